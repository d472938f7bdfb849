"""A reduced plant, taken from the rigorous one: each furnace's effect on the whole, at any operating point.

A furnace's own flows come from its rigorous model. What they do to the rest of the plant, recycles closed, comes
from the flowsheet's exact slopes at today's optimum. So the effects of the furnaces add up.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from olefin.errors import InputError, SolveError, suggestion
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice
from olefin.optimization.scheduling.reference import Reference, bounds_of, value_of
from olefin.plant_data.units import FLOW, Unit
from olefin.solvers.compile.model_cache import unchanged
from olefin.solvers.limit import Limit
from olefin.solvers.quiet import undisturbed
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.condensed import Condensed
from olefin.solvers.square.newton import solve_square, solve_toward
from olefin.unit_models.cracking.coil_coking import growth_over_run

_COKE_KEYS = ("days_left", "run_length", "coking_rate")


class Point(NamedTuple):
    """A furnace's set points in SI, and the coke on each point of its coil. None stands for today's coke."""

    set_points: tuple[float, ...]  # what the firing holds, the steam ratio and the load
    growth: np.ndarray | None = None


@dataclass(frozen=True)
class Range:
    """The set points and limits of one furnace on one header."""

    units: dict[str, Unit]  # of its set points, by key
    low: np.ndarray  # in SI
    high: np.ndarray
    usual: np.ndarray  # at today's optimum, on this header
    bounds: list[Limit]  # on its own further quantities
    firing: list[Limit] = field(default_factory=list)  # on what it holds, unless that is its temperature

    def in_words(self) -> dict[str, str]:
        spans = zip(self.units.items(), self.low.tolist(), self.high.tolist(), strict=True)
        return {key: f"{unit.from_si(low):.5g} to {unit.show(high)}" for (key, unit), low, high in spans}


def stored_flow(plant: Plant, material: str) -> tuple[str, int]:
    """Return the flow that a tank buffers, and 1 for a product or -1 for a feed. A feed may go by its price's name."""
    if material in plant.products:
        return plant.products[material].flow, 1
    return ({feed.price: feed for feed in plant.feeds.values()} | plant.feeds)[material].flow, -1


def _names_headers(plant: Plant, furnace: str) -> bool:
    return (
        plant.spec.units[furnace].options.allowed_headers is not None
        or furnace in plant.spec.tables.schedule.feeds
    )


