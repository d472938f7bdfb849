"""Any Pyomo block as a function of its decisions: simulate at a point, or optimise from one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import identify_variables

from olefin.errors import InputError, SolveError
from olefin.optimization.limits import Limit, Worth, maximize
from olefin.solvers.box import Box
from olefin.solvers.compile.model_cache import unchanged
from olefin.solvers.compile.problem import Problem
from olefin.solvers.evaluation import finite, numerical_failures
from olefin.solvers.limit import AT_LIMIT
from olefin.solvers.nlp.ipopt import refuse_integers
from olefin.solvers.scaling import TINY, typical_sizes
from olefin.solvers.specification import is_variable, restoring, size_of, variables_of
from olefin.solvers.square.derivatives import sensitivity
from olefin.solvers.square.newton import solve_toward
from olefin.solvers.turns import alone

_DEPENDENT = 1e-8  # a singular value of the ties' normalised slopes that counts as zero


class DecisionSpace:
    """A square block as a function of its decisions. A solve that fails leaves the block's values as they were.

    `decisions` are those that no tie determines, and `further` the limits on anything but a decision.
    """

    def __init__(
        self, block: Any, decisions: dict[str, Any], limits: list[Limit], touched: list[Any]
    ) -> None:
        self.block, self.decisions, self.limits, self._touched = block, decisions, limits, touched
        moved = {id(variable) for variable in decisions.values()}
        self.further = [limit for limit in limits if id(limit.expression) not in moved]

    @cached_property
    def box(self) -> Box:
        """The decisions' ranges, for the methods that place points in them."""
        ranges = {name: _range(variable, self.limits) for name, variable in self.decisions.items()}
        if unbounded := [name for name, ends in ranges.items() if not np.isfinite(ends).all()]:
            raise InputError(f"'{unbounded[0]}' needs a min and a max, as limits or as bounds")
        solved = {id(variable) for variable in Problem.of(self.block).variables}
        for limit in self.further:
            for variable in identify_variables(limit.expression, include_fixed=False):
                if id(variable) not in solved:
                    raise InputError(
                        f"'{variable}' in {limit.words} is free, but no equation settles it: "
                        "fix it, or make it a decision with a min and a max"
                    )
        return Box(ranges, "decision", flat=True)

    def place(self) -> np.ndarray:
        """Return the decisions' current values."""
        return np.array([variable.value for variable in self.decisions.values()], dtype=float)

    def move(self, targets: Sequence[tuple[Any, float]]) -> None:
        with restoring(self._touched, keep="all"):
            solve_toward(self.block, targets)

    def simulate(self, place: np.ndarray) -> None:
        self.move(list(zip(self.decisions.values(), place.tolist(), strict=True)))

    @cached_property
    def _sizes(self) -> np.ndarray:
        """The typical size of each further limit. It is taken once, so that excesses at different points compare."""
        return np.array([max(size_of(limit.expression), abs(limit.value)) for limit in self.further])

    def excesses(self) -> np.ndarray:
        """Return the scaled violation of each further limit. A limit is met at or under zero."""
        beyond = [
            limit.sign * (value_of(limit.expression, limit.name) - limit.value) for limit in self.further
        ]
        return np.array(beyond) / self._sizes - AT_LIMIT

    def maximize(self, objective: Any, limits: Sequence[Limit], enough: float = np.inf) -> dict[Limit, Worth]:
        with restoring(self._touched, keep="all"), numerical_failures():
            return maximize(self.block, objective, list(self.decisions.values()), limits, enough=enough)


def value_of(expression: Any, name: str) -> float:
    with numerical_failures():
        return finite(pyo.value(expression, exception=False), f"'{name}'").item()


@contextmanager
def decision_space(
    block: Any, decisions: Mapping[str, Any], limits: Sequence[Limit], ties: Sequence[Any] = ()
) -> Iterator[DecisionSpace]:
    """Fix the decisions and simulate the block, for the length of the context. Then restore the model.

    The block's inequalities and the decisions' bounds become limits.
    """
    if len({id(variable) for variable in decisions.values()}) < max(len(decisions), 1):
        raise InputError("give at least one variable to move, and each only once")
    for name, variable in decisions.items():
        check_settable(name, variable)
        if not variable.is_continuous():
            raise InputError(f"'{name}' is not continuous, so it cannot be moved: fix it or relax it")
    if (objective := next(block.component_data_objects(pyo.Objective, active=True), None)) is not None:
        raise InputError(f"deactivate the objective '{objective.name}': this study brings its own")
    with alone(), restoring(touched := variables_of(block.model() or block)), ExitStack() as undo:
        limits = list(limits)
        for name, variable in decisions.items():
            limits += _as_limits(name, variable, f"the bound of {name}")
            variable.fix()
            variable.bounds = (None, None)
        for constraint in list(block.component_data_objects(pyo.Constraint, active=True)):
            if not constraint.equality:
                limits += _as_limits(constraint.name, constraint, f"the constraint '{constraint.name}'")
                constraint.deactivate()
                undo.callback(constraint.activate)
        refuse_integers(Problem.of(block))
        try:
            solve_toward(block, [])
        except SolveError as error:
            raise SolveError(f"'{block.name}' cannot be simulated at its present values: {error}") from None
        free = dict(decisions)
        if ties:
            for name in _followers(block, decisions, limits, ties):
                free.pop(name).unfix()
        for tie in ties:
            # One by one: the solver's cache cannot tell that a row of a deleted indexed constraint is gone.
            block.add_component(unique_component_name(block, "tie"), tied := pyo.Constraint(expr=tie))
            undo.callback(block.del_component, tied)
        with unchanged(block):
            yield DecisionSpace(block, free, limits, touched)


def check_settable(name: str, variable: Any) -> None:
    if not is_variable(variable) or variable.is_indexed() or variable.value is None:
        raise InputError(f"'{name}' must be a single variable with a value")


def _as_limits(name: str, component: Any, words: str) -> list[Limit]:
    expression = component if is_variable(component) else component.body
    sides: dict[Literal["min", "max"], Any] = {"min": component.lb, "max": component.ub}
    return [
        Limit(name, expression, side, bound, f"{words} ({side} {bound:g})")
        for side, bound in sides.items()
        if bound is not None
    ]


def _range(variable: Any, limits: Sequence[Limit]) -> tuple[float, float]:
    own = [limit for limit in limits if limit.expression is variable]
    return (
        max((limit.value for limit in own if limit.side == "min"), default=-np.inf),
        min((limit.value for limit in own if limit.side == "max"), default=np.inf),
    )


def _followers(
    block: Any, decisions: Mapping[str, Any], limits: Sequence[Limit], ties: Sequence[Any]
) -> list[str]:
    """Choose a decision for each tie to determine: first those with no range of their own, then the last listed."""
    names, variables = list(decisions), list(decisions.values())
    slopes = sensitivity(block, variables, [tie.arg(0) - tie.arg(1) for tie in ties]) * typical_sizes(
        variables
    )
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), TINY)
    chosen: list[int] = []
    for k in sorted(range(len(names)), key=lambda k: (np.isfinite(_range(variables[k], limits)).all(), -k)):
        if np.linalg.matrix_rank(slopes[:, [*chosen, k]], _DEPENDENT) > len(chosen):
            chosen.append(k)
    if not len(ties) == len(chosen) < len(names):
        raise InputError("the ties must be independent of each other, and leave a decision free")
    return [names[k] for k in chosen]
