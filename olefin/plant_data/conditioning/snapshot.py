"""A window of history as one value for each tag, or the reason why it has none, and whether the plant was steady."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from olefin.errors import InputError
from olefin.messages import Notice, listing
from olefin.plant_data.conditioning.checks import FROZEN, OUT_OF_RANGE, TagChecks, checked
from olefin.plant_data.conditioning.signals import NO_SAMPLES, Signal
from olefin.plant_data.conditioning.steadiness import FEWEST, Movement, autocorrelation, movement_of, updates
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.files.tables import fold
from olefin.plant_data.loading import Data, as_readings
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at, validated
from olefin.results import Result

GOOD, BAD, STALE, MISSING = "good", "bad", "stale", "missing"
_LONGEST_OUTAGE = 0.05  # of the window, for which a tag may have been bad at its end
CONTEXT = 30  # samples before the window, against which its first ones are judged

Checks = Mapping[str, TagChecks | dict[str, Any]]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Snapshot(Result):
    """One value for each tag over a window of history, and whether the plant was steady in it.

    Attributes
    ----------
    start, end : str
        The window, in ISO 8601.
    tags : DataFrame
        A row for each tag:

        - `mean` and `unit`: the time-weighted mean, which is NaN unless the state is "good".
        - `state` and `reason`: "good", "bad", "stale", "frozen", "out of range" or "missing", and why.
        - `coverage`: the share of the window that good samples cover.
        - `samples` and `sigma`: the number of good samples, and their standard deviation.
        - `moves` and `failed_test`: whether it failed a steady-state test, and which. None if it was not tested.
        - `autocorrelation` and `variance_ratio`: the statistics of two of those tests.
    is_steady : bool
        True if no tag moves and at least one could be tested.
    moving : tuple of str
        The tags that move.
    """

    start: str
    end: str
    tags: pd.DataFrame
    is_steady: bool
    moving: tuple[str, ...]
    _is_study: ClassVar[bool] = False

    @property
    def means(self) -> dict[str, float]:
        """The mean of each tag that has one, in the form that `olefin.reconcile` takes."""
        return dict(self.tags["mean"].dropna().items())

    def summary(self) -> str:
        verdict = "Steady" if self.is_steady else "Not steady" if self.moving else "Too few samples to test"
        moving = f": {listing(self.moving)}" if self.moving else ""
        counts = ", ".join(f"{count} {state}" for state, count in Counter(self.tags["state"]).most_common())
        return f"{verdict} from {self.start} to {self.end}{moving}. Tags: {counts}."


@dataclass(frozen=True)
class _Window:
    """One tag over one window."""

    state: str
    reason: str
    mean: float
    coverage: float
    values: np.ndarray  # that belong to it
    samples: Signal = NO_SAMPLES  # that bear on its mean, as checked


def take_snapshot(
    data: Data,
    end: str | datetime | None = None,
    window: str = "1 h",
    checks: Checks | None = None,
    alpha: float = 0.05,
) -> Snapshot:
    """Check and average each tag over one window of history, and test whether the plant was steady.

    Parameters
    ----------
    data : Readings, DataFrame or path
        The history. A DataFrame has a column for each tag, and its times as its index or a time column.
    end : str or datetime, optional
        When the window closes. Nothing later is looked at. By default it is the last time in the data.
    window : str, default "1 h"
        The window's length.
    checks : mapping, optional
        The tags to take, each with a `TagChecks` or a dict of its keys. By default all are taken, with the default
        checks.
    alpha : float, default 0.05
        The highest chance that noise alone makes the plant look unsteady, for all tags together.

    Returns
    -------
    Snapshot
        Each tag's mean or the reason why it has none, and the tags that move.

    Raises
    ------
    InputError
        If the data cannot be read or have no samples, or an argument cannot be used.
    """
    data, length = as_readings(data), _length(window)
    if end is None and data.period:
        end = data.period[1]
    if end is None:
        raise InputError(f"{data.source}: there are no samples")
    last = data.microseconds(end)
    return snapshot_between(data, last - length, last, checks, alpha)[0]


def snapshot_between(
    data: Readings, start: int, end: int, checks: Checks | None, alpha: float = 0.05
) -> tuple[Snapshot, dict[str, Signal]]:
    """Take a snapshot between two times in microseconds. Also return the samples behind each tag's mean."""
    tags, names = _tags(data, checks, alpha), {fold(tag): tag for tag in data.signals}
    windows, movements = _judge(tags, start, end, alpha)
    rows = []
    for tag, found in windows.items():
        good, movement = found.values[~np.isnan(found.values)], movements.get(tag, Movement(None))
        rows.append(
            {
                "mean": found.mean,
                "unit": data.units.get(names.get(fold(tag), tag)),
                "state": found.state,
                "reason": found.reason,
                "coverage": found.coverage,
                "samples": len(good),
                "sigma": good.std(ddof=1) if len(good) > 1 and found.state == GOOD else np.nan,
                **vars(movement),
            }
        )
    untested = tuple(tag for tag, movement in movements.items() if movement.moves is None)
    advice = f"They need {FEWEST} samples in the window, or a steady_band."
    words = f"Not tested for steadiness: {listing(untested)}. {advice}"
    snapshot = Snapshot(
        start=data.timestamp(start).isoformat(),
        end=data.timestamp(end).isoformat(),
        tags=pd.DataFrame(rows, pd.Index(list(windows), name="tag")),
        is_steady=_is_steady(movements),
        moving=tuple(tag for tag, movement in movements.items() if movement.moves),
        warnings=(Notice(words, "untested", untested[0] * (len(untested) == 1)),) if untested else (),
    )
    return snapshot, {tag: found.samples for tag, found in windows.items()}


