"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

import olefin

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
PlantFile = Annotated[Path, typer.Argument(metavar="PLANT")]
OptionalData = Annotated[
    Path | None,
    typer.Argument(
        metavar="[DATA]", help="Readings to reconcile first. Default: the plant file's own values."
    ),
]


def plant_and_state(plant_file: Path, data: Path | None, **options: Any) -> tuple[Any, Any]:
    readings, plant = data and olefin.read_data(data), olefin.load_plant(plant_file)
    return plant, None if readings is None else olefin.reconcile(plant, readings, **options)
