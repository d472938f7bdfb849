"""The IDAES property package: an ideal gas of a mechanism's species, which may carry solid carbon.

A stream may be declared liquid, which takes the latent heat off its enthalpy.
"""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from idaes.core import (
    Component,
    EnergyBalanceType,
    MaterialBalanceType,
    MaterialFlowBasis,
    PhysicalParameterBlock,
    StateBlock,
    StateBlockData,
    VaporPhase,
    declare_process_block_class,
)
from idaes.core.base.property_meta import PropertyClassMetadata
from idaes.core.util.initialization import fix_state_vars, revert_state_vars
from pyomo.common.config import ConfigValue
from pyomo.core.expr.numvalue import NumericValue

from olefin.properties.mechanism import Mechanism, load_mechanism
from olefin.properties.species import GAS_CONSTANT, STANDARD_TEMPERATURE
from olefin.properties.variables import Term, add_pressure, add_temperature, add_variable, u
from olefin.solvers.scaling import set_typical

# declare_process_block_class defines these.
CrackedGas: Any
CrackedGasState: Any


@declare_process_block_class("CrackedGas")
class CrackedGasData(PhysicalParameterBlock):
    """The IDAES property package: an ideal gas of the kinetics' species, which may carry solid carbon.

    Its IDAES option `kinetics` is a built-in scheme's name, by default "published", a kinetics file or a
    `Mechanism`. A state has `flow_mol_comp`, `temperature` and `pressure`. Enthalpies include the heats of
    formation, so no unit needs a heat of reaction.

    Attributes
    ----------
    mechanism : Mechanism
        The reaction scheme.
    species : dict of str to Species
        Its species, by name.
    log_multiplier : pyomo.Var
        ln of the factor on each reaction's rate constant.
    """

    CONFIG = PhysicalParameterBlock.CONFIG()
    CONFIG.declare("kinetics", ConfigValue("published", description="A built-in name, a file or a Mechanism"))

    def build(self) -> None:
        super().build()
        self._state_block_class = CrackedGasState  # noqa: F821
        kinetics = self.config.kinetics
        self.mechanism = kinetics if isinstance(kinetics, Mechanism) else load_mechanism(kinetics)
        self.species = self.mechanism.species
        self.Vap = VaporPhase()
        for name in self.species:
            self.add_component(name, Component())
        logs = {reaction.number: math.log(reaction.multiplier) for reaction in self.mechanism.reactions}
        self.log_multiplier = pyo.Var(list(logs), initialize=logs, doc="ln of the factor on a rate constant")
        self.log_multiplier.fix()
        set_typical(self.log_multiplier, 1)

    @classmethod
    def define_metadata(cls, obj: PropertyClassMetadata) -> None:
        """Declare the units and the properties to IDAES.

        Parameters
        ----------
        obj : PropertyClassMetadata
            IDAES's record of them.
        """
        obj.add_default_units({"time": u.s, "length": u.m, "mass": u.kg, "amount": u.mol, "temperature": u.K})
        obj.add_properties({name: {"method": None} for name in ("flow_mol_comp", "temperature", "pressure")})
        on_demand = ("flow_mol", "flow_mass", "flow_vol", "mole_frac_comp", "enth_mol", "cp_mol", "mw")
        obj.add_properties({name: {"method": f"_{name}"} for name in on_demand})

    # These take molar flows by species, so that the points along a coil can use them as well as states.

    def mass_flow(self, flows: Mapping[str, Term]) -> NumericValue:
        """Give the mass flow.

        Parameters
        ----------
        flows : mapping
            Molar flows in mol/s, by species.

        Returns
        -------
        Pyomo expression
            In kg/s.
        """
        return sum(self.species[j].molar_mass * flow for j, flow in flows.items()) * (u.kg / u.mol)

    def gas_flow(self, flows: Mapping[str, Term]) -> NumericValue:
        """Give the molar flow of the gas, without the solids.

        Parameters
        ----------
        flows : mapping
            Molar flows in mol/s, by species.

        Returns
        -------
        Pyomo expression
            In mol/s.
        """
        return sum(flow for j, flow in flows.items() if self.species[j].is_gas)

    def volume_flow(self, flows: Mapping[str, Term], temperature: Term, pressure: Term) -> NumericValue:
        """Give the volume flow of the ideal gas.

        Parameters
        ----------
        flows : mapping
            Molar flows in mol/s, by species.
        temperature, pressure : Pyomo expression
            In K and Pa.

        Returns
        -------
        Pyomo expression
            In m3/s.
        """
        return GAS_CONSTANT * (u.J / u.mol / u.K) * self.gas_flow(flows) * temperature / pressure

    def enthalpy_flow(self, flows: Mapping[str, Term], temperature: Term) -> NumericValue:
        """Give the enthalpy flow as an ideal gas, from the elements at 298.15 K.

        Parameters
        ----------
        flows : mapping
            Molar flows in mol/s, by species.
        temperature : Pyomo expression
            In K.

        Returns
        -------
        Pyomo expression
            In W.
        """
        kelvin = temperature / u.K
        return sum(flow * self.species[j].enthalpy(kelvin) for j, flow in flows.items()) * (u.J / u.mol)

    def heat_capacity_flow(self, flows: Mapping[str, Term], temperature: Term) -> NumericValue:
        """Give the flow times its heat capacity as an ideal gas.

        Parameters
        ----------
        flows : mapping
            Molar flows in mol/s, by species.
        temperature : Pyomo expression
            In K.

        Returns
        -------
        Pyomo expression
            In W/K.
        """
        kelvin = temperature / u.K
        total = sum(flow * self.species[j].heat_capacity(kelvin) for j, flow in flows.items())
        return total * (u.J / u.mol / u.K)

    def entropy_flow(self, flows: Mapping[str, Term], temperature: Term) -> NumericValue:
        """Give the part of the entropy flow that depends on temperature, from an arbitrary zero.

        Parameters
        ----------
        flows : mapping
            Molar flows in mol/s, by species.
        temperature : Pyomo expression
            In K.

        Returns
        -------
        Pyomo expression
            In W/K.
        """
        kelvin = temperature / u.K
        return sum(flow * self.species[j].entropy(kelvin) for j, flow in flows.items()) * (u.J / u.mol / u.K)

    def latent_heat_flow(self, flows: Mapping[str, Term], temperature: Term) -> NumericValue:
        """Give the heat that vaporises a liquid, by Watson's rule at the mixture's mean critical temperature.

        Parameters
        ----------
        flows : mapping
            Molar flows in mol/s, by species.
        temperature : Pyomo expression
            In K.

        Returns
        -------
        Pyomo expression
            In W. Species with no boiling data add nothing.
        """
        parts = [(flow, data) for j, flow in flows.items() if (data := self.species[j].data.boiling)]
        total, small = sum(flow for flow, _ in parts), 1e-4 * u.mol / u.s
        trace = small / (1 + (total / small) ** 4)  # keeps an empty stream defined, and gently curved
        critical = (sum(flow * data.critical_temperature for flow, data in parts) + 1e3 * trace) / (
            total + trace
        )
        at_reference = sum(flow * data.latent_heat for flow, data in parts) * (u.J / u.mol)
        return at_reference * ((1 - temperature / u.K / critical) / 0.3) ** 0.38

    def heating_value_flow(self, flows: Mapping[str, Term]) -> NumericValue:
        """Give the heat from burning the hydrogen and the hydrocarbons, at their lower heating values.

        Parameters
        ----------
        flows : mapping
            Molar flows in mol/s, by species.

        Returns
        -------
        Pyomo expression
            In W.
        """
        fuels = (self.heating_value(j) * flow for j, flow in flows.items() if self.species[j].is_fuel)
        return sum(fuels) * (u.J / u.mol)

    @property
    def methane_heating_value(self) -> NumericValue:
        """Methane's lower heating value, in J/kg. Fuel is priced as the methane of the same heating value."""
        return self.heating_value("CH4") / self.species["CH4"].molar_mass * u.J / u.kg

    def heating_value(self, name: str) -> float:
        """Give a species' lower heating value, burnt to CO2 and steam at 298.15 K.

        Parameters
        ----------
        name : str
            Hydrogen or a hydrocarbon.

        Returns
        -------
        float
            In J/mol.
        """
        at_298 = {j: self.species[j].enthalpy(STANDARD_TEMPERATURE) for j in (name, "CO2", "H2O")}
        atoms = self.species[name].elements
        return at_298[name] - atoms["C"] * at_298["CO2"] - atoms["H"] / 2 * at_298["H2O"]


