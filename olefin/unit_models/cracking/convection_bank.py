"""The convection bank: the flue gas preheats the feed, then heats boiler water and steam."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class

from olefin.properties.species import FLUE_GASES, STANDARD_TEMPERATURE
from olefin.properties.variables import u
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit

ConvectionBank: Any


@declare_process_block_class("ConvectionBank")
class ConvectionBankData(PlantUnit):
    """A convection bank, in which the flue gas preheats the feed and then heats boiler water and steam.

    Fix the gas at `flue`, and `preheat_duty`.

    Attributes
    ----------
    preheat_duty : pyomo.Var
        The heat given to the feed and the dilution steam, in W.
    steam_duty : pyomo.Var
        The heat given to boiler water and steam, in W. It is negative if the flue gas cannot supply the preheat.
    """

    def build(self) -> None:
        super().build()
        gas, flue, stack = self.gas, self.add_inlet("flue"), self.add_stream("stack")
        self.add_parameter("preheat_duty", 1.5e7, u.W, "heat given to feed and dilution steam", 1e6)
        self.add_parameter("conductance", 55e3, u.W / u.K, "U times the area of the water and steam coils")
        self.add_parameter("water_temperature", 383.15, u.K, "temperature of the boiler feed water", 100)
        self.add_heat("steam_duty", "heat given to boiler water and steam")
        self.add_heat("stack_loss", "sensible heat in the stack gas")
        self.add_alias("stack_temperature", stack.temperature)
        self.species_balance = pyo.Constraint(
            list(gas.species), rule=lambda _, j: stack.flow_mol_comp[j] == flue.flow_mol_comp[j]
        )
        self.pressure_balance = pyo.Constraint(expr=stack.pressure == flue.pressure)

        def heat_at(temperature: Any) -> Any:
            return gas.enthalpy_flow(flows, temperature)

        flows = {j: flue.flow_mol_comp[j] for j in FLUE_GASES}
        spare = heat_at(flue.temperature) - heat_at(self.water_temperature) - self.preheat_duty
        transfer_units = self.conductance / gas.heat_capacity_flow(flows, self.water_temperature)
        self.heat_transfer = pyo.Constraint(expr=self.steam_duty == spare * (1 - pyo.exp(-transfer_units)))
        given = flue.get_enthalpy_flow_terms() - stack.get_enthalpy_flow_terms()
        self.energy_balance = pyo.Constraint(expr=given == self.preheat_duty + self.steam_duty)
        self.loss = pyo.Constraint(
            expr=self.stack_loss == heat_at(stack.temperature) - heat_at(STANDARD_TEMPERATURE * u.K)
        )

    def estimate(self) -> None:
        self.stack_temperature.set_value(self.water_temperature.value + 40)
        define(self.species_balance, self.pressure_balance, self.heat_transfer, self.loss)
