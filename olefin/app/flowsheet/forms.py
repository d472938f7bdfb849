"""Forms as plain data, made from the schemas and from the units' declarations. The page knows no type of unit."""

import math
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from olefin.app.flowsheet.draft import Key, Problem
from olefin.errors import InputError
from olefin.flowsheets.files.writing import inline
from olefin.messages import listing
from olefin.plant_data.toml_file import check_nesting
from olefin.plant_data.units import Kind
from olefin.reports.tables.sections import Section, in_words
from olefin.unit_models.declarations import Input

Block = dict[str, Any]  # one element of the side panel, as the page draws it
_ROLES = {"set_point": "A set point", "optional_set_point": "A set point if it has limits"}


def faults_in(schema: type[BaseModel], given: Any) -> Iterator[tuple[Key, str, bool]]:
    """Validate against a schema. Yield each fault's key, its cause, and whether a value is missing."""
    try:
        schema.model_validate(given)
    except ValidationError as failure:
        seen = set()
        for error in failure.errors():
            key, inner = list[str | int](), given
            for step in error["loc"]:  # which goes on to name the members of a union
                is_there = (
                    step in inner
                    if isinstance(inner, dict)
                    else isinstance(inner, list) and type(step) is int
                )
                if is_there or (error["type"] == "missing" and step == error["loc"][-1]):
                    key, inner = [*key, step], inner[step] if is_there else None
            if error["type"] == "value_error":
                words = str(error["ctx"]["error"])
            elif error["type"] == "missing":
                words = "this is required"
            else:
                words = f"{error['msg'].removeprefix('Input ')}, not {error['input']!r}"
            if tuple(key) not in seen:
                seen.add(tuple(key))
                yield tuple(key), words, error["type"] == "missing"


def as_text(value: Any, reads: str = "value") -> str:
    """Format a value for a field, as the inverse of `parsed`."""
    if value is None:
        return ""
    if (
        reads == "list"
        and isinstance(value, list)
        and all(isinstance(x, str) and "," not in x for x in value)
    ):
        return ", ".join(value)
    if isinstance(value, str) and (reads != "value" or parsed(value) == value):
        return value
    return str(inline(value).as_string())


def parsed(text: str, reads: str = "value", words: Sequence[str] = ()) -> Any:
    """Parse a field's text as a TOML value. Anything else, such as 25 t/h, stays text."""
    text = text.strip()
    if reads == "text" or text in words:
        return text
    if reads == "list" and not text.startswith("["):
        return [entry.strip() for entry in text.split(",") if entry.strip()]
    with suppress(ValueError, RecursionError):
        check_nesting(table := tomllib.loads(f"value = {text}"))
        value = table["value"]
        is_finite = not isinstance(value, float) or math.isfinite(value)
        if len(table) == 1 and is_finite and isinstance(value, int | float | str | list | dict):
            return value
    return text


def _members(annotation: Any) -> list[Any]:
    """List the types that an annotation allows, and its metadata, such as a kind of quantity."""
    if get_origin(annotation) in (Union, UnionType):
        return [member for own in get_args(annotation) for member in _members(own)]
    if get_origin(annotation) is Annotated:
        return [*_members(get_args(annotation)[0]), *get_args(annotation)[1:]]
    return [annotation]


def _is_schema(member: Any) -> bool:
    return get_origin(member) is None and isinstance(member, type) and issubclass(member, BaseModel)


def _is_analysis(value: Any) -> bool:
    """Whether it is a table of numbers that is too long for one field. A prior has only a value and a sigma."""
    return (
        isinstance(value, dict) and len(value) > 2 and all(isinstance(x, int | float) for x in value.values())
    )


