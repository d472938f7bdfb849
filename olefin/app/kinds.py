"""Guess what a file is for from its first lines. Its own reader checks the rest."""

import re
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Literal

from olefin.errors import InputError
from olefin.plant_data.files.grid import open_grid
from olefin.plant_data.files.options import DataOptions, is_stream_table
from olefin.plant_data.files.tables import fold
from olefin.plant_data.files.text_file import read_text

Kind = Literal[
    "plant", "streams", "tagged streams", "nodes", "correlations", "cases", "deck", "data", "store", ""
]

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
STORES = (".db", ".sqlite", ".sqlite3")
_LARGEST_WORKBOOK, _LARGEST_TOML, _TOP = 100_000, 5 * 10**6, 16_000  # bytes; a larger workbook holds data
_LARGEST_UNPACKED = 50 * _LARGEST_WORKBOOK
_PLANT = re.compile(r"""(?m)^[ \t]*\[?[ \t]*["']?(units|furnaces|furnace_defaults)["']?[ \t]*[].=]""")


def kind_of(path: Path) -> Kind:
    suffix = path.suffix.lower()
    with suppress(InputError, OSError):
        if suffix == ".toml" and path.stat().st_size <= _LARGEST_TOML:
            text = read_text(path)
            return (
                "cases" if re.search(r"(?m)^\[\[?cases\b", text) else "plant" if _PLANT.search(text) else ""
            )
        if suffix in STORES:
            with path.open("rb") as file:
                return "store" if file.read(15) == b"SQLite format 3" else ""
        for words in _top_rows(path) if suffix in TABLES else ():
            if kind := _by_header(words):
                return kind if is_stream_table(path) or "streams" not in kind else ""
    return "data" if suffix in TABLES else ""


def _top_rows(path: Path) -> list[list[str]]:
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _top_of_workbook(path) if path.stat().st_size <= _LARGEST_WORKBOOK else []
    with path.open("rb") as file:
        # The words looked for are ASCII, whatever the encoding.
        top = file.read(_TOP).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")
    lines = [line for line in top.splitlines() if not line.startswith("#")][:8]
    return [
        [fold(cell.strip('" ').partition("(")[0]) for cell in re.split("[,;\t|]", line)] for line in lines
    ]


def _top_of_workbook(path: Path) -> list[list[str]]:
    """Read the first rows of a workbook's only table, or of its sheet of cases or periods."""
    for sheet in (None, "Cases", "periods"):
        with suppress(InputError):
            grid = open_grid(path, DataOptions(sheet=sheet), _LARGEST_UNPACKED)
            return [[fold(cell.partition("(")[0]) for cell in cells] for _, cells in islice(grid.filled(), 8)]
    return []


def _by_header(words: list[str]) -> Kind:
    if {"stream", "from", "to"} <= set(words):
        return "tagged streams" if "tag" in words else "streams"
    if "node" in words and {"kind", "exchanger"} & set(words):
        return "nodes"
    if {"correlation", "coefficient"} & set(words):
        return "correlations"
    if any(word in ("time", "timestamp", "date", "value", "ts") for word in words):
        return "data"
    if words[0] == "input":
        return "cases"
    if "period" in words or {"start", "days"} <= set(words) or {"start", "end"} <= set(words):
        return "deck"
    return "cases" if words[0] in ("name", "case", "scenario") else ""
