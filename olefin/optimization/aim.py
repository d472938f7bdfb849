"""What an optimisation of the plant seeks: the most profit, or the most or the least of anything else."""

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
_OF_DIFFERENCES = {"degC": "K", "bar g": "bar"}


@dataclass(frozen=True)
class Aim:
    """`objective` is what a solver maximises. It rises by `scale` for each unit that `expression` does."""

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
        """On a plant that stands solved. With neither, it is the plant file's, or else profit."""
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
    if not getattr(given, "is_numeric_type", bool)() or given.is_indexed():
        raise InputError(
            f"give a quantity's name, arithmetic on names, or a Pyomo expression, not {given!r:.60}"
        )
    for name in (name for name in plant.quantities.eager if plant.quantities[name].expression is given):
        return read_formula(name, plant.quantities)
    if not (variables := list(identify_variables(given))):
        raise InputError("the expression holds no variable")
    for variable in (variable for variable in variables if variable.model() is not plant.model):
        raise InputError(
            f"'{variable.name}' is not of the model that is solved. A change of layout builds another, so make that "
            "with plant.variant first, or give the objective as text"
        )
    return Formula(given.name if given.is_component_type() else "the expression", given, "SI")


def _size(formula: Formula) -> float:
    """Its own, or where its terms all but cancel, a share of theirs."""
    terms = formula.expression.args if isinstance(formula.expression, SumExpression) else ()
    try:
        value, *parts = (abs(pyo.value(part, exception=False)) for part in (formula.expression, *terms))
    except (ArithmeticError, TypeError, ValueError):
        value, parts = math.nan, []
    if not math.isfinite(value):
        raise InputError(f"{formula.words} has no value at the current state")
    size = max([value, *(part / 10 for part in parts)])
    return size if size > 1e-6 else 1.0
