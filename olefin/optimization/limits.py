"""Maximising within named limits, for any Pyomo block: which limits bind, what each is worth, which clash."""

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression
from pyomo.core.expr.numvalue import NumericValue

from olefin.optimization.feasibility import clash, reach_by_ipopt, reach_in_reduced_space
from olefin.optimization.pieces import PieceSearch
from olefin.optimization.reduced_space import check_converged, maximize_reduced, study_with
from olefin.optimization.shadow_prices import Worth as Worth
from olefin.optimization.shadow_prices import ipopt_worths, reduced_worths
from olefin.solvers.kinks import kinks_in
from olefin.solvers.limit import Limit as Limit
from olefin.solvers.nlp import ipopt
from olefin.solvers.scaling import set_typical
from olefin.solvers.solution import Solution
from olefin.solvers.specification import is_variable, keeping_specification, size_of
from olefin.solvers.turns import alone

_SCALED_OBJECTIVE = 100  # its size as IPOPT sees it at the start


@alone()
def maximize(
    block: pyo.Block,
    objective: NumericValue,
    decisions: Sequence[pyo.Var],
    limits: Sequence[Limit],
    ties: Sequence[EqualityExpression] = (),
    *,
    enough: float = math.inf,
) -> dict[Limit, Worth]:
    """Maximise an objective within limits, starting from the block's current values.

    The block is left at the local optimum. Its variables stay fixed or free as they were.

    Parameters
    ----------
    block : Pyomo block
        Any model with no active objective. Fixing the decisions should leave it no degrees of freedom.
    objective : Pyomo expression
        What to maximise.
    decisions : sequence of Var
        The scalar variables that may move, whether they are fixed now or not.
    limits : sequence of Limit
        The minima and maxima to keep, besides the block's own bounds and inequalities.
    ties : sequence of Pyomo equations, optional
        Further equations between the decisions, such as `m.a == m.b`.
    enough : float, optional
        A value that the objective cannot pass, or need not. A point that reaches it is accepted even on a plateau.

    Returns
    -------
    dict of Limit to Worth
        The active limits, each with its marginal value. They include the block's own bounds and inequalities that
        bind, and the edge of any price tier on which the optimum lies.

    Raises
    ------
    SolveError
        If no optimum is found. Where limits clash, its status is "infeasible" and the message names them.
    InputError
        If the block has a free integer variable.
    """
    if not (terms := kinks_in(block, [objective, *(limit.expression for limit in limits)])):
        return _maximize_smooth(block, objective, decisions, limits, ties, enough)

    def solve(edges: list[Limit]) -> dict[Limit, Worth]:
        return _maximize_smooth(block, objective, decisions, [*limits, *edges], ties, enough)

    is_limited = bool(kinks_in(block, (limit.expression for limit in limits)))
    return PieceSearch(block, objective, terms, solve, is_limited).run()


def _maximize_smooth(
    block: Any,
    objective: Any,
    decisions: Sequence[Any],
    limits: Sequence[Limit],
    ties: Sequence[Any],
    enough: float,
) -> dict[Limit, Worth]:
    """Maximise a problem without kinks: by the reduced-space method, and by IPOPT if that gives up."""
    tightest: dict[tuple[int, str], Limit] = {}
    for limit in sorted(limits, key=lambda limit: limit.sign * limit.value):
        tightest.setdefault((id(limit.expression), limit.side), limit)
    limits = [limit for limit in limits if tightest[id(limit.expression), limit.side] is limit]
    for limit in limits:
        if (
            limit.side == "min"
            and (upper := tightest.get((id(limit.expression), "max")))
            and upper.value < limit.value
        ):
            raise clash([limit, upper])

    found = maximize_reduced(block, objective, decisions, limits, ties, enough=enough)
    unreached = None
    if isinstance(found, str) and any(map(Limit.is_broken, limits)):
        unreached = reach_in_reduced_space(block, decisions, limits, ties)
        if unreached is None:
            found = maximize_reduced(block, objective, decisions, limits, ties, enough=enough)
    if not isinstance(found, str):
        return reduced_worths(block, *found, decisions, ties)
    with keeping_specification(decisions):
        for decision in decisions:
            decision.unfix()
        # Set points outside their own limits are no obstacle: the solver starts by moving them inside.
        moved = set(map(id, decisions))
        if is_doubtful := any(id(limit.expression) not in moved and limit.is_broken() for limit in limits):
            reach_by_ipopt(block, decisions, limits, ties, unreached or found)
        solution, bounded, _study_kept_alive = _solve(block, objective, decisions, limits, ties, found)
        if not solution.ok and not is_doubtful:
            reason = f"the first optimisation ended with: {solution.message}"
            reach_by_ipopt(block, decisions, limits, ties, reason)
            solution, bounded, _study_kept_alive = _solve(block, objective, decisions, limits, ties, reason)
        check_converged(solution)
    return ipopt_worths(block, solution, dict(zip(limits, bounded, strict=True)), decisions, ties)


def _solve(
    block: Any,
    objective: Any,
    decisions: Sequence[Any],
    limits: Sequence[Limit],
    ties: Sequence[Any],
    reason: str,
) -> tuple[Solution, list[Any], Any]:
    """Maximise by IPOPT. Return the solution, the variable that carries each limit, and the study's model.

    The caller must keep that model alive: the solution names its components, and Pyomo holds them weakly.
    """
    study = study_with(ties)
    study.profit = pyo.Objective(expr=objective, sense=pyo.maximize)
    set_typical(study.profit, max(abs(pyo.value(objective)), 1.0) / _SCALED_OBJECTIVE)
    with keeping_specification(limit.expression for limit in limits if is_variable(limit.expression)):
        bounded = _as_bounds(study, limits)
        return (
            ipopt.solve(block, study, steering=decisions, task="optimisation", reason=reason),
            bounded,
            study,
        )


def _as_bounds(study: Any, limits: Sequence[Limit]) -> list[Any]:
    """State each limit as a variable's bound, and return those. A constraint beside a bound would split the dual."""
    study.limited, study.definitions = pyo.VarList(), pyo.ConstraintList()
    carriers: dict[int, Any] = {}
    for limit in limits:
        expression = limit.expression
        if id(expression) not in carriers:
            variable = expression
            if not is_variable(expression) or expression.fixed:
                variable = study.limited.add()
                variable.set_value(pyo.value(expression))
                set_typical(variable, size_of(expression))
                study.definitions.add(variable == expression)
            carriers[id(expression)] = variable
        variable = carriers[id(expression)]
        if limit.side == "min":
            variable.setlb(limit.value if variable.lb is None else max(limit.value, variable.lb))
        else:
            variable.setub(limit.value if variable.ub is None else min(limit.value, variable.ub))
    return [carriers[id(limit.expression)] for limit in limits]
