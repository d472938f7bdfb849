"""Whether one tag's samples keep to one level, as nearly as its meter's sigma can tell.

The tests of `steadiness` know only the noise. They need many samples, and then see moves too small to matter.
"""

import numpy as np

from olefin.plant_data.conditioning.steadiness import FEWEST

MATTERS = 2  # sigmas
_CHANCE = 0.002  # of a false alarm, for all tags together
_FEWEST_TO_SMOOTH = 30
_QUIETEST = 0.02  # sigmas; rounding can hide a noise below this
_STEP_TO_SIGMA = 1.05  # 1.4826 / sqrt(2): from the median deviation of the steps to one sample's sigma
_SURE = 0.999  # the confidence of the upper bound on the noise
_DRIFT_SIGMAS = 4  # of the difference between two medians, which noise alone does not reach


def noise_of(values: np.ndarray, lag: int = 1) -> float:
    """Estimate one sample's noise, unaffected by a slope or by steps. NaN for fewer than three samples."""
    steps = values[lag:] - values[:-lag]
    return float(_STEP_TO_SIGMA * np.median(abs(steps - np.median(steps)))) if len(steps) > 1 else np.nan


def slow_noise_of(values: np.ndarray) -> tuple[float, int]:
    """Estimate the noise with the slow part that neighbours share. Also return how many samples that rests on."""
    values = values[np.diff(values, prepend=np.nan) != 0]  # a held or rounded value tells nothing
    return noise_of(values, max(len(values) // 12, 1)), len(values)


def most_noise(values: np.ndarray, sigma: float, usual: float) -> float:
    """Return an upper bound on the noise. A few samples cannot show that it is less than the `usual` bound."""
    from scipy.special import chdtri

    noise, count = slow_noise_of(values)
    if np.isnan(noise):
        return usual
    freedom = (count - 2) / 2
    bound = max(noise, _QUIETEST * sigma) * np.sqrt(freedom / chdtri(freedom, _SURE))
    if count >= FEWEST:  # enough to believe a noise above the sigma
        usual = max(usual, noise + (noise - sigma) * 24 / count)
    return float(min(bound, usual))


def drifts(values: np.ndarray, sigma: float, noise: float, band: float) -> bool:
    """Tell whether the last third of the samples differs from the first by more than sigma and noise explain."""
    if (third := len(values) // 3) < 2:
        return False
    limit = MATTERS * sigma + _DRIFT_SIGMAS * (
        noise_of(values) if len(values) >= FEWEST else noise
    ) * np.sqrt(np.pi / third)
    return bool(abs(np.median(values[-third:]) - np.median(values[:third])) > max(limit, band) > 0)


def leaves_level(values: np.ndarray, mean: float, sigma: float, noise: float, band: float, tags: int) -> bool:
    """Tell whether some sample lies too far from the others, as after a step or an excursion.

    A window may open on the tail of the last move. So its first tenth, and at least its first sample, is excused if
    it shifts the time-weighted `mean` by too little to matter. The `tags` share the chance of a false alarm.
    """
    from scipy.special import ndtri

    if (count := len(values)) < 2 or np.ptp(values) <= band:
        return False
    limit = max(MATTERS * sigma, -ndtri(_CHANCE / (2 * count * tags)) * noise * np.sqrt(1 - 1 / count))
    if count >= _FEWEST_TO_SMOOTH:  # real noise has long tails; the newest sample stays as it is
        values = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, "edge"), 5), axis=1)
    rest = values[max(count // 10, 1) :]
    is_tail = abs(rest - rest.mean()).max() <= limit and abs(rest.mean() - mean) <= MATTERS * sigma
    return bool(abs(values - values.mean()).max() > limit > 0 and not is_tail)


def rise_of(values: np.ndarray) -> float:
    """Return the rise of the best straight line, from the first sample to the last."""
    line = np.linspace(-0.5, 0.5, len(values))
    return float(line @ (values - values.mean()) / (line @ line)) if len(values) > 1 else 0.0
