"""What each of many cases is worth, beside the base."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from olefin.estimation.reconciliation import Reconciliation


@recorded
def what_if(
    plant: Plant,
    state: "Reconciliation | None",
    cases: Cases,
    *,
    optimize: bool = True,
    workers: int = 1,
    cluster: str | None = None,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = False,
    solver: str = "auto",
) -> WhatIf:
    """Find what each case earns beside the base, which is the unchanged plant.

    Parameters
    ----------
    plant : Plant
        The plant, with its prices and limits. It is left as it was.
    state : Reconciliation or None
        The current state, or None for the plant file's own values.
    cases : mapping, DataFrame or path
        Each case's changes by its name, as in `{"cheap propane": {"prices.propane": 420}}`, or a table or TOML file
        of them. A label such as "Propane price" serves as a key. A case may also have a "duration" such as "30 d",
        and "line_up": "best".
    optimize : bool, default True
        Whether to optimise the base and each case. If not, they are simulated at the current set points.
    workers : int, default 1
        The number of processes on this machine.
    cluster : str, optional
        The address of a Dask scheduler, in place of `workers`.
    resume : str or path, optional
        A file that records each finished case. The same call with the same file skips those.
    progress : bool, default False
        Whether to show a progress bar on standard error.
    solver : str, default "auto"
        "auto", "ipopt", or any Pyomo solver that is installed, on the workers too.

    Returns
    -------
    WhatIf
        A row for each case. One with no answer has a reason and no numbers.

    Raises
    ------
    InputError
        If any case cannot be read, or the resume file is of another study. Nothing has been solved by then.
    SolveError
        If the workers cannot start, or the cluster is lost.
    """
    with alone():
        table = read_cases(cases)
        planned, stale = checked_cases(plant, table, optimize), stale_bases(plant, table)
    return solve_cases(
        plant,
        state,
        planned,
        stale,
        optimize=optimize,
        workers=workers,
        cluster=cluster,
        resume=resume,
        progress=progress,
    )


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
    """Solve checked cases and the base.

    `further` is then given the outcomes so far, and the cases that it returns are solved, until it returns none.
    """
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
        if rebuilt := [case for case in planned if case.layout or case.ways.get("chooses_line_up")]:
            plant.refuse_edits(f"the plant that case '{rebuilt[0].name}' needs built")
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
        """List the cases that are left, grouped by layout so that each plant is built once."""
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
