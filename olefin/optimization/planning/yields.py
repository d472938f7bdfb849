"""Base-and-shift vectors of the whole plant, with its recycles closed, for a planning LP."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, SolveError, suggestion
from olefin.flowsheets.inputs import SET_POINTS
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_file import HEADERS
from olefin.flowsheets.simulation import operation_of, origin_of
from olefin.optimization.setpoints import SetPointProblem, distrust
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import FLOW, parse_value
from olefin.results import Result
from olefin.solvers.derivatives import sensitivity
from olefin.solvers.specification import restoring, variables_of
from olefin.unit_models.recovery import PRODUCTS

_USUAL_STEPS = dict(zip(SET_POINTS, ("5 K", 0.02, "1 t/h"), strict=True))
_FEEDS = [f"fresh_{header}.flow" for header in HEADERS]
_UTILITIES = ["fuel.flow", "fuel.co2", "fuel.imported", "fuel.exported", "steam.imported", "steam.exported"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class YieldVectors(Result):
    """A stream is its `base` plus each shift's column times the number of steps taken."""

    flows: pd.DataFrame  # t/h
    yields: pd.DataFrame  # t for each t of fresh feed
    shifts: pd.DataFrame  # each one's base value and step, and the largest `error` in t/h after one step

    def summary(self) -> str:
        made = ", ".join(f"{name} {self.yields.loc[f'products.{name}', 'base']:.4f}" for name in PRODUCTS)
        return f"Base yields in t/t of fresh feed: {made}. {len(self.shifts)} shifts."


def yield_vectors(
    plant: Plant, state: Any = None, shifts: Mapping[str, Any] | None = None, *, optimize: bool = False
) -> YieldVectors:
    """About the current set points, or with `optimize` the best.

    `shifts` gives a step for each input, as in {"F1.outlet_temperature": "5 K"}. A name such as
    "ethane_furnaces.feed_flow" steps each furnace of the header.
    """
    steps = _usual_shifts(plant) if shifts is None else shifts
    if not steps:
        raise InputError("give at least one shift")
    members = {name: _members(plant, name) for name in steps}
    sizes = {}
    for name, step in steps.items():
        with at(name):
            sizes[name] = parse_value(step, plant._inputs[members[name][0]].kind, difference=True)
            if not sizes[name]:
                raise InputError("a step cannot be zero")
    streams = [*_FEEDS, *(f"products.{p}" for p in PRODUCTS), *(n for n in _UTILITIES if n in plant._present)]
    inputs = list(dict.fromkeys(name for group in members.values() for name in group))
    with plant._study(state):
        if optimize:
            SetPointProblem.of(plant).best()
        warnings, base = [*distrust(state), *operation_of(plant).warnings], _flows(plant, streams)
        slopes = sensitivity(plant.model.fs, [plant[n] for n in inputs], [plant[n] for n in streams])
        slopes = pd.DataFrame(slopes / FLOW.unit.factor, streams, inputs)
        flows = pd.DataFrame({"base": base} | {n: slopes[members[n]].sum(axis=1) * sizes[n] for n in steps})
        rows = []
        for name, group in members.items():
            unit, now = plant._inputs[group[0]].kind.unit, {n: plant[n].value for n in group}
            try:
                with restoring(variables_of(plant.model)):
                    plant._move({n: value + sizes[name] for n, value in now.items()})
                    error = abs(_flows(plant, streams) - base - flows[name]).max()
            except (InputError, SolveError) as failure:
                error = np.nan
                warnings.append(f"One step of {name} could not be simulated: {failure}.")
            rows.append((unit.from_si(np.mean([*now.values()])), sizes[name] / unit.factor, unit.name, error))
    feed = flows.loc[_FEEDS].sum()
    yields = (flows - np.outer(base / feed["base"], feed)) / feed["base"]  # the slope of a ratio
    return YieldVectors(
        flows=flows.rename_axis("stream"),
        yields=yields.assign(base=base / feed["base"]).rename_axis("stream"),
        shifts=pd.DataFrame(rows, pd.Index(list(steps), name="shift"), ["base", "step", "unit", "error"]),
        warnings=tuple(warnings),
        _origin=origin_of(plant),
    )


def _flows(plant: Plant, streams: list[str]) -> pd.Series:
    return pd.Series({name: FLOW.unit.from_si(pyo.value(plant[name])) for name in streams})


def _usual_shifts(plant: Plant) -> dict[str, Any]:
    spec, steps = plant._spec, dict[str, Any]()
    for header in HEADERS:
        if spec.on_header(header):
            steps |= {f"{header}_furnaces.{key}": step for key, step in _USUAL_STEPS.items()}
        if "crossover" in spec.feed_outlets(header):
            steps[f"fresh_{header}.crossover"] = "1 t/h"
        steps |= {f"fresh_{header}.{species}": "1 mol%" for species in spec.feeds[header].minor_species}
    return steps


def _members(plant: Plant, name: str) -> list[str]:
    spec, (owner, _, key) = plant._spec, name.partition(".")
    groups = {"furnaces": spec.running} | {f"{header}_furnaces": spec.on_header(header) for header in HEADERS}
    members = [f"{member}.{key}" for member in groups.get(owner, [owner])]
    if not members or members[0] not in plant._inputs:
        choices = [*plant._inputs, *(f"{g}.{k}" for g in groups if groups[g] for k in spec.furnace_rules)]
        raise InputError(f"'{name}' is not an input of this plant{suggestion(name, choices)}")
    return members
