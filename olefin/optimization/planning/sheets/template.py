"""An Excel workbook of cases and cargoes for one plant, to fill in."""

import os
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from olefin.errors import InputError
from olefin.flowsheets import changeable
from olefin.flowsheets.changeable import Changeable, changeable_inputs, in_plain_words
from olefin.flowsheets.plant import Plant
from olefin.optimization.planning.cargoes.offers import EXTRA, WITHIN
from olefin.optimization.planning.checked_cases import OF_A_CASE
from olefin.optimization.planning.sheets.case_sheet import (
    BASE_VALUE,
    CARGOES,
    CASES,
    FORMAT,
    INPUT,
    SPARE_CASE,
    UNIT,
)
from olefin.optimization.planning.sheets.cells import NOT_SET
from olefin.plant_data.files.table_writer import as_sheet_text
from olefin.plant_data.files.text_file import replacing

_COLUMNS, _CHECKED = 8, 60  # of cases that are laid out, and of those that have the lists and hints
_CARGO_ROWS, _TOP = 20, 4  # the header's row
_DARK, _PALE, _GREY, _ENTRY = "1F3A56", "DCE6F1", "F2F2F2", "FFFDF0"
_OF_THE_CASE = OF_A_CASE[0].group
_FOLDED = (changeable.LIMITS, changeable.SET_POINTS, changeable.EQUIPMENT)
_HINTS = {changeable.SET_POINTS: "The optimiser moves it if it has limits; to hold it, set those."}
_TERMS = [*OF_A_CASE, Changeable("", "Notes", "", "", _OF_THE_CASE, (), "for you; they are not read")]


def write_template(plant: Plant, path: str | os.PathLike[str]) -> None:
    """Write an Excel workbook of cases and cargoes to fill in, which `what_if` and `cargo_values` then read.

    Parameters
    ----------
    plant : Plant
        Its inputs are listed in plain words, with their units and their values as the base. Nothing is solved.
    path : str or path
        A new .xlsx file.

    Raises
    ------
    InputError
        If the name does not end in .xlsx, or the file exists. It may hold someone's cases, so it is never replaced.
    """
    from openpyxl import Workbook

    if (path := Path(path)).suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the name must end in .xlsx")
    if path.exists():
        raise InputError(f"{path}: this file exists and was left alone; choose another name")
    book, inputs = Workbook(), changeable_inputs(plant)
    cases, cargoes, lists = (
        _Sheet(book.active),
        _Sheet(book.create_sheet()),
        _Lists(book.create_sheet("Lists")),
    )
    cases.begin(
        CASES,
        plant,
        f"A column is a case: name it in row {_TOP}, and fill in only what differs from the base.",
    )
    _lay_out_cases(cases, lists, plant, inputs)
    cargoes.begin(CARGOES, plant, "A row is a cargo. With no quality, it is like the usual feed.")
    _lay_out_cargoes(cargoes, lists, plant, inputs)
    with replacing(path) as partial, partial.open("wb") as file:
        book.save(file)


class _Sheet:
    def __init__(self, sheet: Any) -> None:
        self.sheet = sheet

    def put(
        self, row: int, column: int, value: Any, fill: str = "", align: str = "left", **font: Any
    ) -> None:
        """Write and style one cell. Text is never taken for a formula."""
        from openpyxl.styles import Alignment, Border, Font, PatternFill, Side

        cell = self.sheet.cell(row, column)
        if isinstance(value, str) and value:
            cell.value = as_sheet_text(value)
            cell.data_type = "s"
        elif value != "":
            cell.value = value
        cell.font = Font(name="Calibri", **{"size": 11} | font)
        cell.alignment = Alignment(align, "center", wrap_text=row == _TOP)
        if fill:
            cell.fill, side = PatternFill("solid", fgColor=fill), Side("thin", color="D0D5DB")
            cell.border = Border(side, side, side, side)
        cell.quotePrefix = isinstance(value, str) and value.startswith(tuple("=+-@"))

    def begin(self, title: str, plant: Plant, advice: str) -> None:
        self.sheet.title, self.sheet.sheet_view.showGridLines = title, False
        self.put(1, 1, f"{title} for {plant.name}", bold=True, size=14)
        self.put(2, 1, advice)
        command = "what-if" if title == CASES else "cargoes"
        run = f"Save it, and run: olefin {command} PLANT THIS-FILE --report results.xlsx"
        self.put(3, 1, f"{run}    (olefin template, format {FORMAT})", color="66717E", size=9)

    def head(self, names: Sequence[str], widths: Sequence[float]) -> None:
        from openpyxl.utils import get_column_letter

        self.sheet.row_dimensions[_TOP].height = 32
        for k, (name, width) in enumerate(zip(names, widths, strict=True), start=1):
            self.put(_TOP, k, name, _DARK, "center" if k > 1 else "left", bold=True, color="FFFFFF")
            self.sheet.column_dimensions[get_column_letter(k)].width = width

    def guide(self, first: tuple[int, int], last: tuple[int, int], hint: str, choices: str = "") -> None:
        """Give a range of cells a hint, and a drop-down list if `choices` names the cells that hold one."""
        from openpyxl.worksheet.cell_range import CellRange
        from openpyxl.worksheet.datavalidation import DataValidation

        rule = DataValidation("list" if choices else None, choices or None, allow_blank=True)
        rule.prompt, rule.showInputMessage = as_sheet_text(hint)[:255], True
        rule.error, rule.showErrorMessage = "Choose from the list, or leave the cell empty.", bool(choices)
        rule.add(CellRange(None, first[1], first[0], last[1], last[0]).coord)
        self.sheet.add_data_validation(rule)


