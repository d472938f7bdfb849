"""The command `olefin compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import olefin
from olefin.cli.arguments import AsJson, Averages, DayStart, Nodes, Period, Reports, Units, given
from olefin.cli.data import with_data_flags
from olefin.cli.output import Strict, finish, working
from olefin.errors import InputError
from olefin.plant_data.files.options import is_stream_table
from olefin.reports.tables.comparison import of_comparison


@with_data_flags
def compare(
    a: Annotated[
        str,
        typer.Argument(
            metavar="A", help="A saved state. With --plant it may be readings, and with --data it is a time."
        ),
    ],
    b: Annotated[str, typer.Argument(metavar="B", help="The same for the later state.")],
    model: Annotated[
        Path | None,
        typer.Option(
            "--plant",
            metavar="PLANT|STREAMS",
            help="The plant file or table of streams on which to reconcile readings.",
        ),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A history. A and B then each name one of its periods."),
    ] = None,
    period: Period = None,
    day_start: DayStart = None,
    averages: Averages = None,
    nodes: Nodes = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    strict: Strict = False,
    **flags: Any,
) -> None:
    """Say what changed from A to B, and split the change in profit into prices, feed, set points and equipment."""
    with working(as_json, reports, [Path(a), Path(b), model, data, nodes]):
        is_plant = model is not None and not is_stream_table(model)
        if nodes and (is_plant or model is None):
            raise InputError("--nodes is for a table of streams, which --plant names")
        if (data and model is None) or (data is None and (period or day_start or averages)):
            raise InputError("--period, --day-start and --averages need --data, and --data needs --plant")
        plant = olefin.load_plant(model, unit_types=units) if model and is_plant else None
        options = plant.spec.tables.data.options if plant else {}
        options |= given(**flags)
        either: Any = plant or model
        if data:
            from olefin.estimation.balances.study import periods_at

            history, when = olefin.read_data(data, **options), (period or "1 d", day_start or "00:00")
            how: dict[str, Any] = {"timezone": options.get("timezone"), "averages": averages, "nodes": nodes}
            states: list[Any] = list(periods_at((a, b), either, history, *when, **how))
        else:
            states = [_state(Path(name), either, nodes, options) for name in (a, b)]
        found = olefin.compare(states[0], states[1], plant, unit_types=units)
    finish(found, as_json, of_comparison(found), reports=reports, strict=strict)


def _state(path: Path, model: Any, nodes: Path | None, options: dict[str, Any]) -> Any:
    from olefin.plant_data.loading import is_saved_state

    if is_saved_state(path):
        return olefin.load_state(path)
    if model is None:
        raise InputError(
            f"{path}: this is no saved state; to compare readings, give their plant with --plant"
        )
    readings = olefin.read_data(path, **options)
    if isinstance(model, Path):
        return olefin.reconcile_network(model, readings, nodes=nodes)
    return olefin.reconcile(model, readings)
