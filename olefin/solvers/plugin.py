"""IPOPT and Bonmin behind Pyomo's usual solver interface."""

import inspect
import math
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.opt import OptSolver, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.opt import Solution as PyomoSolution
from pyomo.repn.plugins.nl_writer import NLWriter

from olefin.errors import InputError, SolveError, suggestion
from olefin.solvers.compile.problem import Point, Problem
from olefin.solvers.internals import labels_for
from olefin.solvers.mixed_integer.bonmin import Interrupted, polish, run_bonmin
from olefin.solvers.mixed_integer.branching import solve_by_branching
from olefin.solvers.mixed_integer.search import Search
from olefin.solvers.nlp.ipopt import load_plugin, refuse_integers, run_ipopt
from olefin.solvers.nlp.options import for_this_build, from_text
from olefin.solvers.nlp.solver_log import logging_to
from olefin.solvers.scaling import Scaling, no_scaling, scaling_of
from olefin.solvers.solution import Solution, Status
from olefin.solvers.turns import alone

_TERMINATION = {
    Status.OK: (TerminationCondition.optimal, SolverStatus.ok),
    Status.INFEASIBLE: (TerminationCondition.infeasible, SolverStatus.warning),
    Status.UNBOUNDED: (TerminationCondition.unbounded, SolverStatus.warning),
    Status.TIME_LIMIT: (TerminationCondition.maxTimeLimit, SolverStatus.aborted),
    Status.ITERATION_LIMIT: (TerminationCondition.maxIterations, SolverStatus.warning),
    Status.FAILED: (TerminationCondition.error, SolverStatus.error),
}
# Pyomo's own interfaces take these. They concern an executable and its files, and there are none here.
_WITHOUT_EFFECT = {
    *("available", "io_options", "keepfiles", "report_timing", "select", "solnfile", "solver_io", "suffixes"),
    *("use_signal_handling", "warmstart", "output_fixed_variable_bounds", "include_all_variable_bounds"),
    *NLWriter.CONFIG,
}
# The same when a solver is created. `ipopt_v2` takes the last five there too, but only `solve` decides them.
_SETTINGS_WITHOUT_EFFECT = {
    *("doc", "executable", "solver_io", "threads", "timer", "type", "validate", "working_dir"),
    *(
        "load_solutions",
        "raise_exception_on_nonoptimal_result",
        "report_timing",
        "symbolic_solver_labels",
        "tee",
    ),
}


