"""Solved furnaces, kept as starting values for the periods that follow.

A decoke or a change of mode moves a furnace far, and Newton's method is slow to follow. Another furnace of its kind,
or the same one in the last round of corrections, has usually been solved close to where it must go.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np

from olefin.solvers.specification import variables_of
from olefin.solvers.values import set_values, values_of

# Changes that are about equally hard to follow: of outlet temperature in K, steam ratio, feed in kg/s and coke in m.
_STEPS = np.array([10.0, 0.1, 1.5, 0.002])
_NEAR = 0.5  # in such steps; within it, a furnace's own last solution is as good a start as any


class WarmStarts:
    """Furnace solutions by kind. A point is an outlet temperature, a steam ratio, a feed and a depth of coke, in SI."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, list[tuple[np.ndarray, np.ndarray]]] = defaultdict(list)

    def _nearest(self, kind: Hashable, point: np.ndarray) -> tuple[float, np.ndarray]:
        found = ((_distance(own, point), values) for own, values in self._kept[kind])
        return min(found, key=lambda pair: pair[0], default=(np.inf, np.zeros(0)))

    def keep(self, kind: Hashable, cell: Any, point: np.ndarray) -> None:
        """Keep a solved furnace, unless one much like it is there."""
        if self._nearest(kind, point)[0] > _NEAR / 2:
            self._kept[kind].append((point, np.array(values_of(variables_of(cell)), dtype=float)))

    def start(self, kind: Hashable, cell: Any, last: np.ndarray, point: np.ndarray) -> bool:
        """Load the nearest solution into a furnace's free variables if it beats the `last`, and tell if it did."""
        distance, values = self._nearest(kind, point)
        if distance + _NEAR >= _distance(last, point):
            return False
        if len(variables := variables_of(cell)) != len(values):
            return False
        free = [k for k, variable in enumerate(variables) if not variable.fixed and np.isfinite(values[k])]
        set_values([variables[k] for k in free], values[free].tolist())
        return True


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.linalg.norm((first - second) / _STEPS))
