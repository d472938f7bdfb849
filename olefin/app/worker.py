"""A process that runs one function at a time for the server, and can be ended at any moment."""

import asyncio
import logging
import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from olefin.app.confinement import Stamps, confine, noting
from olefin.errors import InputError, OlefinError, SolveError

_PACE = 0.15  # s between two words on progress


class Progress(NamedTuple):
    words: str
    share: float | None = None


class Outcome(NamedTuple):
    value: Any
    error: OlefinError | None
    files: Stamps  # that were read


class Worker:
    """A worker process, started when first needed and again after a crash or a stop."""

    def __init__(self, root: Path, unit_types: Sequence[str]) -> None:
        self._settings = (root, tuple(unit_types))
        self._process: Any = None
        self.turn = asyncio.Lock()

    def start(self) -> None:
        if self._process is not None and self._process.is_alive():
            return
        self.stop()
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._scratch = Path(tempfile.mkdtemp(prefix="olefin-"))
        self._process = context.Process(target=_work, args=(theirs, self._scratch, *self._settings))
        self._process.start()
        theirs.close()

    def stop(self) -> None:
        """Kill the process: a solver cannot be interrupted safely, and may leave its plant half changed."""
        if (process := self._process) is not None:
            self._process = None
            process.kill()
            process.join()
            shutil.rmtree(self._scratch, ignore_errors=True)

    async def run(
        self, function: Callable[..., Any], arguments: Sequence[Any], follow: Callable[[Progress], None]
    ) -> Outcome:
        """Run a function in the process. The caller must hold `turn`. Cancelling kills the process."""
        request = pickle.dumps((function, arguments))
        self.start()
        pipe, process = self._pipe, self._process
        try:
            await asyncio.to_thread(pipe.send_bytes, request)
            while isinstance(message := pickle.loads(await asyncio.to_thread(pipe.recv_bytes)), Progress):
                follow(message)
        except (EOFError, OSError):
            self.stop()
            words = f"The solver's process ended unexpectedly, with code {process.exitcode}. Nothing of yours is lost."
            return Outcome(None, SolveError(words, "crashed"), {})
        except BaseException:
            self.stop()
            raise
        return message


class _Follower(logging.Handler):
    """Forwards the studies' log records to the server as progress."""

    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe, self._last = pipe, 0.0

    def emit(self, record: logging.LogRecord) -> None:
        values: Any = record.args
        if record.name == "olefin.progress":
            if time.monotonic() - self._last > _PACE:
                self._last = time.monotonic()
                self._pipe.send(Progress(record.getMessage(), values[1] / values[2]))
        elif record.name == "olefin.step":
            self._pipe.send(Progress(record.getMessage()))


def _end_with_server(scratch: Path) -> None:
    server: Any = multiprocessing.parent_process()
    server.join()
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _work(pipe: Connection, scratch: Path, root: Path, unit_types: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server
    threading.Thread(target=_end_with_server, args=(scratch,), daemon=True).start()
    sys.stdout, tempfile.tempdir = sys.stderr, str(scratch)
    # Under "spawn", a lock that a library makes on import would outlive a process that is killed.
    multiprocessing.set_start_method(None, force=True)
    confine(root, scratch)
    follower = _Follower(pipe)
    for log in map(logging.getLogger, ("olefin.progress", "olefin.step")):
        log.addHandler(follower)
        log.setLevel(logging.DEBUG)
        log.propagate = False
    from olefin.app.studies import warm  # only now, since it imports such libraries

    warm.begin(root, unit_types)
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes(), warm.forget))


def _answer(request: bytes, forget: Callable[[], None]) -> bytes:
    with noting() as files:
        try:
            function, arguments = pickle.loads(request)
            return pickle.dumps(Outcome(function(*arguments), None, files))
        except InputError as error:
            failure: OlefinError = InputError(str(error))
        except SolveError as error:
            failure = SolveError(str(error), error.status)
        except Exception as error:  # a user's own unit may raise anything
            traceback.print_exc()
            forget()  # and may have left its plant in any state
            words = (
                f"This failed with {type(error).__name__}: {error}. The server's terminal has the details."
            )
            failure = SolveError(words)
    return pickle.dumps(Outcome(None, failure, files))
