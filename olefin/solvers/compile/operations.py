"""What each operation on a tape means in CasADi."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import casadi as ca


def _cube_root(x: Any) -> Any:
    return ca.sign(x) * ca.fabs(x) ** (1 / 3)


def _cubic_root(b: Any, c: Any, d: Any, highest: bool) -> Any:
    """Find the lowest or highest real root of z^3 + b z^2 + c z + d."""
    p = (b * b - 3 * c) / 9
    q = (2 * b**3 - 9 * b * c + 27 * d) / 54
    angle = ca.acos(q / ca.sqrt(p**3)) + (2 * math.pi if highest else 0)
    of_three = -2 * ca.sqrt(p) * ca.cos(angle / 3)
    s = -ca.if_else(q < 0, -1, 1) * (ca.fabs(q) + ca.sqrt(q * q - p**3)) ** (1 / 3)
    only = ca.if_else(s == 0, 0, s + p / s)
    return ca.if_else(q * q < p**3, of_three, only) - b / 3


def _between(first: Callable[..., Any], second: Callable[..., Any]) -> Callable[..., Any]:
    return lambda low, x, high: ca.logic_and(first(low, x), second(x, high))


# Naming the type and the operation is ten times as fast as an operator, which tries each of CasADi's types in turn.
_add = partial(ca.SX.binary, ca.OP_ADD)
_COMPARISONS = {"<": operator.lt, "<=": operator.le}
_SAME_NAME = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh ceil floor"

OPERATIONS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: reduce(_add, terms) if terms else ca.SX(0),
    "product": partial(ca.SX.binary, ca.OP_MUL),
    "division": partial(ca.SX.binary, ca.OP_DIV),
    "negation": partial(ca.SX.unary, ca.OP_NEG),
    "pow": partial(ca.SX.binary, ca.OP_POW),
    "abs": ca.fabs,
    "log10": ca.log10,
    "max": lambda *terms: reduce(ca.fmax, terms),
    "min": lambda *terms: reduce(ca.fmin, terms),
    "if": ca.if_else,
    "==": ca.eq,
    **_COMPARISONS,
    **{f"{a} x {b}": _between(_COMPARISONS[a], _COMPARISONS[b]) for a in _COMPARISONS for b in _COMPARISONS},
    **{name: partial(ca.SX.unary, getattr(ca, f"OP_{name.upper()}")) for name in _SAME_NAME.split()},
    # The functions that IDAES expects from its binary extensions.
    "external cbrt": _cube_root,
    "external cubic_root_l": lambda b, c, d: _cubic_root(b, c, d, highest=False),
    "external cubic_root_h": lambda b, c, d: _cubic_root(b, c, d, highest=True),
}
