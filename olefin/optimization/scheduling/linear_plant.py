"""The plant around the furnaces as plain numbers, in plant units, and its rows in a scheduling model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from olefin.flowsheets.plant_file import HEADERS, OTHER_HEADER


class Bound(NamedTuple):
    name: str
    side: str  # min or max
    value: float
    unit: str
    words: str

    @property
    def sign(self) -> int:
        return 1 if self.side == "max" else -1

    def excess(self, value: Any) -> Any:
        return self.sign * (value - self.value)

    def __str__(self) -> str:
        return f"{self.words} ({self.name} {self.side} {self.value:.5g} {self.unit})"


@dataclass(frozen=True)
class LinearPlant:
    """Each quantity is its constant, plus the furnaces' effects, plus the crossovers' in t/h."""

    names: list[str]  # profit first
    units: list[str]
    constant: np.ndarray
    per_crossover: dict[str, np.ndarray]
    crossover_range: dict[str, tuple[float, float]]
    bounds: list[Bound]

    def around(self, name: str, crossovers: Mapping[str, Any]) -> Any:
        k = self.names.index(name)
        return float(self.constant[k]) + sum(float(self.per_crossover[h][k]) * crossovers[h] for h in HEADERS)

    def header_rows(
        self,
        values: Mapping[str, Any],
        crossovers: Mapping[str, Any],
        is_used: Mapping[str, Any],
        most_flow: float,
    ) -> Iterator[Any]:
        """An idle header sends its recycle to the other, which counts here as a crossover of no fresh feed."""
        for header, other in OTHER_HEADER.items():
            (low, high), idle = self.crossover_range[header], most_flow * (1 - is_used[header])
            yield crossovers[header] <= high + idle
            yield crossovers[header] <= most_flow * is_used[other]
            yield crossovers[header] >= low * is_used[other]
            yield values[f"fresh_{header}.flow"] >= 0
            yield values[f"fresh_{header}.flow"] <= high + most_flow * is_used[header]
            yield values[f"fresh_{header}.direct"] >= -idle

    def crossover_set_point(
        self, header: str, values: Mapping[str, float], crossover: float, is_used: bool
    ) -> float:
        return max(crossover if is_used else values[f"fresh_{header}.flow"], 0.0)
