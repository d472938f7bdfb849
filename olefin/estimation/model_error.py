"""Allowing for a model's own stated errors in a reconciliation.

With S the readings' slopes against errors of one sigma each, a meter is judged against the covariance R + S S'.
Readings that agree with the model as it is are fitted with R alone. Either way, the readings narrow the errors to
the covariance P = (I + S' W S)^-1, and what is left of them goes into every sigma.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from olefin.estimation.linear.analysis import LEAST_PIVOT, Analysis, Estimate, Evidence

# From the inputs and the outputs: the errors' names, and how far one sigma of each moves each output.
ModelErrors = Callable[[Sequence[Any], Sequence[Any]], tuple[list[str], np.ndarray]]


def with_covariance(evidence: Evidence, covariance: Any) -> Evidence:
    """Compare the same readings with the same linearisation, under another covariance of their errors."""
    analysis = Analysis(evidence.analysis.model, sparse.csr_matrix(covariance), LEAST_PIVOT)
    return analysis.of(evidence.readings, evidence.largest_biases)


@dataclass(frozen=True)
class ErrorEstimate:
    """The distribution of the model's errors, given the readings.

    With z standard normal, the errors are `mean + root @ z`, and the true outputs are the model's values
    `+ shift + spread @ z`.
    """

    names: list[str]
    mean: np.ndarray
    root: np.ndarray
    shift: np.ndarray
    spread: np.ndarray
    is_fitted: bool  # the fit allowed for the errors, so the reported values have the shift in them

    @classmethod
    def of(cls, names: list[str], slopes: np.ndarray, plain: Estimate, is_fitted: bool) -> "ErrorEstimate":
        """Estimate the errors from a fit with the meters' own covariance.

        The first rows of `slopes` are the readings'.
        """
        read = slopes[: len(plain.scores)]
        covariance = np.linalg.inv(np.eye(len(names)) + read.T @ plain.times_w(read))
        root = np.linalg.cholesky((covariance + covariance.T) / 2)
        mean, missed = covariance @ (read.T @ plain.scores), slopes - plain.response(read)
        return cls(names, mean, root, (slopes if is_fitted else missed) @ mean, missed @ root, is_fitted)

    @property
    def doubt(self) -> np.ndarray:
        """Independent errors of the reported values, one to a column."""
        return self.spread if self.is_fitted else np.column_stack([self.spread, self.shift])

    @classmethod
    def none(cls, outputs: int) -> "ErrorEstimate":
        return cls([], np.zeros(0), np.zeros((0, 0)), np.zeros(outputs), np.zeros((outputs, 0)), False)


def widened(covariance: Any, slopes: np.ndarray) -> np.ndarray:
    """Add the model's errors to the readings' covariance."""
    read = slopes[: covariance.shape[0]]
    return covariance.toarray() + read @ read.T
