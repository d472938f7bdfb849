"""Parameter estimation with errors in all variables, for any Pyomo block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from scipy import optimize, stats

from olefin.errors import InputError, SolveError, suggestion
from olefin.estimation.fit import Fit
from olefin.estimation.least_squares import reconcile_model, touched_variables
from olefin.estimation.measurements import Measurement
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.tabulation import MISFIT, ON_BOUND
from olefin.messages import listing
from olefin.results import Result
from olefin.solvers.record import study, task
from olefin.solvers.scaling import typical_sizes
from olefin.solvers.specification import is_on_bound, restoring
from olefin.solvers.values import set_values

_FURTHEST = 64  # linearised radii; a region that goes further is reported as open
_RAYS = 36  # along which a region's boundary is sought
_ROUNDING = (
    1e-10  # of a parameter's information; less is left only by rounding, once the others are taken out
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ParameterEstimate(Result):
    """Fitted parameters with their uncertainty, in the model's own units.

    Attributes
    ----------
    parameters : DataFrame
        A row for each parameter: its `estimate`, `sigma`, the `low` and `high` ends of its interval, its `start`,
        and whether it is `estimable` and `on_bound`. One that is not estimable was held at its start, and has NaN
        for the first four.
    covariance, correlation : DataFrame
        Between the estimable parameters, from the linearised model.
    regions : dict of (str, str) to DataFrame
        For each pair that was asked for, 36 points on the boundary of its joint likelihood region. NaN marks a
        direction in which no boundary was found.
    confidence : float
        The confidence level of the intervals and regions.
    sigma_scale : float
        The factor by which `sigma_from_fit` multiplied the readings' sigmas. Otherwise 1.
    reconciliation : Reconciliation
        The true value behind each reading, and the global test. No reading is set aside.
    """

    parameters: pd.DataFrame
    covariance: pd.DataFrame
    correlation: pd.DataFrame
    regions: dict[tuple[str, str], pd.DataFrame]
    confidence: float
    sigma_scale: float
    reconciliation: Reconciliation

    def summary(self) -> str:
        found = self.parameters[self.parameters["estimable"]]
        text = "; ".join(
            f"{name} = {row['estimate']:.6g} +/- {row['sigma']:.2g}" for name, row in found.iterrows()
        )
        return f"{text or 'No parameter is estimable'}. {self.reconciliation.summary()}"


@study
@task("estimation")
def estimate_parameters(
    block: BlockData,
    measurements: Sequence[Measurement],
    parameters: Mapping[str, VarData],
    *,
    free: Sequence[VarData] = (),
    correlations: Mapping[tuple[str, str], float] | None = None,
    sigma_from_fit: bool = False,
    largest_relative_sigma: float = 1.0,
    confidence: float = 0.95,
    likelihood_intervals: bool = False,
    regions: Sequence[tuple[str, str]] = (),
) -> ParameterEstimate:
    """Fit a Pyomo model's parameters together with the true value behind each reading.

    Parameters
    ----------
    block : Pyomo block
        The model, which is left as it was. Give each data set its own part of it.
    measurements : sequence of Measurement
        The readings and priors.
    parameters : mapping of str to Pyomo variable
        The parameters by name. Each starts from its current value, and stays within its bounds.
    free : sequence of Pyomo variables
        Further fixed variables that are unknown.
    correlations : mapping of (str, str) to float, optional
        The correlation between the errors of two measurements, by their names. By default errors are independent.
    sigma_from_fit : bool
        Whether to take the sigmas as relative weights only, and their common scale from the residuals.
    largest_relative_sigma : float
        Parameters are taken in order of the information that each adds, while every sigma stays under this share
        of its parameter's size. The rest are held. The size is the inverse of the scaling factor, or else the
        larger of the starting value and the estimate.
    confidence : float
        The confidence level of the intervals and regions, between 0 and 1.
    likelihood_intervals : bool
        Whether the intervals follow the profile likelihood. By default they come from the linearised sigmas.
    regions : sequence of (str, str)
        The pairs of parameters whose joint likelihood region is wanted.

    Returns
    -------
    ParameterEstimate
        The estimates, intervals and regions.

    Raises
    ------
    InputError
        If a parameter has no starting value, a region names one that is unknown or not estimable, or
        `sigma_from_fit` has no more readings than unknowns.
    SolveError
        If the fit does not converge.
    """
    names, variables = list(parameters), list(parameters.values())
    if unknown := [name for pair in regions for name in pair if name not in parameters]:
        raise InputError(f"unknown parameter '{unknown[0]}'{suggestion(unknown[0], names)}")
    for name in names:
        if parameters[name].value is None:
            raise InputError(f"the parameter '{name}' needs a starting value")
    if not names or not 0 < confidence < 1:
        raise InputError("give at least one parameter, and a confidence between 0 and 1")
    with restoring(touched_variables(block, measurements, [*free, *variables])):
        starts, sizes = [variable.value for variable in variables], typical_sizes(variables)
        for variable in variables:
            variable.fix()
        fit = Fit(block, measurements, free, (), correlations, variables)
        study = ParameterStudy(fit, sigma_from_fit)
        study.fit_estimable(sizes, largest_relative_sigma)
        estimate, chosen = fit.evidence().without(study.chosen), [k - study.first for k in study.chosen]
        scale = float(np.sqrt(study.variance()))
        covariance = estimate.bias_covariance * scale**2
        sigmas, index = np.sqrt(np.diag(covariance)), [names[k] for k in chosen]
        values = np.array([variables[k].value for k in chosen])
        single, joint = (study.threshold(count, confidence) for count in (1, 2))
        reach = sigmas * np.sqrt(single)
        ends = np.array([values - reach, values + reach]).T
        if likelihood_intervals:
            for row, k in enumerate(study.chosen):
                ends[row] = [
                    study.boundary([k], np.array([step]), single * scale**2)[0]
                    for step in (-reach[row], reach[row])
                ]
        boundaries = {}
        for pair in regions:
            if not set(pair) <= set(index) or pair[0] == pair[1]:
                raise InputError(f"a region needs two estimable parameters, unlike {pair[0]} and {pair[1]}")
            rows = [index.index(name) for name in pair]
            shape = np.linalg.cholesky(covariance[np.ix_(rows, rows)] * joint)
            angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
            members = [study.chosen[row] for row in rows]
            points = [
                study.boundary(members, shape @ [np.cos(a), np.sin(a)], joint * scale**2) for a in angles
            ]
            boundaries[pair] = pd.DataFrame(points, columns=list(pair))
        found = {"estimate": values, "sigma": sigmas, "low": ends[:, 0], "high": ends[:, 1]}
        table = pd.DataFrame(found, index).reindex(names).rename_axis("name")
        table = table.assign(
            start=starts, estimable=[n in index for n in names], on_bound=list(map(is_on_bound, variables))
        )
        # Once more from the answer, with the parameters as plain unknowns, for the readings' own table.
        rescaled = [replace(m, sigma=m.sigma * (scale or 1.0)) for m in measurements]
        reconciliation = reconcile_model(
            block,
            rescaled,
            free=[*free, *(variables[k] for k in chosen)],
            correlations=correlations,
            strategy="none",
        )
    warnings = [
        f"{words}: {listing(table.index[flagged])}."
        for words, flagged in (
            (
                "The data cannot determine these, so they were held, and the rest depend on that",
                ~table["estimable"],
            ),
            (ON_BOUND, table["on_bound"]),
        )
        if flagged.any()
    ]
    warnings += reconciliation._bound_warnings
    if reconciliation.passes_global_test is False and not sigma_from_fit:
        warnings.append(MISFIT)
    labels = pd.Index(index, name="name")
    return ParameterEstimate(
        parameters=table,
        covariance=pd.DataFrame(covariance, labels, index),
        correlation=pd.DataFrame(covariance / np.outer(sigmas, sigmas), labels, index),
        regions=boundaries,
        confidence=confidence,
        sigma_scale=scale,
        reconciliation=reconciliation,
        warnings=tuple(warnings),
    )


class ParameterStudy:
    """The estimability and likelihood regions of a fit's held variables, which are the parameters.

    Their block of the matrix W (see `linear.analysis`) is their Fisher information.
    """

    def __init__(self, fit: Fit, sigma_from_fit: bool) -> None:
        self.fit, self.sigma_from_fit, self.first = fit, sigma_from_fit, len(fit.measurements)
        self.all = list(range(self.first, len(fit.measured)))
        self.chosen = self.all
        self._touched = touched_variables(fit.block, fit.measurements, fit.held)

    def fit_estimable(self, sizes: np.ndarray, largest: float) -> None:
        """Choose the estimable parameters, and leave the model at their best fit."""
        fit, failure = self.fit, None
        with restoring(self._touched):
            try:
                fit.solve(self.all)
                sizes = np.maximum(sizes, typical_sizes(fit.held))
                self.chosen = self._estimable(sizes * largest)
                best = [variable.value for variable in self._touched]
            except SolveError as error:  # parameters that nothing determines can run away
                failure = error
        if failure is not None:
            try:
                fit.solve()
            except SolveError as error:
                raise SolveError(f"{failure}; with the parameters held, {error}", failure.status) from None
            self.chosen = self._estimable(sizes * largest)
            if self.chosen == self.all:
                raise failure
        elif self.chosen == self.all:
            set_values(self._touched, best)
        fit.solve(self.chosen)

    def _estimable(self, largest_sigmas: np.ndarray) -> list[int]:
        """Take parameters in order of the information that each adds, while all stay within their sigmas."""
        analysis = self.fit.evidence().analysis
        scale = largest_sigmas / np.sqrt(self.variance() or 1.0)
        signatures = analysis.signatures(self.all)[0] * scale
        remaining, chosen = signatures.copy(), list[int]()
        for _ in self.all:
            k = int(np.argmax(lengths := np.linalg.norm(remaining, axis=0)))
            if lengths[k] < 1:
                break
            direction, remaining[:, k] = remaining[:, k] / lengths[k], 0.0
            if lengths[k] > _ROUNDING * np.linalg.norm(signatures[:, k]):
                root = np.linalg.inv(np.linalg.qr(signatures[:, [*chosen, k]], mode="r"))
                if (root**2).sum(axis=1).max() <= 1:
                    chosen.append(k)
                    remaining -= np.outer(direction, direction @ remaining)
        return sorted(self.first + k for k in chosen)

    def _redundancy(self) -> int:
        return self.fit.evidence().analysis.model.balances.shape[0] - len(self.chosen)

    def variance(self) -> float:
        """Estimate the common factor on the readings' variances. It is 1 unless it is taken from the fit."""
        if not self.sigma_from_fit:
            return 1.0
        if (redundancy := self._redundancy()) < 1:
            raise InputError("sigma_from_fit needs more readings than unknowns")
        return self.fit.chi_square() / redundancy

    def threshold(self, count: int, confidence: float) -> float:
        """Return the rise in chi-square, over `variance`, at the edge of a region of `count` parameters."""
        if self.sigma_from_fit:
            return float(count * stats.f.ppf(confidence, count, self._redundancy()))
        return float(stats.chi2.ppf(confidence, count))

    def boundary(self, members: list[int], step: np.ndarray, rise: float) -> np.ndarray:
        """Find where the profiled chi-square has risen by `rise` along a ray from the best fit, or meets a bound."""
        fit, variables = self.fit, [self.fit.measured[k] for k in members]
        centre, best = np.array([variable.value for variable in variables]), fit.chi_square()
        bounds = np.array(
            [v.ub if s > 0 else v.lb for v, s in zip(variables, step, strict=True)], dtype=float
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            room = np.nanmin(np.append(np.where(step != 0, (bounds - centre) / step, np.nan), np.inf))

        def excess(distance: float) -> float:
            fit.readings[members] = centre + distance * step
            fit.solve([k for k in self.chosen if k not in members])
            return float(np.sqrt(max(fit.chi_square() - best, 0.0) / rise) - 1)

        held_at = fit.readings[members]
        try:
            with restoring(self._touched):
                near, far = 0.0, min(1.0, room)
                while excess(far) < 0:
                    if far >= room:
                        return centre + room * step
                    if far >= _FURTHEST:
                        return np.full(len(members), np.nan)
                    near, far = far, min(1.5 * far, room)
                return centre + step * optimize.brentq(excess, near, far, xtol=1e-6)
        except SolveError:
            return np.full(len(members), np.nan)
        finally:
            fit.readings[members] = held_at
