"""The plant at given set points."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.flowsheets.inputs import SET_POINTS
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_file import HEADERS
from olefin.flowsheets.readout import Readout, readout_of
from olefin.flowsheets.recovery_train import COLUMNS
from olefin.results import Origin, Result
from olefin.solvers.values import evaluated
from olefin.unit_models.recovery import PRODUCTS


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Operation(Result):
    """One steady state of the plant."""

    profit: float  # per hour
    currency: str
    table: pd.DataFrame  # value and unit of each quantity
    earnings: pd.Series  # per hour by item; costs are negative
    products_t_per_h: pd.Series  # as made, before any is burnt
    balance_closure: dict[str, float]  # relative, over feeds, steam, products, water and carbon
    _readout: Readout

    @property
    def streams(self) -> pd.DataFrame:
        """Each pipe of the model, with its ends and its flow. A product goes to no unit."""
        return self._readout.streams()

    @property
    def coils(self) -> pd.DataFrame:
        """By furnace and position: temperatures, pressure, coke, and composition without the steam."""
        return self._readout.coils()

    def summary(self) -> str:
        made = ", ".join(f"{name} {flow:.2f}" for name, flow in self.products_t_per_h.items())
        return f"Profit {self.profit:,.0f} {self.currency}/h. Products in t/h: {made}."


def simulate(plant: Plant, state: Any = None, changes: Mapping[str, Any] | None = None) -> Operation:
    """The plant at its own values or a reconciled state, with changes such as {"F1.feed_flow": "25 t/h"}."""
    with plant._study(state, changes):
        return operation_of(plant)


def operation_of(plant: Plant) -> Operation:
    """A record of the model's present solution."""
    fs = plant.model.fs
    effluent = fs.recovery.stream("inlet")
    least = -1e-6 * pyo.value(effluent.flow_mol)
    for species, flow in effluent.flow_mol_comp.items():
        if flow.value < least:
            raise SolveError(
                f"the equations converged on a negative flow of {species}, which is no real state"
            )
    named = {*plant._limits, *(tag.quantity for tag in plant._tags.values())}
    shown = {name: q for name, q in plant._present.items() if q.is_reported or name in named}
    needed = shown | {n: q for n, q in plant._present.items() if q.limit or q.is_input or ".feed." in n}
    values = dict(zip(needed, evaluated(q.expression for q in needed.values()), strict=True))
    rows = {name: (q.kind.unit.from_si(values[name]), q.kind.unit.name) for name, q in shown.items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "unit"]).rename_axis("name")
    return Operation(
        profit=values["profit"],
        currency=plant._spec.file.prices.currency,
        table=table,
        earnings=pd.Series(evaluated(fs.earnings.values()), list(fs.earnings)),
        products_t_per_h=pd.Series({product: rows[f"products.{product}"][0] for product in PRODUCTS}),
        balance_closure=_closure(fs),
        warnings=(*_overloads(plant, values), *_extrapolations(plant, values), *_assumptions(plant)),
        _readout=readout_of(plant),
        _origin=origin_of(plant),
    )


def origin_of(plant: Plant) -> Origin:
    return Origin(plant.name, tuple(plant._spec.file.notes))


def _closure(fs: Any) -> dict[str, float]:
    feeds = [fs.component(f"fresh_{header}") for header in HEADERS]
    entering = [feed.stream(port) for feed in feeds for port in feed.config.outlets]
    entering += [furnace.stream("steam") for furnace in fs.furnace.values()]
    leaving = [fs.recovery.stream(port) for port in PRODUCTS + fs.recovery.wastes]
    per_mole = {
        "mass": {j: species.molar_mass for j, species in fs.gas.species.items()},
        "carbon": {j: species.elements["C"] for j, species in fs.gas.species.items()},
        "hydrogen": {j: species.elements["H"] for j, species in fs.gas.species.items()},
    }

    def total(states: list[Any], weights: dict[str, float]) -> float:
        return sum(weights[j] * flow.value for state in states for j, flow in state.flow_mol_comp.items())

    return {name: abs(total(leaving, w) / total(entering, w) - 1) for name, w in per_mole.items()}


def _overloads(plant: Plant, values: Mapping[str, float]) -> Iterator[str]:
    for name, quantity in plant._present.items():
        if limit := quantity.limit:
            value, unit = values[name], quantity.kind.unit
            if unit.from_si(value if limit.side == "max" else limit.value) - 1e-3 > unit.from_si(
                limit.value if limit.side == "max" else value
            ):
                yield f"The plant cannot run so: {name} is {unit.show(value)}, against {limit.words}."
            elif name.endswith(".days_left") and unit.from_si(value) < 0.99:
                yield f"{name} is under a day. To keep a furnace running, give days_left or run_length a min."


def _assumptions(plant: Plant) -> Iterator[str]:
    equipment = plant._spec.equipment
    if equipment and (bare := [name for name in ("compressor", *COLUMNS) if not equipment.settings[name]]):
        yield f"These were not given, so they have illustrative values and no capacity: {', '.join(bare)}."


def _extrapolations(plant: Plant, values: Mapping[str, float]) -> tuple[str, ...]:
    conditions: dict[str, dict[str, float]] = {name: {} for name in plant._spec.running}
    for name, value in values.items():
        owner, _, key = name.partition(".")
        if owner in conditions and (key in SET_POINTS or key.startswith("feed.")):
            conditions[owner][key] = value
    return tuple(plant._spec.mechanism.extrapolations(conditions))
