"""What a set of meters can determine, before there is any reading."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from scipy import sparse

from olefin.errors import InputError
from olefin.estimation.linear.linearisation import by_elimination
from olefin.estimation.sensors import smallest_sets
from olefin.results import Result
from olefin.solvers.specification import is_variable, keeping_specification, variables_of
from olefin.solvers.square.derivatives import linearize


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Classification(Result):
    """What a set of meters can determine in a model.

    `classes` and `redundancy` come from the Jacobian's rank. The rest reads only its pattern, so trust the classes
    where the two disagree.

    Attributes
    ----------
    classes : Series
        By variable: "redundant" or "nonredundant" if it is measured, and else "observable" or "unobservable".
    redundancy : int
        The number of independent checks on the readings.
    occurrence : dict of str to tuple of str
        The variables of each equation.
    calculation_order : DataFrame
        The steps of the tearing method of Oliveira Jr. (2006), with the columns `action`, `variable`, `equation`
        and `class`. An action is to "solve" an equation for its one unknown, to "guess" a variable, to "check" a
        guess against an equation, or to leave an equation "spare".
    """

    classes: pd.Series
    redundancy: int
    occurrence: dict[str, tuple[str, ...]]
    calculation_order: pd.DataFrame
    _undetermined: np.ndarray  # for the unobservable variables

    def summary(self) -> str:
        counts = ", ".join(f"{count} {name}" for name, count in self.classes.value_counts().items())
        return f"{counts}; degree of redundancy {self.redundancy}."

    def occurrence_matrix(self) -> pd.DataFrame:
        """Tabulate which variables occur in which equations.

        Returns
        -------
        DataFrame
            1 where a variable (column) occurs in an equation (row), and else 0.
        """
        matrix = pd.DataFrame(0, list(self.occurrence), self.classes.index)
        for equation, names in self.occurrence.items():
            matrix.loc[equation, list(names)] = 1
        return matrix

    def fewest_additions(
        self, candidates: Sequence[str] | None = None, most: int = 1
    ) -> list[tuple[str, ...]]:
        """Find the smallest sets of new meters that make every variable observable.

        Parameters
        ----------
        candidates : sequence of str, optional
            The names of the variables that could be measured. By default, all.
        most : int
            How many such sets to return at most.

        Returns
        -------
        list of tuple of str
            The sets, which are all of one size. One empty set if everything is observable already.

        Raises
        ------
        InputError
            If a candidate is unknown, or all of them together are not enough.
        """
        unknown = list(self.classes.index[self.classes == "unobservable"])
        return smallest_sets(unknown, self._undetermined, candidates, list(self.classes.index), most)


def classify(block: BlockData, measured: Sequence[VarData]) -> Classification:
    """Classify a block's variables as redundant, nonredundant, observable or unobservable. No reading is needed.

    Parameters
    ----------
    block : Pyomo block
        The model, which is left as it was. A nonlinear one is classified at its current values, which should
        satisfy its equations.
    measured : sequence of Pyomo variables
        The variables that have a meter, whether fixed or not.

    Returns
    -------
    Classification
        The class of each unfixed or measured variable.

    Raises
    ------
    InputError
        If something measured is not a variable, or a variable of a nonlinear model has no value.
    """
    for variable in measured:
        if not is_variable(variable):
            raise InputError(f"'{variable}' is not a variable")
    with keeping_specification(measured):
        for variable in measured:
            variable.unfix()
        variables = list({id(v): v for v in [*variables_of(block), *measured] if not v.fixed}.values())
        local = linearize(block, variables)
        if not local.is_linear and (unset := [v for v in local.variables if v.value is None]):
            raise InputError(f"'{unset[0]}' has no value, and a nonlinear model is classified at its values")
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
    """Order and tear the equations (Oliveira Jr. 2006). The method is greedy, so it may leave a guess unchecked."""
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
