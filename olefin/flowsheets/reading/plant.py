"""A whole plant's specification, from the tables of format 2."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.files.format2 import PlantFile
from olefin.flowsheets.files.schema import Tube
from olefin.flowsheets.reading.analyses import Analysis
from olefin.flowsheets.reading.graph import RESERVED, GraphReader
from olefin.flowsheets.reading.units import read_inputs, read_options
from olefin.flowsheets.reading.wiring import Wiring
from olefin.flowsheets.specification import (
    End,
    Feed,
    Furnace,
    Graph,
    Header,
    Pipe,
    PlantSpec,
    Product,
    group_of,
)
from olefin.messages import Notice
from olefin.plant_data.toml_file import at
from olefin.properties.mechanism import Mechanism, load_mechanism
from olefin.unit_models.cracking.coil_geometry import PUBLISHED_COIL, TubeSection
from olefin.unit_models.cracking.furnace_cell import OFF, FurnaceCellData
from olefin.unit_models.piping.fresh_feed import ONLY_OUTLET, FreshFeedData
from olefin.unit_models.piping.header import CONVECTION, HeaderData
from olefin.unit_models.piping.vaporiser import WARMEST_LEVEL, VaporiserData
from olefin.unit_models.separation.chilling_train import ChillingTrainData
from olefin.unit_models.utilities.fuel_header import FuelHeaderData
from olefin.unit_models.utilities.fuel_supply import Fuel
from olefin.unit_models.utilities.refrigeration import RefrigerationData
from olefin.unit_models.utilities.steam_system import SteamSystemData

_HEATINGS = ("quench_water", "steam", "fuel", "power")


def read_plant(
    tables: PlantFile, kinetics: str, types: Mapping[str, type], place_of: Callable[[str], str]
) -> PlantSpec:
    reader = GraphReader(tables.units, tables.defaults, types, place_of)
    for name, tag in tables.tags.items():
        with at(f"tags.{name}.checks"):
            tables.data.checks_with(tag.checks)
    with at("kinetics"):
        mechanism = load_mechanism(kinetics)
    outlets = [source for source, _ in tables.pipes] + [entry.outlet for entry in tables.products.values()]
    reader.read([End.of(outlet) for outlet in outlets])
    graph, products, streams = reader.graph, {}, {}
    for number, (source, target) in enumerate(tables.pipes, start=1):
        with at(f"pipes[{number}], from {source} to {target}"):
            graph.pipes.append(Pipe(reader.end(source), reader.end(target, is_inlet=True)))
    for name, entry in tables.products.items():
        with at(f"products.{name}"):
            _check_name(name, ())
            products[name] = Product(
                f"products.{name}", entry.price or name, entry.to is None, reader.end(entry.outlet)
            )
            if entry.to is not None:
                graph.pipes.append(Pipe(products[name].outlet, reader.end(entry.to, is_inlet=True)))
    for unit in graph.units.values():
        read_options(unit)
    furnaces = [unit for unit in graph.units.values() if issubclass(unit.type, FurnaceCellData)]
    if all(furnace.options.header == OFF for furnace in furnaces):
        raise InputError(
            f"{place_of('units')}: {'none is running' if furnaces else 'the plant has no furnace'}"
        )
    feeds = [unit for unit in graph.units.values() if issubclass(unit.type, FreshFeedData)]
    analyses = [Analysis(feed, mechanism) for feed in feeds if feed.options.piona is not None]
    wiring = Wiring(graph, reader.end)
    _equip_furnaces(wiring, graph, tables)
    if any(unit.is_running and unit.config.get("motor") for unit in graph.units.values()):
        for steam in wiring.of_type(SteamSystemData):  # the turbines that are left may pass too little
            steam.config["letdown"] = True
    mechanism = mechanism.for_feeds({j for feed in feeds for j in feed.config["species"]})
    read_values(graph, mechanism, place_of)
    for analysis in analyses:
        analysis.settle()
    for furnace in (furnace for furnace in furnaces if furnace.is_running):
        main = _main_species(wiring, graph, furnace.options.header)
        furnace.config["key_species"] = furnace.options.key_species or main
    owners = [*RESERVED, *graph.sections, *(unit.label for unit in graph.units.values())]
    for unit in (unit for unit in graph.units.values() if unit.label != unit.name):
        with at(f"{unit.place}.stream"):
            _check_name(unit.label, [*RESERVED] + [unit.label] * (owners.count(unit.label) > 1))
    for name, outlet in tables.streams.items():
        with at(f"streams.{name}"):
            _check_name(name, owners)
            streams[name] = reader.end(outlet)
    headers = dict(_headers(wiring, graph))
    groups = {"furnaces": tuple(furnace.name for furnace in furnaces if furnace.is_running)}
    groups |= {group_of(name): header.furnaces for name, header in headers.items()}
    for name, members in tables.groups.items():
        with at(f"groups.{name}"):
            _check_name(name, [*owners, *streams, *groups])
            for member in members:
                if member not in graph.units:
                    raise InputError(f"unknown unit '{member}'{suggestion(member, graph.units)}")
        groups[name] = tuple(member for member in members if graph.units[member].is_running)
    spec = PlantSpec(
        tables=tables,
        mechanism=mechanism,
        graph=graph,
        feeds=dict(_feeds(wiring, graph)),
        headers=headers,
        furnaces=dict(_furnaces(wiring, headers, tables)),
        products=products,
        streams=streams,
        groups=groups,
        warnings=(
            *_assumptions(graph, reader.illustrative),
            *(w for own in analyses for w in own.warnings()),
            *mechanism.notes_in([own.options.heat_transfer for own in furnaces if own.is_running]),
        ),
    )
    _check_tables(spec)
    return spec


def read_values(graph: Graph, mechanism: Mechanism, place_of: Callable[[str], str]) -> None:
    """Read the inputs of a wired graph's units, and check the utilities that they name."""
    levels = [
        name
        for u in graph.units.values()
        if issubclass(u.type, RefrigerationData)
        for name in u.options.levels
    ]
    for unit in graph.units.values():
        read_inputs(unit, mechanism, place_of)
        choices = {
            "coolant": levels + ["cooling_water"] * (not issubclass(unit.type, ChillingTrainData)),
            "heating": [*levels, *_HEATINGS, *[WARMEST_LEVEL] * issubclass(unit.type, VaporiserData)],
            "utility": [*levels, *_HEATINGS, "cooling_water"],
        }
        choices["heating"] += [CONVECTION] * issubclass(unit.type, HeaderData)
        for key, known in choices.items() if unit.type.__module__.startswith("olefin.") else ():
            if (name := getattr(unit.options, key, None)) is not None and name not in known:
                raise InputError(f"{unit.place}.{key}: there is no '{name}'{suggestion(name, known)}")