def steady_variances(
    data: Data, window: str = "1 h", checks: Checks | None = None, alpha: float = 0.05
) -> pd.DataFrame:
    """Estimate each tag's variance, pooled over the windows in which the whole plant was steady.

    This is only repeatability. A sigma for reconciliation must add the meter's accuracy and the model's error.

    Parameters
    ----------
    data : Readings, DataFrame or path
        The history, as for `take_snapshot`.
    window : str, default "1 h"
        The length of the windows, which follow one another back from the last sample.
    checks : mapping, optional
        The tags to take and their checks, as for `take_snapshot`. By default all are taken.
    alpha : float, default 0.05
        The highest chance that noise alone makes one window look unsteady.

    Returns
    -------
    DataFrame
        A row for each tag, with its `variance` and `sigma` in its own unit, the `autocorrelation` of each sample
        with the next, and the numbers of `windows` and `samples` behind them.

    Raises
    ------
    InputError
        If no window is steady, the data cannot be read, or an argument cannot be used.
    """
    data, length = as_readings(data), _length(window)
    tags = _tags(data, checks, alpha)
    found: dict[str, list[np.ndarray]] = defaultdict(list)
    for end in _ends([signal for signal, _ in tags.values()], length):
        windows, movements = _judge(tags, end - length, end, alpha)
        for tag, own in windows.items() if _is_steady(movements) else ():
            if own.state == GOOD and len(values := updates(own.values, tags[tag][1])) > 1:
                found[tag].append(values - values.mean())
    if not found:
        raise InputError(
            f"{data.source}: no window of {window} is steady; take_snapshot names the tags that move"
        )
    rows = []
    for parts in (found[tag] for tag in tags):
        freedom = sum(len(part) - 1 for part in parts)
        variance = sum(part @ part for part in parts) / freedom if parts else np.nan
        # The zeros keep one window's last sample from pairing with the next one's first.
        correlation = autocorrelation(np.concatenate([np.append(p, 0.0) for p in parts])) if parts else np.nan
        rows.append([variance, np.sqrt(variance), correlation, len(parts), freedom + len(parts)])
    columns = ["variance", "sigma", "autocorrelation", "windows", "samples"]
    return pd.DataFrame(rows, pd.Index(list(tags), name="tag"), columns)


