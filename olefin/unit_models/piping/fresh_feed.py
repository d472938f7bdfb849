"""A fresh feed of one composition, drawn through one or more outlets."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import BeforeValidator, Field
from pyomo.common.config import ConfigValue

from olefin.errors import InputError
from olefin.plant_data import units
from olefin.plant_data.toml_file import Section
from olefin.properties.piona import FAMILY_NAMES
from olefin.properties.species import STANDARD_TEMPERATURE
from olefin.properties.variables import add_variable, u
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import (
    ANY_FRACTION,
    ANY_MASS_FRACTION,
    ROUND_OFF,
    Input,
    Quantities,
    Quantity,
    Trade,
    celsius,
    composition_quantities,
    flow_quantity,
)
from olefin.unit_models.initialization import define
from olefin.unit_models.piping.shares import REST, rest_of, value_in
from olefin.unit_models.plant_unit import PlantUnit

FreshFeed: Any

ONLY_OUTLET = "outlet"  # whose flow is the feed's `flow`
_SET_FLOW = Input(
    units.FLOW,
    0.0,
    (0, 100),
    "set_point",
    "through this outlet; a plain zero is a shut line",
    1.5,
    is_alias=True,
)
_CONDITIONS = {
    "temperature": Input(
        units.TEMPERATURE, STANDARD_TEMPERATURE, celsius(-110, 400), doc="as delivered", is_alias=True
    ),
    "pressure": Input(units.PRESSURE, 8e5, (1e5, 150e5), doc="as delivered", is_alias=True),
}
_LUMP = replace(ANY_MASS_FRACTION, default=0.0, doc="a lump's share, as analysed", scale=0.1)
_FACTOR = Input(units.NUMBER, 1.0, (0, 100), doc="on this family's lumps, against the n-paraffins")


def _as_name(given: Any) -> Any:
    """Turn a sample's name such as 17, which a spreadsheet or the command line made a number, back into text."""
    return str(given) if type(given) is int else given


def _factors(lumps: Collection[tuple[str, str]]) -> dict[str, str]:
    """Name the input that corrects each family's total. The n-paraffins need none, as the shares add up to one."""
    return {lump[0]: f"{FAMILY_NAMES[lump[0]]}_factor" for lump, _ in lumps if lump[0] != "P"}


