"""A solved coil as a table, with a row for each point from its inlet to its outlet."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from olefin.unit_models.cracking.coil_coking import DAY
from olefin.unit_models.cracking.furnace_results import ANALYSED

_ABSENT = SimpleNamespace(value=None)
_CONDITIONS = 8  # the columns before the species' flows


def places_along(coil: Any) -> list[tuple[float, float]]:
    """List each point's position, and the bore of its clean tube."""
    return [
        (0.0, np.nan),
        *((point.position, coil.section_at(k).metal_bore) for k, point in coil.mesh.items()),
    ]


def variables_along(coil: Any) -> list[list[Any]]:
    """List at each point the variables whose values `profile_table` takes, to be read many times."""

    def at(k: int) -> list[Any]:
        is_heated = k in coil.heated_points
        return [
            coil.temperature_at(k),
            coil.pressure_at(k),
            coil.bore[k] if k else _ABSENT,
            coil.coking.rate[k] if k and coil.config.coking else _ABSENT,
            *([coil.wall_temperature[k], coil.heat_flux[k]] if is_heated else [_ABSENT] * 2),
            *(
                [coil.peak_temperature[k], coil.metal_temperature_offset]
                if is_heated and coil.is_physical
                else [_ABSENT] * 2
            ),
            *coil.flows_at(k).values(),
        ]

    return [at(k) for k in coil.knots]


def profile_table(
    places: Sequence[tuple[float, float]], values: np.ndarray, species: list[str], dry_gas: list[str]
) -> pd.DataFrame:
    """Tabulate the profiles, with the analysed species and any other that is present in the dry gas."""
    positions, metal_bores = np.array(places).T
    gas, pressure, bore, rate, wall, flux, peak, offset = values[:, :_CONDITIONS].T
    dry = pd.DataFrame(values[:, _CONDITIONS:], columns=species)[dry_gas]
    columns = {
        "position_m": positions,
        "temperature_degC": gas - 273.15,
        "wall_temperature_degC": wall - 273.15,
        "pressure_bar_abs": pressure / 1e5,
        "coke_mm": 1e3 * (metal_bores - bore) / 2,
        "coking_rate_mm_per_day": 1e3 * DAY * rate,
    }
    shares = 100 * dry.div(dry.sum(axis=1), axis=0)
    heat = {
        "metal_temperature_degC": peak + offset - 273.15,
        "heat_flux_kW_per_m2": flux / 1e3,
        "U_W_per_m2_K": flux / (wall - gas),
    }
    others = [j for j in dry_gas if j not in ANALYSED and shares[j].max() > 1e-6]
    usual, rest = ({f"{j}_dry_mol_percent": shares[j] for j in names} for names in (ANALYSED, others))
    return pd.DataFrame(columns | usual | heat | rest)


def profile_of(coil: Any) -> pd.DataFrame:
    species = coil.gas.species
    values = np.array([[variable.value for variable in row] for row in variables_along(coil)], dtype=float)
    dry_gas = [j for j, entry in species.items() if entry.is_gas and j != "H2O"]
    return profile_table(places_along(coil), values, list(species), dry_gas)
