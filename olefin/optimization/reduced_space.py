"""Maximising within limits in the space of the decisions alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.solvers.choice import AUTO, chosen
from olefin.solvers.limit import Limit
from olefin.solvers.nlp import reduced
from olefin.solvers.solution import Solution, Status


def maximize_reduced(
    block: Any,
    objective: Any,
    decisions: Sequence[Any],
    limits: Sequence[Limit],
    ties: Sequence[Any],
    may_be_flat: bool = False,
    task: str = "optimisation",
    enough: float = np.inf,
) -> tuple[reduced.Answer, dict[Limit, int]] | str:
    """Maximise by the reduced-space method. Return the answer and each limit's row among its outputs.

    The outputs are the objective, the limited expressions and last the ties. If IPOPT is needed, return the reason
    instead, which is empty where the user chose another solver.
    """
    if chosen() != AUTO:
        return ""
    limited = {id(limit.expression): limit.expression for limit in limits}
    row_of = {key: row for row, key in enumerate(limited, start=1)}
    outputs = [objective, *limited.values(), *(tie.arg(0) - tie.arg(1) for tie in ties)]
    bounds = np.tile([-np.inf, np.inf], (len(outputs), 1))
    bounds[1 + len(limited) :] = 0.0
    for limit in limits:
        bounds[row_of[id(limit.expression)], int(limit.side == "max")] = limit.value
    gradient, flat = -np.eye(len(outputs))[0], np.zeros((len(outputs),) * 2)
    answer = reduced.minimize(
        block,
        decisions,
        outputs,
        lambda values: (-values[0], gradient, flat),
        bounds,
        may_be_flat,
        task,
        enough=-enough,
    )
    return (
        answer
        if isinstance(answer, str)
        else (answer, {limit: row_of[id(limit.expression)] for limit in limits})
    )


def study_with(ties: Sequence[Any]) -> Any:
    """Make a model that holds the ties, to be solved together with the block."""
    study = pyo.ConcreteModel()
    study.ties = pyo.Constraint(range(len(ties)), rule=lambda _, k: ties[k])
    return study


def check_converged(solution: Solution) -> None:
    """Raise unless the solve converged. A feasible point is known by now, so "infeasible" becomes "failed"."""
    if not solution.ok:
        status = Status.FAILED if solution.status is Status.INFEASIBLE else solution.status
        raise SolveError(f"the optimisation did not converge: {solution.message}", status)
