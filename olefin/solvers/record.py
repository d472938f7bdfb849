"""Which solver a study asked for, and a record of the solves that it took."""

import inspect
import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from olefin.errors import SolveError
from olefin.results import Result, Solve
from olefin.solvers.choice import AUTO, check_solver, using
from olefin.solvers.turns import alone

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

SIMULATION, FEASIBILITY = "simulation", "feasibility"  # these serve another task, and keep their own name
log = logging.getLogger("olefin")


class Record:
    """The solves of one study. Those that differ only in effort are summed, so a long sweep has a short record."""

    def __init__(self) -> None:
        self._summed: dict[tuple[str, ...], Solve] = {}

    def add(self, solve: Solve) -> None:
        key = (solve.task, solve.solver, solve.status, solve.reason)
        if before := self._summed.get(key):
            solve = solve._replace(
                iterations=before.iterations + solve.iterations, seconds=before.seconds + solve.seconds
            )
        self._summed[key] = solve

    @property
    def solves(self) -> tuple[Solve, ...]:
        return tuple(self._summed.values())


@dataclass
class Attempt:
    """A solve under way."""

    solver: str
    status: str = "ok"
    message: str = ""  # why it did not converge
    iterations: int = 0
    others_seconds: float = 0.0  # of solvers that it called, which are listed on their own
    last_failure: str = ""  # of a solve within it


_record: ContextVar[Record | None] = ContextVar("record", default=None)
_attempt: ContextVar[Attempt | None] = ContextVar("attempt", default=None)
_task: ContextVar[str] = ContextVar("task", default="")


@contextmanager
def _holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def task(name: str) -> Iterator[None]:
    """Name the optimisations or fits inside the context, as in `with task("next move"):`. It also decorates."""
    with _holding(_task, name):
        yield


@contextmanager
def recording() -> Iterator[Record]:
    """Collect the solves inside the context in a record of their own, and in no other."""
    with _holding(_record, record := Record()):
        yield record


def note(solves: Iterable[Solve]) -> None:
    """Add solves to those of the study under way, if there is one."""
    if (record := _record.get()) is not None:
        for solve in solves:
            record.add(solve)


@contextmanager
def solving(kind: str, solver: str, reason: str = "") -> Iterator[Attempt]:
    """Record one solve, which is "ok" unless it raises or its status is set. `reason` says why it took over.

    A solve within another by the same solver, as a unit's within a cold start, only adds its iterations.
    """
    outer, attempt, began = _attempt.get(), Attempt(solver), time.perf_counter()
    try:
        with _holding(_attempt, attempt):
            yield attempt
    except BaseException as error:
        attempt.status = error.status if isinstance(error, SolveError) else "failed"
        attempt.message = str(error)
        raise
    finally:
        seconds = time.perf_counter() - began
        if outer and attempt.status != "ok":
            outer.last_failure = f"{solver} failed: {attempt.message}"
        if outer and outer.solver == solver:
            outer.iterations += attempt.iterations
            outer.others_seconds += attempt.others_seconds
        else:
            if outer:
                outer.others_seconds += seconds
            own = seconds - attempt.others_seconds
            solve = Solve(_named(kind), solver, str(attempt.status), attempt.iterations, own, reason)
            note([solve])
            # A study may simulate thousands of times.
            log.log(logging.DEBUG if kind == SIMULATION and not reason else logging.INFO, _words(solve))


def _named(kind: str) -> str:
    name = _task.get()
    return f"{name}: {kind}" if name and kind in (SIMULATION, FEASIBILITY) else name or kind


def _words(solve: Solve) -> str:
    effort = f"{solve.iterations} iterations, {solve.seconds:.2f} s"
    return f"{solve.task} by {solve.solver}: {solve.status}, {effort}" + f" ({solve.reason})" * bool(
        solve.reason
    )


def count_iterations(count: int) -> None:
    """Add iterations to the solve under way, if there is one."""
    if attempt := _attempt.get():
        attempt.iterations += count


def last_failure() -> str:
    """Describe the last failure inside the solve under way, as the reason for the solver that takes over."""
    return attempt.last_failure if (attempt := _attempt.get()) else ""


def recorded(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Decorate as `study` does, but without the thread lock, for a study that waits for workers or users' code."""
    parameters = inspect.signature(function).parameters
    # A schedule's `solver` is of another kind, and has no such default.
    has_choice = "solver" in parameters and parameters["solver"].default == AUTO
    place = list(parameters).index("state") if "state" in parameters else None

    @wraps(function)
    def run(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        solver = check_solver(keywords["solver"]) if has_choice and "solver" in keywords else None
        log.log(logging.INFO if _record.get() is None else logging.DEBUG, "%s begins", function.__name__)
        record = Record()
        try:
            with using(solver), _holding(_record, record):
                result: Any = function(*arguments, **keywords)
        finally:
            note(record.solves)
        state = arguments[place] if place is not None and place < len(arguments) else keywords.get("state")
        before = state.solves if isinstance(state, Result) else ()
        return replace(result, _solves=(*before, *record.solves))

    return run


def study(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Decorate a study: it runs on one thread at a time, uses its `solver` keyword, and lists its solves.

    A study within another has the outer one's solver unless it is given one, and its solves are the outer one's
    too. Those of its `state` lead the list.
    """
    return alone()(recorded(function))
