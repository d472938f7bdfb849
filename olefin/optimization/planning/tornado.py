"""Which of several uncertain values moves the profit most: the table of a tornado chart."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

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

_USUAL_SWING = 0.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Tornado(Result):
    bars: pd.DataFrame  # the widest first; an end that has no answer is NaN, and so is its swing
    study: WhatIf  # the cases, named "<key> low" and "<key> high"

    def summary(self) -> str:
        lines = [
            f"{key}: {row.change_at_low:+,.0f} at {row.low}, {row.change_at_high:+,.0f} at {row.high}"
            for key, row in self.bars.iterrows()
        ]
        return "\n".join([f"Change in profit, {self.study.currency}/h:", *lines]).replace("+nan", "no answer")


def _usual_range(price: Price) -> list[Any]:
    """All tiers move together, and are shown as a cell of a table has them."""
    if price.is_flat:
        return sorted(round(price.rates[0] * (1 + way * _USUAL_SWING), 9) for way in (-1, 1))
    return [str(price.scaled(1 + way * _USUAL_SWING)) for way in (-1, 1)]


@recorded
def tornado(
    plant: Plant, state: Any = None, ranges: Mapping[str, Any] | None = None, **options: Any
) -> Tornado:
    """Move one plant-file key at a time to its low and its high. By default, each price by a tenth.

    The options are those of `what_if`.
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
