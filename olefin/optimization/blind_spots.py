"""Set points' meters that could hide a bias larger than the room to a limit, and new meters that would show it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, listing
from olefin.optimization.controls import Control
from olefin.plant_data.units import FLOW, TEMPERATURE

_FLOW_SIGMA, _TEMPERATURE_SIGMA = 0.01, 1.0  # of a new meter: a share of its reading, and K
_UNMOVED = 1e-6  # of a limit's value: a smaller change is the solver's rounding


def hidden_biases(
    plant: Plant, state: Any, controls: Mapping[str, Control], changes: Mapping[str, float]
) -> Iterator[str]:
    """Yield a note on each meter whose undetectable bias could break a limit, with the model at the move's end.

    One caution follows for all those whose set points move towards that limit.
    """
    candidates, nearing = _candidates(plant, state) if controls else None, []
    for name, control in controls.items():
        limits = [x for x in plant.limits if x.name in (name, control.quantity) and x.origin == "file"]
        if not limits:
            continue
        unit, row = plant.tags[control.tag].unit, state.table.loc[control.tag]
        effects = state._sensors.bias_effects(control.tag)
        hidden = row["detectable_bias"] if np.isfinite(row["detectable_bias"]) else np.inf
        rooms = {}  # as the bias that would use up each
        for limit in limits:
            own = control.tag if limit.name == control.quantity else name
            factor = unit.factor if own == control.tag else plant.quantities[name].kind.unit.factor
            pull = abs(effects.get(own, 0.0)) * factor
            rooms[limit] = max(-limit.beyond(pyo.value(limit.expression)), 0.0) / pull if pull else np.inf
        if not hidden > (room := min(rooms.values())):
            continue
        nearest = min(rooms, key=rooms.__getitem__)
        second = pd.Series({control.tag: row["sigma"] ** 2 + row["measured_sigma"] ** 2})
        meter, left = state._sensors.best_check(
            control.tag, hidden, pd.concat([candidates, second]), state.alpha
        )
        size = f"a bias of up to {_shown(hidden)} {unit.name}" if np.isfinite(hidden) else "any bias"
        new = f"A second meter on {control.quantity}" if meter == control.tag else f"A meter on {meter}"
        yield Notice(
            f"{control.tag} could hide {size}, and {_shown(room)} {unit.name} would break {nearest.words}. "
            f"{new} would show one of {_shown(left)} {unit.name}.",
            "hidden_bias",
            control.tag,
            "note",
        )
        if nearest.sign * changes[nearest.name] > _UNMOVED * abs(nearest.value):
            nearing.append((control.tag, control.quantity if meter == control.tag else meter))
    if nearing:
        tags, meters = (listing(dict.fromkeys(names)) for names in zip(*nearing, strict=True))
        yield Notice(
            f"The next move takes these nearer to a limit than the bias that each could hide: {tags}. "
            f"New meters on {meters} would do most to settle that.",
            "hidden_bias",
        )


def _shown(number: float) -> str:
    return f"{float(f'{number:.2g}'):,g}"


def _candidates(plant: Plant, state: Any) -> pd.Series:
    """List the quantities that could get a meter, each with the variance of a new reading's residual."""
    table, metered = state.table, set(state.table["quantity"][state.table["measured"].notna()])
    flows = {own.flow for own in plant.feeds.values()} | {own.flow for own in plant.products.values()}
    variances = {}
    for name in table.index[table["measured"].isna() & table["sigma"].notna()]:
        quantity = plant.quantities[name]
        is_real = name in flows or quantity.determines or quantity.owner in plant.headers
        if name not in metered and is_real and quantity.kind in (FLOW, TEMPERATURE):
            value, sigma = table.at[name, "reconciled"], table.at[name, "sigma"]
            if own := _FLOW_SIGMA * abs(value) if quantity.kind == FLOW else _TEMPERATURE_SIGMA:
                variances[name] = sigma**2 + own**2
    return pd.Series(variances, dtype=float)
