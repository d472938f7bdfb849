"""The most profitable set points of the ethylene plant."""

from collections.abc import Iterator, Mapping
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
from olefin.flowsheets.simulation import Operation, operation_of
from olefin.optimization.limits import OF_THE_MODEL, Limit, Worth, maximize
from olefin.plant_data.units import Unit
from olefin.results import Result

_FRESH_FEEDS = [f"fresh_{header}.flow" for header in HEADERS]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Optimum(Result):
    """The optimum beside the current state, both on the same model, parameters, prices and supply limits."""

    plant: str
    notes: tuple[str, ...]
    current: Operation
    optimum: Operation
    profit_at_current_feed: float | None  # the best with no more fresh feed than now, if that is feasible
    setpoints: pd.DataFrame
    active_limits: pd.DataFrame
    reconciliation: Any = None

    @property
    def profit(self) -> float:
        return self.optimum.profit

    @property
    def gain(self) -> float:
        return self.optimum.profit - self.current.profit

    def summary(self) -> str:
        now, best = round(self.current.profit), round(self.profit)
        text = f"Profit {now:,} {self.optimum.currency}/h now and {best:,} at the optimum: {best - now:+,}"
        if self.current.profit > 0:
            text += f" ({100 * self.gain / self.current.profit:+.1f} %)"
        if self.profit_at_current_feed is not None and self.profit_at_current_feed < self.profit:
            text += f", or {self.profit_at_current_feed - self.current.profit:+,.0f} with no more fresh feed than now"
        return text + "."

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        profits = {"current": self.current.profit, "optimum": self.profit}
        profits["optimum_at_current_feed"] = content.pop("profit_at_current_feed")
        at_optimum = {
            key: content["optimum"][key] for key in ("currency", "products_t_per_h", "balance_closure")
        }
        return {"status": self.status, "profit_per_hour": profits} | at_optimum | content


def optimize(plant: Plant, state: Any = None, changes: Mapping[str, Any] | None = None) -> Optimum:
    """Maximise profit from a reconciled state, or else from the plant's own values, after any `changes`."""
    for objective in plant.model.component_data_objects(pyo.Objective, active=True):
        raise InputError(
            f"deactivate the objective '{objective.name}': optimize maximises the plant's profit"
        )
    with plant._study(state, changes):
        current = operation_of(plant)
        leaders = _leaders(plant)
        names, held = _decisions(plant, leaders)
        limits = _plant_limits(plant) + _user_limits(plant)
        warnings = [f"{name} is held: it needs a min and a max, or a move limit." for name in held]
        if broken := [limit for limit in limits if limit.is_broken() and _is_of_plant(plant, limit)]:
            places = "; ".join(f"{_now(plant, limit)}{limit.words}" for limit in broken)
            warnings.append(
                f"The current state is outside its limits, so the optimum may earn less: {places}."
            )
        limits = [
            replace(limit, expression=plant[leaders[limit.name]]) if limit.name in leaders else limit
            for limit in limits
        ]
        ties = [
            plant[name] == plant[leader]
            for name, leader in leaders.items()
            if name != leader and name in names
        ]
        as_now = [Limit(n, plant[n], "max", pyo.value(plant[n]), f"{n} as now") for n in _FRESH_FEEDS]

        def best(memory: str, extra: list[Limit]) -> dict[Limit, Worth]:
            plant._recall(memory, free=names)
            decisions = [plant[name] for name in names]
            worths = maximize(plant.model.fs, plant["profit"], decisions, limits + extra, ties)
            plant._remember(memory)
            return worths

        try:
            active = best("optimum", [])
        except SolveError as error:
            tied = " (setpoints is per_header, which ties each header's furnaces together)" if ties else ""
            raise SolveError(f"{plant._source}: {error}{tied}", error.status) from None
        optimum = operation_of(plant)
        at_current_feed: float | None = optimum.profit
        if any(limit.is_broken() for limit in as_now):
            try:
                best("optimum at current feed", as_now)
                at_current_feed = pyo.value(plant["profit"])
            except SolveError:
                at_current_feed = None
    shown = list(dict.fromkeys(set_point_names(plant._spec) + names)) + _FRESH_FEEDS
    setpoints = pd.DataFrame({"current": current.table["value"], "optimum": optimum.table["value"]}).loc[
        shown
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
        active_limits=_limit_table(plant, active, leaders, optimum.currency),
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


def _doubts(plant: Plant, state: Any, setpoints: pd.DataFrame) -> list[str]:
    """What the reconciliation means for whoever enters these set points."""
    if state is None:
        return []
    found = []
    if state.passes_global_test is False:
        found.append(
            "The reconciliation failed its global test, so the model does not describe these readings: "
            "do not act on this optimum before finding why."
        )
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
    columns = ["name", "side", "limit", "unit", "marginal_value", "marginal_unit", "shared", "source"]
    return pd.DataFrame(rows, columns=columns)