def _check_name(name: str, taken: Any) -> None:
    if name in taken or "." in name or not name.strip():
        raise InputError("this name is taken, is empty or has a dot")


def _equip_furnaces(wiring: Wiring, graph: Graph, tables: PlantFile) -> None:
    coils = coils_of(tables)
    fuel, *others = wiring.of_type(Fuel)
    if others:
        raise InputError(f"{others[0].place}: the plant has its fuel from {fuel.name} already")
    coking = tables.coking and tables.coking.growth
    for furnace in wiring.of_type(FurnaceCellData):
        options = furnace.options
        if options.coil is None and furnace.is_running:
            raise InputError(f"{furnace.place}.coil: this key is required, here or in {furnace.layers[1][0]}")
        if options.coil is not None and options.coil not in coils:
            place = furnace.option_keys["coil"]
            raise InputError(f"{place}: unknown coil '{options.coil}'{suggestion(options.coil, coils)}")
        furnace.config |= {"sections": coils.get(options.coil, ()), "coking": coking}
        furnace.config["oxygen_basis"] = fuel.options.oxygen_basis
        furnace.config["fuel_from_header"] = issubclass(fuel.type, FuelHeaderData)


def _main_species(wiring: Wiring, graph: Graph, header: str) -> str:
    """Find the main species of a header's balance feed, or with no such feed a furnace's usual key species."""
    if make_up := wiring.make_up.get(header):
        return str(graph.units[make_up.unit].config["species"][0])
    return str(FurnaceCellData.CONFIG.key_species)


def coils_of(tables: PlantFile) -> dict[str, tuple[TubeSection, ...]]:
    return {"published": PUBLISHED_COIL} | {name: _coil(name, tubes) for name, tubes in tables.coils.items()}


