"""Suggest the quantity or stream that each column of an export reads. The user confirms every match."""

import math
import re
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import pandas as pd

from olefin.app.answer import Answer
from olefin.app.studies import warm
from olefin.app.subject import Subject
from olefin.errors import InputError
from olefin.estimation.network import network_in
from olefin.estimation.unit_slips import distance, usual_value
from olefin.flowsheets.files.description import Description
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.tags import read_tags
from olefin.plant_data.exports.overview import overview_of
from olefin.plant_data.files.tables import fold
from olefin.plant_data.units import parse_unit
from olefin.reports.page import Page
from olefin.reports.tables.sections import Section, significant

MOST_OPEN = 200  # columns that are offered at once; a whole historian's export has thousands
_NEAR = math.log(1.5)  # of a reading to the value at the plant file's inputs
_GOOD = 1.0  # the least score of a suggestion that is filled in
_LIKE_TAG, _LIKE_STREAM = (
    0.75,
    0.6,
)  # the least likeness of two names; a stream's is in words, so it differs more
_CLEAR = 0.25  # in score, by which a suggestion must lead the next
_SHORT = {
    "temperature": "t ti tt tc tic temp",
    "pressure": "p pi pt pc pic press",
    "flow": "f fi ft fc fic rate",
    "inlet": "in",
    "outlet": "out",
    "outlet temperature": "cot",
    "outlet pressure": "cop",
    "pressure drop": "dp pdi",
    "oxygen": "o2",
    "firebox": "box",
}
_MEANS = {short: words.split() for words, shorts in _SHORT.items() for short in shorts.split()}


class Offer(NamedTuple):
    """A suggested match. `reads` is filled in only where one candidate leads clearly."""

    reads: str = ""
    unit: str = ""
    sigma: str = ""
    why: str = ""


class Open(NamedTuple):
    column: str
    mean: str
    offer: Offer
    is_ignored: bool = False


class Matching(NamedTuple):
    open: list[Open]
    unknown: int  # of the columns that are neither matched nor ignored
    absent: list[str]  # the tags that have no column
    choices: list[str]
    version: str | None  # of the file that holds the tags


def match(subject: Subject) -> Answer:
    version = warm.folder.version(subject.file)
    overview = overview_of(warm.readings_in(subject.data, warm.options_of(subject)))
    matcher = _OfNetwork(subject) if subject.is_network else _OfPlant(warm.plant_of(subject))
    columns, matched, strays = overview.tags.assign(unit=overview.tags["unit"].fillna("")), [], []
    read = set(map(fold, columns.index))
    absent = [tag for tag in matcher.tags if fold(tag) not in read | matcher.ignored]
    known = {fold(tag): reads for tag, reads in matcher.tags.items() if fold(tag) not in matcher.ignored}
    for column, row in columns.iterrows():
        if fold(column) in known:
            reads, unit = known[fold(column)]
            matched.append([column, reads, significant(row["mean"]), row["unit"] or unit])
        else:
            strays.append(column)
    strays.sort(key=lambda column: fold(column) in matcher.ignored)
    warm.step("Looking for matches")
    offers = []
    for column in strays[:MOST_OPEN]:
        (mean, unit), is_ignored = columns.loc[column, ["mean", "unit"]], fold(column) in matcher.ignored
        offer = Offer(unit=unit) if is_ignored else matcher.offer(column, mean, unit, absent)
        offers.append(Open(column, f"{significant(mean)} {unit}".strip(), offer, is_ignored))
    count = sum(fold(column) not in matcher.ignored for column in strays)
    table = Section("Matched columns", ["Column", "Reads", ">Mean", "Unit"], matched)
    page = Page("Columns", overview.summary(), [], lead=[table])
    return Answer(overview, page, Matching(offers, count, absent, matcher.choices, version))


def check_tags(subject: Subject, content: Mapping[str, Any]) -> None:
    """Raise `InputError` if the plant could not be built with these tags."""
    plant = warm.plant_of(subject)
    read_tags(Description.of(content, plant.folder, plant.unit_types).read().tables, plant.quantities)


def _words(name: str) -> set[str]:
    return {word for part in re.findall(r"[^\W_]+", name.casefold()) for word in _MEANS.get(part, [part])}


def _likeness(first: str, second: str) -> float:
    first, second = (re.sub(r"[\W_]", "", name.casefold()) for name in (first, second))
    return SequenceMatcher(None, first, second).ratio()


def _best(scored: list[tuple[float, Offer]], unit: str) -> Offer:
    ranked: dict[str, tuple[float, Offer]] = {}
    for score, offer in sorted(scored, key=lambda pair: -pair[0]):
        ranked.setdefault(offer.reads, (score, offer))
    top = list(ranked.values())[:3]
    if top and top[0][0] >= _GOOD and (len(top) == 1 or top[0][0] - top[1][0] >= _CLEAR):
        return top[0][1]
    return Offer(unit=unit, why="Perhaps " + ", ".join(offer.reads for _, offer in top) if top else "")


