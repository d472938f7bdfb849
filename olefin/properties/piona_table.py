"""A laboratory's analyses: a matrix of carbon numbers by families, a list, or a row for each sample."""

import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from olefin.errors import InputError
from olefin.plant_data.files.grid import open_grid
from olefin.plant_data.files.numerals import decimal_mark, parse_number
from olefin.plant_data.files.tables import Column, fold
from olefin.plant_data.files.text_file import LARGEST_IN_MEMORY
from olefin.plant_data.files.unit_rows import is_unit
from olefin.plant_data.toml_file import at
from olefin.properties.piona import piona_key

_MOST_ROWS, _MOST_COLUMNS = 5000, 500
_FAMILIES = {
    "P": r"n?p|(n|normal|linear)?(paraff?in|alkane)e?s?",
    "I": r"i|ip|(i|iso|branched)(paraff?in|alkane)e?s?",
    "O": r"o|(n|normal|i|iso|cyclo|cyclic|naphtheno|di)?(olefin|alkene)e?s?",
    "N": r"n|(naph?th?ene|cycloparaff?ine?|cycloalkane)s?",
    "A": r"a|arom(atic)?s?",
}
_TOTAL = r"(grand)?(totals?|sum|all)"
_NOT_COUNTED = rf"{_TOTAL}|unknowns?|unidentified|others?|oxygenates?|heavies"
_SAMPLE = r"(sample|cargo)?(name|id|no|number)?"
_NOTHING = r"[-\u2013\u2014]*|n\.?d\.?|trace|<\s*(0[.,]\d+|lod|loq)"
_OTHER_BASIS = re.compile(r"(vol|mol|\blv)[a-z]*[-. ]*(%|percent|pct)|% ?\(?(vol|mol|v\b)|\bv/v")
_BY_MASS = re.compile(r"(wt|mass|weight)[-. ]*\(?(%|percent|pct)|(%|by) ?\(?(wt|mass|weight)|\bm/m\b|\bw/w\b")
_ROUNDING = 0.5  # wt%, between a total and its entries


class _Cell(NamedTuple):
    text: str = ""
    line: int = 0


_Rows = list[list[_Cell]]


def read_analyses(path: Path) -> dict[str, Any]:
    """Read a table as one analysis in wt% by keys such as P5, or as several under their samples' names."""
    grid = open_grid(path, None, LARGEST_IN_MEMORY)
    lines = list(islice(grid.filled(), _MOST_ROWS + 1))
    with at(path):
        if len(lines) > _MOST_ROWS or any(any(cells[_MOST_COLUMNS:]) for _, cells in lines):
            raise InputError(f"an analysis has at most {_MOST_ROWS:,} rows and {_MOST_COLUMNS} columns")
        rows = [[_Cell(text, line) for text in cells[:_MOST_COLUMNS]] for line, cells in lines]
        texts = [cell.text for row in rows for cell in row]
        reader = _Reader(grid.decimal or decimal_mark(texts, grid.usual_decimal)[0], not grid.is_sheet)
        if not any(_BY_MASS.search(fold(text)) for text in _on_the_analysis(rows)):
            _refuse_other_basis(texts)
        if (found := reader.read(rows)) is None:
            reader.has_whole_rows = False
            found = reader.read([list(column) for column in zip_longest(*rows, fillvalue=_Cell())], True)
        if not found:
            raise InputError(
                "this is no PIONA table. It needs carbon numbers beside columns such as n-Paraffins and "
                "Isoparaffins, or keys such as P5 and I6 along a row or down a column"
            )
    return found


def _on_the_analysis(rows: _Rows) -> Iterator[str]:
    """Yield the cells of the analysis alone, so that sulphur in wt% cannot make a table in vol% pass as by mass."""
    heading = next((row for row in rows if sum(bool(_key(cell.text)) for cell in row) > 1), [])
    first = next((k for k, cell in enumerate(heading) if _key(cell.text)), 0)
    others = {
        k
        for k, cell in enumerate(heading)
        if not _key(cell.text)
        and (k > first or (_word(cell.text) and _BY_MASS.search(fold(cell.text)) and k))
    }
    for row in rows:
        label = next((cell.text for cell in row if cell.text), "")
        has_numbers = any(re.fullmatch(r"<? ?[\d.,]+", cell.text) for cell in row)
        is_heading = sum(bool(_carbons(cell.text)) for cell in row) > 2
        if heading or is_heading or not has_numbers or _key(label) or _carbons(label) or _family(label):
            yield from (cell.text for k, cell in enumerate(row) if k not in others)


