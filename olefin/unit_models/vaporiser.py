"""A vaporiser, which turns one or more liquids into one gas."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from olefin.unit_models.plant_unit import PlantUnit, define

Vaporiser: Any


@declare_process_block_class("Vaporiser")
class VaporiserData(PlantUnit):
    """Give the inlets, and the outlet's temperature and pressure."""

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("inlets", ConfigValue(("inlet",), tuple, description="The names of the ports"))

    def build(self) -> None:
        super().build()
        inlets = [self.add_inlet(port, liquid=True) for port in self.config.inlets]
        outlet = self.add_stream("outlet")
        self.hold(outlet.temperature, 333.15)
        self.hold(outlet.pressure, 8e5)
        self.add_heat("duty", "heat added")

        @self.Constraint(list(self.gas.species))
        def species_balance(_: Any, j: str) -> Any:
            return outlet.flow_mol_comp[j] == sum(inlet.flow_mol_comp[j] for inlet in inlets)

        entering = sum(inlet.get_enthalpy_flow_terms() for inlet in inlets)
        self.energy_balance = pyo.Constraint(expr=self.duty == outlet.get_enthalpy_flow_terms() - entering)

    def estimate(self) -> None:
        define(self.species_balance, self.energy_balance)
