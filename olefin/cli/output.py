"""How a command ends: with tables or one JSON object, and with an exit code."""

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import olefin
from olefin.errors import InputError, OlefinError, SolveError
from olefin.findings import findings_of
from olefin.reports.suffixes import check_report_name

if TYPE_CHECKING:
    from olefin.reports.tables.sections import Section
    from olefin.results import Result

BAD_INPUT, NO_SOLUTION, DO_NOT_ACT = 2, 3, 4

Strict = Annotated[bool, typer.Option("--strict", help="Exit with 4 if the verdict is do_not_act.")]


def progress(message: str) -> None:
    """Print a message to standard error, without the control codes that a server's or a file's words may hold."""
    print(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", message), file=sys.stderr)


def refuse(status: str, message: str) -> None:
    print(json.dumps({"status": status, "message": message}))


@contextmanager
def working(
    as_json: bool, reports: Sequence[Path] | None = None, inputs: Iterable[Path | None] = ()
) -> Iterator[None]:
    """Turn a failure into a message, and keep the libraries' logs off standard output.

    The names of the reports are checked first, and not after a long solve.
    """
    begun: Sequence[Path] = ()
    try:
        with redirect_stdout(sys.stderr):
            taken = {os.path.realpath(path) for path in inputs if path}
            for path in reports or ():
                check_report_name(path)
                if os.path.realpath(path) in taken:
                    raise InputError(f"{path}: this file is an input; choose another for the report")
            begun = reports or ()
            yield
    except OlefinError as error:
        for path in filter(os.path.exists, begun):
            progress(f"Warning: {path} is from an earlier run.")
        progress(f"Error: {error}")
        if as_json:
            refuse(error.status if isinstance(error, SolveError) else "bad_input", str(error))
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION) from None


def finish(
    result: "Result",
    as_json: bool,
    sections: Iterable["Section"],
    *paragraphs: str,
    reports: Sequence[Path] | None,
    state: "Result | None" = None,
    exports: Mapping[Path, Callable[[Path], object]] | None = None,
    strict: bool = False,
) -> None:
    """Write the reports, print the result, and exit with its code.

    `state` is the reconciliation that the result rests on, whose findings are its too. `exports` are other files,
    each with its writer. One that cannot be written does not cost the result.
    """
    from olefin.plant_data.unit_system import UnitSystem
    from olefin.reports.writers.terminal import show

    if state:
        result = replace(result, warnings=(*result.warnings, *state.warnings, *state._notes))
    writers = dict(exports or {})
    for path in reports or ():
        writers[path] = partial(olefin.write_report, result)
    unwritten = {}
    with working(as_json):
        for path, write in writers.items():
            try:
                write(path)
            except InputError as error:
                unwritten[str(path)] = str(error)
    if as_json and unwritten:
        print(json.dumps(result.to_dict() | {"unwritten": unwritten}, indent=2, allow_nan=False))
    elif as_json:
        print(result.to_json())
    else:
        wrote = [f"Wrote {path}" for path in writers if str(path) not in unwritten]
        show(result, sections, *paragraphs, *wrote)
    sys.stdout.flush()
    for finding in findings_of(result.warnings):
        progress(f"Warning: {UnitSystem.of(result).text(finding.message)}")
    for message in unwritten.values():
        progress(f"Error: {message}")
    if result.status != "ok":
        raise typer.Exit(NO_SOLUTION)
    if unwritten:
        raise typer.Exit(BAD_INPUT)
    if strict and result.verdict == "do_not_act":
        raise typer.Exit(DO_NOT_ACT)
