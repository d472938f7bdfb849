"""The plant's slopes around its furnaces, taken at the optimum of a line-up that uses every header."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.flowsheets.plant import Plant
from olefin.optimization.advice import OPTIMUM, advise
from olefin.optimization.optimum import Optimum
from olefin.optimization.scheduling.linear_plant import Lever, LinearPlant
from olefin.optimization.setpoints import fresh_flows
from olefin.plant_data.prices import RATE_UNITS
from olefin.plant_data.units import FLOW, Unit
from olefin.solvers.limit import Limit
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.condensed import Condensed
from olefin.solvers.square.newton import solve_toward

Seat = tuple[str, str]  # a header, and the unit that takes the effluent
TRADES = "trades."  # and a price's name: the amount that is sold or bought at it


def bounds_of(plant: Plant, names: Mapping[str, str]) -> list[Limit]:
    """Return the file's and the equipment's limits on some quantities, renamed and in plant units."""
    found = []
    for limit in (
        limit for limit in plant.limits if limit.name in names and limit.origin in ("file", "equipment")
    ):
        unit, words = (
            plant.quantities[limit.name].kind.unit,
            limit.key if limit.origin == "file" else limit.words,
        )
        value = unit.from_si(limit.value)
        found.append(
            replace(limit, name=names[limit.name], expression=None, value=value, words=words, unit=unit.name)
        )
    return found


def numbers(variables: Any) -> np.ndarray:
    return np.array([variable.value for variable in variables])


def value_of(plant: Plant, name: str) -> float:
    """Return a quantity in plant units. If this line-up lacks it, a flow is zero and anything else is NaN."""
    if plant.has(name):
        return plant.quantities[name].kind.unit.from_si(pyo.value(plant[name]))
    return 0.0 if name in plant.quantities and plant.quantities[name].kind == FLOW else np.nan


class Reference:
    """The plant linearised at its optimum, with a furnace in every seat that a schedule may fill."""

    def __init__(self, plant: Plant, stored: list[str], most_flow: float, also: Collection[str] = ()) -> None:
        """Optimise and linearise the plant.

        `stored` names the flows that have a tank, and `also` further quantities to include. `most_flow` is more t/h
        than any header can pass.
        """
        self.plant = plant
        plant.initialize()
        self.best: Optimum | None = None
        with suppress(SolveError):  # another line-up may meet the limits that this one cannot
            self.best = advise(plant, is_final=True)
        plant.simulator.recall(OPTIMUM, free=plant.inputs())
        self.values = plant.values() | {name: plant[name].value for name in plant.spec.following}
        with restoring(variables_of(plant.model.fs)):
            for name, header in plant.headers.items():
                if header.follower:  # a schedule chooses this load too, and holds the shortfall at zero
                    plant[f"{header.follower}.feed_flow"].fix()
                    plant.units[name].shortfall.unfix()
            self._take_slopes(stored, most_flow, also)

    def read(self, plant: Plant) -> dict[str, float]:
        """Read the reduced model's quantities from any solved line-up. Profit is at flat prices."""
        values = {"profit": pyo.value(plant.model.fs.flat_profit)}
        for name in self._names[1:]:
            if name not in self._trades:
                values[name] = value_of(plant, name)
            elif trade := plant.trades.get(name.removeprefix(TRADES)):
                values[name] = trade.sign * self._trades[name].sign * pyo.value(trade.amount)
            else:
                values[name] = 0.0
        return values

    def change_with(self, inputs: Mapping[str, float]) -> np.ndarray:
        """Return how the quantities change when some inputs take other values, at the same set points."""
        plant, before = self.plant, self.read(self.plant)
        with restoring(variables_of(plant.model.fs)):
            solve_toward(
                plant.model.fs, [(plant[name], x) for name, x in inputs.items() if name in plant.inputs()]
            )
            return np.array([value - before[name] for name, value in self.read(plant).items()])

    def _take_slopes(self, stored: list[str], most_flow: float, also: Collection[str]) -> None:
        plant, quantities = self.plant, self.plant.quantities
        hemmed = (n for n in plant.inputs("optional_set_point") if self._range(n) is not None)
        self.held = {name: quantities[name].kind.unit.show(self.values[name]) for name in hemmed}

        def is_shared(name: str) -> bool:
            return (
                plant.has(name)
                and quantities[name].owner not in plant.furnaces
                and name not in plant.inputs()
            )

        bounds = bounds_of(
            plant, {x.name: x.name for x in plant.limits if is_shared(x.name) or x.name in stored}
        )
        make_up = {name: header.make_up for name, header in plant.headers.items() if header.furnaces}
        names = [
            "profit",
            *fresh_flows(plant),
            *make_up.values(),
            *(own.flow for own in plant.products.values()),
        ]
        names += [bound.name for bound in bounds]
        names += [limit.quantity for limit in plant.spec.tables.schedule.limits if is_shared(limit.quantity)]
        names = list(dict.fromkeys([*names, *filter(is_shared, also)]))
        self._trades = {
            TRADES + name: trade
            for name, trade in plant.trades.items()
            if TRADES + name in also or not trade.price.is_flat
        }
        outputs = [plant.model.fs.flat_profit, *(plant[name] for name in names[1:])]
        outputs += [trade.amount for trade in self._trades.values()]
        settable = [
            name for name, own in plant.inputs("set_point").items() if own.owner not in plant.furnaces
        ]
        units = [quantities[name].kind.unit for name in names]
        units += [Unit(RATE_UNITS[trade.price.per], 1.0) for trade in self._trades.values()]
        self._names = names = [*names, *self._trades]
        factors = np.array([[unit.factor] for unit in units])
        model = Condensed(plant.model.fs, [plant[name] for name in settable], outputs)
        constant = np.array([unit.from_si(value) for unit, value in zip(units, model.outputs(), strict=True)])
        levers = dict(self._set_points(settable, model.slopes() / factors)) if settable else {}
        for name, lever in levers.items():
            constant -= lever.slopes * quantities[name].kind.unit.from_si(self.values[name])
        # What each seat's flows do to the quantities, and what its furnace is given.
        self.pull: dict[Seat, np.ndarray] = {}
        self.feed: dict[str, np.ndarray] = {}
        self.around: dict[Seat, np.ndarray] = {}
        for name in plant.spec.running:
            cell, seat = plant.units[name], (plant.furnaces[name].header, plant.furnaces[name].to)
            if seat not in self.pull:
                self.pull[seat] = model.pull(cell.exchanged_flows(), variables_of(cell)) / factors
                self.around[seat] = numbers(cell.surroundings())
                flows = numbers(cell.stream("inlet").flow_mol_comp.values())
                self.feed[seat[0]] = flows / self.values[f"{name}.feed_flow"]
            constant -= self.pull[seat] @ numbers(cell.exchanged_flows())
        levers |= dict(self._passed_on(list(make_up), most_flow))
        shut = [
            name for name in quantities.eager if quantities[name].owner in plant.feeds and not plant.has(name)
        ]
        closed = tuple(name for name, header in plant.headers.items() if header.follower)
        self.linear = LinearPlant(
            names, [unit.name for unit in units], constant, levers, make_up, bounds, shut, closed
        )

    def _range(self, name: str) -> tuple[float, float] | None:
        sides = {
            x.side: x.value for x in reversed(self.plant.limits) if x.name == name and x.origin != "equipment"
        }
        return (sides["min"], sides["max"]) if {"min", "max"} <= sides.keys() else None

    def _set_points(self, names: list[str], slopes: np.ndarray) -> Iterator[tuple[str, Lever]]:
        headers = {name: to for feed in self.plant.feeds.values() for name, to in feed.outlets.items() if to}
        for name, own in zip(names, slopes.T, strict=True):
            unit = self.plant.quantities[name].kind.unit
            low, high = map(unit.from_si, self._range(name) or [self.values[name]] * 2)
            yield name, Lever(own * unit.factor, low, high, (headers[name],) if name in headers else ())

    def _passed_on(self, headers: list[str], most_flow: float) -> Iterator[tuple[str, Lever]]:
        """Yield the levers by which an idle header sends its recycles to `when_idle`, or to the first header in use."""
        plant, species = self.plant, self.plant.spec.mechanism.species
        drawn = {
            seat[0]: pull[:, : len(species)] for seat, pull in self.pull.items()
        }  # the inlet's flows come first
        for header in headers:
            pipes = (
                p for p in plant.network.pipes if p.target.unit == header and p.source.unit not in plant.feeds
            )
            moles = sum(numbers(plant.network.state(pipe.source).flow_mol_comp.values()) for pipe in pipes)
            if (mass := np.dot(moles, [own.molar_mass for own in species.values()]).sum()) < 1e-9:
                continue
            moles, wanted = moles / mass * FLOW.unit.factor, plant.spec.units[header].options.when_idle
            others = [name for name in headers if name != header]
            if wanted is not None and wanted not in plant.headers:  # the fuel
                gas, credit = plant.model.fs.gas, np.zeros(len(self._names))
                heat = sum(
                    n * gas.heating_value(j)
                    for j, n in zip(species, moles, strict=True)
                    if species[j].is_fuel
                )
                methane = heat / gas.heating_value("CH4") * species["CH4"].molar_mass / FLOW.unit.factor
                credit[0] = methane * plant.prices["fuel_gas"]
                yield (
                    f"{header} to {wanted}",
                    Lever(drawn[header] @ moles + credit, 0, most_flow, (), (header,), False),
                )
                continue
            for k, other in enumerate([wanted] if wanted in others else others):
                needs, idle = ((), (header,)) if other == wanted else ((other,), (header, *others[:k]))
                yield (
                    f"{header} to {other}",
                    Lever((drawn[header] - drawn[other]) @ moles, 0, most_flow, needs, idle, False),
                )
