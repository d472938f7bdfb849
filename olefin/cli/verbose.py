"""The option -v, which every command takes: olefin's log goes to standard error."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any

import typer

from olefin.cli.output import progress


class _ToStandardError(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._began = time.time()

    def emit(self, record: logging.LogRecord) -> None:
        progress(f"[{record.created - self._began:6.1f} s] {self.format(record)}")


@contextmanager
def _logging(level: int) -> Iterator[None]:
    log, handler = logging.getLogger("olefin"), _ToStandardError()
    before = log.level
    log.setLevel(level)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)


def _turn_on(ctx: typer.Context, count: int) -> None:
    if count and not ctx.meta.get("is_verbose"):
        ctx.meta["is_verbose"] = True
        ctx.find_root().with_resource(_logging(logging.INFO if count == 1 else logging.DEBUG))


@cache
def _option() -> Any:
    """Have Typer make the option, since its own classes differ from one version to the next."""
    app, words = (
        typer.Typer(add_completion=False),
        "Log each solve on standard error. Twice, each simulation too.",
    )
    option = typer.Option(
        "--verbose", "-v", count=True, expose_value=False, show_default=False, callback=_turn_on, help=words
    )

    @app.command()
    def _any(verbose: Annotated[int, option] = 0) -> None: ...

    return typer.main.get_command(app).params[0]


def add_verbose(command: Any) -> None:
    """Add the option to this command, and to all those under it."""
    command.params.append(_option())
    for own in getattr(command, "commands", {}).values():
        add_verbose(own)
