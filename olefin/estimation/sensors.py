"""What adding or losing a meter would do, from a reconciliation's linearisation."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from olefin.errors import InputError, suggestion
from olefin.estimation.linear.analysis import Estimate
from olefin.estimation.linear.gross_errors import detectable_sigmas
from olefin.estimation.model_error import ErrorEstimate
from olefin.plant_data.uncertainty import Doubt

_INDEPENDENT = (
    1e-7  # of a unit direction: what is left below this, once others are taken out, is rounding error
)
_NEEDED = 1e-14  # a meter with a smaller share of a quantity's variance has no bearing on it


@dataclass(frozen=True)
class SensorStudy:
    """The linearisation that a result keeps, to propagate its errors and to answer questions about its meters."""

    estimate: Estimate
    rows: dict[str, int]  # each name's place among the outputs, which start with the readings
    factors: np.ndarray  # of each output's unit
    meters: list[str]
    doubt: np.ndarray  # shifts of the outputs that their sigmas allow for, one to a column
    errors: ErrorEstimate | None = None  # the model's own
    choices: int | None = None  # the first columns of `doubt`, which are not the model's errors
    rival_shifts: Sequence[np.ndarray] = ()

    def doubt_of(self, names: Sequence[str], slopes: np.ndarray, to_errors: np.ndarray) -> Doubt:
        """Propagate the errors to quantities with these slopes, in SI, against some inputs and the model's errors."""
        rows = self._rows(names)
        chosen = slopes @ self.doubt[rows, : self.choices]
        variance = ((slopes @ self.estimate.output_covariance(rows)) * slopes).sum(axis=1) + (chosen**2).sum(
            axis=1
        )
        mean, spread = np.zeros(len(slopes)), to_errors
        if (errors := self.errors) and len(errors.names) == to_errors.shape[1]:
            mean = slopes @ errors.shift[rows] + to_errors @ errors.mean
            spread = slopes @ errors.spread[rows] + to_errors @ errors.root
        sigma = np.sqrt(np.maximum(variance, 0.0) + (spread**2).sum(axis=1))
        is_unknown = (slopes[:, ~self.estimate.analysis.is_observable[rows]] != 0).any(axis=1)
        shifts = np.reshape([shift[rows] for shift in self.rival_shifts], (-1, len(rows)))
        return Doubt(mean, np.where(is_unknown, np.nan, sigma), slopes @ shifts.T)

    def bias_effects(self, meter: str) -> pd.Series:
        """Compute how far a bias of one unit in a meter moves each reconciled value, in that value's unit."""
        (k,) = self._rows([meter])
        return pd.Series(self.estimate.influence([k])[:, 0] * self.factors[k] / self.factors, list(self.rows))

    def best_check(self, meter: str, hidden: float, variances: pd.Series, alpha: float) -> tuple[str, float]:
        """Find the new meter that best checks this one, and the bias that would then be detectable.

        `hidden` is the detectable bias now. The `variances` are of each new reading about its reconciled value.
        """
        sigmas = detectable_sigmas(self.estimate, alpha)
        added = self.bias_effects(meter)[variances.index] ** 2 / variances
        return str(added.idxmax()), float(sigmas / np.sqrt((sigmas / hidden) ** 2 + added.max()))

    def _rows(self, names: Sequence[str]) -> list[int]:
        for name in names:
            if name not in self.rows:
                raise InputError(f"'{name}' is not in the table{suggestion(name, self.rows)}")
        return [self.rows[name] for name in names]

    def _undetermined(self, rows: list[int]) -> np.ndarray:
        return self.estimate.analysis.model.undetermined[rows].toarray() / self.factors[rows, None]

    def _covariance(self, rows: list[int]) -> np.ndarray:
        covariance = self.estimate.output_covariance(rows) + self.doubt[rows] @ self.doubt[rows].T
        return covariance / np.outer(self.factors[rows], self.factors[rows])

    def covariance(self, names: Sequence[str]) -> pd.DataFrame:
        rows = self._rows(names)
        known = self.estimate.analysis.is_observable[rows]
        return pd.DataFrame(np.where(np.outer(known, known), self._covariance(rows), np.nan), names, names)

    def fewest_additions(self, candidates: Sequence[str] | None, most: int) -> list[tuple[str, ...]]:
        unknown = [name for name, k in self.rows.items() if not self.estimate.analysis.is_observable[k]]
        return smallest_sets(
            unknown, self._undetermined(self._rows(unknown)), candidates, list(self.rows), most
        )

    def best_new_meter(self, target: str, sigmas: Mapping[str, float]) -> pd.Series:
        rows = self._rows([target, *sigmas])
        covariance, undetermined = self._covariance(rows), self._undetermined(rows)
        after = {}
        for k, (name, sigma) in enumerate(sigmas.items(), start=1):
            if not sigma > 0:
                raise InputError(f"{name}: sigma must be above zero, not {sigma}")
            own, shared, other = covariance[0, 0], covariance[0, k], covariance[k, k] + sigma**2
            # The new reading corrects the target by `gain` times its surprise.
            if undetermined[k].any():
                gain = undetermined[0] @ undetermined[k] / (undetermined[k] @ undetermined[k])
            else:
                gain = shared / other
            left = np.linalg.norm(undetermined[0] - gain * undetermined[k])
            is_known = left <= _INDEPENDENT * np.linalg.norm(undetermined[0])
            after[name] = np.sqrt(max(own - 2 * gain * shared + gain**2 * other, 0)) if is_known else np.inf
        return pd.Series(after, name=f"sigma of {target}").sort_values(kind="stable")

    def cost_of_losing(self, target: str) -> pd.Series:
        estimate, (row,) = self.estimate, self._rows([target])
        if not estimate.analysis.is_observable[row]:
            raise InputError(f"'{target}' is unobservable already")
        influence, variance = (
            estimate.influence_on([row])[0],
            estimate.output_variance[row] + (self.doubt[row] ** 2).sum(),
        )
        is_needed = influence**2 * estimate.analysis.covariance.diagonal() > _NEEDED * variance
        added = np.where(
            estimate.is_redundant, influence**2 / estimate.information, np.where(is_needed, np.inf, 0)
        )
        sigmas = np.sqrt(variance + added[self._rows(self.meters)]) / self.factors[row]
        return pd.Series(sigmas, self.meters, name=f"sigma of {target}").sort_values(
            ascending=False, kind="stable"
        )


