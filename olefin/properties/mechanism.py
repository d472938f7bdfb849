"""Reaction mechanisms, read from kinetics files and checked."""

import hashlib
import math
import os
import re
import tomllib
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from olefin.errors import InputError, suggestion
from olefin.messages import Notice
from olefin.plant_data import units
from olefin.plant_data.files.text_file import read_text
from olefin.plant_data.toml_file import Section, at, read_toml, validated
from olefin.properties.reactions import Reaction as Reaction
from olefin.properties.reactions import sides_of
from olefin.properties.species import DATA, FAMILIES, Species, SpeciesEntry, built_in_species, elements_of

FORMAT = 2
BUILT_IN = ("published", "calibrated", "full", "full_calibrated")
PIONA = {"P": "paraffin", "I": "paraffin", "O": "olefin", "N": "naphthene", "A": "aromatic"}
_CANTERA = (".yaml", ".yml")
_RANGE_KINDS = {"outlet_temperature": units.TEMPERATURE, "steam_ratio": units.MASS_RATIO}
_Positive = Annotated[float, Field(gt=0)]
_HEAVY_FEEDS = {"C4": "butane", "C5+": "naphtha"}
_SCREENING_SHARE, _ANOTHER_FEED = 0.1, 0.5  # of the moles, beyond what was checked
_RANGE_MARGIN, _FEED_MARGIN = (
    0.05,
    0.02,
)  # of a range, and a mole fraction: a reading's error is no extrapolation
_NO_CHANGE = 1e-9  # moles; the round-off of fractions that cancel


@dataclass(frozen=True)
class YieldError:
    """The error, at one sigma, of the yield that the kinetics predict for some species together."""

    name: str
    species: tuple[str, ...]
    sigma: float
    is_analysed: bool  # a share of the moles of all such species, as an analyser reads; else of its own yield


