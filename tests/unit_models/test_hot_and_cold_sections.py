"""The smaller units of the detailed plant, each alone."""

import math

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from pyomo.network import Arc
from pyomo.util.check_units import assert_units_consistent
from scipy.integrate import solve_ivp

from olefin import unit_models as units
from olefin.errors import InputError
from tests.harness import (
    carried,
    check_unit,
    enthalpy,
    fix_flows,
    heat_capacity,
    latent_heat,
    molar_mass,
    with_unit,
)

EFFLUENT = {"H2": 120, "CH4": 30, "C2H2": 1, "C2H4": 120, "C2H6": 75, "C6H10": 3, "H2O": 125, "C": 0.2}


def fed(kind, options=None, **ports):
    """Each port's flows and temperature."""
    m = with_unit(kind, **(options or {}))
    for name, (flows, temperature) in ports.items():
        port = m.fs.unit.component(name)
        fix_flows(port, flows)
        port.temperature.fix(temperature)
        if kind not in (units.TransferLine, units.QuenchTower):  # which work out their inlet's
            port.pressure.fix(20e5)
    assert_units_consistent(m.fs.unit)
    return m, m.fs.unit


def found(unit, port):
    return {j: flow.value for j, flow in unit.stream(port).flow_mol_comp.items() if abs(flow.value) > 1e-7}


def test_the_transfer_line_cools_as_an_integration_does():
    _m, line = fed(units.TransferLine, inlet=(EFFLUENT, 1108))
    check_unit(line, ["inlet"], -line.steam_duty)

    def cooling(_, t):
        return -(t - 591.2) / sum(flow * heat_capacity(j, t[0]) for j, flow in EFFLUENT.items())

    integrated = solve_ivp(cooling, (0, 70e3), [1108.0], rtol=1e-8).y[0, -1]
    assert line.outlet.temperature[0].value == pytest.approx(integrated, abs=8)  # of a fall of 470 K
    pressure, mass = line.inlet.pressure[0].value, carried([line.inlet])["mass"]
    density = mass / ((sum(EFFLUENT.values()) - 0.2) * 8.314462618 * 1108 / pressure)
    assert pressure - 1.46e5 == pytest.approx(13 * density * (mass / density / 0.184) ** 2 / 2)


def test_a_larger_convection_bank_loses_less_up_the_stack():
    flue = {"N2": 640, "O2": 35, "CO2": 65, "H2O": 160}
    _m, bank = fed(units.ConvectionBank, flue=(flue, 1260))
    check_unit(bank, ["flue"], -bank.preheat_duty - bank.steam_duty)
    stack, loss = bank.stack_temperature.value, bank.stack_loss.value
    assert loss == pytest.approx(sum(n * (enthalpy(j, stack) - enthalpy(j, 298.15)) for j, n in flue.items()))
    bank.conductance.fix(1e6)
    bank.initialize()
    assert stack > bank.stack_temperature.value == pytest.approx(383.15, abs=1e-3)


@pytest.mark.parametrize("steam", [125, 5])
def test_the_quench_tower_leaves_its_gas_saturated_or_as_dry_as_it_came(steam):
    _m, tower = fed(units.QuenchTower, inlet=(EFFLUENT | {"H2O": steam}, 650))
    check_unit(tower, ["inlet"], -tower.duty)
    saturated = PropsSI("P", "T", 313.15, "Q", 0, "Water")
    expected = min(steam, 349 * saturated / (1.36e5 - saturated))
    assert found(tower, "outlet")["H2O"] == pytest.approx(expected, rel=0.002)
    assert found(tower, "water")["C"] == pytest.approx(0.2)


def test_dilution_steam_takes_the_heat_of_the_steam_tables():
    _m, boiler = fed(
        units.DilutionSteam, water=({"H2O": 500, "C": 1}, 353.15), condensate=({"H2O": 55}, 353.15)
    )
    boiler.blowdown_share.fix(1e-3)
    check_unit(boiler, ["water", "condensate", "make_up"], boiler.duty)
    rise = PropsSI("H", "T", 450, "P", 8e5, "Water") - PropsSI("H", "T", 353.15, "P", 8e5, "Water")
    assert 1 < boiler.duty.value / (10 * rise) < 1.05  # an ideal gas holds more heat than steam at 8 bar


@pytest.mark.parametrize(("name", "fluid", "kelvin"), [("C2H4", "Ethylene", 243), ("C3H6", "Propylene", 316)])
def test_a_vaporiser_gives_the_latent_heat(name, fluid, kelvin):
    _m, vaporiser = fed(units.Vaporiser, inlet=({name: 1}, kelvin))
    vaporiser.outlet.temperature.fix(kelvin)
    check_unit(vaporiser, ["inlet"], vaporiser.duty)
    liquid, vapour = (PropsSI("Hmolar", "T", kelvin, "Q", q, fluid) for q in (0, 1))
    assert vaporiser.duty.value == pytest.approx(vapour - liquid, rel=0.02)