class _Lists(_Sheet):
    """The hidden sheet of drop-down lists. In cells, unlike a list's own text, a name may hold a comma."""

    def __init__(self, sheet: Any) -> None:
        super().__init__(sheet)
        sheet.sheet_state, self._ranges = "hidden", dict[tuple[str, ...], str]()

    def range_of(self, choices: Iterable[str]) -> str:
        from openpyxl.utils import get_column_letter

        if (own := tuple(choices)) and own not in self._ranges:
            column = len(self._ranges) + 1
            for row, choice in enumerate(own, start=1):
                self.put(row, column, choice)
            letter = get_column_letter(column)
            self._ranges[own] = f"{self.sheet.title}!${letter}$1:${letter}${len(own)}"
        return self._ranges.get(own, "")


def _heading(own: Changeable) -> tuple[bool, int, str]:
    """Give an input's heading: whether it starts folded, its rank and its name. Rare inputs come last."""
    if own.group == _OF_THE_CASE:
        return False, -1, own.group
    is_folded = own.group in _FOLDED or not own.is_common
    name = f"{own.group}: more" if is_folded and own.group not in _FOLDED else own.group
    return is_folded, changeable.GROUPS.index(own.group), name


def _example(plant: Plant, inputs: Sequence[Changeable]) -> tuple[str, dict[str, float]]:
    """Make a case that can be run at once: 30 days with the first feed a tenth dearer."""
    keys = [f"prices.{feed.price}" for feed in plant.feeds.values()]
    if priced := [own for own in inputs if own.key in keys and isinstance(own.base, float)]:
        own = priced[0]
        dearer = float(f"{1.1 * own.base:.4g}")  # type: ignore[operator]
        return f"Example: higher {own.label[0].lower()}{own.label[1:]}", {own.label: dearer, "Duration": 30}
    return f"{SPARE_CASE} 1", {}


def _lay_out_cases(page: _Sheet, lists: _Lists, plant: Plant, inputs: Sequence[Changeable]) -> None:
    sheet, (example, filled), row = page.sheet, _example(plant, inputs), _TOP
    names = [INPUT, UNIT, BASE_VALUE, example, *(f"{SPARE_CASE} {k}" for k in range(2, _COLUMNS + 1))]
    longest = max(len(str(own.base)) for own in inputs if own.is_common)
    page.head(names, [44, 11, min(max(longest + 2, 12), 40), *[16] * _COLUMNS])
    sheet.freeze_panes, sheet.sheet_properties.outlinePr.summaryBelow = f"D{_TOP + 1}", False
    for (is_folded, _, heading), members in groupby(sorted([*_TERMS, *inputs], key=_heading), _heading):
        row += 1
        for column in range(1, len(names) + 1):
            words = heading + " (open with + at the left)" * is_folded
            page.put(row, column, words if column == 1 else "", _PALE, bold=True)
        sheet.row_dimensions[row].collapsed = is_folded
        for own in members:
            row += 1
            page.put(row, 1, own.label, _GREY)
            page.put(row, 2, own.unit, _GREY, "center")
            page.put(row, 3, NOT_SET if own.base is None else own.base, _GREY, "right")
            for column in range(4, len(names) + 1):
                page.put(row, column, filled.get(own.label, "") if column == 4 else "", _ENTRY, "right")
            hint = ": ".join(filter(None, [own.header, own.meaning])) + f". {_HINTS.get(own.group, '')}"
            page.guide((row, 4), (row, 3 + _CHECKED), hint.strip(), lists.range_of(own.choices))
            if is_folded:
                sheet.row_dimensions[row].outlineLevel, sheet.row_dimensions[row].hidden = 1, True


def _lay_out_cargoes(page: _Sheet, lists: _Lists, plant: Plant, inputs: Sequence[Changeable]) -> None:
    feeds = [plant.spec.units[name] for name, feed in plant.feeds.items() if feed.outlets]
    samples = [choice for own in inputs if own.group == changeable.QUALITY for choice in own.choices]
    supply = f"'{EXTRA}', the default, comes on top of the feed's supply limit; '{WITHIN}' counts against it."
    columns: dict[str, tuple[str, Sequence[str]]] = {
        "Cargo": ("Its name.", ()),
        "Feed": ("The feed that it is blended into.", [in_plain_words(feed.name) for feed in feeds]),
        "Amount (t)": ("All of it is run.", ()),
        f"Price ({plant.currency}/t)": ("As delivered.", ()),
        "Duration (d)": ("The time over which it is run.", ()),
        "Supply": (supply, (EXTRA, WITHIN)),
    }
    columns |= {"Sample": ("An analysis of the plant file's, in place of lumps.", samples)} if samples else {}
    stated: set[str] = set()
    unit = "wt%" if any(feed.config["by_mass"] for feed in feeds) else "mol%"  # a cargo cannot mix the two
    for feed in feeds:
        lumps = dict(feed.config.get("lumps", ()))
        hint = "Empty is none." + " But the feed's main species is then the rest." * (not lumps)
        for part in (part for part in lumps or feed.config["species"] if part not in stated):
            stated.add(part)
            columns[f"{part} ({unit})"] = (hint, ())
    page.head(list(columns), [28, 16, *[15] * (len(columns) - 2)])
    page.sheet.freeze_panes = f"B{_TOP + 1}"
    for k, (hint, choices) in enumerate(columns.values(), start=1):
        for row in range(_TOP + 1, _TOP + 1 + _CARGO_ROWS):
            page.put(row, k, "", _ENTRY, "right" if k > 2 else "left")
        page.guide((_TOP + 1, k), (_TOP + 10 * _CARGO_ROWS, k), hint, lists.range_of(choices))
