"""A hydrogenation reactor with its cooler, at a given conversion and selectivity."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from olefin.errors import InputError
from olefin.properties.species import STANDARD_TEMPERATURE
from olefin.properties.variables import add_variable, u
from olefin.unit_models.plant_unit import PlantUnit, define

Hydrogenator: Any


@declare_process_block_class("Hydrogenator")
class HydrogenatorData(PlantUnit):
    """Needs only its inlet. It draws just the hydrogen that reacts, and leaves at its inlet's temperature."""

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare(
        "reactions",
        ConfigValue(
            {"C2H2": ("C2H4", "C2H6")}, dict, description="Each reactant's wanted and unwanted product"
        ),
    )
    CONFIG.declare("liquid", ConfigValue(False, bool, description="Whether the stream is liquid"))

    def build(self) -> None:
        super().build()
        species, liquid = self.gas.species, self.config.liquid
        inlet, outlet = self.add_inlet("inlet", liquid), self.add_stream("outlet", liquid)
        hydrogen = self.add_stream("hydrogen")
        self.hold(hydrogen.temperature, STANDARD_TEMPERATURE)
        self.hold(hydrogen.pressure, 30e5)
        self.add_parameter("conversion", 0.9999, None, "share of each reactant that reacts")
        self.add_parameter("selectivity", 0.6, None, "share of that which becomes the wanted product")
        self.add_parameter("pressure_drop", 5e4, u.Pa, "pressure drop")
        add_variable(
            self, "hydrogen_used", units=u.mol / u.s, start=0, typical=10, doc="hydrogen that reacts"
        )
        self.add_heat("duty", "heat given to cooling water")
        made: dict[str, Any] = dict.fromkeys(species, 0)
        used: Any = 0
        for reactant, products in self.config.reactions.items():
            reacted = self.conversion * inlet.flow_mol_comp[reactant]
            made[reactant] -= reacted
            for product, share in zip(products, (self.selectivity, 1 - self.selectivity), strict=True):
                before, after = species[reactant].elements, species[product].elements
                if set(after - before) != {"H"} or before - after:
                    raise InputError(f"'{self.name}': hydrogen does not turn {reactant} into {product}")
                made[product] += share * reacted
                used += (after["H"] - before["H"]) / 2 * share * reacted
        self.consumption = pyo.Constraint(expr=self.hydrogen_used == used)
        self.supply = pyo.Constraint(
            list(species),
            rule=lambda b, j: hydrogen.flow_mol_comp[j] == (b.hydrogen_used if j == "H2" else 0),
        )
        self.species_balance = pyo.Constraint(
            list(species), rule=lambda _, j: outlet.flow_mol_comp[j] == inlet.flow_mol_comp[j] + made[j]
        )
        self.cooling = pyo.Constraint(expr=outlet.temperature == inlet.temperature)
        self.pressure_balance = pyo.Constraint(expr=outlet.pressure == inlet.pressure - self.pressure_drop)
        entering = inlet.get_enthalpy_flow_terms() + hydrogen.get_enthalpy_flow_terms()
        self.energy_balance = pyo.Constraint(expr=self.duty == entering - outlet.get_enthalpy_flow_terms())

    def estimate(self) -> None:
        define(self.consumption, self.supply, self.species_balance, self.cooling)
        define(self.pressure_balance, self.energy_balance)
