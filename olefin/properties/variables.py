"""A variable's unit, bounds, starting value and scale, set in one place."""

from typing import Any, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue

from olefin.solvers.scaling import set_typical

u = pyo.units
Term: TypeAlias = NumericValue | float  # a number, or a Pyomo variable or expression


def add_variable(
    block: Any,
    name: str,
    *index: Any,
    units: Any,
    start: float,
    doc: str,
    bounds: tuple[float | None, float | None] = (None, None),
    typical: float | None = None,
    fixed: bool = False,
) -> Any:
    """Add a variable, scaled by its typical size or else by its starting value."""
    variable = pyo.Var(*index, units=units, initialize=start, bounds=bounds, doc=doc)
    block.add_component(name, variable)
    set_typical(variable, typical or abs(start) or 1.0)
    if fixed:
        variable.fix()
    return variable


def add_temperature(block: Any, name: str, *index: Any, start: float, doc: str) -> Any:
    bounds = (80.0, 2500.0)
    return add_variable(block, name, *index, units=u.K, start=start, doc=doc, bounds=bounds, typical=100)


def add_pressure(block: Any, name: str, *index: Any, start: float, doc: str) -> Any:
    return add_variable(block, name, *index, units=u.Pa, start=start, doc=doc, bounds=(1e3, None))
