"""The factorised Jacobian of a square system: dense blocks along each cascade, and sparse LU for the rest."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from olefin.solvers.square.cascade import Cascade, FactoredCascade

_ON_THE_DIAGONAL = {"diag_pivot_thresh": 0.01, "options": {"SymmetricMode": True}}
_SOLVED_AT_ONCE = 8  # right-hand sides; wider blocks leave the cache
_RESIDUAL = 1e-11  # of a trial solve's largest entry; condensing that leaves more has lost too many digits


class Layout:
    """Which of a Jacobian's rows and columns are condensed away, and the pattern of what remains.

    `outer` are the columns that remain: the states first, then the fixed ones.
    """

    def __init__(
        self,
        jacobian: sparse.csr_matrix,
        rows: np.ndarray,
        states: np.ndarray,
        parts: Sequence[tuple[np.ndarray, np.ndarray]] = (),
    ) -> None:
        """Find the cascades among `parts`, each of which is the rows and columns of a likely one."""
        self.rows, self.states = rows, states
        height, width = jacobian.shape
        self.row_of = np.repeat(np.arange(height), np.diff(jacobian.indptr))
        found = _cascades(jacobian, np.isin(self.row_of, rows), parts) if parts else []
        is_inner = np.zeros(width, dtype=bool)
        for cascade in found:
            is_inner[cascade.columns] = True
        self.cascades = [] if any(is_inner[cascade.shared].any() for cascade in found) else found
        is_inner &= bool(self.cascades)
        self._columns, self._is_inner, self._is_ordered = jacobian.indices, is_inner, not self.cascades
        self._height = height
        self._arrange(
            rows[~np.isin(rows, _joined(cascade.rows for cascade in self.cascades))],
            np.append(states[~is_inner[states]], np.setdiff1d(np.arange(width), states)),
        )

    def _arrange(self, outer_rows: np.ndarray, outer: np.ndarray) -> None:
        self.outer_rows, self.outer, size = outer_rows, outer, len(outer_rows)
        self.place, row_place = np.full(len(self._is_inner), -1), np.full(self._height, -1)
        self.place[outer], row_place[outer_rows] = np.arange(len(outer)), np.arange(size)
        self._sources = np.flatnonzero((row_place[self.row_of] >= 0) & ~self._is_inner[self._columns])
        keys = [self.place[self._columns[self._sources]] * size + row_place[self.row_of[self._sources]]]
        keys += [(self.place[c.shared] * size + row_place[c.users, None]).ravel() for c in self.cascades]
        distinct, self._targets = np.unique(_joined(keys), return_inverse=True)
        self._pattern = distinct % size, np.searchsorted(distinct // size, np.arange(len(outer) + 1))

    def factorised(self, slopes: np.ndarray, effects: list[np.ndarray]) -> tuple[Any, sparse.csc_matrix]:
        """Return the sparse LU of the condensed states' columns, and the condensed fixed columns."""
        terms = np.concatenate([slopes[self._sources], *(effect.ravel() for effect in effects)])
        entries, size = np.bincount(self._targets, terms, len(self._pattern[0])), len(self.outer_rows)
        remainder = sparse.csc_matrix((entries, *self._pattern), shape=(size, len(self.outer)))
        square = remainder[:, :size]
        if not np.isfinite(square.data).all():
            raise RuntimeError("a slope is not finite")
        square.eliminate_zeros()
        if not self._is_ordered:
            rows, columns = _good_order(square)
            self._arrange(self.outer_rows[rows], np.append(self.outer[columns], self.outer[size:]))
            self._is_ordered = True
            return self.factorised(slopes, effects)
        options = {"permc_spec": "NATURAL", **_ON_THE_DIAGONAL} if self.cascades else {}
        return splu(square, relax=1, panel_size=4, **options), remainder[:, size:]


def _good_order(square: sparse.csc_matrix) -> tuple[np.ndarray, np.ndarray]:
    """Order for large diagonal entries and minimum degree. That leaves a fifth of the fill of SuperLU's own order."""
    costs = abs(square).tocsr()
    costs.data = np.round(np.log2(costs.data.max(initial=0.0)) - np.log2(costs.data)) + 1
    try:
        _, matched = csgraph.min_weight_full_bipartite_matching(costs)
    except ValueError:
        raise RuntimeError("the equations are structurally singular") from None
    order = np.argsort(splu(square[:, matched], permc_spec="MMD_AT_PLUS_A", **_ON_THE_DIAGONAL).perm_c)
    return order, matched[order]


