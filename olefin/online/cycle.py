"""One cycle, from its inputs alone: check, reconcile, filter the parameters, optimise, and work out the moves."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.estimation.plant import reconcile
from olefin.estimation.reconciliation import Reconciliation
from olefin.findings import at_most
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import origin_of
from olefin.messages import code_of
from olefin.online.condition import Condition, condition_of
from olefin.online.configuration import Configuration
from olefin.online.models import Model
from olefin.online.moves import next_moves
from olefin.online.records import Cycle, Inputs, table_of
from olefin.online.streams import Streams, balance_cycle
from olefin.online.validity_checks import doubts_of, stops_of
from olefin.optimization.advice import advise
from olefin.solvers.record import study

_LEARNED = ("parameters", "modifiers", "point")


def is_same(a: float, b: float) -> bool:
    """Tell whether two set points are equal to the precision of a server's 32-bit Float."""
    return math.isclose(a, b, rel_tol=3e-7, abs_tol=1e-30)


@study
def run_cycle(configuration: Model, inputs: Inputs) -> Cycle:
    """Run one cycle. A failure becomes the cycle's status. Nothing is written or stored here."""
    if isinstance(configuration, Streams):
        return balance_cycle(configuration, inputs)
    found = condition_of(configuration, inputs.data, inputs.time)
    memory = _carried(inputs, found)
    cycle = Cycle(
        time=inputs.data.timestamp(inputs.time).isoformat(),
        status=found.status,
        reasons=found.reasons,
        warnings=found.warnings,
        currency=configuration.plant.currency,
        meters=_meters(configuration, found, None),
        furnaces=_furnaces(found, pd.Series()),
        _memory=memory,
        _origin=origin_of(configuration.plant),
    )
    if found.status != "ok":
        return cycle
    settling = max(configuration.settling, found.window)
    if "moved" in memory and inputs.time < (end := memory["moved"] + settling):
        until = inputs.data.timestamp(end).isoformat(timespec="seconds")
        return replace(cycle, status="settling", reasons=(f"The last move settles until {until}.",))
    try:
        plant = configuration.plant_with(found.line_up)
        state = reconcile(plant, dict(found.tags["mean"].dropna().items()))
        cycle = replace(
            cycle,
            chi_square=state.chi_square,
            chi_square_limit=state.chi_square_limit if state.redundancy else None,
            meters=_meters(configuration, found, state),
            warnings=(*cycle.warnings, *state.warnings, *state._notes),
        )
        doubts = tuple(doubts_of(configuration, plant, state))
        filtered = _filtered(
            plant, state, memory.get("parameters", {}), configuration.settings.parameter_gain
        )
        cycle = replace(cycle, parameters=_parameters(plant, state, filtered))
        if not doubts:  # a fit that is not believed must not steer later cycles
            cycle = replace(cycle, _memory=memory | {"parameters": filtered})
        return _advised(configuration, plant, state, filtered, found, inputs, cycle, (*found.doubts, *doubts))
    except (InputError, SolveError) as error:
        status = "bad_data" if isinstance(error, InputError) else "failed"
        return replace(cycle, status=status, reasons=(f"{error}.",))
    except Exception as error:  # a fault in one solve must not end a loop that runs for months
        return replace(cycle, status="failed", reasons=(f"Unexpected {type(error).__name__}: {error}.",))


