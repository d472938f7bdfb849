"""The compiled functions of a problem: each kernel mapped over its instances and scattered into place."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from olefin.solvers.compile.structure import Structure
from olefin.solvers.turns import alone


class _Call(NamedTuple):
    """One of a kernel's functions over all its instances. Each array has a line for each instance."""

    function: ca.Function
    inputs: np.ndarray  # places in z
    rows: np.ndarray | None = None  # for a Hessian: those whose multipliers it takes,
    weights: np.ndarray | None = None  # each times this


class _Sum:
    """A vector that is linear in the kernels' results: `offset + scatter @ results`.

    It can be evaluated on arrays, or written in CasADi's symbols for IPOPT and Bonmin.
    """

    def __init__(self, calls: list[_Call], scatter: sparse.csr_matrix, offset: Any = 0.0) -> None:
        self._calls, self._scatter, self._offset = calls, scatter, offset
        self._inputs = _joined([call.inputs for call in calls])
        self._rows = _joined([call.rows for call in calls if call.rows is not None])
        self._weights = _joined([call.weights for call in calls if call.weights is not None], float)
        # Each kernel is bound once to its own part of these three arrays.
        self._z, self._multipliers = np.zeros(len(self._inputs)), np.zeros(len(self._rows))
        self._results = np.zeros(scatter.shape[1])
        self._bound: list[tuple[ca.Function, Any, Callable[[], None]]] = []
        z, multipliers, results = self._z, self._multipliers, self._results
        for call in calls:
            mapped = _mapped(call.function, len(call.inputs))
            buffer, evaluate = mapped.buffer()
            buffer.set_arg(0, z[: call.inputs.size].data)
            buffer.set_res(0, results[: mapped.nnz_out(0)].data)
            z, results = z[call.inputs.size :], results[mapped.nnz_out(0) :]
            if call.rows is not None:
                buffer.set_arg(1, multipliers[: call.rows.size].data)
                multipliers = multipliers[call.rows.size :]
            self._bound.append((mapped, buffer, evaluate))

    def at(self, z: np.ndarray, multipliers: np.ndarray | None = None) -> np.ndarray:
        with alone():
            self._z[:] = z[self._inputs]
            if multipliers is not None:
                np.multiply(multipliers[self._rows], self._weights, out=self._multipliers)
            for _, _, evaluate in self._bound:
                evaluate()
            return self._scatter @ self._results + self._offset

    def in_symbols(self, z: ca.MX, multipliers: ca.MX | None = None) -> ca.MX:
        results = [ca.MX(0, 1)]
        for call, (mapped, _, _) in zip(self._calls, self._bound, strict=True):
            arguments = [_gather(z, call.inputs)]
            if call.rows is not None and call.weights is not None:
                arguments.append(_gather(multipliers, call.rows) * call.weights.T)
            results.append(ca.vec(mapped(*arguments)))
        total = ca.MX(ca.DM(np.broadcast_to(self._offset, self._scatter.shape[0]).tolist()))
        return total + ca.mtimes(_matrix(self._scatter), ca.vertcat(*results)) if self._calls else total


