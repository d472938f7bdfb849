"""The command line. Exit codes: 0 done, 2 bad input, 3 no solution."""

from olefin.cli.commands import app


def main() -> None:
    app(prog_name="olefin")
