"""One furnace at a new point, with the outlet temperature and pressure given."""

import time

import numpy as np
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

from olefin.properties import CrackedGas
from olefin.unit_models import Furnace

_FEED = {"CH4": 3.0, "C2H6": 212.0, "C2H4": 2.0, "C3H8": 21.0}  # mol/s, like the example's ethane furnaces


def solved_furnace():
    model = pyo.ConcreteModel()
    model.fs = FlowsheetBlock(dynamic=False)
    model.fs.gas = CrackedGas(kinetics="calibrated")
    model.fs.furnace = furnace = Furnace(property_package=model.fs.gas)
    furnace.inlet.fix()
    furnace.firebox.wobbe_number.fix(4.2e7)
    furnace.firebox.oxygen.fix(0.03)
    furnace.coil.coke_thickness.fix(0.004)
    move(furnace, 0)
    furnace.initialize()
    return model, furnace


def move(furnace, seed):
    """To a point within 5 % in load, 0.02 in steam ratio, 5 K in temperatures and 0.1 bar of the usual one."""
    load, steam, inlet, outlet, pressure = np.random.default_rng(seed).uniform(-1, 1, 5).tolist()
    for species, flow in _FEED.items():
        furnace.inlet.flow_mol_comp[0, species].fix(flow * (1 + 0.05 * load))
    furnace.steam_ratio.fix(0.3 + 0.02 * steam)
    furnace.inlet_temperature.fix(923 + 5 * inlet)
    furnace.outlet_temperature.fix(1105 + 5 * outlet)
    furnace.outlet_pressure.fix(2e5 + 1e4 * pressure)


def _timed(furnace, solve, points):
    """The first point is not timed. An answer is the firebox's K, the drop's kPa, and the dry gas's mol%."""
    found = {"seconds": [], "answers": []}
    is_dry = np.array([entry.is_fuel for entry in furnace.gas.species.values()])
    for seed in range(1, points + 2):
        move(furnace, seed)
        start = time.perf_counter()
        firebox, inlet_pressure, flows = solve()
        found["seconds"].append(time.perf_counter() - start)
        dry = np.array(flows)[is_dry]
        drop = (inlet_pressure - furnace.outlet_pressure.value) / 1e3
        found["answers"].append([firebox, drop, *(100 * dry / dry.sum())])
    return {key: values[1:] for key, values in found.items()}


def product(points, route):
    """By either documented route: "initialize", or "ipopt" for Pyomo's solver interface."""
    model, furnace = solved_furnace()
    solver, outlet = pyo.SolverFactory("olefin.ipopt"), furnace.coil.stream("outlet")

    def solve():
        if route == "initialize":
            furnace.initialize()
        else:
            pyo.assert_optimal_termination(solver.solve(model))
        flows = [outlet.flow_mol_comp[j].value for j in furnace.gas.species]
        return furnace.firebox_temperature.value, furnace.coil.pressure_at(0).value, flows

    return _timed(furnace, solve, points)


def baseline(points):
    from benchmarks.speed.cantera_coil import ShootingCoil  # so that Cantera is not in the product's memory

    _model, furnace = solved_furnace()
    coil = ShootingCoil(furnace.coil)
    water, before = coil.names.index("H2O"), coil.shots

    def solve():
        flows = np.array([furnace.inlet.flow_mol_comp[0, j].value for j in coil.names])
        flows[water] = furnace.steam_ratio.value * flows @ coil.molar_masses / coil.molar_masses[water]
        given = furnace.inlet_temperature, furnace.outlet_temperature, furnace.outlet_pressure
        coil.solve(flows, *(variable.value for variable in given))
        return coil.firebox_temperature, coil.inlet_pressure, coil.outlet_flows

    return _timed(furnace, solve, points) | {"shots": (coil.shots - before) / (points + 1)}
