"""One tag over many periods at once: the mean of a rate, the rise of a totaliser, and a stock at each end.

Times are in hours. `edges` are the ends of the periods.
"""

from typing import NamedTuple

import numpy as np

NEAR = 0.5  # hours from a period's end within which a count or a stock is read between two samples
_LONGEST_BRIDGE = 6.0  # hours
_JUMP = 10  # times a totaliser's high rate
_NEIGHBOURS = 3  # steps on each side, which show what a totaliser would have counted
_ROLLED = 1.5  # times the most that they show


class Means(NamedTuple):
    values: np.ndarray  # NaN for a period with no sample
    coverage: np.ndarray  # the share of each period that was measured, and not filled in
    doubt: np.ndarray  # the share of the signal's scatter that the gaps add to the mean's sigma


class Counted(NamedTuple):
    """A totaliser as the rate over each step between two samples."""

    times: np.ndarray
    rates: np.ndarray
    is_lost: np.ndarray  # the count was reset or jumped, so the rate is its neighbours'
    has_rolled: np.ndarray


def _integral(
    starts: np.ndarray,
    lengths: np.ndarray,
    levels: np.ndarray | float,
    slopes: np.ndarray | float,
    edges: np.ndarray,
) -> np.ndarray:
    """Integrate straight pieces over each period. Each is summed apart, so one wild sample spoils no other period."""
    levels, slopes = np.broadcast_to(levels, starts.shape), np.broadcast_to(slopes, starts.shape)
    k = np.maximum(np.searchsorted(starts, edges, "right") - 1, 0)
    into = np.clip(edges - starts[k], 0, lengths[k])
    # A piece that has ended is summed with those before it.
    is_over = into >= lengths[k]
    part, k = np.where(is_over, 0.0, into * (levels[k] + slopes[k] * into / 2)), k + is_over
    whole = np.add.reduceat(np.append(lengths * (levels + slopes * lengths / 2), 0.0), k)[:-1]
    return np.where(k[1:] > k[:-1], whole, 0.0) + np.diff(part)