@dataclass(frozen=True, repr=False)
class Mechanism:
    """A checked reaction scheme, as `load_mechanism` gives it.

    Attributes
    ----------
    name, source, accuracy : str
        Text for the results: what it is called, where it comes from, and how well it is known to fit.
    species : dict of str to Species
        The species that flow, by name.
    radicals : dict
        Each radical's count of atoms by element.
    reactions : tuple of Reaction
        Each direction of each reaction.
    checked_range : dict
        The least and the most, in SI, at which it was compared with a plant: of `outlet_temperature`, `steam_ratio`
        and each `feed.SPECIES`.
    errors : tuple
        The stated errors of its yields, each with its `species` and its `sigma`.
    rate_errors : tuple of dict
        Independent errors of the rates. Each is one sigma of ln(rate), by reaction number.
    piona : dict of str to str
        The species that stands for each lump of a naphtha's analysis, such as P5 or I6.
    heat_transfer : {"effective", "physical"}
        The furnace model in which the rates were tuned.
    whole : Mechanism or None
        If this is a result of `for_feeds`, the scheme that it is a part of.
    """

    name: str = ""
    source: str = ""
    accuracy: str = ""
    species: dict[str, Species] = field(default_factory=built_in_species)
    radicals: dict[str, Counter[str]] = field(default_factory=dict)
    reactions: tuple[Reaction, ...] = ()
    checked_range: dict[str, tuple[float, float]] = field(default_factory=dict)
    errors: tuple[YieldError, ...] = ()
    rate_errors: tuple[dict[int, float], ...] = ()
    piona: dict[str, str] = field(default_factory=dict)
    heat_transfer: str = "effective"
    whole: "Mechanism | None" = None

    def __repr__(self) -> str:
        return f"<Mechanism '{self.name}': {len(self.reactions)} reactions, {len(self.radicals)} radicals>"

    @cached_property
    def reacting(self) -> list[str]:
        """The species, other than radicals, that take part in a reaction."""
        named = {name for reaction in self.reactions for name in reaction.reactants + reaction.products}
        return [name for name in self.species if name in named]

    @cached_property
    def digest(self) -> str:
        """A short hash, which is equal for mechanisms that give the same results."""
        if self.whole:
            return self.whole.digest
        later: list[Any] = [(r.number, r.exponent, r.moles) for r in self.reactions if r.exponent or r.moles]
        later += [name for name, own in self.species.items() if own.family == "naphthene"]  # they do not coke
        later += self.piona.items()
        return hashlib.sha256(repr((self.species, self.reactions, *later)).encode()).hexdigest()[:16]

    @property
    def notes(self) -> list[str]:
        """The note on these kinetics' accuracy, which every result that rests on them carries."""
        return [Notice(f"The {self.name} kinetics {self.accuracy}.", "kinetics_accuracy")] * bool(
            self.accuracy
        )

    def notes_in(self, heat_transfers: Collection[str]) -> list[str]:
        """Warn if the rates were tuned in another furnace model, whose errors the tuning makes up for.

        Parameters
        ----------
        heat_transfers : collection of str
            The models in use: "physical", "effective" or both.

        Returns
        -------
        list of str
            The note, or nothing.
        """
        is_tuned = bool(self.checked_range) and any(r.multiplier != 1 for r in self.reactions)
        words = (
            f"The {self.name} kinetics were tuned with the {self.heat_transfer} heat_transfer. With the other, "
            "analysed species move by up to about 0.5 mol%, which their stated errors leave out."
        )
        return [Notice(words, "kinetics_accuracy")] * (
            is_tuned and bool({*heat_transfers} - {self.heat_transfer})
        )

    def for_feeds(self, fed: Collection[str]) -> "Mechanism":
        """Drop the PIONA lumps that are neither fed nor made, and their reactions, which could never run.

        Parameters
        ----------
        fed : collection of str
            The species in the feeds.

        Returns
        -------
        Mechanism
            A smaller scheme with the same results, or the whole one if nothing can be dropped.
        """
        whole = self.whole or self
        absent = set(whole.piona.values()) - {*fed, *built_in_species()}
        while True:
            reactions = tuple(r for r in whole.reactions if absent.isdisjoint(r.reactants))
            if not (made := absent.intersection(j for r in reactions for j in r.products)):
                break
            absent -= made
        if not absent:
            return whole
        numbers = {reaction.number for reaction in reactions}
        errors = (replace(e, species=tuple(j for j in e.species if j not in absent)) for e in whole.errors)
        return replace(
            whole,
            species={name: own for name, own in whole.species.items() if name not in absent},
            reactions=reactions,
            errors=tuple(error for error in errors if error.species),
            rate_errors=tuple({k: x for k, x in own.items() if k in numbers} for own in whole.rate_errors),
            whole=whole,
        )

    def members(self, name: str) -> tuple[str, ...]:
        """List the species that a name stands for.

        Parameters
        ----------
        name : str
            Hydrogen or a hydrocarbon, a family such as "aromatic", or a cut such as "C4" or "C5+".

        Returns
        -------
        tuple of str
            The species.

        Raises
        ------
        InputError
            If the name is none of those.
        """
        return _members(name, self.species)

    def changes(self, names: list[str]) -> dict[int, float]:
        """Work out how many moles of some species each reaction makes.

        Parameters
        ----------
        names : list of str
            Species or radicals, which are counted together.

        Returns
        -------
        dict of int to float
            The net moles by reaction number, for the reactions that change their total.
        """
        totals = {r.number: sum(r.change.get(name, 0) for name in names) for r in self.reactions}
        return {number: moles for number, moles in totals.items() if abs(moles) > _NO_CHANGE}

    def checked(self, key: str, is_lenient: bool = False) -> tuple[float, float]:
        """Give the range of a furnace's quantity in which these kinetics were compared with a plant.

        Parameters
        ----------
        key : str
            "outlet_temperature", "steam_ratio" or "feed.SPECIES".
        is_lenient : bool, optional
            Widen each side by 5 % of the range, and a feed's by 2 mol% more.

        Returns
        -------
        tuple of float
            The least and the most in SI. They are infinite if the kinetics state no such range.
        """
        is_feed = key.startswith("feed.")
        if key not in self.checked_range and not (is_feed and any("feed." in k for k in self.checked_range)):
            return -math.inf, math.inf
        low, high = self.checked_range.get(key, (0.0, 0.0))
        margin = (_RANGE_MARGIN * (high - low) + _FEED_MARGIN * is_feed) * is_lenient
        return low - margin, high + margin

    def is_another_feed(self, furnace: Mapping[str, float]) -> bool:
        """Tell whether a feed is so unlike those checked that the other checked ranges say nothing of it.

        Parameters
        ----------
        furnace : mapping of str to float
            The feed's mole fractions, under keys such as "feed.C2H6". Other keys are ignored.

        Returns
        -------
        bool
            True if over half of its moles lie beyond the checked range, as a naphtha's do.
        """
        shares = ((x, self.checked(key)[1]) for key, x in furnace.items() if key.startswith("feed."))
        return sum(max(x - most, 0.0) for x, most in shares) > _ANOTHER_FEED

    def extrapolations(self, furnaces: Mapping[str, Mapping[str, float]]) -> list[str]:
        """Warn of furnaces that run where these kinetics were not compared with a plant.

        Parameters
        ----------
        furnaces : mapping
            By name, each furnace's `outlet_temperature`, `steam_ratio` and `feed.SPECIES`, in SI.

        Returns
        -------
        list of str
            A sentence for each range that is left, which names the furnaces.
        """
        outside: dict[str, dict[str, None]] = defaultdict(dict)
        for name, values in furnaces.items():
            is_another = self.is_another_feed(values)
            for key, value in values.items():
                least, most = self.checked(key, is_lenient=True)
                if least <= value <= most or (is_another and not key.startswith("feed.")):
                    continue
                (low, high), unit = self.checked(key), range_kind(key).unit
                span = f"{key.replace('_', ' ')} of {{}} is outside {unit.from_si(low):.5g} to {unit.show(high)},"
                outside["feed of {} is unlike those" if key.startswith("feed.") else span][name] = None
        sentences = [
            f"The {words.format(', '.join(names))} where the kinetics were checked."
            for words, names in outside.items()
        ]
        for cut, feed in _HEAVY_FEEDS.items():
            keys = [f"feed.{j}" for j in self.members(cut)]
            most = _SCREENING_SHARE + sum(self.checked_range.get(key, (0.0, 0.0))[1] for key in keys)
            if names := [name for name, own in furnaces.items() if sum(own.get(k, 0.0) for k in keys) > most]:
                sentences.append(
                    f"The results of {', '.join(names)} are screening grade: the kinetics have met no measured run "
                    f"on {feed}. `olefin calibrate` tunes them to yours."
                )
        return sentences


