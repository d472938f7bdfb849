"""A plant once its description has been checked: named units, the pipes between them, and all values in SI."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from olefin.flowsheets.files.format2 import PlantFile
from olefin.flowsheets.sections.layout import PressureChain
from olefin.properties.mechanism import Mechanism
from olefin.unit_models.cracking.coil_geometry import TubeSection
from olefin.unit_models.declarations import Input, Setting


class End(NamedTuple):
    """One end of a pipe. With no port, it is the unit's only or usual one."""

    unit: str
    port: str = ""

    @classmethod
    def of(cls, text: str) -> "End":
        return cls(*text.split(".", 1))

    def __str__(self) -> str:
        return f"{self.unit}.{self.port}" if self.port else self.unit


class Pipe(NamedTuple):
    source: End
    target: End


@dataclass
class UnitSpec:
    """One unit's checked description. It is filled in while the plant is read, and not changed afterwards."""

    name: str
    type_name: str
    type: Any  # a subclass of PlantUnit
    place: str = ""  # its table in the plant file
    section: str = ""
    layers: list[tuple[str, Mapping[str, Any]]] = field(
        default_factory=list
    )  # place and keys; later ones win
    options: Any = None
    config: dict[str, Any] = field(default_factory=dict)  # its IDAES options
    inputs: dict[str, Input] = field(default_factory=dict)
    settings: dict[str, Setting] = field(default_factory=dict)
    follows: dict[str, tuple[str, ...]] = field(default_factory=dict)  # inputs that are the sum of others
    option_keys: dict[str, str] = field(
        default_factory=dict
    )  # the plant file's key for each option that it sets
    is_running: bool = True

    @property
    def label(self) -> str:
        """The first part of the names of its quantities."""
        return getattr(self.options, "stream", None) or self.name


@dataclass(frozen=True)
class Graph:
    """The units, running or not, and the pipes between those that run."""

    units: dict[str, UnitSpec]
    pipes: list[Pipe]
    sections: dict[str, dict[str, End]]  # each section's ports
    checks: list[PressureChain]

    def shown(self, end: End) -> str:
        """Name a pipe's end as a description would: by its section's port, if it is one."""
        ports = (f"{name}.{port}" for name, own in self.sections.items() for port in own if own[port] == end)
        return next(ports, str(end))


@dataclass(frozen=True)
class Feed:
    """A fresh feed of a plant.

    Attributes
    ----------
    flow : str
        The name of the quantity that is its total flow.
    price : str
        The name of its price.
    outlets : dict
        For each outlet in use, the name of its flow, and the header that it reaches or None.
    minor_species : tuple of str
        The names of the inputs that give its composition, such as "ethane.C3H8".
    """

    flow: str
    price: str
    outlets: dict[str, str | None]
    minor_species: tuple[str, ...]


@dataclass(frozen=True)
class Header:
    """A feed header of a plant, whether or not a furnace draws from it.

    Attributes
    ----------
    flow : str
        The name of the quantity that is its total flow.
    balance : str or None
        The feed that makes up what its furnaces draw.
    make_up : str
        The name of that feed's flow to it. With no such feed, it names a shortfall that is zero.
    main_species : str
        The main species of that feed.
    furnaces : tuple of str
        The furnaces that draw from it.
    follower : str or None
        With no balance feed, the furnace that takes what the others leave.
    """

    flow: str
    balance: str | None
    make_up: str
    main_species: str
    furnaces: tuple[str, ...]
    follower: str | None = None


@dataclass(frozen=True)
class Furnace:
    """A furnace of a plant, running or not.

    Attributes
    ----------
    header : str
        The header that it draws from, or "off".
    allowed_headers : tuple of str
        The headers that a schedule may put it on.
    to : str
        The unit that takes its effluent.
    set_points : tuple of str
        The keys of its set points: what its firing holds, then "steam_ratio" and "feed_flow".
    inputs : tuple of str
        The keys of all its inputs.
    sections : tuple of TubeSection
        Its coil, in flow order.
    settings : mapping
        The inputs that the description gives, by key. Each has a `value` in SI, and a `sigma` if it is a prior.
    """

    header: str
    allowed_headers: tuple[str, ...]
    to: str
    set_points: tuple[str, ...]
    inputs: tuple[str, ...]
    sections: tuple[TubeSection, ...]
    settings: Mapping[str, Setting]


@dataclass(frozen=True)
class Product:
    """Something that the plant makes.

    Attributes
    ----------
    flow : str
        The name of the quantity that is its flow.
    price : str
        The name of its price.
    is_sold : bool
        False if it goes on to another unit, such as the fuel.
    outlet : tuple of str
        The `unit` and the `port` that it comes from.
    """

    flow: str
    price: str
    is_sold: bool
    outlet: End


@dataclass(frozen=True)
class PlantSpec:
    """A plant's description once it has been checked, with all values in SI."""

    tables: PlantFile
    mechanism: Mechanism
    graph: Graph
    feeds: dict[str, Feed]
    headers: dict[str, Header]
    furnaces: dict[str, Furnace]
    products: dict[str, Product]
    streams: dict[str, End]
    groups: dict[str, tuple[str, ...]]  # the widest first, each with its members that run
    warnings: tuple[str, ...] = ()
    format: int = 2  # of the description that it was read from

    @property
    def units(self) -> dict[str, UnitSpec]:
        return self.graph.units

    @cached_property
    def running(self) -> list[str]:
        return list(self.groups["furnaces"])

    @cached_property
    def following(self) -> list[str]:
        """The names of the furnace loads that are results, because their headers have no balance feed."""
        return [f"{header.follower}.feed_flow" for header in self.headers.values() if header.follower]

    @cached_property
    def settings(self) -> dict[str, Setting]:
        """What the description gives for the units that run, by the quantity's name."""
        units = (unit for unit in self.units.values() if unit.is_running)
        return {f"{unit.label}.{key}": setting for unit in units for key, setting in unit.settings.items()}

    @cached_property
    def physics(self) -> dict[str, str]:
        """All that is built into the flowsheet's equations, by its place in the plant file."""
        sources: dict[str, list[str]] = {name: [] for name in self.units}
        for source, target in self.graph.pipes:
            sources[target.unit].append(str(source))
        names = [*self.running, *(name for name, unit in self.units.items() if unit.is_running)]
        found = {"kinetics": self.mechanism.digest}
        for unit in map(self.units.__getitem__, names):
            found[unit.name] = repr(
                (unit.type_name, sorted(unit.config.items()), unit.follows, sources[unit.name])
            )
        return found

    @cached_property
    def layout(self) -> tuple[Any, ...]:
        """All that shapes the model. Two plants with the same layout differ only in numbers."""
        coking = self.tables.coking
        return (
            self.physics,
            self.products,
            self.streams,
            self.tables.cooling_water,
            coking and coking.weight_profit,
        )


def group_of(header: str) -> str:
    """Name the group of a header's furnaces. In format 1 a header's name ends in _ if a furnace has that name."""
    return f"{header.removesuffix('_')}_furnaces"
