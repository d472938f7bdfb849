"""Parameters by a particle swarm, and a map of their likelihood region, for any Pyomo block."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.estimation.fit import Fit
from olefin.estimation.least_squares import touched_variables
from olefin.estimation.measurements import Measurement
from olefin.estimation.parameters import ParameterEstimate, ParameterStudy, estimate_parameters
from olefin.estimation.tabulation import listing
from olefin.results import Result
from olefin.solvers.box import Box, check_columns, check_counts
from olefin.solvers.evaluation import failure_warnings, finite, numerical_failures
from olefin.solvers.problem import Problem, set_values
from olefin.solvers.solution import Status
from olefin.solvers.specification import keeping_specification, restoring
from olefin.solvers.swarm import minimize

_COLUMNS = ["source", "status", "reason", "chi_square"]
_WIDE = 100  # positive bounds further apart than this factor are searched on a log scale
_POLISHED = 5  # particles
_AT_BOUND = 0.01  # of the region's extent


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class SwarmEstimate(Result):
    """A point is `inside` the joint region of all the parameters if its chi-square is at most `threshold`."""

    estimate: ParameterEstimate  # at the best fit, with its linearised sigmas
    ranges: pd.DataFrame  # the extent of the points inside, which the whole region can only exceed
    points: pd.DataFrame
    chi_square: float  # with the sigmas as given, like the points' and the threshold
    threshold: float
    failed: int

    @property
    def region(self) -> pd.DataFrame:
        return self.points[self.points["inside"]]

    def summary(self) -> str:
        ranges = "; ".join(
            f"{n} = {r.best:.6g} ({r.low:.4g} to {r.high:.4g})" for n, r in self.ranges.iterrows()
        )
        share = f"{100 * self.estimate.confidence:g} %"
        return f"{ranges}. {len(self.region)} of {len(self.points)} points lie in the joint {share} region."


def estimate_by_swarm(
    block: Any,
    measurements: Sequence[Measurement],
    parameters: Mapping[str, Any],
    *,
    free: Sequence[Any] = (),
    correlations: Mapping[tuple[str, str], float] | None = None,
    sigma_from_fit: bool = False,
    confidence: float = 0.95,
    particles: int = 30,
    iterations: int = 50,
    region_points: int = 1500,
    seed: int = 0,
) -> SwarmEstimate:
    """As `estimate_parameters`, but the parameters need bounds in place of good starting values.

    The best particles are polished by a local fit. Then `region_points` more points fill the region.
    """
    variables = list(parameters.values())
    touched = touched_variables(block, measurements, [*free, *variables])
    box = Box({name: variable.bounds for name, variable in parameters.items()}, "parameter")
    check_columns(*_COLUMNS, "inside", *box.names)
    check_counts(0, region_points=region_points)
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, not {confidence}")
    with restoring(touched):
        set_values(variables, box.unscaled([0.5] * len(box)).tolist())
        with keeping_specification(touched):
            search = _Search(Fit(block, measurements, free, (), correlations, variables), box, touched)
            cube = dict.fromkeys(map(str, range(len(box))), (0.0, 1.0))
            flown = minimize(search.visit, cube, particles=particles, iterations=iterations, seed=seed).points
            leaders = flown.dropna().sort_values("objective").drop_duplicates("particle")
            search.polish(leaders[list(cube)].to_numpy()[:_POLISHED])
            study = ParameterStudy(search.fit, sigma_from_fit)
            rise = study.threshold(len(box), confidence)
            search.fill(search.least + rise * study.variance(), region_points, np.random.default_rng(seed))
            search.settle()
            threshold = search.least + rise * study.variance()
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
    points = pd.DataFrame(search.rows, columns=[*_COLUMNS, *box.names])
    points.insert(len(_COLUMNS), "inside", points["chi_square"] <= threshold)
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
        chi_square=search.least,
        threshold=threshold,
        failed=len(reasons),
        warnings=warnings,
    )


class _Search:
    """Chi-square over the unit cube of the parameters, with the other unknowns fitted at each point."""

    def __init__(self, fit: Fit, box: Box, touched: list[Any]) -> None:
        self.fit, self.box, self._touched = fit, box, touched
        self.rows: list[tuple[Any, ...]] = []
        self.least, self._best = np.inf, list[Any]()
        self._all = list(range(len(fit.measurements), len(fit.measured)))
        self._is_wide = (box.low > 0) & (box.high > _WIDE * box.low)
        self._ratio = np.where(self._is_wide, box.high / np.where(self._is_wide, box.low, 1.0), np.e)
        self._chi_square = self._compiled() or self._fitted

    def _values(self, place: np.ndarray) -> np.ndarray:
        values = np.where(self._is_wide, self.box.low * self._ratio**place, self.box.unscaled(place))
        return np.clip(values, self.box.low, self.box.high)

    def _place(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            logarithmic = np.log(values / self.box.low) / np.log(self._ratio)
        return np.where(self._is_wide, logarithmic, self.box.scaled(values))

    def _compiled(self) -> Callable[[np.ndarray], float] | None:
        """A plain regression has nothing else to fit, so a point costs one call of its compiled formulas."""
        fit, count = self.fit, len(self.fit.measurements)
        with keeping_specification(fit.held):
            for variable in fit.held:
                variable.unfix()
            problem = Problem.of_expressions(fit.measured[:count])
            point = problem.read()
        column = {id(variable): k for k, variable in enumerate(fit.held)}
        if Problem.of(fit.block).constraints or any(id(v) not in column for v in problem.variables):
            return None
        order, weights = [column[id(variable)] for variable in problem.variables], fit._weights(())

        def chi_square(values: np.ndarray) -> float:
            errors = (fit.readings[:count] - problem.values(point, values[order])[1:]) / fit.sigmas
            return float(errors @ (weights @ errors))

        return chi_square

    def _fitted(self, values: np.ndarray) -> float:
        self.fit.readings[self._all] = values
        with restoring(self._touched, keep="all"):
            self.fit.solve()
            return finite(self.fit.chi_square(), "chi-square").item()

    def visit(self, place: np.ndarray, source: str = "swarm") -> float:
        values = self._values(place)
        try:
            with numerical_failures():
                chi_square = finite(self._chi_square(values), "chi-square").item()
        except SolveError as error:
            self.rows.append((source, Status.FAILED.value, str(error), np.nan, *values))
            return np.nan
        self.rows.append((source, Status.OK.value, "", chi_square, *values))
        return chi_square

    def polish(self, places: np.ndarray) -> None:
        """Fit locally from each place, and leave the model at the best fit so far."""
        for values in map(self._values, places):
            try:
                with numerical_failures():
                    self._fitted(values)
                    self.fit.solve(self._all)
                    chi_square = finite(self.fit.chi_square(), "chi-square").item()
            except SolveError as error:
                self.rows.append(("polish", Status.FAILED.value, str(error), np.nan, *values))
                continue
            self.rows.append(("polish", Status.OK.value, "", chi_square, *(v.value for v in self.fit.held)))
            if chi_square < self.least:
                self.least, self._best = chi_square, [variable.value for variable in self._touched]
        if not self._best:
            raise SolveError(f"no local fit from the swarm's best points converged: {self.rows[-1][2]}")
        set_values(self._touched, self._best)

    def _places_under(self, ceiling: float) -> np.ndarray:
        """Best first."""
        rows = sorted((row for row in self.rows if row[3] <= ceiling), key=lambda row: row[3])
        return self._place(np.array([row[4:] for row in rows]).reshape(-1, len(self.box)))

    def settle(self) -> None:
        """Go back to the best fit, or on to a better one if filling the region met one."""
        self.polish(self._places_under(self.least * (1 - 1e-9))[:1])

    def fill(self, ceiling: float, count: int, random: np.random.Generator) -> None:
        """A swarm crowds round its best point. These walkers spread evenly over the region instead.

        Each steps along the line between two others, so the steps take on the region's own shape.
        """
        size, known = len(self.box), self._places_under(ceiling)
        walkers = known[np.linspace(0, len(known) - 1, 10 * size).astype(int)]
        jitter = 1e-3
        for step in range(count):
            k, (a, b) = step % len(walkers), random.choice(len(walkers), 2, replace=False)
            # Some steps go in any direction, since the walkers may all start at one point or on one line.
            is_blind = step < 3 * len(walkers) or random.random() < 0.1
            along = np.exp(random.uniform(np.log(0.1), np.log(2))) * (walkers[a] - walkers[b])
            place = np.clip(walkers[k] + (jitter * random.normal(size=size) if is_blind else along), 0, 1)
            if is_inside := self.visit(place, "region") <= ceiling:
                walkers[k] = place
            if is_blind:
                jitter = min(jitter * (2 if is_inside else 0.6), 0.5)