def range_kind(key: str) -> units.Kind:
    if key.startswith("feed."):
        return units.MOLE_FRACTION
    if key not in _RANGE_KINDS:
        raise InputError(f"unknown key{suggestion(key, [*_RANGE_KINDS, 'feed.C2H6'])}")
    return _RANGE_KINDS[key]


class _Rate(Section):
    A: _Positive
    n: float = 0.0
    E: float


class _ReactionEntry(_Rate):
    number: int
    equation: str
    reverse: _Rate | None = None


class _KineticsFile(Section):
    name: str = ""
    source: str = ""
    accuracy: str = ""
    based_on: str | None = None
    species: dict[str, SpeciesEntry] = {}
    radicals: dict[str, str] = {}
    energy_unit: str = ""
    reactions: list[_ReactionEntry] = []
    multipliers: dict[str, _Positive] = {}
    checked_range: dict[str, Annotated[list[Any], Field(min_length=2, max_length=2)]] = {}
    errors: dict[str, str] = {}
    rate_errors: list[dict[str, Annotated[float, Field(gt=-10, lt=10)]]] | None = None
    piona: dict[str, str] = {}
    heat_transfer: Literal["effective", "physical"] | None = None


def load_mechanism(kinetics: str | os.PathLike[str] = "published") -> Mechanism:
    """Read a reaction scheme, and check it.

    Parameters
    ----------
    kinetics : str or path
        The name of a built-in scheme, a kinetics file, or a Cantera mechanism that ends in `.yaml` or `.yml`.

    Returns
    -------
    Mechanism
        The scheme, with its species, reactions and stated errors.

    Raises
    ------
    InputError
        If it cannot be read, or a reaction does not balance. The message names the place and the cause.
    """
    path = DATA / f"{kinetics}.toml" if kinetics in BUILT_IN else Path(kinetics)
    if not path.exists():
        raise InputError(f"{path}: no such kinetics file; the built-in kinetics are: {', '.join(BUILT_IN)}")
    if path.suffix.lower() in _CANTERA:
        return imported(path)[0]
    content = read_toml(path, FORMAT)
    with at(path):
        return _mechanism(validated(_KineticsFile, content), path.stem)


