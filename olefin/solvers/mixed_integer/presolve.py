"""What follows from holding some variables, such as the flows that a closed switch holds at zero."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from olefin.solvers.compile.problem import Point, Problem

_SLACK = 1e-9  # of a bound, or of 1 if that is more
_BROKEN = 1e-6


def presolved(problem: Problem, point: Point, is_linear: np.ndarray) -> Point | None:
    """Tighten the problem for IPOPT, or return None if it is infeasible. `is_linear` marks its linear rows.

    A variable whose bounds meet is held, so it needs no slope. A row with no variable left is checked here and
    then lifted.
    """
    lower, upper = point.lower.copy(), point.upper.copy()
    row_lower, row_upper = point.row_lower.copy(), point.row_upper.copy()
    if (lower > upper).any():
        return None
    rows = np.flatnonzero(is_linear[1:]) + 1
    slopes = problem.jacobian(point, np.zeros(len(lower)))[rows]
    slopes.eliminate_zeros()
    constants = problem.values(point, np.zeros(len(lower)))[rows]
    least, most = row_lower[rows] - constants, row_upper[rows] - constants
    for _ in range(len(lower) + 1):
        held = np.count_nonzero(lower == upper)
        if not (_hold_forced(slopes, most, lower, upper) and _hold_forced(-slopes, -least, lower, upper)):
            return None
        lone = _bound_lone_variables(slopes, least, most, lower, upper)
        row_lower[rows[lone]], row_upper[rows[lone]] = -np.inf, np.inf
        if (lower > upper).any():
            return None
        if np.count_nonzero(lower == upper) == held:
            break

    x = np.clip(point.x, lower, upper)
    functions = problem.without_zero_terms(x, point.data, lower == upper)
    point = replace(point, x=x, lower=lower, upper=upper, functions=functions)
    dead = np.setdiff1d(np.arange(1, len(row_lower)), functions.rows_with(lower < upper))
    values = problem.values(point, x)
    dead = dead[np.isfinite(values[dead])]  # an undefined row stays, and fails the solve by name
    excess = np.maximum(row_lower[dead] - values[dead], values[dead] - row_upper[dead])
    if (excess > _BROKEN * np.maximum(abs(values[dead]), 1.0)).any():
        return None
    row_lower[dead], row_upper[dead] = -np.inf, np.inf
    return replace(point, row_lower=row_lower, row_upper=row_upper)


def _hold_forced(slopes: sparse.csr_matrix, limits: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> bool:
    """Hold the variables of each row that only their bounds keep under its limit. False if not even they do."""
    entries = slopes.tocoo()
    ends = np.where(entries.data > 0, lower[entries.col], upper[entries.col])
    least = np.bincount(entries.row, entries.data * ends, len(limits))
    size = np.bincount(entries.row, abs(entries.data * ends), len(limits))
    if (least > limits + _SLACK * np.maximum(size, 1.0)).any():
        return False
    is_forced = (least >= limits)[entries.row]
    lower[entries.col[is_forced]] = upper[entries.col[is_forced]] = ends[is_forced]
    return True


def _bound_lone_variables(
    slopes: sparse.csr_matrix, least: np.ndarray, most: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Turn each row with one variable left into a bound, and give those rows."""
    left = slopes[:, (moving := np.flatnonzero(lower < upper))]
    rows = np.flatnonzero(np.diff(left.indptr) == 1)
    columns, slope = moving[left.indices[left.indptr[rows]]], left.data[left.indptr[rows]]
    rest = slopes[rows] @ np.where(lower < upper, 0.0, lower)
    ends = np.sort([(least[rows] - rest) / slope, (most[rows] - rest) / slope], axis=0)
    before = lower.copy(), upper.copy()
    np.maximum.at(lower, columns, ends[0])
    np.minimum.at(upper, columns, ends[1])
    crossed = (lower > upper) & (lower - upper <= _SLACK * np.maximum(abs(upper), 1.0))  # by rounding
    lower[crossed] = upper[crossed] = np.clip(upper, *before)[crossed]
    return rows
