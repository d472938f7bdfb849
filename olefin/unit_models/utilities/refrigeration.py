"""Refrigeration: the shaft power for a duty at each temperature level."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field, field_validator
from pyomo.common.config import ConfigValue

from olefin.errors import InputError
from olefin.plant_data import units
from olefin.plant_data.toml_file import in_si
from olefin.properties.variables import add_variable, u
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import Demand, Input, Quantities, Quantity, Supply
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit
from olefin.unit_models.utilities.cooling_water import above_cooling_water, water_cooled
from olefin.unit_models.utilities.drives import Drive, drive_demand

Refrigeration: Any

LEVELS = {
    "ethylene_low": 172.15,
    "ethylene_high": 203.15,
    "propylene_low": 233.15,
    "propylene_middle": 248.15,
    "propylene_high": 278.15,
}
APPROACH = 5.0  # K between a refrigerant and the gas that it chills or warms
_OTHER_UTILITIES = (
    "cooling_water",
    "steam",
    "quench_water",
    "fuel",
    "power",
    "hydrogen",
    "refrigeration",
    "electricity",
)
Temperature: Any = in_si(units.TEMPERATURE)


def warmest_first(utilities: Mapping[str, Supply]) -> dict[str, float]:
    """List the refrigeration levels, warmest first, each with its temperature in K."""
    levels = {name: own.conditions["temperature"] for name, own in utilities.items() if own.is_refrigerant}
    return dict(sorted(levels.items(), key=lambda level: -level[1]))


@declare_process_block_class("Refrigeration")
class RefrigerationData(PlantUnit):
    """A refrigeration system, which gives the shaft power for a duty at each temperature level.

    Fix `duty` at each level. The IDAES option `levels` gives their temperatures in K.

    Attributes
    ----------
    duty : pyomo.Var
        The heat taken up at each level, in W. A negative one is cold given back, which saves that level's power.
    power : pyomo.Var
        The total shaft power, in W.
    """

    class Options(Drive):
        levels: dict[str, Temperature] = Field(
            default=LEVELS,
            description="each level's temperature, from -173 to 10 degC; a table replaces them all",
        )

        @field_validator("levels")
        @classmethod
        def _check(cls, levels: dict[str, float]) -> dict[str, float]:
            for name, temperature in levels.items():
                if not 100 <= temperature <= 283.15 or name in _OTHER_UTILITIES or "." in name:
                    raise InputError(f"{name}: a level needs a name of its own, and -173 to 10 degC")
            return levels

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare(
        "motor", ConfigValue(None, description="The efficiency of its motor, if it has no turbine")
    )
    CONFIG.declare("levels", ConfigValue(LEVELS, dict, description="Each level's temperature in K"))

    inputs = {
        "efficiency": Input(units.SHARE, 0.6, (0.2, 1), doc="share of Carnot's"),
        "condensing_temperature": water_cooled("where its heat is rejected", is_alias=False),
        "power_capacity": Input(units.POWER, 3e7, (1e4, 1e9), "capacity", "the most shaft power"),
    }
    is_explicit = True

    @classmethod
    def configuration(cls, options: Any, given: Collection[str]) -> dict[str, Any]:
        return super().configuration(options, given) | options.as_config()

    def build(self) -> None:
        super().build()
        levels = self.config.levels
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

    def quantities(self) -> Quantities:
        found = {"power_load": Quantity(units.SHARE, self.power_load)}
        for level, duty in self.duty.items():
            found[f"duty.{level}"] = Quantity(units.POWER, duty)
            found[f"power.{level}"] = Quantity(units.POWER, self.level_power[level])
        return found | {"power": Quantity(units.POWER, self.power)}

    def limits(self) -> Iterator[Limit]:
        yield above_cooling_water("condensing_temperature", self._utilities)
        yield Limit("power_load", "max", 1.0, key="power_capacity")

    def supplies(self) -> Mapping[str, Supply]:
        return {
            level: Supply(self.duty[level], t * u.K, True, True, conditions={"temperature": t})
            for level, t in self.config.levels.items()
        }

    def demands(self) -> Iterator[Demand]:
        yield drive_demand(self.config, self.power)
        yield Demand("cooling_water", self.cooling_duty)

    def estimate(self) -> None:
        define(self.lift, self.total_power)
