"""What a set of meters can determine, before there is any reading."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from olefin.errors import InputError
from olefin.estimation.linear.linearisation import by_elimination
from olefin.estimation.sensors import smallest_sets
from olefin.results import Result
from olefin.solvers.specification import is_variable, keeping_specification, variables_of
from olefin.solvers.square.derivatives import linearize


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Classification(Result):
    """`classes` and `redundancy` come from the Jacobian's rank. The rest reads only its pattern."""

    classes: pd.Series
    redundancy: int
    occurrence: dict[str, tuple[str, ...]]  # the variables of each equation
    calculation_order: pd.DataFrame
    _undetermined: np.ndarray  # for the unobservable variables

    def summary(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.classes.value_counts().items())
        return f"{counts}; degree of redundancy {self.redundancy}."

    def occurrence_matrix(self) -> pd.DataFrame:
        """One where a variable (column) occurs in an equation (row)."""
        matrix = pd.DataFrame(0, list(self.occurrence), self.classes.index)
        for equation, names in self.occurrence.items():
            matrix.loc[equation, list(names)] = 1
        return matrix

    def fewest_additions(
        self, candidates: Sequence[str] | None = None, most: int = 1
    ) -> list[tuple[str, ...]]:
        """Up to `most` smallest sets of new meters that make every variable observable."""
        unknown = list(self.classes.index[self.classes == "unobservable"])
        return smallest_sets(unknown, self._undetermined, candidates, list(self.classes.index), most)


def classify(block: Any, measured: Sequence[Any]) -> Classification:
    """Classify a block's unfixed and measured variables at their present values.

    For a nonlinear model those values should satisfy the equations, and the verdict is local.
    """
    for variable in measured:
        if not is_variable(variable):
            raise InputError(f"'{variable}' is not a variable")
    with keeping_specification(measured):
        for variable in measured:
            variable.unfix()
        variables = list({id(v): v for v in [*variables_of(block), *measured] if not v.fixed}.values())
        local = linearize(block, variables)
        for variable in () if local.is_linear else (v for v in local.variables if v.value is None):
            raise InputError(f"'{variable}' has no value, and a nonlinear model is classified at its values")
        model, _ = by_elimination(block, measured, variables)
    names = {id(variable): variable.name for variable in local.variables}
    is_unknown = np.diff(model.undetermined.indptr) > 0
    classes = pd.Series(
        np.where(is_unknown, "unobservable", "observable"), [v.name for v in variables], dtype=object
    )
    for variable, entries in zip(measured, np.diff(sparse.csc_matrix(model.balances).indptr), strict=True):
        classes[variable.name] = "redundant" if entries else "nonredundant"
    pattern, position = local.equation_slopes, {name: k for k, name in enumerate(classes.index)}
    occurrence = {}
    for equation, start, end in zip(local.equations, pattern.indptr, pattern.indptr[1:], strict=False):
        own = {names[id(local.variables[k])] for k in pattern.indices[start:end]}
        occurrence[equation.name] = tuple(sorted(own & position.keys(), key=position.__getitem__))
    order = _calculation_order(occurrence, {variable.name for variable in measured}, position)
    return Classification(
        classes=classes,
        redundancy=model.balances.shape[0],
        occurrence=occurrence,
        calculation_order=order.assign(**{"class": order["variable"].map(classes)}),
        _undetermined=model.undetermined[is_unknown].toarray(),
    )


def _calculation_order(
    occurrence: dict[str, tuple[str, ...]], known: set[str], position: dict[str, int]
) -> pd.DataFrame:
    """The ordering and tearing of Oliveira Jr. (2006).

    Each step will "solve" an equation for its one unknown, "guess" a variable, "check" a guess against an
    equation, or leave an equation "spare". It is greedy, so it may leave a guess unchecked that need not be.
    """
    unknowns = {equation: set(names) - known for equation, names in occurrence.items()}
    steps: list[tuple[str, str | None, str | None]] = []
    while any(unknowns.values()):
        solved = False
        for equation in list(unknowns):
            if len(unknowns[equation]) == 1:
                (name,) = unknowns.pop(equation)
                steps.append(("solve", name, equation))
                solved = True
                for names in unknowns.values():
                    names.discard(name)
        if not solved:
            counts = pd.Series([name for names in unknowns.values() for name in names]).value_counts()
            name = min(counts.index[counts == counts.max()], key=position.__getitem__)
            steps.append(("guess", name, None))
            for names in unknowns.values():
                names.discard(name)
    unchecked = {name for action, name, _ in steps if action == "guess"}
    for equation in unknowns:
        checked = next((name for name in occurrence[equation] if name in unchecked), None)
        unchecked.discard(checked)
        steps.append(("check" if checked else "spare", checked, equation))
    return pd.DataFrame(steps, columns=["action", "variable", "equation"])
