"""Bonmin, run in a child process.

Bonmin keeps the process's SIGINT handler, and after one interrupt it refuses every later solve.
Its own time limit counts CPU time. A child process puts both in the parent's hands.
"""

import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from olefin.errors import InputError, SolveError
from olefin.solvers.compile.problem import Point, Problem
from olefin.solvers.nlp import ipopt
from olefin.solvers.nlp.start import defined_start, pushed_inside, undefined_at_start
from olefin.solvers.record import count_iterations
from olefin.solvers.scaling import Scaling
from olefin.solvers.solution import Solution, Status, settled_without_solver

_DEFAULTS = {"algorithm": "B-BB", "sb": "yes", "print_level": 0, "mumps_permuting_scaling": 0}
_STATUS = {"SUCCESS": Status.OK, "INFEASIBLE": Status.INFEASIBLE, "CONTINUOUS_UNBOUNDED": Status.UNBOUNDED}
_GRACE_SECONDS = 3.0  # for Bonmin to hand over its best point once told to stop
_STARTING_SECONDS = 120.0  # for the child to load Python and Bonmin
_NO_POINT = 1e49  # without a feasible point Bonmin reports an objective of 1e50 or more
_FEASIBLE = 1e-4  # IPOPT's own limit on a constraint's violation


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a Bonmin solve, carrying the best point found until then."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution


def run_bonmin(
    problem: Problem,
    point: Point,
    scaling: Scaling,
    options: Mapping[str, Any],
    time_limit: float | None = None,
    starts: int = 1,
    tee: bool = False,
    proving: bool = False,
) -> Solution:
    """Return the best of `starts` searches: from the point, then from seeded random points within the bounds.

    With `proving`, a search that dropped a feasible node has failed, and has no bound.
    """
    if not ipopt.load_plugin("bonmin"):
        raise SolveError("the CasADi wheel for this platform has no Bonmin")
    if verdict := settled_without_solver(problem, point, scaling):
        return verdict
    discrete = np.array([variable.is_integer() for variable in problem.variables])
    scaling = Scaling(np.where(discrete, 1.0, scaling.variables), scaling.rows)
    if cause := undefined_at_start(problem, point, scaling):
        if (start := defined_start(problem, point, scaling)) is None:
            return Solution(Status.FAILED, f"{cause}, and no other start was found", problem)
        cause, point = "" if np.array_equal(start.x, pushed_inside(point, scaling)) else cause, start
    job = {
        "functions": point.functions.nlp,
        "arguments": ipopt.solver_arguments(problem, point, scaling),
        "starts": [x * scaling.variables for x in _starting_points(point, starts)],
        "options": ipopt.QUIET
        | ipopt.NO_EXTRA_DERIVATIVES
        | {"discrete": discrete.tolist(), "bonmin": _DEFAULTS | dict(options), "calc_multipliers": False},
    }
    searches, log, stop = _run_child(job, time_limit)
    count_iterations(sum(map(int, re.findall(r"took (\d+) iterations", log))))
    if tee:
        print(log)
    for search in searches:
        if "option" in (reason := ipopt.casadi_message(search.get("error", "none"))).lower():
            raise InputError(f"Bonmin refused its options {dict(options)}: {reason}")

    verdicts = [search["verdict"] for search in searches]
    if stop == "interrupt":
        status, message = Status.FAILED, "interrupted"
    elif stop == "time":
        status, message = Status.TIME_LIMIT, "time limit reached"
    elif stop == "start":
        status, message = Status.FAILED, f"Bonmin did not start within {_STARTING_SECONDS:.0f} s"
    elif not searches:
        status, message = (
            Status.FAILED,
            ": ".join(["the process ended early", *log.strip().splitlines()[-1:]]),
        )
    elif "LIMIT_EXCEEDED" in verdicts:
        status, message = Status.ITERATION_LIMIT, "a limit on the search was reached"
    else:
        verdict_ = "SUCCESS" if "SUCCESS" in verdicts else verdicts[0]
        status, message = _STATUS.get(verdict_, Status.FAILED), verdict_.replace("_", " ").lower()
        if status is Status.INFEASIBLE and _failed_on_a_node(log):
            status, message = Status.FAILED, "IPOPT failed on the model with its integers relaxed"
        elif status is Status.FAILED and "error" in searches[0]:
            message += f": {ipopt.casadi_message(searches[0]['error'])}"
        if cause and status in (Status.INFEASIBLE, Status.FAILED):
            status, message = Status.FAILED, f"{cause}; from another start: {message}"
    solution = Solution(status, message, problem, best_bound=_best_bound(log, problem, scaling))
    if proving and _dropped_a_feasible_node(log):
        solution = replace(solution, best_bound=None)
        if stop is None:
            solution = replace(solution, status=Status.FAILED, message="a feasible node called infeasible")
    try:
        solution = _with_best_point(solution, searches, point, scaling, discrete)
    except KeyboardInterrupt:
        stop, solution = "interrupt", replace(solution, status=Status.FAILED, message="interrupted")
        solution = _with_best_point(solution, searches, point, scaling, discrete)
    if solution.ok and solution.x is None:
        solution = replace(solution, status=Status.FAILED, message="Bonmin's answer breaks a constraint")
    if stop == "interrupt":
        raise Interrupted(solution)
    return solution


