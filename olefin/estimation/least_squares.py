"""Reconciliation of any Pyomo block: fit, find the faulty meters, fit again."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from olefin.errors import InputError, SolveError, suggestion
from olefin.estimation.fit import Fit
from olefin.estimation.linear.analysis import Estimate, Evidence, critical_chi_square
from olefin.estimation.linear.gross_errors import DEFAULT_STRATEGY, STRATEGIES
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
_MOST_ASIDE, _MOST_SHARE = (
    12,
    0.2,
)  # with more set aside, and more of the redundancy, a curved fit means nothing
_GROSS = 1e-12  # the chance of a false alarm when screening from a mere starting point


@study
def reconcile_model(
    block: Any,
    measurements: Sequence[Measurement],
    *,
    free: Sequence[Any] = (),
    outputs: Mapping[str, Any] | None = None,
    correlations: Mapping[tuple[str, str], float] | None = None,
    leaks: Mapping[str, Any] | None = None,
    objective: str = "least_squares",
    strategy: str = DEFAULT_STRATEGY,
    alpha: float = 0.05,
    keep_solution: bool = False,
    solver: str = "auto",
    model_errors: ModelErrors | None = None,
) -> Reconciliation:
    """Reconcile readings and priors against a block's active constraints and its variables' bounds.

    Unfixed variables are unknowns. So are fixed ones that are measured, or listed in `free`.
    `outputs` are the unmeasured variables and expressions to report; by default, every unknown.
    `leaks` are variables fixed at zero, each of which may be accused like a meter.
    A robust `objective` fits the values, and the `strategy` still names the suspects.
    `alpha` is the chance of any false alarm.
    The model is left as it was, unless `keep_solution` asks for the reconciled values to stay.
    `solver` is "auto", "ipopt", or the name of any other Pyomo solver that is installed.
    `model_errors(inputs, outputs)` gives the names of the model's own errors, and an array of how far one sigma of
    each moves each output of the solved model. No meter is accused for less than they explain.
    """
    for word, choices, what in ((objective, OBJECTIVES, "objective"), (strategy, STRATEGIES, "strategy")):
        if word not in choices:
            raise InputError(f"unknown {what} '{word}'{suggestion(word, choices)}")
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha}")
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
    unsettled = "The choice of faulty meters did not settle, so treat the suspects and the values with doubt."
    return (
        result
        if is_settled
        else replace(result, warnings=(Notice(unsettled, "unsettled_suspects"), *result.warnings))
    )


def named_outputs(
    block: Any, measurements: Sequence[Measurement], free: Sequence[Any], outputs: Mapping[str, Any] | None
) -> dict[str, Output]:
    if outputs is None:
        measured = {id(m.expression) for m in measurements}
        unknowns = [*free, *(variable for variable in variables_of(block) if not variable.fixed)]
        outputs = {variable.name: variable for variable in unknowns if id(variable) not in measured}
    for name in outputs.keys() & {m.name for m in measurements}:
        raise InputError(f"'{name}' names both a measurement and an output")
    return {name: item if isinstance(item, Output) else Output(item) for name, item in outputs.items()}


def touched_variables(block: Any, measurements: Sequence[Measurement], others: Sequence[Any]) -> list[Any]:
    """All that a fit can move, which for a unit within a flowsheet may lie outside the block."""
    for variable in others:
        if not is_variable(variable) or variable.is_indexed():
            raise InputError(f"'{variable}' is not a single variable")
    model = block.model()
    found = [*variables_of(model if model is not None else block), *others]
    return list(
        {id(v): v for v in found + [m.expression for m in measurements if is_variable(m.expression)]}.values()
    )


def _fit_and_test(fit: Fit, strategy: str, alpha: float, variables: list[Any]) -> tuple[Estimate, bool]:
    """A gross error distorts a nonlinear fit, so the choice is made afresh at each new solution."""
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
    """Judge the meters with the model's errors. Only if that changes the outcome are they fitted too."""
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