class Functions:
    """Values and derivatives of all the rows. Row 0 is the objective."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.row_count, self._size = structure.linear.shape
        self.free_count = structure.free_count
        self.solvers: dict[Any, ca.Function] = {}  # options are frozen into a CasADi solver
        self._build_values()
        self._build_jacobian()

    def _build_values(self) -> None:
        repeats = self._structure.repeats
        rows, weights = _joined([r.rows for r in repeats]), _joined([r.weights for r in repeats], float)
        self._linear = self._structure.linear.tocsr()
        self._values = _Sum(
            [_Call(r.kernel.values, r.inputs) for r in repeats], _scatter(rows, weights, self.row_count)
        )

    def _build_jacobian(self) -> None:
        linear, width = self._structure.linear, max(self.free_count, 1)
        free = linear.col < self.free_count
        calls, places, weights = [], [linear.row[free].astype(np.int64) * width + linear.col[free]], []
        for repeat in self._structure.repeats:
            function, rows, columns = repeat.kernel.jacobian
            if rows:
                calls.append(_Call(function, repeat.inputs))
                places.append(repeat.rows[:, rows] * width + repeat.inputs[:, repeat.kernel.free][:, columns])
                weights.append(repeat.weights[:, rows])
        distinct, position = np.unique(_joined(places), return_inverse=True)
        of_linear, of_kernels = np.split(position, [len(places[0])])
        offset = np.bincount(of_linear, linear.data[free], len(distinct))
        self._jacobian = _Sum(calls, _scatter(of_kernels, _joined(weights, float), len(distinct)), offset)
        self._rows, self._columns = np.divmod(distinct, width)
        # IPOPT would count a constraint without a free variable against the degrees of freedom.
        self.live_rows = self.rows_with(np.ones(self.free_count, dtype=bool))

    @cached_property
    def _hessian(self) -> tuple[_Sum, np.ndarray, np.ndarray]:
        """The upper triangle's nonzeros, with the row and the column of each."""
        calls, places, width = [], [], max(self.free_count, 1)
        for repeat in self._structure.repeats:
            function, rows, columns = repeat.kernel.hessian
            if rows:
                calls.append(_Call(function, repeat.inputs, repeat.rows, repeat.weights))
                variables = repeat.inputs[:, repeat.kernel.free]
                a, b = variables[:, rows], variables[:, columns]
                places.append(np.minimum(a, b) * width + np.maximum(a, b))
        distinct, position = np.unique(_joined(places), return_inverse=True)
        at_rows, at_columns = np.divmod(distinct, width)
        return _Sum(calls, _scatter(position, np.ones(len(position)), len(distinct))), at_rows, at_columns

    @cached_property
    def is_linear(self) -> bool:
        return all(repeat.kernel.is_linear for repeat in self._structure.repeats)

    def values(self, z: np.ndarray) -> np.ndarray:
        """Evaluate the rows, without their constant terms."""
        return self._values.at(z) + self._linear @ z

    @cached_property
    def _jacobian_by_rows(self) -> "_ByRows":
        return _ByRows(self._rows, self._columns, (self.row_count, self.free_count))

    @cached_property
    def _hessian_by_rows(self) -> "_ByRows":
        _, rows, columns = self._hessian
        off = np.flatnonzero(rows != columns)
        both = np.append(rows, columns[off]), np.append(columns, rows[off])
        return _ByRows(*both, (self.free_count,) * 2, np.append(np.arange(len(rows)), off))

    def jacobian(self, z: np.ndarray) -> sparse.csr_matrix:
        """Evaluate the rows' slopes. The pattern is the same at every point."""
        return self._jacobian_by_rows.filled(self._jacobian.at(z))

    def hessian(self, z: np.ndarray, weights: np.ndarray) -> sparse.csr_matrix:
        return self._hessian_by_rows.filled(self._hessian[0].at(z, weights))

    @cached_property
    def is_used(self) -> np.ndarray:
        """Whether each variable is in any row."""
        return np.bincount(self._columns, minlength=self.free_count) > 0

    def rows_with(self, is_free: np.ndarray) -> np.ndarray:
        """Find the constraints that hold any of these variables."""
        return np.flatnonzero(np.bincount(self._rows[is_free[self._columns]], minlength=1)[1:]) + 1

    @cached_property
    def nlp(self) -> dict[str, ca.Function]:
        """The scaled problem as CasADi's solvers take it: `nlp`, `grad_f`, `jac_g` and `hess_lag`.

        Its parameters are the data, then the rows' constants, the variables' scaling factors and the
        rows' scaling factors, so that none of these calls for compiling again.
        """
        n, live = self.free_count, self.live_rows
        sizes = np.cumsum([0, self._size - n, self.row_count, n, self.row_count]).tolist()
        x, p = ca.MX.sym("x", n), ca.MX.sym("p", sizes[-1])
        data, constants, x_scale, row_scale = ca.vertsplit(p, sizes)
        z = ca.vertcat(x / x_scale, data)
        scaled = (self._values.in_symbols(z) + ca.mtimes(_matrix(self._linear), z) + constants) * row_scale
        f, g = scaled[0], _take(scaled, live)

        slopes = self._jacobian.in_symbols(z) * _take(row_scale, self._rows) / _take(x_scale, self._columns)
        first, rest = np.flatnonzero(self._rows == 0), np.flatnonzero(self._rows)
        gradient = _sparse(_take(slopes, first), self._columns[first], 0 * first, (n, 1))
        at_rows = np.searchsorted(live, self._rows[rest])
        jacobian = _sparse(_take(slopes, rest), at_rows, self._columns[rest], (len(live), n))

        lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", len(live))
        kept = np.append(0, live)
        spread = _matrix(_scatter(kept, np.ones(len(kept)), self.row_count))
        multipliers = ca.densify(ca.mtimes(spread, ca.vertcat(lam_f, lam_g))) * row_scale
        hessian, rows, columns = self._hessian
        curvature = hessian.in_symbols(z, multipliers) / (_take(x_scale, rows) * _take(x_scale, columns))
        return {
            "nlp": ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"]),
            "grad_f": ca.Function("grad_f", [x, p], [f, ca.densify(gradient)]),
            "jac_g": ca.Function("jac_g", [x, p], [g, jacobian]),
            "hess_lag": ca.Function(
                "hess_lag", [x, p, lam_f, lam_g], [_sparse(curvature, rows, columns, (n, n))]
            ),
        }


