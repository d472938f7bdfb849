"""Wording that warnings, findings and reports share."""

import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Self

POOR_FIT = "poor_fit"  # the code of a warning that the readings do not fit the model


class Notice(str):
    """A warning's text, with a code and a subject for whatever must act on it. No logic reads the text.

    `olefin.findings` gives each code its severity, unless the notice has its own.
    """

    code: str
    subject: str
    severity: str

    def __new__(cls, text: str, code: str = "", subject: str = "", severity: str = "") -> Self:
        notice = super().__new__(cls, text)
        notice.code, notice.subject, notice.severity = code, subject, severity
        return notice


def code_of(warning: str) -> str:
    return warning.code if isinstance(warning, Notice) else ""


def subject_of(warning: str) -> str:
    return warning.subject if isinstance(warning, Notice) else ""


def prefixed(lead: str, warning: str) -> Notice:
    """Put words before a warning, keeping its code, subject and severity."""
    return Notice(lead + warning, code_of(warning), subject_of(warning), getattr(warning, "severity", ""))


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress_bar(title: str, is_shown: bool, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    if not is_shown:  # whoever has no terminal, as the workbench, follows the log
        log, counts = logging.getLogger("olefin.progress"), itertools.count(done + 1)
        yield lambda: log.debug("%s: %d of %d", title, next(counts), total)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (title, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=2, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total, completed=done)
        yield lambda: bar.advance(task)
