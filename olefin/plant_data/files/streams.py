"""The tables of a balance network: streams, nodes and correlations."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from olefin.errors import InputError, suggestion
from olefin.plant_data.conditioning.meters import Meter
from olefin.plant_data.files.tables import Column, Row, Table, fold, read_table
from olefin.plant_data.flow_units import common_rate, factor_to, is_amount
from olefin.plant_data.toml_file import at
from olefin.plant_data.uncertainty import Uncertainty, parse_uncertainty

SURROUNDINGS = {"", "env", "environment"}
NODE_KINDS = ("balance", "splitter", "no energy balance", "tank")
_SURELY_NEGATIVE = 4  # sigmas below zero, which a shut line's noise does not reach
_GAUGE = ("tag", "unit", "sigma", "half width")


@dataclass(frozen=True)
class Reading:
    value: float
    sigma: float


@dataclass(frozen=True)
class Stream:
    name: str
    source: str | None  # None is the surroundings
    target: str | None
    readings: dict[str, Reading]  # by "flow", "temperature" or a component's name
    bounds: tuple[float | None, float | None]
    heat_capacity: tuple[float, float]  # at zero temperature, and its slope
    meter: Meter | None = None  # of its flow, in a historian's export
    is_stock: bool = False  # it stands for what its source, a tank, gains


@dataclass(frozen=True)
class Node:
    kind: str = "balance"
    exchanger: str | None = None  # nodes of one exchanger share an energy balance


@dataclass(frozen=True)
class Network:
    streams: list[Stream]
    nodes: dict[str, Node]
    units: dict[str, str]  # of each property that the table has columns for
    correlations: dict[tuple[str, str], float]
    warnings: tuple[str, ...]

    @property
    def meters(self) -> dict[str, Meter]:
        """By the name of the stream that each reads."""
        return {stream.name: stream.meter for stream in self.streams if stream.meter}


def read_network(
    path: Path, nodes: Path | None = None, correlations: Path | None = None, has_data: bool = False
) -> Network:
    """Read a network's tables. Where a row has both a tag and a value, the tag counts if the caller `has_data`."""
    table = read_table(path)
    name, source, target = (table.require(header) for header in ("stream", "from", "to"))
    tags = _Tags(table, has_data)
    meters = {"flow": _Meter(table, table.find("measured") if tags.tag else table.require("measured"), "")}
    for column in table.columns:
        if fold(column.name) == "temperature":
            meters["temperature"] = _Meter(table, column, column.name)
        elif (match := re.fullmatch(r"fraction[ _]+(.+)", column.name, re.IGNORECASE)) is not None:
            if fold(match[1]) in ("flow", "temperature"):
                raise InputError(f"{path}: a component cannot be named '{match[1]}'")
            meters[match[1]] = _Meter(table, column, column.name)
    optional = [table.find(header) for header in ("min", "max", "heat capacity", "heat capacity slope")]
    spelling: dict[str, str] = {}  # "Mixer" and "mixer" are one node
    streams: dict[str, tuple[int, Stream]] = {}
    for row in table.rows:
        ends = [
            None if fold(row[c]) in SURROUNDINGS else spelling.setdefault(fold(row[c]), row[c])
            for c in (source, target)
        ]
        low, high, capacity, slope = (table.number(row, column) for column in optional)
        readings = {key: reading for key, meter in meters.items() if (reading := meter.read(row))}
        rollover = table.number(row, tags.rollover)
        with at(table.place(row)):
            if meter := tags.read(row, meters["flow"], rollover):
                readings.pop("flow", None)
            if not row[name]:
                raise InputError("the stream has no name")
            if fold(row[name]) in streams:
                raise InputError(f"the stream '{row[name]}' is already in line {streams[fold(row[name])][0]}")
            if ends[0] == ends[1]:
                raise InputError(
                    f"the stream '{row[name]}' starts and ends at {ends[0] or 'the surroundings'}"
                )
            if low is not None and high is not None and low > high:
                raise InputError(f"min ({low:g}) is above max ({high:g})")
            if (
                (flow := readings.get("flow"))
                and flow.value < -_SURELY_NEGATIVE * flow.sigma
                and (low is None or low >= 0)
            ):
                raise InputError(
                    f"the flow is negative ({flow.value:g}); swap from and to, or give a negative min"
                )
            if "temperature" in meters and optional[2] and not (capacity or 0) > 0:
                raise InputError("the heat capacity must be given, and above zero")
        capacities_of = (capacity or 1.0, slope or 0.0)
        stream = Stream(row[name], ends[0], ends[1], readings, (low, high), capacities_of, meter)
        streams[fold(row[name])] = (row.line, stream)

    used = {
        name,
        source,
        target,
        *optional,
        *(tags.tag, tags.unit, tags.rollover),
        *(column for meter in meters.values() for column in meter.columns),
    }
    warnings = [
        f"The column '{column.header}' was not used." for column in table.columns if column not in used
    ]
    if "temperature" in meters and not optional[2]:
        warnings.append("There is no 'heat capacity' column, so all streams were given the same.")
    listed = [stream for _, stream in streams.values()]
    kinds, tanks = _read_nodes(nodes, spelling, tags) if nodes else ({}, [])
    if tank := next((tank for tank in tanks if fold(tank.name) in streams), None):
        raise InputError(f"{path}: the name '{tank.name}' is kept for what the tank {tank.source} gains")
    for node in sorted({s.source or "" for s in listed} ^ {s.target or "" for s in listed}):
        if node and kinds.get(node, Node()).kind != "tank":
            warnings.append(f"Streams only enter or only leave the node '{node}'. Is its name mistyped?")
    capacities: dict[str | None, set[tuple[float, float]]] = {}
    for stream in listed:
        for end in (stream.source, stream.target):
            capacities.setdefault(end, set()).add(stream.heat_capacity)
    if mixed := [node for node, own in capacities.items() if node and len(own) > 1]:
        warnings.append(
            f"Heat capacities differ at the node '{mixed[0]}'. Each must be the mean from zero on the table's "
            "temperature scale, where all enthalpies are taken as zero."
        )
    unit = meters["flow"].unit or tags.common_unit()
    return Network(
        [tags.in_unit(stream, unit) for stream in listed + tanks],
        dict.fromkeys(spelling.values(), Node()) | kinds,
        {key: meter.unit for key, meter in meters.items()} | {"flow": unit},
        _read_correlations(correlations) if correlations else {},
        tuple(warnings),
    )


