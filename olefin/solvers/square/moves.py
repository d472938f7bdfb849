"""How every variable follows a few inputs, without ever holding that whole matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

_ROWS_AT_ONCE = 1024  # of a dense product, so that its parts stay small in a plant with many inputs


class Basis:
    """The matrix d variables / d `outer` variables, through each cascade's response to those.

    `responses` are as `Factors.responses` gives them. `part` has each variable's cascade, or -1.
    """

    def __init__(
        self, count: int, outer: np.ndarray, responses: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]
    ) -> None:
        self.responses, self.part = responses, np.full(count, -1)
        lengths, order = np.ones(count, dtype=np.int64), np.concatenate([outer, *(r[0] for r in responses)])
        for number, (columns, shared, _) in enumerate(responses):
            self.part[columns], lengths[columns] = number, len(shared)
        entries = np.concatenate([np.ones(len(outer)), *(slopes.ravel() for *_, slopes in responses)])
        places = [np.arange(len(outer)), *(np.tile(shared, len(columns)) for columns, shared, _ in responses)]
        stacked = (entries, np.concatenate(places, dtype=np.int32), np.append(0, np.cumsum(lengths[order])))
        self.matrix = sparse.csr_matrix(stacked, shape=(count, len(outer)))[np.argsort(order)]


class Moves:
    """The matrix d variables / d inputs, as a basis times the moves of the outer variables."""

    def __init__(self, basis: Basis, outer_moves: np.ndarray) -> None:
        self._basis, self._outer_moves = basis, outer_moves

    def along(self, step: np.ndarray) -> np.ndarray:
        """Return the variables' change for one step of the inputs."""
        return self._basis.matrix @ (self._outer_moves @ step)

    def of(self, variables: np.ndarray) -> np.ndarray:
        """Return these variables' rows of the matrix."""
        return self._basis.matrix[variables] @ self._outer_moves

    def slopes(self, jacobian: sparse.csr_matrix) -> np.ndarray:
        """Turn a Jacobian against the variables into one against the inputs."""
        return jacobian @ self._basis.matrix @ self._outer_moves

    def curvature(self, hessian: sparse.csr_matrix) -> np.ndarray:
        """Project a Hessian against the variables onto the inputs."""
        basis, moves = self._basis, self._outer_moves
        total = np.zeros((moves.shape[1],) * 2)
        if basis.responses:
            part = np.repeat(basis.part, np.diff(hessian.indptr))
            is_within = (part >= 0) & (part == basis.part[hessian.indices])
            total += self._curvature_within(_kept(hessian, is_within))
            hessian = _kept(hessian, ~is_within)
        touched = np.flatnonzero(np.diff(hessian.indptr))
        outer = _folded((basis.matrix[touched].T @ (hessian[touched] @ basis.matrix)).tocsr())
        rows = np.flatnonzero(np.diff(outer.indptr))
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[first : first + _ROWS_AT_ONCE]
            total += moves[some].T @ (outer[some] @ moves)
        return (total + total.T) / 2

    def _curvature_within(self, hessian: sparse.csr_matrix) -> np.ndarray:
        """Project the entries that lie within one cascade. All the responses then fit into the same few columns."""
        responses, moves = self._basis.responses, self._outer_moves
        packed = np.zeros((hessian.shape[0], max(len(shared) for _, shared, _ in responses)))
        for columns, shared, slopes in responses:
            packed[columns, : len(shared)] = slopes
        bent = hessian @ packed
        parts = [slopes.T @ bent[own, : len(shared)] @ moves[shared] for own, shared, slopes in responses]
        return moves[np.concatenate([shared for _, shared, _ in responses])].T @ np.vstack(parts)


def _folded(symmetric: sparse.csr_matrix) -> sparse.csr_matrix:
    """Move each pair of mirrored entries into the fuller of their two rows, which leaves most rows empty."""
    lengths = np.diff(symmetric.indptr)
    rank = np.argsort(np.argsort(lengths, kind="stable"))
    lead = np.repeat(rank, lengths) - rank[symmetric.indices]
    symmetric.data[lead > 0] *= 2
    return _kept(symmetric, lead >= 0)


def _kept(matrix: sparse.csr_matrix, is_kept: np.ndarray) -> sparse.csr_matrix:
    starts = np.append(0, np.cumsum(is_kept))[matrix.indptr]
    return sparse.csr_matrix((matrix.data[is_kept], matrix.indices[is_kept], starts), shape=matrix.shape)
