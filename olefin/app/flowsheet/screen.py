"""The flowsheet screen: it turns the page's commands into edits, and sends back all that the page shows."""

import asyncio
from dataclasses import replace
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Any

from olefin.app.flowsheet import full_check
from olefin.app.flowsheet.catalogue import offer
from olefin.app.flowsheet.document import Checked, Document
from olefin.app.flowsheet.draft import Problem, new_name
from olefin.app.flowsheet.figures import Figures, headline
from olefin.app.flowsheet.forms import Block
from olefin.app.flowsheet.network import NEW_NETWORK, NetworkDocument
from olefin.app.flowsheet.opened import Opened
from olefin.app.flowsheet.plant import PlantDocument, new_plant
from olefin.app.flowsheet.scene import laid_out
from olefin.app.screen import Screen, action, edit
from olefin.app.screens.advice import advice_study
from olefin.app.subject import Subject
from olefin.errors import InputError, OlefinError

if TYPE_CHECKING:
    from olefin.app.tab import Tab

_PAUSE = 0.5  # s without an edit before the full check starts
_LEVELS = ("error", "warning", "ok")


class FlowsheetScreen(Screen):
    name, title, script = "flowsheet", "Flowsheet", "flowsheet/screen.js"

    def __init__(self, tab: "Tab") -> None:
        super().__init__(tab)
        offer(self.tab.unit_types)
        self._opened: dict[str, Opened] = {}  # by file: the one in view, and any with unsaved edits
        self._result: Any = None
        self._figures, self._headline = Figures(), list[Block]()
        self._drawn: Any = None  # all that the scene which the page has depends on
        self._sent: dict[str, Any] = {}
        self._checking: asyncio.Task[None] | None = None

    @property
    def has_unsaved(self) -> bool:
        return any(own.draft.is_unsaved for own in self._opened.values())

    @property
    def _now(self) -> Opened:
        if self.tab.subject is None or self.tab.subject.file not in self._opened:
            raise InputError("Choose a plant or a network first.")
        return self._opened[self.tab.subject.file]

    def forget(self) -> None:
        self._drawn = None

    def show(self) -> None:
        subject = self.tab.subject
        self._opened = {
            n: own
            for n, own in self._opened.items()
            if own.draft.is_unsaved or (subject and n == subject.file)
        }
        if subject is None:
            return self._show_nothing()
        try:
            if subject.file not in self._opened:
                self._opened[subject.file] = Opened(self.tab.folder, subject)
            self._now.follow(subject)
        except InputError as error:
            return self._show_nothing(str(error))
        self._refresh()

    def _show_nothing(self, fault: str | None = None) -> None:
        self._drawn = None
        self.send({"file": "", "fault": fault})

    def _refresh(self, said: str = "") -> None:
        now = self._now
        standing = self.tab.bench.standing(advice_study(now.subject))
        document, draft = now.document, now.draft
        answer, failure = standing.run and standing.run.answer, standing.failure
        if standing.result is not self._result:
            self._result, self._figures = standing.result, Figures(standing.result)
            self._headline = headline(answer) if answer else []
        is_checked = now.checked_files == draft.now.files
        is_sound = document.is_sound
        problems = [*document.problems, *(now.checked.problems if is_checked and is_sound else ())]
        if is_sound and not is_checked and (self._checking is None or self._checking.done()):
            self._checking = asyncio.ensure_future(self._check())
        self._send_if_new(
            {
                "file": now.subject.file,
                "isNetwork": now.subject.is_network,
                "said": said,
                "isChanged": bool(draft.changed),
                "isOvertaken": bool(draft.changed) and now.is_overtaken,
                "undo": draft.done[-1][1] if draft.done else "",
                "redo": draft.undone[-1][1] if draft.undone else "",
                "locked": document.locked,
                "canUpgrade": document.can_upgrade,
                "caption": self._figures.caption(),
                "isStale": bool(answer and (standing.is_stale or draft.changed)),
                "failure": failure.error if failure and not draft.changed else "",
                "isBusy": standing.job is not None,
                "isChecking": is_sound and not is_checked,
                "problems": [
                    self._told(own) for own in sorted(problems, key=lambda own: _LEVELS.index(own.level))
                ],
                "panel": self._panel(),
                "selected": now.selected,
            }
            | self._scene(now.checked if is_checked else Checked())
        )

    def _send_if_new(self, message: dict[str, Any]) -> None:
        if message != self._sent or message["said"] or "scene" in message:
            self.send(message)
        self._sent = message

    def _told(self, problem: Problem) -> dict[str, Any]:
        return problem._replace(words=self.tab.folder.shortened(problem.words))._asdict()

    def _scene(self, checked: Checked) -> dict[str, Any]:
        """Lay out the diagram, or return nothing if it is as last sent."""
        now, document = self._now, self._now.document
        if not document.is_drawn or f"unit:{now.section}" not in document.places():
            now.section = ""
        key = (
            document,
            self._figures,
            tuple(checked.unobservable),
            now.section,
            now.directions.get(now.section),
        )
        if key == self._drawn:
            return {}
        boxes, pipes = document.scene(self._figures, checked, now.section) if document.is_drawn else ([], [])
        scene = laid_out(boxes, pipes, now.directions.get(now.section))
        now.directions[now.section] = scene["across"]
        self._drawn = (*key[:-1], scene["across"])
        places = document.places() if document.is_drawn else {}
        return {
            "scene": scene,
            "section": now.section,
            "places": list(places.items()),
            "palette": list(document.palette().items()),
        }

    def _panel(self) -> dict[str, Any]:
        now, document = self._now, self._now.document
        panel = document.panel(now.selected, self._figures, now.checked) if document.is_drawn else None
        if panel is None:
            now.selected = ""
            panel = (
                document.panel("", self._figures, now.checked)
                if document.is_drawn
                else (document.name, "", {})
            )
        title, kind, tabs = panel or ("", "", {})
        tabs = tabs if now.selected else tabs | {"File": document.texts}
        usual = "Values" if self._result is not None else next(iter(list(tabs)[1:]), "File")
        tab = now.tab if now.tab in tabs else usual if usual in tabs else "File"
        blocks = (self._headline if tab == "Values" and not now.selected else []) + tabs[tab]()
        if now.section:  # it is open already
            blocks = [own for own in blocks if own.get("command", {}).get("op") != "view"]
        return {"title": title, "kind": kind, "tabs": list(tabs), "tab": tab, "blocks": blocks}

    async def _check(self) -> None:
        """Run the full check after each pause in editing, until it is of the current draft."""
        while True:
            seen = self.tab.subject and self._opened.get(self.tab.subject.file)
            if not seen or seen.checked_files == (files := seen.draft.now.files):
                return
            await asyncio.sleep(_PAUSE)
            if files != seen.draft.now.files:
                continue
            if not (document := seen.document).is_sound:
                return
            try:
                seen.checked = await self._checked(document, seen.checked)
            except OlefinError as error:
                seen.checked = Checked([Problem(f"The full check failed: {error}", level="warning")])
            seen.checked_files = files
            if self.tab.subject and self._opened.get(self.tab.subject.file) is seen:
                self._refresh()

    async def _checked(self, document: Document, before: Checked) -> Checked:
        if isinstance(document, NetworkDocument):
            files = dict(document.version.files)
            found: Checked = await self.tab.bench.quietly(full_check.of_network, document.files, files)
            return found
        assert isinstance(document, PlantDocument)
        path = str(self.tab.folder.path(document.name))
        found = await self.tab.bench.quietly(full_check.of_plant, document.content, path, self.tab.unit_types)
        return found if found.quantities else replace(before, problems=found.problems)

    def _select(self, id: str) -> None:
        now = self._now
        section = now.document.section_of(id) if now.document.is_drawn else ""
        now.selected, now.section = id, now.section if section is None else section

    @action
    def select(self, id: str, tab: str | None = None) -> None:
        self._select(id)
        self._now.tab = self._now.tab if tab is None else tab
        self._refresh()

    @action
    def view(self, section: str) -> None:
        self._now.section = section
        self._refresh()

    @action
    def turn(self) -> None:
        self._now.directions[self._now.section] = not self._now.directions.get(self._now.section)
        self._refresh()

    @action
    def solve(self) -> None:
        if self._now.draft.changed:
            raise InputError("Save first: a study reads the file.")
        self._now.tab = "Values"
        self.tab.bench.start(advice_study(self._now.subject), self.tab)

    @edit
    def change(self, op: str, arguments: dict[str, Any]) -> None:
        now = self._now
        version, words, select = now.document.edit(op, arguments)
        now.draft.take(version, words)
        if select is not None:
            self._select(select)
            now.tab = "Settings" if select and op != "rename" else now.tab
        self._refresh(words)

    @edit
    def undo(self) -> None:
        words = self._now.draft.undo()
        self._refresh(words and f"Undone: {words}")

    @edit
    def redo(self) -> None:
        self._refresh(self._now.draft.redo())

    @edit
    def discard(self) -> None:
        self._now.discard()
        self._refresh("Took the folder's version")

    @edit
    def save(self) -> None:
        if nodes := self._now.save():
            self.tab.set(nodes=nodes)
        self._refresh(f"Saved {self._now.subject.file}")

    @edit
    def save_as(self, name: str) -> None:
        subject = self._now.subject
        file = self._beside(name, PurePosixPath(subject.file).suffix)
        others = self._now.save_as(file)
        self.tab.choose(file)
        self.tab.set(**subject.model_dump(exclude={"file"}) | others)

    @edit
    def new(self, name: str, is_network: bool) -> None:
        file = self._beside(name, ".csv" if is_network else ".toml")
        text = NEW_NETWORK if is_network else new_plant(PurePosixPath(file).stem)
        self.tab.folder.save(file, text.encode(), None)
        self.tab.choose(file)
        self.tab.set(**Subject(file=file).model_dump(exclude={"file"}))  # a deleted file may have left some

    def _beside(self, name: str, suffix: str) -> str:
        """Name a new file beside the one in view, so that a copy finds the same kinetics and analyses."""
        name = new_name(name, (), "file").removesuffix(suffix)
        if name.startswith(".") or set(name) & set('/\\:*?"<>|'):
            raise InputError("A file's name cannot start with a dot, or hold any of / \\ : * ? \" < > |")
        file = str(PurePosixPath(self.tab.subject.file if self.tab.subject else "x").with_name(name + suffix))
        if self.tab.folder.version(file) is not None:
            raise InputError(f"There is a file {file} already.")
        return file
