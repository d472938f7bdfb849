"""The options that settle what a file leaves unclear: keywords of `read_data`, flags, and keys of a TOML table."""

import os
import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Literal, TypedDict
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from olefin.errors import InputError, suggestion
from olefin.plant_data.toml_file import Section, at
from olefin.plant_data.units import molar_density

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_VOLUMES = ("Nm3", "Sm3", "scf")


class ReadOptions(TypedDict, total=False):
    """The keywords that settle what a data file leaves unclear. One that is absent or None is found from the file.

    Attributes
    ----------
    timezone : str
        The zone of times that state none, such as "Europe/Berlin", "UTC" or "UTC-03:00".
    date_order : {"dmy", "mdy", "ymd"}
        How to read a date like 01/02/2024.
    decimal : {"point", "comma"}
        The decimal mark.
    quality : {"opc-ua", "opc-da", "ip21", "phd", "ignore"}
        What the numbers in a quality column mean.
    uncertain : {"bad", "good"}
        What a sample of uncertain quality counts as. By default it is bad.
    encoding : str
        The code page, such as "cp1251".
    separator : {"comma", "semicolon", "tab", "bar"}
        What stands between cells.
    sheet : str
        The sheet of a workbook.
    header_line : int
        The line of the header, counted from 1. All above it is skipped.
    time_column : str
        The header of the times.
    tag_column, value_column : str
        In a long table, the headers of the tags' names and of the values.
    standard_conditions : dict
        The temperature and pressure of each standard volume, as in `{"Nm3": "0 degC, 101.325 kPa"}`.
    """

    timezone: str | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    decimal: Literal["point", "comma"] | None
    quality: Literal["opc-ua", "opc-da", "ip21", "phd", "ignore"] | None
    uncertain: Literal["bad", "good"] | None
    encoding: str | None
    separator: Literal["comma", "semicolon", "tab", "bar"] | None
    sheet: str | None
    header_line: int | None
    time_column: str | None
    tag_column: str | None
    value_column: str | None
    standard_conditions: dict[str, str] | None


class DataOptions(Section):
    """The options of reading a data file, checked. One that is None is found from the file."""

    timezone: str | None = Field(
        default=None, description="The zone of times that state none, like Europe/Berlin, UTC or UTC-03:00."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="How to read a date like 01/02/2024: dmy, mdy or ymd."
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark: point or comma."
    )
    quality: Literal["opc-ua", "opc-da", "ip21", "phd", "ignore"] | None = Field(
        default=None,
        description="What the numbers in a quality column mean: opc-ua, opc-da, ip21, phd, or ignore.",
    )
    uncertain: Literal["bad", "good"] | None = Field(
        default=None, description="What a sample of uncertain quality counts as: bad (default) or good."
    )
    encoding: str | None = Field(default=None, description="The code page, like cp1251.")
    separator: Literal["comma", "semicolon", "tab", "bar"] | None = Field(
        default=None, description="What stands between cells: comma, semicolon, tab or bar."
    )
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    header_line: int | None = Field(
        default=None, ge=1, description="The line of the header; all above it is skipped."
    )
    time_column: str | None = Field(default=None, description="The header of the times.")
    tag_column: str | None = Field(
        default=None, description="In a long table, the header of the tags' names."
    )
    value_column: str | None = Field(default=None, description="In a long table, the header of the values.")
    standard_conditions: dict[str, str] | None = Field(
        default=None,
        description='The temperature and pressure of Nm3, Sm3 or scf, each like "0 degC, 101.325 kPa".',
    )

    @field_validator("standard_conditions", mode="before")
    @classmethod
    def _known_conditions(cls, given: object) -> object:
        if given is None:
            return None
        if not isinstance(given, dict):
            raise InputError('name the volume that they are for, like { Nm3 = "0 degC, 101.325 kPa" }')
        for volume, conditions in given.items():
            if volume not in _VOLUMES:
                raise InputError(f"unknown standard volume '{volume}'{suggestion(str(volume), _VOLUMES)}")
            with at(volume):
                molar_density(str(conditions))
        return given

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None and zone_of(name) is None:
            hint = suggestion(name, sorted(available_timezones()))
            hint = hint if "did you mean" in hint else "; write it like Europe/Berlin, UTC or UTC-03:00"
            raise InputError(f"unknown time zone '{name}'{hint}")
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding '{name}'; write it like cp1251") from None
        return name


def is_stream_table(path: str | os.PathLike[str]) -> bool:
    """Tell a table of streams from a plant file, by the file's name."""
    return os.fspath(path).lower().endswith((".csv", ".tsv", ".xlsx", ".xlsm"))


def option(name: str, choices: str = "") -> str:
    """Word a request to set an option, for a message."""
    return f"set the option {name} (--{name.replace('_', '-')})" + (f" to {choices}" if choices else "")


def zone_of(name: str) -> tzinfo | None:
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
