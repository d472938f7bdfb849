"""A result's verdict, findings and solves, in the words that the terminal, the page and the workbook share."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from olefin.reports.tables.sections import Section, number

if TYPE_CHECKING:
    from olefin.findings import Finding
    from olefin.results import Result

# Each verdict's name, and what is asked of the reader.
WORDS = {
    "act": ("Act", "No finding stands against this result."),
    "caution": ("Caution", "Read the warnings before you act on this result."),
    "do_not_act": ("Do not act", "This result is not advice."),
}
NOT_ADVICE = "Not advice: "
_MOST_ALIKE = 3

# These propose no change, or withhold their own advice, so all that they show helps to find a fault.
_EVIDENCE = {"Reconciliation", "FurnaceRuns", "Calibration", "Cycle", "History"}
_SEARCHES = {"LineUp", "Plan", "CyclicSchedule"}


def reasons_of(result: "Result") -> list[str]:
    """List the messages of the findings that set the verdict."""
    verdict = result.verdict
    return _messages(finding for finding in result.findings if finding.severity == verdict)


def lesser_warnings_of(result: "Result") -> list["Finding"]:
    """List the findings that are neither reasons nor routine, worst first."""
    reasons = reasons_of(result)
    return [f for f in result.findings if f.severity != "note" and f.message not in reasons]


def notes_of(result: "Result") -> list[str]:
    return _messages(finding for finding in result.findings if finding.severity == "note")


def brief_notes_of(result: "Result") -> Iterator[str]:
    """Yield the routine notes. Of many of one kind, only the first is given in full."""
    notes = [finding for finding in result.findings if finding.severity == "note"]
    for code in dict.fromkeys(note.code for note in notes):
        own = _messages(note for note in notes if note.code == code)
        if len(own) > _MOST_ALIKE:
            own = [f"{own[0]} The report and the JSON have {len(own) - 1} more like this."]
        yield from own


def _messages(findings: Iterable["Finding"]) -> list[str]:
    return list(dict.fromkeys(finding.message for finding in findings))


def is_withheld(result: "Result") -> bool:
    """Tell whether what the result proposes must not be shown as advice."""
    return result.verdict == "do_not_act" and not _kinds(result) & _EVIDENCE


def is_distrusted(result: "Result") -> bool:
    """Tell whether the figures are withheld for being wrong, and not just as the best of an unfinished search."""
    grave = {finding.code for finding in result.findings if finding.severity == "do_not_act"}
    return is_withheld(result) and not (grave == {"no_answer"} and _kinds(result) & _SEARCHES)


def _kinds(result: "Result") -> set[str]:
    """Name the result's classes. Importing them would bring Pyomo in."""
    return {kind.__name__ for kind in type(result).__mro__}


def summary_of(result: "Result") -> str:
    """Return the summary, or nothing where it would promise a gain that is not to be believed."""
    return "" if is_distrusted(result) else result.summary()


def as_no_advice(sections: Iterable[Section]) -> list[Section]:
    """Leave out the tables that tell what to enter, and label the other proposals as no advice."""
    return [
        section if section.role == "evidence" else replace(section, title=NOT_ADVICE + section.title)
        for section in sections
        if section.role != "orders"
    ]


def of_solves(result: "Result") -> Section:
    rows = [
        [
            solve.task,
            solve.solver,
            solve.status,
            f"{solve.iterations:,}",
            number(solve.seconds, 2),
            solve.reason,
        ]
        for solve in result.solves
    ]
    headers = ["Task", "Solver", "Status", ">Iterations", ">Seconds", "Took over because"]
    return Section("How it was solved", headers, rows).without_empty_columns()
