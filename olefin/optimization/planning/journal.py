"""The file from which an interrupted sweep resumes: a line of JSON on its inputs, then one for each case.

Format 1 has no solver, no solves, and warnings without codes.
"""

import hashlib
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import olefin
from olefin.errors import InputError
from olefin.flowsheets.files.analyses import self_contained
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import reference_to
from olefin.optimization.planning.checked_cases import Case, as_text
from olefin.optimization.planning.outcomes import Outcome
from olefin.plant_data.files.text_file import write_text
from olefin.properties.mechanism import load_mechanism
from olefin.solvers.choice import AUTO, chosen

FORMAT = 2
_KIND = "olefin what-if"
_SAME = 1e-6  # the same readings, reconciled again, agree only to the solver's tolerance


class Journal:
    def __init__(self, path: Path, plant: Plant, state: Any, optimize: bool, cases: list[Case]) -> None:
        self._path = path
        others = {case.changes["kinetics"] for case in cases if "kinetics" in case.changes}
        digests = {name: load_mechanism(name).digest for name in others}
        # Kinetics and analyses count by content, so that the files may move.
        changes = {
            c.name: self_contained(c.changes) | {"kinetics": digests.get(c.changes.get("kinetics"))} | c.ways
            for c in cases
        }
        self._inputs = {
            "version of olefin": olefin.__version__,
            "plant file": _digest(plant.description | {"kinetics": plant.spec.mechanism.digest}),
            "table of cases": _digest(changes),
            "choice between simulating and optimising": optimize,
            "solver": chosen(),
        }
        for name, given in plant.unit_types.items():
            self._inputs[f"source of the type '{name}'"] = reference_to(given)["digest"]
        self._values = plant.values(state)

    def resume(self) -> Iterator[tuple[str, Outcome]]:
        """The cases that are done. A line that an interruption cut short is dropped."""
        path = self._path
        own = (
            json.dumps({"kind": _KIND, "format": FORMAT, "inputs": self._inputs, "values": self._values})
            + "\n"
        )
        try:
            if not path.exists() or not path.stat().st_size:
                write_text(path, own)
                return
            with path.open("rb+") as file:
                self._check(_parsed(file.readline()))
                for number, line in enumerate(iter(file.readline, b""), start=2):
                    if not line.endswith(b"\n"):
                        file.truncate(file.tell() - len(line))
                        return
                    entry = _parsed(line)
                    if entry.get("check") != _digest([entry.get("name"), entry.get("outcome")]):
                        raise InputError(
                            f"{path}, line {number}: this is damaged; delete the line or the file"
                        )
                    yield entry["name"], entry["outcome"]
        except OSError as error:
            raise InputError(f"{path}: cannot be used: {error.strerror}") from None

    def _check(self, header: dict[str, Any]) -> None:
        path = self._path
        if header.get("kind") != _KIND:
            raise InputError(f"{path}: this is not the record of a sweep; choose another file")
        if header.get("format") not in (1, FORMAT):
            raise InputError(
                f"{path}: format {header.get('format')} needs another olefin; this one reads {FORMAT}"
            )
        inputs, values = {"solver": AUTO} | header.get("inputs", {}), header.get("values", {})
        changed = [what for what, now in self._inputs.items() if inputs.get(what) != now]
        changed += [
            f"value of {name}"
            for name, now in self._values.items()
            # An earlier release may have had fewer inputs. The plant file's digest covers those.
            if not math.isclose(
                values.get(name, now if values else math.nan), now, rel_tol=_SAME, abs_tol=1e-10
            )
        ]
        if changed:
            raise InputError(
                f"{path}: the {changed[0]} has changed since this sweep began; delete the file to start again"
            )

    def add(self, name: str, outcome: Outcome) -> None:
        line = json.dumps({"name": name, "outcome": outcome, "check": _digest([name, outcome])})
        try:
            with self._path.open("ab") as file:
                file.write(line.encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None


def _digest(content: Any) -> str:
    return hashlib.sha256(as_text(content).encode()).hexdigest()[:16]


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        content = json.loads(line)
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}
