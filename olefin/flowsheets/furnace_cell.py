"""One furnace with its own exchangers, as a cell that can be lifted out of the plant."""

from typing import Any

from olefin.solvers.specification import variables_of
from olefin.unit_models.plant_unit import state_variables


def _is_detailed(fs: Any) -> bool:
    return fs.component("transfer_line") is not None


def cell_variables(fs: Any, name: str) -> list[Any]:
    parts = [fs.furnace, fs.transfer_line, fs.convection_bank] if _is_detailed(fs) else [fs.furnace]
    return [variable for part in parts for variable in variables_of(part[name])]


def cell_flows(fs: Any, name: str) -> list[Any]:
    """All that it draws from the rest of the plant or gives to it. Two furnaces' flows add up."""
    furnace = fs.furnace[name]
    last = fs.transfer_line[name] if _is_detailed(fs) else furnace
    states = [*map(furnace.stream, ("inlet", "steam", "fuel", "flue")), last.stream("outlet")]
    heats = [last.steam_duty, fs.convection_bank[name].steam_duty] if _is_detailed(fs) else []
    return [flow for state in states for flow in state.flow_mol_comp.values()] + heats


def cell_surroundings(fs: Any, name: str) -> list[Any]:
    """What the rest of the plant decides, but for the feed's flows."""
    furnace = fs.furnace[name]
    found = state_variables(furnace.stream("inlet"))[-2:]
    if _is_detailed(fs):
        found += [fs.transfer_line[name].stream("outlet").pressure, *furnace.firebox.fuel_fraction.values()]
    return found
