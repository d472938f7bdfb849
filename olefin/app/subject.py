"""A plant or network with the files and rows that are chosen for it. The choices are kept in workbench.json."""

import json
from pathlib import PurePosixPath
from typing import Any

from pydantic import Field

from olefin.app.folder import Folder
from olefin.errors import InputError
from olefin.messages import listing
from olefin.plant_data.files.options import is_stream_table
from olefin.plant_data.toml_file import Section, at, checked_format, validated

FILE, FORMAT = "workbench.json", 1
_USUAL = {
    "data": "data",
    "nodes": "nodes",
    "correlations": "correlations",
    "cases": "scenarios",
    "deck": "deck",
}


class Subject(Section):
    """A plant or network with its chosen files, named relative to the folder. "" means no file."""

    file: str
    data: str = ""
    nodes: str = ""
    correlations: str = ""
    cases: str = ""
    deck: str = ""
    start: str = ""  # of the stretch of the data that is used
    end: str = ""
    out_of_service: list[str] = Field(default=[])
    options: dict[str, Any] = Field(default={})  # of a network's data; a plant file has its own

    @property
    def is_network(self) -> bool:
        return is_stream_table(self.file)

    @property
    def stretch(self) -> str:
        """The chosen rows in words, or "" if all are used."""
        ends = (("from", self.start), ("to", self.end))
        return " ".join(
            f"{word} {time[:16].replace('T', ' ')}{' UTC' * time.endswith('+00:00')}"
            for word, time in ends
            if time
        )

    @property
    def readings(self) -> str:
        """The file of readings, its chosen rows and the meters left out, in words."""
        without = f"without {listing(self.out_of_service)}" if self.out_of_service else ""
        return ", ".join(filter(None, [self.data, self.stretch, without]))

    def beside(self, name: str) -> str:
        return str(PurePosixPath(self.file).with_name(name))

    def for_state(self) -> "Subject":
        """Return a copy without the choices that do not affect a reconciliation."""
        return self.model_copy(update={"cases": "", "deck": ""})


class Choices:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def _read(self) -> tuple[dict[str, Any], str | None]:
        if not self._folder.path(FILE).exists():
            return {}, None
        content, version = self._folder.read(FILE)
        with at(FILE):
            try:
                stored = json.loads(content)
                checked_format(stored["format"], FORMAT)
                plants = {name: {**own} for name, own in stored["plants"].items()}
            except InputError:
                raise
            except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
                raise InputError("this file is damaged; mend it, or delete it to choose afresh") from None
        return plants, version

    def of(self, name: str) -> Subject:
        """Return a plant's choices. By default, it uses the files beside it that have the examples' names."""
        bare, kind = Subject(file=name), self._folder.kind(name)
        keys = ["nodes", "correlations"] if bare.is_network else ["cases", "deck"]
        usual = {
            key: own
            for key in keys + ["data"] * (kind != "streams")
            for own in (bare.beside(_USUAL[key] + suffix) for suffix in (".xlsx", ".csv"))
            if self._folder.kind(own)
        }
        chosen = self._read()[0].get(name, {})
        with at(FILE):
            return validated(Subject, usual | chosen | {"file": name})

    def set(self, name: str, **choices: Any) -> None:
        plants, version = self._read()
        plants[name] = plants.get(name, {}) | choices
        validated(Subject, plants[name] | {"file": name})
        for key in choices.keys() & _USUAL.keys():
            if choices[key]:
                self._folder.path(choices[key])
        text = json.dumps({"format": FORMAT, "plants": plants}, indent=2)
        self._folder.save(FILE, f"{text}\n".encode(), version)
