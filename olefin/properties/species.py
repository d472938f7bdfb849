"""Pure-component data: elements, molar mass, and ideal-gas heat capacity and enthalpy."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal, Self, get_args

from pydantic import Field, model_validator
from pyomo.core.expr.numvalue import NumericValue
from pyomo.environ import cosh, log, sinh, tanh

from olefin.errors import InputError
from olefin.plant_data.toml_file import Section, read_toml, validated
from olefin.properties.boiling import Boiling

DATA = Path(__file__).with_name("data")
CALORIE = 4.184  # J
GAS_CONSTANT = 8.314462618  # J/(mol K)
STANDARD_TEMPERATURE = 298.15  # K
FLUE_GASES = ("O2", "N2", "CO2", "H2O")
Family = Literal["paraffin", "olefin", "diolefin", "acetylene", "naphthene", "aromatic"]
FAMILIES = get_args(Family)
_ATOMIC_MASS = {"C": 12.011e-3, "H": 1.008e-3, "O": 15.999e-3, "N": 14.007e-3}  # kg/mol


def elements_of(formula: str) -> Counter[str]:
    if not re.fullmatch(r"([CHON]\d*)+", formula):
        raise InputError(f"'{formula}' is not a formula in C, H, O and N, such as C2H6")
    elements: Counter[str] = Counter()
    for element, count in re.findall(r"([CHON])(\d*)", formula):
        elements[element] += int(count or 1)
    return elements


def _is_paraffin(elements: Counter[str]) -> bool:
    return elements["H"] >= 2 * elements["C"] + 2


class SpeciesEntry(Section):
    """A species as data files give it; the units are stated in data/species.toml."""

    formula: str
    heat_of_formation: float
    heat_capacity: list[float]
    solid: bool = False
    boiling: Boiling | None = None
    family: Family | None = Field(default=None, repr=False)  # the digests in saved results rest on the repr

    @model_validator(mode="after")
    def _check(self) -> Self:
        elements = elements_of(self.formula)
        if self.family and (
            elements.keys() != {"C", "H"} or (self.family == "paraffin") != _is_paraffin(elements)
        ):
            raise InputError(f"{self.formula} cannot be of the family {self.family}")
        if len(self.heat_capacity) != (needed := 3 if self.solid else 5):
            raise InputError(f"heat_capacity needs {needed} coefficients")
        if not self.solid and min(self.heat_capacity[2], self.heat_capacity[4]) <= 0:
            raise InputError("the third and fifth coefficients of heat_capacity are temperatures, above zero")
        return self


@dataclass(frozen=True)
class Species:
    """A pure component, as an ideal gas or a solid.

    Attributes
    ----------
    name : str
        Its name in plant files and results, such as "C2H4".
    data : SpeciesEntry
        Its entry in the data file, with the keys of a kinetics file's `species` table.
    """

    name: str
    data: SpeciesEntry

    @cached_property
    def elements(self) -> Counter[str]:
        """The count of its atoms, by element."""
        return elements_of(self.data.formula)

    @cached_property
    def molar_mass(self) -> float:
        """Its molar mass, in kg/mol."""
        return sum(_ATOMIC_MASS[element] * count for element, count in self.elements.items())

    @property
    def is_gas(self) -> bool:
        """Whether it is anything but a solid."""
        return not self.data.solid

    @property
    def is_fuel(self) -> bool:
        """Whether it is hydrogen or a hydrocarbon."""
        return "H" in self.elements and set(self.elements) <= {"C", "H"}

    @property
    def family(self) -> Family | None:
        """A hydrocarbon's family. If its data state none, it is "paraffin" if its formula allows, or else "olefin"."""
        if not (self.is_fuel and self.elements["C"]):
            return None
        return self.data.family or ("paraffin" if _is_paraffin(self.elements) else "olefin")

    @property
    def is_unsaturated(self) -> bool:
        """Whether it is a hydrocarbon other than a paraffin or a naphthene, and so makes coke."""
        return self.family not in (None, "paraffin", "naphthene")

    def heat_capacity(self, temperature: NumericValue) -> NumericValue:
        """Give the heat capacity at constant pressure.

        Parameters
        ----------
        temperature : float or Pyomo expression
            In K, without Pyomo's units.

        Returns
        -------
        float or Pyomo expression
            In J/(mol K).
        """
        if self.data.solid:
            a, b, c = self.data.heat_capacity
            return CALORIE * (a + b * temperature + c / temperature**2)
        a, b, c, d, e = self.data.heat_capacity
        x, y = c / temperature, e / temperature
        return 1e-3 * (a + b * (x / sinh(x)) ** 2 + d * (y / cosh(y)) ** 2)

    def enthalpy(self, temperature: NumericValue) -> NumericValue:
        """Give the enthalpy, from the elements at 298.15 K.

        Parameters
        ----------
        temperature : float or Pyomo expression
            In K, without Pyomo's units.

        Returns
        -------
        float or Pyomo expression
            In J/mol.
        """
        return self._integral(temperature) + self._enthalpy_constant

    def entropy(self, temperature: NumericValue) -> NumericValue:
        """Give the entropy at constant pressure, from an arbitrary zero.

        Parameters
        ----------
        temperature : float or Pyomo expression
            In K, without Pyomo's units.

        Returns
        -------
        float or Pyomo expression
            In J/(mol K).
        """
        if self.data.solid:
            a, b, c = self.data.heat_capacity
            return CALORIE * (a * log(temperature) + b * temperature - c / 2 / temperature**2)
        a, b, c, d, e = self.data.heat_capacity
        x, y = c / temperature, e / temperature
        return 1e-3 * (
            a * log(temperature) + b * (x / tanh(x) - log(sinh(x))) - d * (y * tanh(y) - log(cosh(y)))
        )

    @cached_property
    def _enthalpy_constant(self) -> float:
        return CALORIE * self.data.heat_of_formation - self._integral(STANDARD_TEMPERATURE)

    def _integral(self, temperature: Any) -> Any:
        if self.data.solid:
            a, b, c = self.data.heat_capacity
            return CALORIE * (a * temperature + b / 2 * temperature**2 - c / temperature)
        a, b, c, d, e = self.data.heat_capacity
        return 1e-3 * (a * temperature + b * c / tanh(c / temperature) - d * e * tanh(e / temperature))


class _Library(Section):
    species: dict[str, SpeciesEntry]


@cache
def built_in_species() -> dict[str, Species]:
    library = validated(_Library, read_toml(DATA / "species.toml", newest_format=1))
    return {name: Species(name, entry) for name, entry in library.species.items()}
