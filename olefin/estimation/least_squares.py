"""Reconciliation of any Pyomo block: fit, find the faulty meters, fit again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from olefin.errors import InputError, suggestion
from olefin.estimation.analysis import Estimate, critical_z
from olefin.estimation.fit import Fit
from olefin.estimation.gross_errors import DEFAULT_STRATEGY, STRATEGIES
from olefin.estimation.measurements import Measurement, Output
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.robust import OBJECTIVES
from olefin.estimation.tabulation import tabulate
from olefin.solvers.problem import Problem
from olefin.solvers.specification import is_variable, restoring, variables_of

_MOST_ROUNDS = 6
_GROSS = 1e-12  # the chance of a false alarm when screening from a mere starting point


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
) -> Reconciliation:
    """Reconcile readings and priors against a block's active constraints and its variables' bounds.

    Unfixed variables are unknowns. So are fixed ones that are measured, or listed in `free`.
    `outputs` are the unmeasured variables and expressions to report; by default, every unknown.
    `leaks` are variables fixed at zero, each of which may be accused like a meter.
    A robust `objective` takes the place of the `strategy`. `alpha` is the chance of any false alarm.
    The model is left as it was, unless `keep_solution` asks for the reconciled values to stay.
    """
    for word, choices, what in ((objective, OBJECTIVES, "objective"), (strategy, STRATEGIES, "strategy")):
        if word not in choices:
            raise InputError(f"unknown {what} '{word}'{suggestion(word, choices)}")
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha}")
    leaks = leaks or {}
    reported = named_outputs(block, measurements, free, outputs)
    variables = touched_variables(block, measurements, [*free, *leaks.values()])
    with restoring(variables, keep="all" if keep_solution else "nothing"):
        expressions = [output.expression for output in reported.values()]
        fit = Fit(block, measurements, free, expressions, correlations, list(leaks.values()))
        if objective == "least_squares":
            estimate = _fit_and_test(fit, strategy, alpha)
        else:
            estimate = _fit_robustly(fit, objective, alpha)
        return tabulate(fit, estimate, reported, list(leaks), objective, strategy, alpha)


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


def _fit_and_test(fit: Fit, strategy: str, alpha: float) -> Estimate:
    """A gross error distorts a nonlinear fit, so the choice is made afresh at each new solution."""
    choose, aside, tried = STRATEGIES[strategy], [], []
    if strategy != "none" and fit.is_simulation and Problem.of(fit.block).is_satisfied():
        aside = choose(fit.evidence(), _GROSS)  # spares the solver an analyser that reads 100 %
    while True:
        fit.solve(aside)
        evidence = fit.evidence()
        tried.append(set(aside))
        chosen = choose(evidence, alpha)
        # Between two choices that each call for the other, end on the one that trusts fewer meters.
        if (set(chosen) in tried and len(chosen) <= len(aside)) or len(tried) == _MOST_ROUNDS:
            return evidence.without(aside)
        aside = chosen


def _fit_robustly(fit: Fit, objective: str, alpha: float) -> Estimate:
    """Most robust objectives have several minima. The convex Fair function leads to the right one."""
    for stage in dict.fromkeys(["fair", objective]):
        fit.solve(objective=stage)
    evidence, errors = fit.evidence(), abs(fit.errors())
    limit = critical_z(alpha, int(evidence.without().is_redundant.sum()))
    aside: list[int] = []
    for k in np.argsort(-errors).tolist():
        if errors[k] > limit and evidence.without(aside).is_redundant[k]:
            aside.append(k)
    return evidence.without(aside)
