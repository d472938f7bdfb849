"""A plan run through the rigorous flowsheet, period by period, with the coke growing point by point."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice
from olefin.optimization.scheduling.dated.data import Channel, PlanData
from olefin.optimization.scheduling.dated.settlement import Settlement, settle
from olefin.optimization.scheduling.dated.tables import SET_POINT_COLUMNS
from olefin.optimization.scheduling.dated.warm_starts import WarmStarts
from olefin.optimization.scheduling.reference import bounds_of, numbers, value_of
from olefin.optimization.scheduling.responses import Responses, coke_targets
from olefin.solvers.compile.model_cache import unchanged
from olefin.solvers.limit import Limit
from olefin.solvers.quiet import undisturbed
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.newton import solve_square, solve_toward
from olefin.solvers.values import set_values
from olefin.unit_models.cracking.coil_coking import DAY, exposure_rates, growth_after

_SET_POINTS = ("outlet_temperature", "steam_ratio", "feed_flow")  # of the plan's columns
_MOST_PLANTS = 10  # that are kept built
HELD = 1e-3  # of a limit; a plan holds if it passes none by more


class Follower:
    """The rigorous plants that follow a plan. Line-ups that differ only in which like furnaces run share one."""

    def __init__(self, responses: Responses) -> None:
        self.responses, self.spec = responses, responses.plant.spec
        self.plants: dict[Any, tuple[Plant, dict[str, str]]] = {}
        self._starts, reference = WarmStarts(), responses.reference.plant
        if reference.furnaces.keys() == self.spec.furnaces.keys() and not self._by_temperature(
            reference.spec.running, {}
        ):
            self._keep(reference)
        self.restart()

    def restart(self) -> None:
        """Go back to today's coke, which a furnace that is off has too."""
        values = self.responses.values
        self.thickness = {name: values.get(f"{name}.coke_thickness", 0.0) for name in self.spec.furnaces}
        self.growth = {name: self.responses.clean(name) for name in self.spec.furnaces}
        self.rate = dict(self.growth)

    def _kind(self, name: str, header: str) -> tuple[str, str]:
        """Return all that is built into a furnace's model. Furnaces of one kind differ only in their inputs."""
        furnace, options = self.spec.furnaces[name], self.spec.units[name].options
        built = (furnace.sections, furnace.to, options.heat_transfer, options.key_species, options.analysed)
        return header, repr(built)

    def _by_temperature(self, names: Iterable[str], values: dict[str, float]) -> dict[str, str]:
        """Return the changes that make furnaces hold their outlet temperature, which is what a plan gives."""
        others = (name for name in names if _SET_POINTS[0] not in self.spec.furnaces[name].set_points)
        return {
            f"units.{key}": f"{values.get(key)} K" for key in (f"{name}.{_SET_POINTS[0]}" for name in others)
        }

    def _keep(self, plant: Plant) -> None:
        kinds = [self._kind(name, plant.furnaces[name].header) for name in plant.spec.running]
        self.plants[tuple(sorted(kinds))] = (plant, {name: name for name in plant.spec.running})

    def _places(self, headers: dict[str, str], values: dict[str, float]) -> tuple[Plant, dict[str, str]]:
        """Return the plant for a line-up, and the furnace of that plant that stands for each one that runs."""
        key = tuple(sorted(self._kind(*pair) for pair in headers.items()))
        if key not in self.plants:
            if len(self.plants) >= _MOST_PLANTS:
                del self.plants[next(iter(self.plants))]
            shut = {name: 0.0 for name, lever in self.responses.linear.levers.items() if lever.needs}
            plant = self.responses.lined_up(headers, values | shut, self._by_temperature(headers, values))
            plant.initialize()
            self._keep(plant)
        plant, last = self.plants.pop(key)  # so that the longest unused stands first
        free = {place: self._kind(place, plant.furnaces[place].header) for place in plant.spec.running}
        places: dict[str, str] = {}
        for name in sorted(
            headers, key=lambda name: free.get(last.get(name, "")) != self._kind(name, headers[name])
        ):
            fitting = [place for place, kind in free.items() if kind == self._kind(name, headers[name])]
            del free[places.setdefault(name, last[name] if last.get(name) in fitting else fitting[0])]
        self.plants[key] = (plant, places)
        return plant, places

    def solve(
        self, rows: list[dict[str, Any]], levers: dict[str, float], inputs: dict[str, float], days: float
    ) -> tuple[Plant, dict[str, str]]:
        """Solve the plant at the middle of a period, and grow the coke to the period's end."""
        quantities = self.responses.reference.plant.quantities
        values = self.responses.values | inputs
        values |= {name: quantities[name].kind.unit.to_si(x) for name, x in levers.items()}
        for row in rows:
            in_si = np.array([row[column] for column in SET_POINT_COLUMNS]) * [1, 1, 1 / 3.6] + [273.15, 0, 0]
            values |= zip([f"{row['furnace']}.{key}" for key in _SET_POINTS], in_si.tolist(), strict=True)
        plant, places = self._places({row["furnace"]: row["feed"] for row in rows}, values)
        fs, shared = (
            plant.model.fs,
            (name for name in inputs if name.partition(".")[0] not in self.spec.furnaces),
        )
        targets = [(plant[name], values[name]) for name in [*levers, *shared] if name in plant.inputs()]
        points = {}
        for name, place in places.items():
            targets += [
                (plant[f"{place}.{key}"], values[f"{name}.{key}"])
                for key in plant.furnaces[place].inputs
                if key != "coke_thickness" and f"{place}.{key}" not in plant.spec.following
            ]
            middle = self._grown(name, fs.furnace[place].coil, days / 2)
            targets += coke_targets(fs.furnace[place].coil, self.thickness[name], middle)
            set_points = (values[f"{name}.{key}"] for key in _SET_POINTS)
            points[place] = np.array([*set_points, self.thickness[name] + middle.mean()])
        with undisturbed(), unchanged(fs, *(plant.units[place] for place in points)):
            self._reach(plant, targets, points)
        for name, place in places.items():
            self.rate[name] = exposure_rates(fs.furnace[place].coil)
            self.growth[name] = self._grown(name, fs.furnace[place].coil, days)
        return plant, places

    def _reach(self, plant: Plant, targets: list[tuple[Any, float]], points: dict[str, np.ndarray]) -> None:
        """Solve at the targets: at once from the nearest known furnaces, or else in steps from the last solution."""
        fs, is_solved = plant.model.fs, False
        kinds = {place: self._kind(place, plant.furnaces[place].header) for place in points}
        with suppress(SolveError), restoring(variables_of(fs), keep="all"):
            started = [
                self._starts.start(kinds[place], plant.units[place], _point_of(plant, place), point)
                for place, point in points.items()
            ]
            if any(started):
                set_values(*zip(*targets, strict=True))
                solve_square(fs)
                is_solved = True
        if not is_solved:
            with restoring(variables_of(fs), keep="all"):
                solve_toward(fs, targets)
        for place, point in points.items():
            self._starts.keep(kinds[place], plant.units[place], point)

    def _grown(self, name: str, coil: Any, days: float) -> np.ndarray:
        exposure = self.rate[name] * days * DAY
        return growth_after(coil, exposure, self.growth[name], self.thickness[name])

    def decoke(self, name: str) -> None:
        self.thickness[name], self.growth[name], self.rate[name] = (
            0.0,
            0 * self.growth[name],
            0 * self.rate[name],
        )


