"""A vaporiser, which turns one or more liquids into one gas."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.plant_data.toml_file import Section
from olefin.plant_data.units import POWER
from olefin.unit_models.declarations import Demand, Quantities, Quantity, Supply
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of
from olefin.unit_models.utilities.refrigeration import APPROACH, warmest_first

Vaporiser: Any

VAPOUR_TEMPERATURE = 333.15
WARMEST_LEVEL = "refrigeration"


@declare_process_block_class("Vaporiser")
class VaporiserData(PlantUnit):
    """A vaporiser, which turns the liquids at its `inlets` into one gas.

    The gas leaves at 60 degC and 8 bar, unless the outlet is fixed otherwise.

    Attributes
    ----------
    duty : pyomo.Var
        The heat added, in W.
    """

    class Options(Section):
        heating: str = Field(
            default="steam",
            description="`steam`, `fuel`, `quench_water`, or a refrigeration level, which gets its cold back and "
            f"sets the outlet's temperature. `{WARMEST_LEVEL}` is the warmest level",
        )

    options: Options

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("inlets", ConfigValue(("inlet",), tuple, description="The names of the ports"))

    takes_any_inlets = is_explicit = True

    def build(self) -> None:
        super().build()
        inlets = [self.add_inlet(port, liquid=True) for port in self.config.inlets]
        outlet = self.add_stream("outlet")
        self.hold(outlet.temperature, VAPOUR_TEMPERATURE)
        self.hold(outlet.pressure, 8e5)
        self.add_heat("duty", "heat added")

        @self.Constraint(list(self.gas.species))
        def species_balance(_: Any, j: str) -> Any:
            return outlet.flow_mol_comp[j] == sum(inlet.flow_mol_comp[j] for inlet in inlets)

        self.energy_balance = pyo.Constraint(expr=self.duty == enthalpy_of([outlet]) - enthalpy_of(inlets))

    def use(self, utilities: Mapping[str, Supply]) -> None:
        super().use(utilities)
        levels, self._heating = warmest_first(utilities), self.options.heating
        if self._heating == WARMEST_LEVEL and levels:
            self._heating = next(iter(levels))
        if self._heating in levels:
            self.stream("outlet").temperature.fix(levels[self._heating] - APPROACH)

    def quantities(self) -> Quantities:
        return {"duty": Quantity(POWER, self.duty, is_reported=False)}

    def demands(self) -> Iterator[Demand]:
        yield self.heat_from(self._heating, self.duty)

    def exits(self, inlet: str, species: str) -> Collection[str]:
        return ["outlet"]

    def estimate(self) -> None:
        define(self.species_balance, self.energy_balance)
