"""The plant's condition over one window: which furnaces run, and whether the readings are fit to use."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from olefin.estimation.plant_window import furnace_states, plant_snapshot
from olefin.estimation.silent_feeds import reads_feed
from olefin.messages import Notice, code_of, listing
from olefin.online.configuration import Configuration, Schedule
from olefin.online.pacing import paced, window_for
from olefin.online.records import Cycle
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.conditioning.snapshot import CONTEXT, GOOD, MISSING, STALE
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings

_SHIFTED = 2  # sigmas of a tag by which its mean may change during a solve


@dataclass(frozen=True)
class Condition:
    status: str  # ok, unsteady, stale or bad_data
    reasons: tuple[str, ...]  # for that status
    doubts: tuple[str, ...]  # which allow a solve, but no action
    warnings: tuple[str, ...]
    tags: pd.DataFrame  # as in a snapshot, of the tags in use
    states: dict[str, str]  # of the furnaces
    line_up: dict[str, str]
    window: int
    samples: dict[str, Signal]  # that each mean rests on


def own_signals(configuration: Schedule, data: Readings) -> list[Signal]:
    wanted = set(map(fold, configuration.checks))
    return [signal for tag, signal in data.signals.items() if fold(tag) in wanted]


def recent(configuration: Schedule, data: Readings, end: int) -> Readings:
    """Select the samples that bear on the window which closes at `end`, under the tags' names and in their units."""
    signals, units = {}, dict[str, str]()
    names = {fold(tag): tag for tag in data.signals}
    start = end - window_for(configuration, own_signals(configuration, data), end)
    for name, checks in configuration.checks.items():
        if (tag := names.get(fold(name))) is not None and len(signal := data.signals[tag]):
            context = int(signal.times[max(int(np.searchsorted(signal.times, start)) - CONTEXT, 0)])
            signals[name] = signal.between(min(start - int(checks.frozen_limit or 0), context), end)
            units |= {name: data.units[tag]} if tag in data.units else {}
    return configuration.converted(replace(data, signals=signals, units=units))


def condition_of(configuration: Configuration, data: Readings, end: int) -> Condition:
    plant, tags = configuration.plant, configuration.plant.tags
    window, checks = paced(configuration, data.signals, end)
    start = end - window
    snapshot, samples = plant_snapshot(plant, data, checks, start, end)
    states = furnace_states(plant, snapshot.means, checks)
    idle = {name for name, state in states.items() if state in ("off", "decoking")}
    # An idle furnace's readings swing, but its feed must be seen to stay shut.
    used = {
        name: own
        for name, own in checks.items()
        if plant.quantities[tags[name].quantity].owner not in idle or reads_feed(plant, tags[name])
    }
    if used and len(used) < len(checks):
        snapshot, samples = plant_snapshot(plant, data, used, start, end)
    headers = configuration.line_up | configuration.settings.headers
    line_up = {name: "off" if name in idle else header for name, header in headers.items()}
    table, optional = snapshot.tags, configuration.settings.optional_tags
    lost = table[(table["state"] != GOOD) & ~table.index.isin(optional)]
    words = "No good value for " + listing(f"{name} ({why})" for name, why in lost["reason"].items()) + "."
    status, reason, code = "ok", "", "line_up"
    if len(lost) > len(table.index.difference(optional)) / 2:
        status, reason = "stale" if lost["state"].isin([STALE, MISSING]).mean() > 0.5 else "bad_data", words
        code = "few_readings"
    elif not snapshot.is_steady:
        status = code = "unsteady"
        reason = f"Moving: {listing(snapshot.moving)}." if snapshot.moving else "Too few samples to test."
    elif unclear := [name for name, state in states.items() if state == "unclear"]:
        status, reason = "bad_data", f"The readings do not show whether {listing(unclear)} is cracking."
    elif homeless := [name for name in states if name not in idle and line_up[name] == "off"]:
        status, reason = "bad_data", f"{listing(homeless)} is running; give its header in online.headers."
    doubts = [Notice(words, "doubt")] if len(lost) else []
    controlled = table[table.index.isin(configuration.settings.controllers) & (table["state"] == GOOD)]
    if untested := [name for name, moves in controlled["moves"].items() if moves is None]:
        doubts.append(
            Notice(f"A controller's tag was not tested for steadiness: {listing(untested)}.", "doubt")
        )
    left_out = (
        Notice(f"{name} was left out: {why}.", "left_out", name)
        for name, why in table["reason"][table["state"] != GOOD].items()
        if name in optional  # any other is among the doubts
    )
    remarks = (text if code_of(text) else Notice(text, "file_remark") for text in data.warnings)
    warnings = (*left_out, *remarks, *snapshot.warnings)
    reasons = (Notice(reason, code),) if reason else ()
    return Condition(status, reasons, tuple(doubts), warnings, table, states, line_up, window, samples)


def change_since(configuration: Configuration, cycle: Cycle, data: Readings, now: int) -> str:
    """Make the second check: say how the plant has left the state that a cycle solved, or nothing if it has not."""
    found = condition_of(configuration, recent(configuration, data, now), now)
    if reasons := (*found.reasons, *found.doubts):
        return " ".join(reasons)
    if found.line_up != cycle.furnaces["header"].to_dict():
        return "The line-up has changed."
    # Two windows that barely overlap can each be steady, at different levels.
    means, tags = cycle.meters.dropna(subset="reconciled")["measured"], configuration.plant.tags
    shifts = (found.tags["mean"] - means).dropna().abs()
    shifted = [
        name for name, shift in shifts.items() if shift > _SHIFTED * tags[name].uncertainty.at(means[name])
    ]
    return f"Shifted: {listing(shifted)}." if shifted else ""
