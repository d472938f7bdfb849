"""Maximising within named limits, for any Pyomo block: which limits bind, what each is worth, which clash."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.solvers import ipopt
from olefin.solvers.scaling import set_typical, suffix_values
from olefin.solvers.solution import Solution, Status
from olefin.solvers.specification import is_variable, keeping_specification

_AT_LIMIT = 1e-6  # of the quantity's typical size
_SET_POINT_WEIGHT = 1000  # in a clash, bend the limits on results rather than leave the decisions' range


@dataclass(frozen=True, eq=False)
class Limit:
    name: str
    expression: Any
    side: Literal["min", "max"]
    value: float
    words: str  # how a message names it

    @property
    def sign(self) -> int:
        return 1 if self.side == "max" else -1

    def excess(self) -> float:
        """How far beyond the limit the model stands, in typical sizes."""
        return self.sign * (pyo.value(self.expression) - self.value) / _size(self.expression)

    def is_broken(self) -> bool:
        return self.excess() > _AT_LIMIT


def maximize(
    block: Any, objective: Any, decisions: Sequence[Any], limits: Sequence[Limit], ties: Sequence[Any] = ()
) -> dict[Limit, float]:
    """Free the decisions of a solved block and move it to the optimum. `ties` are further equations.

    Returns each active limit's marginal value: the rise of the objective for a unit rise of the limit.
    """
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
            raise _clash([limit, upper])

    with keeping_specification(decisions):
        for decision in decisions:
            decision.unfix()
        # Set points outside their own limits are no obstacle: the solver starts by moving them inside.
        moved = {id(decision) for decision in decisions}
        is_doubtful = any(limit.is_broken() and id(limit.expression) not in moved for limit in limits)
        if is_doubtful:
            _find_feasible(block, moved, limits, ties)
        solution, bounded = _solve(block, objective, limits, ties)
        if not solution.ok and not is_doubtful:
            _find_feasible(block, moved, limits, ties)
            solution, bounded = _solve(block, objective, limits, ties)
        _check(solution)
        assert solution.bound_duals is not None
        duals = {
            id(v): dual for v, dual in zip(solution.problem.variables, solution.bound_duals, strict=True)
        }
    active = {}
    for limit, variable in zip(limits, bounded, strict=True):
        dual = float(duals.get(id(variable), 0.0))
        if limit.excess() > -_AT_LIMIT and limit.sign * dual > 0:
            active[limit] = dual
    return active


def _solve(
    block: Any, objective: Any, limits: Sequence[Limit], ties: Sequence[Any]
) -> tuple[Solution, list[Any]]:
    study = _study(ties)
    study.profit = pyo.Objective(expr=objective, sense=pyo.maximize)
    set_typical(study.profit, max(abs(pyo.value(objective)), 1.0) / 100)
    with keeping_specification(limit.expression for limit in limits if is_variable(limit.expression)):
        bounded = _as_bounds(study, limits)
        return ipopt.solve(block, study), bounded


def _size(expression: Any) -> float:
    if is_variable(expression) and np.isfinite(factor := suffix_values([expression])[0]):
        return 1 / factor
    return max(abs(pyo.value(expression)), 1e-2)


def _study(ties: Sequence[Any]) -> Any:
    study = pyo.ConcreteModel()
    study.ties = pyo.Constraint(range(len(ties)), rule=lambda _, k: ties[k])
    return study


def _as_bounds(study: Any, limits: Sequence[Limit]) -> list[Any]:
    """The variable that carries each limit as a bound. A constraint beside a bound would split its worth."""
    study.limited, study.definitions = pyo.VarList(), pyo.ConstraintList()
    carriers: dict[int, Any] = {}
    for limit in limits:
        expression = limit.expression
        if id(expression) not in carriers:
            variable = expression
            if not is_variable(expression) or expression.fixed:
                variable = study.limited.add()
                variable.set_value(pyo.value(expression))
                set_typical(variable, _size(expression))
                study.definitions.add(variable == expression)
            carriers[id(expression)] = variable
        variable = carriers[id(expression)]
        if limit.side == "min":
            variable.setlb(limit.value if variable.lb is None else max(limit.value, variable.lb))
        else:
            variable.setub(limit.value if variable.ub is None else min(limit.value, variable.ub))
    return [carriers[id(limit.expression)] for limit in limits]


def _find_feasible(block: Any, moved: set[int], limits: Sequence[Limit], ties: Sequence[Any]) -> None:
    """Move to a point within the limits. If there is none, the limits with a dual are those that clash."""
    study = _study(ties)
    study.excess = pyo.Var(
        range(len(limits)), bounds=(0, None), initialize=lambda _, k: max(limits[k].excess(), 0)
    )

    @study.Constraint(range(len(limits)))
    def elastic(_: Any, k: int) -> Any:
        limit = limits[k]
        return limit.sign * (limit.expression - limit.value) / _size(limit.expression) <= study.excess[k]

    weights = [_SET_POINT_WEIGHT if id(limit.expression) in moved else 1 for limit in limits]
    study.total = pyo.Objective(expr=sum(weight * study.excess[k] for k, weight in enumerate(weights)))
    _check(solution := ipopt.solve(block, study))
    if any(excess.value > _AT_LIMIT for excess in study.excess.values()):
        assert solution.duals is not None
        duals = dict(zip(map(id, solution.problem.constraints), solution.duals, strict=True))
        order = sorted(
            range(len(limits)), key=lambda k: (-round(study.excess[k].value, 5), duals[id(study.elastic[k])])
        )
        raise _clash(
            [limits[k] for k in order if abs(duals[id(study.elastic[k])]) > 1e-4 or limits[k].is_broken()]
        )


def _clash(limits: Sequence[Limit]) -> SolveError:
    words = list(dict.fromkeys(limit.words for limit in limits))
    more = f"; and {len(words) - 6} more" if len(words) > 6 else ""
    lead = "these limits cannot be met together" if len(words) > 1 else "this limit cannot be met"
    return SolveError(f"{lead}: {'; '.join(words[:6])}{more}", Status.INFEASIBLE)


def _check(solution: Solution) -> None:
    """A feasible point is known by now, so the solver's word "infeasible" would mislead."""
    if not solution.ok:
        status = Status.FAILED if solution.status is Status.INFEASIBLE else solution.status
        raise SolveError(f"the optimisation did not converge: {solution.message}", status)
