"""A particle swarm on plain functions. It needs no derivatives, and proves nothing about optimality."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import qmc

from olefin.errors import InputError, SolveError
from olefin.results import Result
from olefin.solvers.box import Box, Ranges, check_columns, check_counts
from olefin.solvers.evaluation import failure_warnings, finite, numerical_failures
from olefin.solvers.solution import Status

_COLUMNS = ["iteration", "particle", "status", "reason", "objective", "violation"]
_LONGEST_STEP = 0.5  # of each range


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Swarm(Result):
    """The points that a particle swarm visited, and the best. The status is "infeasible" if none met the constraints.

    Attributes
    ----------
    objective : float or None
        The least objective of a feasible point. None if there was none.
    best : Series or None
        That point, by the variables' names.
    points : DataFrame
        A row for each call, in order. The columns are `iteration`, `particle`, `status`, `reason`, `objective`,
        `violation` (the sum of the constraints above zero) and the variables.
    failed : int
        The number of calls that failed.
    """

    objective: float | None
    best: pd.Series | None
    points: pd.DataFrame
    failed: int

    def summary(self) -> str:
        found = "No feasible point" if self.objective is None else f"Least objective {self.objective:.8g}"
        return f"{found} in {len(self.points)} evaluations, of which {self.failed} failed."


def minimize(
    function: Callable[[np.ndarray], float | tuple[float, ArrayLike]],
    bounds: Ranges,
    *,
    particles: int = 15,
    iterations: int = 21,
    inertia: float = 0.8,
    own_weight: float = 1.5,
    swarm_weight: float = 1.5,
    seed: int = 0,
    start: Mapping[str, float] | None = None,
) -> Swarm:
    """Minimise a plain function by a particle swarm, in `particles * iterations` calls.

    A feasible point beats an infeasible one, and of two infeasible ones the less violating wins. The defaults are
    those of de Jesus (2011).

    Parameters
    ----------
    function : callable
        Takes an array in the order of `bounds`. Returns the objective, or a tuple of that and an array of
        constraints, each met at or under zero. A call fails if it gives NaN, or raises an ArithmeticError,
        ValueError or RuntimeError. The search then goes on.
    bounds : mapping
        The low and the high of each variable, by name.
    particles : int, default 15
        The size of the swarm, at least 2.
    iterations : int, default 21
        The number of points that each particle visits.
    inertia : float, default 0.8
        The share of its velocity that a particle keeps, from 0 to under 1.
    own_weight, swarm_weight : float, default 1.5
        The pull towards the particle's own best point, and towards the swarm's.
    seed : int, default 0
        Seeds the random numbers. The same seed gives the same search.
    start : mapping, optional
        The first particle's starting point, by name. By default all start on a Latin hypercube.

    Returns
    -------
    Swarm
        The best point, and all that were visited.

    Raises
    ------
    InputError
        If a bound or an option cannot be used, or the function returns something that is no number.
    SolveError
        If every call failed.
    """
    box = Box(bounds, "variable", flat=True)
    check_columns(*_COLUMNS, *box.names)
    check_counts(2, particles=particles)
    check_counts(1, iterations=iterations)
    check_counts(0, seed=seed)
    if not (0 <= inertia < 1 and 0 <= own_weight < np.inf and 0 <= swarm_weight < np.inf):
        raise InputError("the inertia must lie from 0 to under 1, and the weights must not be negative")
    random = np.random.default_rng(seed)
    places = qmc.LatinHypercube(len(box), seed=random).random(particles)
    if start is not None:
        if set(start) != set(box.names) or not np.isfinite(list(start.values())).all():
            raise InputError(f"the start needs a number for each of {', '.join(box.names)}")
        places[0] = np.clip(box.scaled([start[name] for name in box.names]), 0, 1)
    speeds = (random.random(places.shape) - places) / 2
    own_best, own_rank = places.copy(), [(np.inf, np.inf)] * particles
    rows = []
    for iteration in range(iterations):
        for k in range(particles):
            if iteration:
                leader = min(range(particles), key=own_rank.__getitem__)
                own, shared = random.random((2, len(box)))
                speeds[k] *= inertia
                speeds[k] += own_weight * own * (own_best[k] - places[k])
                speeds[k] += swarm_weight * shared * (own_best[leader] - places[k])
                moved = places[k] + np.clip(speeds[k], -_LONGEST_STEP, _LONGEST_STEP, out=speeds[k])
                # Optima often lie on a bound, so a particle lands on it. It rebounds, lest all stick there.
                places[k] = np.clip(moved, 0, 1)
                speeds[k, moved != places[k]] *= -0.5
                if own_rank[leader][0] == np.inf:  # nothing has worked yet, so there is nothing to follow
                    places[k] = random.random(len(box))
            x = box.unscaled(places[k])
            status, reason, objective, violation = _visit(function, x.copy())
            rows.append((iteration, k, status, reason, objective, violation, *x))
            if (violation, objective) < own_rank[k]:
                own_rank[k] = (violation, objective)
                own_best[k] = places[k]
            elif own_rank[k][0] == np.inf:  # a point that failed must not draw its particle back
                own_best[k] = places[k]
    return _result(pd.DataFrame(rows, columns=[*_COLUMNS, *box.names]), box)


def _visit(function: Callable[[np.ndarray], Any], x: np.ndarray) -> tuple[str, str, float, float]:
    try:
        with numerical_failures():
            found = function(x)
        objective, constraints = found if isinstance(found, tuple) else (found, 0.0)
        value = finite(objective, "the objective").item()
        violation = float(np.maximum(finite(constraints, "a constraint"), 0).sum())
    except SolveError as error:
        return Status.FAILED.value, str(error), np.nan, np.nan
    return (Status.INFEASIBLE if violation else Status.OK).value, "", value, violation


def _result(points: pd.DataFrame, box: Box) -> Swarm:
    reasons = points.loc[points["status"] == Status.FAILED, "reason"].tolist()
    if len(reasons) == len(points):
        raise SolveError(f"all {len(points)} evaluations failed; the first: {reasons[0]}")
    feasible = points[points["status"] == Status.OK]
    best = feasible.loc[feasible["objective"].idxmin()] if len(feasible) else None
    return Swarm(
        status=(Status.INFEASIBLE if best is None else Status.OK).value,
        objective=None if best is None else float(best["objective"]),
        best=None if best is None else best[box.names].astype(float).rename(None),
        points=points,
        failed=len(reasons),
        warnings=failure_warnings(reasons, len(points), "evaluations", "a better point may lie among them"),
    )
