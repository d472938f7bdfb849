"""What a case came to, and that as plain data, which crosses to other processes and into files."""

from collections.abc import Iterable, Mapping
from typing import Any

from olefin.findings import finding_of
from olefin.messages import Notice
from olefin.results import Solve

Outcome = dict[str, Any]


def time_on_line(earnings: Mapping[str, float]) -> float:
    """Where profit is weighted by availability, all is bought and sold for only this share of the time."""
    margin = sum(
        amount for item, amount in earnings.items() if item not in ("decoking_time", "decoking_cost")
    )
    return 1 + lost / margin if (lost := earnings.get("decoking_time", 0.0)) else 1.0


def packed(outcome: Outcome, solves: Iterable[Solve] = ()) -> Outcome:
    """JSON would keep only the text of a notice."""
    found = map(finding_of, outcome.get("warnings", ()))
    warnings = [[own.message, own.code, own.subject, own.severity] for own in found]
    return outcome | {"warnings": warnings, "solves": [list(solve) for solve in solves]}


def unpacked(outcome: Outcome) -> tuple[Outcome, list[Solve]]:
    """A resume file of format 1 has the text alone."""
    own = outcome | {
        "warnings": [w if isinstance(w, str) else Notice(*w) for w in outcome.get("warnings", ())]
    }
    return own, [Solve(*parts) for parts in own.pop("solves", ())]
