"""The page of any result that has none of its own, and what the others share."""

from typing import Any

import pandas as pd

from olefin.reports.page import Page, Part
from olefin.reports.tables.data import of_data
from olefin.reports.tables.sections import Section, in_words, significant
from olefin.reports.writers.html import MOST_ROWS
from olefin.reports.writers.workbook import figures_of, tables_of

_SOUND = ("ok", "reached")


def general_page(result: Any) -> Page:
    kind = "".join(f" {c.lower()}" if c.isupper() else c for c in type(result).__name__).strip()
    values = Section("Figures", ["Name", "Value"], [[in_words(k), _text(v)] for k, v in figures_of(result)])
    tables = [section_of(heading(name), table) for name, table in tables_of(result).items()]
    return Page(kind.capitalize(), result.summary(), [Part("Results", [*tables, values])])


def overview_page(overview: Any) -> Page:
    return Page("How the file was read", overview.summary(), [Part("Samples", of_data(overview))])


def heading(name: Any) -> str:
    words = in_words(str(name))
    return words[:1].upper() + words[1:]


def titled(name: str, unit: str | None) -> str:
    return f"{name}, {unit}" if unit else name


def section_of(title: str, table: pd.DataFrame, remark: str = "") -> Section:
    """Format any DataFrame. A column with nothing in it is left out, and a row that failed is flagged."""
    table = table.head(MOST_ROWS + 1)  # one more than is shown, so that the page says there are more
    if is_named := table.index.name is not None:
        table = table.reset_index(allow_duplicates=True)
    columns = [
        (f">{name}" if _is_numeric(column) and k >= is_named else str(name), cells)
        for k, (name, column) in enumerate(table.items())
        if any(cells := [_text(value) for value in column.tolist()])
    ]
    rows = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    statuses = table.get("status", ())
    flagged = frozenset(k for k, status in enumerate(statuses) if status not in _SOUND)
    return Section(title, [header for header, _ in columns], rows, remark, flagged)


def _is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(_text, value))
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    return significant(value) if isinstance(value, float) else str(value)
