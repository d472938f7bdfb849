"""The dilution-steam generator, which boils the process water again."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue

from olefin.plant_data import units
from olefin.properties.species import STANDARD_TEMPERATURE
from olefin.properties.variables import u
from olefin.unit_models.declarations import Demand, Input, Quantities, Quantity, Supply, flow_quantity
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import PlantUnit, enthalpy_of

DilutionSteam: Any


@declare_process_block_class("DilutionSteam")
class DilutionSteamData(PlantUnit):
    """The dilution-steam generator, which boils the process water again.

    Fix the waters at its `inlets`, and `steam_flow`. All but water leaves with the `blowdown`, and `make_up` water
    closes the balance.

    Attributes
    ----------
    steam_flow, duty : pyomo.Var
        The steam to all furnaces in kg/s, and the heat from low-pressure steam in W.
    """

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare(
        "inlets", ConfigValue(("water", "condensate"), tuple, description="The names of the ports")
    )

    inputs = {"blowdown_share": Input(units.SHARE, 0.05, (0.001, 0.5), doc="blowdown per steam")}
    brought, wastes = ("make_up",), ("steam", "blowdown")
    takes_any_inlets = is_explicit = True

    def build(self) -> None:
        super().build()
        gas, steam = self.gas, self.add_stream("steam")
        waters = [self.add_inlet(port, liquid=True) for port in self.config.inlets]
        make_up, blowdown = self.add_stream("make_up", liquid=True), self.add_stream("blowdown", liquid=True)
        for state, temperature in ((steam, 450.0), (make_up, STANDARD_TEMPERATURE), (blowdown, 443.0)):
            self.hold(state.temperature, temperature)
            self.hold(state.pressure, 8e5)
        self.add_parameter("steam_flow", 10.0, u.kg / u.s, "dilution steam to all furnaces")
        self.add_heat("duty", "heat from low-pressure steam")
        moles = self.steam_flow / (gas.species["H2O"].molar_mass * u.kg / u.mol)
        returned = {j: sum(water.flow_mol_comp[j] for water in waters) for j in gas.species}

        def stream_of(state: Any, water: Any, rest: dict[str, Any]) -> Any:
            return pyo.Constraint(
                list(gas.species),
                rule=lambda _, j: state.flow_mol_comp[j] == (water if j == "H2O" else rest.get(j, 0)),
            )

        self.raised = stream_of(steam, moles, {})
        self.purged = stream_of(blowdown, self.blowdown_share * moles, returned)
        self.water_balance = stream_of(make_up, (1 + self.blowdown_share) * moles - returned["H2O"], {})
        self.energy_balance = pyo.Constraint(
            expr=self.duty == enthalpy_of([steam, blowdown]) - enthalpy_of([*waters, make_up])
        )

    def quantities(self) -> Quantities:
        return {
            "duty": Quantity(units.POWER, self.duty),
            "make_up": flow_quantity(self.stream("make_up").flow_mass),
        }

    def supplies(self) -> Mapping[str, Supply]:
        return {"dilution_steam": Supply(self.steam_flow)}

    def demands(self) -> Iterator[Demand]:
        yield Demand("steam", self.duty)

    def estimate(self) -> None:
        define(self.raised, self.purged, self.water_balance, self.energy_balance)
