"""Change a TOML text as little as possible to give new contents, so that its comments and order stay."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import SequenceMatcher
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable, Table

from olefin.app.flowsheet.draft import Key
from olefin.errors import InputError
from olefin.flowsheets.files.writing import inline

_OF_TABLES = ("limits", "defaults")  # whose entries read best under headings of their own
_FAILURES = (TOMLKitError, ValueError, KeyError, TypeError, IndexError)


def rewritten(text: str, wanted: Mapping[str, Any]) -> str:
    """Edit a text to hold `wanted`. The result is checked, since tomlkit can misplace a key among dotted tables.

    Where it does, the table around the change is written anew, and then the one around that.
    """
    have = tomllib.loads(text)
    if _same(have, wanted):
        return text
    for depth in (99, 3, 2, 1, 0):
        with suppress(*_FAILURES):
            document = tomlkit.parse(text.rstrip("\n") + "\n")
            _mend(document, have, wanted, (), depth)
            new = tomlkit.dumps(document)
            for candidate in (_with_comments_of(text, new), new):
                if _same(tomllib.loads(candidate), wanted):
                    return candidate
    raise InputError("This change cannot be fitted into the file as it is written. Make it under File.")


def _spelt(value: Any) -> str:
    return json.dumps(value, sort_keys=True, default=str)


def _same(first: Any, second: Any) -> bool:
    """Compare two values strictly, since to Python 1 and true are equal."""
    return _spelt(first) == _spelt(second)


def _mend(table: Any, have: Mapping[str, Any], wanted: Mapping[str, Any], path: Key, depth: int) -> None:
    for key, value in wanted.items():
        if key not in have:
            _add(table, key, _item(value, (*path, key), table))
        elif not _same(have[key], value):
            item = table[key]
            has_heading = isinstance(item, dict) and not isinstance(item, InlineTable)
            if has_heading and isinstance(value, dict) and value and len(path) < depth:
                _mend(item, have[key], value, (*path, key), depth)
            elif isinstance(item, Array | AoT) and isinstance(value, list) and value and len(path) < depth:
                _mend_list(item, have[key], value, (*path, key), depth)
            elif has_heading or isinstance(item, AoT):
                del table[key]
                _add(table, key, _item(value, (*path, key), table))
            else:
                table[key] = inline(value)
    for key in (key for key in have if key not in wanted):
        del table[key]


def _mend_list(item: Any, have: list[Any], wanted: list[Any], path: Key, depth: int) -> None:
    steps = SequenceMatcher(None, list(map(_spelt, have)), list(map(_spelt, wanted)), autojunk=False)
    for step, start, end, first, last in reversed(steps.get_opcodes()):
        if step == "equal":
            continue
        kept = min(end - start, last - first)
        for k in range(kept):
            if isinstance(item, AoT):
                _mend(item[start + k], have[start + k], wanted[first + k], (*path, k), depth)
            else:
                item[start + k] = inline(wanted[first + k])
        for k in reversed(range(start + kept, end)):
            del item[k]
        for k in range(kept, last - first):
            item.insert(start + k, wanted[first + k] if isinstance(item, AoT) else inline(wanted[first + k]))


def _item(value: Any, path: Key, parent: Any) -> Any:
    is_bare = isinstance(parent, Table) and parent.is_super_table() and len(path) == 2
    if isinstance(value, dict) and (len(path) == 1 or is_bare or (len(path) == 2 and path[0] in _OF_TABLES)):
        table = tomlkit.table(is_super_table=len(path) == 1 and path[0] in _OF_TABLES and bool(value))
        for key, inner in value.items():
            table[key] = _item(inner, (*path, key), table)
        return table
    item = inline(value)
    is_long = isinstance(value, list) and any(isinstance(entry, list | dict) for entry in value)
    return item.multiline(True) if is_long else item


def _add(table: Any, key: str, item: Any) -> None:
    """Add a key before the blank lines and comments that end its table, which belong to the next one."""
    body, ending = (table.value.body if isinstance(table, Table) else []), []
    while body and body[-1][0] is None:
        ending.append(body.pop())
    table[key] = item
    body.extend(reversed(ending))


def _with_comments_of(old: str, new: str) -> str:
    """Restore the comments above a table, which tomlkit removes along with the table before it."""
    lines, waiting = new.split("\n"), list[str]()
    lost = Counter(old.split("\n")) - Counter(lines)
    for line in old.split("\n"):
        if line.lstrip().startswith("#"):
            waiting += [line] * (line in lost)
        elif line.strip():
            if waiting and lines.count(line) == 1:
                lines[lines.index(line) : lines.index(line)] = waiting
            waiting = []
    return "\n".join(lines + waiting + [""] * bool(waiting))


def with_key_renamed(text: str, path: tuple[str, ...], new: str) -> str:
    """Rename the key at `path`, keeping its place and comments. Return the text unchanged if that fails.

    Every word that may be the key is numbered, and the parser tells which of them lie at the path.
    """
    old = path[-1]
    spellings = dict.fromkeys([json.dumps(old, ensure_ascii=False), f"'{old}'", tomlkit.key(old).as_string()])
    words = "|".join(map(re.escape, spellings))
    pattern = re.compile(rf"""(?<![\w"'-])(?:{words})(?=[ \t]*[.=\]])""")
    mark = "K" * (1 + max(map(len, re.findall("K+", text)), default=0))
    with suppress(tomllib.TOMLDecodeError):
        numbered = tomllib.loads(pattern.sub(lambda found: _numbered(found, mark), text))
        places = set(_places(numbered, path, mark))
        key = tomlkit.key(new).as_string()
        renamed = pattern.sub(lambda found: key if found.start() in places else found[0], text)
        tomllib.loads(renamed)
        return renamed
    return text


def _numbered(found: re.Match[str], mark: str) -> str:
    quote = found[0][-1] if found[0][-1] in "\"'" else ""
    return f"{found[0].removesuffix(quote)}{mark}_{found.start()}{quote}"


def _places(table: Any, path: tuple[str, ...], mark: str) -> Iterator[int]:
    for key, inner in table.items() if isinstance(table, dict) else ():
        name, is_numbered, place = key.rpartition(f"{mark}_")
        if (name if is_numbered else key) == path[0]:
            yield from _places(inner, path[1:], mark) if path[1:] else [int(place)] if is_numbered else []
