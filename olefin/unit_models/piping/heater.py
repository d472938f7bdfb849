"""A heater or cooler, and a valve: units that pass a stream on with the same flows."""

from collections.abc import Collection, Iterator
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.plant_data import units
from olefin.plant_data.toml_file import Section
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import Demand, Input, Quantities, Quantity, celsius, pressure_drop
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of

Heater: Any
Valve: Any


class _InLine(PlantUnit):
    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("liquid", ConfigValue(False, bool))

    phase_option = "liquid"
    is_explicit = True

    def build(self) -> None:
        super().build()
        inlet, outlet = (
            self.add_inlet("inlet", self.config.liquid),
            self.add_stream("outlet", self.config.liquid),
        )
        self.species_balance = pyo.Constraint(
            list(self.gas.species), rule=lambda _, j: outlet.flow_mol_comp[j] == inlet.flow_mol_comp[j]
        )

    def exits(self, inlet: str, species: str) -> Collection[str]:
        return ["outlet"]


@declare_process_block_class("Heater")
class HeaterData(_InLine):
    """Heats or cools a stream to a temperature, with no change of phase."""

    class Options(Section):
        utility: str = Field(
            default="steam",
            description="`steam`, `fuel`, `power`, `quench_water`, `cooling_water` or a refrigeration level",
        )

    options: Options

    inputs = {
        "outlet_temperature": Input(
            units.TEMPERATURE, None, celsius(-170, 700), "optional_set_point", "of the stream", is_alias=True
        ),
        "pressure_drop": pressure_drop(0.0),
    }

    def build(self) -> None:
        super().build()
        inlet, outlet = self.stream("inlet"), self.stream("outlet")
        self.bind("outlet_temperature", outlet.temperature)
        self.add_heat("duty", "heat added")
        self.pressure_balance = pyo.Constraint(expr=outlet.pressure == inlet.pressure - self.pressure_drop)
        self.energy_balance = pyo.Constraint(expr=self.duty == enthalpy_of([outlet]) - enthalpy_of([inlet]))

    def quantities(self) -> Quantities:
        found = {"duty": Quantity(units.POWER, self.duty)}
        supply = self._utilities.get(self.options.utility)
        if supply and supply.temperature is not None:
            # Heat flows the right way if the utility lies beyond the outlet, as seen from the inlet.
            rise = self.outlet_temperature - self.stream("inlet").temperature
            way = pyo.tanh(rise / pyo.units.K)
            approach = way * (supply.temperature - self.outlet_temperature)
            found["approach"] = Quantity(units.TEMPERATURE_DIFFERENCE, approach, is_reported=False)
        return found

    def limits(self) -> Iterator[Limit]:
        utility, supply = self.options.utility, self._utilities.get(self.options.utility)
        if supply and supply.temperature is not None:
            yield Limit(
                "approach", "min", 0.0, words=f"{utility} must be able to reach its outlet_temperature"
            )
        elif not (supply and supply.cools):
            yield Limit("duty", "min", 0.0, words=f"{utility} cannot cool it")

    def demands(self) -> Iterator[Demand]:
        yield self.heat_from(self.options.utility, self.duty)

    def estimate(self) -> None:
        define(self.species_balance, self.pressure_balance, self.energy_balance)


@declare_process_block_class("Valve")
class ValveData(_InLine):
    """Lets a stream down to a pressure, or to the one that the next unit sets. Its temperature stays."""

    inputs = {
        "outlet_pressure": Input(
            units.PRESSURE, 1.5e5, (1e4, 150e5), "optional_set_point", "after it", is_alias=True
        )
    }

    def build(self) -> None:
        super().build()
        inlet, outlet = self.stream("inlet"), self.stream("outlet")
        self.bind("outlet_pressure", outlet.pressure)
        self.energy_balance = pyo.Constraint(expr=outlet.temperature == inlet.temperature)

    def quantities(self) -> Quantities:
        drop = self.stream("inlet").pressure - self.outlet_pressure
        return {"pressure_drop": Quantity(units.PRESSURE_DIFFERENCE, drop)}

    def limits(self) -> Iterator[Limit]:
        yield Limit("pressure_drop", "min", 0.0, words="a valve cannot raise the pressure")

    def estimate(self) -> None:
        define(self.species_balance, self.energy_balance)
