"""The command line. Exit codes: 0 done, 2 bad input, 3 no solution."""

import io
import sys

from olefin.cli.commands import app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    app(prog_name="olefin")
