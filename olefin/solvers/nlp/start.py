"""Finding a start at which every row has a value and a slope."""

from dataclasses import replace

import numpy as np

from olefin.solvers.compile.problem import Point, Problem
from olefin.solvers.scaling import Scaling

_HUGE = 1e19  # IPOPT's infinity
_PUSH = 1e-2  # IPOPT's bound_push and bound_frac
_DRAWS = 200


def pushed_inside(point: Point, scaling: Scaling, push: float = _PUSH) -> np.ndarray:
    """Return the point from which IPOPT really starts, a little inside the bounds."""
    with np.errstate(invalid="ignore"):
        low, high = (
            push * np.minimum(np.maximum(abs(bound), 1 / scaling.variables), point.upper - point.lower)
            for bound in (point.lower, point.upper)
        )
        return np.fmin(np.fmax(point.x, point.lower + low), point.upper - high)


def undefined_rows(problem: Problem, point: Point, x: np.ndarray) -> np.ndarray:
    """Mark the rows that lack a value or a slope at x. An overflow counts too."""
    slopes = problem.jacobian(point, x)
    is_undefined = ~(abs(problem.values(point, x)) < _HUGE)
    is_undefined[slopes.tocoo().row[~(abs(slopes.data) < _HUGE)]] = True
    return is_undefined


def undefined_at_start(problem: Problem, point: Point, scaling: Scaling) -> str:
    """Name a row that is undefined at the start, as a clause for a message. It is empty if there is none."""
    for x in (pushed_inside(point, scaling), point.x):
        if len(rows := np.flatnonzero(undefined_rows(problem, point, x))):
            return f"'{[problem.objective, *problem.constraints][rows[0]]}' is undefined at the start"
    return ""


def is_undefined_in_places(problem: Problem, point: Point, discrete: np.ndarray) -> bool:
    """Tell whether a row is undefined at the start, or with the integers and the rest each at their bounds."""
    places = [point.x, *(np.where(np.isfinite(ends), ends, point.x) for ends in (point.lower, point.upper))]
    return any(undefined_rows(problem, point, np.where(discrete, a, b)).any() for a in places for b in places)


def defined_start(problem: Problem, point: Point, scaling: Scaling, seed: int = 0) -> Point | None:
    """Find a start at which all rows are defined, moving only the variables of undefined rows. None if it fails.

    Seeded draws reach ever further from the start. Each row keeps the draw that mends it, so that many
    undefined rows take no more draws than a few.
    """
    x = given = pushed_inside(point, scaling)
    is_bad = undefined_rows(problem, point, x)
    uses = problem.jacobian(point, x)
    uses.data[:] = 1.0
    size, random = np.maximum(abs(x), 1 / scaling.variables), np.random.default_rng(seed)

    def within(rows: np.ndarray) -> np.ndarray:
        return uses.T @ rows > 0

    for number in range(_DRAWS):
        if not is_bad.any():
            break
        reach = size * 10 ** (number % 25 / 3 - 2)
        drawn = random.uniform(np.maximum(point.lower, given - reach), np.minimum(point.upper, given + reach))
        if number % 2:  # on a bound, where a switch or a flow that is off stands
            ends = np.where(random.random(len(x)) < 0.5, point.lower, point.upper)
            drawn = np.where(np.isfinite(ends) & (random.random(len(x)) < 0.5), ends, drawn)
        drawn = pushed_inside(replace(point, x=drawn), scaling)
        still = undefined_rows(problem, point, np.where(within(is_bad), drawn, x))
        if (is_kept := within(is_bad & ~still) & ~within(still & ~is_bad)).any():
            trial = np.where(is_kept, drawn, x)
            if (after := undefined_rows(problem, point, trial)).sum() < is_bad.sum():
                x, is_bad = trial, after
    return None if is_bad.any() else replace(point, x=x)
