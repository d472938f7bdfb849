"""Each command parses its arguments, calls a study and hands the result to a report."""

import json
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
from olefin.cli.audit import audit
from olefin.cli.balance import balance
from olefin.cli.coke import coke
from olefin.cli.compare import compare
from olefin.cli.data import data as show_data
from olefin.cli.doctor import doctor
from olefin.cli.kinetics import calibrate, furnace, import_kinetics
from olefin.cli.online import history, replay, run
from olefin.cli.output import Strict, finish, progress, working
from olefin.cli.plan import plan
from olefin.cli.plant import simulate, upgrade
from olefin.cli.reconcile import reconcile
from olefin.cli.schedule import schedule
from olefin.cli.serve import serve
from olefin.cli.simulated import simulated_plant
from olefin.cli.usage import Commands
from olefin.cli.what_if import TEMPLATE, cargoes, curve, operability, template, what_if
from olefin.example import EXAMPLES, NETWORK, write_example
from olefin.reports.tables.optimum import of_advice

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Synthetic = Annotated[
    bool, typer.Option("--synthetic", help="Use the fully instrumented, synthetic data set.")
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(olefin.__version__)
        raise typer.Exit


@app.callback()
def _olefin(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Reconcile and optimise an ethylene plant."""


@app.command()
def demo(
    out: Out = Path("olefin-demo"),
    synthetic: Synthetic = False,
    reports: Reports = None,
    as_json: AsJson = False,
    solver: Solver = "auto",
    strict: Strict = False,
) -> None:
    """Write the example plant, reconcile it and optimise it."""
    with working(as_json):
        plant, data, *_ = write_example(out, synthetic)
    rto(plant, data, out, reports=reports, as_json=as_json, solver=solver, strict=strict)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    synthetic: Synthetic = False,
    as_json: AsJson = False,
    example: Annotated[
        str, typer.Option(metavar="|".join([*EXAMPLES, NETWORK]), help="Which example.")
    ] = EXAMPLES[0],
) -> None:
    """Write an example's files to edit: a plant with its data and cases, or a network with a month of data."""
    with working(as_json):
        paths = write_example(folder, synthetic, example)
        if example != NETWORK:
            paths.append(folder / TEMPLATE)
            if not paths[-1].exists():  # it may be filled in by now
                from olefin.optimization.planning import write_template

                write_template(olefin.load_plant(paths[0]), paths[-1])
    files = list(map(str, paths))
    next_step = f"Next: olefin rto {files[0]} {files[1]}"
    if example == NETWORK:
        next_step = f"Next: olefin balance {files[0]} {files[1]} --nodes {files[2]}"
    print(
        json.dumps({"status": "ok", "files": files}) if as_json else "\n".join(["Wrote", *files, next_step])
    )


app.command()(furnace)
app.command()(reconcile)


@app.command()
def rto(
    plant_file: PlantFile,
    data: Annotated[Path, typer.Argument(metavar="DATA")],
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
            metavar="WHAT", help="In place of profit: a product, a quantity, or arithmetic on them."
        ),
    ] = None,
    minimize: Annotated[
        str | None, typer.Option(metavar="WHAT", help="Likewise, such as energy or co2.")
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


app.command()(balance)
app.command()(coke)
app.command()(compare)
app.command()(calibrate)
app.command("data")(show_data)
app.command()(import_kinetics)
for command in (
    simulate,
    upgrade,
    template,
    what_if,
    curve,
    cargoes,
    operability,
    plan,
    run,
    replay,
    history,
    audit,
    simulated_plant,
    serve,
    doctor,
):
    app.command()(command)
app.add_typer(schedule)
