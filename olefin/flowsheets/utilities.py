"""The detailed plant's heat recovery, and its dilution-steam, fuel-gas and steam balances."""

import math
from typing import Any

import pyomo.environ as pyo

from olefin.flowsheets.plant_file import PlantSpec
from olefin.properties.steam import saturation_temperature
from olefin.unit_models import ConvectionBank, DilutionSteam, FuelHeader, SteamSystem, TransferLine
from olefin.unit_models.plant_unit import define, pull


def add_utilities(fs: Any, spec: PlantSpec, pipes: list[Any]) -> None:
    assert spec.equipment is not None
    gas, names, levels = {"property_package": fs.gas}, spec.running, spec.equipment.steam
    last = {name: spec.furnaces[name].sections[-1] for name in names}
    areas = {name: gas | {"flow_area": s.tubes * math.pi / 4 * s.metal_bore**2} for name, s in last.items()}
    fs.transfer_line = TransferLine(names, initialize=areas)
    fs.convection_bank = ConvectionBank(names, **gas)
    fs.dilution_steam = DilutionSteam(**gas)
    fs.fuel_header = FuelHeader(**gas)
    fs.steam = SteamSystem(**gas, levels=levels)
    furnaces, lines, banks = fs.furnace, fs.transfer_line, fs.convection_bank
    for name in names:
        lines[name].steam_temperature.fix(saturation_temperature(levels.pressure))
        lines[name].outlet.pressure.unfix()
        banks[name].water_temperature.fix(levels.feed_water_temperature)
        pipes += [(furnaces[name].outlet, lines[name].inlet), (furnaces[name].flue, banks[name].flue)]
    pipes += [
        (fs.recovery.water, fs.dilution_steam.water),
        (fs.recovery.condensate, fs.dilution_steam.condensate),
        (fs.recovery.fuel_gas, fs.fuel_header.inlet),
    ]

    def link(name: str, pairs: list[tuple[Any, Any]]) -> None:
        fs.add_component(
            name, pyo.Constraint(range(len(pairs)), rule=lambda _, k: pairs[k][0] == pairs[k][1])
        )
        for variable, _ in pairs:
            variable.unfix()

    link(
        "demands",
        [
            *((banks[name].preheat_duty, furnaces[name].preheat_duty) for name in names),
            (fs.dilution_steam.steam_flow, sum(f.stream("steam").flow_mass for f in furnaces.values())),
            (fs.fuel_header.heat_demand, sum(f.firebox.heat_released for f in furnaces.values())),
        ],
    )
    link(
        "one_fuel",
        [
            (fraction, fs.fuel_header.mole_fraction[j])
            for furnace in furnaces.values()
            for j, fraction in furnace.firebox.fuel_fraction.items()
        ],
    )
    link(
        "steam_demands",
        [
            (fs.steam.heat_raised, sum(lines[name].steam_duty + banks[name].steam_duty for name in names)),
            (fs.steam.shaft_power, fs.recovery.shaft_power),
            (fs.steam.heating_duty, fs.recovery.steam_duty + fs.dilution_steam.duty),
        ],
    )


def estimate_heat_recovery(fs: Any) -> None:
    for line in fs.transfer_line.values():
        pull(line.inlet)
        line.outlet.pressure[0].set_value(quench_pressure(fs))
        line.estimate()
    define(fs.demands)
    for bank in fs.convection_bank.values():
        pull(bank.flue)
        bank.estimate()


def quench_pressure(fs: Any) -> float:
    return fs.recovery.compressor.suction_pressure.value + fs.recovery.quench.pressure_drop.value


def estimate_utilities(fs: Any) -> None:
    pull(fs.dilution_steam.water, fs.dilution_steam.condensate, fs.fuel_header.inlet)
    fs.dilution_steam.estimate()
    fs.fuel_header.estimate()
    define(fs.steam_demands)
    fs.steam.estimate()
