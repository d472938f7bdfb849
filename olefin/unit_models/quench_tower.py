"""The water quench: the gas leaves saturated, and the rest of its steam leaves as water, with the solids."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from idaes.core.util.math import smooth_min

from olefin.properties.boiling import water_vapour_pressure
from olefin.properties.variables import u
from olefin.unit_models.plant_unit import PlantUnit, define

QuenchTower: Any


def water_carried(gas: Any, flows: Mapping[str, Any], temperature: Any, pressure: Any) -> Any:
    """The steam that stays in a gas: all of it, or as much as saturates the gas."""
    dry = gas.gas_flow({j: flow for j, flow in flows.items() if j != "H2O"})
    saturated = water_vapour_pressure(temperature / u.K) * u.Pa
    return dry * smooth_min(flows["H2O"] / dry, saturated / (pressure - saturated), 1e-6)


@declare_process_block_class("QuenchTower")
class QuenchTowerData(PlantUnit):
    """Give the inlet flows and temperature, and the outlet's temperature and pressure."""

    def build(self) -> None:
        super().build()
        gas, inlet, outlet = self.gas, self.add_stream("inlet"), self.add_stream("outlet")
        water = self.add_stream("water", liquid=True)
        self._feed += [*inlet.flow_mol_comp.values(), inlet.temperature]
        self.hold(outlet.temperature, 313.15)
        self.hold(outlet.pressure, 1.36e5)
        self.hold(water.temperature, 353.15)
        self.add_alias("outlet_temperature", outlet.temperature)
        self.add_alias("water_temperature", water.temperature)
        self.add_parameter("pressure_drop", 1e4, u.Pa, "pressure drop of the gas")
        self.add_heat("duty", "heat taken up by the circulating water")
        flows = inlet.flow_mol_comp

        @self.Constraint(list(gas.species))
        def overhead(_: Any, j: str) -> Any:
            if j == "H2O":
                return outlet.flow_mol_comp[j] == water_carried(
                    gas, flows, outlet.temperature, outlet.pressure
                )
            return outlet.flow_mol_comp[j] == (flows[j] if gas.species[j].is_gas else 0)

        self.species_balance = pyo.Constraint(
            list(gas.species), rule=lambda _, j: water.flow_mol_comp[j] == flows[j] - outlet.flow_mol_comp[j]
        )
        self.pressure_balance = pyo.Constraint(expr=inlet.pressure == outlet.pressure + self.pressure_drop)
        self.water_pressure = pyo.Constraint(expr=water.pressure == inlet.pressure)
        leaving = outlet.get_enthalpy_flow_terms() + water.get_enthalpy_flow_terms()
        self.energy_balance = pyo.Constraint(expr=self.duty == inlet.get_enthalpy_flow_terms() - leaving)

    def estimate(self) -> None:
        define(
            self.overhead,
            self.species_balance,
            self.pressure_balance,
            self.water_pressure,
            self.energy_balance,
        )
