"""The most profitable set points of the ethylene plant."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from olefin.errors import InputError, SolveError
from olefin.flowsheets.inputs import SET_POINTS
from olefin.flowsheets.instruments import optional_set_point_names, set_point_names
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_file import HEADERS
from olefin.flowsheets.simulation import operation_of
from olefin.messages import FAILED_TEST
from olefin.optimization.gain import GainSpread
from olefin.optimization.limits import OF_THE_MODEL, Limit, Worth, maximize
from olefin.optimization.optimum import Optimum
from olefin.plant_data.units import Unit

LIMIT_COLUMNS = ["name", "side", "limit", "unit", "marginal_value", "marginal_unit", "shared", "source"]
_FRESH_FEEDS = [f"fresh_{header}.flow" for header in HEADERS]


@dataclass(frozen=True)
class SetPointProblem:
    """What may move on a solved plant, and within which limits. Move limits count from where it stood."""

    plant: Plant
    names: list[str]  # of the decisions
    held: list[str]
    leaders: dict[str, str]
    stated: list[Limit]  # each on its own quantity
    limits: list[Limit]  # with one set point for each header, on the one that leads
    ties: list[Any]

    @classmethod
    def of(cls, plant: Plant) -> "SetPointProblem":
        for objective in plant.model.component_data_objects(pyo.Objective, active=True):
            raise InputError(
                f"deactivate the objective '{objective.name}': optimize maximises the plant's profit"
            )
        leaders = _leaders(plant)
        names, held = _decisions(plant, leaders)
        stated = _plant_limits(plant) + _user_limits(plant)
        limits = [
            replace(limit, expression=plant[leaders[limit.name]]) if limit.name in leaders else limit
            for limit in stated
        ]
        ties = [
            plant[name] == plant[leader]
            for name, leader in leaders.items()
            if name != leader and name in names
        ]
        return cls(plant, names, held, leaders, stated, limits, ties)

    @property
    def decisions(self) -> list[Any]:
        return [self.plant[name] for name in self.names]

    @property
    def helpers(self) -> list[Any]:
        """The free variables that the user's own constraints bring."""
        own = [limit.expression for limit in self.limits if limit.name not in self.plant._present]
        found = {id(v): v for body in own for v in identify_variables(body, include_fixed=False)}
        return [variable for variable in found.values() if not _is_in_flowsheet(self.plant, variable)]

    @property
    def shown(self) -> list[str]:
        """The set points, moved or held, and the fresh feeds that follow from them."""
        return list(dict.fromkeys(set_point_names(self.plant._spec) + self.names)) + _FRESH_FEEDS

    @property
    def warnings(self) -> list[str]:
        return [f"{name} is held: it needs a min and a max, or a move limit." for name in self.held]

    def broken(self) -> list[Limit]:
        return [limit for limit in self.stated if limit.is_broken() and _is_of_plant(self.plant, limit)]

    def maximize(self, limits: Sequence[Limit] | None = None, objective: Any = None) -> dict[Limit, Worth]:
        """From where the model stands. By default, profit within the plant's own limits."""
        objective = self.plant["profit"] if objective is None else objective
        limits = self.limits if limits is None else limits
        return maximize(self.plant.model.fs, objective, self.decisions, limits, self.ties)

    def best(self, memory: str = "optimum", extra: Sequence[Limit] = ()) -> dict[Limit, Worth]:
        """From the last optimum of that name, if there is one."""
        self.plant._recall(memory, free=self.names)
        try:
            active = self.maximize([*self.limits, *extra])
        except SolveError as error:
            tied = (
                " (setpoints is per_header, which ties each header's furnaces together)" if self.ties else ""
            )
            raise SolveError(f"{self.plant._source}: {error}{tied}", error.status) from None
        self.plant._remember(memory)
        return active

    def table(self, active: dict[Limit, Worth]) -> pd.DataFrame:
        return _limit_table(self.plant, active, self.leaders, self.plant._spec.file.prices.currency)


def optimize(plant: Plant, state: Any = None, changes: Mapping[str, Any] | None = None) -> Optimum:
    """Maximise profit from a reconciled state, or else from the plant's own values, after any `changes`."""
    with plant._study(state, changes):
        problem, current = SetPointProblem.of(plant), operation_of(plant)
        warnings = problem.warnings
        if broken := problem.broken():
            places = "; ".join(f"{_now(plant, limit)}{limit.words}" for limit in broken)
            warnings.append(
                f"The current state is outside its limits, so the optimum may earn less: {places}."
            )
        as_now = [Limit(n, plant[n], "max", pyo.value(plant[n]), f"{n} as now") for n in _FRESH_FEEDS]
        spread = None if state is None else GainSpread(problem, state, changes or {})
        active = problem.best()
        optimum, gain_sigma = operation_of(plant), spread.sigma(active) if spread else None
        at_current_feed: float | None = optimum.profit
        if any(limit.is_broken() for limit in as_now):
            try:
                problem.best("optimum at current feed", as_now)
                at_current_feed = pyo.value(plant["profit"])
            except SolveError:
                at_current_feed = None
    setpoints = pd.DataFrame({"current": current.table["value"], "optimum": optimum.table["value"]}).loc[
        problem.shown
    ]
    setpoints = setpoints.assign(
        change=setpoints["optimum"] - setpoints["current"], unit=optimum.table["unit"]
    )
    return Optimum(
        plant=plant.name,
        notes=tuple(plant._spec.file.notes),
        current=current,
        optimum=optimum,
        profit_at_current_feed=at_current_feed,
        setpoints=setpoints,
        active_limits=problem.table(active),
        gain_sigma=gain_sigma,
        reconciliation=state,
        warnings=(
            *_doubts(plant, state, setpoints),
            *warnings,
            *(f"At the optimum: {warning}" for warning in optimum.warnings),
        ),
    )


