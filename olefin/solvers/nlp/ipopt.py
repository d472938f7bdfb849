"""IPOPT, from the CasADi wheel."""

import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from olefin.errors import InputError
from olefin.solvers.choice import AUTO, IPOPT, chosen
from olefin.solvers.compile.functions import Functions
from olefin.solvers.compile.problem import Point, Problem
from olefin.solvers.nlp.other_solver import run_other
from olefin.solvers.nlp.start import defined_start, pushed_inside, undefined_at_start, undefined_rows
from olefin.solvers.record import SIMULATION, count_iterations, last_failure, solving
from olefin.solvers.scaling import Scaling, scaling_of
from olefin.solvers.solution import Solution, Status, settled_without_solver

DEFAULTS: dict[str, Any] = {
    "sb": "yes",
    "print_level": 0,
    "mumps_permuting_scaling": 0,  # two to four times faster on collocated reactors
    "acceptable_iter": 0,  # an "acceptable" point is not a converged one
    "option_file_name": "",  # or IPOPT would read any ipopt.opt in the working folder
}
# For a scaled model that starts from a converged simulation.
_FROM_SIMULATION = {
    "bound_relax_factor": 1e-10,
    "mu_init": 1e-3,
    "constr_viol_tol": 1e-8,
    "max_iter": 200,
    "nlp_scaling_method": "none",
}
_UNPUSHED = {"bound_push": 1e-10, "bound_frac": 1e-10, "max_iter": 100}
_WARM = {"warm_start_init_point": "yes", "mu_init": 1e-8} | {
    f"warm_start_{push}": 1e-9
    for push in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
}
_SHORT_MOVE = 0.15  # of a variable's range
_WARM_ITERATIONS = 30  # a warm start that needs more has lost its worth
_STATUS = {
    "Solve_Succeeded": Status.OK,
    "Feasible_Point_Found": Status.OK,  # said only of square problems
    "Infeasible_Problem_Detected": Status.INFEASIBLE,
    "Diverging_Iterates": Status.UNBOUNDED,
    "Maximum_Iterations_Exceeded": Status.ITERATION_LIMIT,
    "Maximum_CpuTime_Exceeded": Status.TIME_LIMIT,
    "Maximum_WallTime_Exceeded": Status.TIME_LIMIT,
}
QUIET = {"print_time": False, "show_eval_warnings": False, "inputs_check": False, "error_on_fail": False}
NO_EXTRA_DERIVATIVES = {"calc_lam_p": False, "no_nlp_grad": True}
_SOLVERS_KEPT = 4
_OTHER_STARTS = 4


def solve(
    *blocks: Any,
    steering: Sequence[Any] = (),
    has_traces: bool = False,
    task: str = SIMULATION,
    reason: str = "",
) -> Solution:
    """Solve the blocks as one problem, from a consistent start. Only a converged answer is loaded.

    IPOPT has no trust region, and far from feasibility Arrhenius terms lose it. So it is first kept near
    feasibility. If that fails, the `steering` variables are let move only a short way at a time.
    With `has_traces` the start is not pushed off its bounds, which would make a trace a billion times larger.
    Another solver that the user chose takes its place, except in a simulation. `task` and `reason` are recorded.
    """
    problem = Problem.of(*blocks)
    refuse_integers(problem)
    point = problem.read()
    typical = point
    if undefined_rows(problem, point, point.x).any():  # its slopes would give no scale
        typical = defined_start(problem, point, scaling_of(problem, point, equilibrate=False)) or point
    scaling = scaling_of(problem, typical, equilibrate=True)
    near = _FROM_SIMULATION | {"theta_max_fact": max(10.0, len(problem.constraints) / 1000), "max_iter": 40}
    solver = IPOPT if task == SIMULATION or chosen() == AUTO else chosen()

    def run(options: dict[str, Any]) -> Solution:
        if solver == IPOPT:
            return run_ipopt(problem, point, scaling, options)
        shared = {name: DEFAULTS[name] for name in ("mumps_permuting_scaling", "acceptable_iter")}
        return run_other(solver, problem, point, scaling, shared | options)

    tries: dict[str, Callable[[], Solution]] = {
        "near feasibility": lambda: run(near | _UNPUSHED if has_traces else near)
    }
    if steering and solver == IPOPT:
        tries["in short moves"] = lambda: _in_short_moves(problem, point, steering, near | {"max_iter": 100})
    tries["with no restraint"] = lambda: run(_FROM_SIMULATION)
    if IPOPT not in os.path.basename(solver).lower():  # the user's own build of IPOPT needs the same options
        tries = {"": lambda: run_other(solver, problem, point, scaling, {})}
    reason = reason or last_failure()
    for way, attempted in tries.items():
        with solving(task, solver, reason) as attempt:
            solution = attempted()
            attempt.status, attempt.message = solution.status, solution.message
        if solution.ok:
            break
        reason = f"IPOPT {way} ended with: {solution.message}"
    if solution.x is not None:
        problem.load(solution.x)
    return solution


