"""One tag's samples, on times of its own, and their weights in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Signal:
    """One tag's samples, on times of its own.

    Attributes
    ----------
    times : ndarray of int
        Microseconds since the start of 1970.
    values : ndarray of float
        In the tag's unit. A bad sample is NaN, never zero.
    reasons : ndarray of str
        One text for each bad sample, in order.
    lines : ndarray of int
        Each sample's line in the file, or 0 where there is none.
    """

    times: np.ndarray
    values: np.ndarray
    reasons: np.ndarray
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.times)

    @property
    def is_bad(self) -> np.ndarray:
        """A mask of the bad samples."""
        return np.isnan(self.values)

    def take(self, which: np.ndarray | slice) -> "Signal":
        """Select some samples.

        Parameters
        ----------
        which : ndarray or slice
            A mask, an array of positions, or a slice with no step.

        Returns
        -------
        Signal
            Those samples, with their reasons and lines.
        """
        reasons = self.reasons
        if len(reasons):
            is_bad = self.is_bad
            if isinstance(which, slice):  # a window of a long history must not cost a pass of sums
                first = np.count_nonzero(is_bad[: which.start or 0])
                reasons = reasons[first : first + np.count_nonzero(is_bad[which])]
            else:
                reasons = reasons[(np.cumsum(is_bad) - 1)[which][is_bad[which]]]
        return Signal(self.times[which], self.values[which], reasons, self.lines[which])

    def in_order(self) -> "Signal":
        """Sort the samples by time.

        Returns
        -------
        Signal
            Oldest first. Samples that share a time keep their order.
        """
        is_sorted = (self.times[1:] >= self.times[:-1]).all()
        return self if is_sorted else self.take(np.argsort(self.times, kind="stable"))

    def between(self, start: int, end: int) -> "Signal":
        """Select the samples that bear on a window.

        Parameters
        ----------
        start, end : int
            The window, in microseconds since the start of 1970.

        Returns
        -------
        Signal
            The samples from the last time that is not after `start`, up to and at `end`.
        """
        first, last = np.searchsorted(self.times, [start, end], side="right")
        return self.take(slice(np.searchsorted(self.times, self.times[first - 1]) if first else 0, last))

    def marked(self, which: np.ndarray, reason: str | np.ndarray) -> "Signal":
        """Mark some samples as bad.

        Parameters
        ----------
        which : ndarray of bool
            A mask of those samples.
        reason : str or ndarray of str
            One reason for all, or one for each sample of the signal.

        Returns
        -------
        Signal
            The signal with those values NaN. A sample that was bad already keeps its reason.
        """
        if not which.any():
            return self
        reasons = np.empty(len(self), object)
        reasons[:] = reason
        reasons[self.is_bad] = self.reasons
        values = np.where(which, np.nan, self.values)
        return Signal(self.times, values, reasons[np.isnan(values)], self.lines)

    def spans(self, start: int, end: int, stepped: bool, max_age: float = np.inf) -> np.ndarray:
        """Find for how much of a window each sample stands, whether it is good or bad.

        The signal runs straight from one good sample to the next. It is held instead if it is stepped, or if the
        next sample is bad, too late or absent. Samples at one time share their span.

        Parameters
        ----------
        start, end : int
            The window, in microseconds since the start of 1970.
        stepped : bool
            Whether each value holds until the next.
        max_age : float, optional
            The longest that a value is held, in microseconds. By default there is no limit.

        Returns
        -------
        ndarray
            Microseconds, for each sample.
        """
        if not len(self):
            return np.zeros(0)
        instants, group = np.unique(self.times - start, return_inverse=True)
        good = np.bincount(group, ~self.is_bad)
        gaps = np.diff(instants, append=np.inf)
        is_straight = (good > 0) & (np.append(good[1:], 0) > 0) & (gaps <= max_age) & (not stepped)
        low, high = (np.clip(t, 0, end - start) for t in (instants, instants + np.minimum(gaps, max_age)))
        onward = np.where(is_straight, (high - low) * ((low + high) / 2 - instants) / gaps, 0.0)
        spans = high - low - onward + np.append(0.0, onward[:-1])
        counts = ~self.is_bad | (good[group] == 0)
        return counts * (spans / np.bincount(group, counts))[group]

    def weights(self, stepped: bool = False) -> np.ndarray:
        """Find each sample's share in the time-weighted mean of the whole signal. Evenly spaced samples count alike.

        Parameters
        ----------
        stepped : bool, default False
            Whether each value holds until the next.

        Returns
        -------
        ndarray
            A weight for each sample, zero for a bad one. They sum to 1 unless all are bad.
        """
        weights = np.where(self.is_bad, 0.0, 1.0)
        if len(np.unique(np.diff(self.times))) > 1:
            spans = weights * self.spans(self.times[0], self.times[-1], stepped)
            weights = spans if spans.any() else weights
        return weights / (weights.sum() or 1.0)


NO_SAMPLES = Signal(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, object), np.zeros(0, np.int32))


def joined(parts: Sequence[Signal]) -> Signal:
    columns = ((part.times, part.values, part.reasons, part.lines) for part in (NO_SAMPLES, *parts))
    return Signal(*map(np.concatenate, zip(*columns, strict=True)))
