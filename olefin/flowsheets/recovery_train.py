"""The detailed recovery section as one unit: from the quench tower to products and recycles, demethaniser first."""

from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.collections import ComponentSet
from pyomo.common.config import ConfigValue, PositiveInt
from pyomo.network import Arc

from olefin import unit_models as units
from olefin.properties.variables import u
from olefin.solvers.scaling import set_typical
from olefin.unit_models.plant_unit import PlantUnit, define, pull
from olefin.unit_models.refrigeration import LEVELS

RecoveryTrain: Any


class Service(NamedTuple):
    coolant: str  # a refrigeration level, or "cooling_water"
    heating: str  # "steam", "quench_water", or a refrigeration level, which gets the cold back


class _Column(NamedTuple):
    keys: tuple[str, str]
    service: Service
    values: tuple[float, ...]  # of _COLUMN_VALUES


_COLUMN_VALUES = ("pressure", "pressure_drop", "stages", "heavy_in_top", "light_in_bottom")
# Typical of a gas cracker, and illustrative.
COLUMNS = {
    "demethaniser": _Column(("CH4", "C2H4"), Service("ethylene_low", "quench_water"), (32e5, 3e4, 35, 3e-3, 2e-4)),
    "deethaniser": _Column(("C2H6", "C3H6"), Service("propylene_middle", "steam"), (26e5, 3e4, 45, 2e-3, 3e-4)),
    "c2_splitter": _Column(("C2H4", "C2H6"), Service("propylene_low", "propylene_high"), (19.5e5, 7e4, 80, 5e-4, 5e-3)),
    "depropaniser": _Column(("C3H8", "C4H6"), Service("propylene_high", "steam"), (8e5, 3e4, 35, 1e-3, 2e-3)),
    "c3_splitter": _Column(("C3H6", "C3H8"), Service("cooling_water", "quench_water"), (18e5, 1e5, 160, 4e-3, 3e-2)),
    "debutaniser": _Column(("C4H6", "C5H10"), Service("cooling_water", "steam"), (5e5, 3e4, 30, 2e-3, 2e-3)),
}  # fmt: skip
_TO_BUTANE = {j: (butane, butane) for butane, own in {"nC4H10": ("C4H6", "1-C4H8", "2-C4H8"), "iC4H10": ("iC4H8",)}.items() for j in own}  # fmt: skip # noqa: E501
_CONVERTERS = {
    "c2_converter": {"C2H2": ("C2H4", "C2H6")},
    "c3_converter": {"C3H4": ("C3H6", "C3H8")},
    "c4_converter": _TO_BUTANE,
}
# In flow order, which is the order of initialisation too.
_PIPES = [
    ("quench.outlet", "compressor.inlet"),
    ("compressor.outlet", "chilling_train.inlet"),
    ("chilling_train.condensate", "demethaniser.inlet"),
    ("demethaniser.top", "chilling_train.tail_gas"),
    ("demethaniser.bottom", "deethaniser.inlet"),
    ("deethaniser.top", "c2_converter.inlet"),
    ("c2_converter.outlet", "c2_splitter.inlet"),
    ("c2_splitter.bottom", "ethane_vaporiser.inlet"),
    ("deethaniser.bottom", "depropaniser.inlet"),
    ("depropaniser.top", "c3_converter.inlet"),
    ("c3_converter.outlet", "c3_splitter.inlet"),
    ("depropaniser.bottom", "debutaniser.inlet"),
    ("debutaniser.top", "c4_converter.inlet"),
    ("c3_splitter.bottom", "propane_vaporiser.propane"),
    ("c4_converter.outlet", "propane_vaporiser.butanes"),
]
_PORTS = {
    "inlet": "quench.inlet",
    "hydrogen": "chilling_train.hydrogen",
    "fuel_gas": "chilling_train.fuel_gas",
    "ethylene": "c2_splitter.top",
    "propylene": "c3_splitter.top",
    "gasoline": "debutaniser.bottom",
    "ethane_recycle": "ethane_vaporiser.outlet",
    "propane_recycle": "propane_vaporiser.outlet",
    "water": "quench.water",
    "condensate": "compressor.condensate",
}
_APPROACH = 5.0  # K between a refrigerant and the gas that it chills or warms


