"""The errors that a calibration states for the yields that were measured."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from olefin.estimation.tuning.calibration_bench import Trial
from olefin.estimation.tuning.calibration_fit import Fitted

_LEAST_POINTS, _LEAST_SHARE, _MOST_SHARE = 0.1, 2.0, 50.0  # in mol%, and in % of a yield
_LEAST_LEFT = 0.5  # of the whole error


def widening(fitted: Fitted) -> float:
    """Estimate a new run's error over that of the fitted runs, by Akaike's final prediction error."""
    runs = [own.trial.measured.readings for own in fitted.rows if own.is_read.any()]
    values = sum(len(own) - (abs(sum(reading.value for reading in own) - 1) < 1e-9) for own in runs)
    return math.sqrt((values + len(fitted.chosen)) / max(values - len(fitted.chosen), 1))


def stated_errors(
    trials: Sequence[Trial], misses: Mapping[str, np.ndarray], logs: np.ndarray, rate_errors: np.ndarray
) -> dict[str, str]:
    """Work out the part of each species' `misses` that the `rate_errors` do not explain, so that nothing counts twice.

    An analyser's species have one error in mol%. Anything else has its own, as a share of its yield.
    """
    cases, pools = defaultdict(list), dict[str, str]()
    for trial in trials:
        explained = 100 * np.linalg.norm(trial.at(logs).to_rates @ rate_errors.T, axis=1)
        for reading, miss, part in zip(
            trial.measured.readings, misses[trial.measured.name], explained, strict=False
        ):
            if reading.kind != "depth":
                pool = "" if reading.kind == "analysed" else reading.name
                pools[reading.name] = pool and pools.get(reading.name, pool)
                cases[pool].append((miss, part, 100 * reading.value))
    found = {}
    for name, pool in pools.items():
        whole, part, size = np.sqrt(np.mean(np.square(cases[pool]), axis=0))
        left = math.sqrt(max(whole**2 - part**2, (_LEAST_LEFT * whole) ** 2))
        share = min(max(100 * left / max(size, 1e-9), _LEAST_SHARE), _MOST_SHARE)
        found[name] = f"{share:.1f} %" if pool else f"{max(left, _LEAST_POINTS):.2f} mol%"
    return found
