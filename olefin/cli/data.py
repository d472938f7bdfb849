"""The command that shows how a historian export is read, and the flags that settle what a file leaves unclear."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import olefin
from olefin.cli.arguments import AsJson, Reports
from olefin.cli.output import finish, working
from olefin.plant_data.files.options import DataOptions
from olefin.reports.tables.data import of_data


def with_data_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each of the DataOptions. They arrive in its **options, as None if not given."""
    flags: dict[str, tuple[Any, Any]] = {}
    for name, field in DataOptions.model_fields.items():
        if name != "standard_conditions":  # these commands convert no units
            kind = int | None if field.annotation == int | None else str | None
            flags[name] = Annotated[kind, typer.Option(help=field.description)], None
    return with_flags(command, flags)


def with_flags(command: Callable[..., None], flags: Mapping[str, tuple[Any, Any]]) -> Callable[..., None]:
    """Add flags to a command, each as its annotation and its default. They arrive in its **options."""
    signature = inspect.signature(command)
    parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in flags.items()
    ]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


@with_data_flags
def data(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A historian export, as CSV or .xlsx.")],
    reports: Reports = None,
    as_json: AsJson = False,
    **options: Any,
) -> None:
    """Show how a file of readings is read: its tags, their good and bad samples, and their times."""
    from olefin.plant_data.exports.overview import overview_of

    with working(as_json, reports, [file]):
        overview = overview_of(olefin.read_data(file, **options))
    finish(overview, as_json, of_data(overview), reports=reports)
