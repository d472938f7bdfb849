"""A divider, which shares one stream out among several uses."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.errors import InputError
from olefin.plant_data.toml_file import Section
from olefin.plant_data.units import SHARE
from olefin.properties.variables import add_variable
from olefin.solvers.limit import Limit
from olefin.unit_models.declarations import ROUND_OFF, Input, Quantities, Quantity, flow_quantity
from olefin.unit_models.initialization import define
from olefin.unit_models.piping.shares import rest_of
from olefin.unit_models.plant_unit import PlantUnit

Divider: Any

_SHARE = Input(SHARE, 0.0, (0, 1), "optional_set_point", "of the inlet", is_alias=True)


@declare_process_block_class("Divider")
class DividerData(PlantUnit):
    """Shares a stream out, unchanged. A share with a `max` or a `move` limit is a decision."""

    class Options(Section):
        shares: dict[str, Any] = Field(description='each outlet\'s share in %. One is `"rest"`')

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("outlets", ConfigValue(("rest", "part"), tuple, description="The first takes the rest"))
    CONFIG.declare("liquid", ConfigValue(False, bool))

    share_table, phase_option = "shares", "liquid"
    is_explicit = True

    @classmethod
    def configuration(cls, options: Any, given: Collection[str]) -> dict[str, Any]:
        rest = rest_of("shares", options.shares, SHARE)
        return {"outlets": (rest, *(port for port in options.shares if port != rest))}

    @classmethod
    def inputs_for(cls, config: Any) -> Mapping[str, Input]:
        return dict.fromkeys(config.outlets[1:], _SHARE)

    def build(self) -> None:
        super().build()
        ports, inlet = self.config.outlets, self.add_inlet("inlet", self.config.liquid)
        add_variable(self, "share", ports, units=None, start=0, typical=0.1, doc="share of the inlet")
        for port in ports[1:]:
            self.hold(self.share[port], 0.0)
        self.whole = pyo.Constraint(expr=self.share[ports[0]] == 1 - sum(self.share[p] for p in ports[1:]))
        outlets = {port: self.add_outlet(port, self.config.liquid) for port in ports}

        @self.Constraint(ports, list(self.gas.species))
        def branch_flow(b: Any, port: str, j: str) -> Any:
            return outlets[port].flow_mol_comp[j] == b.share[port] * inlet.flow_mol_comp[j]

        @self.Constraint(ports, ["temperature", "pressure"])
        def branch_condition(_: Any, port: str, key: str) -> Any:
            return getattr(outlets[port], key) == getattr(inlet, key)

    def variable_of(self, name: str) -> Any:
        return self.share[name]

    def quantities(self) -> Quantities:
        rest = self.config.outlets[0]
        flows = {f"{port}.flow": flow_quantity(self.stream(port).flow_mass) for port in self.config.outlets}
        return {rest: Quantity(SHARE, self.share[rest], _SHARE)} | flows

    def limits(self) -> Iterator[Limit]:
        return (Limit(port, "min", 0.0, origin="physics") for port in self.config.outlets)

    def checks(self, values: Mapping[str, float]) -> None:
        if (total := sum(values.values())) > 1 + ROUND_OFF:
            raise InputError(f"the shares add up to {100 * total:.4g} %")

    def exits(self, inlet: str, species: str) -> Collection[str]:
        define(self.whole)
        return [port for port, share in self.share.items() if share.value > ROUND_OFF]

    def estimate(self) -> None:
        define(self.whole, self.branch_flow, self.branch_condition)
