"""All that a cycle takes from files, in a form that can be stored, and the plants that are built from it."""

import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.estimation.plant_window import in_tag_units, tag_checks
from olefin.flowsheets.files.description import read_plant_file, with_changes
from olefin.flowsheets.files.online_table import DataTable, OnlineTable
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import UnitTypes, matching_types, named_types, reference_to
from olefin.online.metered_money import priced_flows
from olefin.plant_data.conditioning.checks import TagChecks
from olefin.plant_data.conditioning.pace import ROWS
from olefin.plant_data.conditioning.steadiness import FEWEST
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.files.text_file import read_text
from olefin.plant_data.opcua_nodes import node_name
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at
from olefin.properties.mechanism import BUILT_IN

_MOST_PLANTS = 2  # kept built beside the plant file's own line-up


def duration(text: str) -> int:
    """Read a duration in microseconds, the unit of a signal's times."""
    return round(seconds_in(text) * SECOND)


def decision_of(plant: Plant, tag: str) -> str:
    """Name the input that a controller on this tag sets. A steam flow is set through the steam ratio."""
    name = plant.tags[tag].quantity
    return plant.quantities[name].determines or name


def content_of(path: Path) -> dict[str, Any]:
    """Read a plant file, with the text of any kinetics file that it names."""
    description, text = read_plant_file(path), None
    kinetics = description.get("kinetics")
    if isinstance(kinetics, str) and kinetics not in BUILT_IN:
        text = read_text(path.parent / kinetics)
    return {"source": path.name, "description": description, "kinetics": text}


class Schedule:
    """When cycles run, and on which samples. Times are in microseconds."""

    rows = (FEWEST, ROWS)  # a window with fewer samples than the first is lengthened to hold the second

    def __init__(
        self,
        name: str,
        content: Mapping[str, Any],
        data: DataTable,
        settings: OnlineTable,
        checks: dict[str, TagChecks],
    ) -> None:
        self.name, self.content, self.data, self.settings, self.checks = (
            name,
            dict(content),
            data,
            settings,
            checks,
        )
        self.window, self.every, self.settling = map(
            duration, (data.window, settings.every, settings.settling)
        )

    def converted(self, data: Readings) -> Readings:
        """Convert readings to the units in which a cycle takes them."""
        return data


class Configuration(Schedule):
    """A plant file's online settings, with the plant built for each line-up that the readings show."""

    def __init__(self, content: Mapping[str, Any], unit_types: UnitTypes = None) -> None:
        """Build and check the plant. `unit_types` must have the same source as any that a stored `content` names."""
        self.content, self._types = dict(content), named_types(unit_types)
        with at(content["source"]):
            matching_types(content.get("unit_types", {}), self._types)
        self._plants: dict[str, Plant] = {}
        self.plant = plant = self._built({})
        if references := {name: reference_to(given) for name, given in plant.unit_types.items()}:
            self.content["unit_types"] = references
        self.file = file = plant.spec.tables
        super().__init__(plant.name, self.content, file.data, file.online, tag_checks(plant))
        self.nodes = {name: self.file.tags[name].node or f"s={name}" for name in self.checks}
        with at(plant.source):
            self._check()

    @classmethod
    def read(cls, path: str | os.PathLike[str], unit_types: UnitTypes = None) -> "Configuration":
        return cls(content_of(Path(path)), unit_types)

    def converted(self, data: Readings) -> Readings:
        return in_tag_units(self.plant, data)

    @property
    def line_up(self) -> dict[str, str]:
        return {name: furnace.header for name, furnace in self.plant.furnaces.items()}

    def plant_with(self, line_up: Mapping[str, str]) -> Plant:
        """Return the plant for a line-up. It is kept between cycles, since it remembers its solutions as starts."""
        if line_up == self.line_up:
            return self.plant
        key = json.dumps(line_up)
        self._plants[key] = self._plants.pop(key) if key in self._plants else self._built(line_up)
        if len(self._plants) > _MOST_PLANTS:
            del self._plants[next(iter(self._plants))]
        return self._plants[key]

    def _built(self, line_up: Mapping[str, str]) -> Plant:
        changes = {f"units.{name}.header": header for name, header in line_up.items()}
        description = self.content["description"]
        with tempfile.TemporaryDirectory() as folder:
            if (text := self.content["kinetics"]) is not None:
                path = Path(folder) / Path(description["kinetics"]).name
                path.write_text(text, encoding="utf-8")
                changes["kinetics"] = str(path)
            try:
                return Plant(with_changes(description, changes), self.content["source"], self._types)
            except InputError as error:
                raise InputError(str(error).replace(folder + os.sep, "")) from None

    def _check(self) -> None:
        settings, spec = self.settings, self.plant.spec
        if not self.checks:
            raise InputError("tags: the cycle needs at least one")
        for key in ("optional_tags", "controllers"):
            if unknown := [name for name in getattr(settings, key) if name not in self.checks]:
                raise InputError(
                    f"online.{key}: unknown or ignored tag '{unknown[0]}'{suggestion(unknown[0], self.checks)}"
                )
        off = [name for name in spec.furnaces if name not in spec.running]
        if wrong := [name for name in settings.headers if name not in off]:
            raise InputError(
                f"online.headers: '{wrong[0]}' is not a furnace that is off{suggestion(wrong[0], off)}"
            )
        read = {self.plant.tags[name].quantity for name in self.checks}
        priced = priced_flows(self.plant)
        if settings.modifier_gain and not (settings.controllers and read >= set(priced)):
            raise InputError(
                f"online.modifier_gain: this needs online.controllers, and tags on {', '.join(priced)}"
            )
        if spec.tables.objective:
            raise InputError(
                "objective: the online cycle maximises profit alone, so it takes no plant with this table"
            )
        self._check_controllers()
        if (server := settings.opcua) is not None:
            for name, node in self.nodes.items():
                with at(f"tags.{name}.node"):
                    node_name(node)
                    if self.file.tags[name].node is None and server.namespace is None:
                        raise InputError(f"the node '{node}' needs ns=, or else the server needs a namespace")

    def _check_controllers(self) -> None:
        plant, taken = self.plant, {node: f"the tag {name}" for name, node in self.nodes.items()}
        settable = {*plant.inputs("set_point"), *plant.inputs("optional_set_point")}
        settable |= {
            f"{name}.{key}" for name, furnace in plant.furnaces.items() for key in furnace.set_points
        }
        for name, controller in self.settings.controllers.items():
            with at(f"online.controllers.{name}"):
                if (decision := decision_of(plant, name)) not in settable:
                    raise InputError(f"this tag reads {decision}, which is not a set point")
                if name in self.settings.optional_tags:
                    raise InputError("a controller's tag cannot be one of the optional_tags")
                if controller.node is not None and self.settings.opcua is not None:
                    node_name(controller.node)
                for thing in filter(None, (decision, controller.node)):
                    if thing in taken:
                        raise InputError(f"{thing} belongs to {taken[thing]} already")
                    taken[thing] = f"the controller {name}"
