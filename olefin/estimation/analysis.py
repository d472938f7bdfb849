"""Linear reconciliation: adjustments, test statistics and covariances, with any readings set aside.

With G the balances, S the errors' covariance and r the imbalance of the readings, V = G S G' and
W = G' V^-1 G. Setting a reading aside is the same as estimating a bias in it, which only needs its column
of W. A leak is a "reading" of zero with no variance, so that setting it aside lets it flow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, stats

from olefin.estimation.linearisation import Linearisation
from olefin.estimation.symmetric import SymmetricSystem

_EXPLAINED = 1e-8  # a signature with less than this left of it is a combination of those set aside


def critical_z(alpha: float, tests: int) -> float:
    """The limit at which any false alarm among the tests has a chance of at most alpha (Sidak)."""
    return float(stats.norm.isf(-np.expm1(np.log1p(-alpha) / max(tests, 1)) / 2))


def critical_chi_square(alpha: float, redundancy: int) -> float:
    return float(stats.chi2.isf(alpha, redundancy)) if redundancy else np.nan


class Analysis:
    """What does not depend on the readings."""

    def __init__(self, model: Linearisation, covariance: sparse.csr_matrix) -> None:
        self.model, self.covariance = model, covariance
        self.residual_covariance = model.balances @ covariance @ model.balances.T
        self.system = SymmetricSystem(self.residual_covariance + self._for_leaks_only(), tolerance=1e-15)
        self.information = self.system.quadratic(model.balances)  # the diagonal of W
        self._columns: dict[int, np.ndarray] = {}

    def _for_leaks_only(self) -> sparse.spmatrix:
        """A balance of leaks alone has no variance. Giving it a huge one leaves it out."""
        empty = self.residual_covariance.diagonal() <= 0
        return sparse.diags(1e200 * empty, shape=self.residual_covariance.shape)

    def times_w(self, right: np.ndarray) -> np.ndarray:
        return self.model.balances.T @ self.system.solve(self.model.balances @ right)

    def w_columns(self, members: Sequence[int]) -> np.ndarray:
        size = len(self.information)
        if missing := [k for k in members if k not in self._columns]:
            units = np.zeros((size, len(missing)))
            units[missing, range(len(missing))] = 1.0
            self._columns.update(zip(missing, self.times_w(units).T, strict=True))
        return np.array([self._columns[k] for k in members]).reshape(len(members), size).T

    def influence(self, members: Sequence[int]) -> np.ndarray:
        """d outputs / d readings, with none set aside."""
        slopes = self.model.slopes
        return slopes[:, list(members)].toarray() - slopes @ (self.covariance @ self.w_columns(members))

    @cached_property
    def output_variance(self) -> np.ndarray:
        spread = self.model.slopes @ self.covariance
        before = np.asarray(spread.multiply(self.model.slopes).sum(axis=1)).ravel()
        return np.maximum(before - self.system.quadratic(self.model.balances @ spread.T), 0.0)

    @cached_property
    def is_observable(self) -> np.ndarray:
        return np.diff(self.model.undetermined.indptr) == 0

    def of(self, readings: np.ndarray) -> "Evidence":
        residuals = self.model.balances @ (readings - self.model.measured) + self.model.imbalance
        weighted = self.system.solve(residuals)
        return Evidence(
            self, readings, residuals, self.model.balances.T @ weighted, float(residuals @ weighted)
        )


@dataclass(frozen=True)
class Evidence:
    """One set of readings."""

    analysis: Analysis
    readings: np.ndarray
    residuals: np.ndarray
    scores: np.ndarray  # G' V^-1 r
    chi_square: float

    def without(self, aside: Sequence[int] = ()) -> "Estimate":
        return Estimate(self, list(aside))


class Estimate:
    """The reconciliation with some readings set aside."""

    def __init__(self, evidence: Evidence, aside: list[int]) -> None:
        self.evidence, self.analysis, self.aside = evidence, evidence.analysis, aside
        self._w = w = self.analysis.w_columns(aside)
        scale = np.sqrt(self.analysis.information[aside])
        self.bias_covariance = np.linalg.pinv(w[aside] / np.outer(scale, scale), 1e-12) / np.outer(
            scale, scale
        )
        self.biases = self.bias_covariance @ evidence.scores[aside]
        self.scores = evidence.scores - w @ self.biases
        self.chi_square = max(evidence.chi_square - evidence.scores[aside] @ self.biases, 0.0)
        self.redundancy = self.analysis.model.balances.shape[0] - len(aside)
        left = self.analysis.information - ((w @ self.bias_covariance) * w).sum(axis=1)
        self.is_redundant = left > _EXPLAINED * self.analysis.information
        self.information = np.where(self.is_redundant, left, np.nan)
        # The maximum-power measurement test. Its square is the likelihood ratio, and the fall in chi-square.
        self.z = abs(self.scores) / np.sqrt(self.information)

    def w_column(self, k: int) -> np.ndarray:
        column = self.analysis.w_columns([k])[:, 0]
        return column - self._w @ (self.bias_covariance @ column[self.aside])

    @cached_property
    def reconciled(self) -> np.ndarray:
        values = self.evidence.readings - self.analysis.covariance @ self.scores
        values[self.aside] -= self.biases
        return values

    @cached_property
    def _lost(self) -> np.ndarray:
        return self.analysis.influence(self.aside)

    @cached_property
    def output_variance(self) -> np.ndarray:
        return self.analysis.output_variance + ((self._lost @ self.bias_covariance) * self._lost).sum(axis=1)

    def influence(self, members: Sequence[int]) -> np.ndarray:
        """d outputs / d readings, for some readings."""
        return self.analysis.influence(members) - self._lost @ self.bias_covariance @ self._w[list(members)].T

    def influence_on(self, outputs: Sequence[int]) -> np.ndarray:
        """d outputs / d readings, for some outputs."""
        analysis = self.analysis
        slopes = analysis.model.slopes[list(outputs)].toarray()
        direct = slopes - analysis.times_w(analysis.covariance @ slopes.T).T
        return direct - direct[:, self.aside] @ self.bias_covariance @ self._w.T

    def output_covariance(self, outputs: Sequence[int]) -> np.ndarray:
        influence = self.influence_on(outputs)
        return influence @ (self.analysis.covariance @ influence.T)