functions_for = lru_cache(maxsize=16)(Functions)


class _ByRows:
    """Puts nonzeros in the order of a CSR matrix, which is worked out once."""

    def __init__(
        self, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int], sources: np.ndarray | None = None
    ) -> None:
        sources = np.arange(len(rows)) if sources is None else sources
        self._pattern = sparse.csr_matrix((sources, (rows, columns)), shape=shape)

    def filled(self, nonzeros: np.ndarray) -> sparse.csr_matrix:
        pattern = self._pattern
        return sparse.csr_matrix(
            (nonzeros[pattern.data], pattern.indices.copy(), pattern.indptr.copy()), pattern.shape
        )


def call(function: ca.Function, *arguments: np.ndarray) -> np.ndarray:
    """Evaluate without CasADi's element-by-element conversions."""
    result = np.zeros(function.nnz_out(0))
    if result.size:
        arrays = [np.ascontiguousarray(argument, dtype=float) for argument in arguments]
        buffer, evaluate = function.buffer()
        for k, array in enumerate(arrays):
            buffer.set_arg(k, array.data)
        buffer.set_res(0, result.data)
        evaluate()
    return result


def _take(vector: ca.MX, index: np.ndarray) -> ca.MX:
    return ca.vec(vector[index.ravel().tolist()]) if index.size else ca.MX(0, 1)


def _gather(vector: ca.MX, index: np.ndarray) -> ca.MX:
    return ca.reshape(_take(vector, index), index.shape[1], index.shape[0])


def _mapped(function: ca.Function, count: int) -> ca.Function:
    return function.map(count) if count > 1 else function


def _matrix(matrix: Any) -> ca.DM:
    matrix = sparse.csc_matrix(matrix)
    matrix.sum_duplicates()
    pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
    return ca.DM(pattern, matrix.data.tolist()) if matrix.nnz else ca.DM(pattern)


def _joined(arrays: list[Any], dtype: type = np.int64) -> np.ndarray:
    return np.concatenate([np.zeros(0, dtype=dtype), *(array.ravel() for array in arrays)])


def _scatter(places: np.ndarray, weights: np.ndarray, size: int) -> sparse.csr_matrix:
    """Make the matrix that adds each weighted entry of a vector into its place in another."""
    return sparse.csc_matrix((weights, places, np.arange(len(places) + 1)), (size, len(places))).tocsr()


def _sparse(nonzeros: ca.MX, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> ca.MX:
    order = np.lexsort((rows, columns))  # CasADi stores by columns
    starts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    pattern = ca.Sparsity(*shape, starts.tolist(), rows[order].tolist())
    return ca.sparsity_cast(_take(nonzeros, order), pattern) if len(rows) else ca.MX(*shape)
