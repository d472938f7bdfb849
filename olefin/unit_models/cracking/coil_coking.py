"""Coke deposition along a coil, and a forecast of when it ends the run.

The forecast holds the gas's temperature and composition as they are now, so that it adds few equations and an
optimisation can limit it. `olefin.simulate_coking` follows the whole coil through time instead.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from idaes.core.util.math import smooth_max, smooth_min
from idaes.core.util.misc import add_object_reference

from olefin.properties.species import GAS_CONSTANT
from olefin.properties.variables import add_pressure, add_temperature, add_variable, u
from olefin.solvers.scaling import set_longest_step, set_typical
from olefin.unit_models.cracking.coil_heating import flux_lost_per_kelvin
from olefin.unit_models.cracking.coking_rate import DAY, CokingRate
from olefin.unit_models.initialization import define

_REFERENCE = 1100.0  # K
_MM = 1e-3 * u.m
_LEAST_RISE = 0.5  # K a mm. Coke that conducts well can cool the wall, but a run's end must stay continuous
_LEAST_FRICTION = (
    0.3  # of a clean tube's. An overdue run is traced back, and no bore may then grow without end
)


def add_coking(coil: Any, law: CokingRate) -> None:
    """Add `coil.coking`, with the `rate` at each point, `metal_temperature`, `days_left` and `run_length`."""
    coil.add_parameter("coking_factor", 1.0, None, "multiplier on the coking rate")
    coil.add_parameter("pressure_drop_limit", 1.5 * 98066.5, u.Pa, "pressure drop that ends a run")
    coil.add_parameter("metal_temperature_limit", 1383.15, u.K, "metal temperature that ends a run", 100)
    coil.coking = block = pyo.Block()
    species, hottest = coil.gas.species, coil.heated_points.last()
    precursors = [j for j in coil.gas.mechanism.reacting if species[j].is_unsaturated]
    add_variable(block, "rate", coil.points, units=u.m / u.s, start=0, typical=1e-4 / DAY, doc="coking rate")

    @block.Constraint(coil.points)
    def deposition(b: Any, k: int) -> Any:
        concentration = sum(coil.flow[k, j] for j in precursors) / coil.flow_vol[k] * (u.m**3 / u.mol)
        exponent = law.activation_energy / GAS_CONSTANT * (1 / _REFERENCE - u.K / coil.temperature[k])
        on_clean_tube = law.rate * (u.m / u.s) * coil.coking_factor * pyo.exp(exponent) * concentration
        return b.rate[k] == on_clean_tube * _slowing(coil, k)

    _add_metal(block, coil)
    block.clean, block.this_run, block.next_run = pyo.Block(), pyo.Block(), pyo.Block()

    clean_bore = partial(_clean_bore, coil)
    _add_pressures(block.clean, coil, clean_bore)
    _add_run(block.this_run, coil, coil.bore.__getitem__, coil.pressure)
    _add_run(block.next_run, coil, clean_bore, block.clean.pressure)
    _add_wall_rise(block.clean, coil, clean_bore)
    _add_wall_rise(block.next_run, coil, block.next_run.bore.__getitem__)
    over_run = (block.next_run.wall_rise - block.clean.wall_rise) / u.K

    def thickening(run: Any, first_bore: Any) -> Any:
        """Give the coke in mm that reaches the pressure drop's limit, as the flat layer that insulates as well."""
        flat = clean_bore(hottest) / 2 * pyo.log(first_bore / run.bore[hottest])
        return (flat if law.exponent else run.growth) / _MM

    per_mm = smooth_max(over_run / thickening(block.next_run, clean_bore(hottest)), _LEAST_RISE, 0.05)

    def to_metal_limit(metal_temperature: Any) -> Any:
        return (coil.metal_temperature_limit - metal_temperature) / u.K / per_mm

    def time_left(run: Any, first_bore: Any, metal_temperature: Any) -> Any:
        """Give the seconds until the first limit. They are negative once a limit is passed."""
        to_limits = thickening(run, first_bore), to_metal_limit(metal_temperature)
        exposure = thickness = smooth_min(*to_limits, 0.1) * _MM
        if law.exponent:
            ends = (first_bore * pyo.exp(-2 * thickness / clean_bore(hottest)), run.bore[hottest])
            at_first_limit, at_drop_limit = (law.exposure(bore, clean_bore(hottest)) for bore in ends)
            exposure = run.growth + (at_first_limit - at_drop_limit) / run.denser[hottest]
        return exposure / _exposure_rate(coil, hottest)

    metal = block.metal_temperature
    block.days_left = pyo.Expression(expr=time_left(block.this_run, coil.bore[hottest], metal))
    block.run_length = pyo.Expression(
        expr=time_left(block.next_run, clean_bore(hottest), metal + block.clean.wall_rise)
    )
    block.metal_lead = pyo.Expression(
        expr=thickening(block.this_run, coil.bore[hottest]) - to_metal_limit(metal),
        doc="mm of coke by which the metal's limit comes before the pressure drop's",
    )
    set_typical(block.days_left, DAY)  # its limit is zero, which gives it no size


