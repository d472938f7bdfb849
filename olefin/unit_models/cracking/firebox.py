"""The firebox: fuel gas burnt completely with humid air, at one temperature."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import declare_process_block_class
from pyomo.common.config import ConfigValue, In
from pyomo.core.base.var import VarData

from olefin.plant_data.units import ATMOSPHERE
from olefin.properties.species import CALORIE
from olefin.properties.variables import add_variable, u
from olefin.solvers.specification import restoring, variables_of
from olefin.solvers.square.newton import solve_square
from olefin.unit_models.plant_unit import PlantUnit

Firebox: Any

_KCAL = 1000 * CALORIE
# The Wobbe number has its minimum at 1/7 methane. Only the branch above is used, so that it has one root.
_LEAST_METHANE = 1 / 7
_AIR = {"O2": 0.21, "N2": 0.79, "H2O": 0.0196}  # mol a mol of dry air
OXYGEN_BASIS = ConfigValue(
    "wet", In(["wet", "dry"]), description="Whether the oxygen reading counts the steam"
)
FUEL_FROM_HEADER = ConfigValue(False, bool, description="Take `fuel_fraction` in place of a Wobbe number")


@declare_process_block_class("Firebox")
class FireboxData(PlantUnit):
    """A firebox at one temperature, in which fuel gas burns completely with humid air.

    Fix `wobbe_number`, `oxygen`, and two of `temperature`, `heat_duty` and `fuel_flow`. Its IDAES options are
    `oxygen_basis`, "wet" or "dry", and `fuel_from_header`, with which `fuel_fraction` replaces the Wobbe number.

    Attributes
    ----------
    wobbe_number, oxygen : pyomo.Var
        The fuel's Wobbe number in J/Nm3, and the mole fraction of oxygen in the flue gas.
    temperature, heat_duty, fuel_flow : pyomo.Var
        The flue gas's temperature in K, the heat given to the coil in W, and the fuel in kg/s.
    """

    CONFIG = PlantUnit.CONFIG()
    CONFIG.declare("oxygen_basis", OXYGEN_BASIS())
    CONFIG.declare("fuel_from_header", FUEL_FROM_HEADER())

    def build(self) -> None:
        super().build()
        fuel, air, flue = (self.add_stream(port) for port in ("fuel", "air", "flue"))
        for state in (fuel, air):
            state.temperature.fix()
            state.pressure.fix(ATMOSPHERE)
        flue.temperature.set_value(1250)
        self.add_alias("temperature", flue.temperature)
        mol_s = u.mol / u.s
        add_variable(self, "fuel_flow", units=u.kg / u.s, start=1, bounds=(0, None), doc="fuel flow")
        add_variable(self, "fuel_moles", units=mol_s, start=100, doc="molar flow of fuel")
        add_variable(self, "dry_air", units=mol_s, start=700, bounds=(0, None), doc="molar flow of dry air")
        add_variable(self, "oxygen", units=None, start=0.03, bounds=(0, 0.2), doc="oxygen in the flue gas")
        add_variable(self, "heat_duty", units=u.W, start=2e7, typical=1e6, doc="heat given to the coil")
        add_variable(
            self,
            "heat_loss",
            units=u.W,
            start=0.12e6 * _KCAL / 3600,
            typical=1e6,
            doc="heat lost",
            fixed=True,
        )

        species, shares = self.gas.species, self._add_fuel_composition()
        burnt = {j: fuel.flow_mol_comp[j] for j in shares if species[j].is_fuel}
        inert = {j: fuel.flow_mol_comp[j] for j in shares if j not in burnt}
        carbon, hydrogen = (sum(species[j].elements[e] * flow for j, flow in burnt.items()) for e in "CH")
        made = {"CO2": carbon, "H2O": hydrogen / 2, "O2": -carbon - hydrogen / 4}
        self.heat_released = pyo.Expression(
            expr=self.gas.heating_value_flow(burnt), doc="Fuel flow times its lower heating value"
        )

        @self.Constraint(list(species))
        def fuel_composition(b: Any, j: str) -> Any:
            return fuel.flow_mol_comp[j] == shares.get(j, 0) * b.fuel_moles

        @self.Constraint(list(species))
        def air_composition(b: Any, j: str) -> Any:
            return air.flow_mol_comp[j] == _AIR.get(j, 0) * b.dry_air

        @self.Constraint(list(species), doc="Complete combustion")
        def species_balance(b: Any, j: str) -> Any:
            return flue.flow_mol_comp[j] == air.flow_mol_comp[j] + made.get(j, 0) + inert.get(j, 0)

        counted = ["O2", "N2", "CO2"] + (["H2O"] if self.config.oxygen_basis == "wet" else [])
        flows = flue.flow_mol_comp
        self.flue_oxygen = pyo.Constraint(expr=flows["O2"] == self.oxygen * sum(flows[j] for j in counted))
        self.fuel_mass = pyo.Constraint(expr=self.fuel_flow == self.gas.mass_flow(burnt | inert))
        brought = fuel.get_enthalpy_flow_terms() + air.get_enthalpy_flow_terms()
        self.energy_balance = pyo.Constraint(
            expr=brought == flue.get_enthalpy_flow_terms() + self.heat_duty + self.heat_loss
        )
        self.pressure_balance = pyo.Constraint(expr=flue.pressure == air.pressure)

    def _add_fuel_composition(self) -> dict[str, Any]:
        if self.config.fuel_from_header:
            fuels = list(self.gas.species)
            add_variable(
                self, "fuel_fraction", fuels, units=None, start=0, typical=0.1, doc="share of the fuel"
            )
            self.fuel_fraction["CH4"].set_value(1)
            self._fuel_inputs = list(self.fuel_fraction.values())
            return dict(self.fuel_fraction.items())
        bounds = (_LEAST_METHANE, 1.001)
        x = add_variable(
            self, "methane_fraction", units=None, start=0.6, bounds=bounds, doc="methane in the fuel"
        )
        add_variable(
            self, "wobbe_number", units=u.J / u.m**3, start=9684 * _KCAL, typical=1e6, doc="Wobbe number"
        )
        wobbe = (2570 + 6000 * x) / pyo.sqrt((0.09 + 0.63 * x) / 1.293)  # kcal/Nm3; de Jesus (2011)
        self.wobbe = pyo.Constraint(expr=self.wobbe_number == wobbe * _KCAL * u.J / u.m**3)
        self._fuel_inputs = [self.wobbe_number]
        return {"CH4": x, "H2": 1 - x}

    def fuel_inputs(self) -> list[VarData]:
        """List the variables that describe the fuel.

        Returns
        -------
        list of pyomo.Var
            Its Wobbe number, or its mole fractions.
        """
        return self._fuel_inputs

    def supply_inputs(self) -> list[VarData]:
        """List the inputs that do not depend on the coil.

        Returns
        -------
        list of pyomo.Var
            The `fuel_inputs`, the oxygen, the heat loss, and the conditions of the fuel and the air.
        """
        fuel, air = self.stream("fuel"), self.stream("air")
        conditions = [fuel.temperature, fuel.pressure, air.temperature, air.pressure]
        return [*self._fuel_inputs, self.oxygen, self.heat_loss, *conditions]

    def usual_inputs(self) -> list[Any]:
        return [self.stream("flue").temperature, self.heat_duty, *self.supply_inputs()]

    def flame_temperature(self) -> float:
        """Work out the adiabatic flame temperature. The `supply_inputs` must be fixed.

        Returns
        -------
        float
            In K. The model is left as it was.
        """
        with restoring(variables_of(self)):
            self.estimate()
            self.temperature.unfix()
            self.fuel_flow.fix(1)
            self.heat_duty.fix(0)
            self.heat_loss.fix(0)
            solve_square(self)
            return self.temperature.value

    def estimate(self) -> None:
        """Start the flows in about the right proportions, where the equations are nearly linear."""
        fuel = max(self.heat_duty.value + self.heat_loss.value, 1.0) / 2.5e5
        self.fuel_moles.set_value(fuel)
        self.dry_air.set_value(8 * fuel)
        for j, share in {"O2": 0.3, "N2": 6.3, "CO2": 0.6, "H2O": 1.7}.items():
            self.stream("flue").flow_mol_comp[j].set_value(share * fuel)