class Factors:
    """A factorised Jacobian. Vectors are in the model's own units, in the order of the layout's rows and states."""

    def __init__(
        self, layout: Layout, jacobian: sparse.csr_matrix, row_scale: np.ndarray, scale: np.ndarray
    ) -> None:
        """Factorise, or raise RuntimeError if that cannot be done accurately in this layout."""
        self.layout, self.jacobian, self.row_scale, self._scale = layout, jacobian, row_scale, scale
        with np.errstate(all="ignore"):
            slopes = jacobian.data * row_scale[layout.row_of] / scale[jacobian.indices]
            self._parts = [FactoredCascade(cascade, slopes) for cascade in layout.cascades]
            self._lu, self._by_fixed = layout.factorised(slopes, [part.effect for part in self._parts])
            if self._parts and not self._is_accurate():
                raise RuntimeError("condensing lost too many digits")

    def _is_accurate(self) -> bool:
        rows, states = self.layout.rows, self.layout.states
        wanted, step = np.cos(rows) / self.row_scale[rows], np.zeros(len(self._scale))
        step[states] = self.solve(wanted)
        missed = ((self.jacobian @ step)[rows] - wanted) * self.row_scale[rows]
        return bool(abs(missed).max() < _RESIDUAL * abs(step * self._scale).max())

    def solve(self, residuals: np.ndarray) -> np.ndarray:
        layout = self.layout
        right, step = np.zeros(len(self.row_scale)), np.zeros(len(self._scale))
        right[layout.rows] = residuals * self.row_scale[layout.rows]
        with np.errstate(all="ignore"):
            for part in self._parts:
                step[part.cascade.columns] = own = part.solve(right[part.cascade.rows])
                right[part.cascade.users] -= part.usage @ own[part.cascade.used]
            step[layout.outer[: len(layout.outer_rows)]] = self._lu.solve(right[layout.outer_rows])
            for part in self._parts:
                step[part.cascade.columns] += part.response @ step[part.cascade.shared]
        return (step / self._scale)[layout.states]

    def solve_transposed(self, gradient: np.ndarray) -> np.ndarray:
        layout = self.layout
        right, weights = np.zeros(len(self._scale)), np.zeros(len(self.row_scale))
        right[layout.states] = gradient / self._scale[layout.states]
        for part in self._parts:
            right[part.cascade.shared] += right[part.cascade.columns] @ part.response
        weights[layout.outer_rows] = self._lu.solve(right[layout.outer[: len(layout.outer_rows)]], "T")
        for part in self._parts:
            own = right[part.cascade.columns]
            own[part.cascade.used] -= weights[part.cascade.users] @ part.usage
            weights[part.cascade.rows] = part.solve_transposed(own)
        return (weights * self.row_scale)[layout.rows]

    def outer_moves(self, inputs: np.ndarray, sizes: np.ndarray, height: int) -> np.ndarray:
        """Return d outer columns / d some fixed columns, each counted in its size, while the equations hold.

        An input that is no column here moves nothing. Rows of zeros are added to make up the `height`.
        """
        layout, own = self.layout, np.flatnonzero(inputs < len(self._scale))
        places = layout.place[inputs[own]]
        picked = sparse.csc_matrix(
            (-sizes[own] * self._scale[inputs[own]], (places - len(layout.outer_rows), own)),
            (self._by_fixed.shape[1], len(inputs)),
        )
        moves = self._outer_solutions(self._by_fixed @ picked, height)
        moves[places, own] = sizes[own]
        return moves

    def outer_steps(self, residuals: sparse.csr_matrix, height: int) -> np.ndarray:
        """Solve for the outer columns and many residuals at once. These have every row, but none in a cascade."""
        rows = self.layout.outer_rows
        return self._outer_solutions((sparse.diags(self.row_scale[rows]) @ residuals[rows]).tocsc(), height)

    def _outer_solutions(self, right: sparse.csc_matrix, height: int) -> np.ndarray:
        size, count = right.shape
        solutions, typical = np.zeros((height, count)), 1 / self._scale[self.layout.outer[:size], None]
        column_of = np.repeat(np.arange(count), np.diff(right.indptr))
        for first in range(0, count, _SOLVED_AT_ONCE):
            end = min(first + _SOLVED_AT_ONCE, count)
            own, block = (
                slice(right.indptr[first], right.indptr[end]),
                np.zeros((size, end - first), order="F"),
            )
            block[right.indices[own], column_of[own] - first] = right.data[own]
            np.multiply(self._lu.solve(block), typical, out=solutions[:size, first:end])
        return solutions

    def responses(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """List each cascade's columns, the places of its shared ones among the outer, and d columns / d shared."""
        found = []
        for part in self._parts:
            columns, shared = part.cascade.columns, part.cascade.shared
            slopes = part.response * self._scale[shared] / self._scale[columns, None]
            found.append((columns, self.layout.place[shared], slopes))
        return found


def _cascades(
    jacobian: sparse.csr_matrix, is_kept: np.ndarray, parts: Sequence[tuple[np.ndarray, np.ndarray]]
) -> list[Cascade]:
    numbers = np.arange(1, jacobian.nnz + 1) * is_kept
    numbered = sparse.csr_matrix((numbers, jacobian.indices, jacobian.indptr), jacobian.shape, copy=True)
    numbered.eliminate_zeros()
    return [cascade for part in parts if (cascade := Cascade.of(numbered, *part))]


def _joined(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=np.int64), *arrays])
