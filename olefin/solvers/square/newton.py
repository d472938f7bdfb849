"""Square systems: simulation, continuation to a new specification, and solving stage by stage."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from olefin.errors import SolveError
from olefin.solvers.record import SIMULATION, solving
from olefin.solvers.square.equations import Equations
from olefin.solvers.turns import alone

_LEAST_CONTINUATION_STEP = 1 / 64


@dataclass
class Stage:
    """Equations that fix some variables once the earlier stages are solved."""

    constraints: Sequence[Any]
    variables: Sequence[Any]
    starts: Sequence[Any]  # for each variable, the one whose value it starts from


@contextmanager
def simulating(
    equations: Equations | None = None, solver: str = "newton", reason: str = ""
) -> Iterator[None]:
    """Record all solves inside the context as one simulation."""
    with alone(), solving(SIMULATION, solver, reason) as attempt:
        try:
            yield
        finally:
            attempt.iterations += equations.iterations if equations else 0


@alone()
def solve_square(block: Any) -> None:
    """Solve a fully specified block by damped Newton steps. On failure, raise and change nothing."""
    equations = Equations(block)
    with simulating(equations):
        equations.check_square()
        equations.solve()
    equations.load()


@simulating()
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


@alone()
def solve_stages(block: Any, stages: Sequence[Stage]) -> None:
    """Solve parts of a block in turn, holding every other variable at its value."""
    equations = Equations(block)
    problem, x = equations.problem, equations.x
    row_of = {id(constraint): k for k, constraint in enumerate(problem.constraints, start=1)}
    column_of = problem.columns
    equations.equilibrate()
    for stage in stages:
        equations.rows = np.array([row_of[id(constraint)] for constraint in stage.constraints])
        equations.states = np.array([column_of[id(variable)] for variable in stage.variables])
        x[equations.states] = [x[column_of[id(v)]] if id(v) in column_of else v.value for v in stage.starts]
        equations.iterations = 0
        with simulating(equations):
            equations.solve()
    problem.load(x)
