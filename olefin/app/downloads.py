"""A run's report, its workbook, one of its tables, or a planner's grid, as the bytes of a file."""

import re
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from olefin.app.answer import Answer
from olefin.app.sheets import Cells
from olefin.plant_data.files.table_writer import write_tables
from olefin.reports.conversion import sheets_in
from olefin.reports.tables.sections import Section
from olefin.reports.writers.html import html_of
from olefin.reports.writers.workbook import sheets_of

_NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")
_OUTDATED = "Its files or its inputs changed after it was worked out."


def written(suffix: str, write: Callable[[Path], object]) -> bytes:
    """Return the bytes that a writer produces, for writers that only take a path."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / f"file{suffix}")
        return path.read_bytes()


def report_of(answer: Answer, is_outdated: bool) -> bytes:
    page = replace(answer.page, title="OUT OF DATE. " * is_outdated + answer.page.title)
    return html_of(page, answer.result).encode()


def workbook_of(answer: Answer, section: Section | None, is_outdated: bool) -> bytes:
    """Write the result's workbook, or one table of it. Both have the sheet with the verdict."""
    sheets = sheets_in(answer.result, sheets_of(answer.result))
    rows = [["OUT OF DATE", _OUTDATED]] * is_outdated + sheets["about"].to_numpy().tolist()
    rows += [["remark", section.remark]] if section is not None and section.remark else []
    about = pd.DataFrame(rows, columns=sheets["about"].columns, dtype=object)
    return _workbook({**(sheets if section is None else {section.title: _table(section)}), "about": about})


def grids_of(tables: Mapping[str, Cells]) -> bytes:
    """Write a planner's grids as a workbook, with a sheet for each."""
    frames = {
        title: pd.DataFrame([[row[0], *map(_typed, row[1:])] for row in rows], columns=header, dtype=object)
        for title, (header, *rows) in tables.items()
    }
    return _workbook(frames)


def _workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    return written(".xlsx", lambda path: write_tables(path, sheets))


def _typed(text: str) -> float | str | None:
    return float(text) if _NUMBER.fullmatch(text) and "," not in text else text or None


def _table(section: Section) -> pd.DataFrame:
    rows = [[_cell(*pair) for pair in zip(section.headers, row, strict=True)] for row in section.rows]
    return pd.DataFrame(rows, columns=[header.removeprefix(">") for header in section.headers], dtype=object)


def _cell(header: str, text: str) -> Any:
    """Turn a displayed number into a numeric cell, so that the sheet equals the screen's table."""
    is_number = header.startswith(">") and _NUMBER.fullmatch(text)
    return float(text.replace(",", "")) if is_number else str(text) or None
