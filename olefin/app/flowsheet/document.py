"""The interface that the flowsheet screen uses for plants and networks alike."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from olefin.app.flowsheet.draft import Edit, Problem, Version, text_of
from olefin.app.flowsheet.figures import Figures
from olefin.app.flowsheet.forms import Block, note
from olefin.app.flowsheet.scene import Box, Pipe
from olefin.errors import InputError

NO_VALUES = "There are no values yet. Solve gives them, for the file as it is saved."
Tabs = dict[str, Callable[[], list[Block]]]
Panel = tuple[str, str, Tabs]  # its title, what kind of thing it shows, and its tabs


@dataclass(frozen=True)
class Checked:
    """What the full check found."""

    problems: Sequence[Problem] = ()
    quantities: Sequence[str] = ()  # of a plant
    defaults: Mapping[str, str] = field(default_factory=dict)  # of the inputs that its file does not give
    unobservable: Sequence[str] = ()  # of a network


class Document(ABC):
    """One parsed version of the files. It never changes: an edit gives another version.

    `locked` says why it cannot be edited by the diagram and forms, if so. With `is_drawn` false, only its text shows.
    """

    def __init__(self, name: str, version: Version) -> None:
        self.name, self.version = name, version
        self.problems: list[Problem] = []
        self.locked, self.is_drawn, self.can_upgrade = "", True, False

    @property
    def is_sound(self) -> bool:
        return not any(problem.level == "error" for problem in self.problems)

    def _refuse(self, error: InputError) -> None:
        self.problems, self.is_drawn = [Problem(str(error))], False
        self.locked = "This file cannot be drawn until its mistake is mended under File."

    @abstractmethod
    def scene(self, figures: Figures, checked: Checked, section: str) -> tuple[list[Box], list[Pipe]]: ...

    @abstractmethod
    def panel(self, id: str, figures: Figures, checked: Checked) -> Panel | None: ...

    @abstractmethod
    def palette(self) -> dict[str, list[str]]: ...

    @abstractmethod
    def places(self) -> dict[str, str]:
        """List all that Find can reach, as a label for each id."""

    def section_of(self, id: str) -> str | None:
        """Name the section to open to see this: "" for the whole plant, None if any view shows it."""
        return ""

    @abstractmethod
    def _edited(self, op: str, arguments: Mapping[str, Any]) -> Edit: ...

    def edit(self, op: str, arguments: Mapping[str, Any]) -> Edit:
        if op == "text" and arguments.get("file") in self.version.files:
            version = self.version.with_text(arguments["file"], str(arguments["text"]).replace("\r\n", "\n"))
            return Edit(version, f"Edited the text of {arguments['file']}")
        if self.locked and not (op == "upgrade" and self.can_upgrade):
            raise InputError(self.locked)
        return self._edited(op, arguments)

    def texts(self) -> list[Block]:
        blocks: list[Block] = []
        for name, data in self.version.files.items():
            try:
                blocks.append({"is": "text", "file": name, "text": text_of(name, data)})
            except InputError as error:
                blocks.append(note(str(error)))
        return blocks


def run(edits: object, op: str, arguments: Mapping[str, Any]) -> str:
    """Call the edit that the page names, which must be a public method of `edits`."""
    method = None if op.startswith("_") else getattr(edits, op, None)
    if not inspect.ismethod(method):
        raise InputError(f"There is no edit '{op}'.")
    return str(method(**arguments))
