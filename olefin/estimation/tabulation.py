"""A solved fit, written out as a Reconciliation."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from olefin.estimation.fit import Fit
from olefin.estimation.linear.analysis import Estimate, critical_chi_square, critical_z
from olefin.estimation.linear.gross_errors import detectable_sigmas, z_limit
from olefin.estimation.linear.suspects import explanations, near_suspects
from olefin.estimation.measurements import Output, Prior
from olefin.estimation.model_error import ErrorEstimate
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.sensors import SensorStudy
from olefin.messages import POOR_FIT, Notice, listing
from olefin.plant_data.units import Unit
from olefin.solvers.specification import is_on_bound

MISFIT = Notice(
    "The readings do not fit the model within their sigmas, so the stated uncertainties are too small.",
    POOR_FIT,
)
ON_BOUND = "On a bound, so the sigma is only a guide"
_BENT = 0.01  # the rise in chi-square, a tenth of a sigma, at which a limit counts as bending the fit
_ROUNDING = 1e-6  # of chi-square; the solver is no more exact
_FROM_PRIORS = 0.5  # the share of its variance above which a value is said to rest on priors
_FAULT_COLUMNS = ["kind", "set_aside", "bias", "bias_sigma", "unit", "z", "group", "rivals", "reason"]


class Judged(NamedTuple):
    """The meters' tests with the model's own errors allowed for, and the estimate of those errors."""

    estimate: Estimate
    errors: ErrorEstimate


def tabulate(
    fit: Fit,
    estimate: Estimate,
    outputs: dict[str, Output],
    leaks: list[str],
    objective: str,
    strategy: str,
    alpha: float,
    pull: np.ndarray | float = 0.0,
    misfit: float | None = None,
    on_bounds: tuple[str, ...] = (),
    judged: Judged | None = None,
) -> Reconciliation:
    """Build the result of a solved fit. Its statistics always describe the least-squares fit.

    `misfit` is that fit's chi-square, and `on_bounds` its `bound_warnings`. `pull` is how far a robust fit lies
    from it.
    """
    readings = _Readings(fit, leaks, outputs)
    tested, errors = judged or Judged(estimate, ErrorEstimate.none(len(readings.names)))
    faults, shifts, rival_shifts = faults_of(readings.names, readings.kinds, readings.units, tested, alpha)
    choices = np.column_stack([*shifts, pull + np.zeros(len(readings.names))])
    doubt = np.column_stack([choices, errors.doubt])
    everything = _values(readings, estimate, Judged(tested, errors), doubt, alpha)
    kinds = np.array(readings.kinds)
    parameters = everything[kinds == "prior"].rename(
        columns={"measured": "prior", "measured_sigma": "prior_sigma", "reconciled": "estimate"}
    )
    table = everything.copy()
    table.loc[kinds == "prior", "class"] = "observable"
    table.loc[np.isin(kinds, ["prior", "leak"]), ["measured", "measured_sigma", "z", "detectable_bias"]] = (
        np.nan
    )
    table = table[(kinds != "leak") | table["set_aside"]]

    is_robust = objective != "least_squares"
    misfit = fit.chi_square(estimate.aside) if misfit is None else misfit
    fitted = tested if errors.is_fitted else estimate
    chi_square = fitted.chi_square if is_robust else misfit
    limit = critical_chi_square(alpha, estimate.redundancy)
    meters = [
        name for k, name in enumerate(readings.names) if kinds[k] == "meter" and k not in estimate.aside
    ]
    return Reconciliation(
        chi_square=chi_square,
        chi_square_limit=limit,
        redundancy=estimate.redundancy,
        suspects=tuple(faults.index[faults["kind"] != "prior"]),
        table=table,
        parameters=parameters[
            ["unit", "prior", "prior_sigma", "estimate", "sigma", "prior_share", "on_bound"]
        ],
        faults=faults,
        tests=_tests(readings, tested.evidence.without(), alpha),
        nodes=_nodes(tested, alpha),
        initial_chi_square=fitted.evidence.chi_square if estimate.aside else chi_square,
        objective=objective,
        objective_value=fit.misfit(objective) if is_robust else chi_square / 2,
        strategy=strategy,
        alpha=alpha,
        warnings=(
            *on_bounds,
            *_warnings(table, faults, estimate.redundancy, chi_square > limit),
            *_model_misfit(
                readings,
                estimate,
                errors,
                alpha,
                chi_square <= limit and tested.blame.max() <= z_limit(tested, alpha),
            ),
        ),
        _bound_warnings=on_bounds,
        _sensors=SensorStudy(
            estimate,
            {name: k for k, name in enumerate(readings.names)},
            readings.factors,
            meters,
            doubt,
            errors,
            choices.shape[1],
            rival_shifts,
        ),
    )


def bound_warnings(fit: Fit, estimate: Estimate, misfit: float, alpha: float) -> tuple[str, ...]:
    """Warn of the limits that hold a solved fit back, and of traces that ended below their guard bounds."""
    found, cost = [], misfit - estimate.chi_square
    names = listing(fit.holding_limits(estimate.aside)) if cost > max(_BENT, _ROUNDING * misfit) else ""
    if cost > critical_chi_square(alpha, 1):
        words = (
            "The readings conflict with a bound or an inequality by more than their sigmas allow: "
            "a meter or the bound is wrong." + (f" The fit is held by {names}." if names else "")
        )
        found.append(Notice(words, "held_by_bound"))
    elif names:
        words = f"The fit is held by {names}, which adds {cost:.3g} to chi-square."
        found.append(Notice(words, "held_by_bound", severity="minor"))
    if passed := fit.guards.passed():
        words = f"Traces below their tiny lower bounds, which were taken as zero: {listing(passed)}."
        found.append(Notice(words, "on_bound"))
    return tuple(found)


class _Readings:
    """The fit's outputs by name: measurements, leaks, then the rest."""

    def __init__(self, fit: Fit, leaks: list[str], outputs: dict[str, Output]) -> None:
        self.fit, self.count = fit, len(fit.measured)
        self.names = [m.name for m in fit.measurements] + leaks + list(outputs)
        self.kinds = ["prior" if isinstance(m, Prior) else "meter" for m in fit.measurements]
        self.kinds += ["leak"] * len(leaks) + ["output"] * len(outputs)
        self.units = (
            [m.unit for m in fit.measurements] + [Unit("")] * len(leaks) + [o.unit for o in outputs.values()]
        )
        self.factors = np.array([unit.factor for unit in self.units])
        self.offsets = np.array([unit.offset for unit in self.units])

    def padded(self, values: Any, filler: Any = np.nan) -> np.ndarray:
        return np.append(values, np.full(len(self.names) - len(values), filler))


