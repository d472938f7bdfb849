"""How near to each limit one step may end, worked out on the linear model.

A step keeps each back-off that the plant has now, and goes no nearer to a limit whose back-off it lacks. It mends a
limit that is surely broken as far as it can, at any cost. It then spends up to half of its gain on the back-offs that
are lacking: without that, noise alone would walk the plant up to its limits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

_SPENT = 0.5  # of the step's gain
_SURE = 0.9  # of what the linear model can reach, which the curved one should reach too
_SURE_IF_STRAIGHT = 1 - 1e-7  # a hair short, lest rounding put the target beyond the step's reach
_CLOSED = 1e-9  # a gap of which only this share is left counts as closed


@dataclass(frozen=True)
class Room:
    """The linearised limits, one to a row. Each is positive towards the violation, in its quantity's typical size."""

    excess: np.ndarray  # now; negative within the limit
    back_off: np.ndarray
    noise: np.ndarray  # an excess that may be no more than the estimate's error
    slopes: np.ndarray  # against the decisions
    is_straight: np.ndarray  # the linear model is exact
    gains: np.ndarray  # the objective's slopes
    reach: np.ndarray  # the least and the most change of each decision

    @property
    def no_nearer(self) -> np.ndarray:
        """The excesses that keep each back-off that the plant has, and go no nearer to the other limits."""
        return np.maximum(self.excess, -self.back_off)

    def repaired(self) -> np.ndarray:
        """Return the excesses to allow after mending the limits that are surely broken, as far as one step can."""
        return self._towards(
            np.where(self.excess > self.noise, 0.0, self.no_nearer), self.no_nearer, self.excess
        )

    def regained(self, allowed: np.ndarray) -> np.ndarray:
        """Tighten the `allowed` excesses towards the full back-offs, for at most half of the step's gain."""
        wanted = np.where(self.back_off > 0, -self.back_off, allowed)
        if (allowed <= wanted).all():
            return allowed
        best = linprog(-self.gains, self.slopes, allowed - self.excess, bounds=self.reach)
        if best.status or best.fun >= 0:
            return allowed
        return self._towards(wanted, allowed, self.back_off, -(1 - _SPENT) * best.fun)

    def _towards(
        self, wanted: np.ndarray, allowed: np.ndarray, sizes: np.ndarray, least_gain: float | None = None
    ) -> np.ndarray:
        """Find the reachable excesses nearest to those `wanted`, and within those `allowed`, by a linear programme."""
        short = np.flatnonzero(allowed > wanted)
        if not len(short):
            return allowed
        gaps = (allowed - wanted)[short]
        # The unknowns are the decisions' changes, and the share of each gap that is left.
        rows, ends = np.hstack([self.slopes, -np.eye(len(wanted))[:, short] * gaps]), wanted - self.excess
        if least_gain is not None:
            rows, ends = np.vstack([rows, np.append(-self.gains, 0 * gaps)]), np.append(ends, -least_gain)
        costs = np.append(0 * self.gains, gaps / np.where(sizes[short] > 0, sizes[short], gaps))
        found = linprog(costs, rows, ends, bounds=[*map(tuple, self.reach), *[(0.0, 1.0)] * len(short)])
        if found.status:
            return allowed
        left, reached = found.x[len(self.gains) :].clip(0.0, 1.0), allowed.copy()
        sure = np.where(left < _CLOSED, 1.0, np.where(self.is_straight[short], _SURE_IF_STRAIGHT, _SURE))
        reached[short] -= gaps * (1 - left) * sure
        return reached