class _Meter:
    """A column of readings with its column of sigmas or half-widths."""

    def __init__(self, table: Table, value: Column | None, suffix: str) -> None:
        self.table, self.value, self.unit = table, value, (value and value.unit) or ""
        self.spreads = [table.find(f"{word} {suffix}") for word in ("sigma", "half width")]
        self.columns = [value, *self.spreads]
        if not any(self.spreads):
            table.require(f"sigma {suffix}".strip())
        bounds = [] if suffix else [table.find("min"), table.find("max")]
        for column in self.spreads + bounds:
            is_relative = column in self.spreads and column is not None and column.unit == "%"
            if column and column.unit and value is None and not is_relative:
                self.unit = self.unit or column.unit
            if column and column.unit and fold(column.unit) != fold(self.unit) and not is_relative:
                wanted = f"the unit of '{value.header}'" if value else self.unit
                raise InputError(f"{table.path}: '{column.header}' must be in {wanted}")

    def read(self, row: Row) -> Reading | None:
        if (value := self.table.number(row, self.value)) is None:
            return None
        with at(self.table.place(row, next(column for column in self.spreads if column))):
            return Reading(value, self.uncertainty(row).sigma(value))

    def uncertainty(self, row: Row) -> Uncertainty:
        return parse_uncertainty(*(self._spread(row, column) for column in self.spreads))

    def _spread(self, row: Row, column: Column | None) -> str | None:
        if column is None or not (text := row[column]):
            return None
        is_relative = text.endswith("%") or (column.unit == "%" and self.unit != "%")
        number = self.table.parse(text.removesuffix("%").strip())
        return text if number is None else f"{number!r}{'%' if is_relative else ''}"


