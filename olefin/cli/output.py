"""How a command ends: with tables or one JSON object, and with an exit code."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING

import typer

from olefin.errors import InputError, OlefinError, SolveError

if TYPE_CHECKING:
    from olefin.reports.sections import Section
    from olefin.results import Result

BAD_INPUT, NO_SOLUTION = 2, 3


def progress(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def working(as_json: bool) -> Iterator[None]:
    """Turn a failure into a message, and keep the libraries' logs off standard output."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except OlefinError as error:
        progress(f"Error: {error}")
        if as_json:
            status = error.status if isinstance(error, SolveError) else "bad_input"
            print(json.dumps({"status": status, "message": str(error)}))
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION) from None


def finish(
    result: "Result",
    as_json: bool,
    sections: Iterable["Section"],
    *paragraphs: str,
    warnings: Iterable[str] = (),
) -> None:
    from olefin.reports.terminal import show

    if as_json:
        print(result.to_json())
    else:
        show(sections, *paragraphs, result.summary())
    sys.stdout.flush()
    for warning in (*result.warnings, *warnings):
        progress(f"Warning: {warning}")
    if result.status != "ok":
        raise typer.Exit(NO_SOLUTION)
