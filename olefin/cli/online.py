"""The commands that run the cycle, replay it and read its store."""

import json
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import olefin
from olefin.cli.arguments import AsJson, Correlations, Leaks, Nodes, Reports, Solver, Units
from olefin.cli.data import with_data_flags, with_flags
from olefin.cli.output import DO_NOT_ACT, Strict, finish, progress, working
from olefin.errors import InputError
from olefin.findings import findings_of
from olefin.reports.tables.online import of_cycle, of_history

if TYPE_CHECKING:
    from olefin.online.history import History
    from olefin.online.loop import Loop
    from olefin.online.records import Cycle

_STORE, _USUAL_STORE, _LISTED = "OLEFIN_STORE", "olefin.db", 50
_TRENDED = 500  # cycles; three weeks of hourly ones
_KINDS = "An SQLite file or a PostgreSQL URL."

Store = Annotated[
    str | None, typer.Option(metavar="FILE|URL", help=f"{_KINDS} Default: {_STORE}, or else {_USUAL_STORE}.")
]
ModelFile = Annotated[
    Path, typer.Argument(metavar="PLANT|STREAMS", help="A plant file, or a table of streams.")
]
Every = Annotated[str | None, typer.Option(help='For streams: the time between cycles (default "30 min").')]
Window = Annotated[str | None, typer.Option(help='For streams: the time that is balanced (default "1 h").')]
Start = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="The earliest cycle, like 2024-01-05T10:00 in the plant's time zone."),
]
End = Annotated[str | None, typer.Option(metavar="TIME", help="The latest cycle.")]
Export = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write every table to an .xlsx file, or the cycles to a .csv file."),
]


def with_stream_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of StreamOptions, which stand in for a plant file's settings."""
    tables = {"nodes": (Nodes, None), "correlations": (Correlations, None), "leaks": (Leaks, False)}
    return with_data_flags(with_flags(command, tables | {"every": (Every, None), "window": (Window, None)}))


def location_of(given: str | None) -> str:
    if given and re.search(r"://[^/]*:.*@|password=", given):
        raise InputError(
            f"--store must hold no password, since others can see it; set {_STORE} or PGPASSWORD"
        )
    return given or os.environ.get(_STORE) or _USUAL_STORE


def _check_export(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".xlsx", ".csv"):
        raise InputError(f"{path}: the name must end in .xlsx or .csv")


def _export(history: "History", path: Path | None) -> dict[Path, Any]:
    from olefin.plant_data.files.table_writer import write_tables
    from olefin.plant_data.unit_system import UnitSystem

    tables = history.tables if path and path.suffix.lower() == ".xlsx" else {"cycles": history.cycles}
    return {path: lambda path: write_tables(path, UnitSystem.of(history).sheets(tables))} if path else {}


def _keep_current(loop: "Loop", reports: list[Path]) -> Iterator[str]:
    """Write each report anew, and say why if that fails."""
    for path in reports:
        try:
            olefin.write_report(loop._history(_TRENDED), path)
        except Exception as error:  # no fault in a report may end a loop that runs for months
            yield f"{path} is out of date, because it could not be written: {error}."


