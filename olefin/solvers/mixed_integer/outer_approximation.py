"""Outer approximation: HiGHS chooses the integers on tangent planes, and IPOPT the rest on the model.

On a convex model the planes cut off no feasible point, so HiGHS's bound holds for the model. On another they
may be broken at a price, an equation keeps the side that its multiplier shows, and the search ends when it
stops improving.
"""

import numpy as np
from scipy import sparse

from olefin.solvers.mixed_integer.highs import Master
from olefin.solvers.mixed_integer.search import INTERRUPTED, Search
from olefin.solvers.solution import Solution, Status

_POINTS_A_ROUND = 4  # HiGHS's runners-up give planes too, which saves rounds
_IDLE_ROUNDS = 5  # without a better point, on a nonconvex model
_BLIND_ROUNDS = 50  # without any point, on a nonconvex model
_CUTTING_ROUNDS = 30
_PENALTY = 1000.0  # times the multiplier


def solve_by_outer_approximation(search: Search) -> tuple[str, str]:
    """Solve, and return the status and message. The point and the bound go to the search."""
    return _Approximation(search).solve()


class _Approximation:
    def __init__(self, search: Search) -> None:
        self.search, self.master = search, Master(search)
        self.solved: dict[bytes, bool] = {}  # for each choice of integers tried, whether IPOPT settled it
        self.excluded: set[bytes] = set()
        self.failure = ""  # why IPOPT failed on a choice that was then given up

    def solve(self) -> tuple[str, str]:
        search, point = self.search, self.search.point
        relaxed = search.solve_continuous(point.x, point.lower, point.upper)
        if relaxed.x is None:
            self._add_planes(np.clip(point.x, point.lower, point.upper))
        else:
            self._add_planes(relaxed.x, relaxed)
            search.raise_bound(search.sign * float(relaxed.objective or 0.0))
            if not search.discrete.any() and search.offer(relaxed.x):
                return Status.OK, ""
        if search.best[1] is not None:
            self._try(search.best[1])
        status, message = self._rounds()
        if status == Status.FAILED and relaxed.status is Status.FAILED:
            message += f"; with the integers relaxed, {relaxed.message}"
        return status, message

    def _rounds(self) -> tuple[str, str]:
        search = self.search
        finest, idle, is_repeat = search.wanted_gap / 2, 0, False
        while search.seconds_left:
            # While the planes are coarse, a fine search on them is wasted.
            coarse = min(search.gap / 100, 1e-3) if search.convex and not is_repeat else 0.0
            gap = max(finest, coarse)
            run = self.master.solve(gap)
            before = search.best[0]
            if run.status == Status.INFEASIBLE and self.excluded and search.best[1] is not None:
                search.raise_bound(before)
                return Status.OK, ""
            if run.status == Status.INFEASIBLE and self.failure:
                return Status.FAILED, f"a choice of integers could not be solved: {self.failure}"
            search.raise_bound(min(run.least_cost, before) if self.excluded else run.least_cost)
            if run.status != Status.OK:
                if run.status in (Status.TIME_LIMIT, INTERRUPTED) and run.points:
                    self._try(run.points[-1])
                if run.status == Status.UNBOUNDED:
                    return Status.FAILED, "the tangent planes bound nothing; bound every variable"
                return run.status, run.message
            if search.is_closed:
                return Status.OK, ""
            is_repeat = self._key(run.points[-1]) in self.solved
            fresh = {self._key(x): x for x in run.points if self._key(x) not in self.solved}
            for x in [*reversed(fresh.values())][:_POINTS_A_ROUND]:
                if search.seconds_left or x is run.points[-1]:
                    self._try(x)
            if search.is_closed:
                return Status.OK, ""
            idle = 0 if search.best[0] < before - 1e-9 * max(abs(search.best[0]), 1) else idle + 1
            if search.convex:
                if not is_repeat or gap > finest or self._move_on(run.points[-1]):
                    continue
                return Status.FAILED, "the tangent planes stopped closing the gap"
            has_point = search.best[1] is not None
            if is_repeat or idle >= (_IDLE_ROUNDS if has_point else _BLIND_ROUNDS):
                return (Status.OK, "") if has_point else (Status.FAILED, "no feasible point was found")
        return Status.TIME_LIMIT, ""

    def _key(self, x: np.ndarray) -> bytes:
        return x[self.search.discrete].round().astype(np.int64).tobytes()

    def _try(self, x: np.ndarray) -> None:
        """Find the best point with the integers of x, and add the planes that tell HiGHS of it."""
        search = self.search
        solution = search.solve_continuous(x, *search.held(x))
        self.solved[self._key(x)] = solution.x is not None and search.offer(solution.x)
        if solution.x is not None:
            self._add_planes(solution.x, solution)
        if not search.convex:
            if solution.status not in (Status.OK, Status.INFEASIBLE):
                self.failure = solution.message
            search.offer(x)
            self._exclude(x)
        elif solution.x is None:
            self._cut(x)
        else:
            self._add_planes(x)

    def _cut(self, x: np.ndarray) -> bool:
        """Refute the integers of x or find their best point by tangent planes alone, for use where IPOPT fails."""
        for _ in range(_CUTTING_ROUNDS):
            self._add_planes(x)
            run = self.master.solve_held(x)
            if run.status == INTERRUPTED:
                raise KeyboardInterrupt
            if run.status != Status.OK or not self.search.seconds_left:
                return run.status == Status.INFEASIBLE
            x = run.points[-1]
            self.search.offer(x)
            if run.least_cost >= self.search.best[0] - 1e-8 * max(abs(run.least_cost), 1):
                return True
        return False

    def _move_on(self, x: np.ndarray) -> bool:
        """Keep HiGHS from returning to a choice, as rounding can make it do, and tell whether that worked."""
        key = self._key(x)
        if not self.solved[key]:
            self.solved[key] = self._cut(x)
            return self.solved[key]
        return self._exclude(x)

    def _exclude(self, x: np.ndarray) -> bool:
        """Forbid this choice of integers. One linear row can do that only if each is at a bound."""
        search, key = self.search, self._key(x)
        low, high, whole = np.ceil(search.point.lower), np.floor(search.point.upper), x.round()
        if key in self.excluded or (search.discrete & (low < whole) & (whole < high)).any():
            return False
        row = np.where(search.discrete, (whole == high) * 1.0 - (whole == low), 0.0)
        self.master.add_rows(row[None, :], np.array([row @ whole - 1]))
        self.excluded.add(key)
        return True

    def _add_planes(self, x: np.ndarray, solution: Solution | None = None) -> None:
        search, point = self.search, self.search.point
        x = np.clip(x, point.lower, point.upper)
        values, slopes = search.problem.values(point, x), search.problem.jacobian(point, x)
        duals = np.zeros(len(values))
        if solution is not None and solution.duals is not None:
            duals[1:] = search.sign * solution.duals
        has_upper, has_lower = np.isfinite(point.row_upper), np.isfinite(point.row_lower)
        side = np.where(
            has_upper & has_lower, -np.sign(duals) * (abs(duals) > 1e-8), has_upper * 1.0 - has_lower
        )
        limits = np.where(side > 0, point.row_upper, point.row_lower)
        side[0], limits[0] = search.sign, 0.0
        steepest = abs(slopes).max(axis=1).toarray().ravel()
        usable = np.isfinite(values) & np.isfinite(slopes.sum(axis=1).A1) & (steepest < 1e12)
        rows = np.flatnonzero(search.nonlinear & usable & (side != 0))
        side, slopes = side[rows], slopes[rows]
        matrix = sparse.hstack([sparse.diags(side) @ slopes, -1.0 * (rows == 0)[:, None]])
        upper = side * (limits[rows] - values[rows] + slopes @ x)
        self.master.add_rows(matrix, upper, None if search.convex else _PENALTY * (abs(duals[rows]) + 1))