def _ratio(amounts: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return amounts / np.where(hours > 1e-9, hours, np.nan)


def mean_rates(
    times: np.ndarray, values: np.ndarray, edges: np.ndarray, stepped: bool, bridge: float, hold: float
) -> Means:
    """Average a rate over each period, along straight lines between good samples, so that the totals add up.

    Samples up to `bridge` apart cover the time between them. So do those up to a quarter of a period apart, but
    with some doubt. Before a longer gap a sample covers `hold`.
    """
    is_good, hours = ~np.isnan(values), np.diff(edges)
    starts, levels = times[is_good], values[is_good]
    lengths, slopes = np.diff(starts, append=starts[-1] + hold), np.zeros(len(starts))
    if not stepped:
        np.divide(np.diff(levels), lengths[:-1], out=slopes[:-1], where=lengths[:-1] > 0)
    spanned = np.diff(np.clip(edges, starts[0], starts[-1] + hold))
    means = _ratio(_integral(starts, lengths, levels, slopes, edges), spanned)
    if is_good.all() and lengths.max() <= bridge:
        return Means(means, spanned / hours, 1 - spanned / hours)
    gaps = np.diff(times, append=np.inf)
    is_near = gaps <= max(bridge, min(float(np.median(hours)) / 4, _LONGEST_BRIDGE))
    lengths = np.where(is_near, gaps, np.minimum(gaps, hold)) * is_good
    coverage = _integral(times, lengths, 1.0, 0.0, edges) / hours
    # The errors of separate gaps are independent, so their lengths add in squares.
    squares = _integral(times, lengths, np.where(is_near & (gaps > bridge), gaps, 0.0), 0.0, edges)
    return Means(means, coverage, 1 - coverage + np.sqrt(np.maximum(squares, 0.0)) / hours)


def _high_rate(rates: np.ndarray) -> float:
    """Estimate a totaliser's usual high rate. Jumps that recur with no fall beside them are batches, and count."""
    moves = rates[rates != 0]
    if not (moves > 0).any():
        return 0.0
    high = float(np.quantile(moves[moves > 0], 0.9, method="lower"))
    beside = np.minimum(np.append(0.0, moves[:-1]), np.append(moves[1:], 0.0))
    batches = moves[(moves > _JUMP * high) & (beside > -moves / 2)]
    return float(np.median(batches)) if len(batches) >= _NEIGHBOURS else high


def counted(times: np.ndarray, counts: np.ndarray, rollover: float | None) -> Counted:
    """Turn two or more good counts at distinct times into rates, allowing for rollovers, resets and jumps."""
    rates = np.diff(counts) / np.diff(times)
    high = _high_rate(rates)
    # A count that stuck or dropped out, and then came back, has lost nothing.
    kept, rose = np.ones(len(times), bool), np.flatnonzero(rates > 0)
    for k in np.flatnonzero(rates > _JUMP * high).tolist():
        before = rose[n - 1] + 1 if (n := int(np.searchsorted(rose, k))) else 0
        if 0 <= counts[k + 1] - counts[before] <= _JUMP * high * (times[k + 1] - times[before]):
            kept[before + 1 : k + 1] = False
    times, counts = times[kept], counts[kept]
    steps, rises = np.diff(times), np.diff(counts)
    rates = rises / steps
    # A slight fall is the last digit's flicker, or flow backwards, and the next rise makes it up.
    has_fallen = (rises < 0) & ((counts[1:] < counts[:-1] / 2) | (rates < -high))
    is_lost, has_rolled = has_fallen | (rates > _JUMP * high), np.zeros(len(rates), bool)
    sound = np.flatnonzero(~is_lost)
    for k in np.flatnonzero(is_lost).tolist():
        n = int(np.searchsorted(sound, k))
        around = rates[sound[max(n - _NEIGHBOURS, 0) : n + _NEIGHBOURS]]
        rolled = (rises[k] + rollover) / steps[k] if rollover and has_fallen[k] else np.nan
        # After a reset from anywhere below the top, the same sum gives more than the meter could have passed.
        if 0 <= rolled <= _ROLLED * around.max(initial=high):
            rates[k], has_rolled[k] = rolled, True
        else:
            rates[k] = rates[sound[max(n - 1, 0) : n + 1]].mean() if len(sound) else 0.0
    return Counted(times, rates, is_lost & ~has_rolled, has_rolled)


def mean_counts(count: Counted, edges: np.ndarray) -> Means:
    """Average a totaliser's rate over each period. Only a gap across a period's end leaves any doubt."""
    starts, steps = count.times[:-1], np.diff(count.times)
    spanned = _integral(starts, steps, 1.0, 0.0, edges)
    away = distances(count.times, edges)
    away *= (away > NEAR) & (edges > count.times[0]) & (edges < count.times[-1])
    sure = _integral(starts, steps, 1.0 * ~count.is_lost, 0.0, edges) - away[:-1] - away[1:]
    amounts = _integral(starts, steps, count.rates, 0.0, edges)
    coverage = np.maximum(sure, 0.0) / np.diff(edges)
    return Means(_ratio(amounts, spanned), coverage, 1 - coverage)


def distances(times: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the time from each edge to the nearest sample."""
    after = np.minimum(np.searchsorted(times, edges), len(times) - 1)
    return np.minimum(abs(times[after] - edges), abs(times[np.maximum(after - 1, 0)] - edges))


def stocks(times: np.ndarray, values: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate a stock at each edge. Also return how far it may have moved since the nearest sample."""
    away, steps = distances(times, edges), np.diff(times)
    pace = 1.5 * float(np.median(abs(np.diff(values)) / steps)) if len(steps) else 0.0
    is_near = away <= max(NEAR, float(np.median(np.diff(edges))) / 10)
    is_between = (away <= NEAR) & (edges >= times[0]) & (edges <= times[-1])
    is_between &= away <= (np.median(steps) / 2 if len(steps) else 0.0)
    return np.where(is_near, np.interp(edges, times, values), np.nan), np.where(is_between, 0.0, away * pace)
