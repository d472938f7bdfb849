"""Pyomo's private attributes, each tested at import against the public route that otherwise stands in for it.

The properties take five times as long as the slots behind them, and a plant has many thousand variables.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolverResults


def _holds(test: Callable[[Any], bool]) -> bool:
    m = pyo.ConcreteModel()
    m.limit = pyo.Param(initialize=5.0, mutable=True)
    m.x = pyo.Var([0], initialize=2.0, bounds=(1.0, m.limit))
    try:
        return test(m)
    except Exception:  # a changed Pyomo may fail in any way
        return False


def _slot(private: str, public: str, other: Any) -> str:
    """Return the private attribute's name if it reads and writes what the public one does, or else the public name."""

    def mirrors(m: Any) -> bool:
        is_read = getattr(m.x[0], private) is getattr(m.x[0], public)
        setattr(m.x[0], private, other)
        return is_read and getattr(m.x[0], public) is other

    return private if _holds(mirrors) else public


VALUE, FIXED = _slot("_value", "value", 3.0), _slot("_fixed", "fixed", True)
# The bounds as they were stated, since `lb` and `ub` would turn a parameter into a number.
LOWER, UPPER = _slot("_lb", "lower", 0.5), _slot("_ub", "upper", 7.0)
DOMAIN = _slot("_domain", "domain", pyo.Integers)


def _set_slots(variables: Sequence[Any], values: Sequence[Any]) -> None:
    from pyomo.core.staleflag import StaleFlagManager

    fresh = StaleFlagManager.get_flag
    for variable, value in zip(variables, values, strict=True):
        variable._value = value
        variable._stale = 0 if value is None else fresh(variable._stale)


def _set_publicly(variables: Sequence[Any], values: Sequence[Any]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def _sets_slots(m: Any) -> bool:
    found = []
    for value in (None, 3.0):
        _set_slots([m.x[0]], [value])
        found.append((m.x[0].value, m.x[0].stale))
    return found == [(None, True), (3.0, False)]


write_values = _set_slots if _holds(_sets_slots) else _set_publicly

_HAS_DATA = _holds(lambda m: list(map(id, m.x._data.values())) == [id(m.x[0])])


def members_of(component: Any) -> Collection[Any]:
    return component._data.values() if _HAS_DATA else list(component.values())


APPLIES_OPERATIONS = _holds(lambda m: (m.limit / m.x[0])._apply_operation([6.0, 4.0]) == 1.5)


def _short_labels(results: SolverResults, stored: Solution, components: Sequence[Any]) -> list[str]:
    labels = [f"s{k}" for k in range(len(components))]
    results._smap = symbols = SymbolMap()
    symbols.addSymbols(zip(components, labels, strict=True))
    return labels


def _full_labels(results: SolverResults, stored: Solution, components: Sequence[Any]) -> list[Any]:
    stored._cuid = True  # as `store_to` marks its own; this has no public form
    return [pyo.ComponentUID(component) for component in components]


def _loads_short_labels(m: Any) -> bool:
    results, stored = SolverResults(), Solution()
    stored.variable[_short_labels(results, stored, [m.x[0]])[0]] = {"Value": 3.0}
    results.solution.insert(stored)
    # Selecting a solution would mark every variable of every model as stale.
    m.solutions.load_from(results, select=None)
    return len(m.solutions) == 1


# Names for the entries of a stored solution, by which `model.solutions.load_from` finds the components.
labels_for = _short_labels if _holds(_loads_short_labels) else _full_labels
