"""A Cantera mechanism as a kinetics file: its hydrocarbon reactions, at the conditions of a cracking coil."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from olefin.errors import InputError
from olefin.properties.species import CALORIE, GAS_CONSTANT, STANDARD_TEMPERATURE, Species, built_in_species

_TEMPERATURES, _PRESSURE = np.linspace(900, 1200, 7), 2e5  # K, Pa
_COLLIDERS = {"H2O": 0.3, "H2": 0.2, "CH4": 0.1, "C2H4": 0.2, "C2H6": 0.2}  # by formula, as in a cracked gas
# J/mol of heat of formation. Up to C4, every common isomer is built in, and mechanisms have been tuned by this much.
_SAME_LIGHT_ISOMER, _SAME_ISOMER = 20e3, 3e3
_SHORT_LIFE = 1e-4  # s at 1050 K


def kinetics_text(path: Path, newest_format: int) -> str:
    """Write the reactions of hydrogen and hydrocarbons as the text of a kinetics file. Steam is taken as inert."""
    gas = _solution(path)
    kept = [s for s in gas.species() if s.composition.keys() <= {"C", "H"} and not s.charge]
    names, radicals = _built_in_names(kept), _radicals(gas, kept)
    taken = {*built_in_species()}
    for species in (species for species in kept if species.name not in names):
        name = re.sub(r"[\s+<>]", "_", species.name)
        while name in taken:
            name += "_"
        taken.add(names.setdefault(species.name, name))
    reactions = list(_reactions(gas, names))
    used = {name for equation, _ in reactions for name in equation.split()}
    own = [s for s in kept if names[s.name] in used and names[s.name] not in built_in_species()]
    span = f"{_TEMPERATURES[0]:g} to {_TEMPERATURES[-1]:g} K at {_PRESSURE / 1e5:g} bar"
    lines = [
        "# Imported from Cantera. Check each new species' `boiling`, and give it its `family`.",
        f"format = {newest_format}",
        f"name = {json.dumps(path.stem)}",
        f"source = {json.dumps(f'{path.name}, without oxygen and nitrogen, fitted over {span}')}",
        'accuracy = "have not been compared with a plant"',
        'energy_unit = "kJ/mol"',
        "reactions = [",
        *(
            f"    {{ number = {number}, equation = {json.dumps(equation)}, {rates} }},"
            for number, (equation, rates) in enumerate(reactions, start=1)
        ),
        "]\n\n[radicals]",
        *(f'{json.dumps(names[s.name])} = "{_formula(s)}"' for s in own if s.name in radicals),
        *(_entry(names[s.name], s) for s in own if s.name not in radicals),
    ]
    return "\n".join(lines) + "\n"


def _solution(path: Path) -> Any:
    try:
        import cantera
    except ImportError:
        raise InputError('reading a Cantera file needs Cantera: pip install "olefin[cantera]"') from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on small steps in its polynomials, which the fit smooths over
            gas = cantera.Solution(str(path.absolute()), transport_model=None)
    except cantera.CanteraError as error:
        raise InputError("Cantera cannot read it: " + " ".join(str(error).replace("*", "").split())) from None
    if not gas.n_reactions or gas.phase_of_matter not in ("gas", "unspecified", "supercritical"):
        raise InputError("its first phase must be a gas with reactions")
    return gas


def _formula(species: Any) -> str:
    counts = {element: round(species.composition.get(element, 0)) for element in "CHON"}
    return "".join(f"{element}{count if count > 1 else ''}" for element, count in counts.items() if count)


def _heat_of_formation(species: Any) -> float:
    return float(species.thermo.h(STANDARD_TEMPERATURE)) / 1e3


def _built_in_names(kept: list[Any]) -> dict[str, str]:
    """Match Cantera's species to the built-in ones, telling isomers apart by their heats of formation."""
    pairs = sorted(
        (abs(_heat_of_formation(species) - CALORIE * own.data.heat_of_formation), species.name, name)
        for name, own in built_in_species().items()
        for species in kept
        if own.is_gas and _formula(species) == own.data.formula
    )
    names: dict[str, str] = {}
    for gap, theirs, name in pairs:
        is_near = gap < (_SAME_LIGHT_ISOMER if built_in_species()[name].elements["C"] <= 4 else _SAME_ISOMER)
        if is_near and theirs not in names and name not in names.values():
            names[theirs] = name
    return names


def _mixture(gas: Any) -> np.ndarray:
    """Make a cracked gas with a trace of every species, so that each rate can be divided by its concentrations."""
    fractions = np.full(gas.n_species, 1e-20)
    for formula, share in _COLLIDERS.items():
        if isomers := [species for species in gas.species() if _formula(species) == formula]:
            fractions[gas.species_index(min(isomers, key=_heat_of_formation).name)] = share
    return fractions