def smallest_sets(
    unknown: list[str], directions: np.ndarray, candidates: Sequence[str] | None, names: list[str], most: int
) -> list[tuple[str, ...]]:
    """Find the smallest sets of unobservable quantities that span all the directions in which those can move."""
    for name in candidates or ():
        if name not in names:
            raise InputError(f"unknown candidate '{name}'{suggestion(name, names)}")
    if not unknown:
        return [()]
    directions = directions / np.maximum(abs(directions).max(axis=0), 1e-300)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    allowed = [k for k, name in enumerate(unknown) if candidates is None or name in candidates]
    needed = int(np.linalg.matrix_rank(directions, _INDEPENDENT))
    if not allowed or np.linalg.matrix_rank(directions[allowed], _INDEPENDENT) < needed:
        raise InputError("even all of these candidates together would leave something unobservable")
    found = islice(_bases(directions[allowed], needed), most)
    return [tuple(unknown[allowed[k]] for k in basis) for basis in found]


def _bases(rows: np.ndarray, needed: int) -> Iterator[tuple[int, ...]]:
    """Yield every choice of `needed` independent rows, depth first."""
    stack: list[tuple[tuple[int, ...], np.ndarray, int]] = [((), np.zeros((0, rows.shape[1])), 0)]
    while stack:
        chosen, basis, k = stack.pop()
        if len(chosen) == needed:
            yield chosen
        elif len(rows) - k >= needed - len(chosen):
            rest = rows[k] - (basis @ rows[k]) @ basis
            stack.append((chosen, basis, k + 1))
            if (length := np.linalg.norm(rest)) > _INDEPENDENT:
                stack.append(((*chosen, k), np.vstack([basis, rest / length]), k + 1))
