"""Pyomo models in, solutions and derivatives out. Knows no chemistry.

Most users need only `SolverFactory("olefin.ipopt")` and `SolverFactory("olefin.bonmin")`.
"""

from typing import Any

__all__ = ["jacobian", "sensitivity"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        from olefin.solvers import derivatives

        return getattr(derivatives, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
