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

from olefin.flowsheets.plant import Plant
from olefin.flowsheets.quantities import ANALYSED
from olefin.unit_models.coil_coking import DAY
from olefin.unit_models.recovery import PRODUCTS, RECYCLES

_ABSENT = SimpleNamespace(value=None)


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
    profiles: (
        np.ndarray
    )  # by point: gas and wall temperature, pressure, bore, coking rate, then each species' flow

    def streams(self) -> pd.DataFrame:
        table = pd.DataFrame(self.layout.pipes, columns=["stream", "from", "to"]).set_index("stream")
        return table.assign(flow_t_per_h=3.6 * self.flows @ self.layout.molar_masses)

    def coils(self) -> pd.DataFrame:
        furnaces, positions, metal_bores = zip(*self.layout.points, strict=True)
        gas, wall, pressure, bore, rate = self.profiles[:, :5].T
        dry = pd.DataFrame(self.profiles[:, 5:], columns=self.layout.species)[self.layout.dry_gas]
        columns = {
            "furnace": furnaces,
            "position_m": positions,
            "temperature_degC": gas - 273.15,
            "wall_temperature_degC": wall - 273.15,
            "pressure_bar_abs": pressure / 1e5,
            "coke_mm": 1e3 * (np.array(metal_bores) - bore) / 2,
            "coking_rate_mm_per_day": 1e3 * DAY * rate,
        }
        total = dry.sum(axis=1)
        return pd.DataFrame(columns | {f"{j}_dry_mol_percent": 100 * dry[j] / total for j in ANALYSED})


class _Gauges:
    def __init__(self, fs: Any) -> None:
        self.parts, species = list(fs.component_map()), fs.gas.species
        pipes = list(_pipes(fs))
        coils = [(name, f.coil, k) for name, f in fs.furnace.items() for k in f.coil.knots]
        self.flows = [[state.flow_mol_comp[j] for j in species] for _, state in pipes]
        self.profiles = [[*_conditions(coil, k), *coil.flows_at(k).values()] for _, coil, k in coils]
        self.layout = _Layout(
            [pipe for pipe, _ in pipes],
            list(species),
            [entry.molar_mass for entry in species.values()],
            [j for j, entry in species.items() if entry.is_gas and j != "H2O"],
            [
                (name, coil.mesh[k].position, coil.section_at(k).metal_bore) if k else (name, 0.0, np.nan)
                for name, coil, k in coils
            ],
        )


_GAUGES: WeakKeyDictionary[Plant, _Gauges] = WeakKeyDictionary()


def readout_of(plant: Plant) -> Readout:
    fs, gauges = plant.model.fs, _GAUGES.get(plant)
    if gauges is None or gauges.parts != list(fs.component_map()):  # the user may have added a unit
        gauges = _GAUGES[plant] = _Gauges(fs)
    flows, profiles = (
        np.array([[variable.value for variable in row] for row in rows], dtype=float)
        for rows in (gauges.flows, gauges.profiles)
    )
    return Readout(gauges.layout, flows, profiles)


def _conditions(coil: Any, k: int) -> list[Any]:
    return [
        coil.temperature_at(k),
        coil.wall_temperature[k] if k in coil.heated_points else _ABSENT,
        coil.pressure_at(k),
        coil.bore[k] if k else _ABSENT,
        coil.coking.rate[k] if k and coil.config.coking else _ABSENT,
    ]


def _pipes(fs: Any) -> Iterator[tuple[tuple[str, str, str | None], Any]]:
    """Each arc, and then each product that no arc takes, with the state that flows there."""
    arcs = list(fs.component_data_objects(Arc, active=None))
    sections = {id(arc.parent_block()) for arc in arcs}  # a block with arcs of its own is shown by its parts
    named = {port: fs.recovery.stream(port) for port in PRODUCTS + RECYCLES + fs.recovery.wastes}
    names = {id(state): port for port, state in named.items()}

    def unit_of(block: Any) -> str:
        while id(block.parent_block()) not in sections:
            block = block.parent_block()
        kind = block.parent_component()
        if not kind.is_indexed():
            return kind.local_name
        name = str(block.index())
        is_taken = any(section.component(name) is not None for section in (fs, fs.recovery))
        return name if kind is fs.furnace and not is_taken else f"{name}.{kind.local_name}"

    for arc in arcs:
        source, target = map(_state_of, arc.ports)
        if hasattr(source, "flow_mol_comp") and target is not None:  # a user's arc may carry anything
            name = names.pop(id(source), None) or f"{unit_of(source)}.{arc.ports[0].local_name}"
            yield (name, unit_of(source), unit_of(target)), source
    for port in names.values():
        yield (port, unit_of(named[port]), None), named[port]


def _state_of(port: Any) -> Any:
    temperature = port.vars.get("temperature")
    return None if temperature is None else next(iter(temperature.values())).parent_block()
