"""The chilling train and cold box: the hydrocarbons condense, and the hydrogen is shared out."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class

from olefin.properties.species import STANDARD_TEMPERATURE
from olefin.properties.variables import u
from olefin.unit_models.plant_unit import PlantUnit, define

ChillingTrain: Any


@declare_process_block_class("ChillingTrain")
class ChillingTrainData(PlantUnit):
    """Give the dry gas at `inlet`, and the demethaniser's overhead at `tail_gas`, which gives back its cold.

    `hydrogen_used` leaves as `process_hydrogen`. Of the rest, `hydrogen_recovery` is product, and what remains
    joins the tail gas as `fuel_gas`.
    """

    def build(self) -> None:
        super().build()
        gas, inlet, tail = self.gas, self.add_inlet("inlet"), self.add_inlet("tail_gas")
        outlets = {port: self.add_stream(port) for port in ("process_hydrogen", "hydrogen", "fuel_gas")}
        for state in outlets.values():
            self.hold(state.temperature, STANDARD_TEMPERATURE)
            self.hold(state.pressure, 8e5 if state is outlets["fuel_gas"] else 30e5)
        outlets["condensate"] = condensate = self.add_stream("condensate", liquid=True)
        self.hold(condensate.temperature, 208.15)
        self.add_parameter("hydrogen_used", 0.0, u.mol / u.s, "hydrogen taken by hydrogenation", 10)
        self.add_parameter("hydrogen_recovery", 0.85, None, "share of the spare hydrogen that is sold")
        self.add_parameter("pressure_drop", 1e5, u.Pa, "pressure drop")
        self.add_heat("duty", "heat given to refrigerant")
        spare = inlet.flow_mol_comp["H2"] - self.hydrogen_used
        hydrogen = {"process_hydrogen": self.hydrogen_used, "hydrogen": self.hydrogen_recovery * spare}

        @self.Constraint(list(outlets), list(gas.species))
        def split(b: Any, port: str, j: str) -> Any:
            condenses = gas.species[j].data.boiling is not None or not gas.species[j].is_gas
            if port == "condensate":
                flow = inlet.flow_mol_comp[j] if condenses else 0
            elif port == "fuel_gas":
                left = (1 - b.hydrogen_recovery) * spare if j == "H2" else inlet.flow_mol_comp[j]
                flow = tail.flow_mol_comp[j] + (0 if condenses else left)
            else:
                flow = hydrogen[port] if j == "H2" else 0
            return outlets[port].flow_mol_comp[j] == flow

        self.pressure_balance = pyo.Constraint(
            expr=condensate.pressure == inlet.pressure - self.pressure_drop
        )
        entering, leaving = (
            sum(state.get_enthalpy_flow_terms() for state in states)
            for states in ([inlet, tail], outlets.values())
        )
        self.energy_balance = pyo.Constraint(expr=self.duty == entering - leaving)

    def estimate(self) -> None:
        define(self.split, self.pressure_balance, self.energy_balance)
