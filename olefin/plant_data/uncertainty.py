"""A meter's stated accuracy, turned into a standard deviation."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from olefin.errors import InputError

HALF_WIDTH_95 = 1.96  # sigmas in a 95 % half-width, as VDI 2048 rounds it


@dataclass(frozen=True)
class Uncertainty:
    absolute: float = 0.0
    relative: float = 0.0

    def at(self, reading: float) -> float:
        """Return the sigma at this reading, which may be zero."""
        return self.absolute + self.relative * abs(reading)

    def sigma(self, reading: float) -> float:
        if not (sigma := self.at(reading)) > 0:
            raise InputError("a relative uncertainty is zero at a reading of zero; give one like '0.1 + 2%'")
        return sigma


def parse_uncertainty(sigma: Any, half_width: Any) -> Uncertainty:
    """Read a sigma or a 95 % half-width: a number in the reading's unit, a share ("2%"), or both ("0.1 + 2%")."""
    if (sigma is None) == (half_width is None):
        raise InputError("give either sigma or half_width (95 %)" + ("" if sigma is None else ", not both"))
    name, given, divisor = (
        ("sigma", sigma, 1.0) if half_width is None else ("half_width", half_width, HALF_WIDTH_95)
    )
    parts = {False: 0.0, True: 0.0}
    for part in re.split(r"(?<![eE])\+", str(given).strip().removeprefix("+")):
        try:
            number = float(part.strip().removesuffix("%"))
        except ValueError:
            raise InputError(
                f"{name} {given!r} should be a number in the reading's unit, or like '2%'"
            ) from None
        if not 0 < number < float("inf"):
            raise InputError(f"{name} must be above zero, not {given}")
        parts["%" in part] += number
    return Uncertainty(parts[False] / divisor, parts[True] / 100 / divisor)


class Doubt(NamedTuple):
    """How far the truth may lie from the model, for each of some quantities."""

    mean: np.ndarray
    sigma: np.ndarray
    if_rivals: np.ndarray  # a column of further shifts for each other explanation of a fault