def _in_short_moves(
    problem: Problem, point: Point, steering: Sequence[Any], options: dict[str, Any]
) -> Solution:
    """Solve within a box around the last answer, until no side of the box is touched."""
    wanted = {id(variable) for variable in steering}
    is_boxed = np.array([id(variable) in wanted for variable in problem.variables])
    reach = np.where(is_boxed, _SHORT_MOVE * (point.upper - point.lower), np.inf)
    x = np.clip(point.x, point.lower, point.upper)
    for _ in range(round(3 / _SHORT_MOVE)):
        box = replace(
            point, x=x, lower=np.maximum(point.lower, x - reach), upper=np.minimum(point.upper, x + reach)
        )
        problem.last_solution = None  # its multipliers belong to the last box
        solution = run_ipopt(problem, box, scaling_of(problem, box, equilibrate=True), options)
        if solution.x is None or (abs(solution.x - x) <= 0.999 * reach).all():
            return solution
        x = solution.x
    return Solution(Status.ITERATION_LIMIT, "the short moves did not come to rest", problem)


def refuse_integers(problem: Problem) -> None:
    """Raise InputError for a free integer variable, since a relaxed answer would look like a real one."""
    for variable in problem.variables:
        if variable.domain is not pyo.Reals and variable.is_integer():
            raise InputError(
                f"'{variable}' is an integer variable, which IPOPT cannot take: fix it or relax it"
            )


def run_ipopt(problem: Problem, point: Point, scaling: Scaling, options: Mapping[str, Any]) -> Solution:
    """Solve from the point: warm if it is the problem's last answer, and cold if that fails."""
    if verdict := settled_without_solver(problem, point, scaling):
        return verdict
    options = {**DEFAULTS, **options}
    last = problem.last_solution
    if last is not None and np.array_equal(last.x, point.x):
        most = min(options.get("max_iter", _WARM_ITERATIONS), _WARM_ITERATIONS)
        solution = _run(problem, point, scaling, options | _WARM | {"max_iter": most}, last)
        if solution.status in (Status.OK, Status.TIME_LIMIT):
            return solution
    began = time.monotonic()
    solution = _run(problem, point, scaling, options, None)
    if solution.status in (Status.OK, Status.TIME_LIMIT) or options.get("max_iter") == 0:
        return solution
    cause = undefined_at_start(problem, point, scaling)
    return _from_other_starts(solution, cause, point, scaling, options, began) if cause else solution


def _from_other_starts(
    first: Solution, cause: str, point: Point, scaling: Scaling, options: dict[str, Any], began: float
) -> Solution:
    """Try again from other points after an undefined start, where IPOPT's verdict says nothing of the model."""
    problem, tried, failures = first.problem, list[np.ndarray](), []
    for seed in range(_OTHER_STARTS):
        start = defined_start(problem, point, scaling, seed)
        if start is None or any(np.array_equal(start.x, x) for x in tried):
            break
        tried.append(start.x)
        limit = {}
        if "max_wall_time" in options:
            limit["max_wall_time"] = max(options["max_wall_time"] - (time.monotonic() - began), 1e-3)
        if (solution := _run(problem, start, scaling, options | limit, None)).ok:
            return solution
        failures.append(solution)
        if solution.status is Status.TIME_LIMIT:
            break
    if not failures:
        return replace(first, status=Status.FAILED, message=f"{cause}, and no other start was found")
    last = ([s for s in failures if s.status is not Status.INFEASIBLE] or failures)[-1]
    # Only a start that the user chose, give or take the push off its bounds, speaks for the model.
    is_own = np.array_equal(tried[0], pushed_inside(point, scaling))
    status = Status.FAILED if last.status is Status.INFEASIBLE and not is_own else last.status
    return replace(last, status=status, message=f"{cause}; from other starts: {last.message}")


