"""The marginal value (shadow price) of each active limit at an optimum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import linalg
from scipy.optimize import linprog

from olefin.solvers.compile.problem import Problem
from olefin.solvers.limit import AT_LIMIT, Limit
from olefin.solvers.nlp.reduced import Answer
from olefin.solvers.scaling import TINY, typical_sizes
from olefin.solvers.solution import Solution
from olefin.solvers.specification import size_of
from olefin.solvers.square.derivatives import sensitivity

# An interior-point solver stops short of a limit that binds. One counts as active if its room, in typical sizes,
# is under both of these: a fixed cap, and its scaled dual divided by the ratio.
_MOST_ROOM, _DUAL_TO_ROOM = 1e-3, 10
_LEAST_DUAL = 1e-6  # of a bound inside the model; a smaller one is the barrier's
_DEPENDENT = 1e-8  # a singular value of the limits' normalised slopes that counts as zero
_NO_TRADE = 1e-7  # an entry of a null vector that is only rounding
_NO_WORTH = 1e-6  # of all the limits' worth together


@dataclass(frozen=True)
class Worth:
    """The marginal value of an active limit.

    Attributes
    ----------
    slope : float
        The objective's change for each unit that the limit's value is raised, in the model's units. It holds for a
        small step that relaxes this limit alone.
    is_shared : bool
        Whether other limits bind in the same direction, so that tightening this one costs more than `slope` says.
    """

    slope: float
    is_shared: bool


def reduced_worths(
    block: Any, answer: Answer, rows: dict[Limit, int], decisions: Sequence[Any], ties: Sequence[Any]
) -> dict[Limit, Worth]:
    """Find the active limits and their marginal values from an answer of the reduced-space method."""
    worths = {limit: limit.worth(answer.output_duals[row]) for limit, row in rows.items()}
    active = {limit: worth for limit, worth in worths.items() if worth or limit.excess() > -AT_LIMIT}
    if answer.variable_duals:
        own = _own_limits([(v, v, -dual) for v, dual in answer.variable_duals])
        return _worths(block, active | own, decisions, ties)
    slopes = answer.slopes[[*map(rows.__getitem__, active), *range(-len(ties), 0)]]
    return _least_shares(active, slopes * typical_sizes(decisions))


def ipopt_worths(
    block: Any, solution: Solution, carriers: dict[Limit, Any], decisions: Sequence[Any], ties: Sequence[Any]
) -> dict[Limit, Worth]:
    """Find the active limits and their marginal values from the duals of the bounds that carry them."""
    problem = solution.problem
    assert solution.bound_duals is not None and solution.duals is not None
    duals = dict(zip(map(id, problem.variables), solution.bound_duals.tolist(), strict=True))

    def is_active(limit: Limit, dual: float) -> bool:
        """Tell whether a limit binds. Dual times room is about equal for all, so one that binds has a large dual."""
        size = max(size_of(limit.expression), size_of(carriers[limit]))  # near zero, the first is tiny
        room = -limit.beyond(pyo.value(limit.expression)) / size
        worth = limit.sign * dual * size / max(abs(solution.objective or 0.0), 1.0)
        return room < max(AT_LIMIT, min(_MOST_ROOM, worth / _DUAL_TO_ROOM))

    active = {
        limit: max(limit.sign * dual, 0.0)
        for limit, variable in carriers.items()
        if is_active(limit, dual := duals.get(id(variable), 0.0))
    }
    # Bounds and inequalities of the model itself can bind too.
    carried = {id(carriers[limit]) for limit in active}
    own = [
        (v, v, duals[id(v)])
        for v in problem.variables
        if id(v) not in carried and abs(duals[id(v)]) > _LEAST_DUAL
    ]
    own += [
        (c, c.body, dual)
        for c, dual in zip(problem.constraints, solution.duals.tolist(), strict=True)
        if not c.equality
    ]
    return _worths(block, active | _own_limits(own), decisions, ties)


def _own_limits(candidates: Sequence[tuple[Any, Any, float]]) -> dict[Limit, float]:
    """Turn the model's own bounds and inequalities that bind into limits, each with its dual."""
    active = {}
    for component, expression, dual in candidates:
        if (bound := component.ub if dual > 0 else component.lb) is not None:
            limit = Limit(
                component.name, expression, "max" if dual > 0 else "min", bound, "set in the model", "model"
            )
            if limit.excess() > -AT_LIMIT:
                active[limit] = abs(dual)
    return active


def _worths(
    block: Any, active: dict[Limit, float], decisions: Sequence[Any], ties: Sequence[Any]
) -> dict[Limit, Worth]:
    known = {id(variable) for variable in [*Problem.of(block, covering=decisions).variables, *decisions]}
    expressions = [limit.expression for limit in active] + [tie.arg(0) - tie.arg(1) for tie in ties]
    helpers = [v for v in Problem.of_expressions(expressions).variables if id(v) not in known]
    inputs = [*decisions, *helpers]
    if not active or not inputs:
        return {}
    return _least_shares(active, sensitivity(block, inputs, expressions) * typical_sizes(inputs))


def _least_shares(active: dict[Limit, float], slopes: np.ndarray) -> dict[Limit, Worth]:
    """Give each active limit the least dual that it can have, which is what relaxing it alone earns.

    Where limits are linearly dependent, any split of their worth satisfies the solver. `slopes` has a row for each
    limit, and then for each tie.
    """
    if not active:
        return {}
    limits, shares = list(active), np.array(list(active.values()))
    slopes[: len(limits)] *= np.array([[limit.sign] for limit in limits])
    lengths = np.maximum(np.linalg.norm(slopes, axis=1), TINY)
    trades = linalg.null_space((slopes / lengths[:, None]).T, _DEPENDENT)[: len(limits)]
    trades *= abs(trades) > _NO_TRADE
    worths, negligible = {}, _NO_WORTH * (shares @ lengths[: len(limits)])
    for k, limit in enumerate(limits):
        least, is_shared = shares[k], False
        if trades[k].any():
            # With presolve, HiGHS can fail on an unbounded one, and then prints to standard output.
            ends = [
                linprog(
                    way * trades[k],
                    -trades,
                    shares * lengths[: len(limits)],
                    bounds=(None, None),
                    options={"presolve": False},
                )
                for way in (1, -1)
            ]
            least = max(shares[k] + ends[0].fun / lengths[k], 0.0) if ends[0].success else 0.0
            is_shared = not ends[1].success or -ends[1].fun - ends[0].fun > negligible
        pinned = any(other.expression is limit.expression and other.side != limit.side for other in limits)
        if not (pinned and least * lengths[k] <= negligible):
            worths[limit] = Worth(limit.sign * float(least) + 0.0, bool(is_shared and not pinned))
    return worths
