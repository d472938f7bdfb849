"""Sparse Gaussian elimination of a model's variables, which leaves equations among the measurements alone.

On a flow network this merges the nodes that unmeasured streams join.
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

_CANCELLED = 1e-8  # a sum this small beside its terms is zero; a converged point is no more exact
_PIVOT = 0.05  # of the largest coefficient in its row

Row = dict[int, float]


class Elimination:
    """The elimination of the first `count` columns from homogeneous linear equations. The rest are carried along.

    The rows in `last` are solved for a variable only after all others, and in that order.
    """

    def __init__(self, matrix: sparse.csr_matrix, count: int, last: Sequence[int] = ()) -> None:
        self._last = set(last)
        matrix = matrix.tocsr()
        matrix.eliminate_zeros()
        self._count, self._width = count, matrix.shape[1]
        largest = (
            abs(matrix[:, :count]).max(axis=0).toarray().ravel()
            if matrix.shape[0] and count
            else np.zeros(count)
        )
        self._weight = (1 / np.where(largest > 0, largest, 1.0)).tolist()
        columns, values, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
        spans = itertools.pairwise(starts)
        self._rows = {k: dict(zip(columns[a:b], values[a:b], strict=True)) for k, (a, b) in enumerate(spans)}
        self._rows_with: dict[int, set[int]] = defaultdict(set)
        for k, row in self._rows.items():
            for column in row:
                if column < count:
                    self._rows_with[column].add(k)
        self._pivots: list[tuple[int, Row]] = []

        for k in sorted(
            self._rows.keys() - self._last
        ):  # measured variables first: they are plain substitutions
            if len(self._rows[k]) <= 3 and len(own := self._variables(k)) == 1:
                self._eliminate(own[0], k)
        queue = [(len(rows), column) for column, rows in self._rows_with.items() if rows]
        heapq.heapify(queue)
        while queue:
            length, column = heapq.heappop(queue)
            if len(rows := self._rows_with[column]) > length:
                heapq.heappush(queue, (len(rows), column))
            elif not rows <= self._last:
                for touched in self._eliminate(column, self._pivot_row(column)):
                    heapq.heappush(queue, (len(self._rows_with[touched]), touched))
        for k in last:
            if own := self._variables(k):
                self._eliminate(max(own, key=lambda c: abs(self._rows[k][c]) * self._weight[c]), k)

    def _variables(self, k: int) -> list[int]:
        return [column for column in self._rows[k] if column < self._count]

    def _pivot_row(self, column: int) -> int:
        """Pick the shortest row in which the coefficient is not small, or else the one in which it is largest."""
        best = (0.0, -1)
        for k in sorted(self._rows_with[column] - self._last, key=lambda k: (len(self._rows[k]), k)):
            row = self._rows[k]
            largest = max(abs(value) * self._weight[c] for c, value in row.items() if c < self._count)
            if (share := abs(row[column]) * self._weight[column] / largest) >= _PIVOT:
                return k
            best = max(best, (share, k))
        return best[1]

    def _eliminate(self, column: int, k: int) -> list[int]:
        """Solve row k for the column and substitute it everywhere. Returns the other variables of that row."""
        row = self._rows.pop(k)
        pivot = row.pop(column)
        formula = {c: -value / pivot for c, value in row.items()}
        touched = [c for c in formula if c < self._count]
        for c in touched:
            self._rows_with[c].discard(k)
        for other in self._rows_with.pop(column) - {k}:
            target = self._rows[other]
            _add(target, formula, target.pop(column))
            for c in touched:
                (self._rows_with[c].add if c in target else self._rows_with[c].discard)(other)
        self._pivots.append((column, formula))
        return touched

    def remaining(self) -> sparse.csr_matrix:
        """Return the equations that are left over, in the carried columns."""
        return _matrix(list(self._rows.values()), self._width)[:, self._count :]

    def formulas(self, columns: int) -> sparse.csr_matrix:
        """Express each variable by the undetermined variables and the first `columns` carried ones."""
        width = self._count + columns
        formulas: list[Row] = [{c: 1.0} for c in range(self._count)]
        for column, formula in reversed(self._pivots):
            total: Row = {c: value for c, value in formula.items() if self._count <= c < width}
            for c, value in formula.items():
                if c < self._count:
                    _add(total, formulas[c], value)
            formulas[column] = total
        return _matrix(formulas, width)


def _add(target: Row, terms: Row, factor: float) -> None:
    for column, value in terms.items():
        change = factor * value
        total = target.get(column, 0.0) + change
        if abs(total) > _CANCELLED * abs(change):
            target[column] = total
        else:
            target.pop(column, None)


def _matrix(rows: list[Row], width: int) -> sparse.csr_matrix:
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.array([c for row in rows for c in row], dtype=np.int64)
    values = np.array([value for row in rows for value in row.values()], dtype=float)
    return sparse.csr_matrix((values, columns, starts), shape=(len(rows), width))
