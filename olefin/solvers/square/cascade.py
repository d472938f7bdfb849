"""Parts of a model that can be solved from one end to the other, such as a discretised tube.

Each is factorised in small dense blocks and condensed onto the few variables that it shares with the rest. That
keeps the work for many such parts in proportion to their number.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csgraph

_MARK = "_olefin_cascade"
_SMALL = 64  # blocks are joined up to this size, below which a call costs more than its arithmetic
_LARGE = 600  # a larger block is better left to sparse factorisation


def mark_cascade(block: Any, ends: Iterable[Any]) -> None:
    """Say that the block's equations fix its variables step by step, once `ends` are left out of both.

    `ends` are components or sub-blocks. This is a hint for speed, and is ignored wherever it does not hold.
    """
    block.__dict__[_MARK] = list(ends)


def cascade_numbers(items: Sequence[Any], numbers: dict[int, int]) -> np.ndarray:
    """Return the number of each variable's or constraint's cascade, or -1. New cascades are added to `numbers`."""
    known: dict[int, int] = {}

    def number_of(component: Any) -> int:
        path = {id(component)}
        while (component := component.parent_block()) is not None:
            if (ends := component.__dict__.get(_MARK)) is not None:
                is_end = not path.isdisjoint(map(id, ends))
                return -1 if is_end else numbers.setdefault(id(component), len(numbers))
            path |= {id(component), id(component.parent_component())}
        return -1

    components = [item.parent_component() for item in items]
    for component in components:
        if id(component) not in known:
            known[id(component)] = number_of(component)
    return np.array([known[id(component)] for component in components], dtype=np.int64)


@dataclass(frozen=True)
class _Piece:
    """Where the nonzeros of a dense piece of the Jacobian come from."""

    shape: tuple[int, int]
    places: np.ndarray
    sources: np.ndarray

    @classmethod
    def of(cls, numbered: sparse.csr_matrix) -> "_Piece":
        entries = numbered.tocoo()
        places = entries.col.astype(np.int64) * entries.shape[0] + entries.row
        return cls(entries.shape, places, entries.data - 1)

    def filled(self, slopes: np.ndarray) -> np.ndarray:
        dense = np.zeros(self.shape[0] * self.shape[1])
        dense[self.places] = slopes[self.sources]
        return dense.reshape(self.shape, order="F")


class Cascade:
    """The block-triangular structure of one cascade.

    `numbered` is the Jacobian with each nonzero's position, counted from 1, as its value. `shared` are the other
    columns that the cascade's rows hold, and `users` the other rows that hold its columns.
    """

    def __init__(
        self, numbered: sparse.csr_matrix, rows: np.ndarray, columns: np.ndarray, sizes: list[int]
    ) -> None:
        self.rows, self.columns = rows, columns
        own = numbered[rows]
        self.shared = np.setdiff1d(own.indices, columns)
        self.border = _Piece.of(own[:, self.shared])
        using = numbered[:, columns]
        self.users = np.setdiff1d(np.flatnonzero(np.diff(using.indptr)), rows)
        self.used = np.unique(using[self.users].indices)
        self.usage = _Piece.of(using[self.users][:, self.used])
        self.steps, square, start = [], own[:, columns], 0
        for end in np.cumsum(sizes).tolist():
            band = square[start:end]
            earlier = np.unique(band.indices[band.indices < start])
            # The block itself, and beside it the columns of earlier blocks.
            self.steps.append(
                (slice(start, end), earlier, _Piece.of(band[:, np.append(np.arange(start, end), earlier)]))
            )
            start = end

    @classmethod
    def of(cls, numbered: sparse.csr_matrix, rows: np.ndarray, columns: np.ndarray) -> "Cascade | None":
        """Find the structure, or return None unless these rows determine these columns in blocks of moderate size."""
        if len(rows) != len(columns) or len(rows) <= _SMALL:
            return None
        square = numbered[rows][:, columns]
        matched = csgraph.maximum_bipartite_matching(square, perm_type="column")
        if matched.min() < 0:
            return None
        links = square[:, matched].tocoo()
        count, labels = csgraph.connected_components(links, connection="strong")
        members = np.bincount(labels)
        if members.max() > _LARGE:
            return None
        needs: dict[int, list[int]] = {label: [] for label in range(count)}
        for pair in np.unique(labels[links.row].astype(np.int64) * count + labels[links.col]).tolist():
            if (later := pair // count) != pair % count:
                needs[later].append(pair % count)
        sequence, sizes = list(TopologicalSorter(needs).static_order()), [0]
        for size in members[sequence].tolist():
            if sizes[-1] and sizes[-1] + size > _SMALL:
                sizes.append(0)
            sizes[-1] += size
        order = np.argsort(np.argsort(sequence)[labels], kind="stable")
        return cls(numbered, rows[order], columns[matched[order]], sizes)


class FactoredCascade:
    """A cascade factorised at one point. `response` is d columns / d shared, and `effect` that on the users' rows."""

    def __init__(self, cascade: Cascade, slopes: np.ndarray) -> None:
        self.cascade, self._steps = cascade, []
        for span, earlier, piece in cascade.steps:
            band, size = piece.filled(slopes), piece.shape[0]
            lu, pivots, _ = dgetrf(band[:, :size], overwrite_a=True)  # a zero pivot shows as NaN later
            self._steps.append((span, earlier, band[:, size:], lu, pivots))
        self.response = self.solve(-cascade.border.filled(slopes))
        self.usage = cascade.usage.filled(slopes)
        self.effect = self.usage @ self.response[cascade.used]

    def solve(self, right: np.ndarray) -> np.ndarray:
        x = np.empty(right.shape)
        for span, earlier, beside, lu, pivots in self._steps:
            x[span] = dgetrs(lu, pivots, right[span] - beside @ x[earlier])[0]
        return x

    def solve_transposed(self, right: np.ndarray) -> np.ndarray:
        x = right.copy()
        for span, earlier, beside, lu, pivots in reversed(self._steps):
            x[span] = dgetrs(lu, pivots, x[span], trans=1)[0]
            x[earlier] -= x[span] @ beside
        return x
