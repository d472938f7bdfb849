"""One run's trend: where it began, and what its readings say of the coking rate and of the coil's age today.

Age grows at a steady multiple of the model's pace, which wanders, and a reading has white noise. The size of both,
and how long the rate remembers, are integrated out on a grid. So a rate that has wandered gives a wider interval.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import median_filter

from olefin.estimation.tuning.coke_history import BLOCK, FurnaceHistory, NoTrend
from olefin.estimation.tuning.coke_response import CokeResponse

LEAST_DAYS, LEAST_READINGS = 3.0, 6
_LEAST_FALL = {"pressure_drop": 2e3, "metal_temperature": 6.0}  # Pa and K, at a decoke
_LEAST_NOISE = {"pressure_drop": 30.0, "metal_temperature": 0.1}
_OFFSET_SIGMA = 30.0  # K, of a pyrometer from the model
_NOISES = np.geomspace(0.5, 2.0, 9)  # times the scatter from one reading to the next
_WALKS = np.geomspace(0.08, 1.0, 7)  # over many days, the scatter that each adds, as a share of its growth
_MEMORIES = (0.1, 1.0, 3.0)  # days
_MOST_READINGS, _DRAWS = 120, 4000
_DEAD, _WRONG_UNIT = 0.4, 1.5  # times a clean coil's pressure drop, and times its limit
_START_SIGMA = 0.3  # days, of the age just after a decoke that was seen
_EXACT, _RIDGE = (
    1e6,
    1e-9,
)  # precisions: of an offset that is held at zero, and the least, to keep a fit regular
_MOST_STEPS, _SPEED_TOLERANCE, _AGE_TOLERANCE = 40, 1e-4, 1e-2  # the tolerances are a share, and days
LEAST_SPEED = 1e-3  # of the model's pace; slower than this, the reading does not rise
_CLEAR_RISE = 0.1  # of the median speed, above which 97.5 % of the draws must lie
_FALL_AT_BREAK, _FALL_IN_RUN = 0.2, 0.5  # of the way to a clean coil's reading, for a fall to be a decoke


@dataclass(frozen=True)
class Trend:
    """A fitted run. `speed`, `age` and `offset` are draws from their joint distribution, each with its `walk`."""

    speed: np.ndarray  # days of age in a day at the reference conditions
    age: np.ndarray  # now
    offset: np.ndarray  # reading minus model
    walk: np.ndarray  # the sigma of the age that a day adds
    start: int  # the run's first block
    is_decoke_seen: bool
    ages: np.ndarray  # of each block from the start on, as fitted
    readings: np.ndarray  # of those, at the reference conditions; NaN if there is none
    is_used: np.ndarray


def fit_trend(
    history: FurnaceHistory, response: CokeResponse, signal: str, random: np.random.Generator
) -> Trend:
    """Fit the speed of coking and the coil's age to one signal since the last decoke, or raise NoTrend."""
    raw, effects = history.blocks[signal].to_numpy(), response.effects(history.conditions)
    level, ages = raw, np.zeros(len(raw))
    for _ in range(3):
        level = response.at_reference(signal, raw, effects, ages)
        ages = np.nan_to_num(response.age(signal, level))
    clean = float(response.reading(signal, 0.0))
    if signal == "pressure_drop":  # no coil passes its feed with less: the meter is dead, or the feed is off
        level = np.where(level > _DEAD * clean, level, np.nan)
        if np.isfinite(raw).any() and not np.isfinite(level).any():
            raise NoTrend("its pressure drop reads far below a clean coil's, so check the tag's unit")
        if np.nanmedian(np.append(level, 0.0)) > _WRONG_UNIT * response.limits[signal]:
            raise NoTrend("its pressure drop reads far above its limit, so check the tag's unit")
    start, unseen = _run_start(history, level, clean, signal)
    raw, effects, level = raw[start:], effects[:, start:], level[start:]
    is_running, is_used = ~history.is_stopped[start:], np.isfinite(level)
    _check_length(is_used, is_running)
    is_used[is_used] = ~_spikes(level[is_used], signal)
    # An unknown offset leaves a metal temperature no age of its own. That takes a start at a known one.
    is_metal = signal == "metal_temperature"
    precision = np.zeros(3)
    precision[1:] = (
        (_START_SIGMA + unseen) ** -2 if is_metal else 0.0,
        _OFFSET_SIGMA**-2 if is_metal else _EXACT,
    )
    if is_metal and np.isinf(unseen):
        precision[1] = (0.5 * float(response.age("pressure_drop", response.limits["pressure_drop"]))) ** -2
    guess, ages = np.array([1.0, 0.0, 0.0]), BLOCK * np.cumsum(is_running)  # speed, first age and offset
    used = np.flatnonzero(is_used)
    used = used[np.unique(np.linspace(0, len(used) - 1, min(len(used), _MOST_READINGS)).round().astype(int))]
    noise = _scatter(level[used], signal)
    for _ in range(_MOST_STEPS):
        added = BLOCK * is_running * response.pace(signal, effects, ages)
        clock = np.cumsum(added) - added / 2
        ages = guess[1] + guess[0] * clock
        level = response.at_reference(signal, raw, effects, ages)
        slopes = response.slope(signal, ages[used])
        columns = np.column_stack([slopes * clock[used], slopes, np.ones(len(used))])
        misses = level[used] - response.reading(signal, ages[used]) - guess[2]
        normal = columns.T @ columns / noise**2 + np.diag(precision + _RIDGE)
        step = np.linalg.solve(normal, columns.T @ misses / noise**2 - precision * guess)
        if abs(step[0]) < _SPEED_TOLERANCE * guess[0] and abs(step[1]) < _AGE_TOLERANCE:
            break
        step /= max(1.0, 2 * abs(step[0]) / guess[0], 4 * abs(step[1]) / max(ages[-1], 4.0) * is_metal)
        guess += step
        if guess[0] < LEAST_SPEED:
            raise NoTrend(f"its {signal.replace('_', ' ')} does not rise")
    speed, first, offset, wander, walk = _draws(
        columns, misses, slopes, clock[used], added.sum(), guess, precision, noise, random
    )
    if np.quantile(speed, 0.025) <= _CLEAR_RISE * np.median(speed):
        raise NoTrend(f"its {signal.replace('_', ' ')} has not yet risen clear of its scatter")
    age = first + speed * added.sum() + wander
    return Trend(speed, age, offset, walk, start, bool(np.isfinite(unseen)), ages, level, is_used)