def _coil(name: str, tubes: list[Tube]) -> tuple[TubeSection, ...]:
    sections = []
    for number, tube in enumerate(tubes, start=1):
        given = tube.model_dump()
        with at(f"coils.{name}[{number}]"):
            angle = given.pop("bend_angle")
            if (tube.bend_radius is None) != (angle is None) or (tube.length is None) == (angle is None):
                raise InputError("give either length, or both bend_radius and bend_angle")
            if angle is not None:
                given["length"] = tube.bend_radius * angle
            sections.append(TubeSection(**given))
    if not any(section.heated for section in sections):
        raise InputError(f"coils.{name}: no section is heated")
    return tuple(sections)


def _flow_through(outlet: End) -> str:
    return f"{outlet.unit}.{'flow' if outlet.port == ONLY_OUTLET else outlet.port}"


def _feeds(wiring: Wiring, graph: Graph) -> Iterator[tuple[str, Feed]]:
    for feed in wiring.of_type(FreshFeedData):
        pipes = {pipe.source.port: pipe for pipe in graph.pipes if pipe.source.unit == feed.name}
        outlets = {
            _flow_through(pipes[p].source): wiring.header_reached(pipes[p]) for p in feed.config["outlets"]
        }
        minor = tuple(f"{feed.name}.{j}" for j in feed.config["species"][1:] if j in feed.inputs)
        yield feed.name, Feed(f"{feed.name}.flow", feed.config["trade"][1], outlets, minor)


def _headers(wiring: Wiring, graph: Graph) -> Iterator[tuple[str, Header]]:
    for header in wiring.of_type(HeaderData):
        outlet = wiring.make_up.get(header.name)
        make_up = _flow_through(outlet) if outlet else f"{header.label}.shortfall"
        furnaces = tuple(f.name for f in wiring.of_type(FurnaceCellData) if f.options.header == header.name)
        main, follower = _main_species(wiring, graph, header.name), header.config.get("follower")
        yield (
            header.name,
            Header(f"{header.label}.flow", header.options.balance, make_up, main, furnaces, follower),
        )


def _furnaces(
    wiring: Wiring, headers: Mapping[str, Header], tables: PlantFile
) -> Iterator[tuple[str, Furnace]]:
    in_use = [name for name, header in headers.items() if header.furnaces]
    for unit in wiring.of_type(FurnaceCellData):
        header, allowed = unit.options.header, unit.options.allowed_headers
        place = unit.option_keys.get("allowed_headers")
        if unit.name in tables.schedule.feeds:
            allowed, place = tables.schedule.feeds[unit.name], f"schedule.feeds.{unit.name}"
        for name in allowed or ():
            if name not in headers:
                raise InputError(f"{place}: unknown header '{name}'{suggestion(name, headers)}")
        if allowed is None:
            allowed = in_use if header == OFF else [header]
        keys = (unit.config["control"], "steam_ratio", "feed_flow")
        yield (
            unit.name,
            Furnace(
                header,
                tuple(allowed),
                wiring.effluent.get(unit.name, ""),
                keys,
                tuple(unit.inputs),
                unit.config["sections"],
                unit.settings,
            ),
        )


def _assumptions(graph: Graph, illustrative: list[str]) -> Iterator[str]:
    units = map(graph.units.__getitem__, illustrative)
    if bare := [u.name for u in units if u.is_running and not any(s.key for s in u.settings.values())]:
        words = f"These were not given, so they have illustrative values and no capacity: {', '.join(bare)}."
        yield Notice(words, "illustrative_equipment")


def _check_tables(spec: PlantSpec) -> None:
    """Check the names in the `online` and `schedule` tables, and that `setpoints` can apply."""
    tables = spec.tables
    for furnace, name in tables.online.headers.items():
        if name not in spec.headers:
            raise InputError(
                f"online.headers.{furnace}: unknown header '{name}'{suggestion(name, spec.headers)}"
            )
    stored = [*spec.feeds, *(feed.price for feed in spec.feeds.values())]
    stored += [name for name, product in spec.products.items() if product.is_sold]
    for name in tables.schedule.tanks:
        if name not in stored:
            raise InputError(
                f"schedule.tanks: '{name}' is no feed, and no product that is sold{suggestion(name, stored)}"
            )
    for name, header in spec.headers.items() if tables.setpoints == "per_header" else ():
        if len({spec.furnaces[furnace].set_points for furnace in header.furnaces}) > 1:
            raise InputError(f"setpoints: per_header needs the furnaces on {name} to hold the same quantity")
