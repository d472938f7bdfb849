"""The controllers' next set points: the best that they can reach in one move, as their own meters will read it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from olefin.estimation.reconciliation import Reconciliation
from olefin.flowsheets.files.online_table import OnlineTable
from olefin.flowsheets.plant import Plant
from olefin.online.configuration import decision_of
from olefin.online.mismatch import updated_modifiers
from olefin.online.records import table_of
from olefin.optimization.controls import Control, controls_of
from olefin.optimization.limits import Limit
from olefin.optimization.modifiers import modified
from olefin.optimization.next_move import Move, MoveProblem
from olefin.optimization.setpoints import leaders_of, limits_now

_TRACKING = 3  # sigmas by which a working controller's reading may miss its set point


@dataclass(frozen=True)
class Moves:
    table: pd.DataFrame  # by controller
    move: Move | None = None
    doubts: tuple[str, ...] = ()
    memory: dict[str, Any] = field(default_factory=dict)


def next_moves(
    plant: Plant,
    settings: OnlineTable,
    state: Reconciliation,
    filtered: Mapping[str, float],
    tags: pd.DataFrame,
    held: Mapping[str, float],
    memory: Mapping[str, Any],
    known: Collection[str] = (),
) -> Moves:
    """Find the controllers' next set points. `known` are the warnings on the current state.

    Set points that have no controller stay as they are, so the limits hold without anyone else's move.
    """
    names = [name for name in settings.controllers if name in state.table.index]
    before = {name: held.get(name, state.table.loc[name, "measured"]) for name in names}
    decided = [decision_of(plant, name) for name in names]
    if (doubts := tuple(_out_of_control(settings, state, before))) or not names:
        return Moves(table_of("moves"), doubts=doubts)
    with plant.study(state):
        learned = (
            updated_modifiers(plant, settings, state, tags, filtered, memory)
            if settings.modifier_gain
            else {}
        )
        limits = _as_reconciled(plant, filtered)
        # The plant moves by as much as a set point does, so that stands for the reading.
        controls = {
            name: replace(
                own, bias=plant.tags[own.tag].unit.to_si(before[own.tag]) - pyo.value(plant[own.quantity])
            )
            for name, own in controls_of(plant, state, decided, names).items()
        }
        bounds = [limit for own in controls.values() for limit in _bounds(plant, settings, own)]
        steps, ends = ([x for x in bounds if (x.origin == "move") == is_step] for is_step in (True, False))
        slopes = [learned.get("modifiers", {}).get(name, 0.0) for name in decided]
        objective = modified(plant["profit"], [plant[name] for name in decided], slopes)
        problem = MoveProblem(plant, state, decided, controls, limits, steps, leaders_of(plant), ends)
        move = problem.solve(objective, known)
    rows = []
    for name, row in zip(names, move.table.itertuples(), strict=True):
        # The target lies within this range already, but for the solver's tolerance.
        low, high = _range(settings, name, before[name])
        target = before[name] if row.stopped_by == "held" else min(max(row.tag_target, low), high)
        rows.append([name, row.tag_unit, before[name], target, None, ""])
    return Moves(table_of("moves", rows), move, memory=learned)


def _range(settings: OnlineTable, name: str, before: float) -> tuple[float, float]:
    controller = settings.controllers[name]
    return max(controller.min, before - controller.move), min(controller.max, before + controller.move)


def _out_of_control(
    settings: OnlineTable, state: Reconciliation, before: Mapping[str, float]
) -> Iterator[str]:
    for name, now in before.items():
        low, high = _range(settings, name, now)
        reading, sigma = state.table.loc[name, ["measured", "measured_sigma"]]
        if abs(reading - now) > _TRACKING * sigma:
            yield f"{name} reads {reading:.6g} against a set point of {now:.6g}, so it is not in control."
        elif low > high:
            yield f"{name} stands at {now:.6g}, more than one move outside its controller's min and max."


def _bounds(plant: Plant, settings: OnlineTable, control: Control) -> Iterator[Limit]:
    """Turn a controller's min, max and move, which are on its reading, into limits on the true value."""
    name, own, unit = control.quantity, settings.controllers[control.tag], plant.tags[control.tag].unit
    now, step, words = pyo.value(plant[name]), own.move * unit.factor, f"online.controllers.{control.tag}"
    for side, end, way in (("min", own.min, -step), ("max", own.max, step)):
        yield Limit(name, plant[name], side, unit.to_si(end) - control.bias, f"{words}.{side}")
        yield Limit(name, plant[name], side, now + way, f"{words}.move", "move")


def _as_reconciled(plant: Plant, filtered: Mapping[str, float]) -> list[Limit]:
    """Move to the filtered parameters, and give the limits with the room that the reconciled state has.

    The filter lags, and must not hide that the plant has come close to a limit.
    """
    limits = limits_now(plant)
    reconciled = [pyo.value(limit.expression) for limit in limits]
    plant.simulator.move(filtered)
    return [
        replace(limit, value=limit.value + (pyo.value(limit.expression) - value))
        for limit, value in zip(limits, reconciled, strict=True)
    ]
