"""A mixer, which joins streams of one phase."""

from collections.abc import Collection
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pydantic import Field
from pyomo.common.config import ConfigValue

from olefin.errors import InputError
from olefin.plant_data.toml_file import Section
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of

Mixer: Any

_SHARPNESS = 30  # an inlet a tenth above the lowest pressure counts a seventeenth as much


def mean_temperature(states: list[Any]) -> float:
    """Estimate a mixture's temperature as the molar mean of its streams'."""
    moles = [max(sum(flow.value for flow in state.flow_mol_comp.values()), 1e-9) for state in states]
    return sum(n * state.temperature.value for n, state in zip(moles, states, strict=True)) / sum(moles)


@declare_process_block_class("Mixer")
class MixerData(PlantUnit):
    """Joins any number of streams. The outlet has about the lowest of their pressures."""

    class Options(Section):
        pumped: bool = Field(
            default=False,
            description="whether liquids are brought to the pressure of the first that is piped to it",
        )

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("pumped", ConfigValue(False, bool))
    CONFIG.declare("inlets", ConfigValue(("inlet_1", "inlet_2"), tuple, description="The names of the ports"))
    CONFIG.declare("liquid", ConfigValue(False, bool))
    CONFIG.declare(
        "back_pressure", ConfigValue(False, bool, description="The inlets take the outlet's pressure")
    )

    phase_option = "liquid"
    takes_any_inlets = is_explicit = True

    def build(self) -> None:
        super().build()
        config = self.config
        inlets = [self.add_inlet(port, config.liquid) for port in config.inlets]
        outlet, pressures = self.add_stream("outlet", config.liquid), [state.pressure for state in inlets]

        @self.Constraint(list(self.gas.species))
        def species_balance(_: Any, j: str) -> Any:
            return outlet.flow_mol_comp[j] == sum(inlet.flow_mol_comp[j] for inlet in inlets)

        same = outlet.temperature == inlets[0].temperature  # which holds with no flow too
        self.energy_balance = pyo.Constraint(
            expr=same if len(inlets) == 1 else enthalpy_of([outlet]) == enthalpy_of(inlets)
        )
        if config.back_pressure:
            self._feed = [v for v in self._feed if all(v is not pressure for pressure in pressures)]
            self.hold(outlet.pressure, 1.46e5)
            self.pressure_balance = pyo.Constraint(
                range(len(inlets)), rule=lambda _, k: pressures[k] == outlet.pressure
            )
        elif config.pumped:
            if not config.liquid:
                raise InputError("pumped: only liquids can be pumped")
            self.pressure_balance = pyo.Constraint(expr=outlet.pressure == pressures[0])
        else:
            weights = [1, *((pressures[0] / pressure) ** _SHARPNESS for pressure in pressures[1:])]
            lowest = sum(w * pressure for w, pressure in zip(weights, pressures, strict=True)) / sum(weights)
            self.pressure_balance = pyo.Constraint(expr=outlet.pressure == lowest)

    def exits(self, inlet: str, species: str) -> Collection[str]:
        return ["outlet"]

    def estimate_upstream(self) -> None:
        if self.config.back_pressure:
            define(self.pressure_balance)

    def estimate(self) -> None:
        define(self.species_balance, self.pressure_balance)
        self.stream("outlet").temperature.set_value(mean_temperature([*map(self.stream, self.config.inlets)]))