def _values(
    readings: _Readings, estimate: Estimate, judged: Judged, doubt: np.ndarray, alpha: float
) -> pd.DataFrame:
    fit, known, (tested, errors) = readings.fit, estimate.analysis.is_observable, judged
    values = np.where(known, fit.output_values() + errors.is_fitted * errors.shift, np.nan)
    sigmas = np.sqrt(estimate.analysis.covariance.diagonal())
    variance = np.where(known, estimate.output_variance + (doubt**2).sum(axis=1), np.nan)
    priors = [k for k, kind in enumerate(readings.kinds) if kind == "prior"]
    from_priors = ((estimate.influence(priors) * sigmas[priors]) ** 2).sum(axis=1)
    aside = np.isin(np.arange(len(values)), estimate.aside)
    classes = np.where(readings.padded(estimate.is_redundant, False), "redundant", "nonredundant").astype(
        object
    )
    classes[readings.count :] = np.where(known, "observable", "unobservable")[readings.count :]
    classes[aside] = "observable"
    detectable = detectable_sigmas(tested, alpha) / np.sqrt(tested.information)
    columns = {
        "unit": [unit.name for unit in readings.units],
        "measured": readings.padded([m.value for m in fit.measurements]),
        "measured_sigma": readings.padded([m.sigma for m in fit.measurements]),
        "reconciled": (values - readings.offsets) / readings.factors,
        "sigma": np.sqrt(variance) / readings.factors,
        "class": classes,
        "z": readings.padded(tested.z),
        "detectable_bias": readings.padded(detectable) / readings.factors,
        "set_aside": aside,
        "prior_share": np.minimum(from_priors / np.maximum(variance, 1e-300), 1.0),
        "on_bound": [k and is_on_bound(e) for e, k in zip(fit.outputs, known.tolist(), strict=True)],
    }
    return pd.DataFrame(columns, pd.Index(readings.names, name="name"))


def faults_of(
    names: list[str], kinds: list[str], units: list[Unit], estimate: Estimate, alpha: float
) -> tuple[pd.DataFrame, list[np.ndarray], list[np.ndarray]]:
    """Tabulate the suspects.

    Also return how the outputs would shift if another of a group, or a rival, were at fault.
    """
    rows: dict[str, tuple[Any, ...]] = {}
    shifts, rival_shifts = [], []

    def add(k: int, given: Estimate, group: list[int], rivals: list[int], remark: str = "") -> None:
        unit, kind, is_leak = units[k], kinds[k], kinds[k] == "leak"
        bias = given.scores[k] / given.information[k] / unit.factor * (-1 if is_leak else 1)
        size = f"{float(f'{abs(bias):.3g}'):g} {unit.name}".strip()
        finding = {
            "meter": f"reads about {size} too {'high' if bias > 0 else 'low'}",
            "prior": f"its prior is about {size} too {'high' if bias > 0 else 'low'}",
            "leak": f"about {size} is {'lost' if bias > 0 else 'gained'}",
        }[kind]
        reason = f"{finding} (test {given.z[k]:.1f} against {z_limit(given, alpha):.1f})"
        if others := [names[j] for j in group if j != k]:
            reason += f"; cannot be told from {', '.join(others)}"
        if rivalling := tuple(names[j] for j in rivals):
            reason += f"; {listing(rivalling, 4)} would explain it nearly as well"
        sigma = 1 / np.sqrt(given.information[k]) / unit.factor
        members = tuple(names[j] for j in group) if others else ()
        row = (
            kind,
            k in estimate.aside,
            bias,
            sigma,
            unit.name,
            given.z[k],
            members,
            rivalling,
            reason + remark,
        )
        rows.setdefault(names[k], row)

    for k in estimate.aside:
        found = explanations(estimate, k)
        add(k, found.given, found.group, found.rivals)
        for j in (j for j in found.group if j != k):
            add(j, found.given, found.group, [])
        shifts += found.group_shifts
        rival_shifts += found.rival_shifts
    for k in np.flatnonzero(estimate.blame > z_limit(estimate, alpha)).tolist():
        add(k, estimate, [k], [], "; it was kept in the fit")
    faults = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), _FAULT_COLUMNS)
    return faults, shifts, rival_shifts + near_suspects(estimate)


