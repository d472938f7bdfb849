"""Optimising one stretch on the rigorous flowsheet, in one line-up, at internal values for the linked materials.

An answer depends on its trial alone, so neither the order of the trials nor the number of workers can change it.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from olefin.errors import OlefinError, SolveError
from olefin.findings import notices_of
from olefin.flowsheets.changes import Change
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import operation_of
from olefin.optimization.feasibility import clash
from olefin.optimization.periods.deck_reading import materials_of
from olefin.optimization.periods.horizon import FlowLimit
from olefin.optimization.planning.checked_cases import as_text
from olefin.optimization.setpoints import SetPointProblem
from olefin.plant_data.units import FLOW
from olefin.results import Solve
from olefin.solvers.compile.model_cache import unchanged
from olefin.solvers.evaluation import numerical_failures
from olefin.solvers.limit import Limit
from olefin.solvers.quiet import undisturbed
from olefin.solvers.record import recording, task
from olefin.solvers.scaling import set_typical
from olefin.solvers.solution import Status
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.values import set_values, values_of

LineUp = tuple[tuple[str, str], ...]  # each furnace that runs, with its header
BUILDING = "starting a line-up"
_T_PER_H = 3.6


class Trial(NamedTuple):
    """One optimisation to run, as plain data that can go to a worker."""

    line_up: LineUp
    layout: dict[str, Any]
    changes: dict[str, Any]
    limits: tuple[FlowLimit, ...]
    flat: dict[str, float]  # the linked materials' prices among the changes
    values: dict[str, float]  # and what a tonne of each is worth to the horizon
    start: dict[str, float]  # set points in SI
    aims: dict[str, tuple[float, float]]  # t/h to reach, and the cost of each tonne by which that is missed


@dataclass(frozen=True)
class Point:
    """A converged optimum. All money is for an hour."""

    line_up: LineUp
    rest: float = 0.0  # the profit without the linked materials
    flows: dict[str, float] = field(default_factory=dict)  # of each material, in t/h
    values: dict[str, float] | None = None  # at which it is the best; None if it had aims
    decisions: dict[str, float] = field(default_factory=dict)  # in SI
    earnings: dict[str, float] = field(default_factory=dict)  # which add up to `rest`
    setpoints: pd.DataFrame | None = None
    limits: pd.DataFrame | None = None
    warnings: tuple[str, ...] = ()


class Failure(NamedTuple):
    """Why a trial has no answer."""

    status: str
    reason: str


@dataclass(frozen=True)
class _Aimed(SetPointProblem):
    """A set-point problem whose further decisions are the amounts by which flows miss their aims."""

    misses: tuple[Any, ...] = ()

    @property
    def decisions(self) -> list[Any]:
        return [*super().decisions, *self.misses]


class _Built:
    """One line-up's plant, and its optimum at the plant file's prices, from which each trial starts."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.materials = plant, materials_of(plant)
        plant.drop_move_limits()
        plant.initialize()
        self._variables, self._changes = variables_of(plant.model), dict[str, Change]()
        self._own = plant.values()
        self._flows = {
            name: plant[own.flow]
            for name, own in self.materials.items()
            if plant.has(own.flow) and next(identify_variables(plant[own.flow]), None) is not None
        }
        # The same expressions serve every trial, so that they are compiled once.
        self._side = side = pyo.ConcreteModel()
        side.shift = pyo.Param(list(self._flows), initialize=0.0, mutable=True)
        side.cost = pyo.Param(list(self._flows), initialize=0.0, mutable=True)
        side.miss = pyo.Var(list(self._flows), (1, -1), bounds=(0, None), initialize=0.0)
        set_typical(side.miss, 10)
        coking, self._uptime = plant.spec.tables.coking, plant.model.fs.uptime
        is_weighted = coking is not None and coking.weight_profit
        self._means = {
            name: self._uptime * flow if is_weighted else flow for name, flow in self._flows.items()
        }
        self._amounts = {name: _T_PER_H * flow for name, flow in self._means.items()}
        self._aimed = {
            name: x - side.miss[name, 1] + side.miss[name, -1] for name, x in self._amounts.items()
        }
        self._objectives: dict[Any, Any] = {}
        with (
            suppress(SolveError),
            restoring(self._variables, keep="all"),
            undisturbed(),
            numerical_failures(),
        ):
            problem = SetPointProblem.of(plant)
            problem.maximize(
                [x for x in problem.limits if not self._is_of_trade(x) or x.name in problem.names]
            )
        self._home = values_of(self._variables)

    def change(self, changes: Mapping[str, Any]) -> Change:
        if (key := as_text(changes)) not in self._changes:
            self._changes[key] = self.plant.change(changes)
        return self._changes[key]

    def _is_of_trade(self, limit: Limit) -> bool:
        return limit.origin == "file" and any(limit.name == own.flow for own in self.materials.values())

    def _limits(self, limits: tuple[FlowLimit, ...]) -> Iterator[Limit]:
        for own in limits:
            name = self.materials[own.material].flow
            if own.material not in self._flows:
                if own.side == "min" and own.rate > 0:
                    raise clash([Limit(name, None, "min", own.rate, own.words)])
            elif own.is_implied:
                yield Limit(name, self._amounts[own.material], own.side, own.rate, own.words, "model")
            else:
                flow = (self._means if own.is_total else self._flows)[own.material]
                yield Limit(name, flow, own.side, own.rate / _T_PER_H, own.words)

    def solve(self, trial: Trial) -> Point:
        plant, side, change = self.plant, self._side, self.change(trial.changes)
        set_values(self._variables, self._home)
        with (
            undisturbed(),
            unchanged(plant.model, plant.model.fs),
            numerical_failures(),
            plant.restated(change),
        ):
            found = SetPointProblem.of(plant)
            now, inputs = plant.values(), plant.inputs()
            wanted = {name: x for name, x in (self._own | change.values).items() if name in inputs}
            wanted = {name: x for name, x in wanted.items() if name not in found.names} | trial.start
            plant.simulator.check(now | wanted)
            if targets := {name: x for name, x in wanted.items() if x != now[name]}:
                plant.simulator.move(targets)
            limits = [*(x for x in found.limits if not self._is_of_trade(x)), *self._limits(trial.limits)]
            linked = tuple(name for name in trial.values if name in self._flows)
            aimed = tuple(name for name in trial.aims if name in self._flows)
            for name in linked:
                side.shift[name] = self.materials[name].sign * (trial.values[name] - trial.flat[name])
            for name in aimed:
                aim, side.cost[name] = trial.aims[name]
                for way in (1, -1):
                    side.miss[name, way].fix(max(way * (pyo.value(self._amounts[name]) - aim), 0.0))
                limits += [
                    Limit(name, self._aimed[name], end, aim, f"the plan's {name}", "model")
                    for end in ("min", "max")
                ]
            misses = tuple(side.miss[name, way] for name in aimed for way in (1, -1))
            problem = _Aimed(**vars(found), misses=misses)
            active = problem.maximize(limits, self._objective(linked, aimed))
            own = {id(x) for x in (*misses, *self._aimed.values(), *self._amounts.values())}
            binding = problem.table({x: worth for x, worth in active.items() if id(x.expression) not in own})
            return replace(self._point(trial, problem, change), limits=binding)

    def _objective(self, linked: tuple[str, ...], aimed: tuple[str, ...]) -> Any:
        if (key := (linked, aimed)) not in self._objectives:
            side = self._side
            gained = sum(side.shift[name] * self._amounts[name] for name in linked)
            missed = sum(side.cost[name] * (side.miss[name, 1] + side.miss[name, -1]) for name in aimed)
            self._objectives[key] = self.plant["profit"] + gained - missed if linked else None
        return self._objectives[key]

    def _point(self, trial: Trial, problem: SetPointProblem, change: Change) -> Point:
        plant, operation = self.plant, operation_of(self.plant)
        flows = {name: max(pyo.value(self._amounts.get(name, 0.0)), 0.0) for name in self.materials}
        # The time for decoking is taken from each item, as it is from the tonnes.
        earnings = operation.earnings.drop("decoking_time", errors="ignore").to_dict()
        uptime = pyo.value(self._uptime)
        earnings = {item: x if item == "decoking_cost" else uptime * x for item, x in earnings.items()}
        for name, price in trial.flat.items():
            earnings[name] = earnings.get(name, 0.0) - self.materials[name].sign * price * flows[name]
        idle = plant.idle_changes(change, problem.names)
        return Point(
            trial.line_up,
            sum(earnings.values()),
            flows,
            None if trial.aims else trial.values,
            {name: plant[name].value for name in problem.names},
            earnings,
            operation.table.loc[[name for name in problem.shown if name in operation.table.index]],
            warnings=(*problem.warnings, *idle, *notices_of(operation.findings)),
        )


