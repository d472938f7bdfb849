"""Biases that no single day shows: each meter's daily test, added up over stretches of days.

Everything is in the meter's own sigmas. With W as in `analysis`, a day gives each meter a score, whose mean is its
bias times its information, the diagonal of W. The score's variance has three parts. The meters' errors are new each
day. A stock's reading is shared by two days, so its error cancels. An error of the model or of a stated value lasts.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtri

from olefin.estimation.balances.one_period import whitened
from olefin.estimation.linear.suspects import ALIKE, NEARLY

MONTH, FEWEST_DAYS = 30, 3
LEAST_BIAS = 0.5  # sigmas; a smaller one is not worth a technician's visit, however sure
# Each day's balances are weighed for a sum of about ten days. The variances are exact for any weights.
_STOCK_WEIGHT, _LASTING_WEIGHT = 0.1, 10.0
_SHARES = 0.6, 0.25, 0.15  # of alpha: the last month; other stretches up to the last day; those that ended
_ODD_DAY = 4.5  # sigmas from the median of five days
_UNSURE = 0.005  # the chance that the true scatter lies beyond the bound that is taken for it
_CLEARLY = 8.0  # of chi-square, by which a richer account of a bias must be better
_MOST_FOUND, _MOST_ROUNDS = 30, 3  # biases, and rounds in which each is tried again
# What is left of a meter's information, once others are set aside, is rounding error below these shares of it:
# for setting it aside too, and for testing it. The third is the least information that is any at all.
_CAN_SET_ASIDE, _CAN_TEST, _LEAST_INFORMATION = 1e-8, 1e-7, 1e-9
_TIE = 1e-6  # of a test; two meters that differ by less cannot be told apart
_KEENEST = 0.01  # the least factor on a stated variance, however steady the meter


class Day(NamedTuple):
    """What one sigma of each error does to a day's balances."""

    residuals: np.ndarray
    readings: np.ndarray  # a column for each reading, whether or not it is tested
    random: np.ndarray  # independent errors that are new each day
    lasting: np.ndarray
    stocks: np.ndarray
    opening: np.ndarray  # the shares of each stock's sigma
    closing: np.ndarray


class Bias(NamedTuple):
    """A lasting bias in one reading.

    `size` is that on its last day, and `first` and `last` count among all the days.
    """

    reading: int
    is_drift: bool
    size: float
    sigma: float
    z: float
    first: int
    last: int
    rivals: list[int]


class History:
    """Each day's whitened balances.

    A day with no balance is None, and `is_tested` marks the readings that may be accused.
    """

    def __init__(self, days: Sequence[Day | None], is_tested: np.ndarray, alpha: float) -> None:
        given = [day for day in days if day is not None]
        self.count, self.alpha, self.is_tested = len(is_tested), alpha, is_tested
        self.stocks = max((day.stocks.shape[1] for day in given), default=0)
        height = max((len(day.residuals) for day in given), default=0)
        lasting = max((day.lasting.shape[1] for day in given), default=0)
        self.white = np.zeros((len(days), height, self.count + self.stocks + lasting))
        self.scores = np.zeros((len(days), self.white.shape[2]))
        self.opening, self.closing = np.zeros((2, len(days), self.stocks))
        for k, day in ((k, day) for k, day in enumerate(days) if day is not None):
            weighed = np.hstack(
                [day.random, _STOCK_WEIGHT**0.5 * day.stocks, _LASTING_WEIGHT**0.5 * day.lasting]
            )
            columns = np.hstack([day.readings, day.stocks, day.lasting])
            white, residuals = whitened(weighed @ weighed.T, columns, day.residuals)
            self.white[k, : len(white), : white.shape[1]], self.scores[k, : white.shape[1]] = (
                white,
                residuals @ white,
            )
            self.opening[k], self.closing[k] = day.opening, day.closing
        self.information = np.einsum("dmn,dmn->dn", self.white, self.white)
        self.shared = self.white[:, :, self.count :].transpose(0, 2, 1) @ self.white[:, :, : self.count]
        self.windows, self.shares = _windows(len(days))
        self._columns: dict[int, np.ndarray] = {}

    def w_column(self, k: int) -> np.ndarray:
        if k not in self._columns:
            self._columns[k] = (self.white[:, None, :, k] @ self.white)[:, 0]
        return self._columns[k]

    def biases(self, known: Sequence[int] = ()) -> tuple[list[Bias], "Tests"]:
        """Find the biased meters one at a time, and set each aside so that its bias is not smeared onto its neighbours.

        The `known` are set aside throughout. The tests of all the other meters are returned too.
        """
        found: list[int] = []
        while (best := (rest := Tests(self, [*known, *found])).best()) and len(found) < _MOST_FOUND:
            found.append(best.reading)
        # Two biases can make a sound meter between them look the worst, so each choice is tried again.
        biases: dict[int, Bias] = {}
        for _ in range(_MOST_ROUNDS):
            before, biases = list(found), {}
            for k in before:
                found.remove(k)
                if best := Tests(self, [*known, *found]).best():
                    found.append(best.reading)
                    biases[best.reading] = best
            if set(found) == set(before):
                break
            rest = Tests(self, [*known, *found])
        return [bias for bias in biases.values() if abs(bias.size) >= LEAST_BIAS], rest


