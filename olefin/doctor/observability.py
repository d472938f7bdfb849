"""What a reconciliation will be able to tell, from the model's slopes where it now stands."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from olefin.doctor.findings import Finding
from olefin.estimation.fit import Fit
from olefin.estimation.measurements import Measurement, Output, Prior
from olefin.estimation.tabulation import tabulate
from olefin.messages import counted, listing
from olefin.solvers.specification import restoring, variables_of

_UNTOUCHED = 0.95  # of a prior's sigma; readings that leave more than this have taught nothing
_MOSTLY = 0.5  # of a quantity's precision, that comes from priors
_MOST_FOR_ADDITIONS = 500  # unobservable quantities; the search for new meters is dense


def check_observability(
    block: Any,
    measurements: Sequence[Measurement],
    free: Sequence[Any],
    outputs: Mapping[str, Output],
    correlations: Mapping[tuple[str, str], float],
) -> Iterator[Finding]:
    """Classify the quantities as `reconcile_model` would with these arguments, but fit nothing."""
    with restoring(variables_of(block)):
        fit = Fit(block, measurements, free, [o.expression for o in outputs.values()], correlations)
        view = tabulate(fit, fit.evidence().without(), dict(outputs), [], "least_squares", "none", 0.05)
    table, priors = view.table, view.parameters
    readings = sum(not isinstance(measurement, Prior) for measurement in measurements)
    figures = {"readings": readings, "priors": len(priors), "redundancy": view.redundancy}
    figures["determined"] = determined = len(measurements) - view.redundancy
    words = (
        f"{counted(readings, 'reading')} and {counted(len(priors), 'prior')} determine "
        f"{counted(determined, 'unknown')}, which leaves a redundancy of {view.redundancy:,}"
    )
    if view.redundancy:
        yield Finding("reconciliation", "ok", words, figures=figures)
    else:
        yield Finding("reconciliation", "warning", f"{words}, so no reading can be checked", figures=figures)

    if unknown := tuple(table.index[table["class"] == "unobservable"]):
        yield Finding("unobservable", "warning", f"These will get no value: {listing(unknown)}", unknown)
        if len(unknown) <= _MOST_FOR_ADDITIONS:
            (fewest,) = view.fewest_additions()
            words = f"{counted(len(fewest), 'more meter')} would settle them all, as on {listing(fewest)}"
            yield Finding("new_meters", "ok", words, fewest)
    else:
        yield Finding("unobservable", "ok", "Every quantity will get a value")
    if unchecked := tuple(table.index[table["class"] == "nonredundant"]):
        words = f"Nothing checks these readings, so a fault in one would go unseen: {listing(unchecked)}"
        yield Finding("unchecked", "warning", words, unchecked)
    if alone := tuple(priors.index[priors["sigma"] > _UNTOUCHED * priors["prior_sigma"]]):
        words = f"The readings narrow these priors by less than {1 - _UNTOUCHED:.0%}: {listing(alone)}"
        yield Finding("prior_alone", "warning", words, alone)
    leaning = table.index[table["measured"].isna() & (table["prior_share"] > _MOSTLY)]
    if others := tuple(name for name in leaning if name not in alone):
        words = f"These will be known more from priors than from readings: {listing(others)}"
        yield Finding("mostly_priors", "warning", words, others)