class _Tags:
    """The meters that the tables name, and the one unit to which their readings are brought."""

    def __init__(self, table: Table, has_data: bool) -> None:
        self.tag, self._table = table.find("tag"), table
        if not has_data and (measured := table.find("measured")):  # the tags may be mere labels
            spreads = table.find("sigma"), table.find("half width")
            waiting = (row for row in table.rows if not row[measured] and any(row[c] for c in spreads))
            self.tag = self.tag if self.tag and any(row[self.tag] for row in waiting) else None
        self.unit, self.rollover = (self.tag and table.find(header) for header in ("unit", "rollover"))
        self._places: dict[str, str] = {}  # by tag
        self._units: list[str] = []

    def read(self, row: Row, flow: _Meter, rollover: float | None) -> Meter | None:
        if not self.tag:
            return None
        tag, unit = row[self.tag], row[self.unit]
        counts = bool(unit) and is_amount(unit)
        if rollover is not None and not (tag and counts and rollover > 0):
            raise InputError("a rollover is above zero, and is for a totaliser: a tag with a unit such as t")
        if not tag:
            if row[flow.value] and unit:  # a number in the table is not converted
                if fold(unit) != fold(flow.unit or unit) or counts:
                    raise InputError(f"a measured value must be in {flow.unit or 'the unit of the flows'}")
                flow.unit = unit
            return None
        uncertainty = flow.uncertainty(row)
        stated = next((column.unit for column in flow.spreads if column and row[column]), None)
        if unit and stated and uncertainty.absolute:  # the header's unit holds for the whole column
            uncertainty = replace(uncertainty, absolute=uncertainty.absolute / factor_to(unit, stated))
        self._units += [unit] * bool(unit)
        meter = Meter(tag, unit or flow.unit, uncertainty, "count" if counts else "rate", rollover=rollover)
        return self.noted(meter, self._table.place(row))

    def noted(self, meter: Meter, place: str) -> Meter:
        if (other := self._places.setdefault(fold(meter.tag), place)) != place:
            raise InputError(f"the tag '{meter.tag}' is already in {other}; one meter cannot check itself")
        return meter

    def common_unit(self) -> str:
        return common_rate(self._units) if self._units else ""

    def in_unit(self, stream: Stream, unit: str) -> Stream:
        if (meter := stream.meter) is None or (meter.unit == unit and meter.kind == "rate"):
            return stream
        with at(self._places[fold(meter.tag)]):
            if not meter.unit:
                raise InputError(f"the tag '{meter.tag}' needs a unit, since others have one")
            if not unit:
                raise InputError("a stock can be set against the flows only if those have a unit")
            return replace(stream, meter=replace(meter, factor=factor_to(meter.unit, unit)))


def _tank(table: Table, row: Row, node: str, tags: _Tags) -> Stream:
    """Make the stream that stands for what a tank gains. With no gauge, it is unmeasured."""
    meter = None
    if tag := row[table.find("tag")]:
        if not ((unit := row[table.find("unit")]) and is_amount(unit)):
            raise InputError("a tank's stock needs the unit of an amount, such as t or m3")
        spreads = _Meter(table, None, "")
        if spreads.unit and fold(spreads.unit) != fold(unit):
            raise InputError(f"the sigma must be in the stock's unit, {unit}")
        meter = tags.noted(Meter(tag, unit, spreads.uncertainty(row), "stock"), table.place(row))
    return Stream(f"{node}.accumulation", node, None, {}, (None, None), (1.0, 0.0), meter, is_stock=True)


def _read_nodes(path: Path, spelling: dict[str, str], tags: _Tags) -> tuple[dict[str, Node], list[Stream]]:
    table, tanks = read_table(path), []
    table.refuse_unknown(["node", "kind", "exchanger", *_GAUGE])
    name, kind, exchanger = table.require("node"), table.find("kind"), table.find("exchanger")
    nodes: dict[str, Node] = {}
    for row in table.rows:
        with at(table.place(row)):
            if (node := spelling.get(fold(row[name]))) is None:
                raise InputError(f"unknown node '{row[name]}'{suggestion(row[name], spelling.values())}")
            if node in nodes:
                raise InputError(f"the node '{node}' is listed twice")
            if (word := fold(row[kind]) or "balance") not in NODE_KINDS:
                raise InputError(f"unknown kind '{row[kind]}'{suggestion(word, NODE_KINDS)}")
            if row[exchanger] and word != "balance":
                raise InputError(f"a node of the kind '{word}' cannot be a side of an exchanger")
            if word == "tank":
                tanks.append(_tank(table, row, node, tags))
            elif any(row[table.find(header)] for header in _GAUGE):
                raise InputError("only a node of the kind 'tank' has a tag, a sigma or a unit")
            nodes[node] = Node(word, fold(row[exchanger]) or None)
    return nodes, tanks


def _read_correlations(path: Path) -> dict[tuple[str, str], float]:
    table = read_table(path)
    first, second, coefficient = (
        table.require(header) for header in ("variable a", "variable b", "correlation")
    )
    pairs: dict[tuple[str, str], float] = {}
    for row in table.rows:
        if (value := table.number(row, coefficient)) is None or (row[first], row[second]) in pairs:
            raise InputError(f"{table.place(row)}: each pair needs one row, with a correlation")
        pairs[row[first], row[second]] = value
    return pairs