def _tests(readings: _Readings, plain: Estimate, alpha: float) -> pd.DataFrame:
    """Tabulate each reading's test statistics, with nothing set aside."""
    analysis, count = plain.analysis, readings.count
    adjustment = plain.evidence.readings - plain.reconciled
    spread = np.sqrt(analysis.system.quadratic(analysis.model.balances @ analysis.covariance))
    columns = {
        "adjustment": adjustment / readings.factors[:count],
        "measurement_test": abs(adjustment) / np.where(spread > 0, spread, np.nan),
        "maximum_power_test": plain.z,
        "likelihood_ratio": plain.z**2,
        "limit": z_limit(plain, alpha),
    }
    return pd.DataFrame(columns, pd.Index(readings.names[:count], name="name"))


def _nodes(estimate: Estimate, alpha: float) -> pd.DataFrame:
    """Tabulate the nodal tests. Balances from sensitivities name no equipment, so they get none."""
    analysis, residuals = estimate.analysis, estimate.evidence.residuals
    origins, variance = analysis.model.origins or [], analysis.residual_covariance.diagonal()
    named = [k for k, constraints in enumerate(origins) if constraints and variance[k] > 0]
    units = sparse.identity(len(residuals), format="csc")[:, named]
    columns = {
        "balances": [" + ".join(sorted(origins[k])) for k in named],
        "residual": residuals[named],
        "nodal_test": abs(residuals[named]) / np.sqrt(variance[named]),
        "maximum_power_test": abs(analysis.system.solve(residuals[:, None])[named, 0])
        / np.sqrt(analysis.system.quadratic(units)),
        "limit": critical_z(alpha, len(named)),
    }
    return pd.DataFrame(columns)


def _warnings(table: pd.DataFrame, faults: pd.DataFrame, redundancy: int, fails: bool) -> Iterator[str]:
    if not redundancy:
        words = "There is no redundancy, so no reading can be checked or improved, and a faulty meter would go unseen."
        yield Notice(words, "no_redundancy")
    if fails:
        yield MISFIT
    for name, fault in faults.iterrows():
        if fault["kind"] == "prior":
            end = "; the prior was dropped." if fault["set_aside"] else "."
            yield Notice(f"{name}: {fault['reason']}{end}", "suspect_prior", name)
        else:
            yield Notice(
                f"{name}{' ' if fault['kind'] == 'meter' else ': '}{fault['reason']}.", "suspect_meter", name
            )
        for rival in fault["rivals"]:
            words = f"A fault in {rival} would explain the readings nearly as well as one in {name}."
            yield Notice(words, "other_explanation", rival)
    for group in dict.fromkeys(group for group in faults["group"] if group):
        words = f"One of {listing(group)} is wrong, and the data cannot say which. The sigmas allow for that."
        yield Notice(words, "other_explanation", group[0])
    from_priors = table["measured"].isna() & (table["prior_share"] > _FROM_PRIORS)
    for code, words, flagged in (
        ("unobservable", "Unobservable, so given no value", table["class"] == "unobservable"),
        ("on_bound", ON_BOUND, table["on_bound"]),
        ("rests_on_priors", "Known more from priors than from readings", from_priors),
    ):
        if flagged.any():
            yield Notice(f"{words}: {listing(table.index[flagged])}.", code)


def _model_misfit(
    readings: _Readings, plain: Estimate, errors: ErrorEstimate, alpha: float, fits: bool
) -> Iterator[str]:
    """Name the reading that an exact model would have accused first, and the model error that explains it best."""
    if errors.is_fitted and fits:
        k, largest = int(np.argmax(plain.blame)), int(np.argmax(abs(errors.mean)))
        is_one = plain.blame[k] > z_limit(plain, alpha)
        if is_one or plain.chi_square > critical_chi_square(alpha, plain.redundancy):
            subject = readings.names[k] if is_one else ""
            yield Notice(
                f"{f'{subject} disagrees' if is_one else 'The readings disagree'} with the model, but the model's own "
                f"stated errors can explain that, most of all {errors.names[largest]}. The reconciled values allow "
                "for it; simulations and profits are the model's own.",
                "model_misfit",
                subject,
            )
