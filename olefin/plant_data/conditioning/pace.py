"""The checks' times, fitted to how often a file's rows come. Their defaults suit a sample every few minutes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from olefin.plant_data.conditioning.checks import TagChecks
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.conditioning.steadiness import FEWEST

ROWS = 12  # that a window is lengthened to hold
FEWEST_STEADY = 3  # rows that can show that a move has ended
_MISSED = 2.5  # intervals with no sample, after which a tag is stale
_CHANCE_OF_A_RUN = 1e-5  # of equal samples from a sound meter
_FEWEST_EQUAL = 5
_MOST_REPEATS = 1 / 3  # a meter that repeats itself more often than this is too coarse to be seen to freeze
_NEWEST = 5000  # samples, which are enough to judge a meter's noise


class PacedChecks(TagChecks):
    """A tag's checks with the limits that a `Pace` gives them. Times are in microseconds."""

    age: float
    hold: float
    coverage: float
    frozen_time: float | None
    frozen_count: int

    @property
    def age_limit(self) -> float:
        return self.age

    @property
    def longest_hold(self) -> float:
        return self.hold

    @property
    def least_coverage(self) -> float:
        return self.coverage

    @property
    def frozen_limit(self) -> float | None:
        return self.frozen_time

    @property
    def fewest_frozen(self) -> int:
        return self.frozen_count


@dataclass(frozen=True)
class Pace:
    """The last window of some rows, and how often they come. Times are in microseconds."""

    first: int  # of any sample
    starts: tuple[int, ...]  # of the window, then of ever shorter stretches that would still do
    end: int
    rows: int  # in the window, of the tag that has most
    interval: float  # the usual one
    gap: float  # the longest that most tags share
    is_timed: bool

    @classmethod
    def of(cls, signals: list[Signal], window: int, is_fixed: bool, is_timed: bool) -> "Pace":
        """Measure the signals' pace.

        Unless it `is_fixed`, lengthen the window to hold enough rows; with no times, all.
        """
        clocks = [_distinct(signal.times) for signal in signals if len(signal)]
        first, end = int(min(times[0] for times in clocks)), int(max(times[-1] for times in clocks))
        # One slow or stale tag must not set the pace.
        clocks = [times for times in clocks if len(times) > 1] or clocks
        start = max(end - window, first) if is_timed else first
        if not is_fixed and max(len(times) - np.searchsorted(times, start) for times in clocks) < FEWEST:
            start = min(start, _typical([times[-ROWS:][0] for times in clocks]))
        steps = [np.diff(t[min(np.searchsorted(t, start), max(len(t) - ROWS, 0)) :]) for t in clocks]
        steps = [own for own in steps if len(own)] or [np.zeros(1)]
        inside = [times[np.searchsorted(times, start) :] for times in clocks]
        latest = _typical([times[-FEWEST_STEADY:][0] for times in clocks])
        latest = min(latest, end - min(window, end - first) // 2) if is_timed else latest
        return cls(
            first,
            (start, *_thinned(np.unique(np.concatenate(inside)), start, latest)),
            end,
            max(map(len, inside)),
            _typical([np.median(own) for own in steps]),
            _typical([own.max() for own in steps]),
            is_timed,
        )

    def fitted(self, checks: TagChecks, signal: Signal, peers: list[Signal]) -> PacedChecks:
        """Fit the checks that the plant file does not set. `peers` are like meters, which show the noise to expect."""
        age = checks.age_limit if self.is_timed else 0.0
        if not (self.is_timed and "max_age" in checks.model_fields_set):
            age = max(age, _MISSED * self.interval)
        time, count = checks.frozen_limit, checks.fewest_frozen
        if time is not None and not (self.is_timed and checks.frozen_after):
            span = (self.end - self.first) * self.is_timed
            if span < time or (FEWEST - 1) * self.interval > time:  # so that time alone proves nothing
                count = _unlikely_run(signal, peers)
                time = min(time, span / 2) if count else None
        limits: Mapping[str, float | None] = {
            "age": age,
            "hold": max(age, self.gap),
            "coverage": checks.least_coverage if self.rows >= FEWEST else 0.0,
            "frozen_time": time,
            "frozen_count": count,
        }
        return PacedChecks.model_construct(None, **vars(checks), **limits)


def _distinct(times: np.ndarray) -> np.ndarray:
    """Drop repeats from sorted times, without copying a long history that has none."""
    is_new = np.append(True, times[1:] != times[:-1])
    return times if is_new.all() else times[is_new]


def _typical(values: list) -> int:
    return int(sorted(values)[len(values) // 2])


def _thinned(times: np.ndarray, start: int, latest: int) -> list[int]:
    """Pick starts after `start` and up to `latest`, each leaving a stretch about a tenth shorter than the last."""
    kept, k, last = (
        [],
        int(np.searchsorted(times, start, "right")),
        int(np.searchsorted(times, latest, "right")),
    )
    while k < last:
        kept.append(int(times[k]))
        k = max(k + 1, min(k + (len(times) - k) // 10, last - 1))
    return kept


def _unlikely_run(signal: Signal, peers: list[Signal]) -> int:
    """Return how many equal samples rounding cannot explain. Zero if neither this meter nor its peers show noise."""
    values = _newest(signal)
    changes = np.diff(values) != 0
    changes = changes[: np.flatnonzero(changes)[-1] + 1] if changes.any() else changes[:0]
    if len(changes) < _FEWEST_EQUAL:  # it has stood still almost throughout
        changes = np.concatenate([changes, *(np.diff(_newest(peer)) != 0 for peer in peers)])
    repeats = (np.count_nonzero(~changes) + 1) / (len(changes) + 2)
    if repeats > _MOST_REPEATS:
        return 0
    return max(1 + math.ceil(math.log(_CHANCE_OF_A_RUN) / math.log(repeats)), _FEWEST_EQUAL)


def _newest(signal: Signal) -> np.ndarray:
    values = signal.values[-_NEWEST:]
    return values[~np.isnan(values)]