def _is_other_basis(text: str) -> bool:
    return bool(_OTHER_BASIS.search(fold(text)))


def _refuse_other_basis(texts: list[str]) -> None:
    if text := next(filter(_is_other_basis, texts), None):
        raise InputError(f"the analysis must be in wt%, but the table says '{text}'")


def _word(text: str) -> str:
    """Reduce a heading to one word, without its unit, spaces and hyphens."""
    return re.sub(r"(wt|mass|weight)?%|[-\s.,:/]", "", fold(Column(0, text).name))


def _family(text: str) -> str | None:
    return next((key for key, words in _FAMILIES.items() if re.fullmatch(words, _word(text))), None)


def _carbons(text: str) -> str | None:
    found = re.fullmatch(r"c? ?([1-9]\d?)(?:[.,]0+)? ?(\+?)(?:-| and lighter)?", fold(text))
    return found[1] + found[2] if found else None


def _key(text: str) -> str | None:
    """Read a heading such as N6-1, iP6, nC5 or C6 aromatics as a PIONA key, or else give None."""
    name = re.sub(r"(?<=\d)[ _.](?=\d)", "-", Column(0, text).name)
    if piona_key(bare := re.sub(r"\s+|(wt)?\s*%", "", name)):
        return bare.upper()
    if found := re.fullmatch(r"([ni])c(\d\d?\+?)", _word(name)):
        return {"n": "P", "i": "I"}[found[1]] + found[2]
    found = re.fullmatch(r"c(?P<n>\d\d?\+?)(?P<family>[a-z]+)", _word(name))
    found = found or re.fullmatch(r"(?P<family>[a-z]+?)c?(?P<n>\d\d?\+?)", _word(name))
    return family + found["n"] if found and (family := _family(found["family"])) else None


def _at(row: list[_Cell], k: int) -> _Cell:
    return row[k] if k < len(row) else _Cell("", row[0].line)


