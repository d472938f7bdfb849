"""Modifier adaptation in the cycle: each move shows how the metered profit parts from the model's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.estimation.reconciliation import Reconciliation
from olefin.flowsheets.files.online_table import OnlineTable
from olefin.flowsheets.plant import Plant
from olefin.online.configuration import decision_of
from olefin.online.metered_money import MeteredMoney, priced_flows
from olefin.optimization.modifiers import learned
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.derivatives import sensitivity

_LEAST_MOVE = 0.25  # of a move limit; over less, a disturbance would pass for a steep slope


def updated_modifiers(
    plant: Plant,
    settings: OnlineTable,
    state: Reconciliation,
    tags: pd.DataFrame,
    filtered: Mapping[str, float],
    memory: Mapping[str, Any],
) -> dict[str, Any]:
    """Update the slopes to add to the profit, and note this point for the next cycle. The model must be reconciled."""
    sizes = {
        decision_of(plant, name): _size(plant, name, controller.move)
        for name, controller in settings.controllers.items()
        if name in state.table.index
    }
    priced = priced_flows(plant)
    meters = {plant.tags[name].quantity: name for name in tags.index[tags["mean"].notna()]}
    meters = {flow: name for flow, name in meters.items() if flow in priced}
    here: dict[str, Any] = {
        "inputs": {name: plant[name].value for name in state._inputs if name not in filtered},
        "meters": sorted(meters.values()),
        "suspects": sorted(set(state.suspects) & set(meters.values())),
        "earned": 0.0,
        "variance": 0.0,
    }
    money = MeteredMoney(plant, meters)
    read = {flow: plant.tags[name].unit.to_si(tags.at[name, "mean"]) for flow, name in meters.items()}
    here["earned"], prices = money.as_read(read), money.slopes(read)
    for flow, name in meters.items():
        unit, row = plant.tags[name].unit, tags.loc[name]
        here["variance"] += (prices[flow] * unit.factor * np.nan_to_num(row["sigma"])) ** 2 / max(
            row["samples"], 1
        )
    slopes = np.array([memory.get("modifiers", {}).get(name, 0.0) for name in sizes])
    # Were one product left out, all that turned into it would look like a loss.
    last = memory.get("point") if len(meters) == len(priced) else None
    # A meter that has failed or been lost since then would pass for a change in profit.
    if last and all(set(last[key]) == set(here[key]) for key in ("inputs", "meters", "suspects")):
        move = np.array([here["inputs"][name] - last["inputs"][name] for name in sizes])
        scale = np.array(list(sizes.values()))
        if np.abs(move / scale).max() >= _LEAST_MOVE:
            try:  # both points take today's parameters, so that only the move differs
                now, then = (
                    _earned(plant, money, point["inputs"] | dict(filtered)) for point in (here, last)
                )
            except SolveError:
                pass
            else:
                mismatch, noise = (
                    here["earned"] - last["earned"] - (now - then),
                    here["variance"] + last["variance"],
                )
                slopes = learned(slopes, move, mismatch, scale, settings.modifier_gain, np.sqrt(noise))
    return {"modifiers": dict(zip(sizes, slopes.tolist(), strict=True)), "point": here}


def _size(plant: Plant, tag: str, move: float) -> float:
    """Convert a controller's move limit to a change of its decision, in SI."""
    quantity, size = plant.tags[tag].quantity, move * plant.tags[tag].unit.factor
    if (decision := decision_of(plant, tag)) == quantity:
        return size
    return size / abs(sensitivity(plant.model.fs, [plant[decision]], [plant[quantity]]).item())


def _earned(plant: Plant, money: MeteredMoney, inputs: Mapping[str, float]) -> float:
    """Simulate these inputs, and return the model's money for the metered flows."""
    with restoring(variables_of(plant.model)):
        plant.simulator.move(inputs)
        return float(pyo.value(money.modelled()))
