"""The flowsheet: two fresh feeds and headers, the running furnaces, recovery, and the recycles."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models.mixer import Mixer, MomentumMixingType
from idaes.models.unit_models.separator import Separator
from pyomo.network import Arc

from olefin.errors import SolveError
from olefin.flowsheets.plant_file import HEADERS, OTHER_HEADER, PlantSpec
from olefin.properties import CrackedGas
from olefin.properties.variables import add_temperature, add_variable, u
from olefin.solvers.newton import solve_square
from olefin.solvers.scaling import copy_typical
from olefin.solvers.specification import restoring, variables_of
from olefin.unit_models import FreshFeed, Furnace, Recovery

# Valves and the compressor lie between these and the coils, so no result depends on them.
_HEADER_PRESSURE, _EFFLUENT_PRESSURE = 8e5, 1.3e5
_SEQUENTIAL_PASSES = 4


def build_flowsheet(spec: PlantSpec) -> Any:
    """A model whose `fs` holds the units. Its inputs are not yet fixed."""
    model = pyo.ConcreteModel(name="plant")
    model.fs = fs = FlowsheetBlock(dynamic=False)
    fs.gas = gas = CrackedGas(kinetics=spec.mechanism)
    options = {"property_package": gas, "oxygen_basis": spec.file.fuel.oxygen_basis}
    own = {name: options | {"sections": spec.furnaces[name].sections} for name in spec.running}
    fs.furnace = Furnace(spec.running, initialize=own)
    fs.recovery = Recovery(property_package=gas)
    for header, main in HEADERS.items():
        species = (main, *spec.feeds[header].minor_species)
        feed = FreshFeed(property_package=gas, species=species, outlets=spec.feed_outlets(header))
        fs.add_component(f"fresh_{header}", feed)

    # In flow order from the fresh feeds, which is the order of initialisation too.
    pipes: list[Any] = []
    for header in HEADERS:
        if names := spec.on_header(header):
            other = OTHER_HEADER[header]
            sources = {
                "fresh": fs.component(f"fresh_{header}").direct,
                "crossover": fs.component(f"fresh_{other}").crossover,
            }
            # A recycle whose own header is idle has nowhere else to go.
            for recycle in (header,) if spec.on_header(other) else HEADERS:
                sources[f"{recycle}_recycle"] = fs.recovery.component(f"{recycle}_recycle")
            mixer = _add_mixer(fs, f"{header}_header", sources, _HEADER_PRESSURE, pipes)
            branches = [f"branch_{k + 1}" for k in range(len(names))]
            manifold = Separator(property_package=gas, outlet_list=branches)
            fs.add_component(f"{header}_manifold", manifold)
            pipes.append((mixer.outlet, manifold.inlet))
            pipes += [
                (manifold.component(b), fs.furnace[n].inlet) for b, n in zip(branches, names, strict=True)
            ]
    outlets = {f"furnace_{k + 1}": fs.furnace[name].outlet for k, name in enumerate(spec.running)}
    pipes.append((_add_mixer(fs, "effluent", outlets, _EFFLUENT_PRESSURE, pipes).outlet, fs.recovery.inlet))
    fs.pipe = Arc(range(len(pipes)), directed=True, rule=lambda _, k: pipes[k])
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    _add_instruments(fs, spec.running)
    return model


def _add_mixer(fs: Any, name: str, sources: dict[str, Any], pressure: float, pipes: list[Any]) -> Any:
    mixer = Mixer(
        property_package=fs.gas, inlet_list=list(sources), momentum_mixing_type=MomentumMixingType.none
    )
    fs.add_component(name, mixer)
    mixer.outlet.pressure.fix(pressure)
    pipes += [(port, mixer.component(inlet)) for inlet, port in sources.items()]
    return mixer


def _add_instruments(fs: Any, names: list[str]) -> None:
    """Set points act on what a thermocouple reads, which is the truth plus its offset."""
    add_temperature(fs, "outlet_reading", names, start=1108, doc="outlet temperature as read")
    for place in ("outlet", "firebox"):
        add_variable(
            fs,
            f"{place}_offset",
            names,
            units=u.K,
            start=0,
            typical=100,
            doc="reading minus truth",
            fixed=True,
        )
    add_variable(
        fs, "wobbe_number", units=u.J / u.m**3, start=4e7, typical=1e6, doc="Wobbe number of the fuel"
    )

    @fs.Constraint(names)
    def outlet_thermocouple(b: Any, name: str) -> Any:
        return b.outlet_reading[name] == b.furnace[name].outlet_temperature + b.outlet_offset[name]

    @fs.Constraint(names)
    def one_fuel(b: Any, name: str) -> Any:
        return b.furnace[name].firebox.wobbe_number == b.wobbe_number


def initialize_flowsheet(fs: Any, spec: PlantSpec) -> None:
    """Solve the units in flow order, then everything at once with the recycles closed."""
    for passes in range(1, _SEQUENTIAL_PASSES + 1):
        for header in HEADERS:
            if spec.on_header(header):
                _estimate_header(fs, header, [fs.furnace[name] for name in spec.on_header(header)])
        solved: dict[Any, Any] = {}
        for name, furnace in fs.furnace.items():
            twin = solved.setdefault((spec.furnaces[name].header, spec.furnaces[name].sections), furnace)
            if twin is not furnace and passes == 1:
                _start_from(twin, furnace)
                continue
            furnace.outlet_temperature.set_value(fs.outlet_reading[name].value - fs.outlet_offset[name].value)
            furnace.firebox.wobbe_number.set_value(fs.wobbe_number.value)
            with restoring([furnace.feed_flow], keep="free"):
                furnace.feed_flow.unfix()  # the inlet flows stand in for it
                furnace.initialize()
        _estimate_mixer(fs.effluent)
        fs.effluent.outlet.temperature[0].set_value(1100)
        _pull(fs.recovery.inlet)
        fs.recovery.initialize()
        try:
            return solve_square(fs)
        except SolveError:
            if passes == _SEQUENTIAL_PASSES:
                raise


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
    _pull(manifold.inlet)
    for branch, furnace in zip(manifold.config.outlet_list, furnaces, strict=True):
        share = furnace.feed_flow.value / pyo.value(mixer.mixed_state[0].flow_mass)
        manifold.split_fraction[0, branch].set_value(share)
        for index, flow in manifold.component(branch).flow_mol_comp.items():
            flow.set_value(share * manifold.inlet.flow_mol_comp[index].value)
        _pull(furnace.inlet)


def _estimate_mixer(mixer: Any) -> None:
    inlets = [mixer.component(name) for name in mixer.config.inlet_list]
    for inlet in inlets:
        _pull(inlet)
    for index, flow in mixer.outlet.flow_mol_comp.items():
        flow.set_value(sum(inlet.flow_mol_comp[index].value for inlet in inlets))


def _pull(port: Any) -> None:
    """Copy into an inlet the values at the other end of its pipe."""
    (pipe,) = port.sources()
    for name, variable in port.vars.items():
        for index, item in variable.items():
            item.set_value(pipe.source.vars[name][index].value, skip_validation=True)
