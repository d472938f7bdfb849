"""Solving the plant's flowsheet with no starting values."""

import math
from typing import Any

import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.flowsheets.plant_file import HEADERS, OTHER_HEADER, PlantSpec
from olefin.flowsheets.utilities import estimate_heat_recovery, estimate_utilities, quench_pressure
from olefin.properties.species import GAS_CONSTANT
from olefin.solvers.newton import solve_square
from olefin.solvers.scaling import copy_typical
from olefin.solvers.specification import restoring, variables_of
from olefin.unit_models.plant_unit import pull

_SEQUENTIAL_PASSES = 4
_USUAL_EXPANSION = 1.6  # moles of cracked gas from one of feed


def initialize_flowsheet(fs: Any, spec: PlantSpec) -> None:
    """Solve the units in flow order, then everything at once with the recycles closed."""
    for passes in range(1, _SEQUENTIAL_PASSES + 1):
        start_furnaces(fs, spec, again=passes > 1)
        _estimate_recovery(fs, spec)
        try:
            return solve_square(fs)
        except SolveError:
            if passes == _SEQUENTIAL_PASSES:
                raise


def start_furnaces(fs: Any, spec: PlantSpec, again: bool = False) -> None:
    """Starting values from the fresh feeds to the furnaces' exchangers, with the recycles as they stand."""
    for header in HEADERS:
        if spec.on_header(header):
            _estimate_header(fs, header, [fs.furnace[name] for name in spec.on_header(header)])
    solved: dict[Any, Any] = {}
    for name, furnace in fs.furnace.items():
        twin = solved.setdefault((spec.furnaces[name].header, spec.furnaces[name].sections), furnace)
        if twin is not furnace and not again:
            _start_from(twin, furnace)
            continue
        furnace.outlet_temperature.set_value(fs.outlet_reading[name].value - fs.outlet_offset[name].value)
        if spec.equipment is None:
            furnace.firebox.wobbe_number.set_value(fs.wobbe_number.value)
        else:
            line = fs.transfer_line[name].stream("inlet").pressure
            furnace.outlet_pressure.set_value(line.value if again else _coil_outlet_pressure(fs, name))
        with restoring([furnace.feed_flow], keep="free"):
            furnace.feed_flow.unfix()  # the inlet flows stand in for it
            furnace.initialize()
    if spec.equipment:
        estimate_heat_recovery(fs)


def _coil_outlet_pressure(fs: Any, name: str) -> float:
    """The quench tower's, plus the transfer line's loss. A fixed guess would choke a hard-driven coil."""
    furnace, line, quench = fs.furnace[name], fs.transfer_line[name], quench_pressure(fs)
    feed, steam = furnace.feed_flow.value, furnace.steam_ratio.value * furnace.feed_flow.value
    moles = (
        _USUAL_EXPANSION * pyo.value(furnace.stream("inlet").flow_mol)
        + steam / fs.gas.species["H2O"].molar_mass
    )
    heads = line.resistance.value * (feed + steam) / (2 * line.config.flow_area**2)
    loss_times_pressure = heads * moles * GAS_CONSTANT * furnace.outlet_temperature.value
    return quench / 2 + math.sqrt(quench**2 / 4 + loss_times_pressure)


def _estimate_recovery(fs: Any, spec: PlantSpec) -> None:
    _estimate_mixer(fs.effluent)
    fs.effluent.outlet.temperature[0].set_value(fs.effluent.furnace_1.temperature[0].value)
    pull(fs.recovery.inlet)
    if spec.equipment:
        fs.recovery.estimate()
        estimate_utilities(fs)
    else:
        fs.recovery.initialize()


def _start_from(twin: Any, furnace: Any) -> None:
    """A solved furnace with the same coil and feed is start enough for another."""
    sources, targets = variables_of(twin), variables_of(furnace)
    for source, target in zip(sources, targets, strict=True):
        if not target.fixed:
            target.set_value(source.value, skip_validation=True)
    copy_typical(sources, targets)


def _estimate_header(fs: Any, header: str, furnaces: list[Any]) -> None:
    mixer, manifold = fs.component(f"{header}_header"), fs.component(f"{header}_manifold")
    feed, drawn = fs.component(f"fresh_{header}"), sum(furnace.feed_flow.value for furnace in furnaces)
    fs.component(f"fresh_{OTHER_HEADER[header]}").initialize()
    feed.flow_mass["direct"].set_value(0)
    feed.initialize()
    _estimate_mixer(mixer)
    feed.flow_mass["direct"].set_value(max(drawn - pyo.value(mixer.mixed_state[0].flow_mass), 0.01 * drawn))
    feed.initialize()
    _estimate_mixer(mixer)
    pull(manifold.inlet)
    for branch, furnace in zip(manifold.config.outlet_list, furnaces, strict=True):
        share = furnace.feed_flow.value / pyo.value(mixer.mixed_state[0].flow_mass)
        manifold.split_fraction[0, branch].set_value(share)
        for index, flow in manifold.component(branch).flow_mol_comp.items():
            flow.set_value(share * manifold.inlet.flow_mol_comp[index].value)
        pull(furnace.inlet)


def _estimate_mixer(mixer: Any) -> None:
    inlets = [mixer.component(name) for name in mixer.config.inlet_list]
    for inlet in inlets:
        pull(inlet)
    for index, flow in mixer.outlet.flow_mol_comp.items():
        flow.set_value(sum(inlet.flow_mol_comp[index].value for inlet in inlets))
