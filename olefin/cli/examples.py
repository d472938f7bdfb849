"""The commands that write an example: `olefin demo` and `olefin init`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import olefin
from olefin.cli.arguments import AsJson, Reports, Solver
from olefin.cli.output import Strict, working
from olefin.cli.rto import Out, rto
from olefin.cli.what_if import TEMPLATE
from olefin.example import EXAMPLES, NETWORK, write_example

Synthetic = Annotated[
    bool, typer.Option("--synthetic", help="Use the fully instrumented, synthetic data set.")
]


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


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to.")],
    synthetic: Synthetic = False,
    as_json: AsJson = False,
    example: Annotated[
        str, typer.Option(metavar="|".join([*EXAMPLES, NETWORK]), help="The example to write.")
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
