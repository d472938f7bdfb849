"""Chi-square over the unit cube of some parameters, with the other unknowns fitted at each point."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg, optimize

from olefin.errors import SolveError
from olefin.estimation.fit import Fit
from olefin.solvers.box import Box
from olefin.solvers.compile.problem import Problem
from olefin.solvers.evaluation import finite, numerical_failures
from olefin.solvers.solution import Status
from olefin.solvers.specification import keeping_specification, restoring
from olefin.solvers.values import set_values

COLUMNS = ["source", "status", "reason", "chi_square"]
_WIDE = 100  # bounds of one sign that are further apart than this factor are searched on a log scale
_MOST_EVALUATIONS = 100  # in one short local fit


class Misfit:
    """Chi-square as a function of a fit's held variables, scaled to the unit cube.

    `rows` records every point that was tried: the `COLUMNS`, and then the parameters' values.
    """

    def __init__(self, fit: Fit, box: Box, touched: list[Any]) -> None:
        self.fit, self.box, self._touched = fit, box, touched
        self.rows: list[tuple[Any, ...]] = []
        self.least, self._best = np.inf, list[Any]()
        self._held = list(range(len(fit.measurements), len(fit.measured)))
        ratio = box.high / np.where(box.low == 0, np.inf, box.low)
        self._is_wide = (ratio > _WIDE) | ((ratio > 0) & (ratio < 1 / _WIDE))
        self._ratio = np.where(self._is_wide, ratio, math.e)
        self._errors = self._compiled()

    def _values(self, place: np.ndarray) -> np.ndarray:
        values = np.where(self._is_wide, self.box.low * self._ratio**place, self.box.unscaled(place))
        return np.clip(values, self.box.low, self.box.high)

    def _place(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            logarithmic = np.log(values / self.box.low) / np.log(self._ratio)
        return np.where(self._is_wide, logarithmic, self.box.scaled(values)).clip(0, 1)

    def places_under(self, ceiling: float) -> np.ndarray:
        """List the points tried so far whose chi-square is at most the ceiling, the best first."""
        rows = sorted((row for row in self.rows if row[3] <= ceiling), key=lambda row: row[3])
        return self._place(np.array([row[len(COLUMNS) :] for row in rows]).reshape(-1, len(self.box)))

    def _compiled(self) -> Any:
        """Compile the errors of a plain regression into one function. None if there is more to fit at each point."""
        fit, count = self.fit, len(self.fit.measurements)
        with keeping_specification(fit.held):
            for variable in fit.held:
                variable.unfix()
            problem = Problem.of_expressions(fit.measured[:count])
            point = problem.read()
        column = {id(variable): k for k, variable in enumerate(fit.held)}
        if Problem.of(fit.block).constraints or any(id(v) not in column for v in problem.variables):
            return None
        order, covariance = [column[id(v)] for v in problem.variables], fit.covariance[:count, :count]
        root = np.linalg.cholesky(covariance.toarray()) if covariance.count_nonzero() > count else None

        def errors(place: np.ndarray) -> np.ndarray:
            misses = fit.readings[:count] - problem.values(point, self._values(place)[order])[1:]
            if root is None:
                return misses / fit.sigmas
            return linalg.solve_triangular(root, misses, lower=True, check_finite=False)

        return errors

    def _solve(self, place: np.ndarray, free: Any = ()) -> float:
        self.fit.readings[self._held] = self._values(place)
        set_values(self.fit.held, self._values(place).tolist())
        with restoring(self._touched, keep="all"):
            self.fit.solve([self._held[k] for k in free])
            return finite(self.fit.chi_square(), "chi-square").item()

    def _record(self, source: str, values: Any, chi_square: float, reason: str = "") -> float:
        self.rows.append(
            (source, (Status.FAILED if reason else Status.OK).value, reason, chi_square, *values)
        )
        return chi_square

    def visit(self, place: np.ndarray, source: str = "swarm") -> float:
        """Evaluate and record chi-square at a point. It is NaN where the model fails."""
        try:
            with numerical_failures():
                found = self._solve(place) if self._errors is None else (self._errors(place) ** 2).sum()
            return self._record(source, self._values(place), finite(found, "chi-square").item())
        except SolveError as error:
            return self._record(source, self._values(place), np.nan, str(error))

    def descend(self, place: np.ndarray, free: list[int], source: str) -> tuple[float, np.ndarray]:
        """Run a short local fit of the `free` parameters, and visit its end. A full fit can wander for long."""
        place = place.copy()

        def errors(moved: np.ndarray) -> np.ndarray:
            place[free] = moved
            return self._errors(place)

        with suppress(SolveError), numerical_failures():  # the visit then tells how good the place is
            if self._errors is None:
                self._solve(place)
                self._solve(place, free)
                place[free] = self._place(np.array([variable.value for variable in self.fit.held]))[free]
            elif free:
                place[free] = optimize.least_squares(
                    errors, place[free], bounds=(0, 1), max_nfev=_MOST_EVALUATIONS
                ).x
        return self.visit(place, source), place

    def polish(self, places: np.ndarray) -> None:
        """Fit locally from the places, and leave the model at the best fit so far."""
        every = list(range(len(self.box)))
        ends = [self.descend(place, every, "polish") for place in places]
        for _, place in sorted((end for end in ends if np.isfinite(end[0])), key=lambda end: end[0]):
            try:
                with numerical_failures():
                    chi_square = self._solve(place, every)
            except SolveError as error:
                self._record("polish", self._values(place), np.nan, str(error))
                continue
            if self._record("polish", [v.value for v in self.fit.held], chi_square) < self.least:
                self.least, self._best = chi_square, [variable.value for variable in self._touched]
            break
        if not self._best:
            raise SolveError(f"no local fit from the swarm's points converged: {self.rows[-1][2]}")
        set_values(self._touched, self._best)
