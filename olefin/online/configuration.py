"""All that a cycle takes from files, in a form that can be stored, and the plants that are built from it."""

import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.estimation.plant_history import tag_checks
from olefin.flowsheets.instruments import optional_set_point_names, set_point_names
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_file import FORMAT, HEADERS, with_changes
from olefin.plant_data.dates import SECOND
from olefin.plant_data.text_file import read_text
from olefin.plant_data.times import seconds_in
from olefin.plant_data.toml_file import at, read_toml
from olefin.properties.mechanism import BUILT_IN
from olefin.unit_models.recovery import PRODUCTS

_MOST_PLANTS = 2  # kept built beside the plant file's own line-up
# Each priced flow, with its price and its sign in the profit.
PRICED = {f"products.{name}": (name, 1) for name in PRODUCTS} | {f"fresh_{h}.flow": (h, -1) for h in HEADERS}


def duration(text: str) -> int:
    """In microseconds, like a signal's times."""
    return round(seconds_in(text) * SECOND)


def decision_of(quantity: str) -> str:
    """A steam flow is set through the steam ratio."""
    return quantity.replace(".steam_flow", ".steam_ratio")


def content_of(path: Path) -> dict[str, Any]:
    """A plant file, with the text of any kinetics file that it names."""
    description, text = read_toml(path, FORMAT), None
    kinetics = description.get("kinetics")
    if isinstance(kinetics, str) and kinetics not in BUILT_IN:
        text = read_text(path.parent / kinetics)
    return {"source": path.name, "description": description, "kinetics": text}


class Configuration:
    def __init__(self, content: Mapping[str, Any]) -> None:
        self.content = dict(content)
        self._plants: dict[str, Plant] = {}
        self.plant = plant = self._built({})
        self.file, self.settings = plant._spec.file, plant._spec.file.online
        self.checks = tag_checks(plant)
        self.window, self.every = duration(self.file.data.window), duration(self.settings.every)
        self.nodes = {name: self.file.tags[name].node or f"s={name}" for name in self.checks}
        with at(plant._source):
            self._check()

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Configuration":
        return cls(content_of(Path(path)))

    @property
    def line_up(self) -> dict[str, str]:
        return {name: furnace.header for name, furnace in self.plant._spec.furnaces.items()}

    def plant_with(self, line_up: Mapping[str, str]) -> Plant:
        """A plant is kept from cycle to cycle, because it remembers its solutions as starts."""
        if line_up == self.line_up:
            return self.plant
        key = json.dumps(line_up)
        self._plants[key] = self._plants.pop(key) if key in self._plants else self._built(line_up)
        if len(self._plants) > _MOST_PLANTS:
            del self._plants[next(iter(self._plants))]
        return self._plants[key]

    def _built(self, line_up: Mapping[str, str]) -> Plant:
        changes = {f"furnaces.{name}.header": header for name, header in line_up.items()}
        description = self.content["description"]
        with tempfile.TemporaryDirectory() as folder:
            if (text := self.content["kinetics"]) is not None:
                path = Path(folder) / Path(description["kinetics"]).name
                path.write_text(text, encoding="utf-8")
                changes["kinetics"] = str(path)
            try:
                return Plant(with_changes(description, changes), self.content["source"])
            except InputError as error:
                raise InputError(str(error).replace(folder + os.sep, "")) from None

    def _check(self) -> None:
        settings, spec = self.settings, self.plant._spec
        if not self.checks:
            raise InputError("tags: the cycle needs at least one")
        for key in ("optional_tags", "controllers"):
            for name in (name for name in getattr(settings, key) if name not in self.checks):
                raise InputError(
                    f"online.{key}: unknown or ignored tag '{name}'{suggestion(name, self.checks)}"
                )
        off = [name for name in spec.furnaces if name not in spec.running]
        for name in (name for name in settings.headers if name not in off):
            raise InputError(f"online.headers: '{name}' is not a furnace that is off{suggestion(name, off)}")
        read = {self.plant._tags[name].quantity for name in self.checks}
        if settings.modifier_gain and not (settings.controllers and read >= set(PRICED)):
            raise InputError(
                f"online.modifier_gain: this needs online.controllers, and tags on {', '.join(PRICED)}"
            )
        self._check_controllers()
        if (server := settings.opcua) is not None:
            for name, node in self.nodes.items():
                with at(f"tags.{name}.node"):
                    server.check_node(node)

    def _check_controllers(self) -> None:
        spec, taken = self.plant._spec, {node: f"the tag {name}" for name, node in self.nodes.items()}
        usual = set_point_names(spec)
        keys = {name.partition(".")[2] for name in usual if name.partition(".")[0] in spec.furnaces}
        settable = {*usual, *optional_set_point_names(spec)} | {
            f"{f}.{k}" for f in spec.furnaces for k in keys
        }
        for name, controller in self.settings.controllers.items():
            with at(f"online.controllers.{name}"):
                if (decision := decision_of(self.plant._tags[name].quantity)) not in settable:
                    raise InputError(f"this tag reads {decision}, which is not a set point")
                if name in self.settings.optional_tags:
                    raise InputError("a controller's tag cannot be one of the optional_tags")
                if controller.node is not None and self.settings.opcua is not None:
                    self.settings.opcua.check_node(controller.node)
                for thing in filter(None, (decision, controller.node)):
                    if thing in taken:
                        raise InputError(f"{thing} belongs to {taken[thing]} already")
                    taken[thing] = f"the controller {name}"
