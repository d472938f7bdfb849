"""Sparse symmetric systems, with the diagonal of B' V^-1 B at about the cost of factorising V.

SciPy has no sparse Cholesky and no selected inverse, and one solve for each stream costs the square of a
network's size. Here each round eliminates many unconnected rows at once, which keeps B sparse too.
"""

import numpy as np
from scipy import linalg, sparse

_DENSE_SIZE, _DENSE_SHARE = 100, 0.05  # a remainder this small or this full is inverted whole
_DEPENDENT = 1e-10  # of a unit diagonal
_BLOCK = 1000  # columns at a time, which bounds the memory


class SymmetricSystem:
    """A positive semidefinite matrix. Rows that depend on others are left out, and `kept` lists the rest."""

    def __init__(self, matrix: sparse.spmatrix, tolerance: float = _DEPENDENT) -> None:
        self._scale = 1 / np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
        scale = sparse.diags(self._scale, shape=matrix.shape)
        remainder, names = (scale @ matrix @ scale).tocsr(), np.arange(matrix.shape[0])
        remainder.setdiag(np.maximum(remainder.diagonal(), 1e-300))  # every row keeps an entry
        self._rounds = []
        kept, random = [], np.random.default_rng(0)
        while len(names) > _DENSE_SIZE and remainder.nnz < _DENSE_SHARE * len(names) ** 2:
            chosen, pivots = _unconnected(remainder, random), remainder.diagonal()
            now, later = np.flatnonzero(chosen & (pivots > tolerance)), np.flatnonzero(~chosen)
            coupling = remainder[later][:, now]
            multipliers = (coupling @ sparse.diags(1 / pivots[now], shape=(len(now), len(now)))).tocsr()
            self._rounds.append((len(names), now, later, pivots[now], multipliers))
            remainder = (remainder[later][:, later] - multipliers @ coupling.T).tocsr()
            remainder.setdiag(np.maximum(remainder.diagonal(), 1e-300))
            kept.append(names[now])
            names = names[later]
        self._core_size, self._order, self._factor = len(names), np.zeros(0, dtype=int), np.zeros((0, 0))
        if len(names) and remainder.diagonal().max() > tolerance:
            factor, order, rank, _ = linalg.lapack.dpstrf(remainder.toarray(), tol=tolerance)
            self._order = order[:rank] - 1
            self._factor = np.triu(
                linalg.lapack.dtrtri(factor[:rank, :rank])[0]
            )  # inverse of the Cholesky factor
            kept.append(names[self._order])
        self.kept = np.sort(np.concatenate([np.zeros(0, dtype=int), *kept]))

    def whiten(self, right: np.ndarray) -> np.ndarray:
        """Multiply a matrix by L^-1, where V = L L'."""
        remaining, parts = right * self._scale[:, None], []
        for _, now, later, pivots, multipliers in self._rounds:
            parts.append(remaining[now] / np.sqrt(pivots)[:, None])
            remaining = remaining[later] - multipliers @ remaining[now]
        return np.vstack([*parts, self._factor.T @ remaining[self._order]])

    def weigh(self, whitened: np.ndarray) -> np.ndarray:
        """Multiply a matrix by L^-T."""
        end = len(whitened) - len(self._order)
        solution = np.zeros((self._core_size, whitened.shape[1]))
        solution[self._order] = self._factor @ whitened[end:]
        for size, now, later, pivots, multipliers in self._rounds[::-1]:
            part, end = whitened[end - len(now) : end] / np.sqrt(pivots)[:, None], end - len(now)
            whole = np.zeros((size, whitened.shape[1]))
            whole[later], whole[now] = solution, part - multipliers.T @ solution
            solution = whole
        return solution * self._scale[:, None]

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self.weigh(self.whiten(right))

    def quadratic(self, columns: sparse.spmatrix) -> np.ndarray:
        """Compute b' V^-1 b for each column b."""
        size = len(self._scale)
        remaining = (sparse.diags(self._scale, shape=(size, size)) @ columns).tocsr()
        total = np.zeros(columns.shape[1])
        for _, now, later, pivots, multipliers in self._rounds:
            part = remaining[now]
            total += part.power(2).T @ (1 / pivots)
            remaining = remaining[later] - multipliers @ part
        rows, factor = remaining[self._order].T.tocsr(), np.ascontiguousarray(self._factor)
        for start in range(0, len(total), _BLOCK):
            total[start : start + _BLOCK] += ((rows[start : start + _BLOCK] @ factor) ** 2).sum(axis=1)
        return total


def _unconnected(matrix: sparse.csr_matrix, random: np.random.Generator) -> np.ndarray:
    """Pick short rows of which no two are linked: each is shorter than its neighbours, with ties drawn by lot."""
    lengths = np.diff(matrix.indptr)
    rank = lengths + random.random(len(lengths))
    least_around = np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1])
    return (rank <= least_around) & (lengths <= np.quantile(lengths, 0.5))
