"""A plant or network that is open in one browser tab: its draft, and loading and saving it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePosixPath

from olefin.app.flowsheet.document import Checked, Document
from olefin.app.flowsheet.draft import Draft, Version
from olefin.app.flowsheet.network import NetworkDocument
from olefin.app.flowsheet.network_edits import Files
from olefin.app.flowsheet.plant import PlantDocument
from olefin.app.folder import Conflict, Folder
from olefin.app.subject import Subject
from olefin.messages import listing


class Opened:
    """An open file. `checked` is the last full check, and `checked_files` the contents that it was run on."""

    def __init__(self, folder: Folder, subject: Subject) -> None:
        self._folder, self.subject = folder, subject
        self.selected, self.section, self.tab = "", "", ""
        self.directions: dict[str, bool] = {}  # by section: whether it is drawn across
        self.checked = Checked()
        self.checked_files: Mapping[str, bytes] | None = None
        self._document: Document | None = None
        self.reload()

    def _names(self) -> list[str]:
        others = (self.subject.nodes, self.subject.correlations) if self.subject.is_network else ()
        return [self.subject.file, *filter(None, others)]

    def reload(self) -> None:
        found = {name: self._folder.read(name) for name in self._names()}
        files = {name: data for name, (data, _) in found.items()}
        self._versions = {name: version for name, (_, version) in found.items()}
        self.draft, self._document = Draft(Version(files), files), None

    def discard(self) -> None:
        """Replace the draft with the folder's version, as a step that can be undone."""
        old = self.draft
        self.reload()
        old.take(self.draft.now, "Took the folder's version")
        self.draft = replace(old, saved=self.draft.saved)

    def follow(self, subject: Subject) -> None:
        """Take up changed choices and files that others have saved, unless that would lose an edit."""
        before, self.subject = self.subject, subject
        if subject.is_network and subject != before:  # a plant's checks rest on its file alone
            self._document, self.checked_files = None, None
        if not self.draft.changed and (
            set(self._names()) != self.draft.now.files.keys() or self.is_overtaken
        ):
            self.reload()

    @property
    def is_overtaken(self) -> bool:
        """Whether a file has changed in the folder since it was read."""
        return any(self._folder.version(name) != self._versions.get(name) for name in self.draft.now.files)

    @property
    def document(self) -> Document:
        if self._document is None or self._document.version != self.draft.now:
            name, version = self.subject.file, self.draft.now
            if self.subject.is_network:
                self._document = NetworkDocument(self._files(), version, bool(self.subject.data))
            else:
                self._document = PlantDocument(
                    name, version, self._folder.path(name), lambda own: self._folder.check_content(own, name)
                )
        return self._document

    def _files(self) -> Files:
        """Name the network's tables, with a free name for the nodes if it has no such table yet."""
        name, correlations = self.subject.file, self.subject.correlations
        held = [own for own in self.draft.now.files if own not in (name, correlations)]
        return Files(name, held[0] if held else self._free_name_for_nodes(name), correlations)

    def _free_name_for_nodes(self, streams: str) -> str:
        path, number = PurePosixPath(streams), 1
        stem = "nodes" if path.stem == "streams" else f"{path.stem}_nodes"
        while self._folder.version(name := str(path.with_name(f"{stem}{f'_{number}' * (number > 1)}.csv"))):
            number += 1
        return name

    def save(self) -> str:
        """Save the changed files. Return the name of the table of nodes if that is new."""
        changed = self.draft.changed
        if theirs := [name for name in changed if self._folder.version(name) != self._versions.get(name)]:
            remedy = "Save yours under another name, or take the folder's version."
            raise Conflict(f"Someone else has changed {listing(theirs)}. {remedy}")
        made = next((name for name in changed if name not in self._versions), "")
        for name, data in changed.items():
            self._versions[name] = self._folder.save(name, data, self._versions.get(name))
            self.draft.saved = {**self.draft.saved, name: data}
        if made:  # going back to before it would leave it in the folder, unseen
            self.draft.done, self.draft.undone = [], []
        return made

    def save_as(self, name: str) -> dict[str, str]:
        """Save a copy, leaving the originals alone. Return the copy's tables of nodes and correlations."""
        files, others = self.draft.now.files, {}
        self._folder.save(name, files[self.subject.file], None)
        if self.subject.is_network:
            own, path = self._files(), PurePosixPath(name)
            for role, old in (("nodes", own.nodes), ("correlations", own.correlations)):
                others[role] = old if old in files else ""
                if old in self.draft.changed:
                    others[role] = str(path.with_name(f"{path.stem}_{role}.csv"))
                    self._folder.save(others[role], files[old], None)
        self.reload()
        return others
