"""Rows among an export's samples that hold none: a logger's own records, totals, and the notes of a footer."""

import re

from olefin.plant_data.exports.times import is_time
from olefin.plant_data.files.numerals import is_number

SYSTEM, TOTAL, NOTE = "the logger's own records", "totals", "a footer"

_SYSTEM = re.compile(r"\$\w+\$")  # as WinCC's $RT_OFF$ and $RT_COUNT$
_TOTAL = re.compile(
    r"\b(?:(?:sub)?totals?|sum|average|avg|mean|median|min|minimum|max|maximum|count|std|stdev|deviation|"
    r"summe|gesamt|mittelwert|soma|suma|somme|média|promedio|moyenne|máximo|mínimo)\b",
    re.IGNORECASE,
)
# Of a cell that can be taken for a time without a closer look, unlike "3 records".
starts_like_time = re.compile(r"\d(?!\d* [^\W\d]{4})").match


def is_system(name: str) -> bool:
    return bool(_SYSTEM.fullmatch(name))


def is_total(label: str) -> bool:
    return bool(_TOTAL.search(label))


def kind_of_row(cells: list[str], times: list[int], values: list[int], tag: int | None) -> str | None:
    """Classify a row that holds no samples. Return None for a sample, and for what may be a damaged one."""

    def filled(columns: list[int]) -> list[str]:
        return [cells[k] for k in columns if k < len(cells) and cells[k]]

    label, stamps = next(filter(None, cells), ""), filled(times)
    if any(map(is_system, filled([0 if tag is None else tag]))):
        return SYSTEM
    if len(cells) <= max(values) and label.isalpha() and stamps and all(map(str.isdigit, stamps)):
        return TOTAL if is_total(label) else NOTE  # such as "Records,3", whose count stands under the times
    if any(map(is_time, stamps)):
        return None
    if any(map(is_total, [label, *stamps])) and not any(map(starts_like_time, stamps)):
        return TOTAL
    if not any(map(is_number, filled(values))):
        return None if any(map(starts_like_time, stamps)) else NOTE
    is_labelled = bool(stamps) and all(text[0].isalpha() and not re.search(r"\d", text) for text in stamps)
    return NOTE if is_labelled else None
