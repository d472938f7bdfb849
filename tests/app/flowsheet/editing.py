"""The documents as the screen uses them, with no server."""

import tomllib
from pathlib import Path

import olefin
from olefin.app.flowsheet.document import Checked
from olefin.app.flowsheet.draft import Version, text_of
from olefin.app.flowsheet.figures import Figures
from olefin.app.flowsheet.network import NetworkDocument
from olefin.app.flowsheet.network_edits import Files
from olefin.app.flowsheet.plant import PlantDocument
from olefin.app.folder import Folder

EXAMPLES = Path(olefin.__file__).with_name("example")


class Editing:
    def do(self, op, **arguments):
        self.version = self.document.edit(op, arguments).version
        self.document = self.read()
        return self

    def text(self, name=None):
        return text_of("", self.version.files[name or self.document.name])

    @property
    def mistakes(self):
        return [problem.words for problem in self.document.problems if problem.level == "error"]

    def fields(self, id, tab="Settings"):
        """By label, from within any groups too."""

        def within(blocks):
            for block in blocks:
                yield from [block] if block["is"] == "field" else within(block.get("blocks", ()))

        return {own["label"]: own for own in within(self.document.panel(id, Figures(), Checked())[2][tab]())}


class Plant(Editing):
    def __init__(self, path, text=None):
        self.path = path
        self.version = Version({path.name: path.read_bytes() if text is None else text.encode()})
        self.document = self.read()

    def read(self):
        folder, name = Folder(self.path.parent), self.path.name
        return PlantDocument(name, self.version, self.path, lambda own: folder.check_content(own, name))

    @property
    def content(self):
        return tomllib.loads(self.text())


class Network(Editing):
    def __init__(self, streams, **others):
        files = {"streams.csv": streams} | {f"{name}.csv": data for name, data in others.items()}
        self.version = Version({n: own.encode() if isinstance(own, str) else own for n, own in files.items()})
        self.document = self.read()

    def read(self):
        return NetworkDocument(Files("streams.csv", "nodes.csv", "correlations.csv"), self.version, False)
