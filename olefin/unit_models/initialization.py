"""Solving one unit with no starting values, and the helpers with which units set their own."""

from contextlib import suppress
from functools import cache
from typing import Any

import pyomo.environ as pyo
from idaes.core.initialization import ModularInitializerBase
from scipy.optimize import brentq

from olefin.errors import InputError, SolveError
from olefin.solvers.quiet import undisturbed
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.newton import solve_square, solve_toward
from olefin.solvers.values import evaluated


class PlantUnitInitializer(ModularInitializerBase):
    """Runs `unit.initialize()` behind IDAES's newer interface."""

    def fix_initialization_states(self, model: Any) -> None:
        """Leave this to the unit, because some of its inlet states are results."""

    def precheck(self, model: Any) -> None:
        """Leave the count of the degrees of freedom to the unit."""

    def initialization_routine(self, model: Any, **_: Any) -> None:
        model.initialize()

    def postcheck(self, model: Any, results_obj: Any = None, exclude_unused_vars: bool = False) -> Any:
        return super().postcheck(model, results_obj, exclude_unused_vars=True)


def initialize_unit(unit: Any) -> None:
    """Solve a `PlantUnit` from its usual inputs, and then move to whatever the user fixed instead."""
    variables = variables_of(unit)
    with undisturbed(), restoring(variables, keep="free"):
        feed, usual = ([v for v in part if not v.fixed] for part in (unit.feed_inputs(), unit.usual_inputs()))
        inputs = set(map(id, unit.feed_inputs() + unit.usual_inputs()))
        instead = [(v, v.value) for v in variables if v.fixed and id(v) not in inputs]
        released = usual if len(usual) == len(instead) else usual + feed
        if instead and len(released) != len(instead):
            raise InputError(
                f"'{unit.name}' is not well specified: fixing {_names([v for v, _ in instead])} "
                f"must free as many of its usual inputs, but these are free: {_names(usual) or 'none'}"
            )
        for variable in variables:
            variable.fixed = id(variable) in inputs
        try:
            _solve_from_usual_inputs(unit)
        except SolveError as error:
            if not instead:
                raise
            # Only the start has failed, which does not make the user's case infeasible.
            raise SolveError(f"at the starting values of {_names(released)}, {error}") from None
        if instead:
            for variable in released:
                variable.unfix()
            for variable, _value in instead:
                variable.fix()
            solve_toward(unit, instead)


def _solve_from_usual_inputs(unit: Any) -> None:
    if unit.is_warm():
        with suppress(SolveError):
            return solve_square(unit)
    unit.estimate()
    solve_square(unit)


def define(*constraints: pyo.Constraint) -> None:
    """Set starting values from equations that are written as `variable == formula`.

    Parameters
    ----------
    *constraints : pyomo.Constraint
        The equations, indexed or not. Each gives its variable the value of its formula, in the order given.

    Raises
    ------
    SolveError
        If a formula has no real value.
    """
    for constraint in constraints:
        for equation in constraint.values():
            variable, formula = equation.expr.args
            if isinstance(value := evaluated([formula])[0], complex):
                raise SolveError(f"'{equation.name}' has no real value at its start")
            variable.set_value(value, skip_validation=True)


def settle(variable: Any, constraint: Any, low: float, high: float) -> bool:
    """Solve one equation roughly for one variable. Return False if no root lies in the range."""
    body, target = constraint.body, constraint.ub

    @cache
    def residual(value: float) -> float:
        variable.set_value(value, skip_validation=True)
        return evaluated([body])[0] - target

    start, reach = min(max(variable.value, low), high), (high - low) / 40
    while residual(below := max(start - reach, low)) * residual(min(start + reach, high)) > 0:
        if (reach := 4 * reach) > 4 * (high - low):
            return False
    variable.set_value(brentq(residual, below, min(start + reach, high), xtol=1e-3), skip_validation=True)
    return True


def pull(*ports: Any) -> None:
    """Copy into each inlet the values at the other end of its pipe."""
    for port in ports:
        (pipe,) = port.sources()
        for name, variable in port.vars.items():
            for index, item in variable.items():
                if not item.fixed:
                    item.set_value(pipe.source.vars[name][index].value, skip_validation=True)


def _names(variables: list[Any]) -> str:
    return ", ".join(variable.name for variable in variables)
