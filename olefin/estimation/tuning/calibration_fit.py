"""The choice and the fit of a few multipliers, and the errors that all the rates are left with.

The unknowns are the logs of the factors, and each other cause of error in its own sigmas. Each has a prior at zero.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from olefin.errors import SolveError
from olefin.estimation.tuning.calibration_bench import Trial
from olefin.estimation.tuning.calibration_factors import Factor
from olefin.estimation.tuning.calibration_feeds import feed_kinds, kind_of
from olefin.estimation.tuning.calibration_runs import Cause
from olefin.properties.mechanism import Mechanism
from olefin.solvers.record import solving

WIDEST = math.log(10)
_PRIOR_SIGMA = math.log(3)  # rate constants of this kind are known to about a factor of three
_HELD_SIGMA, _HELD_SHARE = 0.002, 0.1  # of an unmeasured yield: of the feed, and of itself
_HELD_RUNS = 3  # more runs on one feed say no more of what none of them measured
_HELD_KELVIN = 15.0  # the base may crack so much too hard or too little, and its yields hold at equal depth
_ESTIMABLE = 0.5  # the runs must cut a multiplier's prior sigma to this share
_LEAST_GAIN = 4.0  # in chi-square, for one more multiplier
_ROUGH, FAIR, EXACT = 0.1, 1e-3, 1e-8  # what one more step may still gain, in chi-square
_MOST_STEPS, _LONGEST_STEP = 60, 1.5
_LEAST_SHARE, _ENOUGH = 1e-3, 0.15  # of a step in the line search, and of the fall that its slope promises
_AWAY = 10.0  # K, to either side of a run: the gain rests on slopes
_EXPLAINED, _MOST_DIRECTIONS = 0.98, (8, 4)  # for the runs, and for the feeds that are held


@dataclass(frozen=True)
class Rows:
    """What one trial adds to the fit: some of its outputs, what they should be, and what else moves them."""

    trial: Trial
    places: np.ndarray  # among its outputs
    targets: np.ndarray
    sigmas: np.ndarray
    is_read: np.ndarray  # the others are held
    effects: dict[Cause, np.ndarray]


@dataclass(frozen=True)
class Fitted:
    """One point of the fit. `misses` are in sigmas, and `slopes` has a column for each factor, then for each cause."""

    rows: list[Rows]
    causes: list[Cause]
    chosen: list[int]
    values: np.ndarray  # of all those unknowns
    logs: np.ndarray  # on each reaction's rate
    misses: np.ndarray
    slopes: np.ndarray

    @property
    def first_cause(self) -> int:
        return len(self.values) - len(self.causes)

    @property
    def free(self) -> list[int]:
        return [*self.chosen, *range(self.first_cause, len(self.values))]

    @property
    def priors(self) -> np.ndarray:
        return np.append(np.full(self.first_cause, _PRIOR_SIGMA), np.ones(len(self.causes)))

    @property
    def sizes(self) -> dict[Cause, float]:
        return dict(zip(self.causes, self.values[self.first_cause :].tolist(), strict=True))

    @property
    def chi_square(self) -> float:
        return float(self.misses @ self.misses + ((self.values / self.priors) ** 2).sum())

    def system(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the misses, with the priors' appended, and their slopes against the free unknowns."""
        weights = 1 / self.priors[self.free]
        misses = np.append(self.misses, weights * self.values[self.free])
        return misses, np.vstack([self.slopes[:, self.free], np.diag(weights)])

    def misfits(self) -> dict[str, tuple[float, int]]:
        """Return each run's chi-square, with the causes that are its alone, and its number of readings."""
        found, parts = {}, np.split(self.misses, np.cumsum([len(own.places) for own in self.rows]))
        for own, misses in zip(self.rows, parts, strict=False):
            if own.is_read.any():
                alone = [x for c, x in self.sizes.items() if c[:2] == ("run", own.trial.measured.name)]
                misses = np.append(misses[own.is_read], alone)
                found[own.trial.measured.name] = (float(misses @ misses), int(own.is_read.sum()))
        return found

    @property
    def excess(self) -> float:
        """The factor by which the readings scatter about the fit more than their sigmas allow. At least 1."""
        total, count = np.sum(list(self.misfits().values()), axis=0)
        return math.sqrt(max(total / max(count - len(self.chosen), 1), 1.0))

    def spread(self, factors: Sequence[int]) -> np.ndarray:
        """Compute a root of the covariance of these factors' logs and the causes, as if all of them were free."""
        columns = [*factors, *range(self.first_cause, len(self.values))]
        slopes = self.slopes[:, columns]
        slopes[np.concatenate([own.is_read for own in self.rows]), : len(factors)] /= self.excess
        return np.linalg.inv(np.linalg.cholesky(slopes.T @ slopes + np.diag(self.priors[columns] ** -2))).T


