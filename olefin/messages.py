"""Wording that warnings, findings and reports share."""

from collections.abc import Iterable

# A study keeps only the warning of a reconciliation that failed, so its report looks for these words.
FAILED_TEST = "The reconciliation failed its global test"
DO_NOT_FIT = "The readings do not fit the model"


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
