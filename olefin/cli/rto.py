"""The command `olefin rto`."""

from pathlib import Path
from typing import Annotated

import typer

import olefin
from olefin.cli.arguments import (
    Alpha,
    AsJson,
    Objective,
    PlantFile,
    Reports,
    Solver,
    Strategy,
    Units,
    given,
    plant_and_state,
)
from olefin.cli.output import Strict, finish, progress, working
from olefin.reports.tables.optimum import of_advice

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]


def rto(
    plant_file: PlantFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The readings of its tags, or a saved state.")],
    out: Out = Path(),
    strategy: Strategy = None,
    objective: Objective = None,
    alpha: Alpha = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    solver: Solver = "auto",
    strict: Strict = False,
    maximize: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="Maximise this in place of profit: a product, a quantity, or arithmetic on them.",
        ),
    ] = None,
    minimize: Annotated[
        str | None, typer.Option(metavar="WHAT", help="Minimise this instead, such as energy or co2.")
    ] = None,
) -> None:
    """Reconcile a plant, optimise it from that state, and write report.html."""
    reports = [out / "report.html", *(reports or ())]
    with working(as_json, reports, [plant_file, data]):
        options = given(strategy=strategy, objective=objective, alpha=alpha, solver=solver)
        plant, state = plant_and_state(plant_file, data, units, **options)
        progress(state.summary())
        best = olefin.optimize(plant, state, solver=solver, maximize=maximize, minimize=minimize)
    finish(best, as_json, of_advice(best), *best.notes, reports=reports, strict=strict)