def kinetics_file_text(kinetics: str | os.PathLike[str]) -> str:
    """Give the text of a kinetics file that is equivalent to `kinetics`, and needs no other file."""
    if kinetics in BUILT_IN:
        return f'format = {FORMAT}\nbased_on = "{kinetics}"\n'
    path = Path(kinetics)
    return imported(path)[1] if path.suffix.lower() in _CANTERA else read_text(path)


def imported(path: Path) -> tuple[Mechanism, str]:
    """Import and check a Cantera mechanism. Return it, and the text of an equivalent kinetics file."""
    from olefin.properties.cantera_import import kinetics_text  # few runs need its libraries

    with at(path):
        text = kinetics_text(path, FORMAT)
        content = {key: value for key, value in tomllib.loads(text).items() if key != "format"}
        return _mechanism(validated(_KineticsFile, content), path.stem), text


def _mechanism(file: _KineticsFile, fallback_name: str) -> Mechanism:
    if file.based_on not in (None, *BUILT_IN):
        raise InputError(f"based_on: unknown kinetics '{file.based_on}'{suggestion(file.based_on, BUILT_IN)}")
    base = load_mechanism(file.based_on) if file.based_on else Mechanism()
    species = base.species | {name: Species(name, entry) for name, entry in file.species.items()}
    radicals = dict(base.radicals)
    for name, formula in file.radicals.items():
        with at(f"radicals.{name}"):
            if name in species:
                raise InputError("this is already the name of a species")
            radicals[name] = elements_of(formula)

    elements = {name: entry.elements for name, entry in species.items()} | radicals
    reactions = {reaction.number: reaction for reaction in base.reactions}
    numbers = [entry.number for entry in file.reactions] + [-e.number for e in file.reactions if e.reverse]
    for number, count in Counter(numbers).items():
        if count > 1:
            raise InputError(f"reaction {number}: this number is used {count} times")
    for entry in file.reactions:
        with at("energy_unit"):
            unit = units.parse_unit(file.energy_unit, units.MOLAR_ENERGY)
        with at(f"reaction {entry.number} ({entry.equation})"):
            left, right, moles = sides_of(entry.equation, elements, radicals)
            own = [Reaction(entry.number, left, right, entry.A, unit.to_si(entry.E), 1.0, entry.n, moles)]
            if back := entry.reverse:
                if moles:
                    raise InputError("a reaction with fractions cannot be reversed")
                own.append(Reaction(-entry.number, right, left, back.A, unit.to_si(back.E), 1.0, back.n))
            if solids := [j for r in own for j in r.reactants if j in species and not species[j].is_gas]:
                raise InputError(f"{solids[0]} is a solid, and has no concentration")
        reactions |= {reaction.number: reaction for reaction in own}
    for number, multiplier in _by_reaction("multipliers", file.multipliers, reactions).items():
        reactions[number] = replace(reactions[number], multiplier=multiplier)
    rate_errors = base.rate_errors
    if file.rate_errors is not None:
        rate_errors = tuple(_by_reaction("rate_errors", own, reactions) for own in file.rate_errors)
    for key, name in file.piona.items():
        with at(f"piona.{key}"):
            _check_lump(key, name, species)

    ranges = {} if file.checked_range else dict(base.checked_range)
    for quantity, (low, high) in file.checked_range.items():
        with at(f"checked_range.{quantity}"):
            kind = range_kind(quantity)
            if quantity.startswith("feed.") and quantity.removeprefix("feed.") not in species:
                raise InputError(f"unknown species{suggestion(quantity.removeprefix('feed.'), species)}")
            ranges[quantity] = (units.parse_value(low, kind), units.parse_value(high, kind))
    errors = {error.name: error for error in base.errors}
    for key, text in file.errors.items():
        with at(f"errors.{key}"):
            errors[key] = _yield_error(key, text, species)
    words = (file.name or fallback_name, file.source, file.accuracy)
    mechanism = Mechanism(
        *(*words, species, radicals, (*reactions.values(),), ranges, (*errors.values(),)),
        rate_errors=rate_errors,
        piona=base.piona | file.piona,
        heat_transfer=file.heat_transfer or base.heat_transfer,
    )
    _check_steady_state_exists(mechanism)
    return mechanism


