"""The recovery section as a perfect split with complete hydrogenation (de Jesus 2011, Table VI.1)."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class

from olefin.properties.species import STANDARD_TEMPERATURE, Species
from olefin.properties.variables import add_variable, u
from olefin.unit_models.plant_unit import PlantUnit

Recovery: Any

PRODUCTS = ("hydrogen", "fuel_gas", "ethylene", "propylene", "gasoline")
RECYCLES = ("ethane_recycle", "propane_recycle")
WASTES = ("water", "carbon")
_BY_NAME = {
    "H2": ("hydrogen", "H2"),
    "H2O": ("water", "H2O"),
    "C2H6": ("ethane_recycle", "C2H6"),
    "C3H8": ("propane_recycle", "C3H8"),
    "iC4H8": ("propane_recycle", "iC4H10"),
    "iC4H10": ("propane_recycle", "iC4H10"),
}
_BY_CARBON = {2: ("ethylene", "C2H4"), 3: ("propylene", "C3H6"), 4: ("propane_recycle", "nC4H10")}


def _route(species: Species) -> tuple[str, str]:
    """The outlet of a species, and what it is there once hydrogenated."""
    if species.name in _BY_NAME:
        return _BY_NAME[species.name]
    if not species.is_gas:
        return "carbon", species.name
    carbons = species.elements["C"] if species.is_fuel else 0
    return _BY_CARBON.get(carbons, ("gasoline" if carbons > 4 else "fuel_gas", species.name))


@declare_process_block_class("Recovery")
class RecoveryData(PlantUnit):
    """Needs only its inlet. The outlets are ideal gases at 298.15 K, so `heat_duty` holds no latent heat."""

    wastes = WASTES

    def build(self) -> None:
        super().build()
        species, entering = self.gas.species, self.add_inlet("inlet").flow_mol_comp
        outlets = {port: self.add_stream(port) for port in PRODUCTS + RECYCLES + WASTES}
        for state in outlets.values():
            self.hold(state.temperature, STANDARD_TEMPERATURE)
            self.hold(state.pressure, 8e5)
        add_variable(
            self, "hydrogen_used", units=u.mol / u.s, start=10, doc="hydrogen taken by hydrogenation"
        )
        self.add_heat("heat_duty", "net heat added")
        routes = {j: _route(entry) for j, entry in species.items()}
        taken = {
            j: (species[product].elements["H"] - species[j].elements["H"]) / 2
            for j, (_, product) in routes.items()
        }
        self.hydrogenation = pyo.Constraint(
            expr=self.hydrogen_used == sum(taken[j] * entering[j] for j in species)
        )

        @self.Constraint(list(outlets), list(species))
        def split(b: Any, port: str, j: str) -> Any:
            arriving = sum(entering[k] for k, route in routes.items() if route == (port, j))
            used = b.hydrogen_used if (port, j) == ("hydrogen", "H2") else 0
            return outlets[port].flow_mol_comp[j] == arriving - used

        leaving = sum(
            self.gas.enthalpy_flow({j: outlets[port].flow_mol_comp[j]}, outlets[port].temperature)
            for port, j in dict.fromkeys(routes.values())
        )
        self.energy_balance = pyo.Constraint(
            expr=self.stream("inlet").get_enthalpy_flow_terms() + self.heat_duty == leaving
        )
