"""The transfer-line exchanger, which raises steam, with the line and valves from it to the quench tower."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, PositiveFloat

from olefin.properties.variables import u
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit

TransferLine: Any


@declare_process_block_class("TransferLine")
class TransferLineData(PlantUnit):
    """A transfer-line exchanger, which quenches the gas at once and raises steam, and the line after it.

    Fix the inlet's flows and temperature, and the outlet's pressure. The IDAES option `flow_area` is that of the
    coil's last tubes, in m2.

    Attributes
    ----------
    conductance, resistance : pyomo.Var
        U times the area in W/K, and the velocity heads that are lost.
    steam_duty : pyomo.Var
        The heat given to the boiling water, in W.
    """

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("flow_area", ConfigValue(0.184, PositiveFloat, description="m2, of the coil's last tubes"))

    def build(self) -> None:
        super().build()
        gas, inlet, outlet = self.gas, self.add_stream("inlet"), self.add_stream("outlet")
        self._feed += [*inlet.flow_mol_comp.values(), inlet.temperature]
        self.hold(outlet.pressure, 1.46e5)
        self.add_parameter("conductance", 70e3, u.W / u.K, "U times the area")
        self.add_parameter("steam_temperature", 591.2, u.K, "temperature of the boiling water", 100)
        self.add_parameter("resistance", 13.0, None, "velocity heads lost, at the inlet's velocity")
        self.add_heat("steam_duty", "heat given to the boiling water")
        self.species_balance = pyo.Constraint(
            list(gas.species), rule=lambda _, j: outlet.flow_mol_comp[j] == inlet.flow_mol_comp[j]
        )
        capacity = gas.heat_capacity_flow(inlet.flow_mol_comp, (inlet.temperature + outlet.temperature) / 2)
        left = (inlet.temperature - self.steam_temperature) * pyo.exp(-self.conductance / capacity)
        self.heat_transfer = pyo.Constraint(expr=outlet.temperature == self.steam_temperature + left)
        self.energy_balance = pyo.Constraint(
            expr=self.steam_duty == inlet.get_enthalpy_flow_terms() - outlet.get_enthalpy_flow_terms()
        )
        head = inlet.flow_mass * inlet.flow_vol / (2 * (self.config.flow_area * u.m**2) ** 2)
        self.momentum_balance = pyo.Constraint(
            expr=inlet.pressure == outlet.pressure + self.resistance * head
        )

    def estimate(self) -> None:
        self.stream("inlet").pressure.set_value(self.stream("outlet").pressure.value + 4e4)
        self.stream("outlet").temperature.set_value(self.steam_temperature.value)
        define(self.species_balance, self.heat_transfer, self.energy_balance, self.momentum_balance)
