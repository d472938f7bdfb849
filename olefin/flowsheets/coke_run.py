"""A furnace's run, followed through time with the whole coil, until coke ends it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from olefin.errors import InputError, SolveError, suggestion
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import operation_of, origin_of
from olefin.results import Result
from olefin.solvers.record import study
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.newton import solve_toward
from olefin.unit_models.cracking.coil_coking import DAY, exposure_rates, growth_after, without_forecast

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation

_STEP = 1.5e-3  # m of coke, where it grows fastest
_MOST_STEPS = 200
# In the measure of `_excess`, where 1e-3 is 0.1 % of the pressure drop or 0.1 K of the metal.
_REACHED, _OVERSHOOT, _NEAR = 1e-4, 1e-3, 0.01
# Of the estimated time to the limit. An exact run steps short of it, because the pressure drop rises ever faster.
_SHORT_OF_LIMIT, _PAST_LIMIT = 0.7, 1.5


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CokeRuns(Result):
    """Each furnace from its present coke to the end of its run, at its present feed and set points.

    Attributes
    ----------
    ends : DataFrame
        By furnace: `days_left`; `ends_on`, which is "pressure drop" or "metal temperature"; and `forecast_days`,
        the quicker estimate of the days left that an optimisation uses.
    history : DataFrame
        A row for each `furnace` and `day`, with `pressure_drop_kPa`, `metal_temperature_degC`, `thickest_coke_mm`,
        `duty_MW`, and `ethylene_wt_percent` of the feed.
    profiles : DataFrame
        A row for each `furnace` and `position_m` along its coil, with today's `rate_mm_per_day`, `coke_now_mm` and
        `coke_at_end_mm`.
    """

    ends: pd.DataFrame
    history: pd.DataFrame
    profiles: pd.DataFrame

    def summary(self) -> str:
        ends = (f"{name} {row['days_left']:.1f} ({row['ends_on']})" for name, row in self.ends.iterrows())
        return f"Days left: {', '.join(ends)}."


@study
def simulate_coking(
    plant: Plant,
    state: "Reconciliation | None" = None,
    changes: Mapping[str, object] | None = None,
    furnaces: Sequence[str] | None = None,
) -> CokeRuns:
    """Follow each furnace's coke from today to the end of its run.

    Parameters
    ----------
    plant : Plant
        The plant, which needs a `coking` table.
    state : Reconciliation, optional
        Where to start from. By default it is the plant file's values.
    changes : mapping, optional
        As for `simulate`. For a whole run, change a furnace's `coke_thickness` to 0 mm.
    furnaces : list of str, optional
        The furnaces to follow. By default all that run.

    Returns
    -------
    CokeRuns
        The days left, and the course of each run.

    Raises
    ------
    InputError
        If the plant has no `coking` table, or a furnace that is named is not running.
    SolveError
        If the plant has no steady state, or a run cannot be followed to its end.
    """
    ends, history, profiles = {}, [], []
    with plant.study(state, changes) as study:
        plant, names = study.plant, followed_furnaces(study.plant, furnaces)
        warnings = (*plant.idle_changes(study.change), *operation_of(plant).warnings)
        for name in names:
            coil, forecast = plant.model.fs.furnace[name].coil, pyo.value(plant[f"{name}.days_left"]) / DAY
            profile = {
                "position_m": [point.position for point in coil.mesh.values()],
                "rate_mm_per_day": 1e3 * DAY * _rates(coil),
                "coke_now_mm": 1e3 * _thickness(coil),
            }
            try:
                for day in follow_run(coil):
                    history.append({"furnace": name, "day": day, **_condition(coil)})
                    last, limit = _thickness(coil), max(excess := _excess(coil), key=excess.__getitem__)
            except SolveError as error:
                raise SolveError(f"{name} could not be followed past day {day:.1f}: {error}") from None
            ends[name] = {"days_left": day, "ends_on": limit, "forecast_days": forecast}
            profiles.append(pd.DataFrame({"furnace": name, **profile, "coke_at_end_mm": 1e3 * last}))
    if others := [name for name in names if "outlet_temperature" not in plant.furnaces[name].set_points]:
        warnings += (f"The runs of {', '.join(others)} are followed at today's outlet temperature.",)
    is_tuned = all("coking_factor" in plant.furnaces[name].settings for name in names)
    if (coking := plant.spec.tables.coking) and coking.rate is None and not is_tuned:
        warnings += (
            "The coking rate is fitted to one point of one plant; set coking_factor from your own runs, which "
            "`olefin coke --fit` does.",
        )
    return CokeRuns(
        ends=pd.DataFrame.from_dict(ends, orient="index").rename_axis("furnace"),
        history=pd.DataFrame(history),
        profiles=pd.concat(profiles, ignore_index=True),
        warnings=warnings,
        _origin=origin_of(plant),
    )


def followed_furnaces(plant: Plant, furnaces: Sequence[str] | None) -> list[str]:
    if plant.spec.tables.coking is None:
        raise InputError(f"{plant.source}: add a [coking] table, which may be empty, to model coking")
    running = plant.spec.running
    names = running if furnaces is None else [furnaces] if isinstance(furnaces, str) else list(furnaces)
    if not names:
        raise InputError("name at least one furnace")
    for name in names:
        if name not in running:
            raise InputError(f"'{name}' is not a running furnace{suggestion(name, running)}")
    return names


def follow_run(coil: Any, step: float = _STEP, is_exact: bool = True) -> Iterator[float]:
    """Grow a solved coil's coke by Heun's method, and yield the day at each step.

    The last step ends at the first limit. If not `is_exact` it ends beyond that limit, which takes fewer steps.
    """
    growth = list(coil.coke_growth.values())

    def move_to(thickness: np.ndarray) -> None:
        solve_toward(coil, list(zip(growth, thickness.tolist(), strict=True)))

    def exposed(exposure: np.ndarray) -> np.ndarray:
        return growth_after(coil, exposure, grown, coil.coke_thickness.value)

    with restoring(variables_of(coil)), without_forecast(coil):
        for variable in coil.feed_inputs() + coil.usual_inputs():
            variable.fix()
        seconds, grown, to_limit = 0.0, np.array([variable.value for variable in growth]), math.inf
        for _ in range(_MOST_STEPS):
            yield seconds / DAY
            before, rates = _excess(coil), exposure_rates(coil)
            if max(before.values()) > -_REACHED:
                return
            short = _SHORT_OF_LIMIT if max(before.values()) < -_NEAR else 1
            span = min(step / _rates(coil).max(), to_limit * (short if is_exact else _PAST_LIMIT))
            while True:
                move_to(exposed(span * rates))
                move_to(ahead := exposed(span * (rates + exposure_rates(coil)) / 2))
                after = _excess(coil)
                slopes = {key: (after[key] - before[key]) / span for key in after}
                to_limit = min(
                    (-after[key] / slope for key, slope in slopes.items() if slope > 0), default=math.inf
                )
                if max(after.values()) < _OVERSHOOT or not is_exact:
                    break
                span += to_limit
            seconds, grown = seconds + span, ahead
    raise SolveError("the run reaches neither limit")


def _rates(coil: Any) -> np.ndarray:
    return np.array([rate.value for rate in coil.coking.rate.values()])


def _thickness(coil: Any) -> np.ndarray:
    return np.array([pyo.value(coil.thickness_at(k)) for k in coil.points])


def _excess(coil: Any) -> dict[str, float]:
    """Measure how far each limit is passed: as ln of the pressure drops' ratio, and in 100 K of the metal."""
    return {
        "pressure drop": math.log(pyo.value(coil.pressure_drop) / coil.pressure_drop_limit.value),
        "metal temperature": (coil.coking.metal_temperature.value - coil.metal_temperature_limit.value) / 100,
    }


def _condition(coil: Any) -> dict[str, float]:
    inlet, outlet = coil.stream("inlet").flow_mol_comp, coil.stream("outlet").flow_mol_comp
    feed = coil.gas.mass_flow({j: flow for j, flow in inlet.items() if j != "H2O"})
    values = {
        "pressure_drop_kPa": coil.pressure_drop / 1e3,
        "metal_temperature_degC": coil.coking.metal_temperature.value - 273.15,
        "thickest_coke_mm": 1e3 * _thickness(coil).max(),
        "duty_MW": coil.heat_duty / 1e6,
        "ethylene_wt_percent": 100 * coil.gas.mass_flow({"C2H4": outlet["C2H4"]}) / feed,
    }
    return {name: float(pyo.value(value)) for name, value in values.items()}
