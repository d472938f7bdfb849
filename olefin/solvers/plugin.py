"""IPOPT and Bonmin behind Pyomo's usual solver interface."""

import re
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution as PyomoSolution
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from olefin.errors import InputError, SolveError
from olefin.solvers.bonmin import Interrupted, run_bonmin
from olefin.solvers.ipopt import load_plugin, refuse_integers, run_ipopt
from olefin.solvers.problem import Point, Problem
from olefin.solvers.scaling import Scaling, no_scaling, scaling_of
from olefin.solvers.solution import Solution, Status

_TERMINATION = {
    Status.OK: (TerminationCondition.optimal, SolverStatus.ok),
    Status.INFEASIBLE: (TerminationCondition.infeasible, SolverStatus.warning),
    Status.UNBOUNDED: (TerminationCondition.unbounded, SolverStatus.warning),
    Status.TIME_LIMIT: (TerminationCondition.maxTimeLimit, SolverStatus.aborted),
    Status.ITERATION_LIMIT: (TerminationCondition.maxIterations, SolverStatus.warning),
    Status.FAILED: (TerminationCondition.error, SolverStatus.error),
}
# These concern the files and the presolve of an executable solver, and there are none here.
_FILE_KEYWORDS = {
    "symbolic_solver_labels",
    "keepfiles",
    "export_defined_variables",
    "report_timing",
    "warmstart",
    "suffixes",
}
_EXECUTABLE_OPTIONS = {"halt_on_ampl_error", "wantsol"}
_HSL = ("ma27", "ma57", "ma77", "ma86", "ma97")


class _Plugin:
    library = ""
    library_version = (0, 0, 0)  # the least that the supported CasADi wheels carry

    def __init__(
        self,
        options: Mapping[str, Any] | None = None,
        writer_config: Mapping[str, Any] | None = None,
        solver_io: str | None = None,
    ) -> None:
        self.name = f"olefin.{self.library}"
        self.options = Bunch(**dict((options or {}).items()))
        self.config = Bunch(writer_config=Bunch(**dict((writer_config or {}).items())))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def available(self, exception_flag: bool = False) -> bool:
        return load_plugin(self.library)

    def version(self) -> tuple[int, ...]:
        return self.library_version

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        raise_exception_on_nonoptimal_result: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        """Solve a Pyomo block. The model changes only if there is an answer, or a best point of Bonmin's."""
        if unknown := set(keywords) - _FILE_KEYWORDS:
            raise InputError(f"{self.name} does not take {', '.join(sorted(unknown))}")
        started = time.perf_counter()
        problem = Problem.of(model)
        point = problem.read()
        use_suffixes = self.config.writer_config.get("scale_model", True)
        scaling = scaling_of(problem, point, equilibrate=False) if use_suffixes else no_scaling(problem)
        chosen = _for_this_build(
            {**self.options, **dict(re.findall(r"(\S+)=(\S+)", options_string)), **(options or {})}
        )
        if chosen.get("nlp_scaling_method") == "user-scaling":
            scaling, chosen["nlp_scaling_method"] = scaling_of(problem, point, equilibrate=False), "none"
        try:
            solution = self._run(problem, point, scaling, chosen, timelimit, tee)
        except Interrupted as interrupt:
            if load_solutions:
                _load(model, interrupt.solution)
            raise
        if raise_exception_on_nonoptimal_result and not solution.ok:
            raise SolveError(solution.message, solution.status)
        results = _results(self.name, solution, time.perf_counter() - started)
        if load_solutions:
            _load(model, solution)
        else:
            _store(results, solution)
        return results

    def _run(
        self, problem: Problem, point: Point, scaling: Scaling, options: dict[str, Any], limit: Any, tee: bool
    ) -> Solution:
        raise NotImplementedError


class Ipopt(_Plugin):
    """`SolverFactory("olefin.ipopt")`"""

    library, library_version = "ipopt", (3, 14, 0)

    def _run(
        self, problem: Problem, point: Point, scaling: Scaling, options: dict[str, Any], limit: Any, tee: bool
    ) -> Solution:
        refuse_integers(problem)
        if limit is not None:
            options["max_wall_time"] = float(limit)
        return run_ipopt(problem, point, scaling, ({"print_level": 5} if tee else {}) | options)


