"""The quantities that a furnace in a plant reports."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from olefin.plant_data import units
from olefin.unit_models.cracking.furnace_inputs import (
    CONTROLS,
    FIREBOX_TEMPERATURE,
    FURNACE_INPUTS,
    METAL_TEMPERATURE,
)
from olefin.unit_models.declarations import (
    ANY_MASS_FRACTION,
    Input,
    Quantity,
    composition_quantities,
    flow_quantity,
    under,
)

ANALYSED = ("H2", "CH4", "C2H4", "C2H6", "C3H6", "C3H8")  # what an outlet analyser usually scales to 100 %
_ANY = {"conversion": Input(units.SHARE, None, (0, 1)), "severity": Input(units.MASS_RATIO, None, (0, 100))}


def analysed_fraction(state: Any, species: str, analysed: Sequence[str] = ANALYSED) -> Any:
    return state.flow_mol_comp[species] / sum(state.flow_mol_comp[j] for j in analysed)


def cracking_depths(furnace: Any, key_species: str) -> dict[str, Any]:
    """Give a furnace's conversion and severity, as expressions."""
    fed, made, gas = (
        furnace.stream("inlet").flow_mol_comp,
        furnace.stream("outlet").flow_mol_comp,
        furnace.gas,
    )
    return {
        "conversion": 1 - made[key_species] / fed[key_species],
        "severity": gas.mass_flow({"C3H6": made["C3H6"]}) / gas.mass_flow({"C2H4": made["C2H4"]}),
    }


def furnace_quantities(cell: Any) -> dict[str, Any]:
    furnace, control, coil = cell.furnace, cell.config.control, cell.furnace.coil
    reading = Quantity(units.TEMPERATURE, cell.outlet_temperature, CONTROLS["outlet_temperature"])
    depths = cracking_depths(furnace, cell.config.key_species).items()
    controls = {"outlet_temperature": reading} | {k: Quantity(_ANY[k].kind, e, _ANY[k]) for k, e in depths}
    found: dict[str, Any] = {k: replace(q, determines=control) for k, q in controls.items() if k != control}
    firebox_reading = furnace.firebox_temperature + cell.firebox_temperature_offset
    found |= {
        "firebox_temperature": Quantity(units.TEMPERATURE, firebox_reading, FIREBOX_TEMPERATURE),
        "true_outlet_temperature": Quantity(units.TEMPERATURE, furnace.outlet_temperature),
        "steam_flow": replace(flow_quantity(furnace.stream("steam").flow_mass), determines="steam_ratio"),
        "fuel_flow": flow_quantity(furnace.fuel_flow),
        "fired_duty": Quantity(units.POWER, furnace.firebox.heat_released),
        "duty": Quantity(units.POWER, furnace.heat_duty),
        "pressure_drop": Quantity(units.PRESSURE_DIFFERENCE, coil.pressure_drop),
        "inlet_pressure": Quantity(units.PRESSURE, coil.pressure_at(0), is_reported=False),
    }
    if cell.config.exchangers:
        line, bank = cell.transfer_line, cell.convection_bank
        found |= {
            "outlet_pressure": Quantity(
                units.PRESSURE, furnace.outlet_pressure, FURNACE_INPUTS["outlet_pressure"]
            ),
            "exchanger_temperature": Quantity(units.TEMPERATURE, line.stream("outlet").temperature),
            "exchanger_duty": Quantity(units.POWER, line.steam_duty),
            "convection_steam_duty": Quantity(units.POWER, bank.steam_duty),
            "stack_temperature": Quantity(units.TEMPERATURE, bank.stack_temperature),
            "stack_loss": Quantity(units.POWER, bank.stack_loss),
        }
    if coil.is_physical:
        found |= {
            "flue_temperature": Quantity(units.TEMPERATURE, coil.flue_temperature, FIREBOX_TEMPERATURE),
            "metal_temperature": Quantity(units.TEMPERATURE, coil.metal_temperature, METAL_TEMPERATURE),
        }
    elif cell.config.coking:
        found["metal_temperature"] = Quantity(units.TEMPERATURE, coil.coking.metal_temperature)
    if cell.config.coking:
        found |= {
            "coking_rate": Quantity(units.GROWTH, coil.coking.rate[coil.heated_points.last()]),
            "days_left": Quantity(units.DURATION, coil.coking.days_left),
            "run_length": Quantity(units.DURATION, coil.coking.run_length),
        }
    return found | _compositions(cell)


def _compositions(cell: Any) -> dict[str, Any]:
    gas, furnace, analysed = cell.gas, cell.furnace, cell.options.analysed
    fed, made = (dict(furnace.stream(port).flow_mol_comp.items()) for port in ("inlet", "outlet"))
    dry = {j: flow for j, flow in made.items() if j != "H2O" and gas.species[j].is_gas}
    outlet: dict[str, Any] = composition_quantities(gas, dry, analysed, "outlet")
    outlet |= {j: replace(outlet[j](), is_reported=True) for j in analysed}

    def mass_yield(j: str) -> Quantity:
        share = gas.mass_flow({j: made[j]}) / furnace.feed_flow
        return Quantity(units.MASS_FRACTION, share, ANY_MASS_FRACTION, j == "C2H4", instrument="outlet")

    yields: dict[str, Any] = {j: partial(mass_yield, j) for j in made if j != "H2O"} | {
        "C2H4": mass_yield("C2H4")
    }
    return (
        under("outlet", outlet)
        | under("yield", yields)
        | under("dry_gas", composition_quantities(gas, dry, instrument="outlet"))
        | under("feed", composition_quantities(gas, fed, instrument="feed"))
    )
