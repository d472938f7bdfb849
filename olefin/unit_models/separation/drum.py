"""A cooler with its knock-out drum, which takes the water and the solids out of a gas."""

from collections.abc import Collection, Iterator
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class

from olefin.plant_data.units import POWER
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import Demand, Quantities, Quantity, pressure_drop
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit
from olefin.unit_models.separation.quench_tower import add_knock_out, water_exits
from olefin.unit_models.utilities.cooling_water import above_cooling_water, water_cooled

Drum: Any


@declare_process_block_class("Drum")
class DrumData(PlantUnit):
    """Cools a gas with cooling water. It leaves saturated, and only water condenses."""

    inputs = {"outlet_temperature": water_cooled("of gas and water"), "pressure_drop": pressure_drop(1e4)}
    wastes = ("water",)
    is_explicit = True

    def build(self) -> None:
        super().build()
        inlet, outlet = self.add_inlet("inlet"), self.add_stream("outlet")
        water = self.add_stream("water", liquid=True)
        self.bind("outlet_temperature", outlet.temperature)
        self.add_heat("duty", "heat given to cooling water")
        self.pressure_balance = pyo.Constraint(expr=outlet.pressure == inlet.pressure - self.pressure_drop)
        self.one_temperature = pyo.Constraint(expr=water.temperature == outlet.temperature)
        add_knock_out(self)

    def quantities(self) -> Quantities:
        return {"duty": Quantity(POWER, self.duty)}

    def limits(self) -> Iterator[Limit]:
        yield above_cooling_water("outlet_temperature", self._utilities)

    def demands(self) -> Iterator[Demand]:
        yield Demand("cooling_water", self.duty)

    def exits(self, inlet: str, species: str) -> Collection[str]:
        return water_exits(self.gas, species)

    def estimate(self) -> None:
        define(self.pressure_balance, self.one_temperature, self.overhead, self.species_balance)
        define(self.water_pressure, self.energy_balance)