def _by_reaction(table: str, given: Mapping[str, float], reactions: Collection[int]) -> dict[int, float]:
    for key in given:
        if not key.removeprefix("-").isdecimal() or int(key) not in reactions:
            raise InputError(f"{table}: there is no reaction {key}")
    return {int(key): value for key, value in given.items()}


def _check_lump(key: str, name: str, species: Mapping[str, Species]) -> None:
    if not (lump := re.fullmatch(r"([PIONA])([1-9]\d?)", key)):
        raise InputError("write a family's letter (P, I, O, N or A) and a carbon number, as in I6")
    if name not in species:
        raise InputError(f"unknown species '{name}'{suggestion(name, species)}")
    if (species[name].family, species[name].elements["C"]) != (family := PIONA[lump[1]], int(lump[2])):
        raise InputError(f"{name} is no {family} with {lump[2]} carbons")


def _members(key: str, species: Mapping[str, Species]) -> tuple[str, ...]:
    fuels = {name: own.elements["C"] for name, own in species.items() if own.is_fuel}
    if key in fuels:
        return (key,)
    if key in FAMILIES:
        return tuple(j for j in fuels if species[j].family == key)
    if cut := re.fullmatch(r"C(\d+)(\+?)", key):
        return tuple(
            j for j, carbons in fuels.items() if carbons == int(cut[1]) or (cut[2] and carbons > int(cut[1]))
        )
    raise InputError(
        f"this is no species, family or cut such as C4 or C5+{suggestion(key, [*fuels, *FAMILIES])}"
    )


def _yield_error(key: str, text: str, species: Mapping[str, Species]) -> YieldError:
    members = _members(key, species)
    if not (given := re.fullmatch(r"\s*(\d{1,3}(?:\.\d*)?)\s*(mol)?\s*%\s*", text)):
        raise InputError(f"""write it like "50 %" of the yield, or like "0.6 mol%", not {text!r}""")
    if given[2] and key not in species:
        raise InputError("the error of a cut or a family is a share of its yield, in %")
    return YieldError(key, members, float(given[1]) / 100, bool(given[2]))


def _check_steady_state_exists(mechanism: Mechanism) -> None:
    if not mechanism.reactions:
        raise InputError("there are no reactions")
    groups = {f"the radical {name}": [name] for name in mechanism.radicals}
    if groups:
        groups["the pool of radicals"] = list(mechanism.radicals)
    for words, names in groups.items():
        signs = {moles > 0 for moles in mechanism.changes(names).values()}
        if len(signs) < 2:
            raise InputError(f"no reaction {'consumes' if True in signs else 'makes'} {words}")
