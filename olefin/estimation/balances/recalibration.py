"""The list of meters to recalibrate, from the evidence of each day."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from olefin.errors import SolveError
from olefin.estimation.balances.biases import FEWEST_DAYS, LEAST_BIAS, MONTH, Bias, Day, History
from olefin.estimation.balances.flows import Flows
from olefin.estimation.balances.one_period import Read, whitened
from olefin.estimation.linear.gross_errors import NINE_IN_TEN
from olefin.estimation.reconciliation import Reconciliation
from olefin.messages import Notice, listing

MOST_DAYS = 366
_LISTED = ["tag", "kind", "bias", "bias_sigma", "unit", "in_sigmas", "z", "began", "ended", "rivals"]
_TESTED = ["tag", "bias", "bias_sigma", "detectable_bias", "unit"]


class Recalibration(NamedTuple):
    listed: pd.DataFrame
    tested: pd.DataFrame  # every other meter, over the last month
    notices: list[str]


def day_of_flows(flows: Flows, read: Read, scales: np.ndarray) -> Day | None:
    """Make a day's evidence from its mass balance. `scales` are the sigmas, and for a leak a size as easy to see."""
    is_read = ~np.isnan(read.values)
    reduced = flows.reduced(is_read)
    if not len(reduced.balances):
        return None
    errors, stocks, lasting = (
        reduced.balances * read.sigmas,
        flows.where("stock"),
        flows.where("stated", "assumed"),
    )
    random = errors.copy()
    random[:, stocks] = random[:, lasting] = 0.0
    whole = np.where(read.sigmas[stocks] > 0, read.sigmas[stocks], 1.0)
    return Day(
        reduced.balances @ np.where(is_read, read.values, 0.0) + reduced.imbalance,
        reduced.balances * scales,
        random if flows.mixing is None else random @ flows.mixing,
        errors[:, lasting],
        errors[:, stocks],
        read.opening[stocks] / whole,
        read.closing[stocks] / whole,
    )


def day_of_state(flows: Flows, state: Reconciliation) -> Day:
    """Make a day's evidence from its rigorous fit.

    A prior or an error of the model is as wrong tomorrow as today, so it must not add up to a meter's fault.
    """
    sensors = state._sensors
    analysis, errors = sensors.estimate.analysis, sensors.errors
    balances, covariance = analysis.model.balances.toarray(), analysis.covariance.toarray()
    names = list(sensors.rows)[: balances.shape[1]]
    meters = [k for k, name in enumerate(names) if name not in state.parameters.index]
    effects = balances * np.sqrt(covariance.diagonal())
    readings = np.zeros((len(balances), len(flows.read)))
    readings[:, [flows.place[names[k]] for k in meters]] = effects[:, meters]
    lasting = np.delete(effects, meters, axis=1)
    if errors is not None and errors.names:  # what a fit absorbs of an error leaves no imbalance
        lasting = np.hstack([lasting, balances @ errors.spread[: len(names)] @ np.linalg.inv(errors.root)])
    random = balances[:, meters] @ np.linalg.cholesky(covariance[np.ix_(meters, meters)])
    none = np.zeros(0)
    return Day(sensors.estimate.evidence.residuals, readings, random, lasting, effects[:, :0], none, none)