def _draws(
    columns: np.ndarray,
    misses: np.ndarray,
    slopes: np.ndarray,
    clock: np.ndarray,
    now: float,
    guess: np.ndarray,
    precision: np.ndarray,
    noise: float,
    random: np.random.Generator,
) -> np.ndarray:
    """Draw the three parameters, and the walk's present value and size, from the model linearised about `guess`."""
    cases, times = [], np.append(clock, now)
    for memory in _MEMORIES:
        # The covariance of the integral of a rate that forgets exponentially.
        faded, apart = np.exp(-times / memory), np.exp(-abs(np.subtract.outer(times, times)) / memory)
        shape = np.minimum.outer(times, times) - memory / 2 * (1 - np.add.outer(faded, faded) + apart)
        sizes, axes = np.linalg.eigh(np.outer(slopes, slopes) * shape[:-1, :-1])
        own, missed, link = axes.T @ columns, axes.T @ misses, axes.T @ (slopes * shape[-1, :-1])
        for sigma, walk in product(noise * _NOISES, guess[0] * _WALKS):
            weights = 1 / (sigma**2 + walk**2 * np.maximum(sizes, 0))
            normal = own.T * weights @ own + np.diag(precision + _RIDGE)
            covariance = np.linalg.inv(normal)
            step = covariance @ (own.T @ (weights * missed) - precision * guess)
            left, gain = missed - own @ step, walk**2 * weights * link
            misfit = weights @ left**2 + precision @ (guess + step) ** 2
            evidence = (np.log(weights).sum() - misfit - np.linalg.slogdet(normal)[1]) / 2
            rest = walk * np.sqrt(max(shape[-1, -1] - gain @ link, 0))
            cases.append((evidence, guess + step, covariance, walk, gain @ left, gain @ own, rest))
    chances = np.exp((evidences := np.array([case[0] for case in cases])) - evidences.max())
    found = []
    for count, (_, mean, covariance, walk, wandered, shared, rest) in zip(
        random.multinomial(_DRAWS, chances / chances.sum()), cases, strict=True
    ):
        errors = random.standard_normal((count, 3)) @ np.linalg.cholesky(covariance).T
        wander = wandered - errors @ shared + rest * random.standard_normal(count)
        found.append(np.column_stack([mean + errors, wander, np.full(count, walk)]))
    return np.vstack(found).T


