"""What all tabs share: the folder, the workers, and the latest run of each study."""

import asyncio
import secrets
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from olefin.app.answer import Answer
from olefin.app.confinement import Stamps, changed
from olefin.app.folder import Folder
from olefin.app.subject import Choices
from olefin.app.worker import Progress, Worker
from olefin.errors import SolveError
from olefin.messages import listing
from olefin.reports.page import Item

_MOST_RUNS, _MOST_JOBS = 40, 20
_REST = 3  # times its own duration, before a study runs again by itself


class Study(NamedTuple):
    """A call to run in a worker. Its function returns an `Answer`."""

    key: tuple[str, ...]  # a later run with the same key replaces this one
    title: str
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    is_light: bool = False  # it solves nothing, so it need not wait for a solve


@dataclass(frozen=True)
class Run:
    """One finished study, with either an answer or an error."""

    study: Study
    answer: Answer | None
    error: str
    files: Stamps
    seconds: float
    is_stopped: bool = False  # by a user or a crash, so it does not start again by itself
    time: datetime = field(default_factory=datetime.now)
    id: str = field(default_factory=lambda: secrets.token_hex(6))

    @cached_property
    def items(self) -> list[Item]:
        """The tables and pictures, which the browser fetches by their index in this list."""
        page = self.answer and self.answer.page
        return [*page.lead, *(item for part in page.parts for item in part.items)] if page else []

    def outdated_by(self, study: Study) -> str:
        """Say why this run no longer answers `study`, or return "" if it still does."""
        if files := changed(self.files):
            return f"{listing(path.name for path in files)} changed"
        return "" if self.answers(study) else "its inputs changed"

    def answers(self, study: Study) -> bool:
        """Whether it was run with these choices, whatever has happened to its files since."""
        return (study.function, study.arguments) == (self.study.function, self.study.arguments)


@dataclass(eq=False)
class Job:
    study: Study
    owner: object
    progress: Progress = field(default_factory=lambda: Progress("Waiting for another study"))
    asked: float = field(default_factory=time.monotonic)
    task: "asyncio.Task[None] | None" = None

    @property
    def seconds(self) -> int:
        return int(time.monotonic() - self.asked)


class Standing(NamedTuple):
    """The latest answer, failure and running job of one study, as a screen needs them."""

    study: Study
    run: Run | None  # the latest with an answer
    outdated: str
    failure: Run | None  # of these very inputs
    job: Job | None
    earlier_failure: Run | None = None  # of inputs that have changed since, perhaps while it ran

    @property
    def result(self) -> Any:
        return self.run and self.run.answer and self.run.answer.result

    @property
    def details(self) -> Any:
        return self.run and self.run.answer and self.run.answer.details

    @property
    def is_stale(self) -> bool:
        return bool(self.outdated)

    @property
    def is_only_behind(self) -> bool:
        """Whether the answer is to this very question, and only its files have moved on."""
        return self.is_stale and self.run is not None and self.run.answers(self.study) and not self.failure

    @property
    def is_due(self) -> bool:
        """Whether the study has no current answer, and is neither running nor known to fail."""
        return not (self.job or self.failure) and (self.run is None or self.is_stale)


class Bench:
    def __init__(self, folder: Folder, unit_types: Sequence[str]) -> None:
        self.folder, self.unit_types, self.choices = folder, list(unit_types), Choices(folder)
        self.solver, self.reader = Worker(folder.root, unit_types), Worker(folder.root, unit_types)
        self.jobs: dict[tuple[str, ...], Job] = {}
        self.runs: dict[tuple[str, ...], Run] = {}
        self._failures: dict[tuple[str, ...], Run] = {}
        self._outdated: set[str] = set()
        self.on_change: Callable[[], None] = lambda: None
        self.on_progress: Callable[[], None] = lambda: None

    def standing(self, study: Study) -> Standing:
        run, failure = self.runs.get(study.key), self._failures.get(study.key)
        outdated, job = run.outdated_by(study) if run else "", self.jobs.get(study.key)
        if failure and failure.outdated_by(study):
            return Standing(study, run, outdated, None, job, failure)
        return Standing(study, run, outdated, failure, job)

    def look(self) -> bool:
        """Scan for changed files, in the folder and among the runs' inputs. Return True if there are any."""
        before, self._outdated = self._outdated, {run.id for run in self.runs.values() if changed(run.files)}
        return self.folder.scan() or bool(self._outdated - before)

    def has_rested(self, study: Study) -> bool:
        """Limit the reruns on a growing file to a quarter of a worker's time."""
        runs = filter(None, (self.runs.get(study.key), self._failures.get(study.key)))
        return all(
            run.study != study or time.time() - run.time.timestamp() > _REST * run.seconds for run in runs
        )

    def forgive(self, key: tuple[str, ...]) -> None:
        self._failures.pop(key, None)

    def start(self, study: Study, owner: object) -> None:
        """Queue a study, unless it is under way already."""
        if study.key in self.jobs:
            return
        if len(self.jobs) >= _MOST_JOBS:
            raise SolveError("Too many studies are waiting. Let some finish, or cancel them.")
        self.forgive(study.key)
        self.jobs[study.key] = job = Job(study, owner)
        job.task = asyncio.create_task(self._run(job))
        job.task.add_done_callback(lambda task: self._end(job, task))
        self.on_change()

    async def _run(self, job: Job) -> None:
        def follow(progress: Progress) -> None:
            job.progress = progress
            self.on_progress()

        study = job.study
        async with (worker := self.reader if study.is_light else self.solver).turn:
            follow(Progress("Starting"))
            began = time.monotonic()
            answer, error, files = await worker.run(study.function, study.arguments, follow)
        words = self.folder.shortened(str(error or ""))
        has_crashed = getattr(error, "status", "") == "crashed"
        self._keep(Run(study, answer, words, files, time.monotonic() - began, has_crashed))

    def _end(self, job: Job, task: "asyncio.Task[None]") -> None:
        del self.jobs[job.study.key]
        if task.cancelled() or task.exception():
            words = "It was cancelled." if task.cancelled() else f"It failed with {task.exception()!r}."
            self._keep(Run(job.study, None, words, {}, 0.0, is_stopped=True))
        self.on_change()

    def _keep(self, run: Run) -> None:
        runs = self.runs if run.answer else self._failures
        runs.pop(run.study.key, None)
        runs[run.study.key] = run
        if len(runs) > _MOST_RUNS:
            oldest_cheap = min(list(runs)[:-1], key=lambda key: not runs[key].study.is_light)
            del runs[oldest_cheap]

    async def quietly(self, function: Callable[..., Any], *arguments: Any, is_light: bool = True) -> Any:
        """Run a function in a worker, without showing progress or keeping the result."""
        async with (worker := self.reader if is_light else self.solver).turn:
            value, error, _ = await worker.run(function, arguments, lambda _: None)
        if error:
            error.args = (self.folder.shortened(str(error)),)
            raise error
        return value

    def drop(self, part: str) -> None:
        """Forget the runs whose keys contain `part`, such as a closed tab's id."""
        for runs in (self.runs, self._failures):
            for key in [key for key in runs if part in key]:
                del runs[key]

    def close(self) -> None:
        self.on_change = lambda: None
        for job in self.jobs.values():
            if job.task:
                job.task.cancel()
        self.solver.stop()
        self.reader.stop()
