"""What a solver found."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from olefin.solvers.problem import Point, Problem
from olefin.solvers.scaling import Scaling


class Status(StrEnum):
    """Only OK is a converged answer."""

    OK = "ok"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    FAILED = "failed"


@dataclass(frozen=True)
class Solution:
    """Duals are the change of the objective for a unit rise of a constraint's or a variable's bound."""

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


def settled_without_solver(problem: Problem, point: Point, scaling: Scaling) -> Solution | None:
    """The verdict where bounds cross, a constraint with nothing free is broken, or nothing is free at all."""
    names = [problem.objective, *problem.constraints]
    for items, lower, upper in (
        (problem.variables, point.lower, point.upper),
        (names, point.row_lower, point.row_upper),
    ):
        for k in np.flatnonzero(lower > upper):
            return Solution(Status.INFEASIBLE, f"the lower bound of '{items[k]}' is above its upper", problem)
    values = problem.values(point, point.x)
    excess = np.maximum(point.row_lower - values, values - point.row_upper)
    for k in np.setdiff1d(np.arange(1, len(names)), problem.functions.live_rows):
        if not excess[k] * scaling.rows[k] <= 1e-6:
            message = f"'{names[k]}' has no free variable and is broken by {excess[k]:.3g}"
            return Solution(Status.INFEASIBLE, message, problem)
    if not problem.variables:
        if not np.isfinite(values[0]):
            return Solution(Status.FAILED, f"'{problem.objective}' is undefined", problem)
        duals = np.zeros(len(problem.constraints))
        return Solution(Status.OK, "no free variables", problem, point.x, values[0], duals, point.x)
    return None


def undefined_row(problem: Problem, point: Point) -> str:
    """Names a row that cannot be evaluated at the start, as the end of a message."""
    broken = ~np.isfinite(problem.values(point, point.x) + abs(problem.jacobian(point, point.x)).sum(1).A1)
    names = [problem.objective, *problem.constraints]
    return f": '{names[int(broken.argmax())]}' is undefined at the start" if broken.any() else ""
