"""Objectives of a standardised error, each tuned to about 95 % efficiency on normal errors.

The contaminated normal and New Target constants are those of Ozyurt and Pike (2004) and Jin et al. (2012), as
quoted by a later paper. With them New Target is only 89 % efficient. Each takes a number or a Pyomo expression.
"""

from collections.abc import Callable
from typing import Any

from pyomo.environ import Expr_if, exp, log


def _contaminated_normal(e: Any, p: float = 0.235, b: float = 10.0) -> Any:
    return e**2 / (2 * b**2) - log(p / b + (1 - p) * exp(-(e**2) * (1 - 1 / b**2) / 2))  # cannot underflow


def _new_target(e: Any, c: float = 3.0, a: float = 0.65) -> Any:
    # The tail's two constants are not published. These match value and slope at c.
    slope, level = a * c**2 * (1 - a) ** 2 / 2, c**2 / 6 * (1 - (1 - a) ** 3)
    tail = slope * log(e**2 / c**2 + 1e-300) + level
    return Expr_if(abs(e) <= c, c**2 / 6 * (1 - (1 - a * e**2 / c**2) ** 3), tail)


def _hampel(e: Any, a: float = 1.35, b: float = 2.7, c: float = 5.4) -> Any:
    t, at_b, rise = abs(e), a * b - a**2 / 2, a * (c - b) / 2
    falling = Expr_if(t <= c, at_b + rise * (1 - ((c - t) / (c - b)) ** 2), at_b + rise)
    return Expr_if(t <= a, e**2 / 2, Expr_if(t <= b, a * t - a**2 / 2, falling))


OBJECTIVES: dict[str, Callable[[Any], Any]] = {
    "least_squares": lambda e: e**2 / 2,
    "contaminated_normal": _contaminated_normal,
    "new_target": _new_target,
    "fair": lambda e, c=1.3998: 2 * c**2 * (abs(e) / c - log(1 + abs(e) / c)),  # type: ignore[misc]
    "cauchy": lambda e, c=2.3849: c**2 * log(1 + e**2 / c**2),  # type: ignore[misc]
    "logistic": lambda e, c=0.602: abs(e) / c + 2 * log(1 + exp(-abs(e) / c)),  # type: ignore[misc]
    "lorentzian": lambda e, c=2.6: -1 / (1 + e**2 / (2 * c**2)),  # type: ignore[misc]
    "hampel": _hampel,
    "welsch": lambda e, c=2.9846: c**2 / 2 * (1 - exp(-((e / c) ** 2))),  # type: ignore[misc]
    "huber": lambda e, c=1.345: Expr_if(abs(e) <= c, e**2 / 2, c * abs(e) - c**2 / 2),  # type: ignore[misc]
}
