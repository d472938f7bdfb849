"""The chilling train and cold box: the hydrocarbons condense, and the hydrogen is shared out."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from idaes.core.util.math import smooth_min
from pydantic import Field

from olefin.errors import SolveError
from olefin.plant_data import units
from olefin.plant_data.toml_file import Section
from olefin.properties.species import STANDARD_TEMPERATURE
from olefin.properties.variables import u
from olefin.unit_models.declarations import Demand, Input, Quantities, Quantity, Supply, pressure_drop
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of
from olefin.unit_models.utilities.refrigeration import APPROACH, warmest_first

ChillingTrain: Any


@declare_process_block_class("ChillingTrain")
class ChillingTrainData(PlantUnit):
    """The chilling train and cold box, which condense the hydrocarbons and share out the hydrogen.

    Fix the dry gas at `inlet`, and at `tail_gas` the demethaniser's overhead, which gives back its cold.
    `hydrogen_used` leaves as `process_hydrogen`. Of the rest, the share `hydrogen_recovery` is the product
    `hydrogen`, and what remains joins the tail gas as `fuel_gas`. The hydrocarbons leave as `condensate`.

    Attributes
    ----------
    duty : pyomo.Var
        The heat given to refrigerant, in W.
    """

    class Options(Section):
        coolant: str = Field(
            default="ethylene_high", description="the coldest refrigeration level that it uses"
        )

    options: Options

    inputs = {
        "hydrogen_recovery": Input(
            units.SHARE, 0.85, (0, 1), "optional_set_point", "share of the spare hydrogen that is sold"
        ),
        "pressure_drop": pressure_drop(1e5),
    }
    wastes = ("process_hydrogen",)
    is_explicit = True

    def build(self) -> None:
        super().build()
        gas, inlet, tail = self.gas, self.add_inlet("inlet"), self.add_inlet("tail_gas")
        outlets = {port: self.add_stream(port) for port in ("process_hydrogen", "hydrogen", "fuel_gas")}
        for state in outlets.values():
            self.hold(state.temperature, STANDARD_TEMPERATURE)
            self.hold(state.pressure, 8e5 if state is outlets["fuel_gas"] else 30e5)
        outlets["condensate"] = condensate = self.add_stream("condensate", liquid=True)
        self.hold(condensate.temperature, 208.15)
        self.add_parameter("hydrogen_used", 0.0, u.mol / u.s, "hydrogen taken by hydrogenation", 10)
        self.add_heat("duty", "heat given to refrigerant")
        spare = inlet.flow_mol_comp["H2"] - self.hydrogen_used
        hydrogen = {"process_hydrogen": self.hydrogen_used, "hydrogen": self.hydrogen_recovery * spare}

        @self.Constraint(list(outlets), list(gas.species))
        def split(b: Any, port: str, j: str) -> Any:
            condenses = b._condenses(j)
            if port == "condensate":
                flow = inlet.flow_mol_comp[j] if condenses else 0
            elif port == "fuel_gas":
                left = (1 - b.hydrogen_recovery) * spare if j == "H2" else inlet.flow_mol_comp[j]
                flow = tail.flow_mol_comp[j] + (0 if condenses else left)
            else:
                flow = hydrogen[port] if j == "H2" else 0
            return outlets[port].flow_mol_comp[j] == flow

        self.pressure_balance = pyo.Constraint(
            expr=condensate.pressure == inlet.pressure - self.pressure_drop
        )
        self.energy_balance = pyo.Constraint(
            expr=self.duty == enthalpy_of([inlet, tail]) - enthalpy_of([*outlets.values()])
        )

    def _condenses(self, species: str) -> bool:
        return self.gas.species[species].data.boiling is not None or not self.gas.species[species].is_gas

    def use(self, utilities: Mapping[str, Supply]) -> None:
        super().use(utilities)
        self.stream("condensate").temperature.fix(warmest_first(utilities)[self.options.coolant] + APPROACH)

    def quantities(self) -> Quantities:
        return {"duty": Quantity(units.POWER, self.duty)}

    def supplies(self) -> Mapping[str, Supply]:
        return {"hydrogen": Supply(self.hydrogen_used)}

    def demands(self) -> Iterator[Demand]:
        """Spread the duty evenly over the fall in temperature, and give each level the part that it can reach."""
        upper = warm = self.stream("inlet").temperature
        cold = self.stream("condensate").temperature
        for level, temperature in warmest_first(self._utilities).items():
            is_last = level == self.options.coolant
            lower = cold if is_last else smooth_min(temperature + APPROACH, warm / u.K, 1e-3) * u.K
            yield Demand(level, self.duty * (upper - lower) / (warm - cold))
            if is_last:
                return
            upper = lower

    def exits(self, inlet: str, species: str) -> Collection[str]:
        if inlet == "inlet" and species == "H2":
            return ["process_hydrogen", "hydrogen", "fuel_gas"]
        return ["condensate" if inlet == "inlet" and self._condenses(species) else "fuel_gas"]

    def estimate(self) -> None:
        define(self.split, self.pressure_balance)
        self._check_condensate()
        define(self.energy_balance)

    def _check_condensate(self) -> None:
        state, species = self.stream("condensate"), self.gas.species
        boiling = {j: own.data.boiling for j, own in species.items() if own.data.boiling}
        flows = {j: state.flow_mol_comp[j].value for j in boiling}
        if not (total := sum(flows.values())) > 0:
            return
        critical = sum(n * boiling[j].critical_temperature for j, n in flows.items()) / total
        if critical <= state.temperature.value:
            most, show = max(flows, key=flows.__getitem__), units.TEMPERATURE.unit.show
            raise SolveError(
                f"its hydrocarbons are {100 * flows[most] / total:.0f} mol% {most} and cannot condense at "
                f"{show(state.temperature.value)}, above their critical {show(critical)}. Give it a colder coolant, "
                f"or see whether {most} builds up in a recycle",
                "infeasible",
            )
