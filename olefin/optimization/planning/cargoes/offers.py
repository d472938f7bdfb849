"""A table of offered cargoes, checked against a plant."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.files.analyses import PIONA, SAMPLE, numbers_of
from olefin.flowsheets.money.heating_values import heats_of
from olefin.flowsheets.money.price_checks import odd_prices
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, listing, prefixed
from olefin.optimization.planning.break_even import feed_named
from olefin.optimization.planning.cases import Cases, read_cases
from olefin.optimization.planning.checked_cases import BASE, DURATION, hours_of
from olefin.optimization.planning.sheets.case_sheet import CARGOES
from olefin.optimization.planning.sheets.cells import in_unit
from olefin.plant_data import units
from olefin.plant_data.files.tables import Column, fold
from olefin.plant_data.price_reading import Basis, read_price
from olefin.plant_data.toml_file import at
from olefin.properties.piona import lumped, piona_key
from olefin.unit_models.piping.shares import REST

FEED, AMOUNT, PRICE, SUPPLY = "feed", "amount", "price", "supply"
EXTRA, WITHIN = "extra", "within limit"
_COLUMNS = (FEED, AMOUNT, PRICE, DURATION, SUPPLY, SAMPLE, PIONA)
_ROUNDING = 0.01  # of a whole composition's sum


@dataclass(frozen=True)
class Offer:
    """One offered cargo."""

    name: str
    feed: str
    tonnes: float
    price: float  # for each tonne
    hours: float
    is_extra: bool
    shares: dict[str, float]  # by mass; none if it is of the usual quality
    warnings: tuple[Notice, ...] = ()


def read_offers(plant: Plant, given: Cases) -> list[Offer]:
    """Read a table of cargoes, and check each against the plant."""
    table, offers = read_cases(given, CARGOES), []
    folder = Path(given).parent if isinstance(given, str | os.PathLike) else Path()
    with at(table.source):
        keys = {column: _key(plant, column) for column in table.columns}
        for name, cells in table.cases.items():
            with at(f"cargo '{name}'"):
                own = {keys[column][0]: in_unit(value, keys[column][1]) for column, value in cells.items()}
                if len(own) < len(cells):
                    raise InputError("two of its columns differ only in spelling")
                if name == BASE:
                    raise InputError("the results give this name to the unchanged plant; choose another")
                offers.append(_offer(plant, name, own, folder))
    return offers


def _key(plant: Plant, header: str) -> tuple[str, str | None]:
    column = Column(0, header)
    name = column.name.removeprefix("composition.").removeprefix(f"{PIONA}.")
    known = {fold(key): key for key in (*plant.spec.mechanism.species, *_COLUMNS)}
    if fold(name) not in known and not piona_key(name):
        hint = suggestion(name, [*_COLUMNS, *plant.spec.mechanism.species])
        raise InputError(f"the column '{header}' is no term of a cargo, species or PIONA lump{hint}")
    return known.get(fold(name), name.upper()), column.unit


def _offer(plant: Plant, name: str, given: dict[str, Any], folder: Path) -> Offer:
    if len(plant.feeds) == 1:
        given.setdefault(FEED, next(iter(plant.feeds)))
    if lacking := [key for key in (FEED, AMOUNT, PRICE, DURATION) if key not in given]:
        raise InputError(f"it has no {lacking[0]}")
    feed = feed_named(plant, given.pop(FEED))
    with at(AMOUNT):
        if (tonnes := units.parse_value(given.pop(AMOUNT), units.MASS) / 1000) <= 0:
            raise InputError("it must be above zero")
    with at(DURATION):
        hours = hours_of(given.pop(DURATION))
    quoted = given.pop(PRICE)
    if (supply := fold(str(given.pop(SUPPLY, EXTRA)))) not in (EXTRA, WITHIN):
        raise InputError(f"its {SUPPLY} is '{EXTRA}' or '{WITHIN}', not '{supply}'")
    shares, warnings = dict[str, float](), tuple[Notice, ...]()
    if given and plant.spec.units[feed].config.get("lumps"):
        found = lumped(_analysis(plant, feed, name, given, folder), plant.spec.mechanism)
        shares, warnings = found.shares, tuple(prefixed(f"{name}: ", own) for own in found.warnings)
    elif given:
        shares = _composition(plant, feed, given)
    with at(PRICE):
        if not (price := read_price(quoted, _price_basis(plant, feed, shares))).is_flat:
            raise InputError("a cargo has one price, with no tiers")
    warnings += tuple(odd_prices(plant, [(f"The price of the cargo '{name}'", name, price)]))
    return Offer(name, feed, tonnes, price.rates[0], hours, supply == EXTRA, shares, warnings)


def _price_basis(plant: Plant, feed: str, shares: Mapping[str, float]) -> Basis:
    """Give a cargo of another quality its own heating values, and not the usual feed's density."""
    basis = plant.price_basis(plant.feeds[feed].price)
    if not shares:
        return basis
    species, masses = dict(plant.spec.units[feed].config.get("lumps", ())), defaultdict[str, float](float)
    for part, share in shares.items():
        masses[species.get(part, part)] += share
    higher, lower = heats_of(plant.model.fs.gas, masses)
    return replace(basis, higher=higher, lower=lower, density=None)


