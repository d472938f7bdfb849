"""One way to solve a mixed-integer model: Bonmin, or HiGHS alone or with outer approximation."""

import math
import time
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core.base.block import BlockData

from olefin.errors import InputError, suggestion
from olefin.solvers.compile.problem import Problem
from olefin.solvers.mixed_integer.bonmin import Interrupted, run_bonmin
from olefin.solvers.mixed_integer.branching import solve_by_branching
from olefin.solvers.mixed_integer.highs import Master, complete_linear, solve_linear
from olefin.solvers.mixed_integer.outer_approximation import solve_by_outer_approximation
from olefin.solvers.mixed_integer.search import INTERRUPTED, Search
from olefin.solvers.nlp import ipopt
from olefin.solvers.record import solving
from olefin.solvers.solution import Status, settled_without_solver
from olefin.solvers.turns import alone

SOLVERS = ("bonmin", "highs")
_BONMIN, _HIGHS, _APPROXIMATION = "Bonmin", "HiGHS", "outer approximation with HiGHS"
_BRANCHING = "branch and bound with IPOPT"
_NO_BONMIN = "this platform has no Bonmin"
_BEATEN = 1e-5  # a point this much better than the bound disproves the bound


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The end of a mixed-integer search.

    Attributes
    ----------
    status : str
        "ok", "time_limit", "interrupted", "infeasible", "unbounded" or "failed".
    message : str
        Why the search stopped.
    solver : str
        The method that ran last.
    reason : str
        Why that method was used.
    objective : float or None
        The objective at the best feasible point, which the model then holds. None if there is no such point.
    bound : float or None
        No point has a better objective. None if that is not known.
    gap : float or None
        The distance between the two, as a share of the objective, or of 1 if that is more.
    proven : bool
        Whether the point is optimal within the gap that was asked for. Only a convex model gives a proof.
    start_used : bool
        Whether the starting point was feasible, or could be completed.
    seconds : float
        The time taken, by the clock.
    """

    status: str
    message: str
    solver: str
    reason: str
    objective: float | None
    bound: float | None
    gap: float | None
    proven: bool
    start_used: bool
    seconds: float


@alone()
def solve_minlp(
    model: BlockData,
    *,
    time_limit: float | None = None,
    gap: float = 1e-4,
    start: bool = False,
    convex: bool = False,
    solver: str | None = None,
) -> Outcome:
    """Solve a mixed-integer Pyomo model, and load the best point into it.

    The search ends when the gap closes, the time is up or Ctrl-C is pressed.

    Parameters
    ----------
    model : Pyomo block
        The model, with its objective.
    time_limit : float, optional
        Seconds of search. By default there is no limit.
    gap : float, default 1e-4
        The search ends when the bound is within this share of the objective.
    start : bool, default False
        Take the model's current values as a known solution, so that the answer is never worse. The integers' values
        are enough.
    convex : bool, default False
        State that the model is convex once its integers are relaxed. Otherwise a nonlinear model gets no bound.
    solver : {"bonmin", "highs"}, optional
        "highs" is outer approximation, if the model is nonlinear. By default HiGHS solves a linear model, and Bonmin
        any other.

    Returns
    -------
    Outcome
        How the search ended. A failure is a status, and is not raised.

    Raises
    ------
    InputError
        If an argument is out of range, or a model that is called convex has a nonlinear equation.
    """
    check_settings(time_limit, gap, solver)
    began = time.monotonic()
    search = Search(Problem.of(model), convex, gap, began + (math.inf if time_limit is None else time_limit))
    if convex:
        _refuse_nonlinear_equations(search)
    name, reason = _choose(search, solver)
    start_used = False
    try:
        with ipopt.interruptible():  # CasADi can turn Ctrl-C into another error
            if settled := settled_without_solver(search.problem, search.point, search.scaling):
                status, message = str(settled.status), settled.message
                if settled.x is not None:
                    search.best = (search.sign * float(settled.objective or 0.0), settled.x)
                    search.raise_bound(search.best[0])
            else:
                start_used = start and (search.offer(search.point.x) or _complete(search, search.point.x))
                status, message = _run(name, search, reason if reason == _NO_BONMIN else "")
                if name == _BONMIN and (verdict := _verdict(search, status, message))[0] == Status.FAILED:
                    name = (
                        _BRANCHING if search.is_undefined_in_places and not search.convex else _APPROXIMATION
                    )
                    reason = f"Bonmin failed ({verdict[1]})"
                    status, message = _run(name, search, reason)
    except KeyboardInterrupt:
        status, message = INTERRUPTED, ""
    status, message = _verdict(search, status, message)
    cost, x = search.best
    if x is not None:
        search.problem.load(x)
    has_bound = math.isfinite(search.least_cost)
    return Outcome(
        status=str(status),
        message=message,
        solver=name,
        reason=reason,
        objective=None if x is None else search.sign * cost,
        bound=search.sign * float(min(search.least_cost, cost)) if has_bound else None,
        gap=max(float(search.gap), 0.0) if has_bound and x is not None else None,
        proven=status == Status.OK and search.convex,
        start_used=start_used,
        seconds=time.monotonic() - began,
    )


def check_settings(time_limit: float | None, gap: float, solver: str | None) -> None:
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be above zero, not {time_limit}")
    if not 0 <= gap < 1:
        raise InputError(f"the gap must be a fraction from 0 to below 1, not {gap}")
    if solver is not None and solver not in SOLVERS:
        raise InputError(f"unknown solver '{solver}'{suggestion(solver, SOLVERS)}")


def _refuse_nonlinear_equations(search: Search) -> None:
    two_sided = np.isfinite(search.point.row_lower) & np.isfinite(search.point.row_upper)
    if rows := np.flatnonzero(search.nonlinear & two_sided).tolist():
        raise InputError(
            f"'{search.problem.constraints[rows[0] - 1]}' is nonlinear and bounded on both sides, "
            "so the model is not convex; keep only the side that binds"
        )


def _choose(search: Search, wanted: str | None) -> tuple[str, str]:
    if wanted != "bonmin" and not search.nonlinear.any():
        return _HIGHS, "the model is linear"
    if wanted == "highs":
        return _APPROXIMATION, "it was asked for"
    if not ipopt.load_plugin("bonmin"):
        return _APPROXIMATION if search.nonlinear.any() else _HIGHS, _NO_BONMIN
    return _BONMIN, "it was asked for" if wanted else "it is the default"


def _complete(search: Search, x: np.ndarray) -> bool:
    """Offer the best point that has the integers of x."""
    if not search.nonlinear.any():
        return complete_linear(search, Master(search), x)
    found = search.solve_continuous(x, *search.held(x)).x
    return found is not None and search.offer(found)


def _refine(search: Search, x: np.ndarray) -> bool:
    """Solve again at fine tolerances with the integers of Bonmin's point, or else offer that point as it is."""
    is_refined = False
    try:
        is_refined = _complete(search, x)
    finally:
        is_feasible = is_refined or search.offer(x)
    return is_feasible