def _clean_bore(coil: Any, k: int) -> Any:
    return coil.section_at(k).metal_bore * u.m


def _slowing(coil: Any, k: int) -> Any:
    exponent = coil.config.coking.exponent
    return (coil.bore[k] / _clean_bore(coil, k)) ** exponent if exponent else 1


def _exposure_rate(coil: Any, k: int) -> Any:
    return coil.coking.rate[k] / _slowing(coil, k)


def _add_metal(block: Any, coil: Any) -> None:
    if coil.is_physical:
        return add_object_reference(block, "metal_temperature", coil.metal_temperature)
    coil.add_parameter("metal_temperature_offset", 0.0, u.K, "metal minus effective wall temperature", 100)
    add_temperature(
        block, "metal_temperature", start=1250, doc="metal temperature where the heated tube ends"
    )
    wall = coil.wall_temperature[coil.heated_points.last()]
    block.metal = pyo.Constraint(expr=block.metal_temperature == wall + coil.metal_temperature_offset)


def _add_pressures(block: Any, coil: Any, bore_at: Callable[[int], Any]) -> None:
    add_pressure(block, "pressure", coil.knots, start=2e5, doc="gas pressure with another amount of coke")

    @block.Constraint(coil.points)
    def momentum_balance(b: Any, k: int) -> Any:
        def volume_at(point: int) -> Any:
            return coil.flow_vol[point] * coil.pressure_at(point) / b.pressure[k]

        # Expansion steepens the fall by 1 / (1 - Mach²). Its series cannot choke, so a forecast always exists.
        mach = coil.mach_squared_at(k, bore_at(k), volume_at(k), b.pressure[k])
        loss = coil.pressure_loss(k, bore_at(k), volume_at) * (1 + mach + mach**2)
        return coil.slope(k, b.pressure.__getitem__) == -loss

    last = coil.points.last()
    block.outlet = pyo.Constraint(expr=block.pressure[last] == coil.pressure[last])


def _add_run(run: Any, coil: Any, first_bore: Callable[[int], Any], first_pressure: Any) -> None:
    """Add to `run` the bores and pressures that the coil has when its pressure drop reaches the limit."""
    law, hottest = coil.config.coking, coil.heated_points.last()
    size = 10 if law.exponent else 1
    add_variable(
        run,
        "growth",
        units=u.m,
        start=0,
        typical=0.01 * size,
        doc="exposure until the run ends, at today's rate",
    )
    set_longest_step(run.growth, 0.003 * size**2)
    add_variable(
        run, "bore", coil.points, units=u.m, start=0.1, bounds=(1e-4, None), doc="bore when the run ends"
    )
    _add_pressures(run, coil, run.bore.__getitem__)

    @run.Expression(coil.points, doc="The rate follows the pressure, by the trapezoid rule")
    def denser(b: Any, k: int) -> Any:
        return (first_pressure[k] + b.pressure[k]) / (2 * coil.pressure[k])

    @run.Constraint(coil.points)
    def open_bore(b: Any, k: int) -> Any:
        more = b.growth * _exposure_rate(coil, k) / _exposure_rate(coil, hottest) * b.denser[k]
        if not law.exponent:
            return b.bore[k] == first_bore(k) - 2 * more
        clean, power = _clean_bore(coil, k), law.exponent - 1
        friction = (clean / first_bore(k)) ** power + 2 * power * more / clean
        return b.bore[k] == clean * smooth_max(friction, _LEAST_FRICTION, 0.02) ** (-1 / power)

    drop = run.pressure[0] - run.pressure[coil.points.last()]
    run.end = pyo.Constraint(expr=pyo.log(drop / coil.pressure_drop_limit) == 0)


