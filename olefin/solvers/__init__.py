"""Pyomo models in, solutions and derivatives out. Knows no chemistry.

Most users need only `SolverFactory("olefin.ipopt")` and `SolverFactory("olefin.bonmin")`.
"""

from typing import TYPE_CHECKING

from olefin.lazy import on_first_use
from olefin.solvers.registration import register

if TYPE_CHECKING:
    from olefin.solvers.square.derivatives import jacobian, sensitivity

__all__ = ["jacobian", "register", "sensitivity"]
__getattr__ = on_first_use(__name__, dict.fromkeys(["jacobian", "sensitivity"], "square.derivatives"))
