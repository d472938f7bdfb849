"""The solver that the user chose for fits and optimisations."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.solvers.turns import alone

AUTO, IPOPT = "auto", "ipopt"
_chosen: ContextVar[str] = ContextVar("solver", default=AUTO)


def chosen() -> str:
    return _chosen.get()


@contextmanager
def using(solver: str | None) -> Iterator[None]:
    """Use this solver within the context. None keeps the current choice."""
    token = _chosen.set(solver or chosen())
    try:
        yield
    finally:
        _chosen.reset(token)


def check_solver(name: Any) -> str:
    """Return the solver's name in its standard spelling, or raise InputError if it cannot be used."""
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"the solver must be 'auto', 'ipopt' or the name of a Pyomo solver, not {name!r}")
    if name.lower() in (AUTO, IPOPT):
        return name.lower()
    pyomo_solver(name)
    return name


@alone()
def pyomo_solver(name: str) -> Any:
    """Create a solver that Pyomo has registered, or one for an AMPL solver's executable."""
    from pyomo.common.log import LoggingIntercept
    from pyomo.environ import SolverFactory

    if name not in SolverFactory and not shutil.which(name):
        known = [AUTO, IPOPT, *(own for own in SolverFactory if not own.startswith("_"))]
        raise InputError(
            f"unknown solver '{name}': Pyomo has none of that name, and no such program is on the path"
            + suggestion(name, known)
        )
    with LoggingIntercept(None, "pyomo", logging.CRITICAL):  # it would log a traceback
        try:
            solver = SolverFactory(name)
            if solver.available(exception_flag=False):
                return solver
            cause = ""
        except Exception as error:  # each of Pyomo's interfaces fails in its own way
            cause = f" ({error})"
    raise InputError(
        f"the solver '{name}' is not installed, or Pyomo cannot run it{cause}; 'ipopt' needs nothing"
    )
