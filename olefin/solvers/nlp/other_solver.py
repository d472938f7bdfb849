"""Any solver that Pyomo knows, on a scaled copy of a problem. Its answer is checked, and its duals are not used."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import ExpressionReplacementVisitor
from pyomo.core.expr.numvalue import native_types

from olefin.solvers.choice import pyomo_solver
from olefin.solvers.compile.problem import Point, Problem
from olefin.solvers.nlp.optimality import checked
from olefin.solvers.record import count_iterations
from olefin.solvers.scaling import Scaling
from olefin.solvers.solution import Solution, Status, settled_without_solver

_END = pyo.TerminationCondition
_STATUS = {
    _END.infeasible: Status.INFEASIBLE,
    _END.unbounded: Status.UNBOUNDED,
    _END.maxTimeLimit: Status.TIME_LIMIT,
    _END.maxIterations: Status.ITERATION_LIMIT,
}


def run_other(
    name: str, problem: Problem, point: Point, scaling: Scaling, options: dict[str, Any]
) -> Solution:
    """Solve a scaled copy with the named solver, and check its answer. The model itself is not changed."""
    if verdict := settled_without_solver(problem, point, scaling):
        return verdict
    solver, copy = pyomo_solver(name), _scaled_copy(problem, point, scaling)
    try:
        results = solver.solve(copy, load_solutions=False, **({"options": options} if options else {}))
        count_iterations(_iterations(results))
        if not pyo.check_optimal_termination(results):
            end = results.solver.termination_condition
            return Solution(_STATUS.get(end, Status.FAILED), f"{name} ended with '{end}'", problem)
        copy.solutions.load_from(results)
    except Exception as error:  # each of Pyomo's interfaces fails in its own way
        cause = " ".join(str(error).split())[:200]
        return Solution(Status.FAILED, f"{name} raised {type(error).__name__}: {cause}", problem)
    x = np.array([variable.value for variable in copy.x.values()], dtype=float) / scaling.variables
    return checked(name, problem, point, scaling, x)


def _iterations(results: Any) -> int:
    """Return the solver's count of iterations, or 0: most of Pyomo's interfaces give none."""
    count = getattr(results.solver, "iterations", 0)
    return count if isinstance(count, int) else 0


class _Copier(ExpressionReplacementVisitor):
    """Copies an expression onto the copy's variables, with all else as numbers. Named expressions stay shared."""

    def __init__(self, copy: Any, variables: dict[int, Any]) -> None:
        super().__init__()
        self._copy, self._copied = copy, variables

    def beforeChild(self, node: Any, child: Any, child_idx: int) -> tuple[bool, Any]:
        if type(child) in native_types:
            return False, child
        if id(child) in self._copied:
            return False, self._copied[id(child)]
        if child.is_named_expression_type():
            body = _Copier(self._copy, self._copied).walk_expression(child.expr)
            if type(body) not in native_types:
                self._copy.shared[key := len(self._copy.shared)] = body
                body = self._copy.shared[key]
            self._copied[id(child)] = body
            return False, body
        if child.is_expression_type() and child.is_potentially_variable():
            return True, None
        return False, pyo.value(child)


def _scaled_copy(problem: Problem, point: Point, scaling: Scaling) -> Any:
    """Build one flat, scaled model: few solvers take scaling factors, and a problem may span several models."""
    copy, factors = pyo.ConcreteModel(), scaling.variables
    start = np.clip(point.x, point.lower, point.upper)
    values, lower, upper = ((own * factors).tolist() for own in (start, point.lower, point.upper))
    copy.x = pyo.Var(
        range(len(values)), initialize=lambda _, k: values[k], bounds=lambda _, k: (lower[k], upper[k])
    )
    copy.shared, copy.rows = pyo.Expression(pyo.Any), pyo.ConstraintList()
    sizes = (1 / factors).tolist()
    copied = _Copier(
        copy, {id(v): sizes[k] * copy.x[k] for k, v in enumerate(problem.variables)}
    ).walk_expression
    for row in point.functions.live_rows.tolist():
        factor = float(scaling.rows[row])
        body = factor * copied(problem.constraints[row - 1].body)
        low, high = (factor * float(side[row]) for side in (point.row_lower, point.row_upper))
        copy.rows.add(body == low if low == high else (low, body, high))
    objective = problem.objective
    assert objective is not None
    copy.cost = pyo.Objective(expr=int(objective.sense) * float(scaling.rows[0]) * copied(objective.expr))
    return copy
