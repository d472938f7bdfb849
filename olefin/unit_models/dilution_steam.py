"""The dilution-steam generator, which boils the process water again."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class

from olefin.properties.species import STANDARD_TEMPERATURE
from olefin.properties.variables import u
from olefin.unit_models.plant_unit import PlantUnit, define

DilutionSteam: Any


@declare_process_block_class("DilutionSteam")
class DilutionSteamData(PlantUnit):
    """Give both waters and `steam_flow`. All but water leaves with the blowdown, and make-up fills the gap."""

    def build(self) -> None:
        super().build()
        gas, steam = self.gas, self.add_stream("steam")
        waters = [self.add_inlet(port, liquid=True) for port in ("water", "condensate")]
        make_up, blowdown = self.add_stream("make_up", liquid=True), self.add_stream("blowdown", liquid=True)
        for state, temperature in ((steam, 450.0), (make_up, STANDARD_TEMPERATURE), (blowdown, 443.0)):
            self.hold(state.temperature, temperature)
            self.hold(state.pressure, 8e5)
        self.add_parameter("steam_flow", 10.0, u.kg / u.s, "dilution steam to all furnaces")
        self.add_parameter("blowdown_share", 0.05, None, "blowdown per steam")
        self.add_heat("duty", "heat from low-pressure steam")
        moles = self.steam_flow / (gas.species["H2O"].molar_mass * u.kg / u.mol)
        returned = {j: sum(water.flow_mol_comp[j] for water in waters) for j in gas.species}

        def stream_of(state: Any, water: Any, rest: dict[str, Any]) -> Any:
            return pyo.Constraint(
                list(gas.species),
                rule=lambda _, j: state.flow_mol_comp[j] == (water if j == "H2O" else rest.get(j, 0)),
            )

        self.raised = stream_of(steam, moles, {})
        self.purged = stream_of(blowdown, self.blowdown_share * moles, returned)
        self.water_balance = stream_of(make_up, (1 + self.blowdown_share) * moles - returned["H2O"], {})
        leaving, entering = (
            sum(state.get_enthalpy_flow_terms() for state in states)
            for states in ([steam, blowdown], [*waters, make_up])
        )
        self.energy_balance = pyo.Constraint(expr=self.duty == leaving - entering)

    def estimate(self) -> None:
        define(self.raised, self.purged, self.water_balance, self.energy_balance)
