"""A cycle's window and checks, fitted to how often the samples come. The defaults suit one every few minutes."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from olefin.online.configuration import Schedule
from olefin.plant_data.conditioning.checks import TagChecks
from olefin.plant_data.conditioning.pace import ROWS, Pace
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.conditioning.snapshot import CONTEXT
from olefin.plant_data.conditioning.steadiness import FEWEST
from olefin.plant_data.exports.dates import SECOND

MINUTE = 60 * SECOND
MOST_NEEDED = 2 * ROWS + CONTEXT  # samples of one tag, for a cycle that starts late
_SLOW = 12 * MINUTE  # at a longer interval, one missed sample outlasts the usual max_age
_SLOWEST = 25 * 60 * MINUTE  # daily samples, even on the day that the clocks go back


class Paced(NamedTuple):
    window: int
    checks: dict[str, TagChecks]


def interval_of(signals: Iterable[Signal], end: int) -> int:
    """Return the usual time between the newest samples of the quickest tag, or 0 if none shows it."""
    newest = (s.times[: np.searchsorted(s.times, end, side="right")][-ROWS:] for s in signals)
    steps = [own[own > 0] for own in map(np.diff, newest)]
    interval = min((int(np.median(own)) for own in steps if len(own) > 1), default=0)
    return interval if interval <= _SLOWEST else 0


def is_slow(interval: int) -> bool:
    """Tell whether an hour holds too few samples for the steady-state test."""
    return FEWEST * interval > 60 * MINUTE


def window_for(configuration: Schedule, signals: Collection[Signal], end: int) -> int:
    """Return the window's length. Unless it was set, it is lengthened to hold enough samples for the tests."""
    interval, (fewest, rows) = interval_of(signals, end), configuration.rows
    if "window" in configuration.data.model_fields_set or fewest * interval <= configuration.window:
        return configuration.window
    first = min(int(signal.times[0]) for signal in signals if len(signal))
    return max(configuration.window, min(rows * interval, end - first))


def paced(configuration: Schedule, signals: Mapping[str, Signal], end: int) -> Paced:
    """Fit the window and each tag's checks to the signals' pace. They must hold nothing after `end`."""
    interval = interval_of(signals.values(), end)
    window, checks = window_for(configuration, signals.values(), end), dict(configuration.checks)
    if interval > _SLOW:
        first = min(int(signal.times[0]) for signal in signals.values() if len(signal))
        pace = Pace(first, (end - window,), end, ROWS, interval, interval, is_timed=True)
        for name, signal in signals.items():
            own = pace.fitted(checks[name], signal, [s for other, s in signals.items() if other != name])
            checks[name] = own.model_copy(update={"max_age": f"{own.age / MINUTE:g} min"})
    return Paced(window, checks)
