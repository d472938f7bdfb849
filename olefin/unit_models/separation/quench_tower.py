"""The water quench: the gas leaves saturated, and the rest of its steam leaves as water, with the solids."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from idaes.core.util.math import smooth_min
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.plant_data import units
from olefin.plant_data.toml_file import Section
from olefin.properties.boiling import water_vapour_pressure
from olefin.properties.variables import u
from olefin.solvers.limit import Limit
from olefin.solvers.scaling import set_typical
from olefin.unit_models.declarations import (
    Demand,
    Input,
    Quantities,
    Quantity,
    Supply,
    celsius,
    pressure_drop,
)
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of
from olefin.unit_models.separation.heavy_end import GasolineDrum, is_fuel_oil, is_gasoline
from olefin.unit_models.utilities.cooling_water import above_cooling_water, water_cooled

QuenchTower: Any


def water_carried(gas: Any, flows: Mapping[str, Any], temperature: Any, pressure: Any) -> Any:
    """Give the flow of steam that stays in a gas: all of it, or as much as saturates the gas."""
    dry = gas.gas_flow({j: flow for j, flow in flows.items() if j != "H2O"})
    saturated = water_vapour_pressure(temperature / u.K) * u.Pa
    return dry * smooth_min(flows["H2O"] / dry, saturated / (pressure - saturated), 1e-6)


def add_knock_out(unit: Any, liquids: Sequence[Any] = ()) -> None:
    """Add the balances of a unit whose gas leaves saturated at `outlet`, and its water and solids at `water`.

    The unit itself works out the `liquids`, which are the states of the hydrocarbons that it condenses.
    """
    gas, (inlet, outlet, water) = unit.gas, map(unit.stream, ("inlet", "outlet", "water"))
    flows = {j: n - sum(own.flow_mol_comp[j] for own in liquids) for j, n in inlet.flow_mol_comp.items()}

    @unit.Constraint(list(gas.species))
    def overhead(_: Any, j: str) -> Any:
        if j == "H2O":
            return outlet.flow_mol_comp[j] == water_carried(gas, flows, outlet.temperature, outlet.pressure)
        return outlet.flow_mol_comp[j] == (flows[j] if gas.species[j].is_gas else 0)

    unit.species_balance = pyo.Constraint(
        list(gas.species), rule=lambda _, j: water.flow_mol_comp[j] == flows[j] - outlet.flow_mol_comp[j]
    )
    unit.water_pressure = pyo.Constraint(expr=water.pressure == inlet.pressure)
    unit.energy_balance = pyo.Constraint(
        expr=unit.duty == enthalpy_of([inlet]) - enthalpy_of([outlet, water, *liquids])
    )


def water_exits(gas: Any, species: str) -> list[str]:
    return ["outlet", "water"] if species == "H2O" else ["outlet" if gas.species[species].is_gas else "water"]


@declare_process_block_class("QuenchTower")
class QuenchTowerData(PlantUnit):
    """The water quench. The gas leaves saturated, and the rest of its steam leaves as `water` with the solids.

    Fix the inlet's flows and temperature, and the outlet's temperature and pressure. With the IDAES option
    `heavy_end`, `fuel_oil` and `gasoline` condense too.

    Attributes
    ----------
    duty : pyomo.Var
        The heat taken up by the circulating water, in W.
    """

    class Options(Section):
        heavy_end: bool = Field(
            default=False,
            description="whether hydrocarbons condense too, and leave as `fuel_oil` and `gasoline`",
        )

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("heavy_end", ConfigValue(False, bool, description="Whether hydrocarbons condense too"))

    inputs = {
        "outlet_temperature": water_cooled("of the gas"),
        "outlet_pressure": Input(
            units.PRESSURE, 1.36e5, (1e5, 6e5), doc="unless a compressor draws from it", is_alias=True
        ),
        "water_temperature": Input(
            units.TEMPERATURE, "80 degC", celsius(40, 100), doc="at the tower's bottom", is_alias=True
        ),
        "pressure_drop": pressure_drop(1e4),
    }
    wastes = ("water",)
    is_explicit = True

    def build(self) -> None:
        super().build()
        inlet, outlet = self.add_stream("inlet"), self.add_stream("outlet")
        water = self.add_stream("water", liquid=True)
        self._feed += [*inlet.flow_mol_comp.values(), inlet.temperature]
        self.bind("outlet_temperature", outlet.temperature)
        self.bind("outlet_pressure", outlet.pressure)
        self.bind("water_temperature", water.temperature)
        self.add_parameter(
            "heat_drawn", 0.0, u.W, "heat that the circulating water gives to other units", 1e6
        )
        self.add_heat("duty", "heat taken up by the circulating water")
        self.spare_heat = pyo.Expression(expr=self.duty - self.heat_drawn, doc="Heat left in the water")
        set_typical(self.spare_heat, 1e6)
        self.pressure_balance = pyo.Constraint(expr=inlet.pressure == outlet.pressure + self.pressure_drop)
        add_knock_out(self, self._add_heavy_end() if self.config.heavy_end else ())

    def _add_heavy_end(self) -> list[Any]:
        """Add the liquid outlets: all the fuel oil, and gasoline in equilibrium with the top gas."""
        species, (inlet, outlet) = self.gas.species, map(self.stream, ("inlet", "outlet"))
        oil, gasoline = liquids = [self.add_stream(port, liquid=True) for port in ("fuel_oil", "gasoline")]
        oils = {j: n for j, n in inlet.flow_mol_comp.items() if is_fuel_oil(species[j])}
        lighter = {j: n for j, n in inlet.flow_mol_comp.items() if j not in oils}
        self._drum = GasolineDrum(self, "top", lighter, outlet.temperature, outlet.pressure)
        self.heavy_end = pyo.ConstraintList()
        for state, flows in ((oil, oils), (gasoline, self._drum.condensed)):
            for j in species:
                self.heavy_end.add(state.flow_mol_comp[j] == flows.get(j, 0))
            self.heavy_end.add(state.temperature == self.water_temperature)
            self.heavy_end.add(state.pressure == inlet.pressure)
        return liquids

    def quantities(self) -> Quantities:
        return {key: Quantity(units.POWER, self.component(key)) for key in ("duty", "spare_heat")}

    def limits(self) -> Iterator[Limit]:
        yield above_cooling_water("outlet_temperature", self._utilities)
        yield Limit("spare_heat", "min", 0.0, words="the quench water must cover the reboilers that it heats")

    def supplies(self) -> Mapping[str, Supply]:
        return {"quench_water": Supply(self.heat_drawn, self.water_temperature)}

    def demands(self) -> Iterator[Demand]:
        yield Demand("cooling_water", self.spare_heat)

    def exits(self, inlet: str, species: str) -> Collection[str]:
        own = self.gas.species[species]
        if self.config.heavy_end and is_gasoline(own):
            return ["fuel_oil"] if is_fuel_oil(own) else ["outlet", "gasoline"]
        return water_exits(self.gas, species)

    def estimate_upstream(self) -> None:
        define(self.pressure_balance)

    def estimate(self) -> None:
        if self.config.heavy_end:
            self._drum.estimate()
            define(self.pressure_balance, self.heavy_end)
        define(
            self.overhead,
            self.species_balance,
            self.pressure_balance,
            self.water_pressure,
            self.energy_balance,
        )
