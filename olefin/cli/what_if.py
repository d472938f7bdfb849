"""The commands `olefin template`, `what-if`, `curve`, `cargoes` and `operability`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import olefin
from olefin.cli.arguments import AsJson, OptionalData, PlantFile, Reports, Solver, Units, plant_and_state
from olefin.cli.output import Strict, finish, working
from olefin.cli.plant import _change
from olefin.errors import InputError
from olefin.reports.tables.what_if import of_cargoes, of_curve, of_operability, of_what_if

TEMPLATE = "cases.xlsx"
Simulate = Annotated[
    bool, typer.Option("--simulate", help="Keep the set points, instead of optimising each case.")
]
Workers = Annotated[int, typer.Option(help="Processes on this machine.")]
Resume = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Record finished cases here, and skip those that it has.")
]
Demand = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="In t/h. Default: a tenth either side of what is made now."),
]


def template(
    plant_file: PlantFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new .xlsx file to write.")] = Path(TEMPLATE),
    as_json: AsJson = False,
    units: Units = None,
) -> None:
    """Write an Excel workbook of cases and cargoes for a plant, to fill in."""
    with working(as_json):
        from olefin.optimization.planning import write_template

        write_template(olefin.load_plant(plant_file, unit_types=units), out)
    words = f"Wrote {out}\nNext: fill it in, and run olefin what-if {plant_file} {out}"
    print(json.dumps({"status": "ok", "file": str(out)}) if as_json else words)


def what_if(
    plant_file: PlantFile,
    scenarios: Annotated[
        Path, typer.Argument(metavar="SCENARIOS", help="Cases in a CSV, Excel or TOML file.")
    ],
    data: OptionalData = None,
    simulate: Simulate = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="An .xlsx or .csv file to write.")] = None,
    workers: Workers = 1,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    resume: Resume = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    solver: Solver = "auto",
    strict: Strict = False,
) -> None:
    """Find what each case is worth beside the base."""
    with working(as_json, reports, [plant_file, scenarios, data, resume]):
        if out is not None:  # now, and not after a long sweep
            if out.suffix.lower() not in (".xlsx", ".csv"):
                raise InputError(f"{out}: the name must end in .xlsx or .csv")
            if out.resolve() in {path.resolve() for path in (scenarios, data, resume) if path}:
                raise InputError(f"{out}: this file is an input; choose another with --out")
        from olefin.optimization.planning.cases import read_cases
        from olefin.optimization.planning.checked_cases import checked_cases

        cases, plant, state = read_cases(scenarios), olefin.load_plant(plant_file, unit_types=units), None
        if data is not None:
            # A mistyped column is refused before the reconciliation too.
            checked_cases(plant, cases, not simulate)
            state = olefin.reconcile(plant, data, solver=solver)
        study = olefin.what_if(
            plant,
            state,
            scenarios,
            optimize=not simulate,
            workers=workers,
            cluster=cluster,
            resume=resume,
            progress=True,
            solver=solver,
        )
    exports = {out: study.write} if out else None
    finish(study, as_json, of_what_if(study), reports=reports, exports=exports, strict=strict)


def curve(
    plant_file: PlantFile,
    data: OptionalData = None,
    *,
    name: Annotated[str, typer.Option("--input", metavar="NAME", help="A key, or a label of the template.")],
    low: Annotated[
        str, typer.Option("--from", metavar="VALUE", help="A bare number is in the template's unit.")
    ],
    high: Annotated[str, typer.Option("--to", metavar="VALUE", help="In the same unit.")],
    points: Annotated[int, typer.Option(help="Values spread evenly over the range.")] = 9,
    halvings: Annotated[int, typer.Option(help="Of each step in which what binds changes.")] = 2,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="What else every point changes. May be repeated."),
    ] = None,
    simulate: Simulate = False,
    workers: Workers = 1,
    resume: Resume = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    solver: Solver = "auto",
    strict: Strict = False,
) -> None:
    """Sweep one input, and show the profit and where what binds changes."""
    with working(as_json, reports, [plant_file, data, resume]):
        from olefin.optimization import planning

        given = dict(map(_change, changes or ()))
        if len(given) < len(changes or ()):
            raise InputError("--set gives one key twice")
        plant, state = plant_and_state(plant_file, data, units, solver=solver)
        found = planning.curve(
            plant,
            state,
            name,
            low,
            high,
            points=points,
            halvings=halvings,
            changes=given,
            optimize=not simulate,
            workers=workers,
            resume=resume,
            progress=True,
            solver=solver,
        )
    finish(found, as_json, of_curve(found), reports=reports, strict=strict)


def cargoes(
    plant_file: PlantFile,
    offers: Annotated[
        Path, typer.Argument(metavar="CARGOES", help="A row for each, in a CSV or Excel file.")
    ],
    data: OptionalData = None,
    workers: Workers = 1,
    resume: Resume = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
    solver: Solver = "auto",
    strict: Strict = False,
) -> None:
    """Find what each offered cargo is worth, its break-even price, and what it displaces."""
    with working(as_json, reports, [plant_file, offers, data, resume]):
        from olefin.optimization.planning import cargo_values

        plant, state = plant_and_state(plant_file, data, units, solver=solver)
        found = cargo_values(
            plant, state, offers, workers=workers, resume=resume, progress=True, solver=solver
        )
    finish(found, as_json, of_cargoes(found), reports=reports, strict=strict)


def _demand(text: str) -> tuple[str, tuple[float, float] | None]:
    name, _, span = text.partition("=")
    try:
        low, high = map(float, span.split(":")) if span else (0, 0)
    except ValueError:
        raise InputError(f"--product {text}: write it like crude_c4=3:5") from None
    return name, (low, high) if span else None


def operability(
    plant_file: PlantFile,
    data: OptionalData = None,
    ethylene: Demand = None,
    propylene: Demand = None,
    products: Annotated[
        list[str] | None,
        typer.Option(
            "--product",
            metavar="NAME[=LOW:HIGH]",
            help="Any product, with its range in t/h. Give two in all; by default, the two that earn most.",
        ),
    ] = None,
    reports: Reports = None,
    as_json: AsJson = False,
    units: Units = None,
) -> None:
    """Find what share of a range of demand for two products the plant can meet."""
    with working(as_json, reports, [plant_file, data]):
        from olefin.optimization import planning

        plant, state = plant_and_state(plant_file, data, units)
        given = {"ethylene": ethylene, "propylene": propylene}
        demand = {name: span for name, span in given.items() if span} | dict(map(_demand, products or ()))
        # The two that have options of their own are the usual ones, where a plant sells them.
        usual = [name for name in given if name in plant.products and name not in demand]
        demand |= dict.fromkeys(usual[: 2 - len(demand)] if len(demand) < 2 else ())
        ordered = sorted(demand, key=lambda name: name != "ethylene")
        trace = planning.operability(plant, state, {f"products.{name}": demand[name] for name in ordered})
    finish(trace, as_json, of_operability(trace), reports=reports, state=state)
