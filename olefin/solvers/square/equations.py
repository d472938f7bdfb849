"""A block's equations on arrays, solved for its free variables by Newton's method."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from olefin.errors import InputError, SolveError
from olefin.solvers.compile.problem import Problem
from olefin.solvers.scaling import remembered, suffix_values
from olefin.solvers.solution import Status, contradiction
from olefin.solvers.square.cascade import cascade_numbers
from olefin.solvers.square.factors import Factors, Layout
from olefin.solvers.values import set_values

_TOLERANCE = 1e-10  # on scaled residuals
_MOST_ITERATIONS = 30
_MOST_UPDATES = 12  # on one factorisation; each costs a tenth of a new one
_LEAST_DAMPING = 1e-4
_KEPT = 6  # factorisations: a cycle returns to the plant's own values, its current state and each optimum
_STATES_KEPT = 200_000  # in all of those, which bounds the memory of a very large plant
_NEAR = 0.2  # root mean square, in typical sizes: the slopes of a point as near are a good guide


class _Known(NamedTuple):
    x: np.ndarray
    data: np.ndarray
    factors: Factors


class Equations:
    """A block's square system, with its own copy of the values. The model changes only on `load`.

    `x` holds the problem's variables. `states` are the places of those that are neither fixed nor `inputs`.
    """

    def __init__(self, block: Any, inputs: Sequence[Any] = ()) -> None:
        self.block = block
        self.problem = problem = Problem.of(block, covering=inputs)
        self.point = point = problem.read(every_term=True)
        is_state = ~problem.is_fixed()
        given = [problem.columns[key] for key in map(id, inputs) if key in problem.columns]
        self._is_held = ~is_state
        is_state[given] = self._is_held[given] = False
        self.x, self.states = point.x.copy(), np.flatnonzero(is_state)
        live = point.functions.rows_with(is_state)
        self.rows = live[point.row_lower[live] == point.row_upper[live]]
        self._dead = np.setdiff1d(np.arange(1, len(point.row_lower)), live, assume_unique=True)
        self.has_other_rows = len(self.rows) < len(problem.constraints)
        self.scale = np.nan_to_num(remembered(problem, "scaling_factor"), nan=1.0)
        self._longest = np.nan_to_num(remembered(problem, "longest_step"), nan=np.inf) * self.scale
        self._row_scale: np.ndarray | None = None
        self._borrowed_scale: np.ndarray | None = None
        self.iterations = 0  # Newton's and Broyden's steps, over all solves
        self._own: _Known | None = None  # the last factorisation made here

    def _drop_zero_terms(self) -> bool:
        """Compile again without terms that are multiplied by zero, and tell whether there were any. It is slow."""
        point = self.point
        before, point.functions = (
            point.functions,
            self.problem.without_zero_terms(self.x, point.data, self._is_held),
        )
        if point.functions is not before:
            self._row_scale = None
        return point.functions is not before

    def check_square(self) -> None:
        if spare := len(self.states) - len(self.rows):
            raise InputError(f"'{self.block.name}' has {spare} degrees of freedom; a simulation needs none")
        row_scale = np.nan_to_num(self._stated_row_scale(), nan=1.0)
        if message := contradiction(self.problem, self.point, self.states, self._dead, row_scale):
            raise SolveError(message, Status.INFEASIBLE)

    def _stated_row_scale(self) -> np.ndarray:
        memo = self.problem.memo
        if "row_factors" not in memo:
            memo["row_factors"] = suffix_values([None, *self.problem.constraints])
        return memo["row_factors"]

    def load(self) -> None:
        set_values([self.problem.variables[k] for k in self.states.tolist()], self.x[self.states].tolist())

    def equilibrate(self, jacobian: sparse.csr_matrix | None = None) -> np.ndarray:
        """Return row factors that give each row a largest slope of 1 among the states, unless the model gives one."""
        if self._row_scale is None:
            jacobian = self.problem.jacobian(self.point, self.x) if jacobian is None else jacobian
            weights = np.zeros(len(self.x))
            weights[self.states] = 1 / self.scale[self.states]
            with np.errstate(invalid="ignore"):
                slopes = np.append(abs(jacobian.data) * weights[jacobian.indices], 0.0)
            largest = np.maximum.reduceat(slopes, jacobian.indptr[:-1]) * (np.diff(jacobian.indptr) > 0)
            own = 1 / np.where(np.isfinite(largest) & (largest > 0), largest, 1.0)
            self._row_scale = np.where(np.isnan(stated := self._stated_row_scale()), own, stated)
        return self._row_scale

    @property
    def _memo(self) -> dict[str, Any]:
        """The layouts and factorisations that are kept for this choice of rows and states."""
        key, memo = (self.rows.tobytes() + self.states.tobytes(), self.point.functions), self.problem.memo
        if memo.get("square", (None,))[0] != key:
            memo["square"] = (key, {"known": []})
        return memo["square"][1]

    def _distance(self, known: _Known) -> float:
        with np.errstate(all="ignore"):
            return _length((known.x - self.x) * self.scale) / np.sqrt(len(self.x))

    def _nearest(self) -> _Known | None:
        return min(self._memo["known"], key=self._distance, default=None)

    def _layouts(self, jacobian: sparse.csr_matrix) -> Iterator[Layout]:
        """Yield the layouts to try: with any cascades condensed, and then without."""
        problem, memo, rows, states = self.problem, self._memo, self.rows, self.states
        if "cascades" not in problem.memo:
            numbers: dict[int, int] = {}
            problem.memo["cascades"] = [
                cascade_numbers(c, numbers) for c in (problem.constraints, problem.variables)
            ]
        if "condensed" not in memo:
            of_rows, of_states = problem.memo["cascades"][0][rows - 1], problem.memo["cascades"][1][states]
            is_more = (of_rows < 0).any()  # a cascade alone has nothing to be condensed onto
            parts = [
                (rows[of_rows == k], states[of_states == k]) for k in range(is_more * (of_rows.max() + 1))
            ]
            memo["condensed"] = Layout(jacobian, rows, states, parts)
        yield memo["condensed"]
        if memo["condensed"].cascades:
            if "whole" not in memo:
                memo["whole"] = Layout(jacobian, rows, states)
            yield memo["whole"]

    def factors(self) -> Factors | None:
        """Factorise the Jacobian at `x`, or return None if it is singular there."""
        near = self._nearest()
        if near and np.array_equal(near.x, self.x) and np.array_equal(near.data, self.point.data):
            if near is not self._own:
                self._memo["shared"] = near  # as the current state's is, by all the solves that start from it
            return near.factors
        jacobian = self.problem.jacobian(self.point, self.x)
        if self._own is None and not np.isfinite(jacobian.data).all() and self._drop_zero_terms():
            return self.factors()
        for layout in self._layouts(jacobian):
            with suppress(RuntimeError):
                factors = Factors(layout, jacobian, self.equilibrate(jacobian), self.scale)
                shared = self._memo.get("shared")
                others = [
                    k
                    for k in self._memo["known"]
                    if k is shared or (k is not self._own and self._distance(k) > _NEAR)
                ]
                self._own = _Known(self.x.copy(), self.point.data, factors)
                self._memo["known"] = [self._own, *others][: np.clip(_STATES_KEPT // len(self.x), 2, _KEPT)]
                return factors
        return None

    def _residuals_at(self, values: np.ndarray) -> np.ndarray:
        self.x[self.states] = np.clip(values, self.point.lower[self.states], self.point.upper[self.states])
        return self.problem.values(self.point, self.x)[self.rows] - self.point.row_lower[self.rows]

    def _is_small(self, residual: np.ndarray) -> bool:
        borrowed = self._borrowed_scale if self._row_scale is None else None
        row_scale = self.equilibrate() if borrowed is None else borrowed
        return bool(abs(residual * row_scale[self.rows]).max() < _TOLERANCE)

    def solve(self, most_iterations: int = _MOST_ITERATIONS) -> None:
        """Solve for the states in place by Newton's method: with bold steps first, then with careful ones.

        A bold step is cut only to respect the variables' longest steps, where a line search would crawl.
        A careful step must also shorten the next correction (Deuflhard's test).
        """
        if not len(self.states):
            return
        states, x = self.states, self.x
        lower, upper, scale = self.point.lower[states], self.point.upper[states], self.scale[states]
        first, blocked = x[states], np.zeros(len(states), dtype=bool)
        for bold in (True, False):
            residual = self._residuals_at(first)
            if not np.isfinite(residual).all() and self._drop_zero_terms():
                residual = self._residuals_at(first)
            if bold and (near := self._nearest()):
                self._borrowed_scale = near.factors.row_scale if self._distance(near) <= _NEAR else None
                residual = self._update(near.factors, residual)
            for _ in range(most_iterations):
                if self._is_small(residual):
                    return
                if (factors := self.factors()) is None:
                    break
                self.iterations += 1
                start, step = x[states], -factors.solve(residual)
                blocked = ((step < 0) & (start <= lower)) | ((step > 0) & (start >= upper))
                damping = 1 / max(1.0, (abs(step * scale) / self._longest[states]).max())
                while damping >= _LEAST_DAMPING:
                    trial = self._residuals_at(start + damping * step)
                    if np.isfinite(trial).all() and (
                        bold
                        or _length(factors.solve(trial) * scale) <= (1 - damping / 4) * _length(step * scale)
                    ):
                        break
                    damping /= 2
                else:
                    break
                residual = self._update(factors, trial, _length(step * scale) / 4) if damping == 1 else trial
        if blocked.any():
            variable = self.problem.variables[states[blocked.argmax()]]
            raise SolveError(f"'{variable}' ({variable.parent_component().doc}) would have to pass its bound")
        sizes = np.nan_to_num(abs(residual * self.equilibrate()[self.rows]), nan=np.inf)
        worst = self.problem.constraints[self.rows[sizes.argmax()] - 1]
        if np.array_equal(x[states], first) and not np.isfinite(residual).all():
            raise SolveError(f"the equations did not converge; '{worst}' is undefined at the start")
        raise SolveError(f"the equations did not converge; '{worst}' is furthest from holding")

    def _update(self, factors: Factors, residual: np.ndarray, longest: float = np.inf) -> np.ndarray:
        """Take Broyden's steps on an old factorisation, for as long as each is at most half of the last."""
        states, scale = self.states, self.scale[self.states]
        if not np.isfinite(residual).all() or self._is_small(residual):
            return residual
        steps = [-factors.solve(residual) * scale]
        if not (_length(steps[0]) <= longest and (abs(steps[0]) <= self._longest[states]).all()):
            return residual
        for _ in range(_MOST_UPDATES):
            self.iterations += 1
            start, last = self.x[states], steps[-1]
            trial = self._residuals_at(start + last / scale)
            if self._is_small(trial):
                return trial
            ahead = -factors.solve(trial) * scale
            with np.errstate(all="ignore"):
                for earlier, later in pairwise(steps):
                    ahead += _dot(ahead, earlier) / _dot(earlier, earlier) * later
            if not _length(ahead) <= _length(last) / 2:
                self.x[states] = start
                break
            residual = trial
            steps.append(ahead / (1 - _dot(ahead, last) / _dot(last, last)))
        return residual


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("i,i", first, second))  # BLAS would start threads for so little


def _length(vector: np.ndarray) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.sqrt(_dot(vector, vector)))