def recalibration(
    flows: Flows, reads: Sequence[Read | None], fitted: Mapping[int, Day], starts: Sequence[str], alpha: float
) -> Recalibration:
    """List the lasting biases, from each day's readings and from the rigorous fits of some days.

    The mass balance goes first, since no error of the model bears on it. `starts` has the last day's end too.
    """
    scales = np.array([read.sigmas if read else np.zeros(len(flows.read)) for read in reads])
    scales[:, flows.where("leak")] = -np.median(scales[scales > 0]) if scales.any() else 0.0
    is_tested = np.array([row.source in ("meter", "leak") for row in flows.read])
    of_flows = [
        read and _usable(day_of_flows(flows, read, own)) for read, own in zip(reads, scales, strict=True)
    ]
    passes = [of_flows, [fitted.get(k) for k in range(len(reads))]]
    passes = [days for days in passes if sum(day is not None for day in days) >= FEWEST_DAYS]
    found: list[Bias] = []
    tested: dict[str, list[Any]] = {}
    usual = _mean_sizes(scales[-MONTH:]) / flows.factors[: len(flows.read)]
    for days in passes:
        history = History(days, is_tested, alpha / len(passes))
        biases, rest = history.biases([bias.reading for bias in found])
        found += biases
        sizes, sigmas, _ = rest.over(*history.windows[0])
        least = np.maximum((rest.limits[0] + NINE_IN_TEN) * sigmas, LEAST_BIAS + NINE_IN_TEN * sigmas)
        for k in np.flatnonzero(~np.isnan(sizes)).tolist():
            row = flows.read[k]
            if row.name not in tested or least[k] * usual[k] < tested[row.name][3]:
                tested[row.name] = [row.tag, *(usual[k] * x[k] for x in (sizes, sigmas, least)), row.unit]
    rows = {flows.names[b.reading]: _row(flows, b, scales, starts) for b in sorted(found, key=lambda b: -b.z)}
    listed, others = _table(rows, _LISTED), {name: row for name, row in tested.items() if name not in rows}
    return Recalibration(listed, _table(others, _TESTED), list(_notices(listed, len(others), starts[0])))


def _usable(day: Day | None) -> Day | None:
    with suppress(SolveError):
        if day is not None:
            errors = np.hstack([day.random, day.lasting, day.stocks])
            whitened(errors @ errors.T)
            return day
    return None


def _mean_sizes(scales: np.ndarray) -> np.ndarray:
    return abs(scales).sum(axis=0) / np.maximum(np.count_nonzero(scales, axis=0), 1)


def _table(rows: Mapping[str, list[Any]], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), columns)


def _row(flows: Flows, bias: Bias, scales: np.ndarray, starts: Sequence[str]) -> list[Any]:
    row = flows.read[bias.reading]
    sigma = _mean_sizes(scales[bias.first : bias.last + 1])[bias.reading] / row.factor
    is_over = scales[bias.last + 1 :, bias.reading].astype(bool).sum() >= FEWEST_DAYS
    return [
        row.tag,
        "leak" if row.source == "leak" else "drift" if bias.is_drift else "bias",
        bias.size * sigma,
        bias.sigma * sigma,
        row.unit,
        np.nan if row.source == "leak" else bias.size,
        bias.z,
        starts[bias.first],
        starts[bias.last + 1] if is_over and not bias.is_drift else None,
        tuple(flows.names[k] for k in bias.rivals),
    ]


def _notices(listed: pd.DataFrame, others: int, first: str) -> Iterator[str]:
    for name, row in listed.iterrows():
        size, is_high = f"{float(f'{abs(row.bias):.2g}'):g} {row.unit}".strip(), row.bias > 0
        meter = name if row.tag in ("", name) else f"{row.tag} ({name})"
        what = {
            "leak": f"{name}: about {size} {'lost' if is_high else 'gained'}",
            "drift": f"{meter} drifts, and now reads about {size} too {'high' if is_high else 'low'}; it has done so",
            "bias": f"{meter} reads about {size} too {'high' if is_high else 'low'}",
        }[row.kind]
        when = f"since {row.began[:10]}{' or before' * (row.began == first)}"
        when += "" if pd.isna(row.ended) else f", until {row.ended[:10]}"
        rivals = f" {listing(row.rivals, 4)} would explain it nearly as well." if row.rivals else ""
        yield Notice(f"{what} {when}.{rivals}", "recalibrate", name)
    if len(listed) > max(3, others / 4):
        words = "With so many biases, the balances may blame the wrong meters. Is a stream missing?"
        yield Notice(words, "other_explanation")