@with_stream_flags
def run(
    plant_file: ModelFile,
    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DATA]", help="A growing CSV file or a query file. Default: the OPC UA server."
        ),
    ] = None,
    store: Store = None,
    write: Annotated[
        bool, typer.Option("--write", help="Write the set points of the listed controllers.")
    ] = False,
    cycles: Annotated[int | None, typer.Option(min=1, help="Stop after so many cycles.")] = None,
    reports: Annotated[
        list[Path] | None,
        typer.Option(
            "--report",
            metavar="FILE",
            help=f"After each cycle, write the history of the last {_TRENDED} to an .html or .xlsx file.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="On stopping, print one JSON object with the last cycle.")
    ] = False,
    units: Units = None,
    strict: Strict = False,
    solver: Solver = "auto",
    **options: Any,
) -> None:
    """Run the cycle on a timer until Ctrl-C. It only advises, unless --write is given."""
    from olefin.online.loop import Loop
    from olefin.reports.writers.terminal import show

    out, warned = sys.stdout, set[str]()
    outcome: dict[str, Any] = {"status": "ok", "verdict": None, "cycles": 0, "last": None}

    def report(cycle: "Cycle") -> None:
        outcome.update(verdict=cycle.verdict, cycles=outcome["cycles"] + 1, last=cycle.to_dict())
        if as_json:
            progress(cycle.summary())
        else:
            with redirect_stdout(out):
                show(cycle, of_cycle(cycle), with_notes=outcome["cycles"] == 1)
            out.flush()
        warnings = [finding.message for finding in findings_of(cycle.warnings)]
        warnings += _keep_current(loop, reports or [])
        for warning in (warning for warning in warnings if warning not in warned):
            progress(f"Warning: {warning}")
        warned.clear()
        warned.update(warnings)

    with (
        working(as_json, reports, [plant_file, data, options["nodes"], options["correlations"]]),
        Loop(plant_file, location_of(store), data, write, units, solver=solver, **options) as loop,
    ):
        progress("Set points WILL BE WRITTEN." if write else "Advice only: nothing will be written.")
        before = {
            number: signal.signal(number, lambda *_: loop.stop())
            for number in (signal.SIGINT, signal.SIGTERM)
        }
        try:
            loop.run(report, lambda trouble: progress(f"Warning: {trouble}"), cycles)
        finally:
            for number, handler in before.items():
                with suppress(TypeError):  # one that Python did not set
                    signal.signal(number, handler)
    if as_json:
        print(json.dumps(outcome, indent=2, allow_nan=False))
    if strict and outcome["verdict"] == "do_not_act":
        raise typer.Exit(DO_NOT_ACT)


@with_stream_flags
def replay(
    plant_file: ModelFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A historian export or a query file.")],
    store: Annotated[
        str | None, typer.Option(metavar="FILE|URL", help=f"{_KINDS} Default: keep nothing.")
    ] = None,
    start: Start = None,
    end: End = None,
    out: Export = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    strict: Strict = False,
    solver: Solver = "auto",
    **options: Any,
) -> None:
    """Run the cycle over history. Nothing is written to the plant."""
    from olefin.online import replaying

    with working(as_json, reports, [plant_file, data, options["nodes"], options["correlations"]]):
        _check_export(out)
        found = replaying.replay(
            plant_file,
            data,
            store and location_of(store),
            start,
            end,
            lambda c: progress(c.summary()),
            units,
            solver=solver,
            **options,
        )
        exports = _export(found, out)
    finish(found, as_json, of_history(found), reports=reports, exports=exports, strict=strict)


def history(
    store: Store = None,
    plant: Annotated[str | None, typer.Option(metavar="NAME", help="Only this plant's cycles.")] = None,
    start: Start = None,
    end: End = None,
    last: Annotated[
        int | None,
        typer.Option(
            help=f"Only the newest so many. Default: {_LISTED}, but all with --out, --report or a time."
        ),
    ] = None,
    out: Export = None,
    cycle: Annotated[int | None, typer.Option(metavar="ID", help="Show one cycle in full.")] = None,
    rerun: Annotated[
        int | None, typer.Option(metavar="ID", help="Work one cycle out again from the store.")
    ] = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    strict: Strict = False,
    solver: Solver = "auto",
) -> None:
    """List or export the stored cycles, or show or re-run one of them."""
    from olefin.online import history as stored
    from olefin.online.storage.store import Store as RunStore

    filters = (plant, start, end, last, out)
    with working(as_json, reports):
        if sum(x is not None for x in (cycle, rerun)) + any(x is not None for x in filters) > 1:
            raise InputError(
                "--cycle and --rerun go with neither each other, nor --plant, --start, --end, --last or --out"
            )
        if solver != "auto" and rerun is None:
            raise InputError("--solver is for --rerun, since nothing else here is solved")
        _check_export(out)
        if rerun is not None:
            from olefin.online import rerunning  # only this needs Pyomo

            one = rerunning.rerun(location_of(store), rerun, units, solver=solver)
        elif cycle is not None:
            with RunStore(location_of(store)) as kept:
                one = kept.load(cycle)[0]
        else:
            most = _LISTED if last is None and not (out or reports or start or end) else last
            found = stored.read_history(location_of(store), plant, start, end, most)
            exports = _export(found, out)
    if cycle is None and rerun is None:
        finish(found, as_json, of_history(found), reports=reports, exports=exports, strict=strict)
    else:
        finish(one, as_json, of_cycle(one), reports=reports, strict=strict)
