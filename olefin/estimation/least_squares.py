"""Reconciliation of any Pyomo block: fit, find the faulty meters, fit again."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import InputError, SolveError, suggestion
from olefin.estimation.fit import Fit
from olefin.estimation.linear.analysis import Estimate, Evidence, critical_chi_square
from olefin.estimation.linear.gross_errors import DEFAULT_STRATEGY, STRATEGIES, check_test
from olefin.estimation.measurements import Measurement, Output
from olefin.estimation.model_error import ErrorEstimate, ModelErrors, widened, with_covariance
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.robust import OBJECTIVES
from olefin.estimation.tabulation import Judged, bound_warnings, tabulate
from olefin.messages import Notice
from olefin.solvers.record import study
from olefin.solvers.specification import is_variable, restoring, variables_of
from olefin.solvers.values import set_values

_MOST_ROUNDS = 6
# A nonlinear fit means nothing once it sets aside more readings than this, and more than this share of the redundancy.
_MOST_ASIDE, _MOST_SHARE = 12, 0.2
_GROSS = 1e-12  # the chance of a false alarm when screening from a mere starting point


class FitOptions(TypedDict, total=False):
    """The keywords that choose how readings are fitted and tested.

    Attributes
    ----------
    strategy : str
        How faulty meters are found: "exchange" (the default), "measurement", "serial", "combined" or "none".
    objective : str
        "least_squares" (the default), or a robust objective such as "fair", as for `reconcile_model`.
    alpha : float
        The chance of any false alarm among the tests. By default 0.05.
    """

    strategy: str
    objective: str
    alpha: float


@study
def reconcile_model(
    block: BlockData,
    measurements: Sequence[Measurement],
    *,
    free: Sequence[VarData] = (),
    outputs: Mapping[str, NumericValue | Output] | None = None,
    correlations: Mapping[tuple[str, str], float] | None = None,
    leaks: Mapping[str, VarData] | None = None,
    objective: str = "least_squares",
    strategy: str = DEFAULT_STRATEGY,
    alpha: float = 0.05,
    keep_solution: bool = False,
    solver: str = "auto",
    model_errors: ModelErrors | None = None,
) -> Reconciliation:
    """Reconcile readings and priors against a Pyomo block's active constraints and its variables' bounds.

    Parameters
    ----------
    block : Pyomo block
        The model, with no active objective. Its unfixed variables are the unknowns.
    measurements : sequence of Measurement
        The readings and priors. A fixed variable that is measured becomes an unknown.
    free : sequence of Pyomo variables
        Further fixed variables to estimate. For a large nonlinear model, solve it as a simulation first and list
        its inputs here: the sigmas then come from its sensitivities.
    outputs : mapping of str to Pyomo variable or expression, optional
        The unmeasured quantities to report, in the model's units. By default, every unknown.
    correlations : mapping of (str, str) to float, optional
        The correlation between the errors of two measurements, by their names. By default errors are independent.
    leaks : mapping of str to Pyomo variable, optional
        Variables fixed at zero. Each is tested like a meter, and estimated if it fails.
    objective : str
        "least_squares", or a robust one: "contaminated_normal", "new_target", "fair", "cauchy", "logistic",
        "lorentzian", "hampel", "welsch" or "huber". A robust one fits the values to all the readings, while the
        strategy still names the suspects. It needs independent errors and no leaks.
    strategy : str
        How faulty meters are found and set aside: "exchange", "measurement", "serial", "combined" or "none".
    alpha : float
        The chance of any false alarm among the tests.
    keep_solution : bool
        Whether to leave the reconciled values in the model. By default it is left as it was.
    solver : str
        "auto", "ipopt", or the name of any other Pyomo solver that is installed.
    model_errors : callable, optional
        Called as `model_errors(inputs, outputs)` on the solved model. It returns the names of the model's own
        errors, and an array of how far one sigma of each (a column) moves each output (a row). No meter is accused
        for less than they explain. By default the model is taken as exact.

    Returns
    -------
    Reconciliation
        The estimates, their sigmas and the suspects.

    Raises
    ------
    InputError
        If an option is unknown, a name is used twice, the correlations contradict each other, or the block has an
        active objective.
    SolveError
        If the fit does not converge.
    """
    if objective not in OBJECTIVES:
        raise InputError(f"unknown objective '{objective}'{suggestion(objective, OBJECTIVES)}")
    check_test(strategy, alpha)
    leaks = leaks or {}
    if leaks and objective != "least_squares":
        raise InputError("leaks cannot be estimated with a robust objective")
    reported = named_outputs(block, measurements, free, outputs)
    variables = touched_variables(block, measurements, [*free, *leaks.values()])
    with restoring(variables, keep="all" if keep_solution else "nothing"):
        expressions = [output.expression for output in reported.values()]
        fit = Fit(block, measurements, free, expressions, correlations, list(leaks.values()))
        estimate, is_settled = _fit_and_test(fit, strategy, alpha, variables)
        judged = None
        if model_errors is not None:
            estimate, judged, is_settled = _allowing_for(
                model_errors, fit, estimate, is_settled, strategy, alpha, variables
            )
        misfit = fit.chi_square(estimate.aside)
        fitted = judged.estimate if judged and judged.errors.is_fitted else estimate
        on_bounds = bound_warnings(fit, fitted, misfit, alpha)
        pull = (
            0.0
            if objective == "least_squares"
            else _fit_robustly(fit, objective, variables, fitted is not estimate)
        )
        result = tabulate(
            fit, estimate, reported, list(leaks), objective, strategy, alpha, pull, misfit, on_bounds, judged
        )
    if is_settled:
        return result
    unsettled = "The choice of faulty meters did not settle, so treat the suspects and the values with doubt."
    return replace(result, warnings=(Notice(unsettled, "unsettled_suspects"), *result.warnings))


def named_outputs(
    block: Any, measurements: Sequence[Measurement], free: Sequence[Any], outputs: Mapping[str, Any] | None
) -> dict[str, Output]:
    if outputs is None:
        measured = {id(m.expression) for m in measurements}
        unknowns = [*free, *(variable for variable in variables_of(block) if not variable.fixed)]
        outputs = {variable.name: variable for variable in unknowns if id(variable) not in measured}
    if shared := outputs.keys() & {m.name for m in measurements}:
        raise InputError(f"'{min(shared)}' names both a measurement and an output")
    return {name: item if isinstance(item, Output) else Output(item) for name, item in outputs.items()}


def touched_variables(block: Any, measurements: Sequence[Measurement], others: Sequence[Any]) -> list[Any]:
    """List all the variables that a fit can move. For a unit within a flowsheet, some lie outside the block."""
    for variable in others:
        if not is_variable(variable) or variable.is_indexed():
            raise InputError(f"'{variable}' is not a single variable")
    model = block.model()
    found = [*variables_of(model if model is not None else block), *others]
    return list(
        {id(v): v for v in found + [m.expression for m in measurements if is_variable(m.expression)]}.values()
    )


def _fit_and_test(fit: Fit, strategy: str, alpha: float, variables: list[Any]) -> tuple[Estimate, bool]:
    """Fit and set faulty readings aside until the choice repeats. Return the estimate, and whether it settled.

    A gross error distorts a nonlinear fit, so the choice is made afresh at each new solution.
    """
    choose, aside, tried = STRATEGIES[strategy], list[int](), []
    start = [variable.value for variable in variables]
    if fit.is_linear:
        aside = choose(fit.evidence(), alpha)
    elif strategy != "none":
        # Screening at the start spares the solver an analyser that reads 100 %, or nothing.
        with suppress(SolveError, InputError), np.errstate(all="ignore"):
            aside = choose(fit.evidence(), _GROSS)
    while True:
        fit.solve(aside)
        evidence = fit.evidence()
        tried.append(set(aside))
        if not evidence.analysis.can_estimate(aside):  # it was chosen at a point unlike this one
            aside = [k for n, k in enumerate(aside) if evidence.analysis.can_estimate(aside[: n + 1])]
        chosen = aside if fit.is_linear else choose(evidence, alpha)
        # Between two choices that each call for the other, end on the one that trusts fewer meters.
        is_last = len(tried) == _MOST_ROUNDS or _is_hopeless(evidence, chosen)
        if (set(chosen) in tried and len(chosen) <= len(aside)) or is_last:
            return evidence.without(aside), set(chosen) == set(aside)
        if not fit.is_simulation:  # the last fit may have bent to a degenerate point, such as no flow
            set_values(variables, start)
        aside = chosen


def _is_hopeless(evidence: Evidence, aside: Sequence[int]) -> bool:
    return len(aside) > max(_MOST_ASIDE, _MOST_SHARE * len(evidence.residuals))


def _allowing_for(
    model_errors: ModelErrors,
    fit: Fit,
    estimate: Estimate,
    is_settled: bool,
    strategy: str,
    alpha: float,
    variables: list[Any],
) -> tuple[Estimate, Judged | None, bool]:
    """Test the meters again with the model's errors added, and fit again only if that changes the outcome."""
    own, (names, slopes) = fit.covariance, model_errors(fit.inputs, fit.outputs)
    if not names:
        return estimate, None, is_settled
    wide = with_covariance(estimate.evidence, widened(own, slopes))
    fails = fit.chi_square(estimate.aside) > critical_chi_square(alpha, estimate.redundancy)
    chosen = STRATEGIES[strategy](wide, alpha)
    if (is_settled and not fails and set(chosen) == set(estimate.aside)) or _is_hopeless(wide, chosen):
        errors = ErrorEstimate.of(names, slopes, estimate, is_fitted=False)
        return estimate, Judged(wide.without(estimate.aside), errors), is_settled
    fit.widen(wide.analysis.covariance)
    judged, is_settled = _fit_and_test(fit, strategy, alpha, variables)
    estimate = with_covariance(judged.evidence, own).without(judged.aside)
    return estimate, Judged(judged, ErrorEstimate.of(names, slopes, estimate, is_fitted=True)), is_settled


def _fit_robustly(fit: Fit, objective: str, variables: list[Any], is_widened: bool) -> np.ndarray:
    """Take the better of two minima: from the least-squares fit, and from the convex Fair function's.

    Returns how far each output has moved from the least-squares fit.
    """
    before, found = fit.output_values(), []
    if is_widened:  # a robust objective takes each reading by itself
        fit.widen(np.diag(fit.covariance.diagonal()))
    for stages in ([objective], ["fair", objective]):
        for stage in stages:
            fit.solve(objective=stage)
        found.append((fit.misfit(objective), [variable.value for variable in variables]))
    set_values(variables, min(found, key=lambda pair: round(pair[0], 8))[1])
    return np.nan_to_num(fit.output_values() - before)
