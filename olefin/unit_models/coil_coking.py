"""Coke deposition along a coil, and a forecast of when it ends the run.

The forecast holds the gas's temperature and composition as they are now, so that it adds few equations and an
optimisation can limit it. `olefin.simulate_coking` follows the whole coil through time instead.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from idaes.core.util.math import smooth_max

from olefin.properties.species import GAS_CONSTANT
from olefin.properties.variables import add_pressure, add_temperature, add_variable, u
from olefin.solvers.newton import solve_square
from olefin.solvers.scaling import set_longest_step
from olefin.unit_models.plant_unit import define

DAY = 86400.0  # s
_REFERENCE = 1100.0  # K
_MM = 1e-3 * u.m
# Past its limit a coil gets a negative time, by the slope that ln(pressure drop) usually has there.
_OVERDUE = 0.2  # a mm


@dataclass(frozen=True, kw_only=True)
class CokingRate:
    """Coke grows in proportion to the concentration of unsaturated hydrocarbons, at the gas's temperature.

    The default `rate` is fitted to one point; see docs/coke.md.
    """

    rate: float = 0.0639e-3 / DAY  # m/s at 1100 K and 1 mol/m3
    activation_energy: float = 118.1e3  # J/mol; Sundaram, Van Damme and Froment (1981), at second hand


def add_coking(coil: Any, law: CokingRate) -> None:
    """Add `coil.coking`, with the `rate` at each point, `metal_temperature`, `days_left` and `run_length`."""
    coil.add_parameter("coking_factor", 1.0, None, "multiplier on the coking rate")
    coil.add_parameter("pressure_drop_limit", 1.5 * 98066.5, u.Pa, "pressure drop that ends a run")
    coil.add_parameter("metal_temperature_limit", 1383.15, u.K, "metal temperature that ends a run", 100)
    coil.add_parameter("metal_temperature_offset", 0.0, u.K, "metal minus effective wall temperature", 100)
    coil.coking = block = pyo.Block()
    species, hottest = coil.gas.species, coil.heated_points.last()
    precursors = [j for j in coil.gas.mechanism.reacting if species[j].is_unsaturated]
    add_variable(block, "rate", coil.points, units=u.m / u.s, start=0, typical=1e-4 / DAY, doc="coking rate")
    add_temperature(
        block, "metal_temperature", start=1250, doc="metal temperature where the heated tube ends"
    )

    @block.Constraint(coil.points)
    def deposition(b: Any, k: int) -> Any:
        concentration = sum(coil.flow[k, j] for j in precursors) / coil.flow_vol[k] * (u.m**3 / u.mol)
        exponent = law.activation_energy / GAS_CONSTANT * (1 / _REFERENCE - u.K / coil.temperature[k])
        return b.rate[k] == law.rate * (u.m / u.s) * coil.coking_factor * pyo.exp(exponent) * concentration

    block.metal = pyo.Constraint(
        expr=block.metal_temperature == coil.wall_temperature[hottest] + coil.metal_temperature_offset
    )
    block.clean, block.this_run, block.next_run = pyo.Block(), pyo.Block(), pyo.Block()
    _add_pressures(block.clean, coil, lambda k: coil.section_at(k).metal_bore * u.m)
    _add_run(block.this_run, coil, coil.bore.__getitem__, coil.pressure)
    _add_run(block.next_run, coil, lambda k: coil.section_at(k).metal_bore * u.m, block.clean.pressure)
    block.days_left = pyo.Expression(expr=block.this_run.growth / block.rate[hottest], doc="In seconds")
    block.run_length = pyo.Expression(expr=block.next_run.growth / block.rate[hottest], doc="In seconds")


def _add_pressures(block: Any, coil: Any, bore_at: Callable[[int], Any]) -> None:
    add_pressure(block, "pressure", coil.knots, start=2e5, doc="gas pressure with another amount of coke")

    def volume_at(k: int) -> Any:
        return coil.flow_vol[k] * coil.pressure_at(k) / block.pressure[k]

    @block.Constraint(coil.points)
    def momentum_balance(b: Any, k: int) -> Any:
        return coil.slope(k, b.pressure.__getitem__) == -coil.pressure_loss(k, bore_at(k), volume_at)

    last = coil.points.last()
    block.outlet = pyo.Constraint(expr=block.pressure[last] == coil.pressure[last])


def _add_run(run: Any, coil: Any, first_bore: Callable[[int], Any], first_pressure: Any) -> None:
    """The coil when the first of its two limits is reached."""
    rate, hottest = coil.coking.rate, coil.heated_points.last()
    add_variable(
        run, "growth", units=u.m, start=0, typical=0.01, doc="coke until the run ends, at today's rate"
    )
    set_longest_step(run.growth, 0.003)
    add_variable(
        run, "bore", coil.points, units=u.m, start=0.1, bounds=(1e-4, None), doc="bore when the run ends"
    )
    add_variable(
        run, "wall_rise", units=u.K, start=0, typical=100, doc="rise that keeps the outlet temperature"
    )
    _add_pressures(run, coil, run.bore.__getitem__)
    ahead = smooth_max(run.growth / _MM, 0, 0.01)

    @run.Constraint(coil.points, doc="The rate follows the pressure, by the trapezoid rule")
    def open_bore(b: Any, k: int) -> Any:
        denser = (first_pressure[k] + b.pressure[k]) / (2 * coil.pressure[k])
        return b.bore[k] == first_bore(k) - 2 * ahead * _MM * rate[k] / rate[hottest] * denser

    def flux_change(k: int) -> Any:
        difference = coil.wall_temperature[k] + run.wall_rise - coil.temperature[k]
        return difference / coil.resistance(k, run.bore[k]) - coil.heat_flux[k]

    # Heat near the outlet counts most for the outlet temperature, since cracking absorbs a change upstream.
    # The exponent was chosen against the whole coil.
    nearness = {k: (coil.mesh[k].position / coil.mesh[hottest].position) ** 0.5 for k in coil.heated_points}
    run.same_outlet_temperature = pyo.Constraint(
        expr=sum(
            share * coil.mesh[k].weight * coil.heated_area(k) * flux_change(k)
            for k, share in nearness.items()
        )
        == 0
    )
    by_drop = pyo.log((run.pressure[0] - run.pressure[coil.points.last()]) / coil.pressure_drop_limit)
    # Coke that conducts well can cool the wall. Counting a slight rise instead keeps the run's end continuous.
    rise = smooth_max(run.wall_rise / u.K, 0.05 * ahead, 0.01)
    by_metal = ((coil.coking.metal_temperature - coil.metal_temperature_limit) / u.K + rise) / 30
    # Zero when the larger of the two is zero (Fischer and Burmeister), with a slope from both.
    first = by_drop + by_metal + pyo.sqrt(by_drop**2 + by_metal**2 + 1e-6)
    run.end = pyo.Constraint(expr=first == _OVERDUE * (ahead - run.growth / _MM))


@contextmanager
def without_forecast(coil: Any) -> Iterator[None]:
    """The forecast does not act on the coil, so the coil can be solved without it."""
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
    with without_forecast(coil):
        solve_square(coil)
    for part in (block.clean, block.this_run, block.next_run):
        part.pressure.set_values({k: coil.pressure_at(k).value for k in coil.knots})
    for run in (block.this_run, block.next_run):
        run.growth.set_value(0.001)
        define(run.open_bore)
