"""The command `olefin coke`."""

from pathlib import Path
from typing import Annotated

import typer

import olefin
from olefin.cli.arguments import AsJson, PlantFile, Reports, Units, given, plant_and_state
from olefin.cli.output import finish, working
from olefin.errors import InputError
from olefin.reports.tables.coke_fit import of_coke_fit
from olefin.reports.tables.furnaces import of_coke_runs


def coke(
    plant_file: PlantFile,
    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DATA]",
            help="Readings to reconcile first, or with --fit a history. Default: the plant file's own values.",
        ),
    ] = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    fit: Annotated[
        bool, typer.Option("--fit", help="Tune each furnace's rate to the history, and give an interval.")
    ] = False,
    signal: Annotated[
        str | None,
        typer.Option(metavar="pressure_drop|metal_temperature", help="With --fit: the only reading to fit."),
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(help="With --fit: the intervals' confidence level (default 0.9).")
    ] = None,
) -> None:
    """Forecast each furnace's coke to the end of its run, or with --fit tune its coking rate to a history."""
    with working(as_json, reports, [plant_file, data]):
        options = given(signal=signal, confidence=confidence)
        if fit:
            if data is None:
                raise InputError("--fit needs a history: olefin coke PLANT HISTORY --fit")
            fitted = olefin.fit_coking(olefin.load_plant(plant_file, unit_types=units), data, **options)
        elif options:
            raise InputError("--signal and --confidence go with --fit")
        else:
            plant, state = plant_and_state(plant_file, data, units)
            result = olefin.simulate_coking(plant, state)
    if fit:
        finish(fitted, as_json, of_coke_fit(fitted), reports=reports)
    else:
        finish(result, as_json, of_coke_runs(result), reports=reports, state=state)
