"""Which of several uncertain values moves the profit most: the table of a tornado chart."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import pandas as pd

from olefin.flowsheets.plant import Plant
from olefin.optimization.planning.cases import pair_of
from olefin.optimization.planning.comparison import WhatIf
from olefin.optimization.planning.sweep import what_if
from olefin.plant_data.price_reading import read_price
from olefin.plant_data.prices import Price
from olefin.plant_data.toml_file import dotted
from olefin.results import Result
from olefin.solvers.record import recorded

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_USUAL_SWING = 0.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Tornado(Result):
    """The change in profit as each uncertain value moves to its low and its high.

    Attributes
    ----------
    bars : DataFrame
        A row for each key, the widest first: its `low` and `high`, the profit per hour's `change_at_low` and
        `change_at_high`, and the `swing` that those and the base span. An end with no answer is NaN, and so is its
        swing.
    study : WhatIf
        The cases, named "KEY low" and "KEY high".
    """

    bars: pd.DataFrame
    study: WhatIf

    def summary(self) -> str:
        lines = [
            f"{key}: {row.change_at_low:+,.0f} at {row.low}, {row.change_at_high:+,.0f} at {row.high}"
            for key, row in self.bars.iterrows()
        ]
        return "\n".join([f"Change in profit, {self.study.currency}/h:", *lines]).replace("+nan", "no answer")


class TornadoOptions(TypedDict, total=False):
    """The options that `tornado` hands to `what_if`.

    Attributes
    ----------
    optimize, workers, cluster, resume, progress, solver
        As for `what_if`.
    """

    optimize: bool
    workers: int
    cluster: str | None
    resume: str | os.PathLike[str] | None
    progress: bool
    solver: str


def _usual_range(price: Price) -> list[Any]:
    """Move a price a tenth each way. All its tiers move together."""
    if price.is_flat:
        return sorted(round(price.rates[0] * (1 + way * _USUAL_SWING), 9) for way in (-1, 1))
    return [str(price.scaled(1 + way * _USUAL_SWING)) for way in (-1, 1)]


@recorded
def tornado(
    plant: Plant,
    state: "Reconciliation | None" = None,
    ranges: Mapping[str, object] | None = None,
    **options: Unpack[TornadoOptions],
) -> Tornado:
    """Rank uncertain values by their effect on the profit, moving one at a time.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    ranges : mapping, optional
        A low and a high for each key, as in `{"prices.ethane": (250, 400)}`. By default each price moves by a
        tenth.
    **options : TornadoOptions
        As for `what_if`.

    Returns
    -------
    Tornado
        A bar for each key.

    Raises
    ------
    InputError
        If a key or a value cannot be used.
    """
    if ranges is None:
        prices = {
            name: read_price(given, plant.price_basis(name))
            for name, given in plant.spec.tables.prices.items()
        }
        ranges = {f"prices.{name}": _usual_range(price) for name, price in prices.items() if any(price.rates)}
    ends = {key: pair_of(key, given) for key, given in dotted(ranges).items()}
    cases = {
        f"{key} {end}": {key: pair[k]} for key, pair in ends.items() for k, end in enumerate(("low", "high"))
    }
    study = what_if(plant, state, cases, **options)
    bars = pd.DataFrame(list(ends.values()), pd.Index(list(ends), name="key"), ["low", "high"], dtype=object)
    changes = study.cases["change"].to_numpy().reshape(-1, 2)
    # A bar starts at the base, even where both ends lie on one side of it.
    swing = changes.max(axis=1, initial=0.0) - changes.min(axis=1, initial=0.0)
    bars = bars.assign(change_at_low=changes[:, 0], change_at_high=changes[:, 1], swing=swing)
    return Tornado(
        status=study.status,
        bars=bars.sort_values("swing", ascending=False, kind="stable"),
        study=study,
        warnings=study.warnings,
        _notes=study._notes,
    )
