"""Fuel that is simply bought, where no fuel header is modelled."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.plant_data.toml_file import Section
from olefin.plant_data.units import WOBBE
from olefin.properties.species import STANDARD_TEMPERATURE
from olefin.properties.variables import u
from olefin.unit_models.declarations import Input, Quantities, Supply, Trade
from olefin.unit_models.plant_unit import PlantUnit

FuelSupply: Any

KCAL = 4184.0
WOBBE_NUMBER = Input(
    WOBBE, 9684 * KCAL, (9200 * KCAL, 11485 * KCAL), "operating", "of the fuel", 500 * KCAL, 1e6
)


class Fuel(PlantUnit):
    """The base of the fuel supply and the fuel header. A plant has one of them, and any cut may be piped to it."""

    class Options(Section):
        oxygen_basis: Literal["wet", "dry"] = Field(
            default="wet", description="whether the flue's oxygen reading counts its steam"
        )

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("inlets", ConfigValue(("inlet",), tuple, description="The names of the ports"))
    CONFIG.declare("liquid_inlets", ConfigValue((), tuple))

    phase_option = "liquid_inlets"
    takes_any_inlets = is_explicit = True

    def build(self) -> None:
        super().build()
        self._inlets = [
            self.add_inlet(port, port in self.config.liquid_inlets) for port in self.config.inlets
        ]
        self.add_parameter("heat_demand", 2.5e8, u.W, "heat released in all fireboxes", 1e6)

    def energy_bought(self) -> Any:
        """Count all the fuel that is fired, the plant's own gas too."""
        return self.heat_demand

    def as_methane(self, heat: Any) -> Any:
        return heat / self.gas.methane_heating_value


@declare_process_block_class("FuelSupply")
class FuelSupplyData(Fuel):
    """Buys the furnaces' fuel at the price `fuel_gas`, and credits what is piped to it at the same price."""

    inputs = {"wobbe_number": WOBBE_NUMBER}
    is_boundary = True

    def quantities(self) -> Quantities:
        return {}

    def supplies(self) -> Mapping[str, Supply]:
        return {"fuel": Supply(self.heat_demand, gives=[self.wobbe_number])}

    def trades(self) -> Iterator[Trade]:
        yield Trade("furnace_fuel", "fuel_gas", -self.as_methane(self.heat_demand), "t")
        for state in self._inlets:
            flows = state.flow_mol_comp
            warmth = state.get_enthalpy_flow_terms() - self.gas.enthalpy_flow(
                flows, STANDARD_TEMPERATURE * u.K
            )
            heat = self.gas.heating_value_flow(flows) + warmth
            yield Trade("fuel_credit", "fuel_gas", self.as_methane(heat), "t")
