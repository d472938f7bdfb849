"""A plant as plain data, in either format: read from a file, changed by key, and checked."""

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from olefin.errors import InputError
from olefin.flowsheets.files import format1, format2
from olefin.flowsheets.files.analyses import gathered, is_path, numbers_of, outdated_by, with_entries
from olefin.flowsheets.files.format2 import table_in
from olefin.flowsheets.files.price_terms import amended, with_whole_prices
from olefin.flowsheets.files.schema import FORMAT
from olefin.flowsheets.reading.plant import read_plant
from olefin.flowsheets.specification import PlantSpec
from olefin.plant_data.toml_file import at, check_nesting, checked_format, read_versioned, validated
from olefin.properties.mechanism import BUILT_IN
from olefin.unit_models.cracking.furnace_inputs import CONTROLS


def read_plant_file(path: str | os.PathLike[str], with_analyses: bool = True) -> dict[str, Any]:
    """Read a plant file, and the analyses that it names. Format 1 gets no `format` key, as in an old run store."""
    version, content = read_versioned(Path(path), FORMAT)
    with at(path):
        content = (
            Description(content, Path(path).parent).with_analyses().content if with_analyses else content
        )
    return content if version == 1 else {"format": version, **content}


@dataclass(frozen=True)
class Description:
    """A plant as plain data, with the `folder` of its kinetics and analyses, and the user's own `types` of unit."""

    content: dict[str, Any]
    folder: Path = Path()
    types: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, content: Any, folder: Path = Path(), types: Mapping[str, Any] | None = None) -> "Description":
        if not isinstance(content, Mapping):
            raise InputError(
                f"a description is a mapping with the keys of a plant file, not a {type(content).__name__}"
            )
        check_nesting(content)
        own = deepcopy(dict(content))
        if checked_format(own.get("format", 1), FORMAT) == 1:
            own.pop("format", None)
        return cls(own, folder, types or {})

    @property
    def _format(self) -> Any:
        return format2 if "format" in self.content else format1

    def file_keys(self, key: str, value: Any = None) -> list[str]:
        """List the keys in this format that a change sets: one, or for a group one for each member."""
        owner, _, rest = key.partition(".")
        headers = self._format.headers_in(self.content)
        groups = {
            f"{own}_furnaces": [n for n in headers if headers[n] == own] for own in map(str, headers.values())
        }
        groups |= table_in(self.content, "groups")
        is_new_furnace = isinstance(value, Mapping) and not value.keys() <= {"value", "sigma"}
        if owner == "furnaces" and rest and "." not in rest and rest not in headers and not is_new_furnace:
            groups["furnaces"] = list(headers)
        if rest and isinstance(members := groups.get(owner), list):
            return [self._format.file_key(self.content, f"units.{member}.{rest}") for member in members]
        return [self._format.file_key(self.content, key)]

    def by_file_key(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Restate changes by the file's own keys. A unit's own change outranks its group's."""
        check_nesting(changes)
        whole = with_whole_prices(gathered(changes))
        spread = [(self.file_keys(str(key), value), value) for key, value in whole.items()]
        return {key: value for keys, value in sorted(spread, key=lambda pair: -len(pair[0])) for key in keys}

    def changed(self, changes: Mapping[str, Any]) -> "Description":
        """A copy with values set by key, such as "prices.propane" or "F1.steam_ratio"."""
        content, keyed = dict(self.content), self.by_file_key(changes)
        furnaces = [f"units.{name}" for name in self._format.headers_in(content)] + ["defaults.furnace"]
        for key, value in keyed.items():
            *path, last = key.split(".")
            table = content
            for step in path:
                if not isinstance(inner := table.get(step, {}), dict):
                    raise InputError(f"{key}: '{step}' is a value, not a table")
                table[step] = dict(inner)
                table = table[step]
            if last in CONTROLS and (place := ".".join(path)) in furnaces:  # the firing holds only one
                for other in (other for other in CONTROLS if f"{place}.{other}" not in keyed):
                    table.pop(other, None)
            for other in outdated_by(last, table) if table.get("type") == "feed" else ():
                if ".".join([*path, other]) not in keyed:
                    table.pop(other, None)
            if path == ["prices"]:
                with at(key):
                    value = amended(table.get(last), value)
            table[last] = os.fspath(value) if isinstance(value, os.PathLike) else value
        return replace(self, content=content)

    def portable(self) -> dict[str, Any]:
        """A copy of the contents in which each file has its full path."""
        content = deepcopy(with_entries(self.content, lambda x: str(self.folder / x) if is_path(x) else x))
        if isinstance(kinetics := content.get("kinetics"), str):
            content["kinetics"] = self.kinetics_at(kinetics)
        return content

    def with_analyses(self) -> "Description":
        """Replace each feed's analysis with its numbers, so that a later edit of its file cannot reach the plant."""
        return replace(self, content=with_entries(self.content, partial(numbers_of, folder=self.folder)))

    def kinetics_at(self, kinetics: str) -> str:
        return kinetics if kinetics in BUILT_IN else str(self.folder / kinetics)

    def read(self) -> PlantSpec:
        """Check the description, and convert it to SI. Errors name their places in its own format."""
        content = {key: value for key, value in self.with_analyses().content.items() if key != "format"}
        tables = validated(format2.PlantFile, self._format.in_format_2(content))
        if self._format is format2:
            format2.check_names(tables)
        place = partial(self._format.file_key, content)
        spec = read_plant(tables, self.kinetics_at(tables.kinetics), self.types, place)
        if self._format is format1:
            return replace(spec, format=1, warnings=(*spec.warnings, *format1.warnings_on(content, spec)))
        return spec


def with_changes(content: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a plant's contents with values set by key."""
    return Description(dict(content)).changed(changes).content