class _States(StateBlock):
    """Every property is explicit in the state variables, so initialising solves nothing."""

    def fix_initialization_states(self) -> None:
        fix_state_vars(self)

    def initialize(self, state_args: Any = None, hold_state: bool = False, **_: Any) -> Any:
        flags = fix_state_vars(self, state_args)
        return flags if hold_state else self.release_state(flags)

    def release_state(self, flags: Any, outlvl: Any = None) -> None:
        if flags is not None:
            revert_state_vars(self, flags)


@declare_process_block_class("CrackedGasState", block_class=_States)
class CrackedGasStateData(StateBlockData):
    CONFIG = StateBlockData.CONFIG()
    CONFIG.declare("liquid", ConfigValue(False, bool, description="Whether the stream is all condensed"))

    def build(self) -> None:
        super().build()
        species = self.params.component_list
        # No lower bound: most species are absent from most streams, and IPOPT would push them off zero.
        add_variable(self, "flow_mol_comp", species, units=u.mol / u.s, start=0, typical=10, doc="molar flow")
        add_temperature(self, "temperature", start=STANDARD_TEMPERATURE, doc="temperature")
        add_pressure(self, "pressure", start=2e5, doc="pressure")

    def _flow_mol(self) -> None:
        self.flow_mol = pyo.Expression(expr=sum(self.flow_mol_comp.values()))

    def _flow_mass(self) -> None:
        self.flow_mass = pyo.Expression(expr=self.params.mass_flow(self.flow_mol_comp))

    def _flow_vol(self) -> None:
        self.flow_vol = pyo.Expression(
            expr=self.params.volume_flow(self.flow_mol_comp, self.temperature, self.pressure)
        )

    def _mole_frac_comp(self) -> None:
        total = self.flow_mol
        self.mole_frac_comp = pyo.Expression(
            self.component_list, rule=lambda b, j: b.flow_mol_comp[j] / total
        )

    def _enth_mol(self) -> None:
        self.enth_mol = pyo.Expression(expr=self.get_enthalpy_flow_terms("Vap") / self.flow_mol)

    def _cp_mol(self) -> None:
        capacity = self.params.heat_capacity_flow(self.flow_mol_comp, self.temperature)
        self.cp_mol = pyo.Expression(expr=capacity / self.flow_mol)

    def _mw(self) -> None:
        self.mw = pyo.Expression(expr=self.flow_mass / self.flow_mol)

    def get_material_flow_terms(self, p: str, j: str) -> Any:
        return self.flow_mol_comp[j]

    def get_enthalpy_flow_terms(self, p: str = "Vap") -> Any:
        as_gas = self.params.enthalpy_flow(self.flow_mol_comp, self.temperature)
        if self.config.liquid:
            return as_gas - self.params.latent_heat_flow(self.flow_mol_comp, self.temperature)
        return as_gas

    def get_material_flow_basis(self) -> Any:
        return MaterialFlowBasis.molar

    def default_material_balance_type(self) -> Any:
        return MaterialBalanceType.componentTotal

    def default_energy_balance_type(self) -> Any:
        return EnergyBalanceType.enthalpyTotal

    def define_state_vars(self) -> dict[str, Any]:
        return {
            "flow_mol_comp": self.flow_mol_comp,
            "temperature": self.temperature,
            "pressure": self.pressure,
        }

    def define_port_members(self) -> dict[str, Any]:
        """Name a liquid's flows differently, so that no arc can join it to a gas and lose the latent heat."""
        members = self.define_state_vars()
        if self.config.liquid:
            members["flow_mol_liquid"] = members.pop("flow_mol_comp")
        return members
