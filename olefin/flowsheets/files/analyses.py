"""The feeds' `piona` entries in a description and in changes. A plant holds their numbers, and never their files."""

import json
import tomllib
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from olefin.errors import InputError
from olefin.flowsheets.files.format2 import table_in
from olefin.plant_data.toml_file import at, check_nesting
from olefin.properties.piona import piona_key
from olefin.properties.piona_table import read_analyses

PIONA, SAMPLE = "piona", "sample"


def is_path(entry: Any) -> bool:
    return isinstance(entry, str) and not entry.lstrip().startswith("{")


def with_entries(content: Mapping[str, Any], change: Callable[[str], Any]) -> dict[str, Any]:
    """Copy a description of format 2, applying `change` to each feed's `piona` that is given as text."""
    found = dict(content)
    for table in ("units", "defaults"):
        for name in table_in(content, table):
            entry = table_in(content, table, name)
            if entry.get("type", name) == "feed" and isinstance(entry.get(PIONA), str):
                with at(f"{table}.{name}.{PIONA}"):
                    found[table] = {**found[table], name: {**entry, PIONA: change(entry[PIONA])}}
    return found


def numbers_of(text: str, folder: Path) -> dict[str, Any]:
    """Read an analysis from a file, or from a table that was typed into a cell or after `--set`."""
    if is_path(text):
        if not (folder / text).suffix and not (folder / text).exists():
            raise InputError(
                f"there is no file '{text}'; to choose among the samples, set the feed's {SAMPLE}"
            )
        return read_analyses(folder / text)
    for parse in (lambda: tomllib.loads(f"table = {text}")["table"], lambda: json.loads(text)):
        with suppress(ValueError, RecursionError):
            check_nesting(table := parse())
            return dict(table)
    raise InputError("write it like { P5 = 17.2, I6 = 17.5 }, or name a file")


def self_contained(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Replace each analysis's file in checked changes with its numbers."""
    return {
        key: numbers_of(value, Path()) if key.endswith(f".{PIONA}") and isinstance(value, str) else value
        for key, value in changes.items()
    }


def gathered(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Gather several keys under a feed's `piona` into a whole analysis. One such key alone changes that lump."""
    found, parts = dict[str, Any](), defaultdict[str, dict[str, Any]](dict)
    for key, value in changes.items():
        feed, is_part, rest = str(key).partition(f".{PIONA}.")
        if is_part:
            parts[feed][rest] = value
        else:
            found[key] = value
    for feed, entries in parts.items():
        if len(entries) == 1 and piona_key(lump := next(iter(entries))):
            found[f"{feed}.{lump.upper()}"] = entries[lump]
            continue
        if f"{feed}.{PIONA}" in found:
            raise InputError(f"{feed}.{PIONA} is given both whole and by its entries")
        table = found[f"{feed}.{PIONA}"] = {}
        for key, value in entries.items():
            sample, _, lump = key.rpartition(".")
            (table.setdefault(sample, {}) if sample and sample not in entries else table)[lump] = value
    return found


def outdated_by(key: str, entry: Mapping[str, Any]) -> list[str]:
    """List a feed's keys that describe the old cargo, and so are dropped when `key` changes."""
    whole = [SAMPLE, "composition"] if key == PIONA else []
    return whole + [own for own in entry if piona_key(own)] if key in (PIONA, SAMPLE) else []
