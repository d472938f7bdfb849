"""Named ranges, and their scaling to the unit cube."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from olefin.errors import InputError

Ranges = Mapping[str, tuple[float, float]]


class Box:
    """A low and a high for each name. `what` names one axis in a message. A `flat` box may have sides of no width."""

    def __init__(self, ranges: Ranges, what: str, flat: bool = False) -> None:
        if not isinstance(ranges, Mapping) or not ranges:
            raise InputError(f"give at least one {what}, as name: (low, high)")
        ends = []
        for name, given in ranges.items():
            try:
                low, high = map(float, given)
            except (TypeError, ValueError):
                low = high = np.nan
            if isinstance(given, str) or not np.isfinite([low, high]).all():
                raise InputError(f"the {what} '{name}' needs a finite low and high, not {given!r}")
            if low > high or (low == high and not flat):
                raise InputError(f"the {what} '{name}' needs a low under its high, not {low:g} and {high:g}")
            ends.append((low, high))
        self.names = list(ranges)
        self.low, self.high = np.array(ends).T
        self.width = self.high - self.low

    def __len__(self) -> int:
        return len(self.names)

    def scaled(self, values: Any) -> np.ndarray:
        return (np.asarray(values, dtype=float) - self.low) / np.where(self.width > 0, self.width, 1.0)

    def unscaled(self, shares: Any) -> np.ndarray:
        """Map points of the unit cube to the box, exactly at both ends, beyond which a model may be undefined."""
        shares = np.asarray(shares, dtype=float)
        return np.where(shares == 1, self.high, self.low + shares * self.width)

    def named(self, values: Any) -> dict[str, float]:
        return dict(zip(self.names, np.asarray(values, dtype=float).tolist(), strict=True))


def check_counts(least: int, **counts: Any) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or int(count) < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {count!r}")


def check_columns(*names: str) -> None:
    """Raise InputError if two columns of one table would have the same name."""
    if twice := [name for k, name in enumerate(names) if name in names[:k]]:
        raise InputError(f"the name '{twice[0]}' would head two columns of the result; choose another")