def _check_length(is_read: np.ndarray, is_running: np.ndarray) -> None:
    read = np.flatnonzero(is_read)
    days = BLOCK * is_running[read[0] : read[-1] + 1].sum() if len(read) else 0.0
    if days < LEAST_DAYS or len(read) < LEAST_READINGS:
        raise NoTrend(
            f"its run is too short: it has good readings in {len(read)} blocks of {24 * BLOCK:g} h over {days:g} d, "
            f"and needs {LEAST_READINGS} over {LEAST_DAYS:g} d"
        )


def _scatter(values: np.ndarray, signal: str) -> float:
    """Estimate the sigma of the white noise, in a way that neither a trend nor a few steps affect."""
    steps = np.diff(values)
    # 70 % of normal errors lie within 1.036 sigmas, and a step has the noise of two readings.
    spread = np.quantile(abs(steps - np.median(steps)), 0.7) / 1.036 / np.sqrt(2) if len(steps) else 0.0
    return max(float(spread), _LEAST_NOISE[signal])


def _spikes(values: np.ndarray, signal: str) -> np.ndarray:
    """Mark the values that lie far from the median of their neighbours, once the trend is taken out."""
    rise = np.median(np.diff(values))
    flat = values - rise * np.arange(len(values))
    return abs(flat - median_filter(flat, 7, mode="mirror")) > 5 * _scatter(values, signal) + 3 * abs(rise)


def _run_start(history: FurnaceHistory, level: np.ndarray, clean: float, signal: str) -> tuple[int, float]:
    """Find the first block after the last decoke, and for how many days before it the furnace may have run unseen.

    A decoke is a fall in the reading across a stop or a gap, or any fall of over half the way to a clean coil's.
    A stop with no fall is none.
    """
    read = np.flatnonzero(np.isfinite(level))
    values, is_stopped, found = level[read], history.is_stopped, []
    least = max(3 * _scatter(values, signal), _LEAST_FALL[signal])
    lowest = clean if signal == "pressure_drop" or not len(read) else values.min()
    for k in range(1, len(read)):
        before, after = np.median(values[max(k - 3, 0) : k]), np.median(values[k : k + 3])
        between = slice(read[k - 1] + 1, read[k])
        is_break, fall = is_stopped[between].any(), before - after
        if is_break:  # a young coil's metal warms so fast that later readings would hide the fall
            fall = before - min(after, values[k])
        share = _FALL_AT_BREAK if is_break or history.is_blank[between].any() else _FALL_IN_RUN
        if fall > max(least, share * (before - lowest)) and (is_break or k < len(read) - 1):
            found.append((k, bool(is_break), values[k - 1] - values[k]))
    if found:
        k = max((case for case in found if case[0] > found[-1][0] - 3), key=lambda case: case[1:])[0]
        first, last = read[k - 1] + 1, read[k]
    else:
        first, last = 0, read[0] if len(read) else 0
    if len(stops := np.flatnonzero(is_stopped[first:last])):
        start = first + stops[-1] + 1
        return int(start), BLOCK * float(history.is_blank[first:start].sum())
    return int(last), BLOCK * float(last - first) if found else np.inf
