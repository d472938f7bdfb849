"""The cracking furnace: feed and dilution steam, preheated, then a coil in a firebox."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from olefin.errors import SolveError
from olefin.plant_data.units import TEMPERATURE
from olefin.properties.variables import add_variable, u
from olefin.solvers.solution import Status
from olefin.solvers.specification import keeping_specification
from olefin.unit_models.cracking.coil import COIL_CONFIG, Coil
from olefin.unit_models.cracking.coil_start import holds_profile
from olefin.unit_models.cracking.firebox import FUEL_FROM_HEADER, OXYGEN_BASIS, Firebox
from olefin.unit_models.plant_unit import PlantUnit

Furnace: Any


@declare_process_block_class("Furnace")
class FurnaceData(PlantUnit):
    """A cracking furnace: the feed and its dilution steam are preheated, and pass through a coil in a firebox.

    Fix the `inlet`, `steam_ratio`, `inlet_temperature`, `outlet_pressure`, the firebox's `wobbe_number` and
    `oxygen`, and one of `outlet_temperature`, `firebox_temperature` and `fuel_flow`. It has the IDAES options of
    `Coil` and `Firebox`, and `liquid_feed`.

    Attributes
    ----------
    coil, firebox : pyomo.Block
        Its `Coil` and its `Firebox`.
    steam_ratio : pyomo.Var
        Dilution steam per hydrocarbon, by mass.
    inlet_temperature, outlet_temperature, outlet_pressure : pyomo.Var
        At the ends of the coil, in K and Pa.
    preheat_duty : pyomo.Var
        The heat that the convection bank must supply, with a liquid feed's latent heat, in W.
    """

    CONFIG = COIL_CONFIG()
    CONFIG.declare("oxygen_basis", OXYGEN_BASIS())
    CONFIG.declare("fuel_from_header", FUEL_FROM_HEADER())
    CONFIG.declare("liquid_feed", ConfigValue(False, bool, description="The convection bank vaporises it"))

    def build(self) -> None:
        super().build()
        config, gas = self.config, self.gas
        shared = ("property_package", "sections", "refinement", "coking", "heat_transfer")
        self.coil = coil = Coil(**{key: config[key] for key in shared})
        self.firebox = firebox = Firebox(
            property_package=gas, oxygen_basis=config.oxygen_basis, fuel_from_header=config.fuel_from_header
        )
        feed, steam = self.add_inlet("inlet", config.liquid_feed), self.add_stream("steam")
        steam.temperature.fix(450)
        steam.pressure.fix(8e5)
        self.add_port("outlet", coil.outlet_state)
        for port in ("fuel", "air", "flue"):
            self.add_port(port, firebox.component(f"{port}_state"))
        entering, leaving = coil.stream("inlet"), coil.stream("outlet")
        for name, variable in {
            "inlet_temperature": entering.temperature,
            "outlet_temperature": leaving.temperature,
            "outlet_pressure": leaving.pressure,
            "firebox_temperature": coil.firebox_temperature,
            "flue_temperature": coil.flue_temperature,
            "heat_duty": coil.heat_duty,
            "fuel_flow": firebox.fuel_flow,
        }.items():
            self.add_alias(name, variable)
        add_variable(self, "feed_flow", units=u.kg / u.s, start=7.5, bounds=(0, None), doc="hydrocarbon flow")
        add_variable(
            self, "steam_ratio", units=None, start=0.3, bounds=(0, None), doc="steam per hydrocarbon, by mass"
        )
        add_variable(
            self, "preheat_duty", units=u.W, start=1e7, typical=1e6, doc="heat to reach the coil's inlet"
        )
        self.feed_mass = pyo.Constraint(expr=self.feed_flow == feed.flow_mass)

        @self.Constraint(list(gas.species))
        def dilution_steam(b: Any, j: str) -> Any:
            moles = b.steam_ratio * b.feed_flow / (gas.species[j].molar_mass * u.kg / u.mol)
            return steam.flow_mol_comp[j] == (moles if j == "H2O" else 0)

        @self.Constraint(list(gas.species))
        def mixing(b: Any, j: str) -> Any:
            return entering.flow_mol_comp[j] == feed.flow_mol_comp[j] + steam.flow_mol_comp[j]

        brought = feed.get_enthalpy_flow_terms() + steam.get_enthalpy_flow_terms()
        self.preheating = pyo.Constraint(expr=brought + self.preheat_duty == coil.enthalpy_flow[0])
        self.same_duty = pyo.Constraint(expr=firebox.heat_duty == coil.heat_duty)
        self.same_temperature = pyo.Constraint(expr=firebox.temperature == coil.flue_temperature)

    def usual_inputs(self) -> list[Any]:
        steam = self.stream("steam")
        own = [self.steam_ratio, self.inlet_temperature, steam.temperature, steam.pressure]
        return own + self.coil.usual_inputs() + self.firebox.supply_inputs()

    def is_warm(self) -> bool:
        return holds_profile(self.coil, self.stream("inlet"))

    def estimate(self) -> None:
        feed, entering = self.stream("inlet"), self.coil.stream("inlet")
        self.feed_flow.set_value(pyo.value(feed.flow_mass), skip_validation=True)
        steam = self.steam_ratio.value * self.feed_flow.value / self.gas.species["H2O"].molar_mass
        for j, flow in feed.flow_mol_comp.items():
            entering.flow_mol_comp[j].set_value(flow.value + (steam if j == "H2O" else 0))
        self.stream("steam").flow_mol_comp["H2O"].set_value(steam)
        with keeping_specification(feed_inputs := self.coil.feed_inputs()):
            for variable in feed_inputs:
                variable.fix()
            self.coil.estimate()
        self.firebox.heat_duty.set_value(self.coil.heat_duty.value)
        self.firebox.temperature.set_value(self.flue_temperature.value)
        try:
            self.firebox.initialize()
        except SolveError:
            if (flame := self.firebox.flame_temperature()) > (flue := self.flue_temperature.value):
                raise
            raise SolveError(
                f"the coil of '{self.name}' needs a flue gas of {TEMPERATURE.unit.show(flue)}, but with this much "
                f"oxygen the flame reaches only {TEMPERATURE.unit.show(flame)}",
                Status.INFEASIBLE,
            ) from None

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        shown = (
            "feed_flow",
            "steam_ratio",
            "outlet_temperature",
            "firebox_temperature",
            "fuel_flow",
            "heat_duty",
        )
        return {"vars": {name.replace("_", " ").capitalize(): getattr(self, name) for name in shown}}
