"""Bounds in a fit: tiny guard bounds, which must not affect it, and the real limits that it may end on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from olefin.solvers.specification import is_on_bound, size_of, variables_of
from olefin.solvers.square.equations import Equations
from olefin.solvers.values import values_of

_GUARD = 1e-8  # of a variable's size: IPOPT's usual slack on a bound, so a simulation does not hold it either
_TRACE = 1e4  # times its guard; a variable as small may meet the guard on its way to the answer
_TOUCHING = 1e-6  # of a limit's size


class Guards:
    """Tiny positive lower bounds on computed variables, which only keep a logarithm or a ratio defined.

    A phase that is all but absent can lie below its guard. Holding it there would move the inputs instead.
    """

    def __init__(self, equations: Equations, measured: Sequence[Any]) -> None:
        states, lower = equations.states, equations.point.lower
        is_read = set(map(id, measured))
        found = states[(lower[states] > 0) & (lower[states] <= _GUARD / equations.scale[states])].tolist()
        found = [k for k in found if id(equations.problem.variables[k]) not in is_read]
        self._variables, self._bounds = [equations.problem.variables[k] for k in found], lower[found]

    def _values(self) -> np.ndarray:
        return np.array(values_of(self._variables), dtype=float)

    def is_any_near(self) -> bool:
        return bool((self._values() <= _TRACE * self._bounds).any())

    def lower(self, always: bool = False) -> bool:
        """Set every guard to zero if any variable is near its own, and return whether that changed a bound."""
        if not (always or self.is_any_near()):
            return False
        standing = [variable for variable in self._variables if variable.lb]
        for variable in standing:
            variable.setlb(0)
        return bool(standing)

    def passed(self) -> list[str]:
        """Name the variables that are below their guards."""
        return [self._variables[k].name for k in np.flatnonzero(self._values() < self._bounds)]


def touched_limits(block: Any, others: Sequence[Any]) -> list[tuple[str, Any, float, int]]:
    """List each active bound and inequality as its words, its body, its value, and 1 for an upper or -1 for a lower."""
    found = []
    for variable in {id(v): v for v in [*variables_of(block), *others]}.values():
        if variable.value is not None and is_on_bound(variable):
            found += _touched(variable.name, variable, variable.bounds, _TOUCHING * size_of(variable))
    for constraint in block.component_data_objects(pyo.Constraint, active=True):
        if not constraint.equality and constraint.lb != constraint.ub:
            near = _TOUCHING * max(abs(pyo.value(constraint.body)), 1.0)
            limits = _touched("", constraint.body, (constraint.lb, constraint.ub), near)
            found += [(constraint.name, *rest) for _, *rest in limits]
    return found


def _touched(name: str, body: Any, bounds: tuple[Any, Any], near: float) -> list[Any]:
    return [
        (f"{name} {sign} {bound:g}", body, bound, side)
        for bound, sign, side in zip(bounds, (">=", "<="), (-1, 1), strict=True)
        if bound is not None and abs(pyo.value(body) - bound) <= near
    ]
