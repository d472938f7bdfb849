"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

import olefin

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
REPORT_HELP = "Write the report to an .html file, or its tables to an .xlsx file. May be repeated."
Reports = Annotated[list[Path] | None, typer.Option("--report", metavar="FILE", help=REPORT_HELP)]
PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")]
Units = Annotated[
    list[str] | None,
    typer.Option(
        "--units",
        metavar="MODULE",
        help="A module or a .py file with your own types of unit. May be repeated.",
    ),
]
Solver = Annotated[
    str,
    typer.Option(
        metavar="auto|ipopt|NAME", help="The solver of fits and optimisations. NAME is any Pyomo solver."
    ),
]
Strategy = Annotated[
    str | None,
    typer.Option(
        help="How faulty meters are found: exchange (default), measurement, serial, combined, none."
    ),
]
Objective = Annotated[
    str | None, typer.Option(help="A robust objective, such as fair. The strategy still names the suspects.")
]
Alpha = Annotated[float | None, typer.Option(help="The chance of any false alarm (default 0.05).")]
Nodes = Annotated[Path | None, typer.Option(help="For streams: a table of splitters, exchangers and tanks.")]
Correlations = Annotated[Path | None, typer.Option(help="For streams: a table of correlated errors.")]
Leaks = Annotated[bool, typer.Option("--leaks", help="For streams: test each node for a leak too.")]
Period = Annotated[
    str | None,
    typer.Option(help='The length of a period: "1 h", "8 h", "1 d" (default), "7 d", "1 month" and so on.'),
]
DayStart = Annotated[
    str | None, typer.Option(metavar="HH:MM", help="When a day and its first shift begin (default 00:00).")
]
Averages = Annotated[
    str | None,
    typer.Option(
        metavar="start|end", help="If each row holds an interval's averages: the end that it is stamped at."
    ),
]
OptionalData = Annotated[
    Path | None,
    typer.Argument(
        metavar="[DATA]",
        help="Readings to reconcile first, or a saved state. Default: the plant file's own values.",
    ),
]


def given(**options: Any) -> dict[str, Any]:
    """Drop the options that were not given, so that the study's own defaults hold."""
    return {name: value for name, value in options.items() if value is not None}


def plant_and_state(
    plant_file: Path, data: Path | None, units: list[str] | None, **options: Any
) -> tuple[Any, Any]:
    readings, plant = data and _read(plant_file, data), olefin.load_plant(plant_file, unit_types=units)
    return plant, None if readings is None else olefin.reconcile(plant, readings, **options)


def _read(plant_file: Path, data: Path) -> Any:
    """Read the data with the options of the plant file's [data] table, before the slow building of the plant."""
    from olefin.flowsheets.files.online_table import DataTable
    from olefin.flowsheets.files.schema import FORMAT
    from olefin.plant_data.loading import is_saved_state
    from olefin.plant_data.toml_file import at, read_toml, validated

    if is_saved_state(data):
        return olefin.load_state(data)
    description = read_toml(plant_file, FORMAT)
    with at(plant_file), at("data"):
        table = validated(DataTable, description.get("data", {}))
    return olefin.read_data(data, **table.options)
