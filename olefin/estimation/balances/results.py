"""The result of balances over time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from olefin.estimation.reconciliation import Reconciliation
from olefin.messages import counted, listing
from olefin.results import Result, plain

_OVER_TIME = ("tag", "unit", "measured", "measured_sigma", "reconciled", "sigma", "class", "z", "set_aside")
_OF_PERIODS = ("start", "end", "hours", "status", "method", "chi_square", "chi_square_limit", "redundancy")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Period(Result):
    """One period of a history, reconciled by itself.

    Attributes
    ----------
    status : str
        "ok", "no_data" or "failed". Only a period that is "ok" has numbers.
    start, end : str
        In ISO 8601, on the plant's clock.
    hours : float
        Its length. A day has 23 or 25 when the clocks change.
    is_partial : bool
        Whether the data begin or end within it. `start`, `end` and `hours` are then of the part that they cover.
    method : str
        "rigorous" if a plant's model was fitted, and otherwise "mass_balance".
    reason : str
        Why it has no balance, or no rigorous one.
    chi_square, chi_square_limit : float
        The global test and its limit, without the readings that were set aside.
    redundancy : int
        The degrees of freedom of that test.
    suspects : tuple of str
        The meters and leaks that may be at fault in this period.
    state : Reconciliation or None
        The fit of a rigorous period, which any other study takes.
    line_up : dict of str to str
        The changes that make the plant to which `state` belongs, for `Plant.variant`. Empty for the plant as given.
    """

    start: str
    end: str
    hours: float
    is_partial: bool = False
    method: str = "mass_balance"
    reason: str = ""
    chi_square: float = np.nan
    chi_square_limit: float = np.nan
    redundancy: int = 0
    suspects: tuple[str, ...] = ()
    state: Reconciliation | None = None
    line_up: dict[str, str] = field(default_factory=dict)
    _names: Sequence[str] = ()
    _columns: Mapping[str, np.ndarray] = field(default_factory=dict)

    @cached_property
    def table(self) -> pd.DataFrame:
        """The mean rates, with the columns of `Reconciliation.table` and each `tag`. In JSON it is `variables`."""
        columns = self._columns or dict.fromkeys(_OVER_TIME, np.zeros(0))
        return pd.DataFrame(dict(columns), pd.Index(list(self._names), name="name"))

    def summary(self) -> str:
        if self.status != "ok":
            return f"{self.start} to {self.end} has no balance: {self.reason}."
        text = f"{self.start} to {self.end}: chi-square {self.chi_square:.1f} on {self.redundancy} degrees of freedom."
        return text + (f" Suspects: {', '.join(self.suspects)}." if self.suspects else "")

    def to_dict(self) -> dict[str, Any]:
        keys = (*_OF_PERIODS, "is_partial", "reason", "line_up", "suspects", "verdict", "findings")
        columns = [
            [None if type(x) is float and not math.isfinite(x) else x for x in own.tolist()]
            for own in self._columns.values()
        ]
        rows = (dict(zip(self._columns, row, strict=True)) for row in zip(*columns, strict=True))
        variables = dict(zip(self._names, rows, strict=True))
        return {key: plain(getattr(self, key)) for key in keys} | {"variables": variables}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Balance(Result):
    """The periods of a history, each reconciled by itself, with their totals and the meters whose bias lasts.

    Attributes
    ----------
    status : str
        "ok" if any period has a balance, and else "failed".
    source : str
        The file and the span of the readings.
    timezone : str
        The zone of the periods. Empty if the times were taken as written.
    periods : tuple of Period
        Every period, in order.
    totals : DataFrame
        A row for each flow in each day, in each month, and in all.

        - `span` ("day", "month" or "all"), `start`, `end`, and the flow's `name`.
        - `role`: "feed" from the surroundings, "product" to them, "stock" for a tank's gain, "traded", "internal",
          "leak" or "sum".
        - `total`, `unit`: the reconciled amount, such as tonnes.
        - `sigma`: its error if each meter's error lasts through the span. Quote this one.
        - `sigma_if_random`: its error if each meter's error is new in each period.
        - `missing_hours`: the time in which the flow is unknown, which the total lacks.
        - `yield_percent`, `yield_sigma`: a product, the production or the loss, in % of the consumption.
    recalibrate : DataFrame
        The meters whose bias persists or drifts, the surest first.

        - `tag`, and `kind`: "bias", "drift" or "leak".
        - `bias`, `bias_sigma`, `unit`: the reading less the truth. A drift's is that of the last day.
        - `in_sigmas`: the same in the meter's own sigmas. `z` is its test.
        - `began`, `ended`: the likeliest days. `ended` is missing if the bias is still there.
        - `rivals`: the meters whose bias would explain the readings nearly as well.
    other_meters : DataFrame
        Each other meter that is checked: its `tag`, its mean `bias` over the last 30 days with `bias_sigma`, the
        `detectable_bias` that would be found nine times in ten, and their `unit`.
    """

    source: str
    timezone: str
    periods: tuple[Period, ...]
    totals: pd.DataFrame
    recalibrate: pd.DataFrame
    other_meters: pd.DataFrame

    @cached_property
    def over_time(self) -> pd.DataFrame:
        """The periods' tables in one: measured against reconciled, for each `start`, `end` and `name`."""
        known = [period for period in self.periods if period.status == "ok"]
        counts = [len(period._names) for period in known]
        columns = {key: np.repeat([getattr(p, key) for p in known], counts) for key in ("start", "end")}
        columns["name"] = np.array([name for period in known for name in period._names], object)
        parts = {key: [period._columns[key] for period in known] or [np.zeros(0)] for key in _OVER_TIME}
        return pd.DataFrame(columns | {key: np.concatenate(own) for key, own in parts.items()})

    def _sheets(self) -> dict[str, pd.DataFrame]:
        rows = [
            [
                *(getattr(period, key) for key in _OF_PERIODS),
                period.is_partial,
                ", ".join(period.suspects),
                period.reason,
            ]
            for period in self.periods
        ]
        spans = {
            f"totals by {span}".replace("by all", "in all"): own for span, own in self.totals.groupby("span")
        }
        return {
            "recalibrate": self.recalibrate.assign(rivals=self.recalibrate["rivals"].map(", ".join)),
            **{name: own.drop(columns="span").reset_index(drop=True) for name, own in spans.items()},
            "periods": pd.DataFrame(rows, columns=[*_OF_PERIODS, "is_partial", "suspects", "reason"]),
            "over time": self.over_time,
            "other meters": self.other_meters,
        }

    def summary(self) -> str:
        done = [period for period in self.periods if period.status == "ok"]
        text = f"{len(done):,} of {counted(len(self.periods), 'period')} balanced"
        if rigorous := sum(period.method == "rigorous" for period in done):
            text += f", {rigorous:,} with the rigorous model"
        text += f", from {self.periods[0].start} to {self.periods[-1].end}."
        due = self.recalibrate[self.recalibrate["kind"].ne("leak") & self.recalibrate["ended"].isna()]
        return text + (f" To recalibrate: {listing(due['tag'])}." if len(due) else "")