class Runner:
    """Solves trials. It builds each line-up's plant once, and keeps it."""

    def __init__(self, plant: Plant, state: Any) -> None:
        self._plant, self._state = plant, state
        self._built: dict[tuple[LineUp, str], _Built | OlefinError] = {}

    def solve(self, trial: Trial) -> tuple[Point | Failure, tuple[Solve, ...]]:
        with recording() as record:
            try:
                built = self._of(trial.line_up, trial.layout)
                if more := built.change(trial.changes).layout:  # of a unit that only this line-up runs
                    built = self._of(trial.line_up, trial.layout | more)
                with task("period"):
                    answer: Point | Failure = built.solve(trial)
            except OlefinError as error:
                answer = Failure(
                    str(error.status if isinstance(error, SolveError) else Status.INFEASIBLE), str(error)
                )
        return answer, record.solves

    def _of(self, line_up: LineUp, layout: Mapping[str, Any]) -> _Built:
        if (key := (line_up, as_text(layout))) not in self._built:
            with task(BUILDING):
                self._built[key] = self._build(dict(line_up), layout)
        if isinstance(built := self._built[key], OlefinError):
            raise built.with_traceback(None)
        return built

    def _build(self, headers: Mapping[str, str], layout: Mapping[str, Any]) -> _Built | OlefinError:
        plant = self._plant
        changes = {f"units.{name}.header": headers.get(name, "off") for name in plant.furnaces} | dict(layout)
        # Today's set flows of fresh feed may be more than another line-up's headers can take.
        shut = {
            f"units.{name}": "0 t/h"
            for name, own in plant.inputs().items()
            if own.owner in plant.feeds and own.kind == FLOW
        }
        for tried in (changes, changes | shut)[: 1 + bool(shut)]:
            try:
                with numerical_failures():
                    return _Built(plant.variant(tried, self._state))
            except OlefinError as error:
                failure = error.with_traceback(None)
        return failure
