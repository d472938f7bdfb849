"""A case's outcome as plain data, which can go to another process or into a file."""

from collections.abc import Iterable, Mapping
from typing import Any

from olefin.findings import finding_of
from olefin.messages import Notice
from olefin.results import Solve

Outcome = dict[str, Any]


def time_on_line(earnings: Mapping[str, float]) -> float:
    """Work out the share of the time on line from the earnings. It is 1 unless profit is weighted by decokes."""
    margin = sum(
        amount for item, amount in earnings.items() if item not in ("decoking_time", "decoking_cost")
    )
    return 1 + lost / margin if (lost := earnings.get("decoking_time", 0.0)) else 1.0


def packed(outcome: Outcome, solves: Iterable[Solve] = ()) -> Outcome:
    """Prepare an outcome for JSON, which would otherwise keep only the text of each notice."""
    found = map(finding_of, outcome.get("warnings", ()))
    warnings = [[own.message, own.code, own.subject, own.severity] for own in found]
    return outcome | {"warnings": warnings, "solves": [list(solve) for solve in solves]}


def unpacked(outcome: Outcome) -> tuple[Outcome, list[Solve]]:
    """Restore a packed outcome's notices and solves. A resume file of format 1 has warnings as text alone."""
    own = outcome | {
        "warnings": [w if isinstance(w, str) else Notice(*w) for w in outcome.get("warnings", ())]
    }
    return own, [Solve(*parts) for parts in own.pop("solves", ())]