class Fitter:
    """The stepwise choice of multipliers. `anchors` are the feeds to hold, and `holds` adds the unmeasured yields."""

    def __init__(
        self, mechanism: Mechanism, factors: list[Factor], anchors: list[Trial], holds: bool
    ) -> None:
        self._mechanism, self._anchors, self._holds = mechanism, anchors, holds
        self._reactions = np.array(
            [[r.number in factor.numbers for factor in factors] for r in mechanism.reactions], dtype=float
        )

    def fit(self, trials: Sequence[Trial], most: int, tolerance: float = EXACT) -> Fitted:
        """Add the multiplier that helps most among those that these runs can determine, refit, and repeat."""
        kinds = [kind_of(trial.measured.run, feed_kinds(self._mechanism)) for trial in trials]
        counts = Counter(kinds)
        rows = [self._rows(t, True, counts[kind] / _HELD_RUNS) for t, kind in zip(trials, kinds, strict=True)]
        rows += [self._rows(trial, False, 1.0) for trial in self._anchors]
        causes = list(dict.fromkeys(cause for own in rows for cause in (*own.trial.kelvin, *own.effects)))
        with solving("calibration", "gauss-newton") as attempt:
            fitted = self._at(rows, causes, [], np.zeros(self._reactions.shape[1] + len(causes)))
            while True:
                fitted, steps = self._refitted(fitted, _ROUGH)
                attempt.iterations += steps
                if len(fitted.chosen) == most or (best := _best_addition(fitted)) is None:
                    fitted, steps = self._refitted(fitted, tolerance)
                    attempt.iterations += steps
                    return fitted
                fitted = self._at(rows, causes, [*fitted.chosen, best], fitted.values)

    def _rows(self, trial: Trial, is_run: bool, repeats: float) -> Rows:
        measured, species, count = trial.measured, self._mechanism.species, len(trial.measured.readings)
        loose = {j for own in measured.readings for j in own.species}
        if any(own.kind != "analysed" for own in measured.readings):  # which tell what is left of the feed
            loose |= {j for j, share in measured.run.feed.items() if share and not species[j].is_unsaturated}
        held = np.array(
            [count + k for k, j in enumerate(trial.yields) if self._holds and j not in loose], int
        )
        yields, places = np.maximum(trial.base.values[held], 0.0), np.append(np.arange(count), held)
        effects = {cause: own[places] * (places < count) for cause, own in trial.effects.items()}
        for k, reading in enumerate(measured.readings):
            for cause, bias in reading.biases.items():
                effects.setdefault(cause, np.zeros(len(places)))[k] += bias
        looseness = math.sqrt(max(repeats, 1.0))
        if is_run and len(held):
            depth = -_HELD_KELVIN * looseness * trial.base.to_kelvin[places] * (places >= count)
            effects[Cause("hold", measured.name)] = depth
        return Rows(
            trial,
            places,
            np.append([own.value for own in measured.readings], yields),
            np.append(
                [own.sigma for own in measured.readings], looseness * (_HELD_SIGMA + _HELD_SHARE * yields)
            ),
            (places < count) & is_run,
            effects,
        )

    def _at(self, rows: list[Rows], causes: list[Cause], chosen: list[int], values: np.ndarray) -> Fitted:
        """Evaluate the misses and their slopes at these values of the unknowns."""
        first = self._reactions.shape[1]
        logs, sizes, misses, slopes = self._reactions @ values[:first], values[first:], [], []
        for own in rows:
            kelvin, none = np.array([own.trial.kelvin.get(c, 0.0) for c in causes]), np.zeros(len(own.places))
            effects = np.array([own.effects.get(cause, none) for cause in causes]).reshape(-1, len(none)).T
            outputs, to_rates, to_kelvin = (x[own.places] for x in own.trial.at(logs, float(kelvin @ sizes)))
            misses.append((outputs + effects @ sizes - own.targets) / own.sigmas)
            own_slopes = np.hstack([to_rates @ self._reactions, effects + np.outer(to_kelvin, kelvin)])
            slopes.append(own_slopes / own.sigmas[:, None])
        return Fitted(rows, causes, chosen, values, logs, np.concatenate(misses), np.vstack(slopes))

    def _refitted(self, fitted: Fitted, tolerance: float) -> tuple[Fitted, int]:
        """Refit the chosen multipliers by Gauss-Newton steps within their bounds, and count the steps."""
        free, count = fitted.free, len(fitted.chosen)
        widest = np.append(np.full(count, WIDEST), np.full(len(fitted.causes), np.inf))
        for steps in range(_MOST_STEPS):
            (misses, slopes), now = fitted.system(), fitted.values[free]
            step = lsq_linear(slopes, -misses, (-widest - now, widest - now), "bvls").x
            if (promised := misses @ misses - ((misses + slopes @ step) ** 2).sum()) < tolerance:
                return fitted, steps
            share, fall = (
                1 / max(abs(step[:count]).max(initial=0.0) / _LONGEST_STEP, 1.0),
                2 * misses @ slopes @ step,
            )
            while share > _LEAST_SHARE:
                values = fitted.values.copy()
                values[free] = np.clip(now + share * step, -widest, widest)
                try:
                    trial = self._at(fitted.rows, fitted.causes, fitted.chosen, values)
                except SolveError:
                    share /= 4
                    continue
                if (rise := trial.chi_square - fitted.chi_square) < _ENOUGH * share * fall:
                    fitted = trial
                    break
                share *= max(-share * fall / (2 * (rise - share * fall)), 0.1)  # to the parabola's least
            else:
                break
        if promised > FAIR * max(fitted.chi_square, 1.0) / 10:  # less is lost in the furnaces' own tolerance
            raise SolveError(f"the calibration did not converge with {count} multipliers")
        return fitted, steps

    def rate_errors(self, fitted: Fitted) -> np.ndarray:
        """Find the main independent errors of all the rates' logs, one to a row, whether fitted or not."""
        count = self._reactions.shape[1]
        spread = self._reactions @ fitted.spread(range(count))[:count]
        runs = [own.trial for own in fitted.rows if own.is_read.any()]
        near = [trial.at(fitted.logs, x).to_rates for trial in runs for x in (-_AWAY, _AWAY)]
        others = [trial.at(fitted.logs).to_rates for trial in self._anchors]
        taken = np.zeros((0, spread.shape[1]))
        for slopes, most in zip((near, others), _MOST_DIRECTIONS, strict=True):
            if slopes:
                effects = np.vstack(slopes) @ spread
                _, sizes, directions = np.linalg.svd(effects - effects @ taken.T @ taken, full_matrices=False)
                left = np.cumsum(sizes[::-1] ** 2)[::-1] > (1 - _EXPLAINED) * (effects**2).sum()
                taken = np.vstack([taken, directions[left][:most]])
        found = taken @ spread.T
        return found * np.sign(found[np.arange(len(found)), abs(found).argmax(axis=1)])[:, None]


