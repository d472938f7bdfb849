"""The fuel-gas header: methane is imported when the plant's own gas falls short, and a surplus is exported."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from idaes.core.util.math import smooth_max

from olefin.plant_data import units
from olefin.plant_data.units import ATMOSPHERE
from olefin.properties.species import STANDARD_TEMPERATURE
from olefin.properties.variables import add_variable, u
from olefin.unit_models.declarations import Demand, Input, Quantities, Quantity, Supply, Trade, flow_quantity
from olefin.unit_models.initialization import define
from olefin.unit_models.plant_unit import enthalpy_of
from olefin.unit_models.utilities.fuel_supply import KCAL, Fuel

FuelHeader: Any

_NORMAL_VOLUME, _AIR = 0.022414, 28.965e-3  # m3/mol, kg/mol
_MW = 1e6 * u.W
_ANY_WOBBE_NUMBER = Input(units.WOBBE, None, (5000 * KCAL, 20000 * KCAL))


@declare_process_block_class("FuelHeader")
class FuelHeaderData(Fuel):
    """The fuel-gas header. It imports methane when the plant's own gas falls short, and exports a surplus.

    Fix the plant's gas at `inlet`, and `heat_demand`.

    Attributes
    ----------
    heat_demand, imported_heat, exported_heat : pyomo.Var
        What the fireboxes release, what is bought and what is sold, as lower heating values in W.
    """

    brought, wastes = ("imported",), ("burnt", "exported")

    def build(self) -> None:
        super().build()
        gas, imported = self.gas, self.add_stream("imported")
        outlets = {port: self.add_stream(port) for port in ("burnt", "exported")}
        for state in (imported, *outlets.values()):
            self.hold(state.temperature, STANDARD_TEMPERATURE)
            self.hold(state.pressure, ATMOSPHERE if state is outlets["burnt"] else 8e5)
        species = list(gas.species)
        own = {j: sum(state.flow_mol_comp[j] for state in self._inlets) for j in species}
        self.add_heat("imported_heat", "heating value imported")
        self.add_heat("exported_heat", "heating value exported")
        self.add_heat("duty", "heat that brings the plant's gas to the header's temperature")
        add_variable(
            self, "mole_fraction", species, units=None, start=0, typical=0.1, doc="share of the fuel"
        )
        self.mole_fraction["CH4"].set_value(1)
        add_variable(self, "flow_mol", units=u.mol / u.s, start=400, doc="flow through the header")
        add_variable(self, "heating_value", units=u.J / u.mol, start=7e5, doc="lower heating value")
        shortfall = self.heat_demand - gas.heating_value_flow(own)
        # Rounded off over about 0.04 t/h of methane, so that an optimum can lie where the balance turns.
        self.topping_up = pyo.Constraint(expr=self.imported_heat == smooth_max(shortfall / _MW, 0, 0.5) * _MW)
        self.surplus = pyo.Constraint(expr=self.exported_heat == self.imported_heat - shortfall)
        methane = self.imported_heat / (gas.heating_value("CH4") * u.J / u.mol)
        self.supply = pyo.Constraint(
            species, rule=lambda _, j: imported.flow_mol_comp[j] == (methane if j == "CH4" else 0)
        )
        mixed = {j: own[j] + imported.flow_mol_comp[j] for j in species}
        self.total = pyo.Constraint(expr=self.flow_mol == sum(mixed.values()))
        self.mixing = pyo.Constraint(species, rule=lambda b, j: b.mole_fraction[j] == mixed[j] / b.flow_mol)
        self.quality = pyo.Constraint(expr=self.heating_value == gas.heating_value_flow(self.mole_fraction))
        heats = {"burnt": self.heat_demand, "exported": self.exported_heat}

        @self.Constraint(list(outlets), species)
        def split(b: Any, port: str, j: str) -> Any:
            return outlets[port].flow_mol_comp[j] == b.mole_fraction[j] * heats[port] / b.heating_value

        self.energy_balance = pyo.Constraint(
            expr=self.duty == enthalpy_of([*outlets.values()]) - enthalpy_of([*self._inlets, imported])
        )
        gravity = gas.mass_flow(self.mole_fraction) / (_AIR * u.kg / u.mol)
        self.wobbe_number = pyo.Expression(
            expr=self.heating_value / (_NORMAL_VOLUME * u.m**3 / u.mol) / pyo.sqrt(gravity)
        )

    def quantities(self) -> Quantities:
        found = {key: flow_quantity(self.stream(key).flow_mass) for key in ("imported", "exported")}
        return found | {"wobbe_number": Quantity(units.WOBBE, self.wobbe_number, _ANY_WOBBE_NUMBER)}

    def supplies(self) -> Mapping[str, Supply]:
        return {"fuel": Supply(self.heat_demand, gives=list(self.mole_fraction.values()))}

    def demands(self) -> Iterator[Demand]:
        if "steam" in self._utilities:
            yield Demand("steam", self.duty)

    def trades(self) -> Iterator[Trade]:
        yield Trade("fuel_export", "fuel_gas", self.as_methane(self.exported_heat), "t")
        yield Trade(
            "fuel_import", "fuel_import", -self.as_methane(self.imported_heat), "t", otherwise="fuel_gas"
        )

    def estimate(self) -> None:
        define(self.topping_up, self.surplus, self.supply, self.total, self.mixing, self.quality, self.split)
        define(self.energy_balance)
