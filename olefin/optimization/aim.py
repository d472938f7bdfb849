"""The objective of an optimisation of the plant: profit, or any other quantity to maximise or minimise."""

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression, identify_variables

from olefin.errors import InputError
from olefin.flowsheets.money.formulas import Formula, read_formula
from olefin.flowsheets.plant import Plant
from olefin.plant_data.toml_file import at
from olefin.solvers.values import evaluated

_SIZE = 1e4  # of an objective, as of a profit, for which the solvers' tolerances are set
TIE_BREAK = 1e-5  # of the aim's size: what all the money that the plant turns over counts for
_TERM_SHARE = 0.1  # an objective's size is at least this share of its largest term
_NO_SIZE = 1e-6  # an objective this small is zero but for rounding, and gives no scale
_OF_DIFFERENCES = {"degC": "K", "bar g": "bar"}


@dataclass(frozen=True)
class Aim:
    """An objective: `expression` as the user sees it, and `objective` as the solver maximises it.

    `objective` rises by `scale` for each unit that `expression` rises, so `scale` is negative for a minimum.
    """

    name: str
    unit: str
    expression: Any
    objective: Any
    scale: float = 1.0
    is_profit: bool = False

    @classmethod
    def profit(cls, plant: Plant) -> "Aim":
        return cls("profit", f"{plant.currency}/h", plant["profit"], plant["profit"], is_profit=True)

    @classmethod
    def of(cls, plant: Plant, maximize: Any = None, minimize: Any = None) -> "Aim":
        """Read the objective, and scale it on the solved plant. By default it is the plant file's, or else profit."""
        place = ""
        if maximize is not None and minimize is not None:
            raise InputError("give either maximize or minimize, not both")
        if maximize is None and minimize is None:
            if (table := plant.spec.tables.objective) is None:
                return cls.profit(plant)
            maximize, minimize, place = table.maximize, table.minimize, f"{plant.source}: objective."
        sign, given = (1, maximize) if minimize is None else (-1, minimize)
        with at(f"{place}{'maximize' if sign > 0 else 'minimize'}"):
            found = (
                read_formula(given, plant.quantities) if isinstance(given, str) else _of_pyomo(plant, given)
            )
            size = _size(found)
        if found.words == "profit" and sign > 0:
            return cls.profit(plant)
        # Many set points may give the same, as when a limit caps it. Of those, the most profitable is taken.
        turnover = sum(map(abs, evaluated(plant.model.fs.earnings.values()))) or 1.0
        objective = sign * _SIZE / size * found.expression + TIE_BREAK * _SIZE / turnover * plant["profit"]
        unit = "units" if found.unit is None else found.unit
        return cls(found.words, unit, found.expression, objective, sign * _SIZE / size)

    @property
    def sense(self) -> str:
        return "max" if self.scale > 0 else "min"

    @property
    def change_unit(self) -> str:
        return _OF_DIFFERENCES.get(self.unit, self.unit)

    def value(self) -> float:
        return float(evaluated([self.expression])[0])


def _of_pyomo(plant: Plant, given: Any) -> Formula:
    """Check a Pyomo expression that was given as the objective, and name it."""
    if not getattr(given, "is_numeric_type", bool)() or given.is_indexed():
        raise InputError(
            f"give a quantity's name, arithmetic on names, or a Pyomo expression, not {given!r:.60}"
        )
    if names := [name for name in plant.quantities.eager if plant.quantities[name].expression is given]:
        return read_formula(names[0], plant.quantities)
    if not (variables := list(identify_variables(given))):
        raise InputError("the expression holds no variable")
    if foreign := [variable for variable in variables if variable.model() is not plant.model]:
        raise InputError(
            f"'{foreign[0].name}' is not of the model that is solved. A change of layout builds another, so make that "
            "with plant.variant first, or give the objective as text"
        )
    return Formula(given.name if given.is_component_type() else "the expression", given, "SI")


def _size(formula: Formula) -> float:
    """Return the objective's typical size: its value, or a share of its largest term where they nearly cancel."""
    terms = formula.expression.args if isinstance(formula.expression, SumExpression) else ()
    try:
        value, *parts = (abs(pyo.value(part, exception=False)) for part in (formula.expression, *terms))
    except (ArithmeticError, TypeError, ValueError):
        value, parts = math.nan, []
    if not math.isfinite(value):
        raise InputError(f"{formula.words} has no value at the current state")
    size = max([value, *(_TERM_SHARE * part for part in parts)])
    return size if size > _NO_SIZE else 1.0
