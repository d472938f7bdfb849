"""The file from which an interrupted sweep resumes: a line of JSON on its inputs, then one for each case.

Format 1 has no solver, no solves, and warnings without codes.
"""

import hashlib
import json
import math
import os
import re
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
from olefin.solvers.record import log

FORMAT = 2
_KIND = "olefin what-if"
_VERSION = "version of olefin"
_SAME_NUMBERS = {("0.1.0", "0.2.0")}  # the first's cases have the same answers in the second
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
            _VERSION: olefin.__version__,
            "plant file": _digest(plant.description | {"kinetics": plant.spec.mechanism.digest}),
            "table of cases": _digest(changes),
            "choice between simulating and optimising": optimize,
            "solver": chosen(),
        }
        for name, given in plant.unit_types.items():
            self._inputs[f"source of the type '{name}'"] = reference_to(given)["digest"]
        self._values = plant.values(state)

    def resume(self) -> Iterator[tuple[str, Outcome]]:
        """Yield the cases that are done, and drop a last line that an interruption cut short."""
        path = self._path
        own = (
            json.dumps({"kind": _KIND, "format": FORMAT, "inputs": self._inputs, "values": self._values})
            + "\n"
        )
        try:
            if not path.exists() or not path.stat().st_size:
                write_text(path, own)
                return
            with path.open("rb") as file:
                header = _parsed(file.readline())
            if not self._still_holds(header):
                log.info("%s is of an earlier olefin, so its cases are solved again", path)
                write_text(path, own)
                return
            with path.open("rb+") as file:
                file.readline()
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

    def _still_holds(self, header: dict[str, Any]) -> bool:
        """Tell whether the recorded cases can be used. Refuse the record of another sweep, or of a later olefin."""
        path = self._path
        if header.get("kind") != _KIND:
            raise InputError(f"{path}: this is not the record of a sweep; choose another file")
        if header.get("format") not in (1, FORMAT):
            raise InputError(
                f"{path}: format {header.get('format')} needs another olefin; this one reads {FORMAT}"
            )
        inputs, values = {"solver": AUTO} | header.get("inputs", {}), header.get("values", {})
        if (written := str(inputs.get(_VERSION))) != olefin.__version__:
            if not () < _release(written) < _release(olefin.__version__):
                raise InputError(
                    f"{path}: olefin {written} began this sweep, but this is {olefin.__version__}; delete the file "
                    "to start again"
                )
            if (written, olefin.__version__) not in _SAME_NUMBERS:
                return False
        changed = [what for what, now in self._inputs.items() if what != _VERSION and inputs.get(what) != now]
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
        return True

    def add(self, name: str, outcome: Outcome) -> None:
        line = json.dumps({"name": name, "outcome": outcome, "check": _digest([name, outcome])})
        try:
            with self._path.open("ab") as file:
                file.write(line.encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None


def _release(version: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version)[:3]))


def _digest(content: Any) -> str:
    return hashlib.sha256(as_text(content).encode()).hexdigest()[:16]


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        content = json.loads(line)
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}
