"""A fresh feed of one composition, drawn through one or more outlets."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from olefin.properties.variables import add_variable, u
from olefin.unit_models.plant_unit import PlantUnit

FreshFeed: Any


@declare_process_block_class("FreshFeed")
class FreshFeedData(PlantUnit):
    """Give `flow_mass` for each outlet and `mole_fraction` of each minor species. The main one is the rest.

    Unlike a feed and a separator, it stays regular when the total flow is zero.
    """

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare(
        "species", ConfigValue(("C2H6",), tuple, description="The main species, then the minor ones")
    )
    CONFIG.declare("outlets", ConfigValue(("outlet",), tuple, description="The names of the ports"))

    def build(self) -> None:
        super().build()
        (main, *minor), ports, species = self.config.species, self.config.outlets, self.gas.species
        add_variable(
            self,
            "flow_mass",
            ports,
            units=u.kg / u.s,
            start=1,
            bounds=(0, None),
            doc="fresh feed that the furnaces draw beyond recycle and crossover",
        )
        add_variable(self, "mole_fraction", self.config.species, units=None, start=0, typical=0.1, bounds=(0, 1),
                     doc="share of the fresh feed")  # fmt: skip
        self.mole_fraction[main].set_value(1)
        self.mole_fraction[main].setub(None)  # implied by the others, and a pure feed would sit on it
        for j in minor:
            self.mole_fraction[j].fix()
        for port in ports:
            state = self.add_stream(port)
            state.temperature.fix()
            state.pressure.fix(8e5)
        fraction = self.mole_fraction
        self.whole = pyo.Constraint(expr=sum(fraction.values()) == 1)
        molar_mass = self.gas.mass_flow(fraction)

        @self.Constraint(ports, list(species))
        def composition(b: Any, port: str, j: str) -> Any:
            moles = b.flow_mass[port] * fraction[j] / molar_mass if j in fraction else 0
            return b.stream(port).flow_mol_comp[j] == moles

    def usual_inputs(self) -> list[Any]:
        states = map(self.stream, self.config.outlets)
        conditions = [variable for state in states for variable in (state.temperature, state.pressure)]
        return [
            *self.flow_mass.values(),
            *(self.mole_fraction[j] for j in self.config.species[1:]),
            *conditions,
        ]
