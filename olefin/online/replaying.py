"""The cycle over history."""

import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from olefin.errors import InputError
from olefin.flowsheets.registry import UnitTypes
from olefin.online.condition import own_signals, recent
from olefin.online.configuration import Schedule
from olefin.online.cycle import run_cycle
from olefin.online.history import History, history_of
from olefin.online.loop import latest_of
from olefin.online.models import model_of, read_content
from olefin.online.pacing import interval_of, window_for
from olefin.online.records import Cycle, Inputs
from olefin.online.storage.store import REPLAY, Store
from olefin.online.streams import StreamOptions
from olefin.plant_data.conditioning.pace import ROWS
from olefin.plant_data.conditioning.signals import NO_SAMPLES, Signal
from olefin.plant_data.exports.times import time_in
from olefin.plant_data.files.tables import fold
from olefin.plant_data.loading import Data, as_readings, read_data
from olefin.plant_data.readings import Readings
from olefin.solvers.choice import check_solver, using


def replay(
    plant_file: str | os.PathLike[str],
    data: Data,
    store: str | os.PathLike[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    on_cycle: Callable[[Cycle], None] | None = None,
    unit_types: UnitTypes = None,
    *,
    solver: str = "auto",
    **options: Unpack[StreamOptions],
) -> History:
    """Run the cycles that a loop would have run over a history, each seeing nothing later than its own time.

    Nothing is written to the plant.

    Parameters
    ----------
    plant_file : str or path
        A plant file, or a table of streams with tags.
    data : path, DataFrame or Readings
        The history, whose samples need dates.
    store : str or path, optional
        An SQLite file or a PostgreSQL URL. A replay that was stopped, or whose data have grown, goes on after its
        last stored cycle. By default nothing is kept.
    start, end : str, optional
        The earliest and the latest cycle, in ISO 8601. A time that states no zone is in the plant file's
        `data.timezone`. By default the whole history is run.
    on_cycle : callable, optional
        Called with each new `Cycle`.
    unit_types : optional
        Your own types of unit, as for `load_plant`.
    solver : str, default "auto"
        As for `optimize`.
    **options
        For a table of streams only: the keys of `StreamOptions`.

    Returns
    -------
    History
        All cycles of the period, with any that the store had already.

    Raises
    ------
    InputError
        If a file cannot be used, no whole window falls in the period, or the store has a replay of this plant on
        another plant file or other readings.
    """
    solver = check_solver(solver)
    configuration = model_of(read_content(plant_file, options), unit_types)
    name, every, reading = configuration.name, configuration.every, configuration.data.options
    data = read_data(data, **reading) if isinstance(data, str | os.PathLike) else as_readings(data)
    if not set(map(fold, data.signals)) & set(map(fold, configuration.checks)):
        raise InputError(f"{data.source}: it has none of the tags of {plant_file}")
    if data.period is None or not data.is_dated:
        raise InputError(f"{data.source}: a replay needs samples with dates")
    first, last = map(data.microseconds, data.period)
    zone = configuration.data.timezone if data.is_utc else None
    since, until = (
        data.microseconds(time_in(t, zone)) if t else own for t, own in ((start, first), (end, last))
    )
    signals, covered = own_signals(configuration, data), first + configuration.window
    times: Sequence[int] = range(
        max(covered, since) + -max(covered, since) % every, min(last, until) + 1, every
    )
    times = _paced(configuration, signals, times) or times
    if not times:
        raise InputError(f"{data.description}: no cycle with a whole window falls in the period")
    with (
        tempfile.TemporaryDirectory() as folder,
        Store(store or Path(folder) / "replay.db", create=True) as kept,
    ):
        kept.claim(name, REPLAY)
        done, memory = latest_of(kept, configuration, REPLAY)
        earlier = kept.times(name, REPLAY)
        if done is not None and done >= times[0]:
            stored = kept.latest(name, REPLAY)
            if (
                not stored
                or stored.content != configuration.content
                or {t for t in times if t <= done} - earlier
            ):
                raise InputError(f"{kept.name} holds another replay of this plant; use a new store")
        # Those before the start count too, since the filter carries what they found.
        for time in sorted(time for time in earlier if covered <= time <= times[-1]):
            then, now = kept.inputs_at(name, REPLAY, time).data, recent(configuration, data, time)
            if change := _first_change(then, now, time - window_for(configuration, signals, time)):
                raise InputError(
                    f"{kept.name} holds a replay of other data than {data.source}: {change}; use a new store"
                )
        for time in (time for time in times if done is None or time > done):
            inputs = Inputs(time, recent(configuration, data, time), memory)
            with using(solver):
                cycle = run_cycle(configuration, inputs)
            cycle = kept.add(name, REPLAY, configuration.content, inputs, cycle)
            memory = cycle._memory
            if on_cycle:
                on_cycle(cycle)
        found = history_of(kept, plant=name, mode=REPLAY, start=times[0], end=times[-1])
    return replace(found, warnings=data.warnings)


def _paced(configuration: Schedule, signals: list[Signal], times: Sequence[int]) -> Sequence[int]:
    """Drop the cycles before slow samples fill a window and, unless `every` was set, those with no new sample."""
    clocks = list({id(signal.times): signal.times for signal in signals if len(signal)}.values())
    opening = min((int(own[ROWS]) for own in clocks if len(own) > ROWS), default=None)
    if opening is not None:
        filled = min(own[0] for own in clocks) + window_for(configuration, signals, opening)
        times = [time for time in times if time >= filled]
    if "every" in configuration.settings.model_fields_set:
        return times

    def is_repeat(time: int) -> bool:
        newest = max(
            (own[k - 1] for own in clocks if (k := np.searchsorted(own, time, "right"))), default=time
        )
        return (
            configuration.every
            <= time - newest
            < (interval_of(signals, time) or interval_of(signals, times[-1]))
        )

    return [time for time in times if not is_repeat(time)]


def _first_change(then: Readings, now: Readings, start: int) -> str:
    """Describe the earliest sample that differs. Before the window's `start`, either may reach further back."""
    changes = []
    for tag in dict.fromkeys((*then.signals, *now.signals)):
        both = [own.signals.get(tag, NO_SAMPLES) for own in (then, now)]
        since = min(start, max(own.times[0] if len(own) else start for own in both))
        old, new = (own.take(own.times >= since) for own in both)
        count = min(len(old), len(new))
        is_same = np.isclose(old.values[:count], new.values[:count], rtol=1e-12, atol=0, equal_nan=True)
        place = int(np.argmin([*(is_same & (old.times[:count] == new.times[:count])), False]))
        if times := [int(own.times[place]) for own in (old, new) if place < len(own)]:
            time = min(times)
            changes.append(
                (time, f"{tag} was {_sample(old, place, time)} and is {_sample(new, place, time)}")
            )
    if not changes:
        return ""
    time, words = min(changes)
    return f"they first differ at {now.timestamp(time).isoformat()}, where {words}"


def _sample(signal: Signal, place: int, time: int) -> str:
    if place >= len(signal) or signal.times[place] != time:
        return "absent"
    return "bad" if signal.is_bad[place] else f"{signal.values[place]:.12g}"
