"""The command `olefin serve`."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from olefin.cli.arguments import Units
from olefin.cli.output import working
from olefin.errors import InputError


def serve(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="With the plants, data and run stores.")],
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Default: 8470, or any free one if that is taken.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="For viewers: studies run, but no file is changed.")
    ] = False,
    proxy_url: Annotated[
        str | None, typer.Option(metavar="URL", help="The address under which a proxy offers the workbench.")
    ] = None,
    upload_limit: Annotated[int, typer.Option(metavar="MB", min=1, help="The largest upload.")] = 200,
    units: Units = None,
) -> None:
    """Open the workbench on a folder, in the browser."""
    with working(False):
        if find_spec("tornado") is None:
            raise InputError('the workbench needs an extra: in olefin\'s checkout, run pip install ".[app]"')
        from olefin.app.server import Server

        server = Server(
            folder,
            port=port,
            token=os.environ.pop("OLEFIN_TOKEN", None),  # no solver's process needs it
            read_only=read_only,
            proxy_url=proxy_url,
            upload_limit=upload_limit * 10**6,
            unit_types=[os.path.abspath(name) if name.endswith(".py") else name for name in units or ()],
        )
    server.run(opens_browser=not no_browser)