def _sentence(words: str | None) -> str:
    """Strip Markdown from a description, and capitalise it."""
    words = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", words or "").replace("`", "")
    return words[:1].upper() + words[1:]


class Form:
    """Makes fields and groups. `hints` are the words to suggest, by the last part of a key."""

    def __init__(self, problems: Iterable[Problem], hints: Mapping[str, Sequence[str]] | None = None) -> None:
        self._faults = {problem.key: problem for problem in problems if problem.key}
        self._hints = hints or {}

    def field(self, key: Key, value: Any, reads: str = "value", **more: Any) -> Block:
        fault = self._faults.get(key)
        block: Block = {"is": "field", "key": key, "label": in_words(str(key[-1])), "reads": reads}
        block |= {"text": as_text(value, reads), "hints": list(self._hints.get(str(key[-1]), ()))}
        if fault:
            block |= {"missing": True} if fault.is_missing else {"fault": fault.words}
        return block | more

    def group(self, key: Key, blocks: list[Block], **more: Any) -> Block:
        has_fault = any(own[: len(key)] == key for own in self._faults)
        block = {"is": "group", "key": key, "label": in_words(str(key[-1])), "blocks": blocks}
        fault = self._faults.get(key)
        return block | {"open": has_fault, "fault": fault.words if fault else ""} | more

    def of_schema(
        self,
        schema: type[BaseModel],
        key: Key,
        given: Mapping[str, Any],
        usual: Mapping[str, Any] | None = None,
    ) -> list[Block]:
        """Make a field for each key of a schema. `usual` holds inherited values, which outrank its defaults."""
        return [
            self.of_field(own, (*key, name), given.get(name), (usual or {}).get(name))
            for name, own in schema.model_fields.items()
        ]

    def of_field(self, own: FieldInfo, key: Key, value: Any, usual: Any = None) -> Block:
        members = [*_members(own.annotation), *own.metadata]
        block = self.of_type(members, key, value, usual) | {"doc": _sentence(own.description)}
        if block["is"] == "group" and value is None and isinstance(own.default, dict) and own.default:
            block["doc"] += f". Any entry here replaces all of the usual ones: {listing(own.default)}"
        if usual is None and not own.is_required() and not isinstance(own.default, BaseModel):
            kind = next((member for member in members if isinstance(member, Kind)), None)
            usual = kind.unit.show(own.default) if kind and isinstance(own.default, float) else own.default
        with suppress(InputError):  # a default that no file could hold
            block["usual"] = as_text(
                usual or (None if isinstance(usual, list | dict) else usual), block.get("reads", "")
            )
        return block

    def of_type(self, members: list[Any], key: Key, value: Any, usual: Any = None) -> Block:
        types = [
            m for m in members if m is Any or (isinstance(m, type) and m is not NoneType) or get_origin(m)
        ]
        words = [word for m in types if get_origin(m) is Literal for word in get_args(m)]
        types = [m for m in types if get_origin(m) is not Literal]
        only: Any = types[0] if len(types) == 1 else None
        inner = get_args(only)
        if only is bool or not types:
            choices = [as_text(word) for word in words or (True, False)]
            return self.field(
                key, value, choices=list(dict.fromkeys([*choices, *filter(None, [as_text(value)])]))
            )
        if _is_schema(only) and isinstance(value or {}, dict):
            blocks = [
                *self.of_schema(only, key, value or {}),
                *self.strays(key, value or {}, only.model_fields),
            ]
            is_optional = NoneType in members
            if is_optional and value is None:
                return self.group(key, [button("Add this table", op="set", key=key, text="{}")])
            return self.group(key, blocks, removable=is_optional)
        if get_origin(only) is dict and isinstance(value or {}, dict) and not (usual and value is None):
            return self._of_names(_members(inner[1]), key, value or {})
        if only is Any and _is_analysis(value):
            return self._of_names([Any], key, value)
        if get_origin(only) is list and _is_schema(inner[0]) and isinstance(value or [], list):
            rows = [
                self.of_type([inner[0]], (*key, k), entry) | {"label": str(k + 1), "removable": True}
                for k, entry in enumerate(value or [])
            ]
            return self.group(key, [*rows, button("Add one", op="set", key=(*key, len(rows)), text="{}")])
        if get_origin(only) is list and inner[0] is str:
            is_plain = not isinstance(value, list) or all("," not in str(entry) for entry in value)
            return self.field(key, value, "list" if is_plain else "value", words=words)
        return self.field(key, value, "text" if only is str else "value")

    def _of_names(self, members: list[Any], key: Key, table: Mapping[str, Any]) -> Block:
        """Make the group for a table whose keys the user names."""
        blocks = [
            self.of_type(members, (*key, name), value) | {"label": name, "removable": True}
            for name, value in table.items()
        ]
        sample = self.of_type(members, (*key, ""), None)
        asks = [ask("name", "Name", hints=self._hints.get(f"{key[-1]}.*", ()))]
        how: dict[str, Any] = {"text": "[]" if any(get_origin(m) is list for m in members) else "{}"}
        if sample["is"] == "field":
            asks, how = (
                [*asks, ask("text", "Value")],
                {k: sample[k] for k in ("reads", "words") if k in sample},
            )
        return self.group(key, [*blocks, action("", "Add", asks, op="set", key=key, **how)])

    def of_input(self, key: Key, rule: Input, value: Any, usual: Any, instead: Sequence[str] = ()) -> Block:
        """Make an input's field, with a second box for a sigma that turns the value into a prior."""

        def halves(given: Any) -> tuple[str, str]:
            is_prior = isinstance(given, Mapping) and given.keys() == {"value", "sigma"}
            return (as_text(given["value"]), as_text(given["sigma"])) if is_prior else (as_text(given), "")

        (text, sigma), (inherited, inherited_sigma) = halves(value), halves(usual)
        doc = [_sentence(rule.doc), _ROLES.get(rule.role, "")]
        if math.isfinite(rule.low) and math.isfinite(rule.high):
            doc.append(f"From {rule.kind.unit.from_si(rule.low):.5g} to {rule.kind.unit.show(rule.high)}")
        return self.field(key, None) | {
            "text": text,
            "sigma": sigma,
            "usual": inherited,
            "usual_sigma": inherited_sigma,
            "unit": rule.kind.unit.name,
            "doc": ". ".join(filter(None, doc)),
            "instead": [other for other in instead if other != key[-1]] * (key[-1] in instead),
        }

    def strays(self, key: Key, given: Mapping[str, Any], known: Iterable[str]) -> list[Block]:
        """Make fields for unknown keys, so that they can be seen, mended and removed."""
        known = set(known)
        return [
            self.field((*key, name), value, label=name, removable=True)
            for name, value in given.items()
            if name not in known
        ]


def ask(name: str, label: str, **more: Any) -> Block:
    return {"name": name, "label": label, **more}


def action(title: str, verb: str, asks: list[Block], **command: Any) -> Block:
    """Make a small form whose answers are added to `command`."""
    return {"is": "action", "title": title, "verb": verb, "asks": asks, "command": command}


def button(verb: str, **command: Any) -> Block:
    return action("", verb, [], **command)


def note(words: str) -> Block:
    return {"is": "note", "words": words}


def heading(words: str) -> Block:
    return {"is": "heading", "words": words}


def jumps(rows: Iterable[tuple[str, str]]) -> Block:
    """Make a list of links that each select a box or a pipe by its id."""
    return {"is": "jumps", "rows": [{"words": words, "id": target} for words, target in rows]}


def table(section: Section) -> Block:
    block = {"is": "table", "title": section.title, "headers": section.headers, "rows": section.rows}
    return block | {"flagged": sorted(section.flagged), "remark": section.remark}