@declare_process_block_class("FreshFeed")
class FreshFeedData(PlantUnit):
    """A fresh feed of one composition, drawn through one or more outlets.

    Fix `flow_mass` for each outlet, and the `mole_fraction` of each minor species; the main one is the rest. The
    IDAES options name the `species`, main one first, and the `outlets`. With `by_mass` it takes `mass_fraction`
    instead, and with `lumps` each PIONA lump's share, scaled to add up to one. Unlike a feed and a separator, it
    stays regular when the total flow is zero.

    Attributes
    ----------
    flow_mass : pyomo.Var
        The flow through each outlet, in kg/s.
    """

    class Options(Section):
        composition: dict[str, Any] = Field(
            default={},
            description='each species\' share, all in mol% or all in wt%. One is `"rest"`; any other may be a prior',
        )
        piona: dict[str, Any] | None = Field(
            default=None,
            description="in place of a composition: wt% by keys such as `P5`, several such analyses by name, or a "
            "laboratory's table, relative to this file",
        )
        sample: Annotated[str | None, BeforeValidator(_as_name)] = Field(
            default=None, description="the analysis to take, if `piona` has several"
        )
        liquid: bool | None = Field(
            default=None, description="whether it arrives as a liquid; by default only with `piona`"
        )
        price: str | None = Field(default=None, description="the name of its price; by default its own")

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare(
        "species", ConfigValue(("C2H6",), tuple, description="The main species, then the minor ones")
    )
    CONFIG.declare("outlets", ConfigValue((ONLY_OUTLET,), tuple, description="The names of the ports"))
    CONFIG.declare("by_mass", ConfigValue(False, bool, description="Take `mass_fraction` instead"))
    CONFIG.declare("lumps", ConfigValue((), tuple, description="Each PIONA lump, and its species"))
    CONFIG.declare("liquid", ConfigValue(False, bool))
    CONFIG.declare("drawn", ConfigValue((), tuple, description="The outlets whose flows a header settles"))
    CONFIG.declare("shut", ConfigValue((), tuple, description="Outlets that this line-up does not have"))
    CONFIG.declare("conditions", ConfigValue((), tuple, description="Those that a plant gives as inputs"))
    CONFIG.declare("trade", ConfigValue(None, description="Its item among the earnings, and its price"))

    share_table = "composition"
    is_boundary = is_explicit = True

    @classmethod
    def configuration(cls, options: Any, given: Collection[str]) -> dict[str, Any]:
        found = {
            "liquid": options.piona is not None if options.liquid is None else options.liquid,
            "conditions": tuple(key for key in _CONDITIONS if key in given),
        }
        if bool(options.composition) == (options.piona is not None):
            raise InputError("give either composition or piona")
        if options.piona is not None:  # its lumps and species come from the kinetics
            return found | {"by_mass": True}
        if options.sample is not None:
            raise InputError("sample: only a feed with piona has samples")
        kind = units.MOLE_FRACTION
        for entry in [entry for entry in options.composition.values() if entry != REST][:1]:
            with suppress(InputError):
                units.parse_value(value_in(entry), units.MASS_FRACTION)
                kind = units.MASS_FRACTION
        main = rest_of("composition", options.composition, kind)
        species = (main, *(j for j in options.composition if j != main))
        return {"species": species, "by_mass": kind == units.MASS_FRACTION} | found

    @classmethod
    def inputs_for(cls, config: Any) -> Mapping[str, Input]:
        share = replace(ANY_MASS_FRACTION if config.by_mass else ANY_FRACTION, default=0.0, is_alias=True)
        found: dict[str, Input] = {}
        for port in (port for port in (*config.outlets, *config.shut) if port not in config.drawn):
            found |= {"flow": replace(_SET_FLOW, default=None)} if port == ONLY_OUTLET else {port: _SET_FLOW}
        if config.lumps:
            found |= dict.fromkeys(dict(config.lumps), _LUMP)
            found |= dict.fromkeys(_factors(config.lumps).values(), _FACTOR)
        else:
            found |= dict.fromkeys(config.species[1:], share)
        return found | {key: _CONDITIONS[key] for key in config.conditions}

    def build(self) -> None:
        super().build()
        config, species = self.config, self.gas.species
        ports = config.outlets
        add_variable(self, "flow_mass", ports, units=u.kg / u.s, start=1, bounds=(0, None),
                     doc="fresh feed that the furnaces draw beyond recycle and crossover")  # fmt: skip
        name = "mass_fraction" if config.by_mass else "mole_fraction"
        fraction = add_variable(self, name, config.species, units=None, start=0, typical=0.1, bounds=(0, 1),
                                doc="share of the fresh feed")  # fmt: skip
        self.add_alias("_fraction", fraction)
        if config.lumps:
            self._add_lumps()
        else:
            self._add_rest()
        states = [self.add_outlet(port, config.liquid) for port in ports]
        for key, rule in _CONDITIONS.items():
            if key in config.conditions:
                self._add_condition(key, rule, states)
            else:
                for state in states:
                    self.hold(getattr(state, key), rule.start)
        self._moles = {
            j: fraction[j] / self.gas.mass_flow({j: 1} if config.by_mass else fraction)
            for j in config.species
        }

        @self.Constraint(ports, list(species))
        def composition(b: Any, port: str, j: str) -> Any:
            moles = b.flow_mass[port] * b._moles[j] if j in fraction else 0
            return b.stream(port).flow_mol_comp[j] == moles

    def _add_rest(self) -> None:
        fraction, (main, *minor) = self._fraction, self.config.species
        fraction[main].set_value(1)
        fraction[main].setub(None)  # implied by the others, and a pure feed would sit on it
        for j in minor:
            fraction[j].fix()
        self.whole = pyo.Constraint(expr=fraction[main] == 1 - sum(fraction[j] for j in minor))

    def _add_lumps(self) -> None:
        lumps = dict(self.config.lumps)
        factors = {family: getattr(self, name) for family, name in _factors(self.config.lumps).items()}
        parts = {lump: getattr(self, lump) * factors.get(lump[0], 1) for lump in lumps}
        self._shares = {lump: part / sum(parts.values()) for lump, part in parts.items()}
        for fraction in self._fraction.values():  # implied, and a lump that a cargo lacks would sit on one
            fraction.bounds = (None, None)

        @self.Constraint(self.config.species)
        def whole(b: Any, j: str) -> Any:
            return b._fraction[j] == sum(share for lump, share in b._shares.items() if lumps[lump] == j)

    def _add_condition(self, key: str, rule: Input, states: list[Any]) -> None:
        self.add_parameter(key, rule.start, u.K if key == "temperature" else u.Pa, rule.doc)
        equal = [getattr(state, key) == getattr(self, key) for state in states]
        self.add_component(f"same_{key}", pyo.Constraint(range(len(equal)), rule=lambda _, k: equal[k]))

    def usual_inputs(self) -> list[Any]:
        minor = [self._fraction[j] for j in self.config.species[1:] if not self.config.lumps]
        return [*self.flow_mass.values(), *minor, *self._held]

    def sizes(self, given: Mapping[str, float]) -> Mapping[str, float]:
        return dict.fromkeys(self.config.outlets, _SET_FLOW.start)

    def variable_of(self, name: str) -> Any:
        if name in self.config.species:
            return self._fraction[name]
        if name in self.config.conditions or not self._declared.get(name, _SET_FLOW).is_alias:
            return getattr(self, name)
        port = ONLY_OUTLET if name == "flow" else name
        return self.flow_mass[port] if port in self.config.outlets else None

    def quantities(self) -> Quantities:
        config, flows = self.config, dict(self.flow_mass.items())
        main, rule = config.species[0], ANY_MASS_FRACTION if config.by_mass else ANY_FRACTION
        found: dict[str, Any] = composition_quantities(self.gas, self._moles, instrument="composition")
        found[main] = Quantity(rule.kind, self._fraction[main], rule, False, instrument="composition")
        if config.lumps:
            found |= self._of_analysis()
        found["flow"] = flow_quantity(sum(flows.values()))
        found["molar_flow"] = lambda: Quantity(
            units.MOLAR_FLOW, sum(flows.values()) * sum(self._moles.values()), is_reported=False
        )
        return found | {port: flow_quantity(flows.get(port), is_reported=False) for port in config.drawn}

    def _of_analysis(self) -> Quantities:
        rule, factors = ANY_MASS_FRACTION, _factors(self.config.lumps)
        found = {j: Quantity(rule.kind, x, rule, False, "", "composition") for j, x in self._fraction.items()}
        for family, name in FAMILY_NAMES.items():
            if shares := [share for lump, share in self._shares.items() if lump[0] == family]:
                found[name] = Quantity(
                    rule.kind, sum(shares), rule, True, factors.get(family, ""), "composition"
                )
        return found

    def limits(self) -> Iterator[Limit]:
        for port in self.config.outlets:
            yield Limit("flow" if port == ONLY_OUTLET else port, "min", 0.0, origin="physics")

    def trades(self) -> Iterator[Trade]:
        item, price = self.config.trade
        yield Trade(item, price, -sum(self.flow_mass.values()), "t", None if self.config.outlets else 0.0)

    def checks(self, values: Mapping[str, float]) -> None:
        if self.config.lumps:
            factors = {family: values[name] for family, name in _factors(self.config.lumps).items()}
            if not any(values[lump] * factors.get(lump[0], 1) for lump, _ in self.config.lumps):
                raise InputError("its factors leave nothing of the analysis")
        elif (total := sum(values[j] for j in self.config.species[1:])) > 1 + ROUND_OFF:
            raise InputError(
                f"the minor species add up to {100 * total:.4g} {'wt%' if self.config.by_mass else 'mol%'}"
            )

    def estimate(self) -> None:
        define(self.whole, self.composition, *(self.component(f"same_{k}") for k in self.config.conditions))