def _add_wall_rise(block: Any, coil: Any, bore_at: Callable[[int], Any]) -> None:
    add_variable(
        block, "wall_rise", units=u.K, start=0, typical=100, doc="rise that keeps the outlet temperature"
    )

    last = coil.heated_points.last()

    def passed(k: int, surface: Any, factor: Any = 1) -> Any:
        """Give the heat flux at the other bore. A physical tube takes less from the flue gas as it gets hotter."""
        now, then = coil.resistance(k, coil.bore[k]), coil.resistance(k, bore_at(k))
        loss = factor * flux_lost_per_kelvin(coil, surface)
        flux = (surface - coil.temperature[k]) / now
        return (flux * (1 + loss * now) + factor * block.more_firing) / (1 + loss * then)

    if coil.is_physical:
        add_variable(
            block, "more_firing", units=u.W / u.m**2, start=0, typical=5e4, doc="flux from the flue gas"
        )
        peak = coil.peak_temperature[last]
        above_gas = passed(last, peak, coil.peak_flux_factor) * coil.resistance(last, bore_at(last))
        block.hot_side = pyo.Constraint(expr=block.wall_rise == coil.temperature[last] + above_gas - peak)

    # Heat near the outlet counts most for its temperature. The exponent was chosen against the whole coil.
    def change(k: int) -> Any:
        wall = coil.wall_temperature[k]
        if coil.is_physical:
            flux = passed(k, wall)
        else:
            flux = (wall + block.wall_rise - coil.temperature[k]) / coil.resistance(k, bore_at(k))
        weight = (coil.mesh[k].position / coil.mesh[last].position) ** 0.25 * coil.mesh[k].weight
        return weight * coil.heated_area(k) * (flux - coil.heat_flux[k])

    block.same_outlet_temperature = pyo.Constraint(expr=sum(map(change, coil.heated_points)) == 0)


@contextmanager
def without_forecast(coil: Any) -> Iterator[None]:
    """Deactivate the forecast within the block. It does not act on the coil, which then solves faster."""
    parts = list(coil.coking.component_objects(pyo.Block, descend_into=False))
    try:
        for part in parts:
            part.deactivate()
        yield
    finally:
        for part in parts:
            part.activate()


def estimate_coking(coil: Any) -> None:
    block = coil.coking
    for part in (block.clean, block.this_run, block.next_run):
        part.pressure.set_values({k: coil.pressure_at(k).value for k in coil.knots})
    for run in (block.this_run, block.next_run):
        run.growth.set_value(0.001)
        define(run.open_bore)


# These read a solved coil, point by point.


def may_end_later(coil: Any) -> bool:
    """Tell whether the forecast could be far too short.

    It holds today's duty, which falls in a narrowing bore. So it overstates how fast a physical tube warms.
    """
    return bool(coil.is_physical and pyo.value(coil.coking.metal_lead) > 0)


def exposure_rates(coil: Any) -> np.ndarray:
    """Work out how fast coke would grow at each point on a clean tube in today's gas, in m/s."""
    rates, bores = (np.array([v.value for v in part.values()]) for part in (coil.coking.rate, coil.bore))
    return rates * (_clean_bores(coil) / bores) ** coil.config.coking.exponent


def growth_after(coil: Any, exposure: np.ndarray, growth: np.ndarray, thickness: float) -> np.ndarray:
    """Work out `coke_growth` after more exposure, from this `growth` and this `coke_thickness`."""
    law, clean = coil.config.coking, _clean_bores(coil)
    bare = clean - 2 * thickness * np.array([coil.section_at(k).coke_share for k in coil.points])
    return (bare - law.bore_after(law.exposure(bare - 2 * growth, clean) + exposure, clean)) / 2


def growth_over_run(coil: Any, share: float) -> np.ndarray:
    """Work out the coke's thickness at each point after a share of a whole run, in m."""
    law, clean, run = coil.config.coking, _clean_bores(coil), coil.coking.next_run
    at_drop_limit = law.exposure(np.array([bore.value for bore in run.bore.values()]), clean)
    whole = pyo.value(coil.coking.run_length * _exposure_rate(coil, coil.heated_points.last()))
    return (clean - law.bore_after(at_drop_limit * share * whole / run.growth.value, clean)) / 2


def friction_slopes(coil: Any) -> np.ndarray:
    """Weigh each point by how much more coke there would add to the pressure drop."""
    return np.array(
        [
            point.weight
            * coil.flow_vol[k].value
            / coil.section_at(k).tubes ** 1.8
            / coil.bore[k].value ** 5.8
            for k, point in coil.mesh.items()
        ]
    )


def thickness_rate(coil: Any) -> float:
    """Work out the rise of `coke_thickness`, in m/s, that stands for growth which has another profile."""
    rates = np.array([rate.value for rate in coil.coking.rate.values()])
    slopes, shares = friction_slopes(coil), [coil.section_at(k).coke_share for k in coil.points]
    if coil.config.coking.exponent and any(shares):
        return float(slopes @ rates / (slopes @ shares))
    return float(rates[coil.heated_points.last() - 1])


def _clean_bores(coil: Any) -> np.ndarray:
    return np.array([coil.section_at(k).metal_bore for k in coil.points])
