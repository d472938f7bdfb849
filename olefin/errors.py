"""The two ways in which a study can fail."""

import difflib
from collections.abc import Iterable


class OlefinError(Exception):
    """The base of olefin's errors, whose messages are written for the user."""


class InputError(OlefinError, ValueError):
    """A file, argument or model that cannot be used. The message names the place and the cause."""


class SolveError(OlefinError, RuntimeError):
    """No converged answer exists, or none was found.

    Parameters
    ----------
    message : str
        What failed, and why.
    status : str, optional
        How the solve ended, such as "infeasible", "iteration_limit", "time_limit" or "failed". It is kept as the
        attribute `status`.
    """

    def __init__(self, message: str, status: str = "failed") -> None:
        super().__init__(message)
        self.status = status


def suggestion(word: str, choices: Iterable[str]) -> str:
    """End a message about a mistyped word with its nearest match, or else with the choices."""
    names = {name.lower(): name for name in choices}
    if near := difflib.get_close_matches(word.lower(), names, n=1):
        return f"; did you mean '{names[near[0]]}'?"
    if not names:
        return ""
    shown = list(names.values())[:12]
    return f"; expected one of {', '.join(shown)}" + (", ..." if len(names) > len(shown) else "")