class _Plugin(OptSolver):
    library = ""
    library_version = (0, 0, 0)  # the least that the supported CasADi wheels carry
    capabilities = frozenset({"linear", "quadratic_objective", "quadratic_constraint"})

    def __init__(
        self,
        options: Mapping[str, Any] | None = None,
        writer_config: Mapping[str, Any] | None = None,
        solver_io: str | None = None,
        *,
        solver_options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        name: str | None = None,
        **keywords: Any,
    ) -> None:
        self.config = Bunch(writer_config=Bunch(**_plain(writer_config)), time_limit=time_limit)
        super().__init__(type=self.library, name=name or f"olefin.{self.library}")
        self._refuse_unknown(keywords, _SETTINGS_WITHOUT_EFFECT)
        self.options = _either(options, solver_options)

    @property
    def options(self) -> Any:
        """The solver's options. As in `ipopt_v2`, this is another name for `config.solver_options`."""
        return self.config.solver_options

    @options.setter
    def options(self, options: Mapping[str, Any]) -> None:
        self.config.solver_options = Bunch(**_plain(options))

    def _refuse_unknown(self, given: Mapping[str, Any], known: set[str]) -> None:
        if unknown := given.keys() - known:
            name, every = min(unknown), [*_SOLVE_KEYWORDS, *sorted(known)]
            raise InputError(f"{self.name} does not take {name}{suggestion(name, every)}")

    def available(self, exception_flag: bool = False) -> bool:
        return load_plugin(self.library)

    def version(self) -> tuple[int, ...]:
        return self.library_version

    def warm_start_capable(self) -> bool:
        return True

    def is_persistent(self) -> bool:
        return False

    def has_capability(self, cap: str) -> bool:
        return cap in self.capabilities

    @alone()
    def has_linear_solver(self, linear_solver: str) -> bool:
        """Whether IPOPT runs with this linear solver itself, and not with MUMPS in its place."""
        m = pyo.ConcreteModel()
        m.x = pyo.Var()
        m.cost = pyo.Objective(expr=(m.x - 2) ** 2)
        problem, options = Problem.of(m), {"linear_solver": linear_solver}
        try:
            return (
                for_this_build(options) == options
                and run_ipopt(problem, problem.read(), no_scaling(problem), options).ok
            )
        except InputError:
            return False

    def executable(self) -> str | None:
        """Give the path of the library that does the executable's work. It cannot be run as a program."""
        found = sorted(Path(ca.__file__).parent.glob(f"*casadi_nlpsol_{self.library}.*"))
        return str(found[0]) if found else None

    def set_executable(self, name: str | None = None, validate: bool = True) -> None:
        """Hand later solves to Pyomo's own interface with this executable, or with None take them back."""
        if name is not None:
            self._with_executable(name, validate)  # Pyomo checks the name
        self.config.executable = name

    def _with_executable(self, name: str, validate: bool = False) -> Any:
        return pyo.SolverFactory.get_class("asl")(
            executable=name, validate=validate, options={**self.options, "solver": self.library}
        )

    def set_options(self, istr: Any) -> None:
        """Add options, from a mapping or from text such as "tol=1e-6 max_iter=50"."""
        given = from_text(istr) if isinstance(istr, str) else _plain(istr)
        # `ipopt_v2` is given the keywords of a solve here.
        given = _plain(given.pop("options", None)) | _plain(given.pop("solver_options", None)) | given
        self.config.writer_config.update(_plain(given.pop("writer_config", None)))
        self.config.time_limit = given.pop("timelimit", self.config.time_limit)
        self.options.update({name: value for name, value in given.items() if value is not None})

    @alone()
    def solve(
        self,
        model: Any,
        tee: Any = False,
        load_solutions: bool = True,
        logfile: str | Path | None = None,
        *,
        timelimit: float | None = None,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        solver_options: Mapping[str, Any] | None = None,
        writer_config: Mapping[str, Any] | None = None,
        raise_exception_on_nonoptimal_result: bool = False,
        **keywords: Any,
    ) -> SolverResults:
        """Solve a Pyomo block. The model changes only if there is an answer, or a best point of Bonmin's.

        Parameters
        ----------
        model : Pyomo block
            Its active constraints and objective are solved.
        tee : bool, stream, logger or a list of these
            Where to show the solver's log. True is standard output.
        load_solutions : bool
            If false, the answer is kept in the results for `model.solutions.load_from`.
        logfile : path, optional
            A file to write the solver's log to.
        timelimit : float, optional
            Wall-clock seconds.
        options, solver_options : mapping, optional
            The solver's options for this solve, under either name.
        options_string : str
            More options, as in "tol=1e-6 max_iter=50".
        writer_config : mapping, optional
            `scale_model=False` ignores the scaling factors. The rest has no effect.
        raise_exception_on_nonoptimal_result : bool
            Raise `SolveError` unless the solve converges.
        **keywords
            Those that Pyomo takes for an executable's files. They have no effect.

        Returns
        -------
        SolverResults
            The status and the message.
        """
        self._refuse_unknown(keywords, _WITHOUT_EFFECT)
        given = {**_either(options, solver_options), **from_text(options_string)}
        limit = self.config.time_limit if timelimit is None else timelimit
        if self.config.executable:
            usual = {
                "tee": bool(tee),
                "load_solutions": load_solutions,
                "logfile": logfile,
                "timelimit": limit,
            }
            return self._with_executable(self.config.executable).solve(
                model, options=given, **usual, **keywords
            )
        started = time.perf_counter()
        problem = Problem.of(model)
        point = problem.read()
        chosen = for_this_build({**_plain(self.options), **given})
        use_suffixes = {**self.config.writer_config, **_plain(writer_config)}.get("scale_model", True)
        if chosen.get("nlp_scaling_method") == "user-scaling":
            use_suffixes, chosen["nlp_scaling_method"] = True, "none"
        scaling = scaling_of(problem, point, equilibrate=False) if use_suffixes else no_scaling(problem)
        try:
            with logging_to(tee, logfile):
                solution = self._run(problem, point, scaling, chosen, limit, bool(tee or logfile))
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


_SOLVE_KEYWORDS = list(inspect.signature(_Plugin.solve).parameters)[2:-1]


