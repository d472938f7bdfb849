"""TOML files checked against a schema, with errors that name the file, the key and the cause."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from olefin.errors import InputError, suggestion
from olefin.plant_data.text_file import read_text
from olefin.plant_data.units import Kind, parse_value


class Section(BaseModel):
    """A table whose keys are all known."""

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
    """The type of a field that is written with its unit and held in SI."""
    return Annotated[float, kind, BeforeValidator(lambda given: parse_value(given, kind))]


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put a place in front of any input error raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_toml(path: Path, newest_format: int) -> dict[str, Any]:
    try:
        content = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    version = content.pop("format", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: the file must start with its format number, format = {newest_format}")
    if version > newest_format:
        raise InputError(
            f"{path}: format {version} needs a newer olefin; this one reads up to {newest_format}"
        )
    return content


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
