"""The list of commands. Each parses its arguments, calls a study and hands the result to a report."""

from typing import Annotated

import typer

import olefin
from olefin.cli.audit import audit
from olefin.cli.balance import balance
from olefin.cli.coke import coke
from olefin.cli.compare import compare
from olefin.cli.data import data
from olefin.cli.doctor import doctor
from olefin.cli.examples import demo, init
from olefin.cli.kinetics import calibrate, furnace, import_kinetics
from olefin.cli.online import history, replay, run
from olefin.cli.plan import plan
from olefin.cli.plant import simulate, upgrade
from olefin.cli.reconcile import reconcile
from olefin.cli.rto import rto
from olefin.cli.schedule import schedule
from olefin.cli.serve import serve
from olefin.cli.simulated import simulated_plant
from olefin.cli.usage import Commands
from olefin.cli.what_if import cargoes, curve, operability, template, what_if

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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


for command in (
    demo,
    init,
    furnace,
    reconcile,
    rto,
    balance,
    coke,
    compare,
    calibrate,
    data,
    import_kinetics,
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
    # Without a short help of its own, the list of commands would cut each summary off at the line's end.
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)
app.add_typer(schedule)