def _best_addition(fitted: Fitted) -> int | None:
    """Pick the estimable factor that would lower chi-square most. None if none would lower it enough."""
    (misses, slopes), others = fitted.system(), fitted.slopes[:, : fitted.first_cause]
    others = np.vstack([others, np.zeros((len(misses) - len(others), others.shape[1]))])
    basis = np.linalg.qr(slopes)[0]
    others = others - basis @ (basis.T @ others)
    precision = (others**2).sum(axis=0) + _PRIOR_SIGMA**-2
    gains = np.where(precision >= (_ESTIMABLE * _PRIOR_SIGMA) ** -2, (misses @ others) ** 2 / precision, 0.0)
    gains[fitted.chosen] = 0.0
    return int(gains.argmax()) if gains.max() >= _LEAST_GAIN else None


def misses_of(trials: Collection[Trial], fitted: Fitted | None = None) -> dict[str, np.ndarray]:
    """Compute the model less each reading, in %, at the runs' own conditions but for the fitted offsets."""
    found = {}
    for trial in trials:
        sizes = fitted.sizes if fitted else {}
        kelvin = sum(x * sizes.get(cause, 0.0) for cause, x in trial.kelvin.items() if cause.kind == "offset")
        values = [own.value for own in trial.measured.readings]
        outcome = trial.at(fitted.logs, kelvin) if fitted else trial.base
        found[trial.measured.name] = 100 * (outcome.values[: len(values)] - values)
    return found