def _radicals(gas: Any, kept: list[Any]) -> set[str]:
    """Find the radicals: species with an odd electron, and others as short-lived, such as carbenes."""
    gas.TPX = 1050, _PRESSURE, _mixture(gas)
    is_brief = dict(
        zip(gas.species_names, gas.destruction_rates * _SHORT_LIFE > gas.concentrations, strict=True)
    )
    return {s.name for s in kept if s.composition.get("H", 0) % 2 or is_brief[s.name]}


def _reactions(gas: Any, names: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Yield each equation with its rates. Duplicates are summed, and a third body or fall-off enters the rate."""
    reactions, mixture, summed = gas.reactions(), _mixture(gas), dict[str, Any]()
    states = []
    for temperature in _TEMPERATURES:
        gas.TPX = temperature, _PRESSURE, mixture
        states.append((gas.concentrations, gas.forward_rates_of_progress, gas.reverse_rates_of_progress))
    concentrations, *progress = map(np.array, zip(*states, strict=True))  # kmol/m3 is mol/L
    for k, reaction in enumerate(reactions):
        sides = (reaction.reactants, reaction.products)
        if not {*sides[0], *sides[1]} <= names.keys() or sides[0] == sides[1]:
            continue
        if reaction.orders:
            raise InputError(
                f"reaction {k + 1} ({reaction.equation}) has orders of its own, which olefin cannot take"
            )
        constants = [
            rates[:, k]
            / np.prod([concentrations[:, gas.species_index(j)] ** n for j, n in side.items()], axis=0)
            for rates, side in zip(progress, sides, strict=True)
        ]
        terms = (sorted((names[j], n) for j, n in side.items()) for side in sides)
        equation = " -> ".join(
            " + ".join(j if n == 1 else f"{n:.10f}".rstrip("0").rstrip(".") + f" {j}" for j, n in side)
            for side in terms
        )
        summed[equation] = summed.get(equation, 0.0) + np.array(constants)
    for equation, (forward, reverse) in summed.items():
        if (forward > 0).all():
            yield (
                equation,
                _arrhenius(forward)
                + (f", reverse = {{ {_arrhenius(reverse)} }}" if (reverse > 0).all() else ""),
            )


def _arrhenius(constants: np.ndarray) -> str:
    terms = np.column_stack(
        [np.ones_like(_TEMPERATURES), np.log(_TEMPERATURES), -1e3 / GAS_CONSTANT / _TEMPERATURES]
    )
    log_factor, exponent, energy = np.linalg.lstsq(terms, np.log(constants), rcond=None)[0]
    return f"A = {np.exp(log_factor):.7e}, n = {round(exponent, 6) + 0.0}, E = {energy:.6f}"


def _entry(name: str, species: Any) -> str:
    """Write a new species' table. For want of data, it boils like the built-in hydrocarbon nearest in mass."""
    boilers = [own for own in built_in_species().values() if own.is_fuel and own.data.boiling]
    like = min(boilers, key=lambda own: abs(1e3 * own.molar_mass - species.molecular_weight))
    assert like.data.boiling is not None
    temperatures = np.linspace(300, 1500, 25)
    capacity = fitted_heat_capacity(temperatures, np.array([*map(species.thermo.cp, temperatures)]), like)
    boiling = ", ".join(f"{key} = {value:g}" for key, value in like.data.boiling.model_dump().items())
    return (
        f'\n[species.{json.dumps(name)}]\nformula = "{_formula(species)}"\n'
        f"heat_of_formation = {_heat_of_formation(species) / CALORIE:.0f}\n"
        f"heat_capacity = [{', '.join(f'{x:.6g}' for x in capacity)}]\n"
        f"boiling = {{ {boiling} }} # an estimate: that of {like.name}"
    )


def fitted_heat_capacity(temperatures: np.ndarray, theirs: np.ndarray, like: Species) -> np.ndarray:
    """Fit a species' five coefficients to its heat capacities in J/(kmol K), starting from those of `like`."""

    def misfit(logs: np.ndarray) -> np.ndarray:
        a, b, c, d, e = np.exp(logs)
        x, y = c / temperatures, e / temperatures
        return (a + b * (x / np.sinh(x)) ** 2 + d * (y / np.cosh(y)) ** 2) / theirs - 1

    start = np.log(like.data.heat_capacity)
    return np.exp(least_squares(misfit, start, bounds=(start - 2, start + 2)).x)
