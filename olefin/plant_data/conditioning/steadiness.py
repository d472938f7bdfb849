"""Whether one tag's samples are steady: by their autocorrelation, a variance ratio, the newest one and their trend."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from olefin.plant_data.conditioning.checks import TagChecks

AUTOCORRELATION_LIMIT = 0.7  # de Jesus (2011)
FEWEST = 10  # samples for the statistical tests
_TESTS, _PARTS = 3, 5
# The trend test's share of alpha. It can be small, since what only that test sees is far beyond any limit.
_TREND_SHARE = 0.01
_LEAST_FREEDOM = 7  # correlated noise is not taken to leave fewer degrees of freedom than this


@dataclass(frozen=True)
class Movement:
    moves: bool | None  # None where there are too few samples to tell
    failed_test: str = ""
    autocorrelation: float = np.nan
    variance_ratio: float = np.nan


def updates(values: np.ndarray, checks: TagChecks) -> np.ndarray:
    """Return the good samples, without a stepped tag's repeats of its last value, which say nothing new."""
    values = values[~np.isnan(values)]
    return values[np.diff(values, prepend=np.nan) != 0] if checks.stepped else values


def autocorrelation(values: np.ndarray) -> float:
    """Return the correlation of each sample with the next."""
    deviations = values - values.mean()
    return float(deviations[1:] @ deviations[:-1] / (deviations @ deviations)) if np.ptp(values) else np.nan


def movement_of(values: np.ndarray, checks: TagChecks, alpha: float) -> Movement:
    """Test one tag for steadiness. `alpha` is the chance that the tests together call mere noise a move."""
    is_alone = np.count_nonzero(~np.isnan(values)) < 2 and not checks.stepped
    values = updates(values, checks)
    if is_alone or not len(values):
        return Movement(None)
    if np.ptp(values) <= (checks.steady_band or 0.0):
        return Movement(False)
    if len(values) < FEWEST:
        return Movement(None) if checks.steady_band is None else Movement(True, "band")
    parts = np.array_split(values, min(_PARTS, len(values) // 3))
    between = sum(len(part) * (part.mean() - values.mean()) ** 2 for part in parts) / (len(parts) - 1)
    within = sum(len(part) * part.var() for part in parts) / (len(values) - len(parts))
    ratio, correlation = float(between / within) if within else np.inf, autocorrelation(values)
    low, high, most_ratio, most_jump = _limits(
        tuple(map(len, parts)), checks.noise_correlation, (1 - _TREND_SHARE) * alpha / _TESTS
    )
    earlier = np.concatenate(parts[:-1])
    failures = {
        "autocorrelation": not low <= correlation <= high,
        "variance ratio": ratio > most_ratio,
        # Neither of those sees a step that has only just begun.
        "newest sample": abs(values[-1] - earlier.mean()) > most_jump * earlier.std(ddof=1),
        # A ramp swells what those take for noise, so on a dozen samples they pass it however steep it is.
        "trend": _has_trend(values, checks.noise_correlation, _TREND_SHARE * alpha),
    }
    failed = next((name for name, fails in failures.items() if fails), "")
    return Movement(bool(failed), failed, correlation, ratio)


def _has_trend(values: np.ndarray, rho: float, alpha: float) -> bool:
    """Test the slope of a straight line against the scatter about that line."""
    line, most = _trend_limit(len(values), rho, alpha)
    deviations = values - values.mean()
    rise = line @ deviations
    return bool(abs(rise) > most * np.linalg.norm(deviations - rise * line))


@lru_cache(256)
def _trend_limit(n: int, rho: float, alpha: float) -> tuple[np.ndarray, float]:
    """Return a centred line of unit length, and the t test's limit for first-order autoregressive noise."""
    from scipy.special import stdtrit

    line, lags = np.arange(n) - (n - 1) / 2, np.arange(1, n)
    line /= np.linalg.norm(line)
    # The noise's variance along the line and in the mean, by the correlation of each with itself at every lag.
    overlap = 1 - lags / n
    of_line = 1 + 2 * (overlap * (1 - 2 * lags * (n + lags) / (n**2 - 1))) @ rho**lags
    of_mean = 1 + 2 * overlap @ rho**lags
    freedom = max((n - 2) * (1 - rho**2) / (1 + rho**2), min(n - 2, _LEAST_FREEDOM))
    return line, float(-stdtrit(freedom, alpha / 2) * np.sqrt(max(of_line, 1) / (n - of_mean - of_line)))


@lru_cache(1024)
def _limits(sizes: tuple[int, ...], rho: float, alpha: float) -> tuple[float, float, float, float]:
    """Return the tests' limits, which autoregressive noise with a correlation of up to rho passes by chance alpha."""
    from scipy.special import fdtri, ndtri, stdtrit

    n, parts = sum(sizes), len(sizes)

    def of_mean(count: int) -> float:
        """Return by what factor the correlation inflates the variance of a mean of so many samples."""
        lags = np.arange(1, count)
        return float(1 + 2 * (1 - lags / count) @ rho**lags)

    spread = -ndtri(alpha / 2) / np.sqrt(n - 3)  # of Fisher's transform of the correlation
    low = min(-AUTOCORRELATION_LIMIT, np.tanh(-spread - 1 / n))
    high = max(AUTOCORRELATION_LIMIT, np.tanh(np.arctanh(rho) + spread / np.sqrt(1 - rho**2)))
    # The expected sums of squares under that noise scale the F test, and the correlation costs it freedom.
    of_parts = sum(map(of_mean, sizes))
    scale = ((of_parts - of_mean(n)) / (parts - 1)) / ((n - of_parts) / (n - parts))
    kept = (1 - rho**2) / (1 + rho**2)
    most_ratio = scale * fdtri(parts - 1, max((n - parts) * kept, min(n - parts, _LEAST_FREEDOM)), 1 - alpha)
    m = n - sizes[-1]  # the samples that the newest is compared with
    jump = -stdtrit(max((m - 1) * kept, min(m - 1, _LEAST_FREEDOM)), alpha / 2)
    jump *= np.sqrt((1 + of_mean(m) / m) * (m - 1) / (m - of_mean(m)))
    return float(low), float(high), float(most_ratio), float(jump)
