"""Maximising within named limits, for any Pyomo block: which limits bind, what each is worth, which clash."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from scipy import linalg
from scipy.optimize import linprog

from olefin.errors import SolveError
from olefin.solvers import ipopt, reduced
from olefin.solvers.derivatives import sensitivity
from olefin.solvers.problem import Problem
from olefin.solvers.scaling import set_typical, typical_sizes
from olefin.solvers.solution import Solution, Status
from olefin.solvers.specification import is_variable, keeping_specification, size_of

OF_THE_MODEL = "set in the model"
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
        return self.sign * (pyo.value(self.expression) - self.value) / size_of(self.expression)

    def is_broken(self) -> bool:
        return self.excess() > _AT_LIMIT


@dataclass(frozen=True)
class Worth:
    slope: float  # of the objective against the limit's value, as the limit is relaxed
    is_shared: bool  # other limits say the same here, so tightening this one would cost more


def maximize(
    block: Any, objective: Any, decisions: Sequence[Any], limits: Sequence[Limit], ties: Sequence[Any] = ()
) -> dict[Limit, Worth]:
    """Free the decisions of a solved block and move it to the optimum. `ties` are further equations.

    Returns the active limits with their marginal values.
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

    if (worths := _in_reduced_space(block, objective, decisions, limits, ties)) is not None:
        return worths
    with keeping_specification(decisions):
        for decision in decisions:
            decision.unfix()
        # Set points outside their own limits are no obstacle: the solver starts by moving them inside.
        moved = {id(decision) for decision in decisions}
        is_doubtful = any(limit.is_broken() and id(limit.expression) not in moved for limit in limits)
        if is_doubtful:
            _find_feasible(block, moved, limits, ties)
        solution, bounded, _study_kept_alive = _solve(block, objective, decisions, limits, ties)
        if not solution.ok and not is_doubtful:
            _find_feasible(block, moved, limits, ties)
            solution, bounded, _study_kept_alive = _solve(block, objective, decisions, limits, ties)
        _check(solution)
    return _marginal_values(block, solution, dict(zip(limits, bounded, strict=True)), decisions, ties)


def _in_reduced_space(
    block: Any, objective: Any, decisions: Sequence[Any], limits: Sequence[Limit], ties: Sequence[Any]
) -> dict[Limit, Worth] | None:
    """The quick way, which gives None wherever IPOPT is needed."""
    limited = {id(limit.expression): limit.expression for limit in limits}
    row_of = {key: row for row, key in enumerate(limited, start=1)}
    outputs = [objective, *limited.values(), *(tie.arg(0) - tie.arg(1) for tie in ties)]
    bounds = np.tile([-np.inf, np.inf], (len(outputs), 1))
    bounds[1 + len(limited) :] = 0.0
    for limit in limits:
        bounds[row_of[id(limit.expression)], int(limit.side == "max")] = limit.value
    gradient, flat = -np.eye(len(outputs))[0], np.zeros((len(outputs),) * 2)
    answer = reduced.minimize(block, decisions, outputs, lambda values: (-values[0], gradient, flat), bounds)
    if answer is None:
        return None
    active = {
        limit: max(-limit.sign * float(answer.output_duals[row_of[id(limit.expression)]]), 0.0)
        for limit in limits
        if limit.excess() > -_AT_LIMIT
    }
    if answer.variable_duals:
        return _worths(
            block, active | _own_limits([(v, v, -dual) for v, dual in answer.variable_duals]), decisions, ties
        )
    rows = [*(row_of[id(limit.expression)] for limit in active), *range(1 + len(limited), len(outputs))]
    return _least_shares(active, answer.slopes[rows] * typical_sizes(decisions))


def _marginal_values(
    block: Any, solution: Solution, carriers: dict[Limit, Any], decisions: Sequence[Any], ties: Sequence[Any]
) -> dict[Limit, Worth]:
    problem = solution.problem
    assert solution.bound_duals is not None and solution.duals is not None
    duals = dict(zip(map(id, problem.variables), solution.bound_duals.tolist(), strict=True))
    active = {
        limit: max(limit.sign * duals.get(id(variable), 0.0), 0.0)
        for limit, variable in carriers.items()
        if limit.excess() > -_AT_LIMIT
    }
    # Bounds and inequalities of the model itself can bind too.
    carried = {id(carriers[limit]) for limit in active}
    own = [
        (v, v, duals[id(v)]) for v in problem.variables if id(v) not in carried and abs(duals[id(v)]) > 1e-6
    ]
    own += [
        (c, c.body, dual)
        for c, dual in zip(problem.constraints, solution.duals.tolist(), strict=True)
        if not c.equality
    ]
    return _worths(block, active | _own_limits(own), decisions, ties)


def _own_limits(candidates: Sequence[tuple[Any, Any, float]]) -> dict[Limit, float]:
    active = {}
    for component, expression, dual in candidates:
        if (bound := component.ub if dual > 0 else component.lb) is not None:
            limit = Limit(component.name, expression, "max" if dual > 0 else "min", bound, OF_THE_MODEL)
            if limit.excess() > -_AT_LIMIT:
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
    """Where limits say the same thing, any split of their worth satisfies the solver.

    Relaxing one alone earns the least share that any such split gives it. `slopes` has the limits, then the ties.
    """
    if not active:
        return {}
    limits, shares = list(active), np.array(list(active.values()))
    slopes[: len(limits)] *= np.array([[limit.sign] for limit in limits])
    lengths = np.maximum(np.linalg.norm(slopes, axis=1), 1e-300)
    trades = linalg.null_space((slopes / lengths[:, None]).T, 1e-8)[: len(limits)]
    trades *= abs(trades) > 1e-7
    worths = {}
    for k, limit in enumerate(limits):
        least, is_shared = shares[k], False
        if trades[k].any():
            ends = [
                linprog(way * trades[k], -trades, shares * lengths[: len(limits)], bounds=(None, None))
                for way in (1, -1)
            ]
            least = max(shares[k] + ends[0].fun / lengths[k], 0.0) if ends[0].success else 0.0
            is_shared = not ends[1].success or -ends[1].fun - ends[0].fun > 1e-6 * (
                shares @ lengths[: len(limits)]
            )
        pinned = any(other.expression is limit.expression and other.side != limit.side for other in limits)
        if not (pinned and least * lengths[k] <= 1e-6 * (shares @ lengths[: len(limits)])):
            worths[limit] = Worth(limit.sign * float(least) + 0.0, bool(is_shared and not pinned))
    return worths


def _solve(
    block: Any, objective: Any, decisions: Sequence[Any], limits: Sequence[Limit], ties: Sequence[Any]
) -> tuple[Solution, list[Any], Any]:
    """Also returns the study's model, since the solution names its components and Pyomo holds them weakly."""
    study = _study(ties)
    study.profit = pyo.Objective(expr=objective, sense=pyo.maximize)
    set_typical(study.profit, max(abs(pyo.value(objective)), 1.0) / 100)
    with keeping_specification(limit.expression for limit in limits if is_variable(limit.expression)):
        bounded = _as_bounds(study, limits)
        return ipopt.solve(block, study, steering=decisions), bounded, study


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
                set_typical(variable, size_of(expression))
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
        return limit.sign * (limit.expression - limit.value) / size_of(limit.expression) <= study.excess[k]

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
