"""Join the pipeline of pipeline.py to a plant, and optimise under the customer's least pressure."""

import pyomo.environ as pyo
from idaes.core.util.initialization import propagate_state
from pipeline import Pipeline
from pyomo.network import Arc

import olefin

plant = olefin.load_plant("plant.toml")
plant.initialize()  # first, because the plant's own start knows only its own units

fs = plant.model.fs
fs.line = Pipeline(property_package=fs.gas)
fs.to_line = Arc(source=fs.recovery.hydrogen, destination=fs.line.inlet)
pyo.TransformationFactory("network.expand_arcs").apply_to(fs)
propagate_state(fs.to_line)
fs.line.initialize()

plant.model.delivery_pressure = pyo.Constraint(expr=fs.line.outlet.pressure[0] >= 19e5)  # Pa; illustrative
best = olefin.optimize(plant)
print(best.active_limits.set_index("name").loc["delivery_pressure"], best, sep="\n")
