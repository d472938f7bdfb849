"""A plant file as the screen shows and edits it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from olefin.app.flowsheet.catalogue import palette
from olefin.app.flowsheet.document import Checked, Document, Panel, run
from olefin.app.flowsheet.draft import Edit, Problem, Version, in_memory, text_of
from olefin.app.flowsheet.figures import Figures
from olefin.app.flowsheet.forms import faults_in
from olefin.app.flowsheet.outline import Outline, Shape
from olefin.app.flowsheet.plant_checks import problems_of
from olefin.app.flowsheet.plant_edits import PlantEdits
from olefin.app.flowsheet.plant_panels import PlantPanels
from olefin.app.flowsheet.plant_scene import PlantScene, inner_links
from olefin.app.flowsheet.scene import Box, Pipe, folded
from olefin.app.flowsheet.toml_text import rewritten, with_key_renamed
from olefin.errors import InputError
from olefin.flowsheets.files import format1, format2
from olefin.flowsheets.files.description import Description
from olefin.flowsheets.files.schema import FORMAT
from olefin.flowsheets.files.upgrade import upgraded
from olefin.flowsheets.files.writing import inline
from olefin.plant_data.toml_file import read_versioned
from olefin.properties.mechanism import BUILT_IN, Mechanism, load_mechanism


def new_plant(title: str) -> str:
    return f"format = {FORMAT}\nname = {inline(title).as_string()}\n\n[prices]\n\n[units]\n"


@lru_cache(maxsize=8)
def _mechanism(kinetics: str, _changed: int = 0) -> Mechanism:
    return load_mechanism(kinetics)


def _check_shape(content: Mapping[str, Any]) -> None:
    if fault := next(faults_in(Shape, content), None):
        key, words, _ = fault
        raise InputError(f"{'.'.join(map(str, key))}: {words}")


class PlantDocument(Document):
    """A parsed plant file. `guard` refuses contents that name a file outside the folder."""

    def __init__(
        self, name: str, version: Version, path: Path, guard: Callable[[Mapping[str, Any]], None]
    ) -> None:
        super().__init__(name, version)
        self._path, self._guard = path, guard
        try:
            number, content = read_versioned(in_memory(name, version.files[name]), FORMAT)
            self.content = content if number == 1 else {"format": number, **content}
            drawn = format1.in_format_2(content) if number == 1 else self.content
            _check_shape(drawn)
            resolved, self._kinetics, faults = self._read_others(drawn)
            self.outline = Outline(drawn, resolved, self._kinetics)
        except InputError as error:
            self._refuse(error)
            return
        # Format 1 has its own keys, so its mistakes are left to the full check, which tells them in those.
        self.problems = faults + (problems_of(self.outline) if number > 1 else [])
        if number == 1:
            self.can_upgrade = True
            self.locked = (
                "This plant is in format 1. To edit it here, convert it: its numbers and comments stay."
            )

    def _read_others(self, content: Mapping[str, Any]) -> tuple[Mapping[str, Any], Mechanism, list[Problem]]:
        """Read the analyses and kinetics that the plant names. On a fault, use built-in kinetics."""
        kinetics, folder = content.get("kinetics", format2.KINETICS), self._path.parent
        mechanism = _mechanism(kinetics if kinetics in BUILT_IN else format2.KINETICS)
        try:
            self._guard(self.content)
            if isinstance(kinetics, str) and kinetics not in BUILT_IN:
                changed = 0
                with suppress(OSError):
                    changed = (folder / kinetics).stat().st_mtime_ns
                mechanism = _mechanism(str(folder / kinetics), changed)
            return Description(dict(content), folder).with_analyses().content, mechanism, []
        except InputError as error:
            return content, mechanism, [Problem(str(error))]

    def scene(self, figures: Figures, checked: Checked, section: str) -> tuple[list[Box], list[Pipe]]:
        scene = PlantScene(self.outline, figures, self.problems, section)
        return folded(scene.boxes, scene.pipes) if section else (scene.boxes, scene.pipes)

    def panel(self, id: str, figures: Figures, checked: Checked) -> Panel | None:
        species = list(self._kinetics.species)
        return PlantPanels(self.outline, figures, self.problems, checked, species).of(id)

    def palette(self) -> dict[str, list[str]]:
        return palette()

    def places(self) -> dict[str, str]:
        found = {f"unit:{name}": name for name in self.outline.parts}
        return found | {
            link.id: f"{link.product} (product)" if link.product else f"{link.source} → {link.target}"
            for link in self.outline.links
        }

    def section_of(self, id: str) -> str | None:
        outline, (kind, _, name) = self.outline, id.partition(":")
        if not id or (kind == "unit" and name in outline.sections):
            return None
        if kind == "unit":
            return outline.parts[name].section if name in outline.parts else ""
        if inner := [link for link in inner_links(outline) if link.id == id]:
            return outline.parts[inner[0].source.unit].section
        is_cut = any(link.id == id and link.source.unit in outline.sections for link in outline.links)
        return None if is_cut else ""

    def _edited(self, op: str, arguments: Mapping[str, Any]) -> Edit:
        data = self.version.files[self.name]
        if op == "upgrade":
            self._guard(self.content)
            if not self._path.is_file() or self._path.read_bytes() != data:
                raise InputError("Save the file, or take the folder's version, before converting it.")
            text, warnings = upgraded(self._path, self._path.parent)
            return Edit(
                self.version.with_text(self.name, text), " ".join(["Converted to format 2.", *warnings])
            )
        words = run(edits := PlantEdits(self.outline), op, arguments)
        _check_shape(edits.content)
        old = text = text_of(self.name, data)
        for path, name in edits.moved:
            text = with_key_renamed(text, path, name)
        text = rewritten(text, edits.content)
        is_same = text == old
        return Edit(self.version if is_same else self.version.with_text(self.name, text), words, edits.select)
