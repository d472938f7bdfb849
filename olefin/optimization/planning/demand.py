"""What share of a box of demands the plant can meet."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, suggestion
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import feed_of, origin_of, simulate
from olefin.messages import Notice
from olefin.optimization.operability import BlockModel, make_scenarios, trace_outputs
from olefin.optimization.operability.trace import OutputTrace, TraceOptions
from olefin.optimization.planning.cases import pair_of
from olefin.optimization.planning.checks import in_plant_units, units_of
from olefin.optimization.setpoints import SetPointProblem, distrust
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import parse_value
from olefin.solvers.record import study

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_USUAL_WIDTH = 0.1  # on each side of what is made now


@study
def operability(
    plant: Plant,
    state: "Reconciliation | None" = None,
    demand: Mapping[str, object] | None = None,
    disturbances: Mapping[str, object] | None = None,
    **options: Unpack[TraceOptions],
) -> OutputTrace:
    """Find the share of a range of demand for two products that the plant can meet within its limits.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    demand : mapping, optional
        A low and a high for each of two results, as in `{"products.ethylene": ("55 t/h", "65 t/h")}`. A range of
        None is a tenth either side of the present value. If fewer than two are given, the products that earn most
        are added.
    disturbances : mapping, optional
        A low and a high for inputs that the plant cannot choose. The demand must then be met at every combination
        of those.
    **options : TraceOptions
        The precision of the search.

    Returns
    -------
    OutputTrace
        Bounds on the share, the region's outline, and the limits that stand in the way.

    Raises
    ------
    InputError
        If a demand is not for a result, a disturbance is not an input or is a set point, or a range is bad.
    SolveError
        If the current state cannot be simulated, or no point of a scenario can be solved.
    """
    demand = dict(demand or {})
    if len(demand) < 2:
        demand |= dict.fromkeys(
            [name for name in _main_products(plant, state) if name not in demand][: 2 - len(demand)]
        )
    for name in demand:
        plant[name]
        if name in plant.inputs():
            raise InputError(f"'{name}' is an input, and a demand is for a result such as products.ethylene")
    units = {name: plant.quantities[name].kind.unit for name in demand}
    box = {name: _range(plant, name, given) for name, given in demand.items() if given is not None}
    swings = {name: _range(plant, name, given) for name, given in (disturbances or {}).items()}
    scenarios = {
        label: _in_si(plant, case) for label, case in (make_scenarios(swings) if swings else {}).items()
    }
    with plant.study(state, may_reshape=True):
        problem = SetPointProblem.of(plant)
        if moved := [name for name in swings if name in problem.names]:
            raise InputError(
                f"'{moved[0]}' is a set point that the study moves, so it cannot be a disturbance"
            )
        outputs = {name: (plant[name] - unit.offset) / unit.factor for name, unit in units.items()}
        now = {name: pyo.value(output) for name, output in outputs.items()}
        usual = {name: (x - _USUAL_WIDTH * abs(x), x + _USUAL_WIDTH * abs(x)) for name, x in now.items()}
        model = BlockModel(
            plant.model.fs,
            dict(zip(problem.names, problem.decisions, strict=True)),
            outputs,
            {name: plant[name] for name in swings},
            problem.limits,
            problem.ties,
            units_of(plant, [*demand, *problem.names, *swings]),
        )
        feeds = {name: feed_of(plant, name) for name in plant.spec.running}
        on_feeds = [Notice(words, "extrapolation") for words in plant.spec.mechanism.extrapolations(feeds)]
        found = trace_outputs(model, usual | box, scenarios, **options)
    return replace(
        found,
        desired=found.desired.assign(current=pd.Series(now)),
        points=in_plant_units(plant, found.points),
        set_point_inputs=in_plant_units(plant, found.set_point_inputs),
        limits=_limits(plant, found.limits),
        warnings=(
            *distrust(state),
            *problem.warnings,
            *found.warnings,
            *on_feeds,
            *_extrapolations(plant, found),
        ),
        _origin=origin_of(plant),
    )


def _main_products(plant: Plant, state: Any) -> list[str]:
    """Name the flows of the two products that earn most."""
    earnings = simulate(plant, state).earnings
    sold = sorted((name for name in plant.products if name in earnings), key=lambda name: -earnings[name])
    if len(sold) < 2:
        raise InputError("the plant sells fewer than two products, so name the two results of the demand")
    return [plant.products[name].flow for name in sold[:2]]


def _in_si(plant: Plant, case: Mapping[str, float]) -> dict[str, float]:
    for name in case:
        if name not in plant.inputs():
            raise InputError(f"'{name}' is not an input of this plant{suggestion(name, plant.inputs())}")
    return plant.change({name: f"{x} {units_of(plant, [name])[name]}" for name, x in case.items()}).values


def _range(plant: Plant, name: str, given: Any) -> tuple[float, float]:
    """Read a low and a high in the results' unit, which is also that of a bare number."""
    plant[name]
    kind, volumes = plant.quantities[name].kind, plant.spec.tables.data.standard_conditions
    with at(name):
        low, high = (
            float(end)
            if isinstance(end, Real)
            else round(kind.unit.from_si(parse_value(end, kind, False, volumes)), 9)
            for end in pair_of(name, given)
        )
    return low, high


def _limits(plant: Plant, table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(unit="SI")
    for name in filter(plant.has, set(table["name"])):
        unit, rows = plant.quantities[name].kind.unit, table["name"] == name
        table.loc[rows, "limit"] = round(unit.from_si(table.loc[rows, "limit"]), 9)
        table.loc[rows, "slope"] *= unit.factor
        table.loc[rows, "unit"] = unit.name
    return table


def _extrapolations(plant: Plant, found: OutputTrace) -> list[str]:
    """Warn where the points on the region's edge lie outside the kinetics' checked range."""
    points, spec = found.points[found.points["status"].isin(["reached", "short"])], plant.spec
    sentences = []
    for extreme in (pd.Series.min, pd.Series.max) if len(points) else ():
        sentences += spec.mechanism.extrapolations(
            {
                name: {
                    key: extreme(points[f"{name}.{key}"])
                    for key in plant.furnaces[name].set_points
                    if f"{name}.{key}" in points
                }
                for name in spec.running
            }
        )
    return [f"At some points: {sentence}" for sentence in dict.fromkeys(sentences)]