class Responses:
    """The rigorous furnaces and the linearised plant, from which a schedule samples its reduced model."""

    def __init__(
        self, plant: Plant, state: Any, changes: Mapping[str, Any], also: Collection[str] = ()
    ) -> None:
        """Build them. `changes` to the plant file hold for every line-up, and `also` names further quantities."""
        self.plant, self.state, self.rules, self._changes = plant, state, plant.spec.tables.schedule, changes
        self.warnings: list[str] = []
        self.present = {name: plant.furnaces[name].header for name in plant.spec.running}
        for name in [*self.rules.feeds, *(outage.furnace for outage in self.rules.outages)]:
            if name not in plant.furnaces:
                raise InputError(
                    f"{plant.source}: schedule: unknown furnace '{name}'{suggestion(name, plant.furnaces)}"
                )
        if len(plant.headers) > 1 and not any(_names_headers(plant, name) for name in plant.furnaces):
            words = "No furnace has allowed_headers, so none that runs is offered another feed."
            self.warnings.append(Notice(words, "not_offered"))
        inputs = {name: own for name in plant.quantities.eager if (own := plant.quantities[name]).is_input}
        self._fresh = [name for name, own in inputs.items() if own.owner in plant.feeds and own.kind == FLOW]
        self._cells: dict[str, Plant] = {}
        self.ranges: dict[tuple[str, str], Range] = {}
        with undisturbed():
            for header in plant.headers:
                if names := [name for name, own in plant.furnaces.items() if header in own.allowed_headers]:
                    self._cells[header] = self.lined_up(dict.fromkeys(names, header), {})
            self.most_flow = 3.6 * sum(self._most_feed(name) for name in plant.furnaces)  # t/h
            self._take_reference(also)
            for header, cells in self._cells.items():
                self._lift_out(header, cells)
        keys = [bound.name for own in self.ranges.values() for bound in (*own.bounds, *own.firing)]
        coke = _COKE_KEYS if plant.spec.tables.coking else ()
        self.own_keys = list(dict.fromkeys([*coke, "outlet_temperature", *keys]))

    @property
    def headers(self) -> list[str]:
        """The headers that some furnace may take."""
        return list(self.linear.make_up)

    def unreconciled(self, running: Iterable[str]) -> list[Notice]:
        """Warn of the furnaces that no reading describes, which are those that are off today."""
        if self.state is None:
            return [Notice("With no readings, this rests on the plant file's values alone.", "no_readings")]
        started = ", ".join(name for name in dict.fromkeys(running) if name not in self.present)
        words = f"Not reconciled, so at the plant file's values: {started}."
        return [Notice(words, "not_reconciled", started)] if started else []

    def lined_up(
        self,
        headers: Mapping[str, str],
        values: Mapping[str, float],
        changes: Mapping[str, Any] | None = None,
    ) -> Plant:
        """Build a plant with only these furnaces running, at these inputs. Other set flows of fresh feed are shut."""
        own = {f"units.{name}.header": headers.get(name, "off") for name in self.plant.furnaces}
        own |= {f"units.{name}": "0 t/h" for name in self._fresh}
        variant = self.plant.variant({**self._changes, **own, **(changes or {})}, self.state)
        variant.simulator.take(values)
        variant.drop_move_limits()  # they do not hold over a schedule
        return variant

    def _most_feed(self, name: str) -> float:
        plants = [plant for plant in (self.plant, *self._cells.values()) if plant.has(f"{name}.feed_flow")]
        limits = (
            x.value
            for plant in plants
            for x in plant.limits
            if x.name == f"{name}.feed_flow" and x.side == "max"
        )
        return max([0.0, *limits, *(plant[f"{name}.feed_flow"].value for plant in plants)])

    def _take_reference(self, also: Collection[str]) -> None:
        """Linearise the plant. An empty seat gets a spare furnace, else one from a shared seat, else a copy."""
        plant, headers, copies = self.plant, dict(self.present), dict[str, Any]()
        furnaces = plant.furnaces
        for header, to in dict.fromkeys(
            (h, own.to) for own in furnaces.values() for h in own.allowed_headers
        ):
            seats = [(own, furnaces[name].to) for name, own in headers.items()]
            if (header, to) in seats:
                continue
            fitting = [n for n, own in furnaces.items() if header in own.allowed_headers and own.to == to][
                ::-1
            ]
            spare = [name for name in fitting if name not in headers]
            if free := spare or [name for name in fitting if seats.count((headers[name], to)) > 1]:
                headers[free[0]] = header
            else:
                copies |= plant.copy_of(fitting[0], f"{fitting[0]} on {header}", header=header)
        self.is_present = headers == self.present and not copies
        values = {
            name: x for name, x in plant.values(self.state).items() if self.is_present or name in self._fresh
        }
        stored = [stored_flow(plant, material)[0] for material in self.rules.tanks]
        self.reference = Reference(self.lined_up(headers, values, copies), stored, self.most_flow, also)
        self.linear, self.values = self.reference.linear, dict(self.reference.values)

    def _lift_out(self, header: str, plant: Plant) -> None:
        """Cut a header's furnaces off from the rest of the flowsheet, so that they can be sampled side by side."""
        reference, names, fs = self.reference.plant, plant.spec.running, plant.model.fs
        # A conversion means another thing on another header, so a furnace's firing starts from its own value.
        elsewhere = [name for name in reference.spec.running if reference.furnaces[name].header != header]
        unlike = {f"{name}.{key}" for name in elsewhere for key in ("conversion", "severity")}
        fresh = {name for feed in plant.feeds.values() for name in feed.outlets}
        plant.simulator.take({name: x for name, x in self.values.items() if name not in fresh | unlike})
        self.values = plant.values() | self.values
        for name in names:
            keys = plant.furnaces[name].set_points
            low, high = np.array([self._span(plant, f"{name}.{key}") for key in keys]).T
            spanned = {*plant.inputs(), *plant.spec.following}
            own = {x.name: plant.quantities[x.name] for x in plant.limits if x.name not in spanned}
            bounds = bounds_of(
                plant, {n: quantity.key for n, quantity in own.items() if quantity.owner == name}
            )
            members = reference.headers[header].furnaces
            usual = np.array([np.mean([pyo.value(reference[f"{n}.{key}"]) for n in members]) for key in keys])
            units = {key: plant.quantities[f"{name}.{key}"].kind.unit for key in keys}
            firing = bounds_of(
                plant, {f"{name}.{key}": key for key in keys[:1] if key != "outlet_temperature"}
            )
            self.ranges[name, header] = Range(units, low, high, usual, bounds, firing)
        if follower := plant.headers[header].follower:
            plant[f"{follower}.feed_flow"].set_value(self.ranges[follower, header].usual[-1])
        plant.simulator.cold_start().sweep(set(names))
        whole, cells = Condensed(fs, [], []), [plant.units[name] for name in names]
        inside = {id(row) for cell in cells for row in whole.constraints_within(variables_of(cell))}
        for constraint in whole.equations.problem.constraints:
            if id(constraint) not in inside:
                constraint.deactivate()
        for cell in cells:
            cell.furnace.feed_flow.unfix()
            for variable in [*cell.stream("inlet").flow_mol_comp.values(), *cell.surroundings()]:
                variable.fix()
        solve_square(fs)

    def _span(self, plant: Plant, name: str) -> list[float]:
        sides = plant.limits.stated.get(name, {})
        low, high = (sides[side].value if side in sides else None for side in ("min", "max"))
        if low is not None and high is not None:
            return [low, high]
        quantity = plant.quantities[name]
        header = self.reference.plant.headers[plant.furnaces[quantity.owner].header]
        if header.follower and quantity.key == "feed_flow":  # it may have to follow, so it cannot be held
            usual = float(np.mean([self.reference.values[f"{own}.feed_flow"] for own in header.furnaces]))
            return [low or min(usual, high or usual) / 2, high or 1.3 * max(usual, low or usual)]
        self.warnings.append(
            Notice(f"{name} is held: a schedule needs a min and a max to move it.", "held", name)
        )
        return [float(np.clip(plant[name].value, low or 0.0, high or np.inf))] * 2

    def sample(self, header: str, points: Mapping[str, Point]) -> dict[str, np.ndarray]:
        """Solve the furnaces, and return each one's effects on `linear.names` and its `own_keys`, unless it failed."""
        if not points:
            return {}
        plant = self._cells[header]
        with undisturbed(), unchanged(plant.model.fs):
            is_all = self._reach(header, points)
            solved = [name for name in points if is_all or self._reach(header, {name: points[name]})]
        found = {}
        for name in solved:
            flows = [variable.value for variable in plant.units[name].exchanged_flows()]
            effects = self.reference.pull[header, plant.furnaces[name].to] @ flows
            found[name] = np.append(effects, [value_of(plant, f"{name}.{key}") for key in self.own_keys])
        return found

    def _reach(self, header: str, points: Mapping[str, Point]) -> bool:
        plant, targets = self._cells[header], list[tuple[Any, float]]()
        for name, (set_points, growth) in points.items():
            cell, furnace = plant.units[name], plant.furnaces[name]
            given = dict(zip(furnace.set_points, set_points, strict=True))
            flows = self.reference.feed[header] * given.pop("feed_flow")
            targets += zip(cell.stream("inlet").flow_mol_comp.values(), flows.tolist(), strict=True)
            targets += zip(
                cell.surroundings(), self.reference.around[header, furnace.to].tolist(), strict=True
            )
            targets += [(plant[f"{name}.{key}"], float(value)) for key, value in given.items()]
            thickness = self.values[f"{name}.coke_thickness"] if growth is None else 0.0
            targets += coke_targets(cell.furnace.coil, thickness, growth)
        try:
            with restoring(variables_of(plant.model.fs), keep="all"):
                solve_toward(plant.model.fs, targets)
        except SolveError:
            return False
        return True

    def coke_after(self, header: str, name: str, share: float) -> np.ndarray:
        """Return the coke profile that a share of a whole run would leave, at the furnace's last sample."""
        return growth_over_run(self._cells[header].units[name].furnace.coil, share)

    def clean(self, name: str) -> np.ndarray:
        cells = (plant.units[name] for plant in self._cells.values() if name in plant.units)
        return next((np.zeros(len(cell.furnace.coil.mesh)) for cell in cells), np.zeros(0))


def coke_targets(coil: Any, thickness: float, growth: np.ndarray | None) -> list[tuple[Any, float]]:
    grown = [0.0] * len(coil.mesh) if growth is None else growth.tolist()
    return [(coil.coke_thickness, thickness), *zip(coil.coke_growth.values(), grown, strict=True)]