def _starting_points(point: Point, count: int) -> list[np.ndarray]:
    reach = np.maximum(abs(point.x), 1.0)
    lower = np.where(np.isfinite(point.lower), point.lower, np.minimum(point.x, point.upper) - reach)
    upper = np.where(np.isfinite(point.upper), point.upper, np.maximum(point.x, point.lower) + reach)
    return [point.x, *np.random.default_rng(0).uniform(lower, upper, (count - 1, len(lower)))]


def _with_best_point(
    solution: Solution, searches: list[dict[str, Any]], point: Point, scaling: Scaling, discrete: np.ndarray
) -> Solution:
    for search in sorted((s for s in searches if abs(s.get("f", np.inf)) < _NO_POINT), key=lambda s: s["f"]):
        x = np.clip(search["x"] / scaling.variables, point.lower, point.upper)
        if polished := polish(solution, point, scaling, np.where(discrete, x.round(), x), discrete):
            return polished
    return solution


def polish(
    solution: Solution, point: Point, scaling: Scaling, x: np.ndarray, discrete: np.ndarray
) -> Solution | None:
    """Add the point if it is feasible. Bonmin gives no duals, so IPOPT solves with the integers held."""
    problem = solution.problem
    if solution.ok:
        lower, upper = np.where(discrete, x, point.lower), np.where(discrete, x, point.upper)
        fixed = ipopt.run_ipopt(problem, replace(point, x=x, lower=lower, upper=upper), scaling, _STAY_NEAR)
        sign, before = ipopt.signed_rows(problem, scaling)[0], problem.values(point, x)[0]
        if fixed.objective is not None and sign * (fixed.objective - before) <= 1e-6 * (
            1 + abs(sign * before)
        ):
            return replace(fixed, message=solution.message, best_bound=solution.best_bound)
    values = problem.values(point, x)
    excess = np.maximum(point.row_lower - values, values - point.row_upper) * scaling.rows
    return replace(solution, x=x, objective=float(values[0])) if (excess <= _FEASIBLE).all() else None


_STAY_NEAR = {"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6, "max_iter": 100}


def _best_bound(log: str, problem: Problem, scaling: Scaling) -> float | None:
    """Read the bound from Bonmin's log, which states it only for an unfinished search."""
    # An interrupt aborts the node in hand, so the closing line counts only with the progress line before it.
    lines = (re.findall(rf"{code}.*best possible ([-+.\de]+)", log) for code in ("Cbc0005I", "Cbc0010I"))
    closing, progress = ([float(bound) for bound in found[-1:]] for found in lines)
    if not closing or abs(bound := min(closing + progress)) >= _NO_POINT:
        return None
    return (bound - 1e-7 * abs(bound)) / ipopt.signed_rows(problem, scaling)[0]  # the log has eight digits


def _dropped_a_feasible_node(log: str) -> bool:
    """Tell from the log whether IPOPT called a node infeasible that only lacks an interior."""
    return any(float(violation) < 1e-9 for violation in re.findall(r" INFEAS (\d[-+.\de]*)", log))


def _failed_on_a_node(log: str) -> bool:
    """Tell from the log whether IPOPT failed on a node, which Bonmin reports as an infeasible model."""
    return re.search(r"^NLP0014I.* FAILED ", log, re.MULTILINE) is not None


def _run_child(job: dict[str, Any], time_limit: float | None) -> tuple[list[dict[str, Any]], str, str | None]:
    """Run the child, and return its finished searches, Bonmin's log, and what cut it short, if anything did."""
    stop = None
    with tempfile.TemporaryDirectory(prefix="olefin-bonmin-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "job").write_bytes(pickle.dumps(job))
        with (folder / "log").open("wb") as log:
            child = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("bonmin_child.py"))],
                cwd=folder,  # also keeps a stray bonmin.opt from being read
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                bufsize=0,
                # A second SIGINT, straight from the terminal, would end Bonmin.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert child.stdin is not None
        try:
            try:
                if not _is_ready(child, folder):
                    stop = "start"
                elif not _has_ended(child, time_limit):
                    stop = "time"
            except KeyboardInterrupt:
                stop = "interrupt"
            if stop in ("time", "interrupt"):
                with suppress(OSError):  # it may just have ended
                    child.stdin.write(b"!")
                _has_ended(child, _GRACE_SECONDS)
        finally:
            child.kill()
            child.stdin.close()
            _has_ended(child, 10.0)
        searches = [pickle.loads(path.read_bytes()) for path in sorted(folder.glob("search-*"))]
        return searches, (folder / "log").read_text(errors="replace"), stop


def _is_ready(child: subprocess.Popen[bytes], folder: Path) -> bool:
    """Wait for the child to load Bonmin, which does not count against the time limit."""
    deadline = time.monotonic() + _STARTING_SECONDS
    while child.poll() is None and not (folder / "ready").exists():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _has_ended(child: subprocess.Popen[bytes], seconds: float | None) -> bool:
    """Wait for the child in short sleeps, because on Windows Ctrl-C does not end a wait for a process."""
    deadline = time.monotonic() + (np.inf if seconds is None else seconds)
    while child.poll() is None and time.monotonic() < deadline:
        time.sleep(0.01)
    return child.poll() is not None
