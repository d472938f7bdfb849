"""A feed header: recycles and fresh feeds mix in it, and furnaces draw from it."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.plant_data.toml_file import Section
from olefin.plant_data.units import FLOW, POWER
from olefin.properties.variables import add_variable, u
from olefin.unit_models.declarations import Demand, Quantities, Quantity, flow_quantity, stream_quantities
from olefin.unit_models.initialization import define
from olefin.unit_models.piping.mixer import mean_temperature
from olefin.unit_models.piping.vaporiser import VAPOUR_TEMPERATURE
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of

Header: Any

CONVECTION = "convection"
_PRESSURE = 8e5  # valves lie between it and the coils, so no result depends on it


@declare_process_block_class("Header")
class HeaderData(PlantUnit):
    """A feed header. Each furnace sets what it draws, so the balance feed's flow is free to close the balance.

    With no balance feed, one furnace's flow is free instead. Liquids are vaporised here, or else by the furnaces.
    """

    class Options(Section):
        balance: str | None = Field(
            default=None,
            description="the feed that makes up what the furnaces draw; without one, its last furnace takes what "
            "the others leave",
        )
        when_idle: str | None = Field(
            default=None,
            description="where its recycles go while no furnace draws from it: another header, or `fuel`; "
            "by default the first header that runs",
        )
        heating: str | None = Field(
            default=None,
            description=f"the utility that vaporises liquid inlets, or `{CONVECTION}` to leave that to the furnaces. "
            f"By default `{CONVECTION}` for a balance feed with `piona`; else `steam` if the plant has a steam system, "
            "or `fuel`",
        )
        stream: str | None = Field(
            default=None, description="the name under which its flow and composition go; by default its own"
        )

    options: Options

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("inlets", ConfigValue(("inlet",), tuple, description="The names of the ports"))
    CONFIG.declare("liquid_inlets", ConfigValue((), tuple))
    CONFIG.declare("outlets", ConfigValue(("outlet",), tuple))
    CONFIG.declare("liquid", ConfigValue(False, bool, description="It passes all on as a liquid"))
    CONFIG.declare("follower", ConfigValue(None, description="The taker whose flow closes the balance"))

    phase_option = "liquid_inlets"
    takes_any_inlets = is_explicit = True

    def build(self) -> None:
        super().build()
        config, species = self.config, list(self.gas.species)
        inlets = [self.add_inlet(port, port in config.liquid_inlets) for port in config.inlets]
        outlets = {port: self.add_stream(port, config.liquid) for port in config.outlets}
        self.add_alias("mixed", mixed := self.add_state("mixed", config.liquid))
        self.hold(mixed.pressure, _PRESSURE)
        add_variable(self, "share", config.outlets, units=None, start=1 / len(outlets), typical=0.1,
                     doc="share of the header that a furnace takes")  # fmt: skip
        self.mixing = pyo.Constraint(
            species, rule=lambda _, j: mixed.flow_mol_comp[j] == sum(s.flow_mol_comp[j] for s in inlets)
        )
        liquids, vaporising = [self.stream(port) for port in config.liquid_inlets], 0
        if self._vaporises:
            vaporising = self.add_heat("duty", "heat that vaporises the liquid inlets")
            as_gas = sum(self.gas.enthalpy_flow(s.flow_mol_comp, VAPOUR_TEMPERATURE * u.K) for s in liquids)
            self.vaporising = pyo.Constraint(expr=self.duty == as_gas - enthalpy_of(liquids))
        self.energy_balance = pyo.Constraint(expr=enthalpy_of([mixed]) == enthalpy_of(inlets) + vaporising)
        drawn = 1
        if config.follower:  # a schedule frees this, to learn what each furnace's load does by itself
            self.add_parameter("shortfall", 0.0, u.kg / u.s, "what is drawn beyond what arrives", typical=1)
            drawn += self.shortfall / mixed.flow_mass
        self.whole = pyo.Constraint(expr=sum(self.share.values()) == drawn)

        @self.Constraint(config.outlets, species)
        def branch_flow(b: Any, port: str, j: str) -> Any:
            return outlets[port].flow_mol_comp[j] == b.share[port] * mixed.flow_mol_comp[j]

        @self.Constraint(config.outlets, ["temperature", "pressure"])
        def branch_condition(_: Any, port: str, key: str) -> Any:
            return getattr(outlets[port], key) == getattr(mixed, key)

    @property
    def _vaporises(self) -> bool:
        return bool(self.config.liquid_inlets) and not self.config.liquid

    def quantities(self) -> Quantities:
        found: dict[str, Any] = {**stream_quantities(self.mixed), "flow": flow_quantity(self.mixed.flow_mass)}
        if self.config.follower:
            found["shortfall"] = lambda: Quantity(FLOW, self.shortfall, is_reported=False)
        return found | ({"duty": Quantity(POWER, self.duty)} if self._vaporises else {})

    def demands(self) -> Iterator[Demand]:
        if self._vaporises:
            usual = "steam" if "steam" in self._utilities else "fuel"
            yield self.heat_from(self.options.heating or usual, self.duty)

    def exits(self, inlet: str, species: str) -> Collection[str]:
        return self.config.outlets

    def estimate(self) -> None:
        define(self.mixing, *([self.vaporising] if self._vaporises else []))
        self.mixed.temperature.set_value(mean_temperature([*map(self.stream, self.config.inlets)]))

    def share_out(self, draws: Sequence[float]) -> None:
        """Start each outlet at the mass flow that its taker draws, whatever the inlets add up to."""
        total = pyo.value(self.mixed.flow_mass)
        self.share.set_values({port: draw / total for port, draw in zip(self.share, draws, strict=True)})
        define(self.branch_flow, self.branch_condition)
