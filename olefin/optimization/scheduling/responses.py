"""A reduced plant, taken from the rigorous one: each furnace's effect on the whole, at any operating point.

A furnace's own flows come from its rigorous model. What they do to the rest of the plant, recycles closed, comes
from the flowsheet's exact slopes at today's optimum. So the effects of the furnaces add up.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from olefin.errors import InputError, SolveError, suggestion
from olefin.flowsheets.cold_start import start_furnaces
from olefin.flowsheets.furnace_cell import cell_flows, cell_surroundings, cell_variables
from olefin.flowsheets.inputs import FURNACE_INPUTS, SET_POINTS
from olefin.flowsheets.instruments import optional_set_point_names, read_limits
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_file import HEADERS
from olefin.optimization.scheduling.linear_plant import Bound, LinearPlant
from olefin.optimization.setpoints import Optimum, optimize
from olefin.solvers.condensed import Condensed
from olefin.solvers.model_cache import unchanged
from olefin.solvers.newton import solve_square, solve_toward
from olefin.solvers.quiet import undisturbed
from olefin.solvers.specification import restoring, variables_of
from olefin.unit_models.recovery import PRODUCTS

_COKE_KEYS = ("days_left", "run_length", "coking_rate")


class Point(NamedTuple):
    """In SI. `growth` is the coke on each point of a decoked coil; without it, the furnace has its present coke."""

    header: str
    set_points: tuple[float, ...]  # of SET_POINTS
    growth: np.ndarray | None = None


@dataclass(frozen=True)
class Range:
    """What one furnace may do on one header."""

    low: np.ndarray  # of SET_POINTS, in SI
    high: np.ndarray
    bounds: list[Bound]  # on its own further quantities

    def in_words(self) -> dict[str, str]:
        units = [FURNACE_INPUTS[key].kind.unit for key in SET_POINTS]
        spans = zip(SET_POINTS, units, self.low.tolist(), self.high.tolist(), strict=True)
        return {key: f"{unit.from_si(low):.5g} to {unit.show(high)}" for key, unit, low, high in spans}


def bounds_of(plant: Plant, limits: Mapping[str, Mapping[str, Any]], names: Mapping[str, str]) -> list[Bound]:
    """The file's limits and the equipment's on some quantities, under other names, in plant units."""
    found = []
    for name, short in names.items():
        quantity = plant._quantities[name]
        sides = [(side, b.value, b.key) for side, b in limits.get(name, {}).items() if side != "move"]
        for side, value, words in sides + ([quantity.limit] if quantity.limit else []):
            found.append(
                Bound(short, side, quantity.kind.unit.from_si(value), quantity.kind.unit.name, words)
            )
    return found


class Responses:
    def __init__(self, plant: Plant, state: Any, changes: Mapping[str, Any]) -> None:
        """`changes` to the plant file hold for every line-up."""
        spec = plant._spec
        self.plant, self.state, self.rules, self._changes = plant, state, spec.file.schedule, changes
        self.warnings: list[str] = []
        self.present = {name: spec.furnaces[name].header for name in spec.running}
        for name in [*self.rules.feeds, *(outage.furnace for outage in self.rules.outages)]:
            if name not in spec.furnaces:
                raise InputError(
                    f"{plant._source}: schedule: unknown furnace '{name}'{suggestion(name, spec.furnaces)}"
                )
        if len(spec.furnaces) < 2:
            raise InputError(f"{plant._source}: a schedule needs at least two furnaces")
        headers = dict(self.present)
        for header in set(HEADERS) - set(headers.values()):  # the slopes need a furnace on each header
            headers[[name for name in spec.furnaces if [name] != list(headers)][-1]] = header
        with undisturbed():
            self._linearise(headers, plant._values(state) if headers == self.present else {})
            self._lift_out()

    def lined_up(self, headers: Mapping[str, str], values: Mapping[str, float]) -> Plant:
        """A plant with only these furnaces running, at these inputs. Move limits do not hold over a schedule."""
        changes = {f"furnaces.{name}.header": headers.get(name, "off") for name in self.plant._spec.furnaces}
        changes |= {f"fresh_{header}.crossover": "0 t/h" for header in HEADERS}
        variant = self.plant._variant({**self._changes, **changes}, self.state)
        variant._take(values)
        for sides in variant._limits.values():
            sides.pop("move", None)
        return variant

    def _linearise(self, headers: dict[str, str], values: dict[str, float]) -> None:
        self.reference = reference = self.lined_up(headers, values)
        reference.initialize()
        self.best_of_reference: Optimum | None = None
        with suppress(SolveError):  # another line-up may meet the limits that this one cannot
            self.best_of_reference = optimize(reference)
        reference._recall("optimum", free=reference._inputs)
        self.values, fs = reference._values(), reference.model.fs
        moved = [
            n
            for n in optional_set_point_names(reference._spec)
            if {"min", "max"} <= reference._limits.get(n, {}).keys()
        ]
        self.held = {name: reference._quantities[name].kind.unit.show(self.values[name]) for name in moved}
        shared = {
            n: n
            for n, q in reference._present.items()
            if n.split(".")[0] not in reference._spec.furnaces and not q.is_input
        }
        bounds = bounds_of(reference, reference._limits, shared)
        names = ["profit", *(f"fresh_{h}.{key}" for h in HEADERS for key in ("flow", "direct"))]
        names += [f"products.{product}" for product in PRODUCTS] + [bound.name for bound in bounds]
        dated = [limit.quantity for limit in self.rules.limits if limit.quantity in shared]
        names, crossovers = list(dict.fromkeys(names + dated)), [f"fresh_{h}.crossover" for h in HEADERS]
        units = [reference._quantities[name].kind.unit for name in names]
        factors = np.array([[unit.factor] for unit in units])
        model = Condensed(fs, [reference[name] for name in crossovers], [reference[name] for name in names])
        per_crossover = model.slopes(model.moves()) / factors
        constant = np.array([unit.from_si(value) for unit, value in zip(units, model.outputs(), strict=True)])
        constant -= per_crossover @ [self.values[name] for name in crossovers]
        self._pull, self._feed, self._around, self.usual = {}, {}, {}, {}
        for header in HEADERS:
            host, *_ = members = reference._spec.on_header(header)
            self._pull[header] = model.pull(cell_flows(fs, host), cell_variables(fs, host)) / factors
            constant -= sum(self._pull[header] @ _numbers(cell_flows(fs, name)) for name in members)
            feed = fs.furnace[host].stream("inlet").flow_mol_comp.values()
            self._feed[header] = _numbers(list(feed)) / self.values[f"{host}.feed_flow"]
            self._around[header] = _numbers(cell_surroundings(fs, host))
            self.usual[header] = np.mean(
                [[self.values[f"{n}.{key}"] for key in SET_POINTS] for n in members], axis=0
            )
        most = {}
        for header, name in zip(HEADERS, crossovers, strict=True):
            sides, now = reference._limits.get(name, {}), 3.6 * self.values[name]
            least = 3.6 * sides["min"].value if "min" in sides else 0.0
            most[header] = (least, 3.6 * sides["max"].value) if "max" in sides else (now, now)
        self.linear = LinearPlant(
            names,
            [unit.name for unit in units],
            constant,
            dict(zip(HEADERS, per_crossover.T / 3.6, strict=True)),
            most,
            bounds,
        )

    def _lift_out(self) -> None:
        """Every furnace in one flowsheet, cut off from the rest of it, so that they can be tried side by side."""
        names = list(self.plant._spec.furnaces)
        # Newton's method follows a change from ethane to propane far more easily than the reverse.
        uncrossed = {f"fresh_{header}.crossover": 0.0 for header in HEADERS}
        self._all = plant = self.lined_up(dict.fromkeys(names, "ethane"), self.values | uncrossed)
        self.values = plant._values() | self.values
        self.ranges, fs = {}, plant.model.fs
        for header in HEADERS:
            furnaces = {name: replace(entry, header=header) for name, entry in plant._spec.furnaces.items()}
            limits = read_limits(replace(plant._spec, furnaces=furnaces), plant._quantities)
            for name in (name for name in names if header in self.rules.feeds.get(name, HEADERS)):
                ends = [self._span(f"{name}.{key}", limits.get(f"{name}.{key}", {})) for key in SET_POINTS]
                own = {
                    n: n.partition(".")[2]
                    for n, q in plant._present.items()
                    if n.startswith(f"{name}.") and not q.is_input
                }
                low, high = np.array(ends).T
                self.ranges[name, header] = Range(low, high, bounds_of(plant, limits, own))
        self.most_flow = 3.6 * max(own.high[-1] for own in self.ranges.values()) * len(names)  # t/h
        keys = [bound.name for own in self.ranges.values() for bound in own.bounds]
        self.own_keys = list(dict.fromkeys([*(_COKE_KEYS if plant._spec.file.coking else ()), *keys]))
        start_furnaces(fs, plant._spec)
        whole = Condensed(fs, [], [])
        inside = {id(row) for name in names for row in whole.constraints_within(cell_variables(fs, name))}
        for constraint in whole.equations.problem.constraints:
            if id(constraint) not in inside:
                constraint.deactivate()
        for name in names:
            fs.furnace[name].feed_flow.unfix()
            for variable in [
                *fs.furnace[name].stream("inlet").flow_mol_comp.values(),
                *cell_surroundings(fs, name),
            ]:
                variable.fix()
        solve_square(fs)

    def _span(self, name: str, sides: Mapping[str, Any]) -> list[float]:
        low, high = (sides[side].value if side in sides else None for side in ("min", "max"))
        if low is not None and high is not None:
            return [low, high]
        if (warning := f"{name} is held: a schedule needs a min and a max to move it.") not in self.warnings:
            self.warnings.append(warning)
        return [float(np.clip(self.values[name], low or 0.0, high or np.inf))] * 2

    def sample(self, points: Mapping[str, Point]) -> dict[str, np.ndarray]:
        """Each furnace's effect on `linear.names`, then its own `own_keys`. One that cannot be solved is left out."""
        plant, fs = self._all, self._all.model.fs
        with undisturbed(), unchanged(fs):
            solved = (
                list(points) if self._reach(points) else [n for n in points if self._reach({n: points[n]})]
            )
        found = {}
        for name in solved:
            own = [plant._quantities[f"{name}.{key}"] for key in self.own_keys]
            effects = self._pull[points[name].header] @ _numbers(cell_flows(fs, name))
            found[name] = np.append(effects, [q.kind.unit.from_si(pyo.value(q.expression)) for q in own])
        return found

    def _reach(self, points: Mapping[str, Point]) -> bool:
        plant, fs = self._all, self._all.model.fs
        targets: list[tuple[Any, float]] = []
        for name, (header, set_points, growth) in points.items():
            given, coil = dict(zip(SET_POINTS, set_points, strict=True)), fs.furnace[name].coil
            flows = self._feed[header] * given.pop("feed_flow")
            targets += zip(
                fs.furnace[name].stream("inlet").flow_mol_comp.values(), flows.tolist(), strict=True
            )
            targets += zip(cell_surroundings(fs, name), self._around[header].tolist(), strict=True)
            targets += [(plant[f"{name}.{key}"], float(value)) for key, value in given.items()]
            targets += coke_targets(
                coil, self.values[f"{name}.coke_thickness"] if growth is None else 0.0, growth
            )
        try:
            with restoring(variables_of(fs), keep="all"):
                solve_toward(fs, targets)
        except SolveError:
            return False
        return True

    def coke_at_end(self, name: str) -> np.ndarray:
        """The profile that a whole run would leave, at the furnace's last sample."""
        coil = self._all.model.fs.furnace[name].coil
        run, rate = coil.coking.next_run, coil.coking.rate[coil.heated_points.last()].value
        at_drop_limit = np.array(
            [(coil.section_at(k).metal_bore - run.bore[k].value) / 2 for k in coil.points]
        )
        return at_drop_limit * pyo.value(coil.coking.run_length) * rate / run.growth.value

    def clean(self, name: str) -> np.ndarray:
        return np.zeros(len(self._all.model.fs.furnace[name].coil.mesh))


def coke_targets(coil: Any, thickness: float, growth: np.ndarray | None) -> list[tuple[Any, float]]:
    grown = [0.0] * len(coil.mesh) if growth is None else growth.tolist()
    return [(coil.coke_thickness, thickness), *zip(coil.coke_growth.values(), grown, strict=True)]


def _numbers(variables: list[Any]) -> np.ndarray:
    return np.array([variable.value for variable in variables])
