"""The commands on kinetics: running single furnaces, calibrating, and importing from Cantera."""

import json
from pathlib import Path
from typing import Annotated

import typer

import olefin
from olefin.cli.arguments import AsJson, Reports, Units, plant_and_state
from olefin.cli.output import finish, progress, working
from olefin.errors import InputError
from olefin.example import FOLDER
from olefin.plant_data.files.text_file import write_text
from olefin.reports.tables.furnaces import of_calibration, of_furnace_runs, of_periods

Kinetics = Annotated[
    str | None,
    typer.Option(
        help="full_calibrated, full, calibrated, published or a kinetics file. Default: the plant's, or published."
    ),
]
CoilsPlant = Annotated[
    Path | None,
    typer.Option("--plant", metavar="FILE", help="Use this plant file's coil, and not the published one."),
]
Coil = Annotated[str | None, typer.Option(help="Which of that plant's coils, if it has several.")]
HeatTransfer = Annotated[
    str | None,
    typer.Option(
        metavar="physical|effective",
        help="The coil's model of heat transfer. Default: the plant's, or else that of the kinetics.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it is there.")]


def furnace(
    runs: Annotated[
        Path, typer.Argument(metavar="RUNS", help="A table with each run's feed and conditions.")
    ],
    kinetics: Kinetics = None,
    plant_file: CoilsPlant = None,
    coil: Coil = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    heat_transfer: HeatTransfer = None,
) -> None:
    """Simulate one furnace for each row of a table."""
    with working(as_json, reports, [runs, plant_file]):
        plant = plant_and_state(plant_file, None, units)[0] if plant_file else None
        result = olefin.simulate_furnaces(runs, kinetics, plant=plant, coil=coil, heat_transfer=heat_transfer)
    finish(result, as_json, of_furnace_runs(result), reports=reports)


def calibrate(
    runs: Annotated[
        Path | None,
        typer.Argument(
            metavar="[RUNS]", help="Each run's feed and conditions. Default: the six published runs."
        ),
    ] = None,
    measured: Annotated[
        Path | None, typer.Argument(metavar="[MEASURED]", help="Each run's measured outlet.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The kinetics file to write.")] = Path(
        "calibrated.toml"
    ),
    most: Annotated[int, typer.Option(help="The most multipliers to fit.")] = 10,
    cross_validate: Annotated[
        bool, typer.Option("--cross-validate", help="Also predict each run from the rest.")
    ] = False,
    kinetics: Kinetics = None,
    plant_file: CoilsPlant = None,
    coil: Coil = None,
    overwrite: Overwrite = False,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    heat_transfer: HeatTransfer = None,
    history: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Take the runs from the steady periods of this export. Needs --plant."
        ),
    ] = None,
    periods: Annotated[int, typer.Option(help="The most periods of the history to take.")] = 12,
) -> None:
    """Fit a few rate multipliers to measured furnace runs or to a history, and write a kinetics file."""
    with working(as_json, reports, [runs, measured, out, plant_file, history]):
        if history is not None and (plant_file is None or runs is not None):
            raise InputError(f"{history}: a history needs --plant, and takes the place of RUNS and MEASURED")
        for given in (runs, measured, plant_file, history):
            if given is not None and given.exists() and out.exists() and out.samefile(given):
                raise InputError(f"{out}: this file is an input; choose another with --out")
        if runs is not None and measured is None:
            raise InputError(f"{runs}: the measured outlets are needed too: olefin calibrate RUNS MEASURED")
        if runs is None and history is None and plant_file is not None:
            raise InputError(
                f"{plant_file}: its coil needs its own runs: olefin calibrate RUNS MEASURED --plant FILE, "
                "or add --history FILE"
            )
        if out.exists() and not overwrite:
            raise InputError(f"{out}: this file exists; choose another with --out, or add --overwrite")
        result = olefin.calibrate(
            *([] if history else [runs or FOLDER / "runs.csv", measured or FOLDER / "measured.csv"]),
            most=most,
            cross_validate=cross_validate,
            progress=progress,
            kinetics=kinetics,
            plant=plant_and_state(plant_file, None, units)[0] if plant_file else None,
            coil=coil,
            hold_unmeasured=bool(runs or kinetics or history),  # with none, it writes the shipped kinetics
            heat_transfer=heat_transfer,
            history=history,
            periods=periods,
        )
    exports = {out: lambda path: write_text(path, result.to_toml(out.stem))}
    finish(result, as_json, [*of_periods(result), *of_calibration(result)], reports=reports, exports=exports)


def import_kinetics(
    source: Annotated[Path, typer.Argument(metavar="MECHANISM", help="A Cantera YAML file.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The kinetics file to write.")],
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write a Cantera mechanism's hydrocarbon reactions as a kinetics file."""
    with working(as_json):
        from olefin.properties.mechanism import imported

        if not source.is_file():
            raise InputError(f"{source}: no such file")
        if out.exists() and (not overwrite or out.samefile(source)):
            raise InputError(f"{out}: this file exists; choose another with --out, or add --overwrite")
        mechanism, text = imported(source)
        write_text(out, text)
    counts = {"reactions": mechanism.reactions, "species": mechanism.reacting, "radicals": mechanism.radicals}
    if as_json:
        print(
            json.dumps({"status": "ok", "file": str(out)} | {name: len(own) for name, own in counts.items()})
        )
    else:
        print(f"Wrote {out}: {', '.join(f'{len(own)} {name}' for name, own in counts.items())}.")