class Bonmin(_Plugin):
    """`SolverFactory("olefin.bonmin")`. The option `starts` asks for searches from several points."""

    library, library_version = "bonmin", (1, 8, 0)

    def _run(
        self, problem: Problem, point: Point, scaling: Scaling, options: dict[str, Any], limit: Any, tee: bool
    ) -> Solution:
        options = {name.removeprefix("bonmin."): value for name, value in options.items()}
        starts, own_limit = int(options.pop("starts", 1)), options.pop("time_limit", None)
        if starts < 1:
            raise InputError(f"the option starts must be at least 1, not {starts}")
        return run_bonmin(
            problem, point, scaling, options, own_limit if limit is None else limit, starts, tee
        )


def _for_this_build(options: dict[str, Any]) -> dict[str, Any]:
    """The wheel has MUMPS only, and IDAES asks for HSL by default."""
    kept = {
        k: _typed(v) for k, v in options.items() if k not in _EXECUTABLE_OPTIONS and not k.startswith(_HSL)
    }
    if kept.get("linear_solver") in _HSL:
        kept["linear_solver"] = "mumps"
    return kept


def _typed(value: Any) -> Any:
    """An executable reads its options as text, so users write numbers either way."""
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(value)
    return value


def _results(name: str, solution: Solution, seconds: float) -> SolverResults:
    problem, results = solution.problem, SolverResults()
    solver = results.solver
    solver.termination_condition, solver.status = _TERMINATION[solution.status]
    solver.name, solver.message, solver.time = name, solution.message, seconds
    solver.iterations, solver.warm_start = solution.iterations, solution.warm
    results.problem.number_of_variables = len(problem.variables)
    results.problem.number_of_constraints = len(problem.constraints)
    if problem.objective is not None:
        results.problem.sense = problem.objective.sense
        minimising = problem.objective.sense == pyo.minimize
        sides = ("upper_bound", "lower_bound") if minimising else ("lower_bound", "upper_bound")
        for side, value in zip(sides, (solution.objective, solution.best_bound), strict=True):
            if value is not None:
                setattr(results.problem, side, value)
    return results


def _bound_suffixes(solution: Solution) -> dict[str, np.ndarray]:
    if solution.bound_duals is None:
        return {}
    objective = solution.problem.objective
    at_lower = solution.bound_duals * (1 if objective is None else int(objective.sense)) > 0
    return {
        "ipopt_zL_out": np.where(at_lower, solution.bound_duals, 0.0),
        "ipopt_zU_out": np.where(at_lower, 0.0, solution.bound_duals),
    }


def _load(model: Any, solution: Solution) -> None:
    if solution.x is None:
        return
    problem = solution.problem
    problem.load(solution.x)
    columns = {"dual": solution.duals, "ipopt_zL_out": None, "ipopt_zU_out": None} | _bound_suffixes(solution)
    for name, values in columns.items():
        suffix = model.component(name)
        if isinstance(suffix, pyo.Suffix) and suffix.import_enabled():
            suffix.clear()
            if values is not None:
                components = problem.constraints if name == "dual" else problem.variables
                suffix.update(zip(components, values.tolist(), strict=True))


def _store(results: SolverResults, solution: Solution) -> None:
    """Put the answer where `model.solutions.load_from(results)` finds it."""
    if solution.x is None:
        return
    problem, symbols, stored = solution.problem, SymbolMap(), PyomoSolution()
    stored.status = SolutionStatus.optimal if solution.ok else SolutionStatus.bestSoFar
    columns = {"Value": solution.x} | _bound_suffixes(solution)
    for k, variable in enumerate(problem.variables):
        symbols.addSymbol(variable, f"v{k}")
        stored.variable[f"v{k}"] = {name: float(values[k]) for name, values in columns.items()}
    if solution.duals is not None:
        for k, constraint in enumerate(problem.constraints):
            symbols.addSymbol(constraint, f"c{k}")
            stored.constraint[f"c{k}"] = {"Dual": float(solution.duals[k])}
    results.solution.insert(stored)
    results._smap = symbols
