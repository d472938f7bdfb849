"""A distillation column: Fenske's equation shares out the species, and a `method` gives the heat."""

import math
from collections.abc import Collection, Iterator
from typing import Any, Literal

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from idaes.core.util.math import smooth_max
from pydantic import Field
from pyomo.common.config import ConfigValue, In

from olefin.errors import InputError, SolveError
from olefin.plant_data import units
from olefin.plant_data.toml_file import Section
from olefin.properties.variables import add_variable, u
from olefin.solvers.limit import Limit
from olefin.solvers.scaling import set_longest_step, set_typical
from olefin.unit_models.declarations import (
    Demand,
    Input,
    ModelError,
    Quantities,
    pressure_drop,
)
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of
from olefin.unit_models.separation.column_gilliland import Gilliland, logistic
from olefin.unit_models.separation.column_keys import Keys
from olefin.unit_models.separation.column_pinches import Pinches
from olefin.unit_models.separation.column_results import column_errors, column_limits, column_quantities

Column: Any

_MOST_LOSS = 0.2  # of a key; a feed that is purer than the specification is still separated this well
_MOST_REFLUX = math.log(50)  # about ln(vapour over least vapour, less one)
_METHODS: dict[str, Any] = {"pinch": Pinches, "gilliland": Gilliland}
_NEAR_CRITICAL = 0.9  # of a key's critical pressure; above it the shortcuts cannot tell liquid from vapour
_MOST_GAS = 1e-3  # of the feed's moles: the trace of hydrogen that a total condenser may pass


