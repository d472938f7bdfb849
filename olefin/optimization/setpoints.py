"""The plant's set-point problem: which set points may move, and within which limits."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from olefin.errors import InputError, SolveError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.specification import group_of
from olefin.messages import Notice
from olefin.optimization.aim import Aim
from olefin.optimization.controls import controls_of, default_steps
from olefin.optimization.limits import Limit, Worth, maximize
from olefin.optimization.next_move import Move, MoveProblem
from olefin.plant_data.units import Unit
from olefin.solvers.specification import restoring, variables_of

LIMIT_COLUMNS = ["name", "side", "limit", "unit", "marginal_value", "marginal_unit", "shared", "source"]


@dataclass(frozen=True)
class SetPointProblem:
    """The decisions, limits and objective of a solved plant. Move limits count from its values at creation."""

    plant: Plant
    names: list[str]  # of the decisions
    held: list[str]
    leaders: dict[str, str]
    stated: list[Limit]  # each on its own quantity
    limits: list[Limit]  # with one set point for each header, on the one that leads
    ties: list[Any]
    aim: Aim
    is_aim_chosen: bool = False  # if not, it is profit whatever the plant file says

    @classmethod
    def of(cls, plant: Plant, aim: Aim | None = None) -> "SetPointProblem":
        if (
            objective := next(plant.model.component_data_objects(pyo.Objective, active=True), None)
        ) is not None:
            raise InputError(
                f"deactivate the objective '{objective.name}': optimize maximises the plant's profit, or what "
                "its own arguments maximize and minimize name"
            )
        leaders = leaders_of(plant)
        names, held = _decisions(plant, leaders)
        stated = limits_now(plant) + _user_limits(plant)
        limits = [
            replace(limit, expression=plant[leaders[limit.name]]) if limit.name in leaders else limit
            for limit in stated
        ]
        ties = [
            plant[name] == plant[leader]
            for name, leader in leaders.items()
            if name != leader and name in names
        ]
        return cls(
            plant, names, held, leaders, stated, limits, ties, aim or Aim.profit(plant), aim is not None
        )

    @property
    def decisions(self) -> list[Any]:
        return [self.plant[name] for name in self.names]

    @property
    def helpers(self) -> list[Any]:
        """The free variables that the user's own constraints bring."""
        own = [limit.expression for limit in self.limits if not self.plant.has(limit.name)]
        found = {id(v): v for body in own for v in identify_variables(body, include_fixed=False)}
        return [variable for variable in found.values() if not _is_in_flowsheet(self.plant, variable)]

    @property
    def shown(self) -> list[str]:
        """The set points, moved or held, and the fresh feeds that follow from them."""
        return list(dict.fromkeys([*self.plant.inputs("set_point"), *self.names, *fresh_flows(self.plant)]))

    @property
    def warnings(self) -> list[str]:
        found: list[str] = [
            Notice(f"{n} is held: it needs a min and a max, or a move limit.", "held", n) for n in self.held
        ]
        if self.plant.spec.tables.objective and not self.is_aim_chosen:
            words = "The plant file's objective has no effect here: this study maximises profit."
            found.append(Notice(words, "idle_change", "objective"))
        return found

    def broken(self) -> list[Limit]:
        """List the limits that the model's current values break."""
        return [limit for limit in self.stated if limit.is_broken() and _is_of_plant(self.plant, limit)]

    def maximize(self, limits: Sequence[Limit] | None = None, objective: Any = None) -> dict[Limit, Worth]:
        """Maximise from the model's current values: by default for the aim, within the plant's own limits."""
        objective, scale = (self.aim.objective, self.aim.scale) if objective is None else (objective, 1.0)
        limits = self.limits if limits is None else limits
        active = maximize(self.plant.model.fs, objective, self.decisions, limits, self.ties)
        return {limit: replace(worth, slope=worth.slope / scale + 0.0) for limit, worth in active.items()}

    def best(self, extra: Sequence[Limit] = ()) -> dict[Limit, Worth]:
        """Optimise within the plant's limits and any `extra` ones. An error names the plant's file."""
        try:
            return self.maximize([*self.limits, *extra])
        except SolveError as error:
            tied = (
                " (setpoints is per_header, which ties each header's furnaces together)" if self.ties else ""
            )
            raise SolveError(f"{self.plant.source}: {error}{tied}", error.status) from None

    def next_move(self, state: Any, given: Collection[str], known: Collection[str]) -> Move:
        """Find the next move from the model's current values, and restore those afterwards."""
        plant, controls = self.plant, controls_of(self.plant, state, self.names)
        own = [limit for limit in self.stated if not _is_of_plant(plant, limit)]
        limits = [limit for limit in self.stated if limit not in own]
        steps = list(default_steps(plant, self.names, controls))
        problem = MoveProblem(
            plant,
            state,
            self.names,
            controls,
            limits,
            steps,
            self.leaders,
            own=own,
            helpers=self.helpers,
            given=given,
            aim=self.aim,
        )
        with restoring(variables_of(plant.model)):
            return problem.solve(self.aim.objective, known)

    def table(self, active: dict[Limit, Worth]) -> pd.DataFrame:
        """Tabulate the active limits with their marginal values, in plant units."""
        return _limit_table(self.plant, active, self.leaders, self.aim.change_unit)


