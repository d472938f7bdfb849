"""Running trials in this process or on workers."""

import multiprocessing
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from typing import Any

from olefin.errors import SolveError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import check_portable, imported_types, reference_to
from olefin.messages import progress_bar
from olefin.optimization.periods.trials import Failure, LineUp, Point, Runner, Trial
from olefin.optimization.planning.checked_cases import as_text
from olefin.optimization.planning.workers import start_worker
from olefin.results import Solve
from olefin.solvers.choice import chosen, using
from olefin.solvers.record import note
from olefin.solvers.turns import alone

_BUILD = 12  # trials that take as long as a build
_hosted: list[Runner] = []


def _set_up(
    description: dict[str, Any], source: str, types: dict[str, Any], values: dict[str, float]
) -> None:
    plant = Plant(description, source, imported_types(types))
    plant.simulator.take(values)
    _hosted.append(Runner(plant, None))


def _solve(trial: Trial, solver: str) -> tuple[Point | Failure, tuple[Solve, ...]]:
    with using(solver):
        return _hosted[0].solve(trial)


class TrialPool(ExitStack):
    """Solves batches of trials, and each distinct trial only once."""

    def __init__(self, plant: Plant, state: Any, workers: int, progress: bool) -> None:
        super().__init__()
        self._runner, self._progress = Runner(plant, state), progress
        self._rounds = 0
        self._known: dict[str, Point | Failure] = {}
        self._workers: list[ProcessPoolExecutor] = []
        self._has: list[set[LineUp]] = [set() for _ in range(workers)]
        self._setting_up = []
        if workers > 1:
            check_portable(plant.unit_types)
            types = {name: reference_to(given) for name, given in plant.unit_types.items()}
            for _ in range(workers):
                self._workers.append(
                    own := ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), start_worker)
                )
                self.callback(own.shutdown, cancel_futures=True)
                self._setting_up.append(
                    own.submit(_set_up, plant.description, plant.source, types, plant.values(state))
                )

    @property
    def count(self) -> int:
        return len(self._known)

    def solve(self, trials: Sequence[Trial]) -> list[Point | Failure]:
        keys = [as_text(trial) for trial in trials]
        new = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in self._known}
        try:
            for started in self._setting_up:
                started.result()
            answers = (
                self._on_workers(list(new.values()))
                if self._workers
                else map(alone()(self._runner.solve), new.values())
            )
            self._rounds += bool(new)
            with progress_bar(f"Round {self._rounds}", self._progress and bool(new), len(new)) as advance:
                for key, (answer, solves) in zip(new, answers, strict=True):
                    self._known[key] = answer
                    note(solves)
                    advance()
        except BrokenProcessPool:
            raise SolveError(
                'a worker died, or could not start; in a script, call plan under `if __name__ == "__main__":`'
            ) from None
        return [self._known[key] for key in keys]

    def _on_workers(self, trials: Sequence[Trial]) -> Any:
        """Send each trial to the worker that would finish it first, counting the time to build its line-up."""
        loads, futures = [0] * len(self._workers), []
        for trial in trials:
            ends = [
                load + 1 + _BUILD * (trial.line_up not in has)
                for load, has in zip(loads, self._has, strict=True)
            ]
            # A second copy of a plant must save more than its own build.
            is_built = any(trial.line_up in has for has in self._has)
            k = min(
                range(len(ends)),
                key=lambda k: ends[k] + _BUILD * (is_built and trial.line_up not in self._has[k]),
            )
            loads[k] = ends[k]
            self._has[k].add(trial.line_up)
            futures.append(self._workers[k].submit(_solve, trial, chosen()))
        return (future.result() for future in futures)
