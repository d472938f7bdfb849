"""How every variable follows a few inputs, without ever holding that whole matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse


class Moves:
    """The matrix d variables / d inputs, as the moves of the `outer` variables and each cascade's response to them.

    `responses` are as `Factors.responses` gives them.
    """

    def __init__(
        self,
        count: int,
        outer: np.ndarray,
        outer_moves: np.ndarray,
        responses: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]] = (),
    ) -> None:
        self._outer_moves, self._responses = outer_moves, responses
        self._part = np.full(count, -1)
        lengths, order = np.ones(count, dtype=np.int64), np.concatenate([outer, *(r[0] for r in responses)])
        for number, (columns, shared, _) in enumerate(responses):
            self._part[columns], lengths[columns] = number, len(shared)
        entries = np.concatenate([np.ones(len(outer)), *(slopes.ravel() for *_, slopes in responses)])
        places = [np.arange(len(outer)), *(np.tile(shared, len(columns)) for columns, shared, _ in responses)]
        stacked = (entries, np.concatenate(places), np.append(0, np.cumsum(lengths[order])))
        self._basis = sparse.csr_matrix(stacked, shape=(count, len(outer)))[np.argsort(order)]

    def along(self, step: np.ndarray) -> np.ndarray:
        """Return the variables' change for one step of the inputs."""
        return self._basis @ (self._outer_moves @ step)

    def of(self, variables: np.ndarray) -> np.ndarray:
        """Return these variables' rows of the matrix."""
        return self._times(self._basis[variables])

    def slopes(self, jacobian: sparse.csr_matrix) -> np.ndarray:
        """Turn a Jacobian against the variables into one against the inputs."""
        return self._times(jacobian @ self._basis)

    def _times(self, matrix: sparse.csr_matrix) -> np.ndarray:
        used, places = np.unique(matrix.indices, return_inverse=True)
        narrow = sparse.csr_matrix((matrix.data, places, matrix.indptr), shape=(matrix.shape[0], len(used)))
        return narrow @ self._outer_moves[used]

    def curvature(self, hessian: sparse.csr_matrix) -> np.ndarray:
        """Project a Hessian against the variables onto the inputs."""
        total = np.zeros((self._outer_moves.shape[1],) * 2)
        if self._responses:
            part = np.repeat(self._part, np.diff(hessian.indptr))
            is_within = (part >= 0) & (part == self._part[hessian.indices])
            within, hessian = _kept(hessian, is_within), _kept(hessian, ~is_within)
            # No entry of `within` joins two cascades, so all their responses fit into the same few columns.
            packed = np.zeros((len(self._part), max(len(shared) for _, shared, _ in self._responses)))
            for columns, shared, slopes in self._responses:
                packed[columns, : len(shared)] = slopes
            bent = within @ packed
            for columns, shared, slopes in self._responses:
                own = self._outer_moves[shared]
                total += own.T @ (slopes.T @ bent[columns, : len(shared)] @ own)
        touched = np.flatnonzero(np.diff(hessian.indptr))
        outer = (self._basis[touched].T @ (hessian[touched] @ self._basis)).tocsr()
        rows = np.flatnonzero(np.diff(outer.indptr))
        total += self._outer_moves[rows].T @ self._times(outer[rows])
        return (total + total.T) / 2


def _kept(matrix: sparse.csr_matrix, is_kept: np.ndarray) -> sparse.csr_matrix:
    starts = np.append(0, np.cumsum(is_kept))[matrix.indptr]
    return sparse.csr_matrix((matrix.data[is_kept], matrix.indices[is_kept], starts), shape=matrix.shape)