@declare_process_block_class("RecoveryTrain")
class RecoveryTrainData(PlantUnit):
    """Needs only its inlet's flows and temperature. `suction_pressure` sets the inlet's pressure."""

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("compressor_stages", ConfigValue(5, PositiveInt))
    CONFIG.declare(
        "levels", ConfigValue(LEVELS, dict, description="Each refrigeration level's temperature in K")
    )
    CONFIG.declare("services", ConfigValue({}, dict, description="A Service for any column"))
    CONFIG.declare("chilling_coolant", ConfigValue("ethylene_high", str, description="Its coldest level"))

    wastes = ("water", "condensate")

    def build(self) -> None:
        super().build()
        config, gas = self.config, {"property_package": self.gas}
        self.services = {name: column.service for name, column in COLUMNS.items()} | config.services
        self.quench = units.QuenchTower(**gas)
        self.compressor = units.CompressorTrain(**gas, stages=config.compressor_stages)
        self.compressor.add_alias("suction_pressure", self.quench.stream("outlet").pressure)
        self.chilling_train = units.ChillingTrain(**gas)
        self.chilling_train.stream("condensate").temperature.fix(
            config.levels[config.chilling_coolant] + _APPROACH
        )
        for name, ((light, heavy), _, values) in COLUMNS.items():
            phases = {
                "liquid_feed": name != "c2_splitter",
                "liquid_top": name not in ("demethaniser", "deethaniser"),
            }
            self.add_component(
                name, column := units.Column(**gas, light_key=light, heavy_key=heavy, **phases)
            )
            for key, value in zip(_COLUMN_VALUES, values, strict=True):
                getattr(column, key).fix(value)
        for name, reactions in _CONVERTERS.items():
            self.add_component(
                name, units.Hydrogenator(**gas, reactions=reactions, liquid=name != "c2_converter")
            )
        self.ethane_vaporiser = units.Vaporiser(**gas)
        self.ethane_vaporiser.outlet.temperature.fix(max(config.levels.values()) - _APPROACH)
        self.propane_vaporiser = units.Vaporiser(**gas, inlets=("propane", "butanes"))
        self.refrigeration = units.Refrigeration(**gas, levels=config.levels)
        self.pipe = Arc(
            range(len(_PIPES)), directed=True, rule=lambda b, k: tuple(map(b.find_component, _PIPES[k]))
        )
        pyo.TransformationFactory("network.expand_arcs").apply_to(self)
        for port, inner in _PORTS.items():
            self.add_port(port, self.find_component(f"{inner}_state"))
        self._add_links()

    @property
    def parts(self) -> list[Any]:
        return [
            part
            for part in self.component_objects(pyo.Block, descend_into=False)
            if isinstance(part, PlantUnit)
        ]

    def _add_links(self) -> None:
        """What passes between the parts other than through a pipe."""
        chilling, levels = self.chilling_train, self.config.levels
        columns = {name: self.component(name) for name in COLUMNS}
        converters = [self.component(name) for name in _CONVERTERS]
        self.hydrogen_supply = pyo.Constraint(
            expr=chilling.hydrogen_used == sum(converter.hydrogen_used for converter in converters)
        )
        self.discharge = pyo.Constraint(
            expr=self.compressor.discharge_pressure == self.demethaniser.pressure + chilling.pressure_drop
        )
        # Heat that each utility takes from the process.
        taken: dict[str, Any] = dict.fromkeys([*levels, "cooling_water", "quench_water", "steam"], 0 * u.W)
        for name, column in columns.items():
            taken[self.services[name].coolant] += column.condenser_duty
            taken[self.services[name].heating] -= column.reboiler_duty
        taken["cooling_water"] += self.compressor.cooling_duty + sum(
            converter.duty for converter in converters
        )
        taken["quench_water"] += self.quench.duty - self.propane_vaporiser.duty
        warmest_first = sorted(levels, key=levels.get, reverse=True)
        taken[warmest_first[0]] -= self.ethane_vaporiser.duty
        # The chilling duty is spread evenly over the fall in temperature, and each level takes what it can reach.
        upper = self.compressor.cooler_temperature
        fall = upper - chilling.stream("condensate").temperature
        for level in warmest_first[: warmest_first.index(self.config.chilling_coolant) + 1]:
            lower = (levels[level] + _APPROACH) * u.K
            if level == self.config.chilling_coolant:
                lower = chilling.stream("condensate").temperature
            taken[level] += chilling.duty * (upper - lower) / fall
            upper = lower
        self.cold = pyo.Constraint(
            list(levels), rule=lambda b, level: b.refrigeration.duty[level] == taken[level]
        )
        self._linked = ComponentSet(
            [chilling.hydrogen_used, self.compressor.discharge_pressure, *self.refrigeration.duty.values()]
        )
        for variable in self._linked:
            variable.unfix()
        self.steam_duty = pyo.Expression(expr=-taken["steam"], doc="Heat from low-pressure steam")
        self.spare_quench_heat = pyo.Expression(
            expr=taken["quench_water"], doc="Heat left in the quench water"
        )
        set_typical(self.spare_quench_heat, 1e6)
        self.shaft_power = pyo.Expression(expr=self.compressor.power + self.refrigeration.power)
        self.cooling_duty = pyo.Expression(
            expr=taken["cooling_water"] + self.spare_quench_heat + self.refrigeration.cooling_duty,
            doc="Heat given to cooling water",
        )

    def feed_inputs(self) -> list[Any]:
        return self.quench.feed_inputs()

    def usual_inputs(self) -> list[Any]:
        return [
            variable
            for part in self.parts
            for variable in part.usual_inputs()
            if variable not in self._linked
        ]

    def estimate(self) -> None:
        define(self.discharge)
        self.quench.estimate()
        for _, inlet in _PIPES:
            pull(port := self.find_component(inlet))
            port.parent_block().estimate()
        define(self.hydrogen_supply)
        self.chilling_train.estimate()
        define(self.cold)
        self.refrigeration.estimate()
