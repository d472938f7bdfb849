"""The tubes in which the scheme is reduced and fitted, with what was measured in them."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from olefin.properties.species import GAS_CONSTANT, built_in_species, elements_of
from scripts.full_scheme.species import MOLECULES, PIONA

_ATMOSPHERE, _CELSIUS = 101325.0, 273.15
# What a laboratory reports under each heading. Any other is one species, or C5plus.
GROUPS = {
    "C4H8": ("1-C4H8", "2-C4H8", "iC4H8"),
    "C4H10": ("nC4H10", "iC4H10"),
    "benzene": ("C6H6",),
    "toluene": ("C7H8",),
    "styrene": ("C8H8",),
    "cyclopentadiene": ("C5H6",),
}
_GHENT_INJECTIONS = {800: (2, 3, 4), 825: (3, 4, 5), 875: (2, 3, 4)}  # the settled ones, with their own C5+
# Synthetic, and about as light and as paraffinic as most.
NAPHTHA = {
    "P4": 2,
    "P5": 12,
    "P6": 10,
    "P7": 6,
    "P8": 3,
    "P9": 1,
    "I5": 8,
    "I6": 12,
    "I7": 8,
    "I8": 4,
    "I9": 2,
}
NAPHTHA |= {"N5": 2, "N6": 9, "N7": 8, "N8": 4, "N9": 1, "A6": 3, "A7": 3, "A8": 1.5, "A9": 0.5}


def molar_mass(name: str) -> float:
    atoms, known = elements_of(MOLECULES[name]), built_in_species()
    return atoms["C"] * known["C"].molar_mass + atoms["H"] * known["H2"].molar_mass / 2


@dataclass(frozen=True)
class Case:
    """A tube with given temperatures and pressures, for 1 kg/s of hydrocarbon."""

    name: str
    feed: dict[str, float]  # by mass; the first is the one whose conversion counts
    steam_ratio: float
    volume: float  # m3
    temperatures: dict[float, float]  # K, by the share of the length
    pressures: tuple[float, float]  # Pa, at the ends
    conversion: float | None = None
    measured: dict[str, float] = field(default_factory=dict)  # wt% of the feed

    @property
    def flows(self) -> dict[str, float]:
        water = self.steam_ratio / built_in_species()["H2O"].molar_mass
        return {j: share / molar_mass(j) for j, share in self.feed.items()} | {"H2O": water}

    def temperature(self, along: float) -> float:
        return float(np.interp(along, list(self.temperatures), list(self.temperatures.values())))

    def pressure(self, along: float) -> float:
        return float(np.interp(along, (0, 1), self.pressures))

    @property
    def lengths(self) -> list[float]:
        """Of the stretches between the kinks of its profile."""
        return [end - start for start, end in pairwise(self.temperatures)]


def coil(
    name: str, feed: dict[str, float], outlet: float, steam_ratio: float = 0.3, seconds: float = 0.3
) -> Case:
    """An assumed industrial coil: from 900 K to `outlet` in degC, most steeply at first, and from 2.4 to 1.8 bar."""
    temperatures = {
        x: 900 + (outlet + _CELSIUS - 900) * share for x, share in {0: 0, 0.3: 0.65, 1: 1}.items()
    }
    case = Case(name, feed, steam_ratio, 0.0, temperatures, (2.4e5, 1.8e5))
    return replace(case, volume=seconds * 1.3 * sum(case.flows.values()) * GAS_CONSTANT * 1060 / 2.1e5)


def ghent(public: Path) -> list[Case]:
    """Propane in the bench reactor, between its first and last thermocouple. Yields are scaled to their total."""
    table, cases = pd.read_csv(public / "ghent_propane/injections.csv", index_col="injection"), []
    for degrees, numbers in _GHENT_INJECTIONS.items():
        rows = table.loc[[f"{degrees}-{number}" for number in numbers]]
        yields = (100 * rows.loc[:, "H2":"C5plus"].drop(columns="CO").div(rows["total"], axis=0)).mean()
        first, last = rows["T_0.19m_degC"].mean(), rows["T_1.43m_degC"].mean()
        profile = {0.19: first, 0.38: degrees, 1.24: degrees, 1.43: last}
        temperatures = {(z - 0.19) / 1.24: value + _CELSIUS for z, value in profile.items()}
        volume = 1.24 * np.pi * 0.003**2 / (0.130 / 3600)
        conditions = ({"C3H8": 1.0}, 60 / 130, volume, temperatures, (1.7e5, 1.7e5))
        cases.append(Case(f"Ghent {degrees}", *conditions, 1 - yields.pop("C3H8") / 100, yields.to_dict()))
    return cases


def froment(public: Path, which: str) -> Case:
    """Ethane in the `pilot` or the `industrial` coil. No profile is published, so only the selectivity counts."""
    row = pd.read_csv(public / "froment_ethane/yields.csv", index_col="case").loc[which]
    is_pilot = which == "pilot"
    case = coil(f"Froment {which}", {"C2H6": 1.0}, 835, 0.4, 0.5 if is_pilot else 0.7)
    ends = (2.07 if is_pilot else row["inlet_atm"], row["outlet_atm"])
    return replace(
        case,
        pressures=(ends[0] * _ATMOSPHERE, ends[1] * _ATMOSPHERE),
        conversion=row["conversion_pct"] / 100,
        measured=row[["H2", "CH4", "C2H4", "C3H6", "C4H6"]].dropna().to_dict(),
    )


def unmeasured() -> list[Case]:
    """Feeds for which only the parent can speak."""
    return [
        coil("ethane", {"C2H6": 1.0}, 865),
        coil("n-butane", {"nC4H10": 1.0}, 850, 0.4),
        coil("isobutane", {"iC4H10": 1.0}, 850, 0.4),
        coil("n-pentane", {"C5H12": 1.0}, 835, 0.5),
        coil("isopentane", {"iC5H12": 1.0}, 835, 0.5),
        coil("n-hexane", {"nC6H14": 1.0}, 830, 0.5),
    ]


def naphtha(outlet: float) -> Case:
    feed = {PIONA[key]: share / 100 for key, share in NAPHTHA.items()}
    return coil(f"naphtha {outlet:g}", {"C5H12": feed.pop("C5H12")} | feed, outlet, 0.5)


def rms(misses: object) -> float:
    """Return the root mean square of an array or a table, without what was not measured (NaN)."""
    return float(np.sqrt(np.nanmean(np.square(np.asarray(misses, dtype=float)))))
