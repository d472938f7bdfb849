"""Base-and-shift vectors of the whole plant, with its recycles closed, for a planning LP."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, SolveError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import operation_of, origin_of
from olefin.flowsheets.specification import group_of
from olefin.optimization.setpoints import SetPointProblem, distrust, fresh_flows
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import FLOW, parse_value
from olefin.results import Result
from olefin.solvers.record import study
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.derivatives import sensitivity

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_USUAL_STEPS = {
    "outlet_temperature": "5 K",
    "conversion": "2 %",
    "severity": 0.02,
    "steam_ratio": 0.02,
    "feed_flow": "1 t/h",
}
_UTILITY_FLOWS = ("imported", "exported")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class YieldVectors(Result):
    """Base-and-shift vectors: a stream is its `base`, plus each shift's column times the number of steps taken.

    Attributes
    ----------
    flows : DataFrame
        A row for each feed, product and utility, in t/h. A shift's column is the exact slope times its step.
    yields : DataFrame
        The same in tonnes for each tonne of fresh feed.
    shifts : DataFrame
        Each shift's `base` value and `step` in its `unit`, and the largest `error` of the flows in t/h, against a
        simulation of one step.
    """

    flows: pd.DataFrame
    yields: pd.DataFrame
    shifts: pd.DataFrame

    def summary(self) -> str:
        products = self.yields["base"].filter(regex=r"^products\.")
        made = ", ".join(f"{name.removeprefix('products.')} {share:.4f}" for name, share in products.items())
        return f"Base yields in t/t of fresh feed: {made}. {len(self.shifts)} shifts."


@study
def yield_vectors(
    plant: Plant,
    state: "Reconciliation | None" = None,
    shifts: Mapping[str, float | str] | None = None,
    *,
    optimize: bool = False,
) -> YieldVectors:
    """Linearise the whole plant, with its recycles closed, into yield vectors for a planning LP.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    shifts : mapping, optional
        A step for each input, as in `{"F1.outlet_temperature": "3 K"}`. A name such as "furnaces.feed_flow" steps
        each member of the group. By default each header's furnaces step by 5 K (or 2 % in conversion, or 0.02 in
        severity), 0.02 in steam ratio and 1 t/h each. Each set flow of a feed steps by 1 t/h, each minor species by
        1 mol% or wt%, and each family of a naphtha by a tenth.
    optimize : bool, default False
        Whether to linearise at the optimum, and not at the current set points.

    Returns
    -------
    YieldVectors
        The base and a column for each shift.

    Raises
    ------
    InputError
        If a name is not an input or a group's, or a step is zero.
    SolveError
        If the base cannot be solved.
    """
    steps = _usual_shifts(plant) if shifts is None else shifts
    if not steps:
        raise InputError("give at least one shift")
    members = {name: plant.members(name) for name in steps}
    sizes = {}
    for name, step in steps.items():
        with at(name):
            sizes[name] = parse_value(step, plant.inputs()[members[name][0]].kind, difference=True)
            if not sizes[name]:
                raise InputError("a step cannot be zero")
    feeds = fresh_flows(plant)
    utilities = [f"{n}.{key}" for n, unit in plant.units.items() if unit.supplies() for key in _UTILITY_FLOWS]
    streams = [
        *feeds,
        *(p.flow for p in plant.products.values()),
        "fuel.flow",
        "fuel.co2",
        *filter(plant.has, utilities),
    ]
    inputs = list(dict.fromkeys(name for group in members.values() for name in group))
    with plant.study(state):
        if optimize:
            SetPointProblem.of(plant).best()
        warnings, base = [*distrust(state), *operation_of(plant).warnings], _flows(plant, streams)
        slopes = sensitivity(plant.model.fs, [plant[n] for n in inputs], [plant[n] for n in streams])
        slopes = pd.DataFrame(slopes / FLOW.unit.factor, streams, inputs)
        flows = pd.DataFrame({"base": base} | {n: slopes[members[n]].sum(axis=1) * sizes[n] for n in steps})
        rows = []
        for name, group in members.items():
            unit, now = plant.inputs()[group[0]].kind.unit, {n: plant[n].value for n in group}
            try:
                with restoring(variables_of(plant.model)):
                    plant.simulator.move({n: value + sizes[name] for n, value in now.items()})
                    error = abs(_flows(plant, streams) - base - flows[name]).max()
            except (InputError, SolveError) as failure:
                error = np.nan
                warnings.append(f"One step of {name} could not be simulated: {failure}.")
            rows.append((unit.from_si(np.mean([*now.values()])), sizes[name] / unit.factor, unit.name, error))
    feed = flows.loc[feeds].sum()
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
    steps: dict[str, Any] = {}
    for name, header in plant.headers.items():
        shared = [
            key for key in _USUAL_STEPS if all(key in plant.furnaces[f].set_points for f in header.furnaces)
        ]
        shared = [key for key in shared if any(f"{f}.{key}" in plant.inputs() for f in header.furnaces)]
        steps |= {f"{group_of(name)}.{key}": _USUAL_STEPS[key] for key in shared}
    for feed in plant.feeds.values():
        steps |= {name: "1 t/h" for name in feed.outlets if name in plant.inputs()}
        steps |= {name: f"1 {plant.quantities[name].kind.unit.name}" for name in feed.minor_species}
    for name, own in plant.inputs().items():  # a tenth more of a naphtha's family
        steps |= {name: 0.1} if own.owner in plant.feeds and own.key.endswith("_factor") else {}
    return steps
