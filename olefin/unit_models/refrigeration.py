"""Refrigeration: the shaft power for a duty at each temperature level."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from olefin.properties.variables import add_variable, u
from olefin.unit_models.plant_unit import PlantUnit, define

Refrigeration: Any

LEVELS = {
    "ethylene_low": 172.15,
    "ethylene_high": 203.15,
    "propylene_low": 233.15,
    "propylene_middle": 248.15,
    "propylene_high": 278.15,
}


@declare_process_block_class("Refrigeration")
class RefrigerationData(PlantUnit):
    """Give `duty` at each level. A negative one is cold given back, which saves that level's power."""

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("levels", ConfigValue(LEVELS, dict, description="Each level's temperature in K"))

    def build(self) -> None:
        super().build()
        levels = self.config.levels
        self.add_parameter("efficiency", 0.6, None, "share of Carnot's efficiency")
        self.add_parameter("condensing_temperature", 313.15, u.K, "where the heat is rejected", 100)
        self.add_parameter("power_capacity", 3e7, u.W, "the most that the drivers give")
        add_variable(self, "duty", list(levels), units=u.W, start=0, typical=1e6, doc="heat taken up")
        for duty in self.duty.values():
            self.hold(duty, 0.0)
        add_variable(self, "level_power", list(levels), units=u.W, start=0, typical=1e6, doc="shaft power")
        self.add_heat("power", "shaft power")

        @self.Constraint(list(levels))
        def lift(b: Any, level: str) -> Any:
            carnot = b.condensing_temperature / (levels[level] * u.K) - 1
            return b.level_power[level] == b.duty[level] * carnot / b.efficiency

        self.total_power = pyo.Constraint(expr=self.power == sum(self.level_power.values()))
        self.cooling_duty = pyo.Expression(expr=self.power + sum(self.duty.values()))
        self.power_load = pyo.Expression(expr=self.power / self.power_capacity)

    def estimate(self) -> None:
        define(self.lift, self.total_power)
