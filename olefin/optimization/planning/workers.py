"""Cases on other processes, here or on a Dask cluster. A worker gets JSON text, and builds its plant once."""

import atexit
import gc
import json
import multiprocessing
import os
import tempfile
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

import olefin
from olefin.errors import InputError, SolveError
from olefin.flowsheets.files.analyses import self_contained
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import imported_types, reference_to
from olefin.optimization.planning.case_runner import CaseRunner
from olefin.optimization.planning.checked_cases import Case
from olefin.optimization.planning.outcomes import Outcome
from olefin.plant_data.files.text_file import read_text
from olefin.plant_data.toml_file import at
from olefin.properties.mechanism import BUILT_IN
from olefin.solvers.choice import check_solver, chosen, using
from olefin.solvers.record import recording
from olefin.solvers.turns import alone

Outcomes = Generator[tuple[Case, Outcome], None, None]
LOST = "the worker process died on this case, more than once"
_CONNECT_SECONDS = 30


class _Host(NamedTuple):
    runner: CaseRunner
    solver: str
    copies: dict[str, str]  # of the kinetics files, by their paths at home
    folder: Any  # holds the copies for as long as it lives


_hosted: dict[str, _Host] = {}


def describe_job(plant: Plant, state: Any, optimize: bool, start: dict[str, float], cases: list[Case]) -> str:
    """Put all that a worker needs into JSON, since it may have no access to this machine's files."""
    description = plant.description
    kinetics = {
        given["kinetics"] for given in (description, *(c.changes for c in cases)) if "kinetics" in given
    }
    job = {
        "version": olefin.__version__,
        "description": description,
        "source": plant.source,
        "kinetics": {path: read_text(Path(path)) for path in sorted(kinetics - set(BUILT_IN))},
        "unit_types": {name: reference_to(given) for name, given in plant.unit_types.items()},
        "values": plant.values(state),
        "is_reconciled": state is not None,
        "optimize": optimize,
        "start": start,
        "solver": chosen(),
    }
    return json.dumps(job, default=str)


@alone()  # a Dask worker may have several threads
def solve_case(job: str, case: str) -> str:
    """Solve one case on a worker, which keeps only the last job's plant."""
    with recording() as setting_up:
        if job not in _hosted:
            _hosted.clear()
            _hosted[job] = _set_up(json.loads(job))
    host = _hosted[job]
    with using(host.solver):
        changes, layout, *ways = (_local(part, host.copies) for part in json.loads(case))
        outcome = host.runner.solve(changes, layout, **dict(*ways))
    return json.dumps(outcome | {"solves": [*setting_up.solves, *outcome["solves"]]})


def _set_up(job: dict[str, Any]) -> _Host:
    if job["version"] != olefin.__version__:
        raise InputError(f"a worker has olefin {olefin.__version__}, but this is {job['version']}")
    with at("on a worker"):
        solver = check_solver(job["solver"])
    folder, copies = tempfile.TemporaryDirectory() if job["kinetics"] else None, {}
    for number, (path, text) in enumerate(job["kinetics"].items()):
        assert folder is not None
        copy = Path(folder.name, str(number), Path(path).name)
        copy.parent.mkdir()
        copy.write_text(text, encoding="utf-8")
        copies[path] = str(copy)
    plant = Plant(_local(job["description"], copies), job["source"], imported_types(job["unit_types"]))
    plant.simulator.take(job["values"])
    with using(solver):
        runner = CaseRunner(plant, None, job["optimize"], job["start"], job["is_reconciled"])
    return _Host(runner, solver, copies, folder)


def _local(keys: dict[str, Any], copies: dict[str, str]) -> dict[str, Any]:
    return keys | {"kinetics": copies[keys["kinetics"]]} if keys.get("kinetics") in copies else keys


def _finished(
    executor: Executor, job: str, waiting: deque[Case], flying: dict[Future[str], Case], width: int
) -> Iterator[Future[str]]:
    """Submit cases a few at a time, and yield each finished future. The caller takes it out of `flying`."""
    while waiting or flying:
        while waiting and len(flying) < width:
            case = [self_contained(changes) for changes in (waiting[0].changes, waiting[0].layout)]
            future = executor.submit(solve_case, job, json.dumps([*case, waiting[0].ways]))
            flying[future] = waiting.popleft()
        yield from wait(flying, return_when=FIRST_COMPLETED).done


def _lost() -> Outcome:
    return {"status": "failed", "reason": LOST}


def start_worker() -> None:
    """Set up a worker process, so that it prints nothing to standard output and ends with its parent."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    os.dup2(2, 1)  # standard output belongs to the results
    atexit.register(gc.freeze)  # collecting a model on the way out would take seconds
    threading.Thread(target=end_with_parent, daemon=True).start()


def on_local_workers(job: str, cases: list[Case], count: int) -> Outcomes:
    """Solve cases on local processes. If one dies, rerun the cases in flight singly to find the cause."""
    waiting, suspects = deque(cases), deque[Case]()
    while waiting or suspects:
        flying: dict[Future[str], Case] = {}
        is_alone = has_started = False
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), start_worker)
        try:
            has_started = bool(pool.submit(os.getpid).result())
            for queue, width in ((suspects, 1), (waiting, 2 * count)):
                is_alone = width == 1
                for future in _finished(pool, job, queue, flying, width):
                    outcome = json.loads(future.result())
                    yield flying.pop(future), outcome
        except BrokenProcessPool:
            if not has_started:
                raise SolveError(
                    'the workers could not start; in a script, call what_if under `if __name__ == "__main__":`'
                ) from None
            if is_alone:
                yield from ((case, _lost()) for case in flying.values())
            else:
                suspects.extend(flying.values())
        finally:
            pool.shutdown(cancel_futures=True)


def on_cluster(job: str, cases: list[Case], address: str) -> Outcomes:
    """Solve cases on a Dask cluster, whose scheduler gives a dead worker's cases to another."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('a cluster needs Dask: pip install "olefin[cluster]"') from None
    try:
        client = Client(address, set_as_default=False, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=10 * _CONNECT_SECONDS)
        except TimeoutError:
            raise SolveError(f"the Dask scheduler at {address} has no workers") from None
        flying: dict[Future[str], Case] = {}
        width = max(4 * len(client.nthreads()), 8)
        for future in _finished(client.get_executor(pure=False), job, deque(cases), flying, width):
            try:
                outcome = json.loads(future.result())
            except KilledWorker:
                outcome = _lost()
            except (CancelledError, OSError) as error:
                raise SolveError(f"the cluster at {address} was lost: {error!r}") from None
            yield flying.pop(future), outcome
