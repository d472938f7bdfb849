"""Solving a square block from a start that is too far for Newton's method."""

from dataclasses import replace
from typing import Any

import numpy as np

from olefin.errors import SolveError
from olefin.solvers.record import last_failure
from olefin.solvers.square.equations import Equations
from olefin.solvers.square.newton import simulating

_LEAST_STEP, _MOST_ITERATIONS = 1 / 128, 8


def solve_by_homotopy(block: Any) -> None:
    """Solve by shrinking the starting residuals to zero in steps. For a torn recycle, that closes it by degrees.

    On failure, raise and change nothing.
    """
    equations = Equations(block)
    with simulating(equations, "homotopy", last_failure() or "the recycles did not settle"):
        _follow(equations)
    equations.load()


def _follow(equations: Equations) -> None:
    equations.check_square()
    point, rows = equations.point, equations.rows
    offsets = np.zeros(len(point.row_lower))
    offsets[rows] = equations.problem.values(point, equations.x)[rows] - point.row_lower[rows]
    if not np.isfinite(offsets).all():
        raise SolveError("the equations are not defined at their starting values")
    done, step = 0.0, 0.25
    while done < 1:
        share, before = min(done + step, 1.0), equations.x.copy()
        left = (1 - share) * offsets
        equations.point = replace(point, row_lower=point.row_lower + left, row_upper=point.row_upper + left)
        try:
            equations.solve(_MOST_ITERATIONS)
            done, step = share, 2 * (share - done)
        except SolveError:
            equations.x[:], step = before, (share - done) / 4
            if step < _LEAST_STEP:
                raise
