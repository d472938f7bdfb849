"""A hydrogenation reactor with its cooler, at a given conversion and selectivity."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.errors import InputError, suggestion
from olefin.plant_data import units
from olefin.plant_data.toml_file import Section
from olefin.properties.species import STANDARD_TEMPERATURE, Species
from olefin.properties.variables import add_variable, u
from olefin.unit_models.declarations import (
    Demand,
    Input,
    Quantities,
    flow_quantity,
    pressure_drop,
)
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit

Hydrogenator: Any


def _by_species(reactions: Mapping[str, Any], species: Mapping[str, Species]) -> dict[str, Any]:
    """Expand each cut's reaction to the cut's species. A species' own reaction outranks its cut's."""
    cuts = {j: f"C{own.elements['C']}" for j, own in species.items() if own.family}
    found = {}
    for reactant, products in reactions.items():
        named = products if reactant in cuts.values() else (reactant, *products)
        for name in named:
            if name not in species:
                raise InputError(f"reactions: unknown species '{name}'{suggestion(name, species)}")
        if reactant in species:
            found[reactant] = products
            continue
        most = species[products[0]].elements["H"]
        for j in (j for j, cut in cuts.items() if cut == reactant and species[j].elements["H"] < most):
            found.setdefault(j, products)
    return found


@declare_process_block_class("Hydrogenator")
class HydrogenatorData(PlantUnit):
    """A hydrogenation reactor with its cooler. Fix only its `inlet`.

    It draws just the hydrogen that reacts, and its outlet has the inlet's temperature. The IDAES option `reactions`
    gives each reactant's wanted and unwanted product, and `liquid` the stream's phase.

    Attributes
    ----------
    conversion, selectivity : pyomo.Var
        The fraction of each reactant that reacts, and the fraction of that which becomes the wanted product.
    hydrogen_used, duty : pyomo.Var
        The hydrogen in mol/s, and the heat given to cooling water in W.
    """

    class Options(Section):
        reactions: dict[str, Annotated[list[str], Field(min_length=2, max_length=2)]] = Field(
            default={"C2H2": ["C2H4", "C2H6"]},
            description="each reactant's wanted and unwanted product. A cut such as `C3` is "
            "all of its species that hold less hydrogen than the wanted one",
        )

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare(
        "reactions",
        ConfigValue(
            {"C2H2": ("C2H4", "C2H6")}, dict, description="Each reactant's wanted and unwanted product"
        ),
    )
    CONFIG.declare("liquid", ConfigValue(False, bool, description="Whether the stream is liquid"))

    inputs = {
        "conversion": Input(units.SHARE, 0.9999, (0.5, 1), doc="share of each reactant that reacts"),
        "selectivity": Input(units.SHARE, 0.6, (0, 1), doc="share of that which becomes the wanted product"),
        "pressure_drop": pressure_drop(5e4),
    }
    brought = ("hydrogen",)
    phase_option = "liquid"
    is_explicit = True

    @classmethod
    def inputs_for(cls, config: Any) -> Mapping[str, Input]:
        is_selective = any(wanted != unwanted for wanted, unwanted in config.reactions.values())
        return {name: rule for name, rule in cls.inputs.items() if is_selective or name != "selectivity"}

    def build(self) -> None:
        super().build()
        species, liquid = self.gas.species, self.config.liquid
        inlet, outlet = self.add_inlet("inlet", liquid), self.add_stream("outlet", liquid)
        hydrogen = self.add_stream("hydrogen")
        self.hold(hydrogen.temperature, STANDARD_TEMPERATURE)
        self.hold(hydrogen.pressure, 30e5)
        if "selectivity" not in self._declared:
            self.add_parameter("selectivity", 0.6, None, "of no effect, since both products are the same")
        add_variable(
            self, "hydrogen_used", units=u.mol / u.s, start=0, typical=10, doc="hydrogen that reacts"
        )
        self.add_heat("duty", "heat given to cooling water")
        made: dict[str, Any] = dict.fromkeys(species, 0)
        used: Any = 0
        self._reactions = _by_species(self.config.reactions, species)
        for reactant, products in self._reactions.items():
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

    def quantities(self) -> Quantities:
        return {"hydrogen_flow": flow_quantity(self.stream("hydrogen").flow_mass)}

    def demands(self) -> Iterator[Demand]:
        yield Demand("hydrogen", self.hydrogen_used)
        yield Demand("cooling_water", self.duty)

    def exits(self, inlet: str, species: str) -> Collection[str] | None:
        return None if species in self._reactions else ["outlet"]

    def estimate(self) -> None:
        define(self.consumption, self.supply, self.species_balance, self.cooling)
        define(self.pressure_balance, self.energy_balance)