def _leaders(plant: Plant) -> dict[str, str]:
    """With one set point for each header, the furnace set point that each one follows."""
    if plant._spec.file.setpoints == "per_furnace":
        return {}
    groups = map(plant._spec.on_header, HEADERS)
    return {f"{name}.{key}": f"{names[0]}.{key}" for names in groups for name in names for key in SET_POINTS}


def _decisions(plant: Plant, leaders: dict[str, str]) -> tuple[list[str], list[str]]:
    """The set points that limits hem in on both sides, and the rest."""
    usual, sides = set_point_names(plant._spec), dict[str, set[str]]()
    names = usual + optional_set_point_names(plant._spec)
    for name in names:
        own = set(plant._limits.get(name, ())) | ({"min"} if name.endswith(".crossover") else set())
        sides.setdefault(leaders.get(name, name), set()).update(own)
    free = [
        n for n in names if "move" in sides[leaders.get(n, n)] or {"min", "max"} <= sides[leaders.get(n, n)]
    ]
    return free, [name for name in usual if name not in free]


def _plant_limits(plant: Plant) -> list[Limit]:
    limits = []
    for name, sides in plant._limits.items():
        expression, unit = plant[name], plant._quantities[name].kind.unit
        for side, bound in sides.items():
            if side == "move":
                now = pyo.value(expression)
                words = f"{bound.key} ({name} within {bound.value / unit.factor:.4g} of {unit.show(now)})"
                limits.append(Limit(name, expression, "min", now - bound.value, words))
                limits.append(Limit(name, expression, "max", now + bound.value, words))
            else:
                words = f"{bound.key} = {unit.show(bound.value)}"
                limits.append(Limit(name, expression, "min" if side == "min" else "max", bound.value, words))
    for name in (f"fresh_{h}.{outlet}" for h in HEADERS for outlet in plant._spec.feed_outlets(h)):
        limits.append(Limit(name, plant[name], "min", 0.0, f"{name} cannot be negative"))
    for name, quantity in plant._present.items():
        if quantity.limit:
            limits.append(Limit(name, quantity.expression, *quantity.limit))
    return limits


def distrust(state: Any) -> list[str]:
    if state is None or state.passes_global_test is not False:
        return []
    return [
        f"{FAILED_TEST}, so the model does not describe these readings: "
        "do not act on this optimum before finding why."
    ]


def _doubts(plant: Plant, state: Any, setpoints: pd.DataFrame) -> list[str]:
    """What the reconciliation means for whoever enters these set points."""
    if state is None:
        return []
    found = distrust(state)
    for name, reading in state.table[state.table["set_aside"] & state.table["measured"].notna()].iterrows():
        quantity = reading["quantity"].replace(".steam_flow", ".steam_ratio")
        if quantity in setpoints.index:
            bias = f"{reading['measured'] - reading['reconciled']:+.3g} {reading['unit']}"
            found.append(
                f"The set point of {quantity} is a true value, but its meter {name} is off by {bias}: allow for that."
            )
    return found


def _is_in_flowsheet(plant: Plant, component: Any) -> bool:
    while component is not None and component is not plant.model.fs:
        component = component.parent_block()
    return component is not None


def _is_of_plant(plant: Plant, limit: Limit) -> bool:
    """False where a variable of the user's own, which has no current value to judge, takes part."""
    return all(_is_in_flowsheet(plant, v) for v in identify_variables(limit.expression, include_fixed=False))


def _outside_flowsheet(plant: Plant, block: Any) -> Iterator[Any]:
    yield from block.component_data_objects(pyo.Constraint, active=True, descend_into=False)
    for part in block.component_data_objects(pyo.Block, active=True, descend_into=False):
        if part is not plant.model.fs:
            yield from _outside_flowsheet(plant, part)


def _user_limits(plant: Plant) -> list[Limit]:
    """The constraints on `plant.model` outside the flowsheet."""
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
    return plant._quantities[limit.name].kind.unit if limit.name in plant._quantities else Unit("SI")


def _now(plant: Plant, limit: Limit) -> str:
    return f"{limit.name} is {_unit(plant, limit).show(pyo.value(limit.expression))} against "


def _limit_table(
    plant: Plant, active: dict[Limit, Worth], leaders: dict[str, str], currency: str
) -> pd.DataFrame:
    rows = []
    names = {id(quantity.expression): name for name, quantity in plant._present.items()}
    for limit, worth in active.items():
        if limit.words == OF_THE_MODEL:
            limit = replace(limit, name=names.get(id(limit.expression), limit.name))
        unit, name = _unit(plant, limit), limit.name
        if name in leaders:
            furnace, key = name.split(".")
            name = f"{plant._spec.furnaces[furnace].header}_furnaces.{key}"
        value = (worth.slope * unit.factor, f"{currency}/h per {unit.name}", worth.is_shared)
        rows.append((name, limit.side, round(unit.from_si(limit.value), 9), unit.name, *value, limit.words))
    return pd.DataFrame(rows, columns=LIMIT_COLUMNS)