def _solve_by_bonmin(search: Search) -> tuple[str, str]:
    scale, (known, x) = search.scaling.rows[0], search.best
    # Bonmin measures its gap against the bound if that is the larger, and does not tell where it ended.
    share = search.wanted_gap / 2
    options = {
        "allowable_fraction_gap": share,
        "allowable_gap": share * scale,
        "cutoff_decr": share * scale / 2,
        "bb_log_interval": 10,
        # The default dive solves a whole MILP, deaf to interrupts, before it reports any point.
        "heuristic_dive_MIP_fractional": "no",
        "heuristic_dive_fractional": "yes",
    }
    if x is not None:
        # Bonmin takes no incumbent. A cutoff a little short of it prunes as well, and leaves it to be found.
        options["cutoff"] = (known + max(2 * share, 1e-3) * max(abs(known), 1.0)) * scale
    point = search.point if x is None else replace(search.point, x=x)
    limit = search.seconds_left if math.isfinite(search.deadline) else None
    try:
        solution = run_bonmin(search.problem, point, search.scaling, options, limit, proving=search.convex)
        status = str(solution.status)
    except Interrupted as interrupt:
        solution, status = interrupt.solution, INTERRUPTED
    if solution.best_bound is not None:
        search.raise_bound(search.sign * solution.best_bound)
    if solution.x is not None and not _refine(search, solution.x):
        return Status.FAILED if solution.ok else status, "its answer breaks a constraint"
    if solution.ok and solution.objective is not None:
        cost = search.sign * solution.objective
        search.raise_bound(cost - share / (1 - share) * max(abs(cost), 1.0))
    if status == Status.INFEASIBLE and x is not None and not search.convex:
        return Status.OK, ""  # a local search need not come upon the start again
    return status, solution.message


_METHODS = {
    _BONMIN: _solve_by_bonmin,
    _HIGHS: solve_linear,
    _APPROXIMATION: solve_by_outer_approximation,
    _BRANCHING: solve_by_branching,
}


def _run(name: str, search: Search, reason: str) -> tuple[str, str]:
    with solving("mixed-integer search", name.lower(), reason) as attempt:
        status, message = _METHODS[name](search)
        # On a copy, since a verdict may drop the bound.
        attempt.status, _ = _verdict(copy(search), status, message)
    return status, message


def _verdict(search: Search, status: str, message: str) -> tuple[str, str]:
    """Return the status and message, after checking the solver's claim against the known feasible points."""
    has_point = search.best[1] is not None
    if search.gap < -_BEATEN or (status == Status.INFEASIBLE and has_point):
        search.least_cost = -math.inf
        return (
            Status.FAILED,
            "a feasible point disproves the solver's bound; is the model convex and well scaled?",
        )
    if status == INTERRUPTED:
        return status, "interrupted"
    if search.is_closed:
        return Status.OK, "the gap closed"
    if status == Status.TIME_LIMIT:
        return status, "the time limit was reached"
    if status == Status.OK and not has_point:
        return Status.FAILED, "the solver's answer breaks a constraint"
    if status == Status.OK and search.convex:
        return Status.FAILED, "the solver ended, but its bound leaves the gap open"
    if status == Status.OK:
        return status, "no better point was found, but the model is not known to be convex"
    if status == Status.INFEASIBLE:
        doubt = "" if search.convex else ", but the model is not known to be convex"
        return status, f"no feasible point was found ({message}){doubt}"
    return status if status == Status.UNBOUNDED else Status.FAILED, message
