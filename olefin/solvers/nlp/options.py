"""Options as users write them for the IPOPT executable, turned into those of the library."""

import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from olefin.errors import InputError

_HSL = ("ma27", "ma57", "ma77", "ma86", "ma97")
_OF_THE_EXECUTABLE = {"halt_on_ampl_error", "wantsol", "solver"}
_OTHER_NAMES = {"maxit": "max_iter", "outlev": "print_level"}


def from_text(text: str) -> dict[str, str]:
    """Parse options written as in "tol=1e-6 max_iter=50"."""
    words = shlex.split(text)
    pairs = [
        word.partition("=") for word in (shlex.split(words[0]) if text.lstrip()[:1] in ("'", '"') else words)
    ]
    for name, sign, _ in pairs:
        if not sign:
            raise InputError(f"options have the form name=value, unlike '{name}'")
    return {name: value for name, _, value in pairs}


def for_this_build(options: Mapping[str, Any]) -> dict[str, Any]:
    """Adapt the options to the bundled IPOPT, which has only MUMPS, although IDAES asks for HSL by default."""
    given = {name.removeprefix("OF_"): value for name, value in options.items() if value is not None}
    if file := given.pop("option_file_name", None):
        given |= _from_file(Path(file))  # as in IPOPT, the file has the last word
    kept = {
        _OTHER_NAMES.get(name, name): _typed(value)
        for name, value in given.items()
        if name not in _OF_THE_EXECUTABLE and not name.startswith(_HSL)
    }
    if kept.get("linear_solver") in _HSL:
        kept["linear_solver"] = "mumps"
    return kept


def _from_file(path: Path) -> dict[str, str]:
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"option_file_name: {path} cannot be read: {error.strerror}") from None
    found = {}
    for number, line in enumerate(lines, start=1):
        if words := line.partition("#")[0].split(maxsplit=1):
            if len(words) == 1:
                raise InputError(f"{path}, line {number}: the option '{words[0]}' has no value")
            found[words[0]] = words[1].strip().strip('"')
    return found


def _typed(value: Any) -> Any:
    """Turn a number written as text into a number, since the executable accepts either."""
    if isinstance(value, Path):
        return str(value)
    for kind in (int, float) if isinstance(value, str) else ():
        with suppress(ValueError):
            return kind(value)
    return value
