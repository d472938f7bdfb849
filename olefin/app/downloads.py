"""A run's report, its workbook, or one of its tables, as the bytes of a file."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from olefin.app.bench import Answer
from olefin.plant_data.files.table_writer import write_tables
from olefin.reports.conversion import sheets_in
from olefin.reports.tables.sections import Section
from olefin.reports.writers.html import html_of
from olefin.reports.writers.workbook import sheets_of

_NUMBER = re.compile(r"[-+]?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


def written(suffix: str, write: Callable[[Path], object]) -> bytes:
    """Return the bytes that a writer produces, for writers that only take a path."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / f"file{suffix}")
        return path.read_bytes()


def report_of(answer: Answer) -> bytes:
    return html_of(answer.page, answer.result).encode()


def workbook_of(answer: Answer, section: Section | None = None) -> bytes:
    """Write the result's workbook, or one table of it. Both have the sheet with the verdict."""
    sheets = sheets_in(answer.result, sheets_of(answer.result))
    if section is not None:
        about = sheets["about"]
        if section.remark:
            about = pd.concat([about, pd.DataFrame([["remark", section.remark]], columns=about.columns)])
        sheets = {section.title: _table(section), "about": about}
    return written(".xlsx", lambda path: write_tables(path, sheets))


def _table(section: Section) -> pd.DataFrame:
    rows = [[_cell(*pair) for pair in zip(section.headers, row, strict=True)] for row in section.rows]
    return pd.DataFrame(rows, columns=[header.removeprefix(">") for header in section.headers], dtype=object)


def _cell(header: str, text: str) -> Any:
    """Turn a displayed number into a numeric cell, so that the sheet equals the screen's table."""
    is_number = header.startswith(">") and _NUMBER.fullmatch(text)
    return float(text.replace(",", "")) if is_number else str(text) or None
