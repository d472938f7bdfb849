"""What a solver found."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from olefin.solvers.compile.problem import Point, Problem
from olefin.solvers.scaling import Scaling

_ROUND_OFF = 1e-6  # of a row's size: a constant row that misses by less is taken to hold


class Status(StrEnum):
    """How a solve ended. Only OK is a converged answer."""

    OK = "ok"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    FAILED = "failed"


@dataclass(frozen=True)
class Solution:
    """A solver's answer. A dual is the objective's change for a unit rise of a constraint's or variable's bound."""

    status: Status
    message: str
    problem: Problem = field(repr=False)
    x: np.ndarray | None = field(default=None, repr=False)  # the answer, or Bonmin's best so far
    objective: float | None = None
    duals: np.ndarray | None = field(default=None, repr=False)
    bound_duals: np.ndarray | None = field(default=None, repr=False)
    iterations: int = 0
    warm: bool = False
    best_bound: float | None = None

    @property
    def ok(self) -> bool:
        return self.status is Status.OK


def contradiction(
    problem: Problem, point: Point, free: np.ndarray, dead: np.ndarray, row_scale: np.ndarray
) -> str | None:
    """Say why the problem is plainly infeasible, if it is: bounds cross, or a `dead` (constant) row is broken."""
    if len(crossed := free[point.lower[free] > point.upper[free]]):
        return f"the lower bound of '{problem.variables[crossed[0]]}' is above its upper"
    if len(crossed := np.flatnonzero(point.row_lower > point.row_upper)):
        return f"the lower bound of '{problem.constraints[crossed[0] - 1]}' is above its upper"
    if len(dead):
        values = problem.values(point, point.x)
        with np.errstate(invalid="ignore"):
            excess = np.maximum(point.row_lower - values, values - point.row_upper)
        if len(broken := dead[~(excess[dead] * row_scale[dead] <= _ROUND_OFF)]):
            k = broken[0]
            return f"'{problem.constraints[k - 1]}' has no free variable and is broken by {excess[k]:.3g}"
    return None


def settled_without_solver(problem: Problem, point: Point, scaling: Scaling) -> Solution | None:
    """Return the solution if it needs no solver, because the problem contradicts itself or nothing is free."""
    dead = np.setdiff1d(np.arange(1, len(point.row_lower)), point.functions.live_rows)
    if len(dead) and len(undefined := dead[~np.isfinite(problem.values(point, point.x)[dead])]):
        name = problem.constraints[undefined[0] - 1]
        return Solution(Status.FAILED, f"'{name}' has no free variable and is undefined", problem)
    if message := contradiction(problem, point, np.arange(len(point.x)), dead, scaling.rows):
        return Solution(Status.INFEASIBLE, message, problem)
    if not problem.variables:
        if not np.isfinite((values := problem.values(point, point.x))[0]):
            return Solution(Status.FAILED, f"'{problem.objective}' is undefined", problem)
        duals = np.zeros(len(problem.constraints))
        return Solution(Status.OK, "no free variables", problem, point.x, values[0], duals, point.x)
    return None
