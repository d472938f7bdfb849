"""What a mixed-integer search knows so far. It outlives the solver, so an interrupt loses nothing."""

import math
import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from olefin.solvers.compile.problem import Point, Problem
from olefin.solvers.mixed_integer.presolve import presolved
from olefin.solvers.nlp import ipopt
from olefin.solvers.nlp.start import is_undefined_in_places
from olefin.solvers.scaling import scaling_of
from olefin.solvers.solution import Solution, Status

INTERRUPTED = "interrupted"
_FEASIBLE = 1e-6  # of the sum of a row's terms, or of 1 if that is less
_NOISE = 1e-7  # no solver settles an objective more finely
_WHOLE = 1e-5
_GRACE_SECONDS = 3  # a start, or a solver's last point, is worth completing even when time is up
_FINE = {"tol": 1e-9, "bound_relax_factor": 1e-10, "constr_viol_tol": 1e-7, "max_iter": 500}
# Held switches leave a problem no interior, and then IPOPT may need its usual slack on the bounds.
_USUAL = {"constr_viol_tol": 1e-7, "max_iter": 500}


class Search:
    """The best point and the best bound. A cost is the objective, turned round where it is maximised."""

    def __init__(self, problem: Problem, convex: bool, gap: float, deadline: float) -> None:
        self.problem, self.wanted_gap, self.deadline = problem, gap, deadline
        self.point = problem.read()
        self.scaling = scaling_of(problem, self.point, equilibrate=False)
        self.sign = float(np.sign(ipopt.signed_rows(problem, self.scaling)[0]))
        self.discrete = np.array([variable.is_integer() for variable in problem.variables], dtype=bool)
        rows = [0 if problem.objective is None else problem.objective.expr]
        rows += [constraint.body for constraint in problem.constraints]
        self.nonlinear = np.array(
            [hasattr(row, "polynomial_degree") and row.polynomial_degree() not in (0, 1) for row in rows]
        )
        self.convex = convex or not self.nonlinear.any()
        self.best: tuple[float, np.ndarray | None] = (math.inf, None)  # one assignment, so never half made
        self.least_cost = -math.inf

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    @property
    def gap(self) -> float:
        cost, x = self.best
        return math.inf if x is None else (cost - self.least_cost) / max(abs(cost), 1.0)

    @property
    def is_closed(self) -> bool:
        return self.gap <= max(self.wanted_gap, _NOISE)

    def raise_bound(self, cost: float) -> None:
        """Note that no point costs less. On a nonconvex model no solver here can know that."""
        if self.convex and cost > self.least_cost:
            self.least_cost = cost

    def offer(self, x: np.ndarray) -> bool:
        """Tell whether a point is feasible by the model's own rows, and keep it if it is the best."""
        point, given = self.point, x
        x = np.clip(given, point.lower, point.upper)
        x = np.where(self.discrete, x.round(), x) + 0.0
        is_near = abs(x - given) <= _WHOLE * np.where(self.discrete, 1.0, np.maximum(abs(x), 1.0))
        if not (is_near & (point.lower <= x + 1e-9) & (x - 1e-9 <= point.upper)).all():
            return False
        values = self.problem.values(point, x)
        if not np.isfinite(values).all():
            return False
        terms = np.nan_to_num(abs(self.problem.jacobian(point, x)) @ abs(x), posinf=0.0)
        excess = np.maximum(point.row_lower - values, values - point.row_upper)
        if (excess > _FEASIBLE * np.maximum(terms, 1 / self.scaling.rows)).any():
            return False
        if (cost := self.sign * float(values[0])) < self.best[0]:
            self.best = (cost, x)
        return True

    def held(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the variables' bounds with the integers held as they are in x."""
        lower, upper = self.point.lower, self.point.upper
        whole = np.clip(x, np.ceil(lower), np.floor(upper)).round()
        return np.where(self.discrete, whole, lower), np.where(self.discrete, whole, upper)

    def solve_continuous(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Solution:
        """Run IPOPT from x, with the integers free to take any value within these bounds."""
        solution = self._solve(replace(self.point, x=np.clip(x, lower, upper), lower=lower, upper=upper))
        if solution.status in (Status.FAILED, Status.ITERATION_LIMIT) and self.is_undefined_in_places:
            # Its multipliers would belong to the presolved rows.
            return replace(self.solve_presolved(x, lower, upper), duals=None, bound_duals=None)
        return solution

    @cached_property
    def is_undefined_in_places(self) -> bool:
        return is_undefined_in_places(self.problem, self.point, self.discrete)

    def presolved(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Point | None:
        return presolved(self.problem, replace(self.point, x=x, lower=lower, upper=upper), ~self.nonlinear)

    def solve_presolved(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Solution:
        """Run IPOPT from x, after fixing the variables that these bounds leave no room."""
        if (point := self.presolved(x, lower, upper)) is None:
            return Solution(Status.INFEASIBLE, "infeasible", self.problem)
        if (point.lower == point.upper).all() and np.isfinite(
            values := self.problem.values(point, point.x)
        ).all():
            return Solution(Status.OK, "no free variables", self.problem, point.x, float(values[0]))
        return self._solve(point)

    def _solve(self, point: Point) -> Solution:
        for options in (_FINE, _USUAL):
            # Whole seconds, because each new set of options builds a new solver.
            limit = {"max_wall_time": float(int(min(self.seconds_left, 600)) + _GRACE_SECONDS)}
            self.problem.last_solution = None  # its multipliers belong to other bounds
            solution = ipopt.run_ipopt(self.problem, point, self.scaling, options | limit)
            if solution.status not in (Status.FAILED, Status.ITERATION_LIMIT):
                break
        return solution
