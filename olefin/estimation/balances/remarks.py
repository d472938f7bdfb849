"""The findings of a balance over time as a whole."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from olefin.estimation.balances.flows import LOSS
from olefin.estimation.balances.one_period import Read
from olefin.estimation.balances.results import Period
from olefin.estimation.balances.subject import Subject
from olefin.messages import POOR_FIT, Notice, code_of, counted, listing
from olefin.plant_data.conditioning.periods import HOUR, Calendar
from olefin.plant_data.files.options import option, zone_of
from olefin.plant_data.readings import Readings

_BY_CHANCE = 0.01  # a count of failed periods that is less likely than this has a cause
_SURELY = 3  # sigmas, for a total to differ from zero
_ROUNDING = 1e-9  # of the largest total
_SPARSE = 1.5  # periods between samples


def _some(periods: Sequence[Period]) -> str:
    return f"{counted(len(periods), 'period')}, the first from {periods[0].start}"


def _is_no_chance(some: Sequence[Period], done: Sequence[Period], alpha: float) -> bool:
    """Tell whether more periods failed than chance explains, when each fails with the chance alpha."""
    return len(done) * alpha < 1 or bool(bdtrc(len(some) - 1, len(done), alpha) < _BY_CHANCE)


def on_periods(periods: Sequence[Period], alpha: float) -> Iterator[str]:
    done = [period for period in periods if period.status == "ok"]
    if failed := [period for period in periods if period.status != "ok"]:
        yield Notice(f"There is no balance for {_some(failed)}: {failed[0].reason}.", "unbalanced_periods")
    poor = [period for period in done if period.chi_square > period.chi_square_limit]
    if poor and (_is_no_chance(poor, done, alpha) or 2 * len(poor) > len(done)):
        words = (
            f"The readings fail the global test in {_some(poor)}, so the stated uncertainties are too small."
        )
        yield Notice(words, POOR_FIT if 2 * len(poor) > len(done) else "unbalanced_periods")
    if done and not any(period.redundancy for period in done):
        yield Notice("No reading is checked by another, so a faulty meter would go unseen.", "no_redundancy")
    if accused := [period for period in done if period.suspects]:
        names = listing(dict.fromkeys(name for period in accused for name in period.suspects))
        is_chance = not _is_no_chance(accused, done, alpha)
        yield Notice(
            f"There are suspects in {_some(accused)}: {names}.", "suspect_meter", "", "minor" * is_chance
        )
    simpler = [period for period in done if period.reason]
    unfitted = [p for p in simpler if any(code_of(text) == "mass_balance_only" for text in p.warnings)]
    for own in filter(None, (unfitted, [period for period in simpler if period not in unfitted])):
        words = f"There is only a mass balance for {_some(own)}: {own[0].reason.rstrip('.')}."
        is_grave = len(simpler) == len(done) or (own is unfitted and _is_no_chance(own, done, alpha))
        yield Notice(words, "mass_balance_only", "", "caution" * is_grave)
    for period in (period for period in done if period.is_partial):
        words = f"The data cover only a part of one period: {period.hours:.4g} h from {period.start}."
        yield Notice(f"{words} The totals are of that part.", "partial_period")


def on_gaps(subject: Subject, reads: Sequence[Read], periods: Sequence[Period]) -> Iterator[str]:
    metered, lost = subject.metered, defaultdict(list)
    for read, period in zip(reads, periods, strict=True):
        values = read.values[: len(metered.meters)]
        for k in np.flatnonzero(np.isnan(values)).tolist() if period.status == "ok" else ():
            lost[k].append(period)
    for k, own in sorted(lost.items()):
        meter = metered.meters[k]
        if len(metered.signals[k]):
            why = "it was not read at both ends" if meter.kind == "stock" else "it has too few good samples"
            severity = "minor" * (2 * len(own) < len(periods))
            yield Notice(f"{meter.tag} was left out of {_some(own)}: {why}.", "left_out", meter.tag, severity)


def on_totals(totals: pd.DataFrame) -> Iterator[str]:
    loss, flows = totals.loc[LOSS], totals.drop(LOSS)
    if abs(loss["total"]) > _SURELY * loss["sigma"]:
        decimals = max(1 - int(np.floor(np.log10(loss["sigma"]))), 0)
        amount = f"{abs(loss['total']):,.{decimals}f} ± {loss['sigma']:,.{decimals}f} {loss['unit']}"
        yield Notice(
            f"By the meters, {amount} more {'entered than left' if loss['total'] > 0 else 'left than entered'}.",
            "unaccounted_loss",
        )
    piped = flows[flows["role"].isin(["feed", "product", "internal"])]
    if len(
        backward := piped.index[piped["total"] < -_SURELY * piped["sigma"] - _ROUNDING * piped["total"].max()]
    ):
        yield Notice(f"On the whole these flowed backwards: {listing(backward)}.", "warning")
    if len(unknown := flows.index[flows["total"].isna()]):
        yield Notice(f"Unobservable, so given no total: {listing(unknown)}.", "unobservable")
    if len(short := flows[flows["total"].notna() & (flows["missing_hours"] > 0)]):
        words = f"These totals lack up to {short['missing_hours'].max():g} h in which the flow is unknown"
        yield Notice(f"{words}: {listing(short.index)}.", "incomplete_total")


def on_the_zone(data: Readings, calendar: Calendar) -> Iterator[str]:
    if calendar.zone is None:
        words = (
            f"The times state no zone, so every day has 24 h. If the clocks changed, {option('timezone')}."
        )
        yield Notice(words, "file_remark", "", "note")
    elif calendar.zone is UTC and not zone_of(data.form.get("timezone", "UTC")):
        yield Notice(
            f"The periods are in UTC. For the plant's own days, {option('timezone')}.", "file_remark"
        )


def on_the_pace(interval: float, calendar: Calendar) -> Iterator[str]:
    """Warn of periods shorter than the usual `interval` between samples, which is in hours."""
    if calendar.length and interval >= _SPARSE * calendar.length / HOUR:
        words = f"The samples are {interval:.4g} h apart, so periods of {calendar.length / HOUR:.4g} h are filled in"
        yield Notice(f"{words} from them, and are not measured one by one.", "file_remark", "", "caution")