@declare_process_block_class("Column")
class ColumnData(PlantUnit):
    """A shortcut distillation column, with the ports `inlet`, `top` and `bottom`.

    Fix the inlet, `pressure`, `stages`, `heavy_in_top` and `light_in_bottom`; the reflux follows. Its IDAES options
    are `light_key`, `heavy_key`, `liquid_feed`, `liquid_top` (a total condenser), and `method`, which is "pinch"
    or, by default outside a plant, "gilliland".

    Attributes
    ----------
    pressure, stages : pyomo.Var
        The pressure at the top in Pa, and the ideal stages, with the reboiler and a partial condenser.
    heavy_in_top, light_in_bottom : pyomo.Var
        The most of each key in the other's product, as mole fractions.
    condenser_duty, reboiler_duty : pyomo.Var
        In W.
    """

    class Options(Section):
        light_key: str = Field(
            default="C3H6",
            description="the heaviest species that is meant for the top, or a cut such as `C4`",
        )
        heavy_key: str = Field(
            default="C3H8", description="the lightest species or cut that is meant for the bottom"
        )
        liquid_top: bool = Field(default=True, description="whether the condenser is total")
        coolant: str = Field(default="cooling_water", description="a refrigeration level, or `cooling_water`")
        heating: str = Field(
            default="steam", description="`steam`, `quench_water`, or a level, which gets its cold back"
        )
        method: Literal["pinch", "gilliland"] = Field(
            default="pinch", description="for its heat. `gilliland` is format 1's, and is rougher"
        )

    options: Options

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("light_key", ConfigValue("C3H6", str))
    CONFIG.declare("heavy_key", ConfigValue("C3H8", str))
    CONFIG.declare("liquid_feed", ConfigValue(True, bool))
    CONFIG.declare("liquid_top", ConfigValue(True, bool, description="Whether the condenser is total"))
    CONFIG.declare("method", ConfigValue("gilliland", In(list(_METHODS))))

    inputs = {
        "pressure": Input(units.PRESSURE, 18e5, (1e5, 40e5), doc="at the top", is_alias=True),
        "pressure_drop": pressure_drop(5e4),
        "stages": Input(
            units.NUMBER, 150, (2, 1000), doc="ideal stages, with the reboiler and a partial condenser"
        ),
        "heavy_in_top": Input(
            units.MOLE_FRACTION, 0.005, (1e-7, 0.2), "optional_set_point", "most heavy key in the top product"
        ),
        "light_in_bottom": Input(
            units.MOLE_FRACTION,
            0.05,
            (1e-7, 0.5),
            "optional_set_point",
            "most light key in the bottom product",
        ),
        "vapour_factor": Input(units.NUMBER, 1, (0.5, 2), doc="multiplier on the shortcut method's vapour"),
        "capacity": Input(
            units.FLOW, 100, (1e-3, 2000), "capacity", "the most vapour, at the top or the bottom"
        ),
    }
    phase_option = "liquid_feed"
    is_explicit = True

    def build(self) -> None:
        super().build()
        config = self.config
        self.key_order = Keys(self.gas.species, config.light_key, config.heavy_key)
        self.add_inlet("inlet", config.liquid_feed)
        top, bottom = self.add_stream("top", config.liquid_top), self.add_stream("bottom", liquid=True)
        self.bind("pressure", top.pressure)
        self.add_alias("top_temperature", top.temperature)
        self.add_alias("bottom_temperature", bottom.temperature)
        self.pressure_balance = pyo.Constraint(expr=bottom.pressure == top.pressure + self.pressure_drop)
        for state in (top, bottom):
            set_longest_step(state.temperature, 20)
        add_variable(self, "log_volatility", self.key_order.condensing, units=None, start=0, typical=0.1,
                     doc="ln of the volatility over the heavy key's")  # fmt: skip
        self._method = _METHODS[config.method](self)
        self._method.add_temperatures()
        self._add_split()
        self._add_duties()

    def _fed(self, key: str) -> Any:
        return sum(self.stream("inlet").flow_mol_comp[j] for j in self.key_order.members[key])

    def _add_split(self) -> None:
        keys = self.key_order
        light, heavy = keys.light, keys.heavy
        feed, top, bottom = (self.stream(port) for port in ("inlet", "top", "bottom"))
        add_variable(self, "key_split", [light, heavy], units=None, start=5, typical=1, doc="ln(kept / lost)")
        set_longest_step(self.key_split, 2)
        add_variable(self, "least_stages", units=None, start=10, doc="stages at total reflux")
        impurity = {light: self.light_in_bottom * bottom.flow_mol, heavy: self.heavy_in_top * top.flow_mol}

        def upward(j: str) -> Any:
            """ln of its flow at the top over that at the bottom."""
            return self.least_stages * self.log_volatility[j] - self.key_split[heavy]

        @self.Constraint([light, heavy])
        def specification(b: Any, key: str) -> Any:
            wanted = pyo.log(smooth_max(b._fed(key) / impurity[key], 1 / _MOST_LOSS, 0.05) - 1)
            if len(members := keys.members[key]) == 1:
                return b.key_split[key] == wanted
            # It is the whole cut that must split so, and its middle species splits better by the difference.
            sign = 1 if key == light else -1
            lost = sum(feed.flow_mol_comp[j] / (1 + pyo.exp(sign * upward(j))) for j in members)
            return b.key_split[key] == wanted + sign * upward(key) - pyo.log(b._fed(key) / lost - 1)

        self.fenske = pyo.Constraint(
            expr=self.least_stages == sum(self.key_split.values()) / self.log_volatility[light]
        )

        @self.Constraint(list(self.gas.species))
        def distribution(_: Any, j: str) -> Any:
            share = logistic(upward(j)) if j in keys.condensing else float(j in keys.gases)
            return top.flow_mol_comp[j] == 1.0 * share * feed.flow_mol_comp[j]

        @self.Constraint(list(self.gas.species))
        def species_balance(_: Any, j: str) -> Any:
            return bottom.flow_mol_comp[j] == feed.flow_mol_comp[j] - top.flow_mol_comp[j]

        self.purity = pyo.Expression(
            expr=sum(top.flow_mol_comp[j] for j in keys.members[light]) / top.flow_mol
        )

    def _add_duties(self) -> None:
        feed, top, bottom = map(self.stream, ("inlet", "top", "bottom"))
        add_variable(self, "extra_reflux", units=None, start=-2, typical=1, bounds=(None, _MOST_REFLUX),
                     doc="reflux: the purities need more stages than the column has")  # fmt: skip
        set_longest_step(self.extra_reflux, 1)
        add_variable(self, "vapour", units=u.mol / u.s, start=100, doc="vapour to the condenser")
        self.add_heat("condenser_duty", "heat taken by the condenser")
        self.add_heat("reboiler_duty", "heat given by the reboiler")
        add_variable(self, "vapour_flow", units=u.kg / u.s, start=10, doc="vapour to the condenser")
        add_variable(self, "boil_up", units=u.kg / u.s, start=10, doc="vapour from the reboiler")
        self.condensed = pyo.Expression(expr=self.vapour - (0 if self.config.liquid_top else top.flow_mol))
        self._method.add_duties()
        leaving = enthalpy_of([top, bottom]) + self.condenser_duty + self.real_fluid_heat
        self.energy_balance = pyo.Constraint(
            expr=self.reboiler_duty == leaving - feed.get_enthalpy_flow_terms()
        )
        self.reflux_ratio = pyo.Expression(expr=self.vapour / top.flow_mol - 1)
        self.reflux_flow = pyo.Expression(expr=self.vapour_flow - top.flow_mass)
        self.vapour_load = pyo.Expression(
            expr=smooth_max(self.vapour_flow / self.capacity, self.boil_up / self.capacity, 1e-4)
        )

    def quantities(self) -> Quantities:
        return column_quantities(self, self._utilities)

    def limits(self) -> Iterator[Limit]:
        return column_limits(self, self._utilities)

    def model_errors(self) -> Iterator[ModelError]:
        return column_errors(self, self._method.errors)

    def demands(self) -> Iterator[Demand]:
        yield Demand(self.options.coolant, self.condenser_duty)
        yield self.heat_from(self.options.heating, self.reboiler_duty)
        if isinstance(self._method, Pinches):
            yield Demand("cooling_water", self.real_fluid_heat)

    def exits(self, inlet: str, species: str) -> Collection[str]:
        return self.key_order.exits(species)

    def estimate(self) -> None:
        keys, feed = self.key_order, self.stream("inlet").flow_mol_comp
        self._check_feed()
        define(self.pressure_balance)
        self._method.start_ends(is_first=True)
        self.key_split.set_values(dict.fromkeys(self.key_split, 5.0))
        define(self.fenske, self.distribution, self.species_balance)
        passes = 1 if all(len(members) == 1 for members in keys.members.values()) else 3
        for is_last in (False, False, True):
            define(*[self.specification, self.fenske] * passes, self.distribution, self.species_balance)
            if not is_last:
                self._method.start_ends(is_first=False)
        if least := self._method.start_reflux():
            heavy, light = 100 * self.heavy_in_top.value, 100 * self.light_in_bottom.value
            raise SolveError(
                f"'{self.local_name}' cannot meet heavy_in_top = {heavy:.4g} mol% with light_in_bottom = {light:.4g} "
                f"mol%: that takes {least:.1f} stages at total reflux, and it has {self.stages.value:g}",
                "infeasible",
            )
        define(self.traffic, self.condenser, self.energy_balance, self.top_vapour, self.bottom_vapour)
        set_typical(self.vapour, max(self.vapour.value, sum(feed[j].value for j in keys.condensing)))

    def _check_feed(self) -> None:
        feed, name, keys = self.stream("inlet"), self.local_name, self.key_order
        for key, given in ((keys.light, self.config.light_key), (keys.heavy, self.config.heavy_key)):
            if not pyo.value(self._fed(key)) > 0:
                raise SolveError(f"the feed of '{name}' has no {given}, which is one of its keys")
            if self.pressure.value > _NEAR_CRITICAL * (
                critical := self.key_order.boiling[key].critical_pressure
            ):
                raise InputError(
                    f"the pressure of '{name}' is too near the critical {critical / 1e5:.1f} bar of {key}"
                )
        gases = sum(feed.flow_mol_comp[j].value for j in self.key_order.gases)
        if self.config.liquid_top and gases > _MOST_GAS * pyo.value(feed.flow_mol):
            raise InputError(
                f"the feed of '{name}' holds gas that cannot condense; it needs liquid_top=False"
            )