def _windows(days: int) -> tuple[np.ndarray, np.ndarray]:
    """List the stretches to test, by first day and day after the last, with their shares of alpha.

    The last month leads.
    """
    lengths = {round(FEWEST_DAYS * 1.4**k) for k in range(20)} | {days}
    groups = [
        [(max(days - MONTH, 0), days)],
        [(days - length, days) for length in sorted(lengths - {min(days, MONTH)}) if length <= days],
        [
            (first, first + length)
            for length in (round(MONTH * 2**k) for k in range(-2, 4))
            for first in range(0, days - length, length // 4)
        ],
    ]
    shares = np.array([share / len(own) for share, own in zip(_SHARES, groups, strict=True) for _ in own])
    return np.array([window for own in groups for window in own]), shares / shares.sum()


def _running(daily: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((1, *daily.shape[1:])), np.cumsum(daily, axis=0)])


class Tests:
    """The test of every meter over every window, with some meters set aside."""

    def __init__(self, history: History, aside: Sequence[int]) -> None:
        self._history, count, stocks = history, history.count, history.stocks
        scores, self._taken = (
            history.scores.copy(),
            np.zeros((len(history.scores), 0, history.white.shape[2])),
        )
        for k in aside:
            column = self._w_column(k)
            is_seen = column[:, k] > _CAN_SET_ASIDE * history.information[:, k]
            root = np.sqrt(np.where(is_seen, column[:, k], np.inf))[:, None]
            scores -= column / root * scores[:, [k]] / root
            self._taken = np.concatenate([self._taken, (column / root)[:, None]], axis=1)
        taken = self._taken[:, :, :count]
        information = history.information[:, :count] - (taken**2).sum(axis=1)
        shared = history.shared - self._taken[:, :, count:].transpose(0, 2, 1) @ taken
        is_seen = (
            history.is_tested
            & (information > _CAN_TEST * history.information[:, :count])
            & (information > _LEAST_INFORMATION)
        )
        self.information, shared = information * is_seen, shared * is_seen[:, None]
        opening, closing = (
            shared[:, :stocks] * share[:, :, None] for share in (history.opening, history.closing)
        )
        of_stocks, of_lasting = (opening**2 + closing**2).sum(axis=1), (shared[:, stocks:] ** 2).sum(axis=1)
        random = np.maximum(self.information - _STOCK_WEIGHT * of_stocks - _LASTING_WEIGHT * of_lasting, 0.0)
        links = -(closing[:-1] * opening[1:]).sum(axis=1)  # covariances with the next day
        self.scores = self._without_odd_days(scores[:, :count] * is_seen, random + of_stocks + of_lasting)
        keener, wider = self._scatter(random, of_stocks, links)
        self._sums = [_running(x) for x in (self.scores, self.information, np.sqrt(of_lasting), is_seen)]
        self._variances, self._links = (
            _running(wider * (keener * random + of_stocks)),
            _running(wider * links),
        )

    def _w_column(self, k: int) -> np.ndarray:
        return self._history.w_column(k) - (self._taken[:, None, :, k] @ self._taken)[:, 0]

    def _per_information(self, daily: np.ndarray) -> np.ndarray:
        return daily / np.where(self.information > 0, self.information, np.nan)

    def _without_odd_days(self, scores: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """Replace an odd day's score by the median of the days around. A brief fault is for that day's own test."""
        days = np.arange(len(scores))[:, None]
        is_seen = self.information > 0
        nearest = np.maximum(np.maximum.accumulate(days * is_seen, axis=0), is_seen.argmax(axis=0))
        biases = np.nan_to_num(np.take_along_axis(self._per_information(scores), nearest, axis=0))
        padded = np.pad(biases, ((2, 2), (0, 0)), "reflect")
        usual = np.sort([padded[k : k + len(scores)] for k in range(5)], axis=0)[2] * self.information
        return np.where(abs(scores - usual) > _ODD_DAY * np.sqrt(variances), usual, scores)

    def _scatter(self, random: np.ndarray, of_stocks: np.ndarray, links: np.ndarray) -> list[np.ndarray]:
        """Find factors on the variances, where the daily changes prove the sigmas too wide or too narrow."""
        biases, scale = self._per_information(self.scores), self._per_information(np.ones_like(random))
        own, gauged = ((x * scale**2)[1:] + (x * scale**2)[:-1] for x in (random, of_stocks))
        squares, gauged = np.diff(biases, axis=0) ** 2, gauged - 2 * links * scale[1:] * scale[:-1]
        pairs = np.count_nonzero(own > 0, axis=0)
        freedom, own = np.maximum(2 / 3 * pairs, 1.0), np.where(own > 0, own, np.nan)
        most, least = (
            np.nansum(squares / variance, axis=0) / np.maximum(pairs, 1) * freedom / chdtri(freedom, chance)
            for variance, chance in ((own, 1 - _UNSURE), (own + gauged, _UNSURE))
        )
        keener = np.where(pairs >= 2 * FEWEST_DAYS, np.clip(most, _KEENEST, 1.0), 1.0)
        # Once the sigmas are shown to be too narrow, the scatter itself is the best guess.
        return [keener, np.where(least > 1, least * chdtri(freedom, _UNSURE) / freedom, 1.0)]

    def over(
        self, first: np.ndarray | int, end: np.ndarray | int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each meter's mean bias over some days, its sigma and its information. NaN with too few days."""
        scores, information, lasting, days = (total[end] - total[first] for total in self._sums)
        variance = self._variances[end] - self._variances[first] + lasting**2
        variance = variance + 2 * (self._links[end - 1] - self._links[first])
        information = np.where((days >= FEWEST_DAYS) & (information > 0), information, np.nan)
        return scores / information, np.sqrt(np.maximum(variance, 1e-30)) / information, information

    @cached_property
    def limits(self) -> np.ndarray:
        """The limit on z for each window. All meters and windows share alpha."""
        meters = np.count_nonzero(self.information.any(axis=0))
        return -ndtri(self._history.alpha * self._history.shares / max(meters, 1) / 2)

    def best(self) -> Bias | None:
        """Find the likeliest single bias, if any test fails."""
        windows = self._history.windows
        sizes, sigmas, information = self.over(*windows.T)
        excess = np.nan_to_num(abs(sizes) / sigmas / self.limits[:, None]) * (abs(sizes) >= LEAST_BIAS)
        if not excess.max(initial=0.0) > 1:
            return None
        window = int(excess.max(axis=1).argmax())
        fits, (first, end) = np.nan_to_num(sizes[window] ** 2 * information[window]), windows[window]
        # Among meters whose faults leave the same trace, the one that needs the least bias.
        k = int(np.argmax(np.where(fits > fits.max() * (1 - _TIE), information[window], 0.0)))
        noise = sigmas[window, k] ** 2 * information[window, k]
        likeness = abs(self._w_column(k)[first:end, : len(fits)].sum(axis=0))
        is_rival = (likeness > ALIKE * np.sqrt(information[window] * information[window, k])) & (
            fits > fits[k] - NEARLY * noise
        )
        rivals = [j for j in np.argsort(-fits, kind="stable").tolist() if is_rival[j] and j != k]
        return self._shaped(k, noise, abs(sizes[window, k]) / sigmas[window, k], rivals)

    def _shaped(self, k: int, noise: float, z: float, rivals: list[int]) -> Bias:
        """Pick the simplest course of a bias that fits: constant, begun, begun and ended, or growing."""
        scores, information, _, days = (total[:, k] for total in self._sums)
        gains, weights, counts = (x[None] - x[:, None] for x in (scores, information, days))
        fits = gains**2 / np.where((counts >= FEWEST_DAYS) & (weights > 0), weights, np.inf)
        first, end, margin = 0, len(self.scores), _CLEARLY * noise
        if fits[:, end].max() > fits[first, end] + margin / 2:
            first = int(fits[:, end].argmax())
        if fits.max() > fits[first, end] + margin:
            first, end = (int(x) for x in np.unravel_index(fits.argmax(), fits.shape))
        seen = np.flatnonzero(self.information[:, k])
        ramps = np.maximum(np.arange(len(self.scores)) - seen[: 1 - FEWEST_DAYS, None] + 0.5, 0.0)
        rises, weights = ramps @ self.scores[:, k], ramps**2 @ self.information[:, k]
        if (rises**2 / weights).max() > max(fits[first, end] + margin / 4, fits[0, -1] + margin / 2):
            n = int((rises**2 / weights).argmax())
            size, sigma = ramps[n, seen[-1]] * np.array([rises[n] / weights[n], np.sqrt(noise / weights[n])])
            return Bias(k, True, size, sigma, z, int(seen[n]), int(seen[-1]), rivals)
        sizes, sigmas, _ = self.over(first, end)
        seen = seen[(seen >= first) & (seen < end)]
        return Bias(k, False, sizes[k], sigmas[k], z, int(seen[0]), int(seen[-1]), rivals)
