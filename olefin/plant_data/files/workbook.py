"""A sheet of an Excel workbook as the text that its CSV file would hold, at full precision."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.plant_data.files.numerals import decimal_mark
from olefin.plant_data.files.options import DataOptions, option
from olefin.plant_data.files.text_file import Opener, in_bytes
from olefin.plant_data.files.workbook_parts import Extent, as_transitional, extent_of, is_in_strict_form

_LARGEST_PART = 500 * 10**6  # bytes of shared text or styles, which are held in memory whole
_LAST_ROW = 2**20
_BATCH = 200
_MILLISECOND = timedelta(milliseconds=1)
_Lines = Iterator[tuple[int, list[str]]]


def open_sheet(
    path: Path, opener: Opener, options: DataOptions | None, decimal: str | None, largest: int
) -> tuple[str, Callable[[], _Lines], str | None, int]:
    """Open a workbook's sheet. Return its name, its rows, their decimal mark, and the size unpacked."""
    with _damage(path), opener() as file, zipfile.ZipFile(file) as archive:
        parts = {part.filename: part.file_size for part in archive.infolist()}
    if not any(name.endswith("workbook.xml") for name in parts):
        raise InputError(
            f"{path}: this is an archive, or a workbook of another kind; save it as .xlsx or CSV"
        )
    held = max(size for name, size in parts.items() if "worksheets/" not in name)
    for size, limit in ((sum(parts.values()), largest), (held, _LARGEST_PART)):
        if size > limit:
            raise InputError(
                f"{path}: unpacked, the workbook is over the limit of {in_bytes(limit)}; split it"
            )
    with _damage(path):
        if is_strict := is_in_strict_form(opener):
            opener = as_transitional(opener)
        extent = extent_of(opener)
    with _book(path, opener) as book, _damage(path):
        sheet = _choose(path, book, options, extent)
        if decimal is None:  # a number typed as text follows its writer's custom
            texts = (value for row in _top(sheet, 1000, extent) for value in row if isinstance(value, str))
            decimal, _ = decimal_mark(texts, ".")
        name = sheet.title
    return (
        name,
        lambda: _lines(path, opener, name, decimal or ".", extent, is_strict),
        decimal,
        sum(parts.values()),
    )


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl raise many types
        raise InputError(f"{path}: the workbook is damaged ({error}); save it again") from None


@contextmanager
def _book(path: Path, opener: Opener, formulas: bool = False) -> Iterator[Any]:
    import openpyxl

    with opener() as file:
        with _damage(path):
            book = openpyxl.load_workbook(file, read_only=True, data_only=not formulas, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        yield book


def _top(sheet: Any, count: int, extent: Extent) -> Iterator[tuple[Any, ...]]:
    return islice(sheet.iter_rows(max_row=extent.rows, max_col=extent.columns, values_only=True), count)


def _choose(path: Path, book: Any, options: DataOptions | None, extent: Extent) -> Any:
    if options and options.sheet is not None:
        for sheet in book.worksheets:
            if sheet.title.strip().casefold() == options.sheet.strip().casefold():
                return sheet
        raise InputError(
            f"{path}: there is no sheet '{options.sheet}'{suggestion(options.sheet, book.sheetnames)}"
        )
    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tables = [
        sheet
        for sheet in shown
        if sum(len(row) - row.count(None) >= 2 for row in map(list, _top(sheet, 200, extent))) >= 2
    ]
    if len(tables) > 1:
        names = ", ".join(f"'{sheet.title}'" for sheet in tables[:12])
        remedy = option("sheet") if options else "save the right one as a file of its own"
        raise InputError(f"{path}: the sheets {names} each hold a table; {remedy}")
    return (tables or shown or book.worksheets)[0]


def _lines(path: Path, opener: Opener, name: str, decimal: str, extent: Extent, is_strict: bool) -> _Lines:
    from openpyxl.cell.read_only import EMPTY_CELL

    def rows(formulas: bool) -> Iterator[tuple[int, Any]]:
        with _book(path, opener, formulas) as book:
            numbered = enumerate(book[name].iter_rows(max_row=extent.rows, max_col=extent.columns), start=1)
            while True:
                with _damage(path):
                    batch = list(islice(numbered, _BATCH))
                if not batch:
                    return
                if batch[-1][0] > _LAST_ROW:
                    raise InputError(f"{path}: the workbook is damaged: it has more rows than a sheet can")
                yield from batch

    written = rows(formulas=True)  # opened only if a cell has no value
    for line, row in rows(formulas=False):
        cells = [_text(cell, decimal, is_strict) for cell in row]
        if unset := [
            k
            for k, c in enumerate(row if extent.has_formulas else ())
            if c.value is None and c is not EMPTY_CELL and c.data_type == "n"
        ]:
            # A formula that was never calculated must not pass for an empty cell.
            formulas = next(found for number, found in written if number == line)
            for k in (k for k in unset if formulas[k].value is not None):
                cells[k] = (
                    f"a formula with no saved value, {getattr(formulas[k].value, 'text', formulas[k].value)}"
                )
        while cells and not cells[-1]:
            cells.pop()
        yield line, cells


def _text(cell: Any, decimal: str, is_strict: bool) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return re.sub(r"_x(00[0-9A-Fa-f]{2})_", lambda match: chr(int(match[1], 16)), value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if "%" in cell.number_format and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return f"{Decimal(repr(value)).scaleb(2):f}%".replace(".", decimal)  # 2% is held as 0.02
        return repr(value).removesuffix(".0").replace(".", decimal)
    if is_strict and isinstance(value, datetime | time) and value.microsecond == 999_000:
        # Excel writes 10:01 as 10:00:59.99999997, which openpyxl cuts short.
        whole = (value if isinstance(value, datetime) else datetime.combine(date.min, value)) + _MILLISECOND
        value = whole if isinstance(value, datetime) else whole.time()
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value.isoformat())