def _point_of(plant: Plant, place: str) -> np.ndarray:
    coil = plant.model.fs.furnace[place].coil
    coke = coil.coke_thickness.value + numbers(coil.coke_growth.values()).mean()
    return np.array([*numbers(plant[f"{place}.{key}"] for key in _SET_POINTS), coke])


class Check(NamedTuple):
    """A limit, and its quantity's rigorous value in one period."""

    limit: Limit
    value: float
    t: int
    size: float = 1.0  # stands in for a limit of zero

    @property
    def excess(self) -> float:
        """How far the limit is passed, as a share of it."""
        return self.limit.beyond(self.value) / (abs(self.limit.value) or self.size)


class Trial(NamedTuple):
    """A plan as the rigorous model runs it. A period that could not be solved has no numbers."""

    plant: pd.DataFrame
    own: dict[tuple[str, int, str], float]  # by furnace, period and key; `days_left` is at the period's end
    money: Settlement
    broken: list[Check]
    failures: list[Notice]

    @property
    def worst(self) -> float:
        return np.inf if self.failures else max((check.excess for check in self.broken), default=0.0)


def run_rigorously(
    follower: Follower,
    data: PlanData,
    periods: pd.DataFrame,
    planned: pd.DataFrame,
    channels: Mapping[Channel, float],
) -> Trial:
    found, failures, checks, own = [], [], list[Check](), dict[tuple[str, int, str], float]()
    levels = {name: tank.start for name, tank in data.tanks.items()}
    follower.restart()
    for t, plan in enumerate(planned.to_dict("records")):
        now, days = periods[periods["start_day"] == plan["start_day"]], data.length(t)
        for name in now.loc[now["kind"] == "decoke", "furnace"]:
            follower.decoke(name)
        running, values = now[now["kind"] == "run"].to_dict("records"), dict.fromkeys(data.linear.names, 0.0)
        # No rate is known before a furnace's first period, so that one is solved with the coke of its start.
        rest = {name: days / 2 if rate.any() else days for name, rate in follower.rate.items()}
        try:
            if running:
                levers = {
                    name: plan[name] for name, lever in data.linear.levers.items() if lever.is_set_point
                }
                plant, places = follower.solve(running, levers, data.inputs.get(t, {}), days)
                values = follower.responses.reference.read(plant)
        except (SolveError, InputError) as error:
            words = f"The rigorous model could not follow the plan on day {plan['start_day']:g}: {error}."
            failures.append(Notice(words, "unchecked_plan"))
            values, running = dict.fromkeys(values, np.nan), []
        for row in running:
            name, header = row["furnace"], row["feed"]
            ranges = follower.responses.ranges[name, header]
            bounds = [*ranges.bounds, *ranges.firing]
            if (load := f"{places[name]}.feed_flow") in plant.spec.following:
                # It takes what the others leave, so the header's shortfall is its planned load less its true one.
                bounds += bounds_of(plant, {load: "feed_flow"})
                values[data.linear.make_up[header]] = row["feed_t_per_h"] - value_of(plant, load)
            for key in dict.fromkeys(["days_left", *(bound.name for bound in bounds)]):
                own[name, t, key] = (
                    value_of(plant, f"{places[name]}.{key}") - (key == "days_left") * rest[name]
                )
            checks += [Check(replace(b, name=f"{name}.{b.name}"), own[name, t, b.name], t) for b in bounds]
        checks += _make_up_checks(data, t, values)
        checks += _through_tanks(data, t, plan, values, levels)
        checks += [
            Check(b, values[b.name], t) for b in data.bounds[t] if running and not data.tank_of(b.name)
        ]
        found.append({"start_day": plan["start_day"], "end_day": plan["end_day"]} | values)
    money = settle(data, table := pd.DataFrame(found), channels)
    checks += [Check(*check) for check in money.checks]
    return Trial(table, own, money, [check for check in checks if check.excess > HELD], failures)