class _OfPlant:
    def __init__(self, plant: Plant) -> None:
        self._plant, self._entries = plant, plant.spec.tables.tags
        self.tags = {name: (entry.quantity, entry.unit) for name, entry in self._entries.items()}
        self.ignored = set(map(fold, plant.spec.tables.ignored_tags))
        self.choices = list(dict.fromkeys([*plant.quantities.eager, *plant.quantities]))
        self._words = {name: _words(name) for name in self.choices}
        self._usual = set(plant.quantities.eager)

    def offer(self, column: str, mean: float, unit: str, absent: list[str]) -> Offer:
        scored = []
        for score, name, like, why in self._candidates(column, absent):
            peer = like or self._peer(name)
            if fit := self._fit(name, mean, unit, peer):
                sigma = self._entries[peer].sigma if peer and self._entries[peer].unit == fit[1] else None
                offer = Offer(name, fit[1], "" if sigma is None else str(sigma), why)
                scored.append((score + 0.2 * (1 - fit[0] / _NEAR), offer))
        return _best(scored, unit)

    def _candidates(self, column: str, absent: list[str]) -> Iterator[tuple[float, str, str, str]]:
        """Yield each candidate's score, its quantity, the tag that it resembles, and the reason."""
        words, entries = _words(column), self._entries
        for tag in absent:
            if (likeness := _likeness(column, tag)) >= _LIKE_TAG:
                why = f"Its name is like {tag}, which has no column"
                yield 2 * likeness - 0.5 + (likeness == 1), entries[tag].quantity, tag, why
        for name, own in self._words.items():
            if not (shared := own & words):
                continue
            is_owners = _words(name.partition(".")[0]) <= words
            if len(shared) > is_owners and (is_owners or name in self._usual):
                score = 0.5 * is_owners + len(shared) / len(own | words) + 0.3 * (name in self._usual)
                yield score - 0.5 * (not is_owners), name, "", "By its name and its value"
        for tag, entry in entries.items():  # named as another unit's tag is
            owner, _, key = entry.quantity.partition(".")
            before, is_named, after = tag.casefold().partition(owner.casefold())
            if is_named and (
                found := re.fullmatch(f"{re.escape(before)}(.+){re.escape(after)}", column, re.I)
            ):
                for other in (unit for unit in self._plant.spec.units if fold(unit) == fold(found[1])):
                    if f"{other}.{key}" in self._words:
                        yield 2.5, f"{other}.{key}", tag, f"It is named as {tag} is"

    def _peer(self, name: str) -> str:
        """Find a tag that measures the same quantity on any unit."""
        key = name.partition(".")[2]
        return next((tag for tag, own in self._entries.items() if own.quantity.partition(".")[2] == key), "")

    def _fit(self, name: str, mean: float, unit: str, peer: str) -> tuple[float, str] | None:
        """Find a unit in which the reading is near the quantity's value. Return the distance and that unit."""
        plant = self._plant
        if pd.isna(mean) or not plant.has(name):
            return None
        kind, value = plant.quantities[name].kind, usual_value(plant, name)
        for spelling in [unit] if unit else [*([self._entries[peer].unit] if peer else []), *kind.spellings]:
            try:
                own = parse_unit(spelling, kind, plant.spec.tables.data.standard_conditions)
            except InputError:
                continue
            if (apart := distance(own.to_si(mean), value)) < _NEAR:
                return apart, spelling
        return None


class _OfNetwork:
    def __init__(self, subject: Subject) -> None:
        network = network_in(warm.folder.path(subject.file), warm.path_of(subject.nodes), None, True)
        self.tags = {meter.tag: (name, meter.unit) for name, meter in network.meters.items()}
        self.ignored = set[str]()
        self._streams = [stream for stream in network.streams if not stream.is_stock]
        self.choices = [stream.name for stream in self._streams]

    def offer(self, column: str, mean: float, unit: str, absent: list[str]) -> Offer:
        scored = []
        for stream in self._streams:
            tag = stream.meter.tag if stream.meter else ""
            if tag and tag not in absent:
                continue
            likeness, like = max((_likeness(column, name), name) for name in (stream.name, tag))
            reading = stream.readings.get("flow")
            if likeness >= _LIKE_STREAM and not (reading and distance(mean, reading.value) > _NEAR):
                why = f"Its name is like {like}" + ", which has no column" * (like == tag)
                scored.append((2 * likeness - 0.5 + (likeness == 1), Offer(stream.name, unit, "", why)))
        return _best(scored, unit)