def _length(window: str) -> int:
    with at("window"):
        return round(seconds_in(window) * SECOND)


def _ends(signals: list[Signal], length: int) -> Iterator[int]:
    """Yield the ends of consecutive windows, newest first, passing over times with no sample."""
    before = np.iinfo(np.int64).max
    while earlier := [
        s.times[k - 1] for s in signals if (k := np.searchsorted(s.times, before, side="right"))
    ]:
        yield (end := int(max(earlier)))
        before = end - length


def _tags(data: Readings, checks: Checks | None, alpha: float) -> dict[str, tuple[Signal, TagChecks]]:
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha}")
    signals, tags = {fold(tag): signal for tag, signal in data.signals.items()}, {}
    for tag, given in (dict.fromkeys(data.signals, TagChecks()) if checks is None else checks).items():
        with at(f"checks of '{tag}'"):
            own = given if isinstance(given, TagChecks) else validated(TagChecks, given)
        tags[tag] = signals.get(fold(tag), NO_SAMPLES), own
    if not tags:
        raise InputError(f"{data.source}: there are no tags")
    return tags


def _judge(
    tags: dict[str, tuple[Signal, TagChecks]], start: int, end: int, alpha: float
) -> tuple[dict[str, _Window], dict[str, Movement]]:
    windows = {tag: _window(signal, checks, start, end) for tag, (signal, checks) in tags.items()}
    tested = [tag for tag, (_, checks) in tags.items() if checks.steady and windows[tag].state == GOOD]
    # The tags share alpha, or else a large plant would never look steady.
    return windows, {
        tag: movement_of(windows[tag].values, tags[tag][1], alpha / len(tested)) for tag in tested
    }


def _is_steady(movements: dict[str, Movement]) -> bool:
    return {movement.moves for movement in movements.values()} - {None} == {False}


def _window(signal: Signal, checks: TagChecks, start: int, end: int) -> _Window:
    if not len(signal):
        return _Window(MISSING, "the data have no sample of it", np.nan, 0.0, np.zeros(0))
    since = min(
        start - int(checks.frozen_limit or 0),
        signal.times[max(int(np.searchsorted(signal.times, start)) - CONTEXT, 0)],
    )
    signal = checked(signal.between(since, end), checks).between(start, end)
    spans, is_bad = signal.spans(start, end, checks.stepped, checks.longest_hold), signal.is_bad
    coverage = float(spans[~is_bad].sum() / (end - start))
    # A held value from before the window counts in it; any other belongs to the window before.
    values = signal.values[(signal.times > start) | (checks.stepped & (spans > 0))]
    samples = signal.take((signal.times >= start) | (spans > 0))
    is_fresh = (end - signal.times[~is_bad] <= checks.age_limit).any()
    outage = spans[signal.times > signal.times[~is_bad][-1]].sum() if is_fresh else np.inf
    is_down = outage > _LONGEST_OUTAGE * (end - start) or (is_bad[-1] and signal.reasons[-1] == FROZEN)
    if coverage >= checks.least_coverage - 1e-9 and not is_down:
        good, weights = signal.values[~is_bad], spans[~is_bad] if coverage else None
        mean = float(good[0] + np.average(good - good[0], weights=weights))
        return _Window(GOOD, "", mean, coverage, values, samples)
    if not len(signal) or end - signal.times[-1] > checks.age_limit:
        return _Window(STALE, f"no sample in the last {checks.max_age}", np.nan, coverage, values, samples)
    lost = Counter({"no samples": end - start - spans.sum()})
    for reason, span in zip(signal.reasons, spans[is_bad], strict=True):
        lost[reason] += span
    reason = signal.reasons[-1] if is_down else lost.most_common(1)[0][0]
    state = {FROZEN: FROZEN, OUT_OF_RANGE: OUT_OF_RANGE, "no samples": STALE}.get(reason, BAD)
    words = f"{reason} for {lost[reason] / (end - start):.0%} of the window"
    return _Window(state, words, np.nan, coverage, values, samples)
