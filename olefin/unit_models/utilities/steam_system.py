"""The steam balance: high-pressure steam drives the turbines, and what is extracted from them heats the process."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, Self

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from idaes.core.util.math import smooth_max
from pydantic import Field, model_validator
from pyomo.common.config import ConfigValue

from olefin.plant_data import units
from olefin.plant_data.toml_file import Section, in_si
from olefin.properties.steam import SteamLevels, saturation_temperature
from olefin.properties.variables import add_variable, u
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import Demand, Input, Quantities, Supply, Trade, flow_quantity
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit

SteamSystem: Any
Pressure: Any = in_si(units.PRESSURE)
Temperature: Any = in_si(units.TEMPERATURE)


@declare_process_block_class("SteamSystem")
class SteamSystemData(PlantUnit):
    """The steam balance. High-pressure steam drives the turbines, and their extraction heats the process.

    Fix `heat_raised`, `shaft_power` and `heating_duty`. With the IDAES option `letdown`, steam may bypass the
    turbines.

    Attributes
    ----------
    heat_raised, shaft_power, heating_duty : pyomo.Var
        The heat from the furnaces' exchangers, the turbines' power, and the heat from low-pressure steam, in W.
    imported, exported : pyomo.Var
        The shortfall and the surplus of high-pressure steam, in kg/s.
    """

    class Options(Section):
        pressure: Pressure = Field(
            default=SteamLevels.pressure, description="of the high-pressure steam; at most 200 bar"
        )
        temperature: Temperature = Field(
            default=SteamLevels.temperature, description="of the same; superheated, and under 800 degC"
        )
        low_pressure: Pressure = Field(
            default=SteamLevels.low_pressure, description="at which heating steam is extracted"
        )
        condenser_pressure: Pressure = Field(
            default=SteamLevels.condenser_pressure,
            description="at which the rest condenses; at least 0.01 bar",
        )
        feed_water_temperature: Temperature = Field(
            default=SteamLevels.feed_water_temperature, description="below boiling at `low_pressure`"
        )

        @model_validator(mode="after")
        def _check(self) -> Self:
            SteamLevels(**dict(self)).check()
            return self

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("levels", ConfigValue(SteamLevels(), description="The SteamLevels"))
    CONFIG.declare("letdown", ConfigValue(False, bool, description="Whether steam may bypass the turbines"))

    inputs = {"turbine_efficiency": Input(units.SHARE, 0.75, (0.2, 1), doc="isentropic")}
    is_explicit = True

    @classmethod
    def configuration(cls, options: Any, given: Collection[str]) -> dict[str, Any]:
        return {"levels": SteamLevels(**dict(options))}

    def build(self) -> None:
        super().build()
        levels, per_kg, kg_s = self.config.levels, u.J / u.kg, u.kg / u.s
        self.add_parameter("heat_raised", 1e8, u.W, "heat from the exchangers and convection banks", 1e6)
        self.add_parameter("shaft_power", 4e7, u.W, "power of all turbines", 1e6)
        self.add_parameter("heating_duty", 4e7, u.W, "heat taken from low-pressure steam", 1e6)
        for name in ("raised", "extracted", "condensed", "imported", "exported"):
            add_variable(self, name, units=kg_s, start=0, typical=10, doc=f"steam {name}")
        to_low, to_condenser = (self.turbine_efficiency * drop * per_kg for drop in levels.isentropic_drops)
        high = levels.high_enthalpy * per_kg
        self.boilers = pyo.Constraint(
            expr=self.raised == self.heat_raised / (high - levels.feed_water_enthalpy * per_kg)
        )
        # The heaters' condensate returns as boiler feed water, and the turbines' is warmed to match it.
        given = high - to_low - levels.feed_water_enthalpy * per_kg
        warming = (levels.feed_water_enthalpy - levels.condensate_enthalpy) * per_kg
        heating = self.heating_duty + self.condensed * warming
        if self.config.letdown:
            add_variable(
                self, "letdown", units=kg_s, start=0, typical=10, doc="steam that bypasses the turbines"
            )
            # What would condense if the turbines passed all the heating steam. Below zero, they cannot.
            spare = (self.shaft_power * given - self.heating_duty * to_low) / (
                to_condenser * given + warming * to_low
            )
            self.condensing = pyo.Constraint(expr=self.condensed == smooth_max(spare / kg_s, 0, 0.2) * kg_s)
            self.turbines = pyo.Constraint(
                expr=self.extracted == (self.shaft_power - self.condensed * to_condenser) / to_low
            )
            self.heaters = pyo.Constraint(
                expr=self.letdown == (heating - self.extracted * given) / (given + to_low)
            )
            shortfall = self.extracted + self.condensed + self.letdown - self.raised
        else:
            self.heaters = pyo.Constraint(expr=self.extracted == heating / given)
            self.turbines = pyo.Constraint(
                expr=self.condensed == (self.shaft_power - self.extracted * to_low) / to_condenser
            )
            shortfall = self.extracted + self.condensed - self.raised
        # Rounded off over about 0.7 t/h, so that an optimum can lie where the balance turns.
        self.topping_up = pyo.Constraint(expr=self.imported == smooth_max(shortfall / kg_s, 0, 0.2) * kg_s)
        self.steam_balance = pyo.Constraint(expr=self.exported == self.imported - shortfall)
        self.cooling_duty = pyo.Expression(
            expr=self.condensed * (high - to_condenser - levels.condensate_enthalpy * per_kg)
        )

    def quantities(self) -> Quantities:
        keys = (
            "raised",
            "extracted",
            "imported",
            "exported",
            "condensed",
            *["letdown"] * self.config.letdown,
        )
        return {key: flow_quantity(self.component(key)) for key in keys}

    def limits(self) -> Iterator[Limit]:
        words = "the turbines must pass all the heating steam, since no letdown is modelled"
        if not self.config.letdown:
            yield Limit("condensed", "min", 0.0, words=words)

    def supplies(self) -> Mapping[str, Supply]:
        levels = self.config.levels
        boiler = {
            "boiling": saturation_temperature(levels.pressure),
            "feed_water": levels.feed_water_temperature,
        }
        return {
            "steam_raised": Supply(self.heat_raised, conditions=boiler),
            "power": Supply(self.shaft_power),
            "steam": Supply(self.heating_duty, saturation_temperature(levels.low_pressure) * u.K),
        }

    def demands(self) -> Iterator[Demand]:
        yield Demand("cooling_water", self.cooling_duty)

    def trades(self) -> Iterator[Trade]:
        yield Trade("steam_export", "steam_export", self.exported, "t", otherwise="steam")
        yield Trade("steam_import", "steam", -self.imported, "t")

    def energy_bought(self) -> Any:
        levels = self.config.levels
        return (
            (self.imported - self.exported) * (levels.high_enthalpy - levels.feed_water_enthalpy) * u.J / u.kg
        )

    def estimate(self) -> None:
        flows = (
            (self.condensing, self.turbines, self.heaters)
            if self.config.letdown
            else (self.heaters, self.turbines)
        )
        define(self.boilers, *flows, self.topping_up, self.steam_balance)
