"""The plant around the furnaces as plain numbers, in plant units, and its rows in a scheduling model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from olefin.solvers.limit import Limit


def in_words(limit: Limit) -> str:
    return f"{limit.words} ({limit.name} {limit.side} {limit.value:.5g} {limit.unit})"


class Lever(NamedTuple):
    """A set point of the plant that is no furnace's, or the recycle that an idle header passes on."""

    slopes: np.ndarray  # of each quantity
    low: float
    high: float
    needs: tuple[str, ...] = ()  # it is zero unless these headers are in use,
    needs_idle: tuple[str, ...] = ()  # and these are not
    is_set_point: bool = True


@dataclass(frozen=True)
class LinearPlant:
    """The plant's quantities as a constant, plus the furnaces' effects, plus the levers' effects."""

    names: list[str]  # profit first
    units: list[str]
    constant: np.ndarray
    levers: dict[str, Lever]
    make_up: dict[str, str]  # for each header that a furnace may take, the name of its balance feed's flow
    bounds: list[Limit]
    shut: list[str] = field(default_factory=list)  # the feeds' outlets that no line-up has
    closed: tuple[str, ...] = ()  # the headers with no balance feed, whose furnaces draw just what arrives

    def around(self, name: str, levers: Mapping[str, Any]) -> Any:
        """Return a quantity's value without the furnaces' effects."""
        k = self.names.index(name)
        return float(self.constant[k]) + sum(
            float(own.slopes[k]) * levers[n] for n, own in self.levers.items()
        )

    def ends(self, name: str) -> tuple[float, float]:
        """Return a lever's least and most value over all line-ups."""
        lever = self.levers[name]
        return (min(lever.low, 0.0), max(lever.high, 0.0)) if lever.needs else (lever.low, lever.high)

    def header_rows(
        self,
        values: Mapping[str, Any],
        levers: Mapping[str, Any],
        is_used: Mapping[str, Any],
        most_flow: float,
    ) -> Iterator[Any]:
        """Yield the headers' balances. An idle header takes no fresh feed, so its levers pass on its recycle."""
        for header, name in self.make_up.items():
            yield values[name] >= 0
            yield values[name] <= (0.0 if header in self.closed else most_flow * is_used[header])
        for name, lever in self.levers.items():
            for header in lever.needs:
                yield levers[name] <= lever.high * is_used[header]
                yield levers[name] >= lever.low * is_used[header]
            for header in lever.needs_idle:
                yield levers[name] <= lever.high * (1 - is_used[header])