def test_a_liquid_cannot_be_piped_into_a_gas():
    m = with_unit(units.Vaporiser)
    m.fs.pipe = Arc(source=m.fs.unit.outlet, destination=m.fs.unit.inlet)
    with pytest.raises(ValueError, match="mismatch"):
        pyo.TransformationFactory("network.expand_arcs").apply_to(m)


def test_the_chilling_train_shares_out_the_hydrogen():
    dry = {"H2": 100, "CH4": 60, "C2H4": 120}
    _m, train = fed(units.ChillingTrain, inlet=(dry, 313), tail_gas=({"CH4": 59}, 180))
    train.hydrogen_used.fix(20)
    check_unit(train, ["inlet", "tail_gas"], -train.duty)
    assert found(train, "hydrogen") == pytest.approx({"H2": 68})
    assert found(train, "fuel_gas") == pytest.approx({"H2": 12, "CH4": 59})
    assert train.duty.value > latent_heat({"CH4": 60, "C2H4": 120}, 208.15)


def test_hydrogenation_follows_its_selectivity():
    _m, converter = fed(units.Hydrogenator, inlet=({"C2H2": 10, "C2H4": 500}, 300))
    converter.conversion.fix(0.9)
    check_unit(converter, ["inlet", "hydrogen"], -converter.duty)
    assert found(converter, "outlet") == pytest.approx({"C2H2": 1, "C2H4": 505.4, "C2H6": 3.6})
    assert converter.hydrogen_used.value == pytest.approx(5.4 + 2 * 3.6)
    assert converter.duty.value == pytest.approx(
        5.4 * 175e3 + 3.6 * 312e3, rel=0.01
    )  # heats of hydrogenation
    with pytest.raises(InputError, match="does not turn C2H2 into C3H6"):
        with_unit(units.Hydrogenator, reactions={"C2H2": ("C3H6", "C2H6")})


@pytest.mark.parametrize("demand", [150e6, 350e6])
def test_the_fuel_header_imports_a_shortfall_and_exports_a_surplus(demand):
    _m, header = fed(units.FuelHeader, inlet=({"H2": 430, "CH4": 180}, 280))
    header.heat_demand.fix(demand)
    check_unit(header, ["inlet", "imported"], header.duty)
    spare = 4.184 * (430 * 57798 + 180 * 191759) - demand
    assert header.exported_heat.value == pytest.approx(max(spare, 0), abs=2e4)
    assert carried([header.imported])["mass"] == pytest.approx(
        max(-spare, 0) / 802.3e3 * molar_mass("CH4"), abs=1e-3
    )
    x = header.mole_fraction["CH4"].value
    published = (2570 + 6000 * x) / math.sqrt((0.09 + 0.63 * x) / 1.293)
    assert pyo.value(header.wobbe_number) / 4184 == pytest.approx(published, rel=0.003)


def test_refrigeration_is_near_a_real_cycle():
    _m, plant = fed(units.Refrigeration)
    plant.duty["propylene_middle"].fix(1e6)
    plant.initialize()
    cold, entropy = (PropsSI(key, "T", 248.15, "Q", 1, "Propylene") for key in "HS")
    liquid, pressure = (PropsSI(key, "T", 313.15, "Q", 0, "Propylene") for key in "HP")
    work = (PropsSI("H", "P", pressure, "S", entropy, "Propylene") - cold) / 0.85
    assert plant.power.value == pytest.approx(1e6 * work / (cold - liquid), rel=0.1)


@pytest.mark.parametrize("raised", [80e6, 250e6])
def test_the_steam_system_conserves_energy_by_the_steam_tables(raised):
    _m, steam = fed(units.SteamSystem)
    steam.heat_raised.fix(raised)
    steam.initialize()
    high, entropy = (PropsSI(key, "T", 773.15, "P", 110e5, "Water") for key in "HS")
    bought = (steam.imported.value - steam.exported.value) * (
        high - PropsSI("H", "T", 383.15, "P", 10e5, "Water")
    )
    assert raised + bought == pytest.approx(80e6 + pyo.value(steam.cooling_duty), rel=1e-6)
    drops = [high - PropsSI("H", "P", pressure, "S", entropy, "Water") for pressure in (10e5, 0.12e5)]
    assert 0.75 * (steam.extracted.value * drops[0] + steam.condensed.value * drops[1]) == pytest.approx(
        40e6, rel=1e-6
    )
    assert (steam.exported.value > 1) == (raised > 200e6) == (steam.imported.value < 0.01)
