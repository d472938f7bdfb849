"""A tiny problem with a known answer for each solver, sent the way that the studies send theirs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.solvers.plugin import Ipopt


@dataclass(frozen=True)
class Trial:
    solver: str
    library: str  # that brings it
    problem: str
    run: Callable[[], None]  # raises unless the answer is right
    stand_in: str = ""  # what happens without this solver, if the studies can do without it


def _expect(model: Any, known: float) -> None:
    if not abs((found := pyo.value(model.goal)) - known) <= 1e-5 * abs(known):
        raise SolveError(f"its answer is {found:.8g}, not {known:.8g}")


def _by_ipopt() -> None:
    """Solve problem 71 of Hock and Schittkowski (1981)."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[k] ** 2 for k in x) == 40)
    m.goal = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    pyo.assert_optimal_termination(Ipopt().solve(m, timelimit=30))
    _expect(m, 17.0140173)


def _by_bonmin() -> None:
    """The best whole n is 2, with x = sqrt(6); relaxed, the answer would be sqrt(20)."""
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(bounds=(0, 4), initialize=0), pyo.Var(domain=pyo.Integers, bounds=(0, 4), initialize=0)
    m.circle = pyo.Constraint(expr=m.x**2 + m.n**2 <= 10)
    m.goal = pyo.Objective(expr=m.x + m.n, sense=pyo.maximize)
    _search(m, "Bonmin", 2 + 6**0.5)


def _by_highs() -> None:
    """The last two items weigh 50 and are worth 220; relaxed, the answer would be 240."""
    m = pyo.ConcreteModel()
    m.take = take = pyo.Var(range(3), domain=pyo.Binary, initialize=0)
    m.weight = pyo.Constraint(expr=10 * take[0] + 20 * take[1] + 30 * take[2] <= 50)
    m.goal = pyo.Objective(expr=60 * take[0] + 100 * take[1] + 120 * take[2], sense=pyo.maximize)
    _search(m, "HiGHS", 220)


def _search(model: Any, solver: str, known: float) -> None:
    from olefin.solvers.minlp import solve_minlp

    outcome = solve_minlp(model, time_limit=30, gap=1e-6, convex=True, solver=solver.lower())
    if outcome.solver != solver:
        raise SolveError(outcome.reason)
    if outcome.status != "ok":
        raise SolveError(outcome.message)
    _expect(model, known)


TRIALS = (
    Trial("IPOPT", "casadi", "a nonlinear problem", _by_ipopt),
    Trial("HiGHS", "highspy", "a mixed-integer linear problem", _by_highs),
    Trial(
        "Bonmin",
        "casadi",
        "a mixed-integer nonlinear problem",
        _by_bonmin,
        "schedules will use HiGHS and IPOPT in its place. Only Linux on ARM should lack it: elsewhere, "
        "run pip install --force-reinstall casadi",
    ),
)