def _analysis(plant: Plant, feed: str, name: str, given: dict[str, Any], folder: Path) -> Mapping[str, Any]:
    """Find a cargo's PIONA analysis: its own lumps, or a sample in a laboratory's file or the plant file."""
    file, sample = given.pop(PIONA, None), given.pop(SAMPLE, None)
    if unknown := [key for key in given if not piona_key(key)]:
        raise InputError(f"{feed} is known by its PIONA analysis, which has no {unknown[0]}")
    if given and (file or sample):
        raise InputError("give its lumps or name its sample, not both")
    if given:
        return given
    table = numbers_of(str(file), folder) if file else plant.spec.units[feed].options.piona
    samples = {fold(key): key for key, own in table.items() if isinstance(own, Mapping)}
    if not samples and sample is None:
        return table
    wanted = name if sample is None else str(sample)
    if fold(wanted) not in samples:
        hint = suggestion(wanted, samples.values())
        raise InputError(f"{file or 'the plant file'} has no sample '{wanted}'{hint}")
    return table[samples[fold(wanted)]]


def _composition(plant: Plant, feed: str, given: dict[str, Any]) -> dict[str, float]:
    """Read a cargo's mass fractions. A species left out is absent, but the feed's main one makes up the rest."""
    species, main = plant.spec.mechanism.species, plant.spec.units[feed].config["species"][0]
    if unknown := [key for key in given if key not in species]:
        raise InputError(f"{feed} is known by its composition, so give species in place of {unknown[0]}")
    rest = [j for j, value in given.items() if fold(str(value)) == REST] or [main] * (main not in given)
    if len(rest) > 1:
        raise InputError(f"only one species can be the rest, not {listing(rest)}")
    stated = {j: value for j, value in given.items() if j not in rest}
    by_mass = any(units.MASS_FRACTION in units.kinds_of(str(x).partition(" ")[2]) for x in stated.values())
    shares = {}
    for j, value in stated.items():
        with at(j):
            shares[j] = units.parse_value(value, units.MASS_FRACTION if by_mass else units.MOLE_FRACTION)
            if shares[j] < 0:
                raise InputError(f"{value} is below zero")
    total = sum(shares.values())
    if total > 1 + _ROUNDING or (not rest and total < 1 - _ROUNDING):
        raise InputError(f"its species add up to {100 * total:.4g} {'wt%' if by_mass else 'mol%'}")
    shares |= dict.fromkeys(rest, max(1 - total, 0.0))
    masses = {j: x * (1.0 if by_mass else species[j].molar_mass) for j, x in shares.items() if x}
    return {j: mass / sum(masses.values()) for j, mass in masses.items()}
