"""The commands under `olefin schedule`."""

from pathlib import Path
from typing import Annotated

import typer

import olefin
from olefin.cli.arguments import REPORT_HELP, AsJson, OptionalData, PlantFile, Reports, Units, plant_and_state
from olefin.cli.output import Strict, finish, progress, working
from olefin.reports.tables.cyclic import of_cyclic
from olefin.reports.tables.schedules import of_line_up, of_plan

schedule = typer.Typer(name="schedule", no_args_is_help=True, rich_markup_mode=None)

TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="Then, or on Ctrl-C, the best schedule so far is given.")
]
Gap = Annotated[float, typer.Option(help="Stop when the bound is within this fraction of the profit.")]
ReportsOrOut = Annotated[
    list[Path] | None, typer.Option("--report", "--out", metavar="FILE", help=REPORT_HELP)
]
Solver = Annotated[str | None, typer.Option(help="bonmin, or highs for outer approximation with HiGHS.")]


@schedule.callback()
def _schedule() -> None:
    """Schedule the furnaces' feeds and decokes."""


@schedule.command()
def cyclic(
    pairs: Annotated[Path, typer.Argument(metavar="PAIRS", help="A row for each feed in each furnace.")],
    feeds: Annotated[Path, typer.Argument(metavar="FEEDS", help="Each feed's least and most rate.")],
    max_runs: Annotated[int, typer.Option(metavar="K", help="The most runs of one pair in a cycle.")],
    max_processing_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="The most days that one pair runs in a cycle.")
    ] = None,
    epsilon: Annotated[
        float, typer.Option(help="The share of a decoke that an unused pair pays for; 0.01 as published.")
    ] = 0.0,
    solver: Solver = None,
    time_limit: TimeLimit = 300.0,
    gap: Gap = 1e-6,
    reports: ReportsOrOut = None,
    as_json: AsJson = False,
    strict: Strict = False,
) -> None:
    """Find the best repeating cycle for furnaces whose yields decay."""
    with working(as_json, reports, [pairs, feeds]):
        result = olefin.schedule_cyclic(
            pairs,
            feeds,
            max_runs,
            max_processing_days=max_processing_days,
            epsilon=epsilon,
            solver=solver,
            time_limit=time_limit,
            gap=gap,
        )
    finish(result, as_json, of_cyclic(result), reports=reports, strict=strict)


@schedule.command("line-up")
def line_up(
    plant_file: PlantFile,
    data: OptionalData = None,
    solver: Solver = None,
    time_limit: TimeLimit = 60.0,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    strict: Strict = False,
) -> None:
    """Choose which furnaces run today, on which feed, at what load and severity."""
    with working(as_json, reports, [plant_file, data]):
        plant, state = plant_and_state(plant_file, data, units)
        result = olefin.schedule_line_up(plant, state, solver=solver, time_limit=time_limit)
    finish(result, as_json, of_line_up(result), reports=reports, strict=strict)


@schedule.command()
def plan(
    plant_file: PlantFile,
    data: OptionalData = None,
    days: Annotated[
        float | None, typer.Option(metavar="N", help="How far ahead to plan; by default, the deck's length.")
    ] = None,
    deck: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Prices, supply, outages and contracts, as for `olefin plan`."),
    ] = None,
    contracts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The contracts, if the deck has none.")
    ] = None,
    step: Annotated[float | None, typer.Option(metavar="DAYS", help="The length of a period.")] = None,
    solver: Solver = None,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help="Of search; then, or on Ctrl-C, the best plan so far is given. By default none, or 300 with --gap.",
        ),
    ] = None,
    gap: Annotated[float | None, typer.Option(help="Go on until within this fraction of the bound.")] = None,
    reports: ReportsOrOut = None,
    as_json: AsJson = False,
    units: Units = None,
    strict: Strict = False,
) -> None:
    """Plan decoking dates, feeds, loads and severities from each furnace's present coke."""
    with working(as_json, reports, [plant_file, data, deck, contracts]):
        plant, state = plant_and_state(plant_file, data, units)
        result = olefin.schedule_plan(
            plant,
            days,
            state,
            deck=deck,
            contracts=contracts,
            step=step,
            solver=solver,
            time_limit="auto" if time_limit is None else time_limit,
            gap=gap,
            progress=progress,
        )
    finish(result, as_json, of_plan(result), reports=reports, strict=strict)