def signed_rows(problem: Problem, scaling: Scaling) -> np.ndarray:
    """Return the rows' scaling factors, with the objective's negated if it is maximised."""
    rows = scaling.rows.copy()
    if problem.objective is not None and problem.objective.sense == pyo.maximize:
        rows[0] *= -1
    return rows


def solver_arguments(problem: Problem, point: Point, scaling: Scaling) -> dict[str, np.ndarray]:
    live, rows = point.functions.live_rows, signed_rows(problem, scaling)
    return {
        "x0": point.x * scaling.variables,
        "p": np.concatenate([point.data, problem.constants, scaling.variables, rows]),
        "lbx": point.lower * scaling.variables,
        "ubx": point.upper * scaling.variables,
        "lbg": (point.row_lower * rows)[live],
        "ubg": (point.row_upper * rows)[live],
    }


def _run(
    problem: Problem, point: Point, scaling: Scaling, options: dict[str, Any], last: Solution | None
) -> Solution:
    live, rows = point.functions.live_rows, signed_rows(problem, scaling)
    to_duals, to_bound_duals = -rows[live] / rows[0], -scaling.variables / rows[0]
    if not (is_used := point.functions.is_used).all():  # IPOPT would move the others to no purpose
        x = np.clip(point.x, point.lower, point.upper)
        point = replace(
            point, lower=np.where(is_used, point.lower, x), upper=np.where(is_used, point.upper, x)
        )
    arguments = solver_arguments(problem, point, scaling)
    if last is not None and last.duals is not None:
        arguments |= {"lam_g0": last.duals[live - 1] / to_duals, "lam_x0": last.bound_duals / to_bound_duals}
    solver = _solver(point.functions, options)
    with interruptible():
        found = {name: value.full().ravel() for name, value in solver(**arguments).items()}
    verdict = solver.stats()["return_status"]
    if verdict == "Invalid_Option":
        raise InputError(f"IPOPT refused its options: {options}")
    message = verdict.replace("_", " ").lower()
    iterations = len(solver.stats().get("iterations", {}).get("obj", [0])) - 1
    count_iterations(iterations)
    solution = Solution(
        _STATUS.get(verdict, Status.FAILED), message, problem, iterations=iterations, warm=last is not None
    )
    if not solution.ok:
        return solution
    x = np.clip(found["x"] / scaling.variables, point.lower, point.upper)  # IPOPT relaxes bounds by 1e-8
    duals = np.zeros(len(problem.constraints))
    duals[live - 1] = found["lam_g"] * to_duals
    objective = float(problem.values(point, x)[0])
    problem.last_solution = replace(
        solution, x=x, objective=objective, duals=duals, bound_duals=found["lam_x"] * to_bound_duals
    )
    return problem.last_solution


@cache
def load_plugin(name: str) -> bool:
    """Load a solver library with one BLAS thread, which is the faster on sparse problems."""
    unset = "OPENBLAS_NUM_THREADS" not in os.environ
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return bool(ca.has_nlpsol(name))
    finally:
        if unset:
            del os.environ["OPENBLAS_NUM_THREADS"]


def _solver(functions: Functions, options: dict[str, Any]) -> ca.Function:
    solvers, key = functions.solvers, tuple(sorted(options.items()))
    if key not in solvers:
        load_plugin("ipopt")
        derivatives = dict(functions.nlp)
        nlp = derivatives.pop("nlp")
        try:
            solver = ca.nlpsol(
                "ipopt", "ipopt", nlp, derivatives | QUIET | NO_EXTRA_DERIVATIVES | {"ipopt": options}
            )
        except RuntimeError as error:
            raise InputError(f"IPOPT refused its options {options}: {casadi_message(error)}") from None
        if len(solvers) >= _SOLVERS_KEPT:
            del solvers[next(iter(solvers))]
        solvers[key] = solver
    return solvers[key]


def casadi_message(error: object) -> str:
    """Return the last line of a CasADi error, without its source location."""
    return re.sub(r"^.*\.[ch]pp:\d+: *", "", str(error).strip().splitlines()[-1])


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C stop a solve. CasADi turns the signal handler's exception into a status, so raise it again."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    raised: list[BaseException] = []

    def remember(number: int, frame: Any) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            raised.append(error)
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None
