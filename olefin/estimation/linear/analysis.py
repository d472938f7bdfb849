"""Linear reconciliation: adjustments, test statistics and covariances, with any readings set aside.

With G the balances, S the errors' covariance and r the imbalance of the readings, V = G S G' and
W = G' V^-1 G. Setting a reading aside is the same as estimating a bias in it, which only needs its column
of W. A leak is a "reading" of zero with no variance, so that setting it aside lets it flow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse, stats

from olefin.errors import InputError
from olefin.estimation.linear.linearisation import Linearisation
from olefin.estimation.linear.symmetric import SymmetricSystem

_EXPLAINED = 1e-8  # a signature with less than this left of it is a combination of those set aside
_HUGE = 1e8  # a chi-square above this comes from a wild reading, whose rounding error would swamp the rest
_DEPENDENT = 1e-11  # a singular value of unit signatures below this is rounding error
_CANCELLED = 1e-7  # a difference this small beside its terms has too few digits left
_FULL = 0.2  # share of nonzero slopes above which dense algebra is the faster, as it is for a plant
_OUTPUTS_AT_ONCE = 500  # which bounds its memory
LEAST_PIVOT = 1e-12  # of the balances' correlation matrix; below it they cannot be told apart


@lru_cache(1024)
def critical_z(alpha: float, tests: int) -> float:
    """Return the limit on z at which the chance of any false alarm among the tests is at most alpha (Sidak)."""
    return float(stats.norm.isf(-np.expm1(np.log1p(-alpha) / max(tests, 1)) / 2))


@lru_cache(1024)
def critical_chi_square(alpha: float, redundancy: int) -> float:
    return float(stats.chi2.isf(alpha, redundancy)) if redundancy else np.nan


class IllConditioned(InputError):
    """The balances, as written, cannot be told apart in floating point."""


class Analysis:
    """The part of a linear reconciliation that does not depend on the readings: V factorised, and W."""

    def __init__(self, model: Linearisation, covariance: sparse.csr_matrix, tolerance: float) -> None:
        self.model, self.covariance = model, covariance
        self.residual_covariance = model.balances @ covariance @ model.balances.T
        self.system = SymmetricSystem(self.residual_covariance, tolerance)
        if len(self.system.kept) < model.balances.shape[0]:
            raise IllConditioned(
                "the equations alone fix a leak or a parameter, or the sigmas differ by too many orders of magnitude"
            )
        self.information = self.system.quadratic(model.balances)  # the diagonal of W
        self._columns: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def times_w(self, right: np.ndarray) -> np.ndarray:
        return self.model.balances.T @ self.system.solve(self.model.balances @ right)

    def signatures(self, members: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the whitened residuals that a unit error in each member causes, and each one's column of W."""
        height, width = self.model.balances.shape
        if missing := [k for k in members if k not in self._columns]:
            whitened = self.system.whiten(self.model.balances[:, missing].toarray())
            columns = self.model.balances.T @ self.system.weigh(whitened)
            self._columns.update(zip(missing, zip(whitened.T, columns.T, strict=True), strict=True))
        whitened, columns = (np.array([self._columns[k][part] for k in members]) for part in (0, 1))
        return whitened.reshape(len(members), height).T, columns.reshape(len(members), width).T

    def can_estimate(self, members: Sequence[int]) -> bool:
        """Tell whether biases in all of these readings at once can be told apart."""
        signatures = self.signatures(members)[0]
        lengths = np.maximum(np.linalg.norm(signatures, axis=0), 1e-300)
        return int((np.linalg.svd(signatures / lengths, compute_uv=False) > _DEPENDENT).sum()) == len(members)

    def influence(self, members: Sequence[int]) -> np.ndarray:
        """Differentiate all outputs with respect to some readings, with none set aside."""
        shifts = -(self.covariance @ self.signatures(members)[1])
        shifts[list(members), range(len(members))] += 1.0
        return self.model.slopes @ shifts

    def influence_on(self, outputs: Sequence[int]) -> np.ndarray:
        """Differentiate some outputs with respect to all readings, with none set aside."""
        slopes = self.model.slopes[list(outputs)].toarray()
        return slopes - self.times_w(self.covariance @ slopes.T).T

    @cached_property
    def output_variance(self) -> np.ndarray:
        slopes = self.model.slopes
        if slopes.nnz > _FULL * slopes.shape[0] * slopes.shape[1]:
            before, explained = self._dense_variances()
        else:
            spread = slopes @ self.covariance
            before = np.asarray(spread.multiply(slopes).sum(axis=1)).ravel()
            explained = self.system.quadratic(self.model.balances @ spread.T)
        variance = before - explained
        for k in np.flatnonzero(variance < _CANCELLED * before).tolist():
            (influence,) = self.influence_on([k])
            variance[k] = influence @ (self.covariance @ influence)
        return variance

    def _dense_variances(self) -> np.ndarray:
        """Compute the outputs' variances before reconciling, and the part of each that the balances remove."""
        slopes, balances = self.model.slopes, self.model.balances.toarray()
        found = np.zeros((2, slopes.shape[0]))
        for first in range(0, slopes.shape[0], _OUTPUTS_AT_ONCE):
            some = slice(first, first + _OUTPUTS_AT_ONCE)
            own = slopes[some].toarray().T
            spread = self.covariance @ own
            found[:, some] = (
                (spread * own).sum(axis=0),
                (self.system.whiten(balances @ spread) ** 2).sum(axis=0),
            )
        return found

    @cached_property
    def is_observable(self) -> np.ndarray:
        return np.diff(self.model.undetermined.indptr) == 0

    def of(self, readings: np.ndarray, largest_biases: np.ndarray | float = np.inf) -> "Evidence":
        residuals = self.model.balances @ (readings - self.model.measured) + self.model.imbalance
        whitened = self.system.whiten(residuals[:, None])
        scores = (self.model.balances.T @ self.system.weigh(whitened)).ravel()
        return Evidence(self, readings, residuals, whitened.ravel(), scores, largest_biases)


