"""Confirming choked flow by shooting with the independent integration."""

from contextlib import suppress

from tests.harness import molar_mass
from tests.unit_models.cantera_furnace import Choked, Tubes


def is_choked(coil, run):
    """Whether every inlet pressure either chokes the coil or leaves more than the wanted outlet pressure."""
    values, inlet = run.values, coil.stream("inlet")
    moles = values["feed_flow"] / sum(share * molar_mass(j) for j, share in run.feed.items())
    steam = values["steam_ratio"] * values["feed_flow"] / molar_mass("H2O")
    for j, flow in inlet.flow_mol_comp.items():
        flow.set_value(steam if j == "H2O" else moles * run.feed.get(j, 0.0))
    tubes, box = Tubes(coil), values["outlet_temperature"] + 100
    low, high, least = values["outlet_pressure"], 20 * values["outlet_pressure"], None
    while high > 1.0002 * low:
        middle, outlet = (low * high) ** 0.5, None
        with suppress(Choked):
            outlet, box = _fired(tubes, middle, box, values["outlet_temperature"])
        if outlet is None:
            low = middle
        elif (least := outlet.pressure) <= values["outlet_pressure"]:
            return False
        else:
            high = middle
    return least is not None


def _fired(tubes, inlet_pressure, box, wanted):
    """The outlet at the wanted temperature, and the firebox temperature that gives it, by secant steps."""
    outlet, slope = tubes.integrate(inlet_pressure, box, 1e-5), 0.7
    while abs(miss := wanted - outlet.temperature) > 0.1:
        step, before = miss / slope, outlet.temperature
        outlet = tubes.integrate(inlet_pressure, box := box + step, 1e-5)
        slope = max((outlet.temperature - before) / step, 0.1)
    return outlet, box