class _Reader:
    def __init__(self, decimal: str | None, has_whole_rows: bool) -> None:
        self._decimal, self.has_whole_rows = decimal, has_whole_rows

    def read(self, rows: _Rows, is_turned: bool = False) -> dict[str, Any] | None:
        """Read the table under the first heading of families or of keys. Give None if there is no such row."""
        for k, row in enumerate(rows):
            if sum(bool(_key(cell.text)) for cell in row) > 1:
                return self._samples(row, self._under(row, rows[k + 1 :]), is_turned)
            if len({_family(cell.text) for cell in row} - {None}) > 1:
                return self._matrix(row, self._under(row, rows[k + 1 :]))
        return None

    def _under(self, heading: list[_Cell], rows: _Rows) -> _Rows:
        """Give the rows under a heading, and refuse one that has lost cells or was split at its decimal commas."""
        width = max(k for k, cell in enumerate(heading, start=1) if cell.text)
        for row in rows if self.has_whole_rows else ():
            is_remark = not any(cell.text for cell in row[1:]) and not _carbons(row[0].text)
            if not is_remark and (len(row) < width or any(cell.text for cell in row[width:])):
                raise InputError(f"line {row[0].line}: {len(row)} cells, but the header has {width}")
        return [row for row in rows if [cell.text for cell in row] != [cell.text for cell in heading]]

    def _number(self, cell: _Cell, heading: str) -> float:
        text = re.sub(r"\s*(wt)?\s*%$", "", fold(cell.text))
        with at(f"line {cell.line}, {heading}"):
            value = 0.0 if re.fullmatch(_NOTHING, text) else parse_number(text, self._decimal)
            if value is None:
                raise InputError(f"'{cell.text}' is not a number")
        return value

    def _samples(self, heading: list[_Cell], rows: _Rows, is_turned: bool) -> dict[str, Any]:
        keys = {k: key for k, cell in enumerate(heading) if (key := _key(cell.text))}
        keys = {k: key for k, key in keys.items() if not _is_other_basis(heading[k].text)}
        for k, key in keys.items():
            if list(keys.values()).count(key) > 1:
                raise InputError(f"line {heading[k].line}: {key} appears twice")
        named = [k for k, cell in enumerate(heading) if cell.text and re.fullmatch(_SAMPLE, _word(cell.text))]
        before = list(range(min(keys, default=0)))[:: -1 if is_turned else 1]
        found: dict[str, Any] = {}
        for row in rows:
            texts = [_at(row, k).text for k in keys]
            _refuse_other_basis(texts)
            if all(not text or is_unit(text) for text in texts) or not any(
                re.match(r"[\d.,]", t) for t in texts
            ):
                continue  # units, descriptions or a remark
            labels = [_at(row, k).text for k in (*named, *before) if _at(row, k).text]
            if any(map(_is_other_basis, labels)):
                continue
            name = next(iter(labels), "")
            if name in found or (found and not (name and all(found))):
                raise InputError(f"each sample needs a name of its own, and '{name}' is none")
            found[name] = {key: self._number(_at(row, k), key) for k, key in keys.items()}
        is_named = len(found) > 1 or (named and not is_turned and all(found))
        return found if is_named else next(iter(found.values()), {})

    def _matrix(self, heading: list[_Cell], rows: _Rows) -> dict[str, float]:
        families = {k: family for k, cell in enumerate(heading) if (family := _family(cell.text))}
        if "I" not in families.values():
            raise InputError("the table must give the isoparaffins apart from the normal ones")
        _refuse_other_basis([heading[k].text for k in families])
        words = [_word(heading[k].text) for k in families]
        for word in words:
            if words.count(word) > 1:
                raise InputError(f"there are two entries for {word}; keep one analysis, in wt%")
        label = max(
            (k for k in range(len(heading) + 1) if k not in families),
            key=lambda k: sum(bool(_carbons(_at(r, k).text)) for r in rows),
        )
        uncounted = {k for k, cell in enumerate(heading) if re.fullmatch(_NOT_COUNTED, _word(cell.text))}
        found: dict[str, float] = {}
        by_carbon: dict[str, dict[int, float]] = {}
        for row in rows:
            name, line = _at(row, label)
            if re.fullmatch(_TOTAL, _word(name)):
                for k in families:
                    self._check_total(_at(row, k), heading[k].text, sum(own[k] for own in by_carbon.values()))
            elif carbons := _carbons(name):
                if carbons in by_carbon:
                    raise InputError(f"line {line}: {name} appears twice; keep one analysis, in wt%")
                by_carbon[carbons] = {k: self._number(_at(row, k), heading[k].text) for k in families}
                for k, value in by_carbon[carbons].items():
                    found[families[k] + carbons] = found.get(families[k] + carbons, 0.0) + value
                others = set(range(min(families), len(heading))) - {label, *families, *uncounted}
                if stray := list(self._numbers(row, others)):
                    k = stray[0]
                    raise InputError(f"line {row[k].line}: '{heading[k].text}' is no family of a PIONA table")
            elif not re.fullmatch(_NOT_COUNTED, _word(name)) and len([*self._numbers(row, {*families})]) > 1:
                raise InputError(f"line {line}: '{name}' is no carbon number")
        return {key: value for key, value in found.items() if value}

    def _numbers(self, row: list[_Cell], among: set[int]) -> Iterator[int]:
        return (k for k in sorted(among) if re.fullmatch(r"[\d.,]*[1-9][\d.,]* ?%?", _at(row, k).text))

    def _check_total(self, cell: _Cell, heading: str, total: float) -> None:
        if cell.text and abs(self._number(cell, heading) - total) > _ROUNDING:
            raise InputError(
                f"line {cell.line}: the total of {heading} is {cell.text}, but its entries add up to {total:.4g}"
            )
