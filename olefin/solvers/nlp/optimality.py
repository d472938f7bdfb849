"""Checking another solver's answer by the model's own rows and slopes, which gives the duals too."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from olefin.solvers.compile.problem import Point, Problem
from olefin.solvers.scaling import Scaling
from olefin.solvers.solution import Solution, Status

_FEASIBLE = 1e-6  # of a variable's size, or of a row's largest term
_OPTIMAL = 1e-3  # of the objective: what a step of a whole typical size may still gain, to first order
_LEAST_ROOM = 1e-7  # keeps the duals apart where limits say the same
_MOST_ROUNDS = 12


def checked(solver: str, problem: Problem, point: Point, scaling: Scaling, x: np.ndarray) -> Solution:
    """Return the solution at x with its duals, or a failure if x is infeasible or some direction improves on it."""

    def refused(cause: str) -> Solution:
        return Solution(Status.FAILED, f"{solver} claims an optimum, but {cause}", problem)

    sizes = np.maximum(abs(x), 1 / scaling.variables)
    given, x = x, np.clip(x, point.lower, point.upper)
    if len(outside := np.flatnonzero(~(abs(given - x) <= _FEASIBLE * sizes))):
        return refused(f"'{problem.variables[outside[0]]}' is not within its bounds")
    values, slopes = problem.values(point, x), problem.jacobian(point, x) @ sparse.diags(sizes)
    if not (np.isfinite(values).all() and np.isfinite(slopes.data).all()):
        return refused("the model is undefined there")
    live = point.functions.live_rows
    terms = np.maximum(abs(slopes).max(axis=1).toarray().ravel(), 1 / scaling.rows)[live]
    row_room = np.array([values - point.row_lower, point.row_upper - values])[:, live] / terms
    if row_room.min(initial=0.0) < -_FEASIBLE:
        return refused(f"it breaks '{problem.constraints[live[row_room.min(axis=0).argmin()] - 1]}'")
    assert problem.objective is not None
    unit = int(problem.objective.sense) * max(abs(values[0]), 1.0)
    # Each row has a slack, which has no room if the row is an equation.
    room = np.hstack([np.array([x - point.lower, point.upper - x]) / sizes, row_room])
    matrix = sparse.hstack(
        [sparse.diags(1 / terms) @ slopes[live], -sparse.identity(len(live))], format="csr"
    )
    gradient = np.append(slopes[0].toarray().ravel() / unit, np.zeros(len(live)))
    pulls, gain = _pulls(gradient, matrix, np.clip(room, 0.0, 1.0))
    if not gain <= _OPTIMAL:
        return refused("the objective still improves from there")
    duals = np.zeros(len(problem.constraints))
    duals[live - 1] = pulls[len(x) :] * unit / terms
    return Solution(Status.OK, "solved", problem, x, float(values[0]), duals, pulls[: len(x)] * unit / sizes)


def _pulls(gradient: np.ndarray, matrix: sparse.csr_matrix, room: np.ndarray) -> tuple[np.ndarray, float]:
    """Estimate the duals of the bounds by weighted least squares, and the first-order gain that is left.

    `room` is the distance to the lower, then to the upper bound of each variable. The rows' multipliers minimise
    the reduced gradient, each entry weighted by the room on the side to which it points. At an optimum it is
    therefore zero except on the bounds that bind, where it is their dual.
    """
    weights, best = room.min(axis=0), (np.inf, gradient, np.inf)
    size = matrix.shape[1]
    for _ in range(_MOST_ROUNDS):
        kept = np.maximum(weights, _LEAST_ROOM * (room.max(axis=0) > _FEASIBLE) + 1e-13)
        weighted = matrix @ sparse.diags(kept)
        # The augmented system, with a small first block, keeps the digits that normal equations would lose.
        system = sparse.bmat([[1e-8 * sparse.identity(size), weighted.T], [weighted, None]], format="csc")
        multipliers = splu(system).solve(np.append(kept * gradient, np.zeros(matrix.shape[0])))[size:]
        pulls = gradient - multipliers @ matrix
        sides = np.where(pulls > 0, *room)
        left = abs(sides * pulls)
        if (total := float(left @ left)) < best[0]:
            best = (total, pulls, total / max(left.max(), 1e-300))
        if not (is_wrong := (sides > 10 * kept) & (left > 1e-9)).any():
            break
        weights = np.where(is_wrong, sides, weights)
    return best[1], best[2]
