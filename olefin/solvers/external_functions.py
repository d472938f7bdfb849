"""Lets IDAES build cubic equations of state without its binary extensions."""

from functools import cache
from typing import Any

from pyomo.core.base.external import AMPLExternalFunction


@cache
def _with_derivatives(name: str, count: int) -> Any:
    # Every import of IDAES's cubic equations loads this module, and most never evaluate a root.
    import casadi as ca

    from olefin.solvers.compile.operations import OPERATIONS

    x = ca.SX.sym("x", count)
    value = OPERATIONS[f"external {name}"](*ca.vertsplit(x))
    hessian, gradient = ca.hessian(value, x)
    return ca.Function(name, [x], [value, gradient, hessian])


class ClosedFormFunction(AMPLExternalFunction):
    """An external function that Pyomo evaluates by the same formula as the solver."""

    def _evaluate(self, args: Any, fixed: Any, fgh: int) -> tuple[float, list[float], list[float]]:
        value, gradient, hessian = _with_derivatives(self._function, len(args))(list(args))
        triangle = [float(hessian[i, j]) for j in range(len(args)) for i in range(j + 1)]
        return float(value), gradient.full().ravel().tolist(), triangle


def provide_cubic_roots(ceos_common: Any) -> None:
    ceos_common.cubic_so_path = "closed form"
    ceos_common.ExternalFunction = ClosedFormFunction