@dataclass(frozen=True)
class Evidence:
    """The imbalances of one set of readings, from which every test follows."""

    analysis: Analysis
    readings: np.ndarray
    residuals: np.ndarray
    whitened: np.ndarray
    scores: np.ndarray  # G' V^-1 r
    largest_biases: np.ndarray | float

    @property
    def chi_square(self) -> float:
        return float(self.whitened @ self.whitened)

    def without(self, aside: Sequence[int] = ()) -> "Estimate":
        return Estimate(self, list(aside))


class Estimate:
    """The reconciliation with some readings set aside.

    `z` is each reading's test. `blame` is the same, but zero where the bias would exceed that reading's largest.
    """

    def __init__(self, evidence: Evidence, aside: list[int]) -> None:
        self.evidence, self.analysis, self.aside = evidence, evidence.analysis, aside
        analysis, self._rest = self.analysis, evidence
        if aside and evidence.chi_square > _HUGE:
            # What is set aside has no bearing on the rest, but a historian's 1e30 would swamp it in rounding.
            readings = evidence.readings.copy()
            readings[aside] = analysis.model.measured[aside]
            self._rest = analysis.of(readings)
        signatures, self._w = analysis.signatures(aside)
        basis, triangle = np.linalg.qr(signatures)
        root = np.linalg.inv(triangle)
        explained, self._taken = basis.T @ self._rest.whitened, self._w @ root
        self._rest_biases, self._root = root @ explained, root
        self.biases = self._rest_biases + (evidence.readings - self._rest.readings)[aside]
        self.bias_covariance = root @ root.T
        self.scores = self._rest.scores - self._taken @ explained
        self.chi_square = float(((self._rest.whitened - basis @ explained) ** 2).sum())
        self.redundancy = analysis.model.balances.shape[0] - len(aside)
        left = analysis.information - (self._taken**2).sum(axis=1)
        self.is_redundant = (left > _EXPLAINED * analysis.information) & (self.redundancy > 0)
        self.is_redundant[aside] = False
        self.information = np.where(self.is_redundant, left, np.nan)
        # The maximum-power measurement test. Its square is the likelihood ratio, and the fall in chi-square.
        self.z = abs(self.scores) / np.sqrt(self.information)
        self.blame = np.where(abs(self.scores) <= evidence.largest_biases * self.information, self.z, 0.0)

    def w_column(self, k: int) -> np.ndarray:
        return self.analysis.signatures([k])[1][:, 0] - self._taken @ self._taken[k]

    def times_w(self, shifts: np.ndarray) -> np.ndarray:
        return self.analysis.times_w(shifts) - self._taken @ (self._taken.T @ shifts)

    def response(self, shifts: np.ndarray) -> np.ndarray:
        """Compute how the outputs move for each column of shifts in the readings."""
        analysis = self.analysis
        direct = analysis.model.slopes @ (shifts - analysis.covariance @ analysis.times_w(shifts))
        return direct - self._lost @ (self._taken.T @ shifts)

    @cached_property
    def reconciled(self) -> np.ndarray:
        values = self._rest.readings - self.analysis.covariance @ self.scores
        values[self.aside] -= self._rest_biases
        return values

    @cached_property
    def _lost(self) -> np.ndarray:
        return self.analysis.influence(self.aside) @ self._root

    @cached_property
    def output_variance(self) -> np.ndarray:
        return self.analysis.output_variance + (self._lost**2).sum(axis=1)

    def influence(self, members: Sequence[int]) -> np.ndarray:
        """Differentiate all outputs with respect to some readings."""
        return self.analysis.influence(members) - self._lost @ self._taken[list(members)].T

    def influence_on(self, outputs: Sequence[int]) -> np.ndarray:
        """Differentiate some outputs with respect to all readings."""
        direct = self.analysis.influence_on(outputs)
        return direct - direct[:, self.aside] @ self._root @ self._taken.T

    def output_covariance(self, outputs: Sequence[int]) -> np.ndarray:
        influence = self.influence_on(outputs)
        return influence @ (self.analysis.covariance @ influence.T)