def _advised(
    configuration: Configuration,
    plant: Plant,
    state: Reconciliation,
    filtered: dict[str, float],
    found: Condition,
    inputs: Inputs,
    cycle: Cycle,
    doubts: tuple[str, ...],
) -> Cycle:
    """Optimise on the filtered parameters, and add the optimum and the next move to the cycle."""
    settings = configuration.settings
    with_move = not doubts and not settings.controllers
    best = advise(plant, replace(state, _inputs=state._inputs | filtered), with_move=with_move)
    doubts = doubts or stops_of(best)
    cycle = replace(
        cycle,
        profit=best.current.profit,
        optimum_profit=best.profit,
        setpoints=table_of("setpoints", best.setpoints[["unit", "current", "optimum"]].itertuples()),
        furnaces=_furnaces(found, best.current.table["value"]),
        warnings=(*cycle.warnings, *best.warnings, *best._notes),
        next_move=best.next_move,
        move_gain=best.move_gain,
        move_gain_sigma=best.move_gain_sigma,
    )
    if not doubts and settings.controllers:
        moves = next_moves(
            plant, settings, state, filtered, found.tags, inputs.held, cycle._memory, best.current.warnings
        )
        doubts = moves.doubts
        if move := moves.move:
            least, step = settings.least_gain, move.step
            is_worthwhile = not least or step.gain > least or step.is_repair
            known = [
                at_most("minor", own) if code_of(own) == "outside_limits" and not step.is_repair else own
                for own in cycle.warnings
            ]
            cycle = replace(
                cycle,
                moves=moves.table if is_worthwhile else table_of("moves"),
                next_move=move.table if is_worthwhile else None,
                move_gain=step.gain,
                move_gain_sigma=step.gain_sigma,
                warnings=(*known, *move.warnings),
                _memory=cycle._memory | moves.memory,
            )
    return replace(cycle, status="doubtful" if doubts else "ok", reasons=doubts)


def _carried(inputs: Inputs, found: Condition) -> dict[str, Any]:
    """Keep what still holds of the last cycle's memory, and note any set point that another hand has moved."""
    memory = dict(inputs.memory)
    if idle := {name for name, state in found.states.items() if state in ("off", "decoking")}:
        # A furnace comes back clean.
        known = memory.get("parameters", {})
        memory["parameters"] = {name: x for name, x in known.items() if name.partition(".")[0] not in idle}
    if found.status == "ok":
        if memory.get("line_up", found.line_up) != found.line_up:
            memory = {key: value for key, value in memory.items() if key not in ("modifiers", "point")}
        memory["line_up"] = found.line_up
    # A move by an operator, or by another loop, needs its time to settle too.
    seen = memory.get("held", {})
    if any(name in seen and not is_same(value, seen[name]) for name, value in inputs.held.items()):
        memory["moved"] = max(inputs.time, memory.get("moved", inputs.time))
    return memory | {"held": seen | inputs.held}


def unlearned(memory: Mapping[str, Any]) -> dict[str, Any]:
    """Drop what was estimated on an older plant file from the memory, but keep the time of the last move."""
    return {key: value for key, value in memory.items() if key not in _LEARNED}


def _filtered(
    plant: Plant, state: Reconciliation, known: Mapping[str, float], gain: float
) -> dict[str, float]:
    """Filter the estimated parameters, in SI. Operating values, and any with a meter of its own, are left out."""
    metered = set(state.table["quantity"][state.table["measured"].notna()])
    return {
        name: value if name not in known else known[name] + gain * (value - known[name])
        for name, value in state._inputs.items()
        if name not in metered and (rule := plant.inputs()[name].rule) and not rule.is_operating
    }


def _parameters(plant: Plant, state: Reconciliation, filtered: Mapping[str, float]) -> pd.DataFrame:
    rows = [
        [
            name,
            row["unit"],
            row["estimate"],
            row["sigma"],
            plant.inputs()[name].kind.unit.from_si(filtered[name]),
        ]
        for name, row in state.parameters.iterrows()
        if name in filtered
    ]
    return table_of("parameters", rows)


def _meters(configuration: Configuration, found: Condition, state: Reconciliation | None) -> pd.DataFrame:
    rows = []
    for name, row in found.tags.iterrows():
        tag, reconciled, reason, is_suspect = configuration.plant.tags[name], math.nan, row["reason"], False
        if state is not None and name in state.table.index and row["state"] == "good":
            reconciled, is_suspect = state.table.loc[name, "reconciled"], name in state.suspects
            reason = state.faults.loc[name, "reason"] if is_suspect else reason
        values = [row["mean"], reconciled, row["mean"] - reconciled, is_suspect]
        rows.append([name, tag.quantity, tag.unit.name, row["state"], reason, bool(row["moves"]), *values])
    return table_of("meters", rows)


def _furnaces(found: Condition, values: pd.Series) -> pd.DataFrame:
    rows = [
        [f, state, found.line_up[f], values.get(f"{f}.days_left", math.nan)]
        for f, state in found.states.items()
    ]
    return table_of("furnaces", rows)
