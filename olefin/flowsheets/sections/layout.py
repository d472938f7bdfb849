"""What a section expands to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from olefin.errors import InputError
from olefin.plant_data.units import PRESSURE


class PressureChain(NamedTuple):
    """A check that a column's pressure is not above that of its gas: the `source` less the `drops`, all by name."""

    column: str
    source: str
    drops: tuple[str, ...]

    def check(self, values: Mapping[str, float]) -> None:
        if not values.keys() >= {self.column, self.source, *self.drops}:  # the section is idle
            return
        left = values[self.source] - sum(values[drop] for drop in self.drops)
        if values[self.column] > left * (1 + 1e-9):
            raise InputError(
                f"{self.column} is above the {PRESSURE.unit.show(left)} "
                f"at which its gas arrives from the {self.source.partition('.')[0]}"
            )


@dataclass
class Layout:
    """A section's units and pipes, as in a plant file. `prefix` goes before every name but the `shared` units'."""

    prefix: str = ""
    units: dict[str, dict[str, Any]] = field(default_factory=dict)
    shared: dict[str, dict[str, Any]] = field(default_factory=dict)  # utilities, of which a plant has one
    pipes: list[tuple[str, str]] = field(default_factory=list)
    ports: dict[str, str] = field(default_factory=dict)
    hint: str = ""  # on the ports that it could have
    checks: list[PressureChain] = field(default_factory=list)
    illustrative: list[str] = field(default_factory=list)  # the units whose defaults a user should replace

    def add(self, name: str, kind: str, source: str | None = None, **keys: Any) -> None:
        self.units[self.prefix + name] = {"type": kind, **keys}
        if source:
            self.pipe(source, name)

    def pipe(self, source: str, target: str) -> None:
        self.pipes.append((self.prefix + source, target if target in self.shared else self.prefix + target))

    def offer(self, **ports: str) -> None:
        self.ports |= {name: self.prefix + port for name, port in ports.items()}

    def chain(self, column: str, source: str, *drops: str) -> None:
        column, source, *rest = (self.prefix + name for name in (column, source, *drops))
        self.checks.append(PressureChain(column, source, tuple(rest)))

    def sum_of(self, *inputs: str) -> dict[str, list[str]]:
        return {"follows": [self.prefix + name for name in inputs]}
