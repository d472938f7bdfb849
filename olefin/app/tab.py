"""One tab of a browser: its chosen plant, its screens, and the calls that it makes."""

import asyncio
import inspect
import logging
import secrets
from collections.abc import Callable, Mapping
from typing import Any

from olefin.app.bench import Bench
from olefin.app.flowsheet.screen import FlowsheetScreen
from olefin.app.folder import READ_ONLY
from olefin.app.rendering import rendered
from olefin.app.screen import Screen, action, edit
from olefin.app.screens.advice import AdviceScreen
from olefin.app.screens.data import DataScreen
from olefin.app.screens.planning import PlanningScreen
from olefin.app.screens.trends import TrendsScreen
from olefin.app.subject import Subject
from olefin.errors import InputError, OlefinError
from olefin.example import write_example

log = logging.getLogger("olefin.app")

SCREENS: list[type[Screen]] = [FlowsheetScreen, DataScreen, AdviceScreen, PlanningScreen, TrendsScreen]


class Tab:
    def __init__(self, bench: Bench) -> None:
        self.bench, self.folder, self.id = bench, bench.folder, secrets.token_urlsafe(12)
        self.read_only, self.unit_types = bench.folder.read_only, bench.unit_types
        self.screens = {kind.name: kind(self) for kind in SCREENS}
        self.screen: Screen | None = None
        self.subject: Subject | None = None
        self.connection: Callable[[Mapping[str, Any]], None] | None = None
        self._name, self._fault, self._shell = "", "", dict[str, Any]()
        self._calls: set[asyncio.Task[None]] = set()

    def send(self, message: Mapping[str, Any]) -> None:
        if self.connection:
            self.connection(message)

    def tell(self, text: str, tone: str = "good") -> None:
        self.send({"notice": self.folder.shortened(text), "tone": tone})

    @property
    def has_unsaved(self) -> bool:
        return any(screen.has_unsaved for screen in self.screens.values())

    def set(self, **choices: Any) -> None:
        """Change and save the plant's choices, which all users share."""
        if self.subject:
            self.bench.choices.set(self.subject.file, **choices)
            self._find_subject()
            self.bench.on_change()

    @action
    def choose(self, value: str) -> None:
        self.folder.scan()
        if value not in self.folder.plants():
            raise InputError(f"There is no plant file or table of streams '{value}' in this folder.")
        self._name = value
        self._find_subject()
        self.bench.on_change()

    @action
    def open(self, screen: str, plant: str = "", is_new: bool = False) -> None:
        """Switch to a screen. With `is_new`, the page has just loaded and is sent everything again."""
        self.screen = self.screens.get(screen) or next(iter(self.screens.values()))
        if is_new:
            self._shell = {}
            for own in self.screens.values():
                own.forget()
        if plant and plant != self._name:
            self.choose(plant)

    @action
    def cancel(self, key: list[str]) -> None:
        if (job := self.bench.jobs.get(tuple(key))) and job.task:
            if self.read_only and job.owner is not self:
                raise InputError("A viewer can cancel only the studies that they started.")
            job.task.cancel()

    @edit
    def add_example(self, example: str) -> None:
        name = self.folder.unused(example)
        with self.folder.writing(f"{name}/plant.toml") as path:
            first, *_ = write_example(path.parent, example=example)
        self.choose(f"{name}/{first.name}")

    def receive(self, message: Mapping[str, Any]) -> None:
        """Start a call from the browser. Calls begin in the order of their arrival."""
        self._calls.add(task := asyncio.create_task(self._call(message)))
        task.add_done_callback(self._calls.discard)

    async def _call(self, message: Mapping[str, Any]) -> None:
        reply: dict[str, Any] = {"reply": message.get("id")}
        try:
            method, arguments = self._method(message)
            value = method(**arguments)
            reply["value"] = await value if inspect.isawaitable(value) else value
            if method.changes_files and self.folder.scan():
                self.bench.on_change()
        except OlefinError as error:
            reply["error"] = self.folder.shortened(str(error))
        except Exception as error:
            reply["error"] = self._mishap(error)
        self.refresh(only_shell=not message.get("redraws"))
        self.send(reply)

    def _method(self, message: Mapping[str, Any]) -> tuple[Any, Mapping[str, Any]]:
        target = self.screens.get(str(message["screen"])) if message.get("screen") else self
        name, arguments = str(message.get("action")), message.get("arguments") or {}
        changes_files = getattr(getattr(type(target), name, None), "changes_files", None)
        if changes_files is None:
            raise InputError(f"There is no action '{name}' here.")
        if changes_files and self.read_only:
            raise InputError(READ_ONLY)
        try:
            inspect.signature(method := getattr(target, name)).bind(**arguments)
        except TypeError as error:
            raise InputError(f"The action '{name}' was called wrongly: {error}.") from None
        return method, arguments

    @staticmethod
    def _mishap(error: Exception) -> str:
        log.error("the workbench failed", exc_info=error)
        return f"This failed with {type(error).__name__}. The server's terminal has the details."

    def _find_subject(self) -> None:
        plants, before = self.folder.plants(), self._fault
        if self._name not in plants and not (self._name and self.folder.path(self._name).is_file()):
            self._name = next(iter(plants), "")
        try:
            self.subject, self._fault = self.bench.choices.of(self._name) if self._name else None, ""
        except InputError as error:
            self.subject, self._fault = Subject(file=self._name), str(error)
        if self._fault and self._fault != before:
            self.tell(self._fault, "bad")

    def refresh(self, is_tick: bool = False, only_shell: bool = False) -> None:
        """Redraw this tab. An error is shown in it and not raised, so that the other tabs are still drawn."""
        if not (self.connection and self.screen):
            return
        try:
            self._find_subject()
            self.show_shell()
            if not only_shell:
                self.screen.tick() if is_tick else self.screen.show()
        except Exception as error:
            if not is_tick:  # or it would be said every second
                self.tell(str(error) if isinstance(error, OlefinError) else self._mishap(error), "bad")

    def show_shell(self) -> None:
        jobs = [job for job in self.bench.jobs.values() if not job.study.is_light or job.owner is self]
        plants = list(dict.fromkeys([*self.folder.plants(), *filter(None, [self._name])]))
        shell = {
            "tab": self.id,
            "plant": self._name,
            "has_unsaved": self.has_unsaved,
            "chooser": rendered("chooser.html", plants=plants, chosen=self._name),
            "choices": rendered("choices.html", subject=self.subject),
            "jobs": rendered("jobs.html", jobs=jobs, tab=self),
        }
        if shell != self._shell:
            self._shell = shell
            self.send({"shell": shell})
