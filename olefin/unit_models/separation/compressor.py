"""The cracked-gas compressor: stages of equal pressure ratio, each with a cooler and a knock-out drum; then dryers."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue, PositiveInt

from olefin.errors import InputError
from olefin.plant_data import units
from olefin.properties.species import GAS_CONSTANT
from olefin.properties.variables import add_pressure, add_temperature, add_variable, u
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import Demand, Input, ModelError, Quantities, Quantity, flow_quantity
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of
from olefin.unit_models.separation.heavy_end import GasolineDrum, is_gasoline
from olefin.unit_models.separation.quench_tower import water_carried
from olefin.unit_models.utilities.cooling_water import above_cooling_water, water_cooled
from olefin.unit_models.utilities.drives import Drive, drive_demand

CompressorTrain: Any


_SUCTION = Input(
    units.PRESSURE, 1.36e5, (1e5, 4e5), "optional_set_point", "at the first stage", 1e4, is_alias=True
)


@declare_process_block_class("CompressorTrain")
class CompressorTrainData(PlantUnit):
    """The cracked-gas compressor: stages of equal pressure ratio, each with a cooler and a drum; then dryers.

    Fix the `inlet` and `discharge_pressure`. Its IDAES options include the number of `stages`, and `heavy_end`,
    with which `gasoline` condenses as well as water.

    Attributes
    ----------
    discharge_pressure, efficiency : pyomo.Var
        The pressure after the last cooler in Pa, and the polytropic efficiency as a fraction.
    power, cooling_duty : pyomo.Var
        The shaft power, and the heat given to cooling water, in W.
    """

    class Options(Drive):
        stages: int = Field(default=5, ge=1, le=10, description="of equal pressure ratio")
        heavy_end: bool = Field(default=False, description="whether its drums give `gasoline` too")

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("stages", ConfigValue(5, PositiveInt, description="The number of stages"))
    CONFIG.declare("heavy_end", ConfigValue(False, bool, description="Whether gasoline condenses too"))
    CONFIG.declare(
        "motor", ConfigValue(None, description="The efficiency of its motor, if it has no turbine")
    )
    CONFIG.declare("holds_suction", ConfigValue(False, bool, description="It sets its inlet's pressure"))

    inputs = {
        "discharge_pressure": Input(
            units.PRESSURE, 33e5, (1e5, 150e5), doc="after the last cooler", is_alias=True
        ),
        "efficiency": Input(units.SHARE, 0.8, (0.2, 1), doc="polytropic"),
        "cooler_temperature": water_cooled("after each cooler"),
        "cooler_pressure_drop": Input(units.PRESSURE_DIFFERENCE, 2e4, (0, 1e5), doc="after each stage"),
        "power_capacity": Input(units.POWER, 2.5e7, (1e4, 1e9), "capacity", "the most shaft power"),
        "volume_capacity": Input(
            units.VOLUME_FLOW, 50.0, (0.01, 1000), "capacity", "the most that the first stage draws"
        ),
    }
    wastes = ("condensate",)
    is_explicit = True

    @classmethod
    def configuration(cls, options: Any, given: Collection[str]) -> dict[str, Any]:
        return super().configuration(options, given) | options.as_config()

    @classmethod
    def inputs_for(cls, config: Any) -> Mapping[str, Input]:
        return ({"suction_pressure": _SUCTION} if config.holds_suction else {}) | dict(cls.inputs)

    def build(self) -> None:
        super().build()
        inlet, outlet = self.add_inlet("inlet"), self.add_stream("outlet")
        condensate = self.add_stream("condensate", liquid=True)
        if self.config.holds_suction:
            self.bind("suction_pressure", self._feed.pop())
        self.bind("discharge_pressure", outlet.pressure)
        self.bind("cooler_temperature", outlet.temperature)
        self.add_heat("power", "shaft power")
        self.add_heat("cooling_duty", "heat given to cooling water")
        self.power_load = pyo.Expression(expr=self.power / self.power_capacity)
        self.volume_load = pyo.Expression(expr=inlet.flow_vol / self.volume_capacity)
        self._add_stages()
        species, flows = list(self.gas.species), inlet.flow_mol_comp
        left, leaving = self._gas_after(self.config.stages), [outlet, condensate]
        self.drying = pyo.Constraint(
            species, rule=lambda _, j: outlet.flow_mol_comp[j] == (0 if j == "H2O" else left[j])
        )
        self.species_balance = pyo.Constraint(
            species, rule=lambda _, j: condensate.flow_mol_comp[j] == (flows[j] if j == "H2O" else 0)
        )
        self.drain_temperature = pyo.Constraint(expr=condensate.temperature == outlet.temperature)
        self.drain_pressure = pyo.Constraint(expr=condensate.pressure == inlet.pressure)
        self.heavy_end = pyo.ConstraintList()
        if self.config.heavy_end:
            leaving.append(gasoline := self.add_stream("gasoline", liquid=True))
            for j in species:
                self.heavy_end.add(
                    gasoline.flow_mol_comp[j] == sum(d.condensed.get(j, 0) for d in self._drums)
                )
            self.heavy_end.add(gasoline.temperature == outlet.temperature)
            self.heavy_end.add(gasoline.pressure == outlet.pressure)
        self.energy_balance = pyo.Constraint(
            expr=self.cooling_duty == inlet.get_enthalpy_flow_terms() + self.power - enthalpy_of(leaving)
        )

    def _gas_after(self, stage: int) -> dict[str, Any]:
        """Give the flows that leave a stage's drum, but with the inlet's steam still in them."""
        flows = dict(self.stream("inlet").flow_mol_comp.items())
        return flows | self._drums[stage - 1].left if stage and self._drums else flows

    def _add_stages(self) -> None:
        gas, inlet, cooled = self.gas, self.stream("inlet"), self.cooler_temperature
        self.stages = stages = pyo.RangeSet(self.config.stages)
        add_variable(self, "pressure_ratio", units=None, start=2, bounds=(1, None), doc="ratio of each stage")
        add_pressure(self, "drum_pressure", stages, start=1e6, doc="pressure after a stage's cooler")
        add_temperature(self, "discharge_temperature", stages, start=360, doc="temperature before the cooler")
        add_variable(
            self, "steam", stages, units=u.mol / u.s, start=0, typical=10, doc="water left by a drum"
        )
        add_variable(self, "stage_power", stages, units=u.W, start=0, typical=1e6, doc="shaft power")
        self._drums: list[GasolineDrum] = []

        def suction(k: int) -> tuple[dict[str, Any], Any, Any]:
            flows = self._gas_after(k - 1)
            if k == 1:
                return flows, inlet.temperature, inlet.pressure
            return flows | {"H2O": self.steam[k - 1]}, cooled, self.drum_pressure[k - 1]

        for k in stages if self.config.heavy_end else ():
            self._drums.append(GasolineDrum(self, f"drum_{k}", suction(k)[0], cooled, self.drum_pressure[k]))

        @self.Constraint(stages)
        def stage_pressure(b: Any, k: int) -> Any:
            return b.drum_pressure[k] == suction(k)[2] * b.pressure_ratio - b.cooler_pressure_drop

        @self.Constraint(stages)
        def knock_out(b: Any, k: int) -> Any:
            flows = b._gas_after(k) | {"H2O": suction(k)[0]["H2O"]}
            return b.steam[k] == water_carried(gas, flows, cooled, b.drum_pressure[k])

        @self.Constraint(stages, doc="cp dT = v dP / efficiency, integrated")
        def polytropic_path(b: Any, k: int) -> Any:
            flows, temperature, _ = suction(k)
            rise = gas.entropy_flow(flows, b.discharge_temperature[k]) - gas.entropy_flow(flows, temperature)
            per_log = GAS_CONSTANT * (u.J / u.mol / u.K) * gas.gas_flow(flows) / b.efficiency
            return rise == per_log * pyo.log(b.pressure_ratio)

        @self.Constraint(stages)
        def stage_work(b: Any, k: int) -> Any:
            flows, temperature, _ = suction(k)
            hot, cold = (gas.enthalpy_flow(flows, t) for t in (b.discharge_temperature[k], temperature))
            return b.stage_power[k] == hot - cold

        self.last_pressure = pyo.Constraint(expr=self.discharge_pressure == self.drum_pressure[stages.last()])
        self.total_power = pyo.Constraint(expr=self.power == sum(self.stage_power.values()))

    def quantities(self) -> Quantities:
        temperatures = self.discharge_temperature.items()
        return {
            "power_load": Quantity(units.SHARE, self.power_load),
            "volume_load": Quantity(units.SHARE, self.volume_load),
            "flow": flow_quantity(self.stream("outlet").flow_mass),
            "suction_volume": Quantity(units.VOLUME_FLOW, self.stream("inlet").flow_vol),
            "power": Quantity(units.POWER, self.power),
        } | {
            f"discharge_temperature.{k}": Quantity(units.TEMPERATURE, t, None, False) for k, t in temperatures
        }

    def limits(self) -> Iterator[Limit]:
        yield above_cooling_water("cooler_temperature", self._utilities)
        yield Limit("power_load", "max", 1.0, key="power_capacity")
        yield Limit("volume_load", "max", 1.0, key="volume_capacity")

    def model_errors(self) -> Iterator[ModelError]:
        """State an error of 2 %, by which an ideal gas takes more power than Peng and Robinson's."""
        yield ModelError("power", [(self.total_power, self.power, 0.02 * self.power.value)])

    def demands(self) -> Iterator[Demand]:
        yield drive_demand(self.config, self.power)
        yield Demand("cooling_water", self.cooling_duty)

    def exits(self, inlet: str, species: str) -> Collection[str]:
        if self.config.heavy_end and is_gasoline(self.gas.species[species]):
            return ["outlet", "gasoline"]
        return ["condensate" if species == "H2O" else "outlet"]

    def estimate(self) -> None:
        overall = self.discharge_pressure.value / self.stream("inlet").pressure.value
        if not overall > 1:
            raise InputError(f"'{self.name}' needs an outlet pressure above its inlet's")
        lost = self.cooler_pressure_drop.value / self.stream("inlet").pressure.value
        self.pressure_ratio.set_value(overall ** (1 / self.config.stages) + lost)
        define(self.stage_pressure, self.knock_out)
        for drum in self._drums:
            drum.estimate()
        define(self.knock_out, self.stage_work, self.total_power, self.drying, self.heavy_end)
        define(self.species_balance, self.drain_temperature, self.drain_pressure, self.energy_balance)
