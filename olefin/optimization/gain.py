"""How far the errors of a reconciliation and of the model could move the gain that an optimisation reports.

To first order, an error moves the current profit by its slope there, and the optimal profit by the slope of the
Lagrangian, since the set points would follow it along the active limits.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.optimize import nnls

from olefin.errors import InputError, SolveError
from olefin.optimization.limits import Limit
from olefin.optimization.setpoints import SetPointProblem
from olefin.optimization.spread import Slopes, Spread
from olefin.solvers.scaling import TINY, typical_sizes


class GainSpread:
    """The uncertainty of the gain. Create it at the current state, and call `sigma` at the optimum.

    Inputs that the user has `given` as changes count as exact.
    """

    def __init__(self, problem: SetPointProblem, state: Any, given: Collection[str]) -> None:
        self._problem, plant = problem, problem.plant
        self._spread = Spread(plant, state, problem.decisions + problem.helpers, given)
        self._anchors = [limit.name for limit in plant.limits if limit.origin == "move"]
        self._now = self._slopes([problem.aim.objective, *(plant[name] for name in self._anchors)])

    def _slopes(self, outputs: list[Any]) -> Slopes | None:
        try:
            return self._spread.slopes(outputs)
        except (InputError, SolveError):
            return None

    def sigma(self, active: Collection[Limit]) -> float | None:
        """Return one sigma of the gain, in the objective's unit. None if it is unobservable or has no derivatives."""
        problem, limits, moved = self._problem, list(active), self._spread.moved
        ties = [tie.arg(0) - tie.arg(1) for tie in problem.ties]
        slopes = self._slopes([problem.aim.objective, *(limit.expression for limit in limits), *ties])
        if slopes is None or self._now is None:
            return None
        # A tie may pull either way, so it stands for two limits. So does an edge, which has two slopes of profit.
        signs = np.array([limit.sign for limit in limits] + [1] * len(ties))
        twice = [k for k in range(len(signs)) if k >= len(limits) or limits[k].origin == "edge"]
        rows, signs = [1 + k for k in (*range(len(signs)), *twice)], np.append(signs, -signs[twice])
        scaled = slopes.to_moved * typical_sizes(moved)
        lengths = np.maximum(np.linalg.norm(scaled[rows], axis=1), TINY) * signs
        duals = np.zeros(len(rows))
        if rows and moved:
            duals = nnls((scaled[rows] / lengths[:, None]).T, scaled[0])[0] / lengths
        there, now = slopes.to_unknowns, self._now.to_unknowns
        slope = there[0] - duals @ there[rows] - now[0]
        for limit, dual in zip(limits, duals, strict=False):
            if limit.origin == "move":
                slope += dual * now[1 + self._anchors.index(limit.name)]  # it moves with the present
        return self._spread.error_of(slope / problem.aim.scale)
