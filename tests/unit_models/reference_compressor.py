"""A solved CompressorTrain's power again, by small isentropic steps in other libraries."""

from itertools import pairwise

import cantera as ct
import CoolProp.CoolProp as coolprop
import numpy as np

from tests.harness import NAMES

_STEPS = 50


def _stages(train):
    inlet = train.stream("inlet")
    flows = {j: flow.value for j, flow in inlet.flow_mol_comp.items() if flow.value > 1e-9}
    temperature, pressure = inlet.temperature.value, inlet.pressure.value
    for k in train.stages:
        yield flows, temperature, pressure * train.pressure_ratio.value ** np.linspace(0, 1, _STEPS + 1)
        temperature, pressure = train.cooler_temperature.value, train.drum_pressure[k].value
        saturated = coolprop.PropsSI("P", "T", temperature, "Q", 0, "Water")
        dry = sum(flows.values()) - flows["H2O"]
        flows = flows | {"H2O": min(flows["H2O"], dry * saturated / (pressure - saturated))}


def power_by_cantera(train):
    """Ideal gas, on GRI-Mech's data and NASA's."""
    known = {species.name: species for species in ct.Species.list_from_file("nasa_gas.yaml")}
    names = {"C3H6": "C3H6,propylene", "C2H2": "C2H2,acetylene"}
    power = 0.0
    for flows, temperature, pressures in _stages(train):
        gas = ct.Solution(thermo="ideal-gas", species=[known[names.get(j, j)] for j in flows])
        gas.TPX = temperature, pressures[0], list(flows.values())
        first = gas.enthalpy_mole
        for pressure in pressures[1:]:
            before = gas.h
            gas.SP = gas.s, pressure
            gas.HP = before + (gas.h - before) / train.efficiency.value, pressure
        power += (gas.enthalpy_mole - first) / 1e3 * sum(flows.values())
    return power


def power_by_coolprop(train):
    """Real gas, by the Peng-Robinson equation: dh = v dP / efficiency."""
    power = 0.0
    for flows, temperature, pressures in _stages(train):
        gas = coolprop.AbstractState("PR", "&".join(NAMES[j].capitalize() for j in flows))
        gas.set_mole_fractions(np.array(list(flows.values())) / sum(flows.values()))
        gas.specify_phase(coolprop.iphase_gas)
        gas.update(coolprop.PT_INPUTS, pressures[0], temperature)
        first = enthalpy = gas.hmolar()
        for low, high in pairwise(pressures):
            volume, guess = 1 / gas.rhomolar(), enthalpy
            for _ in range(3):
                gas.update(coolprop.PT_INPUTS, high, gas.T() + (guess - gas.hmolar()) / gas.cpmolar())
                guess = enthalpy + (volume + 1 / gas.rhomolar()) / 2 * (high - low) / train.efficiency.value
            enthalpy = guess
        power += (enthalpy - first) * sum(flows.values())
    return power
