"""Sending a solver's log where `tee` and `logfile` ask."""

import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from pyomo.common.log import LogStream
from pyomo.common.tee import TeeStream

from olefin.errors import InputError


@contextmanager
def logging_to(tee: Any, logfile: str | Path | None) -> Iterator[None]:
    """Redirect Python's standard output, through which CasADi prints, to the streams and the file."""
    targets = [target for target in (tee if isinstance(tee, list | tuple) else [tee]) if target]
    if logfile is None and all(isinstance(target, int) for target in targets):
        yield
        return
    with ExitStack() as stack:
        streams = [sys.stdout if isinstance(target, int) else target for target in targets]
        streams = [LogStream(logging.INFO, s) if isinstance(s, logging.Logger) else s for s in streams]
        if logfile is not None:
            try:
                streams.append(stack.enter_context(open(logfile, "w", encoding="utf-8")))
            except OSError as error:
                raise InputError(f"{logfile}: cannot be written: {error.strerror}") from None
        with redirect_stdout(stack.enter_context(TeeStream(*streams)).STDOUT):
            yield
