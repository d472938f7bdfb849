"""The command `olefin plan`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import olefin
from olefin.cli.arguments import AsJson, OptionalData, PlantFile, Reports, Solver, Units
from olefin.cli.output import Strict, finish, working
from olefin.errors import InputError
from olefin.reports.tables.periods import of_period_plan


def plan(
    plant_file: PlantFile,
    deck: Annotated[
        Path, typer.Argument(metavar="DECK", help="Periods and contracts in a CSV or Excel file.")
    ],
    data: OptionalData = None,
    contracts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The contracts, if the deck has none.")
    ] = None,
    keep_line_up: Annotated[
        bool, typer.Option("--keep-line-up", help="Change today's line-up only where the deck does.")
    ] = False,
    gap: Annotated[
        float, typer.Option(help="Stop when the bound is within this fraction of the profit.")
    ] = 5e-5,
    workers: Annotated[int, typer.Option(help="Processes on this machine.")] = 1,
    new: Annotated[
        str | None,
        typer.Option(
            metavar="PERIOD", help='Only write a first DECK to edit, from a month or week like "Jan 2027".'
        ),
    ] = None,
    periods: Annotated[
        int | None, typer.Option(metavar="N", help="With --new, how many. Default: 12.")
    ] = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    solver: Solver = "auto",
    strict: Strict = False,
) -> None:
    """Plan weeks or months together, with their prices, outages, contracts and tanks."""
    with working(as_json, reports, [plant_file, deck, data, contracts]):
        from olefin.optimization.periods.deck_file import open_deck, write_deck
        from olefin.optimization.periods.deck_reading import read_deck
        from olefin.optimization.periods.starting_deck import starting_deck

        if new is not None:
            if deck.exists():
                raise InputError(
                    f"{deck}: this file is there already, and was left alone; choose another name"
                )
            plant = olefin.load_plant(plant_file, unit_types=units)
            write_deck(deck, *starting_deck(plant, new, 12 if periods is None else periods))
        elif periods is not None:
            raise InputError("--periods goes with --new; a plan has all the deck's periods")
        else:
            open_deck(deck, contracts)  # before the plant is built, which takes seconds
            plant = olefin.load_plant(plant_file, unit_types=units)
            checked = read_deck(plant, deck, contracts)
            state = None if data is None else olefin.reconcile(plant, data, solver=solver)
            result = olefin.plan(
                plant,
                state,
                checked,
                keep_line_up=keep_line_up,
                gap=gap,
                workers=workers,
                progress=True,
                solver=solver,
            )
    if new is None:
        finish(result, as_json, of_period_plan(result), reports=reports, strict=strict)
    elif as_json:
        print(json.dumps({"status": "ok", "files": [str(deck)]}))
    else:
        print(f"Wrote {deck}\nNext: edit it, then olefin plan {plant_file} {deck}")
