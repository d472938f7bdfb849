"""The command that checks the installation, and a user's files before any long solve."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from olefin.cli.arguments import AsJson, Correlations, Nodes, Units
from olefin.cli.output import BAD_INPUT, working
from olefin.doctor.findings import Finding, print_findings
from olefin.doctor.installation import check_installation
from olefin.errors import InputError
from olefin.plant_data.files.options import is_stream_table


def doctor(
    source: Annotated[
        Path | None, typer.Argument(metavar="[PLANT|STREAMS]", help="A plant file, or a table of streams.")
    ] = None,
    data: Annotated[Path | None, typer.Argument(metavar="[DATA]", help="The readings of its tags.")] = None,
    nodes: Nodes = None,
    correlations: Correlations = None,
    as_json: AsJson = False,
    units: Units = None,
) -> None:
    """Check the installation and solvers, and a plant's tags, degrees of freedom and observability."""
    is_streams = (
        source is not None and source.suffix.lower() != ".toml" and (not data or is_stream_table(source))
    )
    with working(as_json):
        if (nodes or correlations) and not is_streams:
            raise InputError("--nodes and --correlations are for a table of streams")

    def findings() -> Iterator[Finding]:
        is_sound = True
        for finding in check_installation():
            is_sound &= finding.level != "error"
            yield finding
        if source is None:
            return
        if not is_sound:
            yield Finding("plant", "warning", f"{source} was not checked; mend the installation first")
        elif is_streams:
            from olefin.doctor.streams import check_streams

            yield from check_streams(source, nodes, correlations, data)
        else:
            from olefin.doctor.plant import check_plant

            yield from check_plant(source, data, units)

    if not print_findings(findings(), as_json):
        raise typer.Exit(BAD_INPUT)
