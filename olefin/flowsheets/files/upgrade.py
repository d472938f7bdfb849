"""A plant file of format 1 written again in format 2. Its text is kept wherever its keys are."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from olefin.errors import InputError
from olefin.flowsheets.files import format1
from olefin.flowsheets.files.description import Description, read_plant_file
from olefin.flowsheets.files.schema import FORMAT
from olefin.flowsheets.files.writing import inline, toml_of
from olefin.messages import code_of
from olefin.plant_data.files.text_file import read_text
from olefin.plant_data.toml_file import at
from olefin.properties.mechanism import BUILT_IN

_MOVED = (*(f"fresh_{header}" for header in format1.HEADERS), "recovery", "fuel", *format1.EQUIPMENT)
_HEADING = re.compile(r"^([ \t]*\[[ \t]*)(\w+)", re.MULTILINE)
_STRING_OR_COMMENT = re.compile(
    r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#.*)'''
)


def upgraded(path: Path, folder: Path) -> tuple[str, list[str]]:
    """Write the same plant in format 2, for a file in `folder`. Return its text, and any warnings."""
    content = read_plant_file(path)
    with at(path):
        if "format" in content:
            raise InputError(f"this is format {FORMAT} already")
        description = Description.of(content, path.absolute().parent)
        warnings = [w for w in description.read().warnings if code_of(w) == "default_sizes"]
    wanted = {"format": FORMAT, **format1.in_format_2(content)}
    wanted["prices"] = dict(content["prices"])  # with the currency, where it stood
    del wanted["currency"]
    if content.get("kinetics", BUILT_IN[0]) not in BUILT_IN:
        wanted["kinetics"] = description.kinetics_at(content["kinetics"])
        with suppress(ValueError):  # on another drive
            wanted["kinetics"] = Path(os.path.relpath(wanted["kinetics"], folder)).as_posix()
    old = read_text(path).replace("\r\n", "\n")
    text = _edited(old, wanted) or toml_of(wanted)
    kept = set(_comments(text))
    if lost := [comment for comment in _comments(old) if comment not in kept]:
        text += "\n# These comments stood at keys that have moved:\n" + "".join(f"{line}\n" for line in lost)
    if warnings:
        names = " and ".join(format1.EXCHANGER_SIZES)
        warnings = [
            f"The exchangers keep sizes that do not suit these furnaces. Delete {names} to have them follow the feed."
        ]
    return text, warnings


def _comments(text: str) -> Iterator[str]:
    return (match[1].rstrip() for match in _STRING_OR_COMMENT.finditer(text) if match[1])


def _edited(text: str, wanted: dict[str, Any]) -> str | None:
    """Rename the old text's tables and mend its keys. Give None unless that reads back as `wanted`."""
    names = {name: f"units.{name}" for name in _MOVED} | {
        "furnaces": "units",
        "furnace_defaults": "defaults.furnace",
    }
    text = _HEADING.sub(lambda match: match[1] + names.get(match[2], match[2]), text)
    text = re.sub(
        r"^([ \t]*|[ \t]*\[units\.\w+\.)minor_species\b", r"\1composition", text, flags=re.MULTILINE
    )
    try:
        have = tomllib.loads(text)
        # New tables go at the end, where they part no comment from the table that it stands above.
        added = {key: wanted[key] for key in ("products", "streams", "defaults") if key not in have}
        units = {name: entry for name, entry in wanted["units"].items() if name not in have.get("units", {})}
        text = text.rstrip("\n") + "\n"
        for name, entry in units.items():
            text += "\n" + tomlkit.dumps(
                {"units": {name: {key: inline(value) for key, value in entry.items()}}}
            )
        document = tomlkit.parse(f"{text}\n{toml_of(added)}")
        _mend(document, wanted)
        text = tomlkit.dumps(document)
        return text if tomllib.loads(text) == wanted else None
    except (tomllib.TOMLDecodeError, tomlkit.exceptions.TOMLKitError, ValueError):
        return None


def _is_table(item: Any) -> bool:
    """Tell whether an item is a table over several lines. One on a single line is written anew."""
    return isinstance(item, dict) and not isinstance(item, tomlkit.items.InlineTable)


def _mend(table: Any, wanted: dict[str, Any]) -> None:
    for key in [key for key in table if key not in wanted]:
        del table[key]
    for key, value in wanted.items():
        if key in table and isinstance(value, dict) and _is_table(table[key]):
            _mend(table[key], value)
        elif key not in table or table[key] != value:
            item = inline(value)
            _set(table, key, item.multiline(True) if key == "pipes" else item)


def _set(table: Any, key: str, item: Any) -> None:
    """Set a key. A new one goes before the comments that end a table, which are about the next table."""
    body = getattr(getattr(table, "value", table), "body", None) if key not in table else None
    ending = []
    while body and body[-1][0] is None and isinstance(table, tomlkit.items.Table):
        ending.append(body.pop())
    table[key] = item
    if body is not None:
        body.extend(reversed(ending))
