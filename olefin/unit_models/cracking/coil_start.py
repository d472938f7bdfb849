"""Solving a coil with no starting values."""

import math
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo

from olefin.errors import InputError, SolveError
from olefin.plant_data.units import PRESSURE
from olefin.solvers.scaling import set_typical
from olefin.solvers.solution import Status
from olefin.solvers.specification import restoring, size_of, variables_of
from olefin.solvers.square.newton import solve_square, solve_toward
from olefin.unit_models.cracking.coil_geometry import check_coke
from olefin.unit_models.cracking.coil_heating import estimate_heating
from olefin.unit_models.cracking.coil_kinetics import march
from olefin.unit_models.initialization import define

_COOLER = (50, 100, 150)  # K
_EASY_MACH_SQUARED = 0.2
_TYPICAL_FRACTION = 0.02  # of one species in the gas
_LIKE_FLOWS = (0.2, 2)  # times the flow for which a coil was scaled; beyond, it starts afresh
_ROUND_OFF = 1e-6  # mol/s, by which a recycle's absent species may lie below zero
_NEAR_CHOKING = (
    0.8  # of the bound on the Mach number squared, from which the choking pressure is worth a solve
)


def start_coil(coil: Any) -> None:
    """Solve a coil whose feed and usual inputs are fixed: at once, or else by way of a milder case."""
    inlet = coil.stream("inlet")
    _check_inputs(coil, inlet)
    coil.flow_mass.set_value(pyo.value(inlet.flow_mass))
    define(coil.open_bore)
    set_typical(coil.flow, _TYPICAL_FRACTION * pyo.value(inlet.flow_mol))

    _assume_profile(coil)
    mach_squared = _highest_mach_squared(coil)
    if mach_squared < 3 * _EASY_MACH_SQUARED:
        with suppress(SolveError):
            return _solve_from_profile(coil)
    _solve_at_easy_pressure(coil, math.sqrt(max(mach_squared / _EASY_MACH_SQUARED, 1)))


def holds_profile(coil: Any, feed: Any) -> bool:
    """Whether the coil has been solved, and is scaled for a flow like this feed's."""
    _check_inputs(coil, feed)
    last = [coil.flow[len(coil.mesh), j] for j in coil.gas.mechanism.reacting]
    flow = sum(variable.value for variable in feed.flow_mol_comp.values())
    least, most = _LIKE_FLOWS
    return (
        any(variable.value for variable in last)
        and least < _TYPICAL_FRACTION * flow / size_of(last[0]) < most
    )


def _check_inputs(coil: Any, feed: Any) -> None:
    flows = [variable.value for variable in feed.flow_mol_comp.values()]
    if not sum(flows) > 0 or min(flows) < -_ROUND_OFF:
        raise InputError(f"'{coil.name}' needs inlet flows that are not negative, and not all zero")
    check_coke(coil.config.sections, coil.coke_thickness.value)


def _assume_profile(coil: Any) -> None:
    """Set plausible temperatures and volume flows, along which the kinetics can be integrated."""
    inlet, outlet = coil.stream("inlet"), coil.stream("outlet")
    first, last, pressure = inlet.temperature.value, outlet.temperature.value, outlet.pressure.value
    feed = {j: flow.value for j, flow in inlet.flow_mol_comp.items() if flow.value}
    length = coil.mesh[len(coil.mesh)].position
    for k in coil.knots:
        along = coil.mesh[k].position / length if k else 0.0
        temperature = first + (last - first) * along * (2 - along)
        coil.temperature_at(k).set_value(temperature)
        coil.pressure_at(k).set_value(pressure)
        coil.flow_vol[k].set_value(
            pyo.value(coil.gas.volume_flow(feed, temperature, pressure)) * (1 + 0.5 * along)
        )
    capacity = pyo.value(coil.gas.heat_capacity_flow(feed, last))
    coil.heat_capacity_flow.set_values(dict.fromkeys(coil.heated_points, capacity))
    estimate_heating(coil, last)


def _highest_mach_squared(coil: Any) -> float:
    define(coil.mach_number)
    return max(variable.value for variable in coil.mach_squared.values())


def _solve_from_profile(coil: Any) -> None:
    march(coil)
    solve_square(coil)


def _solve_at_easy_pressure(coil: Any, factor: float) -> None:
    """Solve a cooler coil at a higher pressure, and move from there to the case that is wanted.

    A hot profile can use up the feed within one element, and a low pressure can choke the flow.
    """
    outlet = coil.stream("outlet")
    temperature, pressure = outlet.temperature.value, outlet.pressure.value
    outlet.pressure.set_value(factor * pressure)
    for cooler in _COOLER:
        outlet.temperature.set_value(temperature - cooler)
        _assume_profile(coil)
        try:
            _solve_from_profile(coil)
            break
        except SolveError:
            if cooler == _COOLER[-1]:
                raise
    solve_toward(coil, [(outlet.temperature, temperature)])
    if (least := _choking_pressure(coil, pressure)) > pressure:
        raise SolveError(
            f"the flow in '{coil.name}' chokes below an outlet pressure of {PRESSURE.unit.show(least)}; "
            f"it cannot reach {PRESSURE.unit.show(pressure)}",
            Status.INFEASIBLE,
        )
    solve_toward(coil, [(outlet.pressure, pressure)])


def _choking_pressure(coil: Any, wanted: float) -> float:
    """Find the outlet pressure at which the flow chokes, or zero if that is far below or is not found."""
    pressure = coil.stream("outlet").pressure
    fastest = max(coil.mach_squared.values(), key=lambda variable: variable.value)
    if fastest.value * (pressure.value / wanted) ** 2 > _NEAR_CHOKING * fastest.ub:
        with suppress(SolveError), restoring(variables_of(coil)):
            pressure.unfix()
            fastest.fix()
            solve_toward(coil, [(fastest, fastest.ub)])
            return pressure.value
    return 0.0
