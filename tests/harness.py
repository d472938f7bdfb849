"""One contract for every unit and flowsheet: the specification survives, and all is conserved at the ports.

Molar masses and enthalpies are worked out here from the published table, not taken from the package.
"""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.util.model_statistics import degrees_of_freedom
from pyomo.network import Port
from scipy.integrate import quad

from olefin.properties import CrackedGas

DATA = Path(__file__).parent / "data"
SPECIES = pd.read_csv(DATA / "braskem-furnaces/species.csv", index_col=0)
CLOSURE = 1e-6


def atoms(name):
    formula = re.search("[A-Z].*", name).group()
    return {element: int(count or 1) for element, count in re.findall(r"([A-Z])(\d*)", formula)}


def molar_mass(name):
    return (
        sum({"C": 12.011, "H": 1.008, "O": 15.999, "N": 14.007}[e] * n for e, n in atoms(name).items()) / 1e3
    )


def heat_capacity(name, t):
    if name == "C":
        return 4.184 * (2.673 + 0.002617 * t - 116900 / t**2)
    a, b, c, d, e, _ = SPECIES.loc[name]
    return (a + b * (c / t / np.sinh(c / t)) ** 2 + d * (e / t / np.cosh(e / t)) ** 2) / 1e3


@cache
def enthalpy(name, temperature):
    formation = 0.0 if name == "C" else 4.184 * SPECIES.loc[name].iloc[-1]
    return formation + quad(lambda t: heat_capacity(name, t), 298.15, temperature)[0]


def carried(ports):
    totals = dict.fromkeys(("mass", "C", "H", "O", "N", "energy"), 0.0)
    for port in ports:
        for (_, name), flow in port.flow_mol_comp.items():
            totals["mass"] += flow.value * molar_mass(name)
            totals["energy"] += flow.value * enthalpy(name, port.temperature[0].value)
            for element, count in atoms(name).items():
                totals[element] += flow.value * count
    return totals


def closure(inlets, outlets, heat_added=0.0):
    """Relative errors. Energy is relative to the heat added, or else to the enthalpy that enters."""
    entering, leaving, heat = carried(inlets), carried(outlets), pyo.value(heat_added)
    assert entering["mass"] > 0
    errors = {key: (leaving[key] - entering[key]) / max(entering[key], 1e-3) for key in entering}
    errors["energy"] = (leaving["energy"] - entering["energy"] - heat) / abs(heat or entering["energy"])
    return errors


def assert_closes(inlets, outlets, heat_added=0.0):
    errors = closure(inlets, outlets, heat_added)
    assert max(map(abs, errors.values())) < CLOSURE, errors


def assert_unit_closes(unit, inlets, heat_added=0.0):
    """Every port that is not named as an inlet is an outlet, so that none can be forgotten."""
    ports = {port.local_name: port for port in unit.component_objects(Port, descend_into=False)}
    assert_closes([ports[name] for name in inlets], [ports[n] for n in ports if n not in inlets], heat_added)


def specification(block, with_values=False):
    variables = [
        (v.name, v.fixed, v.bounds, v.value if v.fixed or with_values else None)
        for v in block.component_data_objects(pyo.Var)
    ]
    active = [c.name for c in block.component_data_objects((pyo.Constraint, pyo.Objective), active=True)]
    return variables, active


def check_unit(unit, inlets, heat_added=0.0):
    """Initialise a fully specified unit, solve it with IPOPT, and check its balances and its report."""
    before = specification(unit)
    assert degrees_of_freedom(unit) == 0
    unit.initialize()
    assert specification(unit) == before
    assert_unit_closes(unit, inlets, heat_added)
    pyo.assert_optimal_termination(pyo.SolverFactory("olefin.ipopt").solve(unit))
    assert_unit_closes(unit, inlets, heat_added)
    unit.report()


def with_unit(kind, kinetics="published", **options):
    """A model whose `fs.unit` is of this kind."""
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.gas = CrackedGas(kinetics=kinetics)
    m.fs.unit = kind(property_package=m.fs.gas, **options)
    return m


def fix_flows(port, flows):
    for (_, name), flow in port.flow_mol_comp.items():
        flow.fix(flows.get(name, 0.0))