def _make_up_checks(data: PlanData, t: int, values: Mapping[str, float]) -> Iterator[Check]:
    """Check that no header gets more recycle than its furnaces draw, which a simulation would let pass."""
    for header, name in data.linear.make_up.items():
        if header not in data.linear.closed:
            limit = Limit(name, None, "min", 0.0, f"the balance of the {header} header", unit="t/h")
            yield Check(limit, values[name], t, data.furnace_flow)


def _through_tanks(
    data: PlanData, t: int, plan: Mapping[Any, float], values: dict[str, float], levels: dict[str, float]
) -> Iterator[Check]:
    """Update and check the tanks. Sales and deliveries absorb the errors, as far as their limits allow."""
    for name, tank in data.tanks.items():
        own, hours = [bound for bound in data.bounds[t] if bound.name == tank.quantity], 24 * data.length(t)
        low = max([0.0, *(bound.value for bound in own if bound.side == "min")])
        high = min([np.inf, *(bound.value for bound in own if bound.side == "max")])
        wanted = values[tank.quantity] - tank.sign * (plan[f"{name}.level"] - levels[name]) / hours
        values[f"{name}.traded"] = traded = float(np.clip(wanted, low, high))
        levels[name] += tank.sign * hours * (values[tank.quantity] - traded)
        values[f"{name}.level"] = levels[name]
        for side, value in (("min", data.least_level(name, t)), ("max", tank.high)):
            limit = Limit(f"{name}.level", None, side, value, f"schedule.tanks.{name}", unit="t")
            yield Check(limit, levels[name], t, tank.high)


def broken_table(data: PlanData, trial: Trial) -> pd.DataFrame:
    broken: dict[tuple[Any, ...], list[Check]] = defaultdict(list)
    for check in trial.broken:
        limit = check.limit
        broken[limit.name, limit.side, limit.value, limit.unit, limit.words].append(check)
    rows = [
        (
            *row,
            max(own, key=lambda c: c.excess).value,
            data.edges[own[0].t],
            sum(data.length(c.t) for c in own),
        )
        for row, own in broken.items()
    ]
    return pd.DataFrame(
        rows, columns=["name", "side", "limit", "unit", "source", "worst", "first_day", "days"]
    )
