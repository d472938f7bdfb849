"""Knowing a long table by what its columns hold, whatever they are called."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from olefin.plant_data.conditioning.quality import is_quality_word
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.exports.header_words import QUALITY, TAG, UNIT, VALUE, word_of
from olefin.plant_data.exports.heading import Heading
from olefin.plant_data.files.numerals import is_number
from olefin.plant_data.files.tables import Column
from olefin.plant_data.files.unit_rows import is_unit

_OF_TAGS = re.compile(
    r"(?:tag|point|item|signal|var|variable|value) ?(?:id|index|no|nr)\.?|"
    r"(?:channel|ch|sensor|meter) ?(?:id|index|no|nr|name)?\.?|id"
)
_OF_VALUES = re.compile(
    r"(?:var|tag|real|float|double|num|numeric|measured|process|mess|ist)? ?(?:value|wert)|result"
)
_INSTRUMENT = re.compile(r"[^\W\d]{2}[-_.]?\d\d")  # as in FI-101 or 41TI0007.PV


def roles_by_shape(top: Heading, columns: list[Column], times: list[int]) -> dict[str, list[Column]]:
    """Guess each column's role from its first samples. Without a TAG, nothing shows that the table is long."""
    stamps = [" ".join(row.cells[j] for j in times) for row in top.samples]
    roles: dict[str, list[Column]] = {TAG: [], VALUE: [], QUALITY: [], UNIT: []}
    worded, headed = [], []
    for column in (column for column in columns if top.role(column.header) is None):
        cells, word = top.under(column.index), word_of(column.header)
        is_full, is_text = len(cells) == len(stamps), bool(cells) and not any(map(is_number, cells))
        # Tags may go by number. A count of the rows never repeats one.
        is_numbered = (
            _OF_TAGS.fullmatch(word) and all(map(str.isdigit, cells)) and len(set(cells)) < len(cells)
        )
        if _OF_VALUES.fullmatch(word):
            headed.append(column)
        elif is_text and all(map(is_quality_word, cells)):
            roles[QUALITY].append(column)
        elif is_text and all(map(is_unit, cells)) and max(map(len, cells)) > 1:
            roles[UNIT].append(column)
        elif is_full and (is_text or is_numbered) and parts_rows(stamps, cells):
            roles[TAG].append(column)
        elif is_full and (is_text or is_numbered):
            worded.append(column)
        else:
            roles[VALUE].append(column)
    has_value = bool(headed) or any(top.role(column.header) == VALUE for column in columns)
    # Whole numbers under "Meter" may be its readings, so only texts are taken on their header's word alone.
    named = [
        c
        for c in worded
        if _OF_TAGS.fullmatch(word_of(c.header)) and not "".join(top.under(c.index)).isdigit()
    ]
    tags = roles[TAG] or (worded if has_value else named)
    tags = [c for c in tags if all(map(_INSTRUMENT.search, top.under(c.index)))] or tags
    if any(_INSTRUMENT.search(column.name) for column in roles[VALUE]):  # the header names the tags
        tags = []
    # A column of text may be the values of a dead meter, so the other numbers are not taken for granted.
    values = headed or [column for column in (*roles[VALUE], *worded) if column not in tags]
    return roles | {TAG: tags, VALUE: values}


def taken_for_tags(header: str) -> str:
    return f"The column '{header}' was taken to name the tag of each row."


def parts_rows(times: Sequence[object], names: Sequence[str]) -> bool:
    """Tell whether many rows repeat a time, and the names tell nearly all of those apart."""
    repeats = len(times) - len(set(times))
    left = len(times) - len(set(zip(times, names, strict=True)))
    return 5 * repeats >= len(times) > 0 and 5 * left < repeats


def columns_of_names(signals: Mapping[str, Signal]) -> dict[str, bool]:
    """Find the columns of a wide table that hold only texts, each with whether those are surely tags."""
    found = {}
    has_tags_in_header = any(map(_INSTRUMENT.search, signals))
    for header, signal in signals.items():
        if len(signal.reasons) < len(signal) or len(names := set(signal.reasons)) < 2:
            continue
        in_turn = signal.reasons[np.argsort(signal.times, kind="stable")]
        # Raw samples seldom share a time. Their tags take turns, which batches or grades do not.
        takes_turns = np.count_nonzero(in_turn[1:] != in_turn[:-1]) >= len(names)
        found[header] = not has_tags_in_header and (
            parts_rows(signal.times.tolist(), signal.reasons.tolist())
            or (bool(takes_turns) and all(map(_INSTRUMENT.search, names)))
        )
    return found
