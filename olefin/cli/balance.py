"""The command `olefin balance`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import olefin
from olefin.cli.arguments import (
    Alpha,
    AsJson,
    Averages,
    Correlations,
    DayStart,
    Leaks,
    Nodes,
    Period,
    Reports,
    Solver,
    Strategy,
    Units,
    given,
)
from olefin.cli.data import with_data_flags
from olefin.cli.output import Strict, finish, working
from olefin.plant_data.files.options import is_stream_table


@with_data_flags
def balance(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="A plant file, or a table of streams.")],
    data: Annotated[Path, typer.Argument(metavar="DATA", help="The history of its tags.")],
    period: Period = None,
    day_start: DayStart = None,
    averages: Averages = None,
    nodes: Nodes = None,
    correlations: Correlations = None,
    leaks: Leaks = False,
    strategy: Strategy = None,
    alpha: Alpha = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    solver: Solver = "auto",
    strict: Strict = False,
    **flags: Any,
) -> None:
    """Reconcile each period of a history, add them up, and list the meters to recalibrate."""
    from olefin.reports.tables.balances import of_balance

    with working(as_json, reports, [model_file, data, nodes, correlations]):
        model: Any = model_file
        options = given(**flags)
        if not is_stream_table(model_file):
            model = olefin.load_plant(model_file, unit_types=units)
            options = model.spec.tables.data.options | options
        result = olefin.balance(
            model,
            olefin.read_data(data, **options),
            timezone=options.get("timezone"),
            averages=averages,
            nodes=nodes,
            correlations=correlations,
            leaks=leaks,
            progress=True,
            solver=solver,
            **given(period=period, day_start=day_start, strategy=strategy, alpha=alpha),
        )
    finish(result, as_json, of_balance(result), reports=reports, strict=strict)
