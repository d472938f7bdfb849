"""Parameters by a particle swarm, and a map of their likelihood region, for any Pyomo block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData

from olefin.errors import InputError
from olefin.estimation.fit import Fit
from olefin.estimation.least_squares import touched_variables
from olefin.estimation.measurements import Measurement
from olefin.estimation.misfit import COLUMNS, Misfit
from olefin.estimation.parameters import ParameterEstimate, ParameterStudy, estimate_parameters
from olefin.messages import listing
from olefin.results import Result
from olefin.solvers.box import Box, check_columns, check_counts
from olefin.solvers.evaluation import failure_warnings
from olefin.solvers.record import study, task
from olefin.solvers.solution import Status
from olefin.solvers.specification import keeping_specification, restoring
from olefin.solvers.swarm import minimize
from olefin.solvers.values import set_values

_LEADERS, _SCATTERED = 3, 10  # points to polish
_MOST_STEPS, _FINE = 40, 1e-3  # towards an edge, and the last one against the distance from the best fit
_AT_BOUND = 0.01  # of the region's extent
_FIRST_STEP = 1e-3  # of the bounds' width, while nothing is known of the region's size
_BETTER = 1e-9  # the share of chi-square that a point must gain to count as a better fit
_WALKERS, _BLIND = 10, 0.1  # for each parameter, and the share of their steps that go in any direction


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SwarmEstimate(Result):
    """The best fit that a swarm found, and a map of the parameters' joint likelihood region.

    Every chi-square here is with the sigmas as given.

    Attributes
    ----------
    estimate : ParameterEstimate
        What `estimate_parameters` gives from the best fit, with its linearised sigmas.
    ranges : DataFrame
        By parameter: its `best` value, and the `low` and `high` of the points inside the region, which the whole
        region can only exceed. `cut_by_bound` marks a range that reaches a bound.
    points : DataFrame
        Every point tried: its `source` ("swarm", "polish", "edge" or "region"), `status`, the `reason` for a
        failure, `chi_square`, whether it is `inside` the region, and each parameter's value.
    chi_square : float
        That of the best fit.
    threshold : float
        Chi-square at the region's edge. It follows from the chi-square distribution, or with `sigma_from_fit` from
        the F distribution.
    failed : int
        The number of points at which the model failed.
    """

    estimate: ParameterEstimate
    ranges: pd.DataFrame
    points: pd.DataFrame
    chi_square: float
    threshold: float
    failed: int

    @property
    def region(self) -> pd.DataFrame:
        """The rows of `points` that lie inside the region."""
        return self.points[self.points["inside"]]

    def summary(self) -> str:
        ranges = "; ".join(
            f"{n} = {r.best:.6g} ({r.low:.4g} to {r.high:.4g})" for n, r in self.ranges.iterrows()
        )
        share = f"{100 * self.estimate.confidence:g} %"
        return f"{ranges}. {len(self.region)} of {len(self.points)} points lie in the joint {share} region."


@study
@task("estimation")
def estimate_by_swarm(
    block: BlockData,
    measurements: Sequence[Measurement],
    parameters: Mapping[str, VarData],
    *,
    free: Sequence[VarData] = (),
    correlations: Mapping[tuple[str, str], float] | None = None,
    sigma_from_fit: bool = False,
    confidence: float = 0.95,
    particles: int = 30,
    iterations: int = 50,
    region_points: int = 1500,
    seed: int = 0,
) -> SwarmEstimate:
    """Fit parameters by a particle swarm, which needs bounds in place of starting values, and map their joint region.

    Local fits polish the best particles. Each parameter is then pushed to both edges of the likelihood region, and
    random walks fill it. If the model has equations or other unknowns, each point costs a fit of those.

    Parameters
    ----------
    block : Pyomo block
        The model, which is left as it was.
    measurements : sequence of Measurement
        The readings and priors.
    parameters : mapping of str to Pyomo variable
        The parameters by name, each with two finite bounds. Bounds of one sign that are over a factor of 100 apart
        are searched on a log scale.
    free, correlations, sigma_from_fit
        As for `estimate_parameters`.
    confidence : float
        The confidence level of the region, between 0 and 1.
    particles, iterations : int
        The size of the swarm, and the number of its moves.
    region_points : int
        The number of further points that fill the region.
    seed : int
        The same seed gives the same points.

    Returns
    -------
    SwarmEstimate
        The best fit, and every point tried.

    Raises
    ------
    InputError
        If a parameter lacks a bound or has the name of a column of `points`, or an option is out of range.
    SolveError
        If no local fit from the swarm's points converges.
    """
    variables = list(parameters.values())
    touched = touched_variables(block, measurements, [*free, *variables])
    box = Box({name: variable.bounds for name, variable in parameters.items()}, "parameter")
    check_columns(*COLUMNS, "inside", *box.names)
    check_counts(0, region_points=region_points)
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, not {confidence}")
    with restoring(touched):
        set_values(variables, box.unscaled([0.5] * len(box)).tolist())
        with keeping_specification(touched):
            misfit = Misfit(Fit(block, measurements, free, (), correlations, variables), box, touched)
            cube = dict.fromkeys(map(str, range(len(box))), (0.0, 1.0))
            flown = minimize(misfit.visit, cube, particles=particles, iterations=iterations, seed=seed).points
            misfit.polish(_starts(flown)[list(cube)].to_numpy())
            study = ParameterStudy(misfit.fit, sigma_from_fit)
            rise = study.threshold(len(box), confidence)
            ceiling = misfit.least + rise * study.variance()
            _stretch(misfit, ceiling)
            _fill(misfit, ceiling, region_points, np.random.default_rng(seed))
            # Back to the best fit, or on to a better one if mapping the region met one.
            misfit.polish(misfit.places_under(misfit.least * (1 - _BETTER))[:1])
            threshold = misfit.least + rise * study.variance()
        best = [variable.value for variable in variables]
        estimate = estimate_parameters(
            block,
            measurements,
            parameters,
            free=free,
            correlations=correlations,
            sigma_from_fit=sigma_from_fit,
            confidence=confidence,
        )
    points = pd.DataFrame(misfit.rows, columns=[*COLUMNS, *box.names])
    points.insert(len(COLUMNS), "inside", points["chi_square"] <= threshold)
    inside = points.loc[points["inside"], box.names]
    ranges = pd.DataFrame({"low": inside.min(), "best": best, "high": inside.max()}).rename_axis("name")
    near = _AT_BOUND * (ranges["high"] - ranges["low"])
    ranges["cut_by_bound"] = (ranges["low"] - box.low <= near) | (box.high - ranges["high"] <= near)
    reasons = points.loc[points["status"] == Status.FAILED, "reason"].tolist()
    warnings = estimate.warnings + failure_warnings(
        reasons, len(points), "points", "the region may reach further"
    )
    if len(cut := ranges.index[ranges["cut_by_bound"]]):
        warnings += (f"The region reaches the bounds of these, so the data allow more: {listing(cut)}.",)
    return SwarmEstimate(
        estimate=estimate,
        ranges=ranges,
        points=points,
        chi_square=misfit.least,
        threshold=threshold,
        failed=len(reasons),
        warnings=warnings,
    )


def _starts(flown: pd.DataFrame) -> pd.DataFrame:
    """Pick the best points, and the best of the first scatter, since the swarm may have gathered in a wrong valley."""
    ranked = flown[flown["status"] == Status.OK].sort_values("objective", kind="stable")
    scattered = ranked[ranked["iteration"] == 0]
    return pd.concat(
        [ranked.drop_duplicates("particle")[:_LEADERS], scattered[:_SCATTERED]]
    ).drop_duplicates()


def _stretch(misfit: Misfit, ceiling: float) -> None:
    """Push each parameter both ways to the edge of the region, with the others fitted again at each step.

    Random points seldom reach the tips of a curved region, so its ranges would look too narrow.
    """
    size = len(misfit.box)
    for k, way in product(range(size), (-1, 1)):
        known = misfit.places_under(ceiling)
        place, others = known[np.argmax(way * known[:, k])], [j for j in range(size) if j != k]
        step = max(np.ptp(known[:, k]) / 4, _FIRST_STEP)
        growth = 2.0
        for _ in range(_MOST_STEPS):
            if place[k] == (way > 0) or step < _FINE * abs(place[k] - known[0, k]):
                break
            trial = place.copy()
            trial[k] = np.clip(place[k] + way * step, 0, 1)
            chi_square, trial = misfit.descend(trial, others, "edge")
            if chi_square <= ceiling:
                place, step = trial, step * growth
            else:
                step, growth = step / 2, 0.5


def _fill(misfit: Misfit, ceiling: float, count: int, random: np.random.Generator) -> None:
    """Spread random walkers over the region under the ceiling, since a swarm crowds round its best point.

    Each steps along the line between two others, so the steps take on the region's own shape.
    """
    size, known = len(misfit.box), misfit.places_under(ceiling)
    walkers = known[np.linspace(0, len(known) - 1, _WALKERS * size).astype(int)]
    jitter = _FIRST_STEP
    for step in range(count):
        k, (a, b) = step % len(walkers), random.choice(len(walkers), 2, replace=False)
        # Some steps go in any direction, since the walkers may all start at one point or on one line.
        is_blind = step < 3 * len(walkers) or random.random() < _BLIND
        along = np.exp(random.uniform(np.log(0.1), np.log(2))) * (walkers[a] - walkers[b])
        place = np.clip(walkers[k] + (jitter * random.normal(size=size) if is_blind else along), 0, 1)
        if is_inside := misfit.visit(place, "region") <= ceiling:
            walkers[k] = place
        if is_blind:
            jitter = min(jitter * (2 if is_inside else 0.6), 0.5)
