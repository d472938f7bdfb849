"""A furnace as a plant has it: with its thermocouples and exchangers, switched on and off as a whole."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue, In
from pyomo.network import Arc

from olefin.errors import InputError, SolveError, suggestion
from olefin.plant_data.toml_file import Section, at
from olefin.properties.species import GAS_CONSTANT
from olefin.properties.variables import add_temperature, add_variable
from olefin.solvers.limit import Limit
from olefin.solvers.scaling import copy_typical
from olefin.solvers.specification import restoring, variables_of
from olefin.unit_models.cracking.coil_geometry import check_coke
from olefin.unit_models.cracking.coil_heating import HeatTransfer
from olefin.unit_models.cracking.convection_bank import ConvectionBank
from olefin.unit_models.cracking.furnace import Furnace, FurnaceData
from olefin.unit_models.cracking.furnace_inputs import (
    COKING_INPUTS,
    CONTROLS,
    EXCHANGER_INPUTS,
    FURNACE_INPUTS,
    PHYSICAL_INPUTS,
    USUAL_FEED,
    furnace_input,
)
from olefin.unit_models.cracking.furnace_results import ANALYSED, cracking_depths, furnace_quantities
from olefin.unit_models.cracking.transfer_line import TransferLine
from olefin.unit_models.cracking.yield_errors import yield_errors
from olefin.unit_models.declarations import Demand, Input, ModelError, Quantities, Supply
from olefin.unit_models.initialization import define, pull
from olefin.unit_models.plant_unit import PlantUnit, state_variables

FurnaceCell: Any

OFF = "off"
_USUAL_EXPANSION = 1.6  # moles of cracked gas from one of feed
_FIRING_STEP = 20.0  # K, in the search for the temperature that gives a conversion or a severity
_MOST_FIRINGS, _NEAR_ENOUGH = 15, 1.0  # steps of that search, and K; Newton's method does the rest
_USUAL_SLOPES = {"conversion": 0.007, "severity": -0.005}  # for each K, before a step has measured it


@declare_process_block_class("FurnaceCell")
class FurnaceCellData(PlantUnit):
    """A cracking furnace. Before a quench tower it has a transfer-line exchanger and a convection bank too."""

    class Options(Section):
        header: str = Field(description=f"the header that it draws from, or `{OFF}`")
        to: str | None = Field(
            default=None, description="the unit that takes its effluent, in place of a pipe"
        )
        coil: str | None = Field(
            default=None, description="a name in `coils`, or `published`; required unless off"
        )
        allowed_headers: list[str] | None = Field(
            default=None,
            description="those that a schedule may put it on; by default its own, or while off those in use",
        )
        heat_transfer: HeatTransfer = Field(
            default="physical",
            description="`physical` has a radiating flue gas and a metal temperature; `effective` is format 1's",
        )
        key_species: str | None = Field(
            default=None,
            description="whose `conversion` counts; by default the main one of its header's balance feed",
        )
        analysed: list[str] = Field(
            default=list(ANALYSED),
            min_length=1,
            description="the species that its outlet analyser scales to 100 %",
        )

    options: Options

    CONFIG = FurnaceData.CONFIG()
    CONFIG.declare("exchangers", ConfigValue(False, bool))
    CONFIG.declare(
        "control", ConfigValue("outlet_temperature", In(CONTROLS), description="What its firing holds")
    )
    CONFIG.declare("key_species", ConfigValue("C2H6", str))

    alternatives = tuple(CONTROLS)
    brought, wastes = ("steam", "fuel", "air"), ("flue",)
    phase_option = "liquid_feed"
    is_explicit = True

    @classmethod
    def configuration(cls, options: Any, given: Collection[str]) -> dict[str, Any]:
        control = next((key for key in CONTROLS if key in given), "outlet_temperature")
        own = cls.Options(header="", analysed=options.analysed)
        return {"options": own, "control": control, "heat_transfer": options.heat_transfer}

    @classmethod
    def inputs_for(cls, config: Any) -> Mapping[str, Input]:
        found = (
            {config.control: CONTROLS[config.control]}
            | FURNACE_INPUTS
            | (COKING_INPUTS if config.coking else {})
            | (PHYSICAL_INPUTS if config.heat_transfer == "physical" else {})
        )
        if config.heat_transfer == "physical":  # limits on it moved nothing in format 1, and still must not
            found["oxygen"] = replace(found["oxygen"], role="optional_set_point")
        if config.exchangers:
            del found["outlet_pressure"]
            found |= EXCHANGER_INPUTS
        return found

    def build(self) -> None:
        super().build()
        config, species = self.config, self.gas.species
        for name in (config.key_species, *self.options.analysed):
            if name not in species:
                raise InputError(f"unknown species '{name}'{suggestion(name, species)}")
        shared: tuple[str, ...] = ("property_package", "sections", "coking", "heat_transfer")
        shared += ("oxygen_basis", "fuel_from_header", "liquid_feed")
        self.furnace = furnace = Furnace(**{key: config[key] for key in shared})
        # Set points act on what the thermocouple reads, which is the truth plus its offset.
        add_temperature(self, "outlet_temperature", start=1108, doc="outlet temperature as read")
        self.thermocouple = pyo.Constraint(
            expr=furnace.outlet_temperature == self.outlet_temperature - self.outlet_temperature_offset
        )
        if config.control != "outlet_temperature":
            held = add_variable(
                self, config.control, units=None, start=0.5, typical=0.1, doc="what the firing holds"
            )
            self.firing = pyo.Constraint(
                expr=held == cracking_depths(furnace, config.key_species)[config.control]
            )
        ports = furnace.ports()
        if config.exchangers:
            self._add_exchangers()
            ports |= {"outlet": self.transfer_line.outlet, "flue": self.convection_bank.stack}
        for name, port in ports.items():
            self.expose(name, port)

    def _add_exchangers(self) -> None:
        furnace, last = self.furnace, self.config.sections[-1]
        area = last.tubes * math.pi / 4 * last.metal_bore**2
        self.transfer_line = line = TransferLine(property_package=self.gas, flow_area=area)
        self.convection_bank = bank = ConvectionBank(property_package=self.gas)
        self.to_line = Arc(source=furnace.outlet, destination=line.inlet)
        self.to_bank = Arc(source=furnace.flue, destination=bank.flue)
        self.preheating = pyo.Constraint(expr=bank.preheat_duty == furnace.preheat_duty)
        bank.preheat_duty.unfix()

    def variable_of(self, name: str) -> Any:
        if name in EXCHANGER_INPUTS:
            line, bank = self.transfer_line, self.convection_bank
            return dict(
                zip(EXCHANGER_INPUTS, (line.resistance, line.conductance, bank.conductance), strict=True)
            )[name]
        return furnace_input(self.furnace, name) if self.component(name) is None else self.component(name)

    def sizes(self, given: Mapping[str, float]) -> Mapping[str, float]:
        keys = ("exchanger_conductance", "convection_conductance") if self.config.exchangers else ()
        return {key: self.variable_of(key).value * given["feed_flow"] / USUAL_FEED for key in keys}

    def feed_inputs(self) -> list[Any]:
        return self.furnace.feed_inputs()

    def usual_inputs(self) -> list[Any]:
        return [self.stream("outlet").pressure, *map(self.variable_of, self._declared)]

    def use(self, utilities: Mapping[str, Supply]) -> None:
        super().use(utilities)
        if self.config.exchangers and "steam_raised" in utilities:
            boiler = utilities["steam_raised"].conditions
            self.transfer_line.steam_temperature.fix(boiler["boiling"])
            self.convection_bank.water_temperature.fix(boiler["feed_water"])

    def quantities(self) -> Quantities:
        return furnace_quantities(self)

    def limits(self) -> Iterator[Limit]:
        if self.config.exchangers:
            words = "the flue gas must heat the feed to {unit}.inlet_temperature"
            yield Limit("convection_steam_duty", "min", 0.0, words=words)
        if self.config.coking:
            words = "{unit} must be within its pressure_drop_limit and metal_temperature_limit"
            yield Limit("days_left", "min", 0.0, words=words)

    def model_errors(self) -> Iterator[ModelError]:
        return yield_errors(self.furnace.coil)

    def demands(self) -> Iterator[Demand]:
        furnace, firebox = self.furnace, self.furnace.firebox
        yield Demand("fuel", firebox.heat_released, takes=firebox.fuel_inputs())
        yield Demand("dilution_steam", furnace.stream("steam").flow_mass)
        yield Demand("co2", self.gas.mass_flow({"CO2": furnace.stream("flue").flow_mol_comp["CO2"]}))
        if self.config.exchangers:
            yield Demand("steam_raised", self.transfer_line.steam_duty + self.convection_bank.steam_duty)

    def checks(self, values: Mapping[str, float]) -> None:
        with at("coke_thickness"):
            check_coke(self.config.sections, values["coke_thickness"])

    def exits(self, inlet: str, species: str) -> Collection[str] | None:
        is_cracked = self.gas.species[species].elements["C"] > 1 and any(
            species in reaction.reactants for reaction in self.gas.mechanism.reactions
        )
        return None if is_cracked else ["outlet"]

    def draws(self) -> Mapping[str, Any]:
        return {"inlet": self.furnace.feed_flow}

    def exchanged_flows(self) -> list[Any]:
        """List the flows and heats that it exchanges with the rest of the plant. These add up over furnaces."""
        states = [*map(self.furnace.stream, ("inlet", "steam", "fuel", "flue")), self.stream("outlet")]
        heats = (
            [self.transfer_line.steam_duty, self.convection_bank.steam_duty] if self.config.exchangers else []
        )
        return [flow for state in states for flow in state.flow_mol_comp.values()] + heats

    def surroundings(self) -> list[Any]:
        """List the variables that the rest of the plant decides, other than the feed's flows."""
        pressure = [self.stream("outlet").pressure] if self.config.exchangers else []
        return [*state_variables(self.stream("inlet"))[-2:], *pressure, *self.furnace.firebox.fuel_inputs()]

    def start_from(self, twin: Any) -> None:
        """Copy starting values and scales from a solved furnace with the same coil and feed."""
        sources, targets = variables_of(twin), variables_of(self)
        for source, target in zip(sources, targets, strict=True):
            if not target.fixed:
                target.set_value(source.value, skip_validation=True)
        copy_typical(sources, targets)

    def estimate(self) -> None:
        if self.config.exchangers:
            self.furnace.outlet_pressure.set_value(self._coil_outlet_pressure())
        self._fire()
        if self.config.control != "outlet_temperature":
            self._find_temperature()
        if self.config.exchangers:
            pull(self.transfer_line.inlet, self.convection_bank.flue)
            self.transfer_line.estimate()
            define(self.preheating)
            self.convection_bank.estimate()

    def _fire(self) -> None:
        define(self.thermocouple)
        with restoring([self.furnace.feed_flow], keep="free"):
            self.furnace.feed_flow.unfix()  # the inlet flows stand in for it
            self.furnace.initialize()

    def _find_temperature(self) -> None:
        """Find the outlet temperature that gives the conversion or the severity, by secant steps."""
        control, reading, rule = self.config.control, self.outlet_temperature, CONTROLS["outlet_temperature"]
        wanted, depth = self.firing.expr.args
        slope = _USUAL_SLOPES[control]
        for _ in range(_MOST_FIRINGS):
            before, now = reading.value, pyo.value(depth)
            if abs(step := (wanted.value - now) / slope) < _NEAR_ENOUGH:
                return
            after = min(max(before + math.copysign(min(abs(step), _FIRING_STEP), step), rule.low), rule.high)
            if after == before:
                break
            reading.set_value(after)
            self._fire()
            slope = (pyo.value(depth) - now) / (after - before) or slope
        unit = CONTROLS[control].kind.unit
        raise SolveError(
            f"no outlet temperature gives a {control} of {unit.show(wanted.value)}; "
            f"it is {unit.show(pyo.value(depth))} at {rule.kind.unit.show(reading.value)}",
            "infeasible",
        )

    def _coil_outlet_pressure(self) -> float:
        """Estimate the quench tower's pressure plus the line's loss. A fixed guess would choke a hard-driven coil."""
        furnace, line, quench = self.furnace, self.transfer_line, self.stream("outlet").pressure.value
        feed, steam = furnace.feed_flow.value, furnace.steam_ratio.value * furnace.feed_flow.value
        made = sum(flow.value for flow in line.stream("inlet").flow_mol_comp.values())
        guess = _USUAL_EXPANSION * pyo.value(furnace.stream("inlet").flow_mol)
        moles = made or guess + steam / self.gas.species["H2O"].molar_mass
        heads = line.resistance.value * (feed + steam) / (2 * line.config.flow_area**2)
        loss_times_pressure = heads * moles * GAS_CONSTANT * self.outlet_temperature.value
        return quench / 2 + math.sqrt(quench**2 / 4 + loss_times_pressure)
