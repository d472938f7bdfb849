"""Square systems: simulation, continuation to a new specification, and solving stage by stage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from olefin.errors import InputError, SolveError
from olefin.solvers.problem import Problem
from olefin.solvers.scaling import scaling_of, suffix_values
from olefin.solvers.solution import settled_without_solver

_TOLERANCE = 1e-10  # on scaled residuals
_MOST_ITERATIONS = 30
_LEAST_DAMPING = 1e-4
_LEAST_CONTINUATION_STEP = 1 / 64


@dataclass
class Stage:
    """Equations that fix some variables once the earlier stages are solved."""

    constraints: Sequence[Any]
    variables: Sequence[Any]
    starts: Sequence[Any]  # for each variable, the one whose value it starts from


class _System:
    def __init__(self, block: Any) -> None:
        self.problem = Problem.of(block)
        self.point = self.problem.read()
        self.scaling = scaling_of(self.problem, self.point, equilibrate=True)
        self.longest = np.nan_to_num(suffix_values(self.problem.variables, "longest_step"), nan=np.inf)


def solve_square(block: Any) -> None:
    """Solve a fully specified block by damped Newton steps. On failure, raise and change nothing."""
    system = _System(block)
    problem, point = system.problem, system.point
    rows = problem.equations(point)
    if len(rows) != len(problem.variables):
        spare = len(problem.variables) - len(rows)
        raise InputError(f"'{block.name}' has {spare} degrees of freedom; a simulation needs none")
    if (verdict := settled_without_solver(problem, point, system.scaling)) is not None:
        if verdict.ok:
            return
        raise SolveError(verdict.message, verdict.status)
    x = np.clip(point.x, point.lower, point.upper)
    _newton(system, x, rows, np.arange(len(x)))
    problem.load(x)


def solve_toward(block: Any, targets: Sequence[tuple[Any, float]]) -> None:
    """Move fixed variables of a solved block to their targets, in smaller steps where one step fails."""
    starts = [variable.value for variable, _ in targets]
    done, step = 0.0, 1.0
    while done < 1:
        share = min(done + step, 1.0)
        for (variable, target), start in zip(targets, starts, strict=True):
            variable.set_value(
                target if share == 1 else start + share * (target - start), skip_validation=True
            )
        try:
            solve_square(block)
            done, step = share, 2 * (share - done)
        except SolveError:
            step = (share - done) / 4
            if step < _LEAST_CONTINUATION_STEP:
                raise


def solve_stages(block: Any, stages: Sequence[Stage]) -> None:
    """Solve parts of a block in turn, holding every other variable at its value."""
    system = _System(block)
    problem, point = system.problem, system.point
    row_of = {id(constraint): k for k, constraint in enumerate(problem.constraints, start=1)}
    column_of = {id(variable): k for k, variable in enumerate(problem.variables)}
    x = point.x.copy()
    for stage in stages:
        rows = np.array([row_of[id(constraint)] for constraint in stage.constraints])
        columns = np.array([column_of[id(variable)] for variable in stage.variables])
        x[columns] = [x[column_of[id(v)]] if id(v) in column_of else v.value for v in stage.starts]
        _newton(system, x, rows, columns)
    problem.load(x)


def _newton(system: _System, x: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> None:
    """Solve the rows for x[columns], in place: with bold steps first, then with careful ones.

    A bold step is cut only to respect the variables' longest steps, where a line search would crawl.
    A careful step must also shorten the next correction (Deuflhard's test).
    """
    problem, point = system.problem, system.point
    row_scale, scale = system.scaling.rows[rows], system.scaling.variables[columns]
    lower, upper, longest = point.lower[columns], point.upper[columns], system.longest[columns] * scale
    first = x[columns]

    def residuals_at(values: np.ndarray) -> np.ndarray:
        x[columns] = np.clip(values, lower, upper)
        return (problem.values(point, x)[rows] - point.row_lower[rows]) * row_scale

    blocked = np.zeros(len(columns), dtype=bool)
    for bold in (True, False):
        residual = residuals_at(first)
        for _ in range(_MOST_ITERATIONS):
            if abs(residual).max() < _TOLERANCE:
                return
            slopes = problem.jacobian(point, x)[rows][:, columns]
            if (solve := _factorise(slopes.multiply(row_scale[:, None]).multiply(1 / scale))) is None:
                break
            start, step, damping = x[columns], -solve(residual), 1.0
            blocked = ((step < 0) & (start <= lower)) | ((step > 0) & (start >= upper))
            damping /= max(1.0, (abs(step) / longest).max())
            while damping >= _LEAST_DAMPING:
                trial = residuals_at(start + damping * step / scale)
                if np.isfinite(trial).all() and (
                    bold or _length(solve(trial)) <= (1 - damping / 4) * _length(step)
                ):
                    break
                damping /= 2
            else:
                break
            residual = trial
    if blocked.any():
        variable = problem.variables[columns[blocked.argmax()]]
        raise SolveError(f"'{variable}' ({variable.parent_component().doc}) would have to pass its bound")
    worst = problem.constraints[rows[np.nan_to_num(abs(residual), nan=np.inf).argmax()] - 1]
    raise SolveError(f"the equations did not converge; '{worst}' is furthest from holding")


def _factorise(matrix: Any) -> Callable[[np.ndarray], np.ndarray] | None:
    if not np.isfinite(matrix.data).all():
        return None
    try:
        return splu(matrix.tocsc()).solve
    except RuntimeError:  # singular
        return None


def _length(vector: np.ndarray) -> float:
    with np.errstate(over="ignore"):
        return float(np.linalg.norm(vector))
