"""The periods added up by day, by month and in all, with the errors that add up and those that cancel."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from olefin.estimation.balances.flows import CONSUMPTION, Flows
from olefin.estimation.balances.one_period import Fitted, Read
from olefin.plant_data.flow_units import amount_of

_FIGURES = ["total", "sigma", "sigma_if_random", "missing_hours", "yield_percent", "yield_sigma"]
_SURELY_FED = 3  # sigmas; a consumption nearer to zero gives no yields


@dataclass(frozen=True)
class _Sum:
    """The sum of consecutive periods, by row, with what its errors need.

    A "pair" is two arrays: each row's variance, and its covariance with the total consumption.
    """

    first: int
    last: int
    total: np.ndarray
    known: np.ndarray  # hours
    apart: np.ndarray  # hours in which only one of it and the consumption is known
    lasting: np.ndarray  # the effect of each meter's error, if that stays as it is
    random: np.ndarray  # the meters' pair, if their errors are new in each period
    inner: np.ndarray  # the pair from the stocks between the periods
    opening: np.ndarray  # the effect of each stock's first reading
    closing: np.ndarray
    doubt: np.ndarray


class Totals:
    """Running totals, to which the periods are added in order.

    `spans` numbers each period's day and month, shortest first.
    """

    def __init__(self, flows: Flows, hours: np.ndarray, spans: dict[str, np.ndarray]) -> None:
        self._flows, self._elapsed, self._spans = flows, np.append(0.0, np.cumsum(hours)), spans
        self._stocks, self._feed = flows.where("stock"), flows.place[CONSUMPTION]
        self._open: dict[str, _Sum] = {}
        self._closed: dict[str, list[tuple[int, int, np.ndarray]]] = {span: [] for span in spans}

    def add(self, period: int, read: Read, fitted: Fitted | None) -> None:
        part = self._of_period(period, read, fitted)
        for span, numbers in self._spans.items():
            part = self._joined(self._open.pop(span), part) if span in self._open else part
            if period + 1 < len(numbers) and numbers[period + 1] == numbers[period]:
                self._open[span] = part
                return
            self._closed[span].append((part.first, part.last, self._figures(part)))

    def _pair(self, effects: np.ndarray) -> np.ndarray:
        return np.array([np.einsum("ij,ij->i", effects, effects), effects @ effects[self._feed]])

    def _of_period(self, period: int, read: Read, fitted: Fitted | None) -> _Sum:
        flows, stocks, hours = self._flows, self._stocks, self._elapsed[period + 1] - self._elapsed[period]
        values = fitted.values if fitted else np.full(len(flows.rows), np.nan)
        effects = hours * fitted.effects if fitted else np.zeros((len(values), len(flows.read)))
        is_known = ~np.isnan(values)
        per_rate = effects[:, stocks] / np.where(read.sigmas[stocks] > 0, read.sigmas[stocks], 1.0)
        effects[:, stocks] = 0.0
        effects = effects if flows.mixing is None else effects @ flows.mixing
        return _Sum(
            period,
            period,
            hours * np.where(is_known, values, 0.0),
            hours * is_known,
            hours * (is_known != is_known[self._feed]),
            effects,
            self._pair(effects),
            np.zeros((2, len(values))),
            -per_rate * read.opening[stocks],
            per_rate * read.closing[stocks],
            hours * fitted.doubt * is_known if fitted else np.zeros(len(values)),
        )

    def _joined(self, before: _Sum, after: _Sum) -> _Sum:
        """Add two sums.

        One reading closes a stock in the first and opens it in the second, so most of its error cancels.
        """
        keys = ("total", "known", "apart", "lasting", "random", "doubt")
        return replace(
            before,
            last=after.last,
            inner=before.inner + after.inner + self._pair(before.closing + after.opening),
            closing=after.closing,
            **{key: getattr(before, key) + getattr(after, key) for key in keys},
        )

    def _figures(self, part: _Sum) -> np.ndarray:
        others = part.inner + self._pair(part.opening) + self._pair(part.closing)
        others[0] += part.doubt**2
        variance, shared = others + (part.random if part.first == part.last else self._pair(part.lasting))
        missing = np.round(self._elapsed[part.last + 1] - self._elapsed[part.first] - part.known, 6) + 0.0
        fed = (
            part.total[self._feed]
            if part.total[self._feed] > _SURELY_FED * np.sqrt(variance[self._feed])
            else np.nan
        )
        shares = np.where(part.apart == 0, part.total / fed, np.nan)
        of_shares = np.maximum(variance - 2 * shares * shared + shares**2 * variance[self._feed], 0.0)
        sigmas = np.sqrt(variance), np.sqrt(others[0] + part.random[0])
        figures = np.array([part.total, *sigmas, missing, 100 * shares, 100 * np.sqrt(of_shares) / fed])
        figures[:3, part.known == 0] = np.nan
        return figures

    def table(self, edges: Sequence[str]) -> pd.DataFrame:
        """Tabulate the totals, with a row for each span and flow. `edges` are the periods' ends."""
        flows, (unit, per_hour) = self._flows, amount_of(self._flows.unit)
        closed = [(span, edges[a], edges[b + 1], f) for span, own in self._closed.items() for a, b, f in own]
        figures = np.array([entry[3] for entry in closed])
        figures[:, :3] *= per_hour
        is_shown = np.nan_to_num(abs(figures[:, 0])).max(axis=0) > 0
        is_shown |= [row.source not in ("leak", "detour") for row in flows.rows]
        kept = [k for k, row in enumerate(flows.rows) if row.role and is_shown[k]]
        figures[
            :, 4:, [row.role not in ("product", "sum") or row.name == CONSUMPTION for row in flows.rows]
        ] = np.nan
        columns: dict[str, object] = {
            key: _repeated([entry[n] for entry in closed], np.repeat(np.arange(len(closed)), len(kept)))
            for n, key in enumerate(("span", "start", "end"))
        }
        for key in ("name", "role"):
            columns[key] = _repeated([getattr(row, key) for row in flows.rows], np.tile(kept, len(closed)))
        columns["unit"] = _repeated([unit], np.zeros(len(closed) * len(kept), int))
        return pd.DataFrame(columns | {key: figures[:, n, kept].ravel() for n, key in enumerate(_FIGURES)})


def _repeated(texts: list[Any], places: np.ndarray) -> pd.Index:
    return pd.Index(texts).take(places)
