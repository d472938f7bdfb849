"""The flowsheet: two fresh feeds and headers, the running furnaces, recovery, and the recycles."""

from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.models.unit_models.mixer import Mixer, MomentumMixingType
from idaes.models.unit_models.separator import Separator
from pyomo.network import Arc

from olefin.flowsheets.plant_file import HEADERS, OTHER_HEADER, PlantSpec
from olefin.flowsheets.recovery_train import RecoveryTrain
from olefin.flowsheets.utilities import add_utilities
from olefin.properties import CrackedGas
from olefin.properties.variables import add_temperature, add_variable, u
from olefin.unit_models import CokingRate, FreshFeed, Furnace, Recovery

# Valves lie between these and the coils, so no result depends on them. The second is the simple section's.
_HEADER_PRESSURE, _EFFLUENT_PRESSURE = 8e5, 1.3e5


def build_flowsheet(spec: PlantSpec) -> Any:
    """A model whose `fs` holds the units. Its inputs are not yet fixed."""
    model = pyo.ConcreteModel(name="plant")
    model.fs = fs = FlowsheetBlock(dynamic=False)
    fs.gas = gas = CrackedGas(kinetics=spec.mechanism)
    options = {"property_package": gas, "oxygen_basis": spec.file.fuel.oxygen_basis}
    options["fuel_from_header"] = spec.equipment is not None
    if coking := spec.file.coking:
        options["coking"] = CokingRate(rate=coking.rate, activation_energy=coking.activation_energy)
    own = {name: options | {"sections": spec.furnaces[name].sections} for name in spec.running}
    fs.furnace = Furnace(spec.running, initialize=own)
    fs.recovery = _recovery(gas, spec)
    for header, main in HEADERS.items():
        species = (main, *spec.feeds[header].minor_species)
        feed = FreshFeed(property_package=gas, species=species, outlets=spec.feed_outlets(header))
        fs.add_component(f"fresh_{header}", feed)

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
    if spec.equipment:
        add_utilities(fs, spec, pipes)
    else:
        _add_wobbe_meter(fs)
    last = fs.transfer_line if spec.equipment else fs.furnace
    outlets = {f"furnace_{k + 1}": last[name].outlet for k, name in enumerate(spec.running)}
    effluent = _add_mixer(fs, "effluent", outlets, None if spec.equipment else _EFFLUENT_PRESSURE, pipes)
    pipes.append((effluent.outlet, fs.recovery.inlet))
    fs.pipe = Arc(range(len(pipes)), directed=True, rule=lambda _, k: pipes[k])
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    _add_thermocouples(fs, spec.running)
    return model


def _recovery(gas: Any, spec: PlantSpec) -> Any:
    if (equipment := spec.equipment) is None:
        return Recovery(property_package=gas)
    return RecoveryTrain(
        property_package=gas,
        compressor_stages=equipment.compressor_stages,
        levels=equipment.levels,
        services=equipment.services,
        chilling_coolant=equipment.chilling_coolant,
    )


def _add_mixer(fs: Any, name: str, sources: dict[str, Any], pressure: float | None, pipes: list[Any]) -> Any:
    """With no pressure given, all the inlets share the outlet's."""
    momentum = MomentumMixingType.none if pressure else MomentumMixingType.equality
    mixer = Mixer(property_package=fs.gas, inlet_list=list(sources), momentum_mixing_type=momentum)
    fs.add_component(name, mixer)
    if pressure:
        mixer.outlet.pressure.fix(pressure)
    pipes += [(port, mixer.component(inlet)) for inlet, port in sources.items()]
    return mixer


def _add_thermocouples(fs: Any, names: list[str]) -> None:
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

    @fs.Constraint(names)
    def outlet_thermocouple(b: Any, name: str) -> Any:
        return b.outlet_reading[name] == b.furnace[name].outlet_temperature + b.outlet_offset[name]


def _add_wobbe_meter(fs: Any) -> None:
    add_variable(
        fs, "wobbe_number", units=u.J / u.m**3, start=4e7, typical=1e6, doc="Wobbe number of the fuel"
    )

    @fs.Constraint(list(fs.furnace))
    def one_fuel(b: Any, name: str) -> Any:
        return b.furnace[name].firebox.wobbe_number == b.wobbe_number
