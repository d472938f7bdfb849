"""Moving a block to a point within its limits, or naming the limits that clash.

The sum of the violations is minimised. If any is left, the limits with a nonzero dual are those that clash.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.optimization.reduced_space import check_converged, maximize_reduced, study_with
from olefin.solvers.limit import AT_LIMIT, Limit
from olefin.solvers.nlp import ipopt
from olefin.solvers.record import FEASIBILITY
from olefin.solvers.scaling import set_typical
from olefin.solvers.solution import Status
from olefin.solvers.specification import size_of

_SET_POINT_WEIGHT = 1000  # in a clash, bend the limits on results rather than leave the decisions' range
_IN_CLASH = 1e-4  # the least scaled dual of a limit that takes part in a clash
_SAME_EXCESS_DIGITS = 5  # violations that agree to these decimals are ranked by their duals
_MOST_NAMED = 6  # limits in one message


def reach_in_reduced_space(
    block: Any, decisions: Sequence[Any], limits: Sequence[Limit], ties: Sequence[Any]
) -> str | None:
    """Move within the limits by the reduced-space method. Return None if it did, or else why IPOPT is needed."""
    moved = set(map(id, decisions))
    soft = [limit for limit in limits if id(limit.expression) not in moved]
    study = pyo.ConcreteModel()
    bent = dict(zip(soft, _add_excesses(study, soft), strict=True))
    stated = {
        limit: replace(limit, expression=bent[limit], side="max", value=0.0) if limit in bent else limit
        for limit in limits
    }
    excesses = list(study.excess.values())
    found = maximize_reduced(
        block,
        -sum(excesses),
        [*decisions, *excesses],
        list(stated.values()),
        ties,
        may_be_flat=True,
        task=FEASIBILITY,
    )
    if isinstance(found, str):
        return found
    answer, rows = found
    duals = [
        limit.worth(answer.output_duals[rows[limit]]) * (1 if given in bent else size_of(limit.expression))
        for given, limit in stated.items()
    ]
    left = {limit: excess.value for limit, excess in zip(soft, excesses, strict=True)}
    _check_met(limits, [left.get(limit, 0.0) for limit in limits], duals)
    return None


def reach_by_ipopt(
    block: Any, decisions: Sequence[Any], limits: Sequence[Limit], ties: Sequence[Any], reason: str
) -> None:
    """Move within the limits by IPOPT, or raise a SolveError that names those that clash."""
    moved, study = set(map(id, decisions)), study_with(ties)
    bent = _add_excesses(study, limits)
    study.elastic = pyo.Constraint(range(len(limits)), rule=lambda _, k: bent[k] <= 0)
    weights = [_SET_POINT_WEIGHT if id(limit.expression) in moved else 1 for limit in limits]
    study.total = pyo.Objective(expr=sum(weight * study.excess[k] for k, weight in enumerate(weights)))
    check_converged(solution := ipopt.solve(block, study, task=FEASIBILITY, reason=reason))
    assert solution.duals is not None
    duals = dict(zip(map(id, solution.problem.constraints), solution.duals, strict=True))
    _check_met(
        limits, [e.value for e in study.excess.values()], [duals[id(c)] for c in study.elastic.values()]
    )


def _add_excesses(study: Any, limits: Sequence[Limit]) -> list[Any]:
    """Add a slack for each limit as `study.excess`, and return each scaled violation less its slack."""
    study.excess = pyo.Var(
        range(len(limits)), bounds=(0, None), initialize=lambda _, k: max(limits[k].excess(), 0)
    )
    set_typical(study.excess, 1)
    return [
        limit.sign * (limit.expression - limit.value) / size_of(limit.expression) - study.excess[k]
        for k, limit in enumerate(limits)
    ]


def _check_met(limits: Sequence[Limit], excesses: Sequence[float], duals: Sequence[float]) -> None:
    """Raise if any slack is left, naming the most violated limits first."""
    if any(excess > AT_LIMIT for excess in excesses):
        order = sorted(
            range(len(limits)), key=lambda k: (-round(excesses[k], _SAME_EXCESS_DIGITS), -abs(duals[k]))
        )
        raise clash([limits[k] for k in order if abs(duals[k]) > _IN_CLASH or limits[k].is_broken()])


def clash(limits: Sequence[Limit]) -> SolveError:
    words = list(dict.fromkeys(limit.words for limit in limits))
    more = f"; and {len(words) - _MOST_NAMED} more" if len(words) > _MOST_NAMED else ""
    lead = "these limits cannot be met together" if len(words) > 1 else "this limit cannot be met"
    return SolveError(f"{lead}: {'; '.join(words[:_MOST_NAMED])}{more}", Status.INFEASIBLE)
