"""What all results share: a verdict, a summary, a notebook view and JSON."""

import html
import json
import math
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from olefin.findings import Finding, Verdict, finding_of, findings_of, verdict_of
from olefin.messages import Notice

# The columns of a next move, which an optimum and a stored cycle share.
NEXT_MOVE = [
    "current",
    "target",
    "change",
    "unit",
    "tag",
    "tag_current",
    "tag_target",
    "tag_unit",
    "stopped_by",
]


class Origin(NamedTuple):
    """The plant file's name and notes, which tell a report's reader what is illustrative or synthetic."""

    plant: str = ""
    notes: tuple[str, ...] = ()
    unit_system: str = ""  # "us", if that is what its reader wants
    tags: tuple[tuple[str, str], ...] = ()  # then also each tag's own unit, by its name


class Solve(NamedTuple):
    """The work of one solver on one task. Calls that ended alike are summed.

    Attributes
    ----------
    task : str
        What was solved, such as "simulation", "reconciliation", "optimisation", "feasibility" or "next move".
    solver : str
        The method, such as "newton", "reduced space" or "ipopt".
    status : str
        "ok" if it converged, "gave_up" if it left the task to another solver, or else how it failed.
    iterations : int
        The solver's iterations, or 0 if it does not report them.
    seconds : float
        Wall-clock time, including any compiling.
    reason : str
        Why this solver took over from another. Empty if it was the first choice.
    """

    task: str
    solver: str
    status: str
    iterations: int
    seconds: float
    reason: str = ""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """The base of every study's result. It is frozen and self-contained, so no later solve changes it.

    Attributes
    ----------
    status : str
        "ok" for a converged answer.
    warnings : tuple of str
        The messages of all findings but the routine notes.
    """

    status: str = "ok"
    warnings: tuple[str, ...] = ()
    _origin: Origin = field(default_factory=Origin)
    _notes: tuple[str, ...] = ()  # routine notices, which are taken out of the warnings
    _solves: tuple[Solve, ...] = ()
    _is_checked: ClassVar[bool] = False  # whatever its status, as a schedule whose search was cut short
    _is_study: ClassVar[bool] = True  # a mere view of data has no verdict in its JSON

    def __post_init__(self) -> None:
        notices = dict.fromkeys((*self.warnings, *self._notes))
        notes = tuple(notice for notice in notices if finding_of(notice).severity == "note")
        object.__setattr__(self, "warnings", tuple(notice for notice in notices if notice not in notes))
        object.__setattr__(self, "_notes", notes)

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Everything that bears on the verdict, and the routine notes, worst first."""
        return findings_of(self._notices())

    @property
    def verdict(self) -> Verdict:
        """Whether to act on this result: "act", "caution" or "do_not_act". It follows from `findings`."""
        return verdict_of(self.findings)

    @property
    def solves(self) -> tuple[Solve, ...]:
        """The solvers' work for this result, after that for the state which it started from."""
        return self._solves

    def _notices(self) -> tuple[str, ...]:
        words = f"This is no finished answer: its status is {self.status}."
        if self._is_checked:
            words = f"A better answer may exist: the search ended with the status {self.status}."
        unfinished = Notice(words, "no_answer", severity="caution" if self._is_checked else "")
        return (*[unfinished] * (self.status != "ok"), *self.warnings, *self._notes)

    def summary(self) -> str:
        """Sum up the result in words.

        Returns
        -------
        str
            A few lines. `print(result)` shows them with the warnings.
        """
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data, as the commands print it with `--json`.

        Returns
        -------
        dict
            Its fields by name. A table with named rows becomes a mapping from name to row, and any other a list of
            rows. A missing number is None.
        """
        public = (entry.name for entry in fields(self) if not entry.name.startswith("_"))
        judged = ("verdict", "findings", "solves") * self._is_study
        return {name: plain(getattr(self, name)) for name in dict.fromkeys(("status", *judged, *public))}

    def to_json(self) -> str:
        """Convert the result to JSON.

        Returns
        -------
        str
            The text of `to_dict()`.
        """
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        stop = ["DO NOT ACT on this result."] * (self._is_study and self.verdict == "do_not_act")
        return "\n".join([*stop, self.summary(), *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        parts = [f"<pre style='white-space: pre-wrap'>{html.escape(repr(self))}</pre>"]
        for entry in fields(self):
            if isinstance(table := getattr(self, entry.name), pd.DataFrame) and len(table):
                parts += [f"<h4>{entry.name}</h4>", table.to_html(max_rows=40, na_rep="")]
        return "\n".join(parts)


def plain(value: Any) -> Any:
    """Convert a value to JSON's types. A missing number becomes None."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("index") if value.index.name else value.to_dict("records"))
    if isinstance(value, pd.Series):
        return plain(value.to_dict())
    if isinstance(value, Finding | Solve):
        return plain(value._asdict())
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
