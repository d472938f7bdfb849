"""What a report may be called. The command line asks before a long solve, and loads nothing heavy for it."""

from pathlib import Path

from olefin.errors import InputError


def check_report_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm", ".xlsx", ""):
        raise InputError(f"{path}: the name must end in .html or .xlsx")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file that ends in .html or .xlsx")
