"""The command `olefin reconcile`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import olefin
from olefin.cli.arguments import (
    Alpha,
    AsJson,
    Correlations,
    Leaks,
    Nodes,
    Objective,
    Reports,
    Solver,
    Strategy,
    Units,
    given,
    plant_and_state,
)
from olefin.cli.data import with_data_flags
from olefin.cli.output import Strict, finish, working
from olefin.errors import InputError
from olefin.plant_data.files.options import is_stream_table
from olefin.reports.tables import sections


@with_data_flags
def reconcile(
    source: Annotated[
        Path,
        typer.Argument(metavar="PLANT|STREAMS", help="A plant file, a table of streams or a saved state."),
    ],
    data: Annotated[Path | None, typer.Argument(metavar="[DATA]", help="The readings of its tags.")] = None,
    strategy: Strategy = None,
    objective: Objective = None,
    alpha: Alpha = None,
    nodes: Nodes = None,
    correlations: Correlations = None,
    leaks: Leaks = False,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    solver: Solver = "auto",
    strict: Strict = False,
    save: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the state to a .json file, to give in place of the data."),
    ] = None,
    **flags: Any,
) -> None:
    """Reconcile a plant with its readings, or a table of streams."""
    options = given(strategy=strategy, objective=objective, alpha=alpha, solver=solver)
    with working(as_json, reports, [source, data, nodes, correlations]):
        if save and save.suffix.lower() != ".json":
            raise InputError(f"{save}: the name of a saved state must end in .json")
        if data is None and source.suffix.lower() == ".toml":
            raise InputError(f"{source}: a plant needs its readings too: olefin reconcile PLANT DATA")
        if data is None and source.suffix.lower() == ".json":
            state = olefin.load_state(source)
        elif data is None or is_stream_table(source):
            readings = data and olefin.read_data(data, **flags)
            state = olefin.reconcile_network(
                source, readings, nodes=nodes, correlations=correlations, leaks=leaks, **options
            )
        elif stated := given(**flags):
            raise InputError(f"for a plant, set {', '.join(stated)} in the [data] table of {source}")
        elif nodes or correlations or leaks:
            raise InputError(
                "--nodes, --correlations and --leaks are for a table of streams, not for a plant"
            )
        else:
            _, state = plant_and_state(source, data, units, **options)
    exports = {save: partial(olefin.save_state, state)} if save else None
    finish(state, as_json, sections.of_reconciliation(state), reports=reports, exports=exports, strict=strict)