class Ipopt(_Plugin):
    """The solver behind `SolverFactory("olefin.ipopt")`."""

    library, library_version = "ipopt", (3, 14, 0)

    def _run(
        self, problem: Problem, point: Point, scaling: Scaling, options: dict[str, Any], limit: Any, tee: bool
    ) -> Solution:
        refuse_integers(problem)
        if limit is not None:
            options["max_wall_time"] = float(limit)
        if "output_file" in options:
            options.setdefault("file_print_level", 5)
        return run_ipopt(problem, point, scaling, ({"print_level": 5} if tee else {}) | options)


class Bonmin(_Plugin):
    """The solver behind `SolverFactory("olefin.bonmin")`. The option `starts` repeats its search from other points."""

    library, library_version = "bonmin", (1, 8, 0)
    capabilities = _Plugin.capabilities | {"integer"}

    def _run(
        self, problem: Problem, point: Point, scaling: Scaling, options: dict[str, Any], limit: Any, tee: bool
    ) -> Solution:
        options = {name.removeprefix("bonmin."): value for name, value in options.items()}
        starts, own_limit = int(options.pop("starts", 1)), options.pop("time_limit", None)
        if starts < 1:
            raise InputError(f"the option starts must be at least 1, not {starts}")
        limit = own_limit if limit is None else limit
        deadline = time.monotonic() + (math.inf if limit is None else limit)
        solution = run_bonmin(problem, point, scaling, options, limit, starts, tee)
        if solution.status is Status.FAILED and problem.variables:
            search = Search(problem, convex=False, gap=0.0, deadline=deadline)
            if search.is_undefined_in_places:
                return _after_branching(search, solution.message)
        return solution


def _after_branching(search: Search, cause: str) -> Solution:
    is_interrupted = False
    try:
        status, message = solve_by_branching(search)
    except KeyboardInterrupt:
        status, message, is_interrupted = Status.FAILED, "interrupted", True
    words = f"{message}, by branch and bound with IPOPT after Bonmin failed ({cause})"
    solution = Solution(Status(status), words, search.problem)
    if (x := search.best[1]) is not None and (status != Status.FAILED or is_interrupted):
        solution = replace(solution, x=x, objective=search.sign * search.best[0])
        solution = polish(solution, search.point, search.scaling, x, search.discrete) or solution
    if is_interrupted:
        raise Interrupted(solution)
    return solution


def _plain(settings: Any) -> dict[str, Any]:
    """Copy settings into a dict. IDAES passes Pyomo's ConfigDict, which is no plain mapping."""
    return {} if settings is None else dict(settings.items())


def _either(options: Any, solver_options: Any) -> dict[str, Any]:
    if options is not None and solver_options is not None:
        raise InputError("give options or solver_options, not both")
    return _plain(solver_options if options is None else options)


def _results(name: str, solution: Solution, seconds: float) -> SolverResults:
    problem, results = solution.problem, SolverResults()
    solver = results.solver
    solver.termination_condition, solver.status = _TERMINATION[solution.status]
    solver.name, solver.message, solver.time = name, solution.message, seconds
    solver.termination_message = solution.message
    results.timing_info = {"wall_time": seconds}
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
        "rc": solution.bound_duals,
        "ipopt_zL_out": np.where(at_lower, solution.bound_duals, 0.0),
        "ipopt_zU_out": np.where(at_lower, 0.0, solution.bound_duals),
    }


def _load(model: Any, solution: Solution) -> None:
    if solution.x is None:
        return
    problem = solution.problem
    problem.load(solution.x)
    columns = {
        "dual": solution.duals,
        "rc": None,
        "ipopt_zL_out": None,
        "ipopt_zU_out": None,
    } | _bound_suffixes(solution)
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
    problem, stored = solution.problem, PyomoSolution()
    stored.status = SolutionStatus.optimal if solution.ok else SolutionStatus.bestSoFar
    columns = {"Value": solution.x} | _bound_suffixes(solution)
    labels = labels_for(results, stored, [*problem.variables, *problem.constraints])
    for k, label in enumerate(labels[: len(solution.x)]):
        stored.variable[label] = {name: float(values[k]) for name, values in columns.items()}
    if solution.duals is not None:
        for label, dual in zip(labels[len(solution.x) :], solution.duals.tolist(), strict=True):
            stored.constraint[label] = {"Dual": dual}
    results.solution.insert(stored)
