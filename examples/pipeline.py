"""A unit model of one's own: a gas pipeline, solved, checked for conservation and fitted to readings.

docs/writing-a-unit.md goes through it. All figures are illustrative.
"""

import math

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, declare_process_block_class
from pyomo.util.check_units import assert_units_consistent

from olefin.estimation import Measurement, reconcile_model
from olefin.properties import CrackedGas
from olefin.unit_models.plant_unit import PlantUnit, define

u = pyo.units


@declare_process_block_class("Pipeline")  # which defines the name Pipeline
class PipelineData(PlantUnit):
    """Needs only its inlet. The gas flows at the ground's temperature."""

    def build(self):
        super().build()
        inlet, outlet = self.add_inlet("inlet"), self.add_stream("outlet")
        self.add_parameter("length", 20e3, u.m, "length")
        self.add_parameter("bore", 0.15, u.m, "inside diameter")
        self.add_parameter("friction_factor", 0.004, None, "Fanning's friction factor")
        self.hold(outlet.temperature, 288.15)
        self.add_heat("duty", "heat taken from the ground")

        @self.Constraint(list(self.gas.species))
        def species_balance(_, j):
            return outlet.flow_mol_comp[j] == inlet.flow_mol_comp[j]

        self.energy_balance = pyo.Constraint(
            expr=self.duty == outlet.get_enthalpy_flow_terms() - inlet.get_enthalpy_flow_terms()
        )
        # Isothermal flow of an ideal gas, with its acceleration left out.
        heads, area = 4 * self.friction_factor * self.length / self.bore, math.pi / 4 * self.bore**2
        volume = self.gas.volume_flow(inlet.flow_mol_comp, outlet.temperature, inlet.pressure)
        loss = heads * inlet.flow_mass * volume * inlet.pressure / area**2
        self.momentum_balance = pyo.Constraint(expr=outlet.pressure**2 == inlet.pressure**2 - loss)

    def estimate(self):
        define(self.species_balance, self.energy_balance)
        self.stream("outlet").pressure.set_value(self.stream("inlet").pressure.value)


def carried(state):
    """What flows through a port. Enthalpies include the heats of formation, so this suits a reactor too."""
    species, flows = state.params.species, state.flow_mol_comp
    atoms = {e: sum(species[j].elements[e] * flows[j].value for j in flows) for e in "CH"}
    return atoms | {"mass": pyo.value(state.flow_mass), "energy": pyo.value(state.get_enthalpy_flow_terms())}


if __name__ == "__main__":
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = CrackedGas()
    m.fs.line = line = Pipeline(property_package=m.fs.gas)  # noqa: F821
    inlet, outlet = line.stream("inlet"), line.stream("outlet")
    line.inlet.fix()
    inlet.flow_mol_comp["H2"].fix(300)
    inlet.flow_mol_comp["CH4"].fix(3)
    inlet.pressure.fix(30e5)
    line.initialize()
    print(f"The gas arrives at {outlet.pressure.value / 1e5:.2f} bar")

    assert_units_consistent(line)
    entering, leaving = carried(inlet), carried(outlet)
    entering["energy"] += line.duty.value
    for name in entering:
        assert math.isclose(leaving[name], entering[name], rel_tol=1e-6), f"{name} is not conserved"

    readings = [
        Measurement("FI-1", inlet.flow_mol_comp["H2"], 310, "2%"),
        Measurement("PI-1", inlet.pressure, 30.1e5, 0.1e5),
        Measurement("PI-2", outlet.pressure, 22.4e5, 0.1e5),
    ]
    unknown = {"friction factor": line.friction_factor}
    fit = reconcile_model(m.fs, readings, free=[line.friction_factor], outputs=unknown)
    print(fit.table.loc["friction factor", ["reconciled", "sigma"]].to_dict())
