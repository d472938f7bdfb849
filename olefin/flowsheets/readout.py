"""The flow in each of the model's pipes, and the profiles along its coils.

Every cycle and case takes a readout, so the variables are found once for each plant, and tables are made on demand.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from pyomo.network import Arc

from olefin.flowsheets.building.flow_order import flattened, flow_order
from olefin.flowsheets.money.economics import product_state
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.specification import End
from olefin.unit_models.cracking.coil_profile import places_along, profile_table, variables_along
from olefin.unit_models.plant_unit import state_of

_Pipe = tuple[tuple[str, str, str | None], Any]  # its name, from and to; and its state
_NO_FLOW = 1e-9  # kg/s; a solver's round-off


class _Layout(NamedTuple):
    pipes: list[tuple[str, str, str | None]]  # name, from and to
    species: list[str]
    molar_masses: list[float]
    dry_gas: list[str]
    points: list[tuple[str, float, float]]  # furnace, position and bore of the metal


@dataclass(frozen=True, eq=False)
class Readout:
    layout: _Layout
    flows: np.ndarray  # by pipe and species
    profiles: np.ndarray  # by point, as `variables_along` gives them
    conditions: np.ndarray | None = None  # by pipe: temperature, pressure, and whether it is liquid

    def streams(self) -> pd.DataFrame:
        table = pd.DataFrame(self.layout.pipes, columns=["stream", "from", "to"]).set_index("stream")
        return table.assign(flow_t_per_h=3.6 * self.flows @ self.layout.molar_masses)

    def stream_table(self) -> pd.DataFrame:
        table, masses = self.streams(), self.flows * self.layout.molar_masses
        if self.conditions is not None:
            temperature, pressure, is_liquid = self.conditions.T
            table["phase"] = np.where(is_liquid, "liquid", "gas")
            table = table.assign(temperature_degC=temperature - 273.15, pressure_bar_abs=pressure / 1e5)
        total = masses.sum(axis=1, keepdims=True)
        shares = 100 * masses / np.where(total > _NO_FLOW, total, np.nan)
        present = (abs(masses) > _NO_FLOW).any(axis=0)
        return table.assign(
            **{f"{j}_wt_percent": shares[:, k] for k, j in enumerate(self.layout.species) if present[k]}
        )

    def coils(self) -> pd.DataFrame:
        layout = self.layout
        table = profile_table([p[1:] for p in layout.points], self.profiles, layout.species, layout.dry_gas)
        table.insert(0, "furnace", [point[0] for point in layout.points])
        return table


class _Gauges:
    def __init__(self, plant: Plant) -> None:
        fs = plant.model.fs
        self.parts, species = list(fs.component_map()), fs.gas.species
        pipes = list(_as_in_format_1(plant) if plant.spec.format == 1 else _pipes(plant))
        self.flows = [[state.flow_mol_comp[j] for j in species] for _, state in pipes]
        self.profiles = [row for furnace in fs.furnace.values() for row in variables_along(furnace.coil)]
        self.conditions = [
            [s.temperature, s.pressure, SimpleNamespace(value=s.config.liquid)] for _, s in pipes
        ]
        self.layout = _Layout(
            [pipe for pipe, _ in pipes],
            list(species),
            [entry.molar_mass for entry in species.values()],
            [j for j, entry in species.items() if entry.is_gas and j != "H2O"],
            [(name, *place) for name, furnace in fs.furnace.items() for place in places_along(furnace.coil)],
        )


_GAUGES: WeakKeyDictionary[Plant, _Gauges] = WeakKeyDictionary()


def readout_of(plant: Plant) -> Readout:
    gauges = _GAUGES.get(plant)
    if gauges is None or gauges.parts != list(
        plant.model.fs.component_map()
    ):  # the user may have added a unit
        gauges = _GAUGES[plant] = _Gauges(plant)
    arrays = (
        np.array([[variable.value for variable in row] for row in rows], dtype=float)
        for rows in (gauges.flows, gauges.profiles, gauges.conditions)
    )
    return Readout(gauges.layout, *arrays)


def _pipes(plant: Plant) -> Iterator[_Pipe]:
    """Yield each pipe and any arc added to the model, and then each product or waste that no pipe takes."""
    network, spec, fs = plant.network, plant.spec, plant.model.fs
    labels = {id(block): spec.units[name].label for name, block in plant.units.items()}
    named = {id(s): (n, s) for n in spec.products if (s := product_state(network, spec, n)) is not None}
    for name, end in ((name, end) for name, end in spec.streams.items() if end.unit in plant.units):
        named.setdefault(id(state := network.state(network.outlet(end))), (name, state))
    taken = {*labels.values(), *spec.products, *spec.streams}
    ends = {
        id(network.state(source)): f"{labels[id(plant.units[source.unit])]}.{source.port}"
        for source, _ in network.pipes
    }
    for name, unit in plant.units.items():
        # What a furnace or a utility gives off is no part of the process.
        for port in () if unit.brought or unit.supplies().keys() - {"quench_water"} else unit.wastes:
            if id(state := network.state(End(name, port))) not in ends:
                named.setdefault(id(state), (f"{name}.{port}" if port in taken else port, state))
                taken.add(port)

    def unit_of(block: Any) -> str:
        while id(block) not in labels and block.parent_block() is not fs:
            block = block.parent_block()
        return labels.get(id(block), block.local_name)

    rank = {name: k for k, name in enumerate(flattened(flow_order(network, plant.headers)))}
    place = {id(network.port(source)): rank[source.unit] for source, _ in network.pipes}
    arcs = fs.component_data_objects(Arc, active=None, descend_into=False)
    for arc in sorted(arcs, key=lambda arc: place.get(id(arc.ports[0]), len(rank))):
        source, target = map(state_of, arc.ports)
        if hasattr(source, "flow_mol_comp") and target is not None:  # a user's arc may carry anything
            name = ends.get(id(source), f"{unit_of(source)}.{arc.ports[0].local_name}")
            yield (named.pop(id(source), (name,))[0], unit_of(source), unit_of(target)), source
    for name, state in named.values():
        yield (name, unit_of(state), None), state


def _as_in_format_1(plant: Plant) -> Iterator[_Pipe]:
    """Yield the rows that programs expect of a format 1 plant, with its manifolds and its furnaces' exchangers."""
    headers = {
        plant.spec.units[name].label: unit for name, unit in plant.units.items() if name in plant.headers
    }
    names = {"quench.water": "water", "compressor.condensate": "condensate"}
    for (name, source, target), state in _pipes(plant):
        if source in headers and target in plant.furnaces:
            manifold = source.replace("_header", "_manifold")
            if name.endswith(".branch_1"):
                yield (f"{source}.outlet", source, manifold), headers[source].mixed
            yield (name.replace(source, manifold), manifold, target), state
        elif source in plant.spec.running and (cell := plant.units[source]).config.exchangers:
            line = f"{source}.transfer_line"
            yield (f"{source}.flue", source, f"{source}.convection_bank"), cell.furnace.stream("flue")
            yield (name, source, line), cell.furnace.stream("outlet")
            yield (f"{line}.outlet", line, target), state
        else:
            yield (names.get(name, name), source, "fuel_header" if target == "fuel" else target), state
