"""A description of format 2 as the text of a plant file."""

from collections.abc import Mapping
from typing import Any

import tomlkit

from olefin.errors import InputError

_ORDER = ("prices", "coils", "defaults", "units", "products", "streams", "groups", "limits", "tags")
_WIDTH = 110


def inline(value: Any) -> Any:
    """Make a TOML item that is written on one line."""
    if isinstance(value, Mapping):
        entries = ", ".join(
            f"{tomlkit.key(key).as_string()} = {inline(item).as_string()}" for key, item in value.items()
        )
        return tomlkit.value(f"{{ {entries} }}" if entries else "{}")
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(inline, value))
        return array
    try:
        return tomlkit.item(value)
    except (TypeError, ValueError):
        raise InputError(f"a plant file cannot hold {value!r}") from None


def _table(content: Mapping[str, Any]) -> Any:
    """Make a TOML table, in which an entry that is too long for a line gets a table of its own."""
    table, later = tomlkit.table(), {}
    for key, value in content.items():
        is_long = len(key) + len((item := inline(value)).as_string()) > _WIDTH
        if isinstance(value, Mapping) and is_long:
            later[key] = _table(value)
        else:
            table[key] = item.multiline(True) if isinstance(value, list) and is_long else item
    table.update(later)
    return table


def toml_of(content: Mapping[str, Any]) -> str:
    document = tomlkit.document()
    for key, value in content.items():
        if not isinstance(value, Mapping):
            document[key] = (
                inline(value).multiline(True) if isinstance(value, list) and value else inline(value)
            )
    for key in dict.fromkeys([*_ORDER, *content]):
        if isinstance(content.get(key), Mapping):
            document[key] = _table(content[key])
    return tomlkit.dumps(document)