def fresh_flows(plant: Plant) -> list[str]:
    return [feed.flow for feed in plant.feeds.values()]


def leaders_of(plant: Plant) -> dict[str, str]:
    """Map each furnace's set point to the one that it follows. It is empty unless `setpoints` is "per_header"."""
    groups = [header.furnaces for header in plant.headers.values()] * (
        plant.spec.tables.setpoints == "per_header"
    )
    return {
        f"{name}.{key}": f"{names[0]}.{key}"
        for names in groups
        for name in names
        for key in plant.furnaces[name].set_points
        if f"{name}.{key}" not in plant.spec.following
    }


def _decisions(plant: Plant, leaders: dict[str, str]) -> tuple[list[str], list[str]]:
    """Split the set points into decisions, which are bounded on both sides, and those held fixed."""
    usual, sides = plant.inputs("set_point"), defaultdict(set)
    for limit in (limit for limit in plant.limits if limit.origin != "equipment"):
        sides[leaders.get(limit.name, limit.name)].add(limit.side)
    free = [
        name
        for name in (*usual, *plant.inputs("optional_set_point"))
        if "move" in (own := sides[leaders.get(name, name)]) or {"min", "max"} <= own
    ]
    return free, [name for name in usual if name not in free]


def limits_now(plant: Plant) -> list[Limit]:
    """List the plant's limits, with each move limit turned into a min and a max about the current value."""
    limits = []
    for limit in plant.limits:
        if limit.side != "move":
            limits.append(limit)
            continue
        now, unit = pyo.value(limit.expression), plant.quantities[limit.name].kind.unit
        words = f"{limit.key} ({limit.name} within {limit.value / unit.factor:.4g} of {unit.show(now)})"
        limits.append(replace(limit, side="min", value=now - limit.value, words=words))
        limits.append(replace(limit, side="max", value=now + limit.value, words=words))
    return limits


def distrust(state: Any) -> list[str]:
    """List a reconciliation's findings as notices, for any result that rests on it to carry too."""
    if state is None:
        return []
    # Those on its operation are found again by whatever runs the plant.
    own = set(state.operation.findings if state.operation else ())
    return [finding.as_notice() for finding in state.findings if finding not in own]


def _is_in_flowsheet(plant: Plant, component: Any) -> bool:
    while component is not None and component is not plant.model.fs:
        component = component.parent_block()
    return component is not None


def _is_of_plant(plant: Plant, limit: Limit) -> bool:
    """Tell whether all the limit's free variables are the flowsheet's. A user's own has no current value to judge."""
    return all(_is_in_flowsheet(plant, v) for v in identify_variables(limit.expression, include_fixed=False))


def _outside_flowsheet(plant: Plant, block: Any) -> Iterator[Any]:
    yield from block.component_data_objects(pyo.Constraint, active=True, descend_into=False)
    for part in block.component_data_objects(pyo.Block, active=True, descend_into=False):
        if part is not plant.model.fs:
            yield from _outside_flowsheet(plant, part)


def _user_limits(plant: Plant) -> list[Limit]:
    """Turn the user's constraints on `plant.model`, outside the flowsheet, into limits."""
    limits = []
    for constraint in _outside_flowsheet(plant, plant.model):
        body, words = constraint.body, f"the constraint '{constraint.name}'"
        for variable in identify_variables(body):
            if variable.value is None:
                variable.set_value(0.0, skip_validation=True)
        if constraint.lb is not None:
            limits.append(Limit(constraint.name, body, "min", constraint.lb, words))
        if constraint.ub is not None:
            limits.append(Limit(constraint.name, body, "max", constraint.ub, words))
    return limits


def _unit(plant: Plant, limit: Limit) -> Unit:
    return plant.quantities[limit.name].kind.unit if limit.name in plant.quantities else Unit("SI")


def stands_against(plant: Plant, limit: Limit) -> str:
    """Describe a limited quantity's current value beside its limit."""
    return f"{limit.name} is {_unit(plant, limit).show(pyo.value(limit.expression))} against {limit.words}"


def _limit_table(
    plant: Plant, active: dict[Limit, Worth], leaders: dict[str, str], of_aim: str
) -> pd.DataFrame:
    rows = []
    for limit, worth in active.items():
        if limit.origin == "model":
            names = (
                name
                for name in plant.quantities.eager
                if plant.quantities[name].expression is limit.expression
            )
            limit = replace(limit, name=next(names, limit.name))
        unit, name = _unit(plant, limit), limit.name
        if name in leaders:
            quantity = plant.quantities[name]
            name = f"{group_of(plant.furnaces[quantity.owner].header)}.{quantity.key}"
        value = (worth.slope * unit.factor, f"{of_aim} per {unit.name}", worth.is_shared)
        rows.append((name, limit.side, round(unit.from_si(limit.value), 9), unit.name, *value, limit.words))
    return pd.DataFrame(rows, columns=LIMIT_COLUMNS)
