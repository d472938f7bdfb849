"""What each of many cases is worth, beside the base."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from olefin.errors import InputError
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.registry import check_portable
from olefin.flowsheets.simulation import origin_of
from olefin.messages import progress_bar
from olefin.optimization.planning.case_runner import CaseRunner
from olefin.optimization.planning.cases import Cases, read_cases
from olefin.optimization.planning.checked_cases import BASE, Case, as_text, checked_cases, stale_bases
from olefin.optimization.planning.comparison import Ledger, WhatIf
from olefin.optimization.planning.durations import over_durations
from olefin.optimization.planning.journal import Journal
from olefin.optimization.planning.outcomes import Outcome, unpacked
from olefin.optimization.planning.workers import LOST, describe_job, on_cluster, on_local_workers
from olefin.optimization.setpoints import distrust
from olefin.solvers.box import check_counts
from olefin.solvers.record import log, note, recorded
from olefin.solvers.solution import Status
from olefin.solvers.turns import alone


@recorded
def what_if(
    plant: Plant,
    state: Any,
    cases: Cases,
    *,
    optimize: bool = True,
    workers: int = 1,
    cluster: str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = False,
    solver: str = "auto",
) -> WhatIf:
    """Solve each case from a reconciled state, or with None from the plant's own values.

    Parameters
    ----------
    plant : Plant
    state : Reconciliation or None
        Its findings are those of every case too.
    cases : mapping, DataFrame or path
        Names to plant-file changes, as in {"cheap propane": {"prices.propane": 420}}, or a file of them. A label
        such as "Propane price" serves as a key. A case may also have a "duration", such as "30 d", and
        "line_up": "best".
    optimize : bool
        Without it, the set points stay as they are.
    workers : int
        Processes on this machine.
    cluster : str, optional
        The address of a Dask scheduler.
    resume : str or path, optional
        A file that records each finished case, and from which the same call carries on.
    progress : bool
        Whether to show a bar on standard error.
    solver : str
        "auto", "ipopt", or the name of any other Pyomo solver that is installed, on the workers too.

    Raises
    ------
    InputError
        If any case cannot be read, before one is solved. A case with no answer raises nothing.
    """
    with alone():
        table = read_cases(cases)
        planned, stale = checked_cases(plant, table, optimize), stale_bases(plant, table)
    options = {"workers": workers, "cluster": cluster, "resume": resume, "progress": progress}
    return solve_cases(plant, state, planned, stale, optimize=optimize, **options)  # type: ignore[arg-type]


def solve_cases(
    plant: Plant,
    state: Any,
    planned: list[Case],
    warnings: Sequence[str] = (),
    further: Callable[[Mapping[str, Outcome]], list[Case]] = lambda _: [],
    *,
    optimize: bool = True,
    workers: int = 1,
    cluster: str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> WhatIf:
    """`further` sees the outcomes so far, and gives more cases to solve in this process, until it gives none."""
    check_counts(1, workers=workers)
    if cluster is not None and workers > 1:
        raise InputError("give workers or a cluster, not both")
    with alone():
        plant.reconciled(state)
        if workers > 1 or cluster is not None:
            plant.refuse_edits("a worker")
            check_portable(plant.unit_types)
        if resume is not None:
            plant.refuse_edits("a resumed sweep's record")
        for case in [case for case in planned if case.layout or case.ways.get("chooses_line_up")][:1]:
            plant.refuse_edits(f"the plant that case '{case.name}' needs built")
        journal = None if resume is None else Journal(Path(resume), plant, state, optimize, planned)
    ledger = Ledger()

    def enter(name: str, packed: Outcome) -> None:
        outcome, solves = unpacked(packed)
        note(solves)
        ledger.add(name, outcome)
        log.info("case '%s': %s, %d of %d", name, outcome["status"], len(ledger.outcomes), len(planned))

    def keep(case: Case, outcome: Outcome) -> None:
        if journal and outcome["reason"] != LOST:
            journal.add(case.name, outcome)
        enter(case.name, outcome)

    def unsolved(cases: list[Case]) -> list[Case]:
        """Cases of one layout follow each other, so that its plant is built once."""
        for case in (case for case in cases if case.clash):
            ledger.add(case.name, {"status": Status.INFEASIBLE.value, "reason": case.clash})
        left = (case for case in cases if case.name not in ledger.outcomes)
        return sorted(left, key=lambda case: (bool(case.layout), as_text(case.layout)))

    for name, outcome in journal.resume() if journal else ():
        enter(name, outcome)
    waiting = unsolved(planned)
    with progress_bar("Cases", progress, len(planned), len(planned) - len(waiting)) as advance:
        runner = CaseRunner(plant, state, optimize, {})
        base = runner.base
        if waiting and (workers > 1 or cluster is not None):
            job = describe_job(plant, state, optimize, base.start, planned)
            outcomes = (
                on_local_workers(job, waiting, workers)
                if cluster is None
                else on_cluster(job, waiting, cluster)
            )
        else:
            outcomes = ((case, runner.solve(case.changes, case.layout, **case.ways)) for case in waiting)
        with closing(outcomes):
            for case, outcome in outcomes:
                keep(case, outcome)
                advance()
    while more := further(ledger.outcomes):
        planned = [*planned, *more]
        for case in unsolved(more):
            keep(case, runner.solve(case.changes, case.layout, **case.ways))
    ledger.add(BASE, base.base)
    priced = {case.name: case.money for case in planned if case.money}
    return ledger.result(
        planned,
        base.repriced(priced),
        [*distrust(state), *warnings],
        list(plant.products),
        **over_durations(plant, planned, ledger.outcomes),
        is_optimized=optimize,
        currency=plant.currency,
        _origin=origin_of(plant),
    )
