"""TOML files checked against a schema, with errors that name the file, the key and the cause."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from olefin.errors import InputError, suggestion
from olefin.plant_data.files.text_file import read_text
from olefin.plant_data.units import Kind, parse_value

DEEPEST = 20
_TOO_DEEP = f"its tables and lists are nested more than {DEEPEST} deep"


class Section(BaseModel):
    """A table of a TOML file, checked strictly. An unknown key is refused, with a suggestion."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, strict=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise InputError(f"unknown key '{key}'{suggestion(str(key), cls.model_fields)}")
        return given


Schema = TypeVar("Schema", bound=Section)


def in_si(kind: Kind) -> Any:
    """Make the type of a field that is written with its unit and held in SI."""
    return Annotated[float, kind, BeforeValidator(lambda given: parse_value(given, kind))]


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put a place in front of any input error raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def check_nesting(content: Any) -> None:
    """Refuse content that is nested too deeply, before anything walks it by recursion."""
    level = [content]
    for _ in range(DEEPEST + 1):
        inner = (part.values() if isinstance(part, Mapping) else part for part in level)
        level = list(
            {id(x): x for part in inner for x in part if isinstance(x, Mapping | list | tuple)}.values()
        )
    if level:
        raise InputError(_TOO_DEEP)


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    return read_versioned(path, newest_format)[1]


def read_versioned(path: Path, newest_format: int) -> tuple[int, dict[str, Any]]:
    """Read a TOML file, and return its format number and the rest of it."""
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    with at(path):
        check_nesting(content)
        return checked_format(content.pop("format", None), newest_format), content


def checked_format(version: Any, newest_format: int) -> int:
    if type(version) is not int or version < 1:
        raise InputError(f"the file must start with its format number, format = {newest_format}")
    if version > newest_format:
        raise InputError(f"format {version} needs a newer olefin; this one reads up to {newest_format}")
    return version


def dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten nested tables into one, with keys such as "prices.propane"."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def validated(schema: type[Schema], content: Any) -> Schema:
    try:
        return schema.model_validate(content)
    except ValidationError as failure:
        error = failure.errors()[0]
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in error["loc"]).lstrip(".")
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        cause = "this key is required"
    elif error["type"] in ("model_type", "dict_type"):
        cause = f"should be a table, not {error['input']!r}"
    else:
        cause = f"{error['msg'].removeprefix('Input ')}, not {error['input']!r}"
    raise InputError(f"{place}: {cause}" if place else cause)
