"""Sparse symmetric systems, with the diagonal of B' V^-1 B at about the cost of factorising V.

SciPy has no sparse Cholesky and no selected inverse, and one solve for each stream costs the square of a
network's size. Here each round eliminates many unconnected rows at once, which keeps B sparse too.
"""

import numpy as np
from scipy import linalg, sparse

_DENSE_SIZE, _DENSE_SHARE = 100, 0.05  # a remainder this small or this full is inverted whole
_DEPENDENT = 1e-10  # of a unit diagonal
_BLOCK = 1000


class SymmetricSystem:
    """A positive semidefinite matrix. Rows that depend on others are left out, and `kept` lists the rest."""

    def __init__(self, matrix: sparse.spmatrix, tolerance: float = _DEPENDENT) -> None:
        self._scale = 1 / np.sqrt(matrix.diagonal())
        scale = sparse.diags(self._scale, shape=matrix.shape)
        remainder, names = (scale @ matrix @ scale).tocsr(), np.arange(matrix.shape[0])
        self._rounds = []
        kept, random = [], np.random.default_rng(0)
        while len(names) > _DENSE_SIZE and remainder.nnz < _DENSE_SHARE * len(names) ** 2:
            chosen, pivots = _unconnected(remainder, random), remainder.diagonal()
            now, later = np.flatnonzero(chosen & (pivots > tolerance)), np.flatnonzero(~chosen)
            coupling = remainder[later][:, now]
            multipliers = (coupling @ sparse.diags(1 / pivots[now], shape=(len(now), len(now)))).tocsr()
            self._rounds.append((len(names), now, later, pivots[now], multipliers))
            remainder = (remainder[later][:, later] - multipliers @ coupling.T).tocsr()
            remainder.setdiag(np.maximum(remainder.diagonal(), 1e-300))  # every row keeps an entry
            kept.append(names[now])
            names = names[later]
        self._inverse = np.zeros((len(names), len(names)))
        if len(names) and remainder.diagonal().max() > tolerance:
            factor, order, rank, _ = linalg.lapack.dpstrf(remainder.toarray(), tol=tolerance)
            order = order[:rank] - 1
            upper = np.triu(linalg.lapack.dpotri(factor[:rank, :rank])[0])
            self._inverse[np.ix_(order, order)] = upper + np.triu(upper, 1).T
            kept.append(names[order])
        self.kept = np.sort(np.concatenate([np.zeros(0, dtype=int), *kept]))

    def solve(self, right: np.ndarray) -> np.ndarray:
        """V^-1 times a vector or a matrix."""
        if right.ndim == 1:
            return self.solve(right[:, None])[:, 0]
        remaining, parts = right * self._scale[:, None], []
        for _, now, later, pivots, multipliers in self._rounds:
            parts.append(remaining[now] / pivots[:, None])
            remaining = remaining[later] - multipliers @ remaining[now]
        solution = self._inverse @ remaining
        for (size, now, later, _, multipliers), part in zip(self._rounds[::-1], parts[::-1], strict=True):
            whole = np.zeros((size, right.shape[1]))
            whole[later], whole[now] = solution, part - multipliers.T @ solution
            solution = whole
        return solution * self._scale[:, None]

    def quadratic(self, columns: sparse.spmatrix) -> np.ndarray:
        """b' V^-1 b for each column b."""
        size = len(self._scale)
        remaining = (sparse.diags(self._scale, shape=(size, size)) @ columns).tocsr()
        total = np.zeros(columns.shape[1])
        for _, now, later, pivots, multipliers in self._rounds:
            part = remaining[now]
            total += part.power(2).T @ (1 / pivots)
            remaining = remaining[later] - multipliers @ part
        rows = remaining.T.tocsr()
        for start in range(0, len(total) if len(self._inverse) else 0, _BLOCK):
            block = rows[start : start + _BLOCK]
            total[start : start + _BLOCK] += np.asarray(
                block.multiply(block @ self._inverse).sum(axis=1)
            ).ravel()
        return total


def _unconnected(matrix: sparse.csr_matrix, random: np.random.Generator) -> np.ndarray:
    """Short rows, no two of which are linked: each is shorter than all its neighbours, ties drawn by lot."""
    lengths = np.diff(matrix.indptr)
    rank = lengths + random.random(len(lengths))
    least_around = np.minimum.reduceat(rank[matrix.indices], matrix.indptr[:-1])
    return (rank <= least_around) & (lengths <= np.quantile(lengths, 0.5))
