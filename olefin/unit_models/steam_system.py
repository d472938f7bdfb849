"""The steam balance: high-pressure steam drives the turbines, and what is extracted from them heats the process."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from idaes.core.util.math import smooth_max
from pyomo.common.config import ConfigValue

from olefin.properties.steam import SteamLevels
from olefin.properties.variables import add_variable, u
from olefin.unit_models.plant_unit import PlantUnit, define

SteamSystem: Any


@declare_process_block_class("SteamSystem")
class SteamSystemData(PlantUnit):
    """Give `heat_raised`, `shaft_power` and `heating_duty`. A shortfall is imported, and a surplus exported."""

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("levels", ConfigValue(SteamLevels(), description="The SteamLevels"))

    def build(self) -> None:
        super().build()
        levels, per_kg, kg_s = self.config.levels, u.J / u.kg, u.kg / u.s
        self.add_parameter("heat_raised", 1e8, u.W, "heat from the exchangers and convection banks", 1e6)
        self.add_parameter("shaft_power", 4e7, u.W, "power of all turbines", 1e6)
        self.add_parameter("heating_duty", 4e7, u.W, "heat taken from low-pressure steam", 1e6)
        self.add_parameter("turbine_efficiency", 0.75, None, "isentropic efficiency")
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
        self.heaters = pyo.Constraint(
            expr=self.extracted == (self.heating_duty + self.condensed * warming) / given
        )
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

    def estimate(self) -> None:
        define(self.boilers, self.heaters, self.turbines, self.topping_up, self.steam_balance)
