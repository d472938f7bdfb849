"""The one builder: units, the pipes between them, and each utility's sum of its demands."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.network import Arc

from olefin.errors import InputError, suggestion
from olefin.flowsheets.building.blocks import add_block
from olefin.flowsheets.specification import End, Graph, Pipe, UnitSpec
from olefin.plant_data.toml_file import at
from olefin.properties.variables import u
from olefin.unit_models.declarations import Demand, Supply
from olefin.unit_models.piping.header import HeaderData
from olefin.unit_models.plant_unit import PlantUnit


class Link(NamedTuple):
    """A variable of one unit that equals something of others, without a pipe."""

    unit: str
    variable: Any
    formula: Any
    callers: tuple[str, ...] = ()  # which must have their starting values first


class Network:
    """The running units of a graph, built on `parent`. Each end of its `pipes` names its port."""

    def __init__(self, parent: Any, gas: Any, graph: Graph, cooling_water: float) -> None:
        self.block, self.graph, self._gas = parent, graph, gas
        self.specs = {name: unit for name, unit in graph.units.items() if unit.is_running}
        self._sections: dict[str, Any] = {}
        self._built: dict[str, Any] = {}
        self._into: dict[str, list[Pipe]] = defaultdict(list)
        for pipe in graph.pipes:
            self._into[pipe.target.unit].append(pipe)
        self.units: dict[str, Any] = {name: self._unit(name) for name in self.specs}
        self._inlets = {name: inlets_of(unit) for name, unit in self.units.items()}
        self.pipes = [Pipe(self.outlet(source), self.inlet(target)) for source, target in graph.pipes]
        self.links: list[Link] = []
        self.upstream: list[
            tuple[Pipe, Any, Any]
        ] = []  # an outlet's variable that takes the next inlet's value
        self.unsupplied: dict[str, list[tuple[str, Any]]] = defaultdict(list)  # each caller and its amount
        self._join_pipes()
        self._join_utilities(cooling_water)
        self._follow()
        self.linked = {id(link.variable) for link in self.links} | {id(own) for _, own, _ in self.upstream}
        self._set_inputs()
        for name in filter(None, (spec.config.get("follower") for spec in self.specs.values())):
            (load := self.units[name].draws()["inlet"]).unfix()  # its setting is only a size and a start
            self.linked.add(id(load))
        links, ends = self.links, [tuple(map(self.port, pipe)) for pipe in self.pipes]
        parent.link = pyo.Constraint(
            range(len(links)), rule=lambda _, k: links[k].variable == links[k].formula
        )
        parent.pipe = Arc(range(len(ends)), directed=True, rule=lambda _, k: ends[k])
        pyo.TransformationFactory("network.expand_arcs").apply_to(parent)
        for name, section in self._sections.items():
            for port, end in graph.sections[name].items():
                section.expose(port, self.port(self.inlet(end) if port == "inlet" else self.outlet(end)))

    def _unit(self, name: str) -> Any:
        """None while it is being built, which a loop of pipes may come back to."""
        if name not in self._built:
            self._built[name], spec = None, self.specs[name]
            config = spec.config | self._phases(spec)
            with at(spec.place):
                self._built[name] = add_block(self._parent(spec), name, spec.type, self._gas, config)
        return self._built[name]

    def _parent(self, spec: UnitSpec) -> Any:
        if not spec.section or isinstance(self.block, PlantUnit):  # which is the section itself
            return self.block
        if spec.section not in self._sections:
            self._sections[spec.section] = add_block(self.block, spec.section, PlantUnit, self._gas, {})
        return self._sections[spec.section]

    def _phases(self, spec: UnitSpec) -> dict[str, Any]:
        if (option := spec.type.phase_option) == "liquid_inlets":
            return {
                option: tuple(
                    target.port for source, target in self._into[spec.name] if self._is_liquid(source)
                )
            }
        if not option:
            return {}
        phases = (self._is_liquid(source, (spec.name,)) for source, _ in self._into[spec.name])
        return {option: next((phase for phase in phases if phase is not None), False)}

    def _is_liquid(self, outlet: End, seen: tuple[str, ...] = ()) -> bool | None:
        waiting, passed = [outlet], set(seen)
        for end in waiting:
            if end.unit in passed:
                continue
            if issubclass(self.specs[end.unit].type, HeaderData):  # which a recycle may be building
                return bool(self.specs[end.unit].config.get("liquid"))
            if self.specs[end.unit].type.phase_option == "liquid":  # it passes on whichever it gets
                passed.add(end.unit)
                waiting += [source for source, _ in self._into[end.unit]]
            elif (unit := self._unit(end.unit)) is not None:
                return bool(unit.stream(self._port(end, outlets_of(unit), "outlet").port).config.liquid)
        return None

    def _port(self, end: End, ports: list[str], usual: str) -> End:
        if (port := end.port or (ports[0] if len(ports) == 1 else usual)) in ports:
            return End(end.unit, port)
        if not ports:
            raise InputError(f"{end}: {end.unit} has no {usual}")
        if not end.port:
            raise InputError(f"{end}: say which {usual} is meant: {', '.join(f'{end}.{p}' for p in ports)}")
        raise InputError(f"{end}: {end.unit} has no {usual} '{port}'{suggestion(port, ports)}")

    def inlets(self, name: str) -> list[str]:
        return self._inlets[name]

    def outlets(self, name: str) -> list[str]:
        return outlets_of(self.units[name])

    def inlet(self, end: End) -> End:
        return self._port(end, self.inlets(end.unit), "inlet")

    def outlet(self, end: End) -> End:
        return self._port(end, self.outlets(end.unit), "outlet")

    def port(self, end: End) -> Any:
        return self.units[end.unit].ports()[end.port]

    def state(self, end: End) -> Any:
        return self.units[end.unit].stream(end.port)

    def _join_pipes(self) -> None:
        """An inlet whose pressure its own unit sets takes that of the outlet before it along."""
        fed = {name: set(map(id, unit.feed_inputs())) for name, unit in self.units.items()}
        for pipe in self.pipes:
            (source, target), shown = map(self.state, pipe), [self.graph.shown(end) for end in pipe]
            if source.config.liquid != target.config.liquid:
                phases = ["a liquid" if state.config.liquid else "a gas" for state in (source, target)]
                remedy = "; put a vaporiser between them" * source.config.liquid
                raise InputError(f"{shown[0]} is {phases[0]}, but {shown[1]} takes {phases[1]}{remedy}")
            for key in ("temperature", "pressure"):
                if id(theirs := getattr(target, key)) in fed[pipe.target.unit]:
                    continue
                own = getattr(source, key)
                if all(own is not variable for variable in self.units[pipe.source.unit].usual_inputs()):
                    raise InputError(
                        f"too many specifications: {shown[0]} and {shown[1]} each set the {key} between them; "
                        f"put a {'valve' if key == 'pressure' else 'heater'} there"
                    )
                own.unfix()
                self.upstream.append((pipe, own, theirs))

    def _join_utilities(self, cooling_water: float) -> None:
        offered: dict[str, dict[str, Supply]] = defaultdict(dict)
        for name, unit in self.units.items():
            for utility, supply in unit.supplies().items():
                offered[utility][name] = supply
        water = Supply(None, cooling_water * u.K, cools=True, conditions={"temperature": cooling_water})
        self.utilities = {"cooling_water": water} | {
            key: next(iter(own.values())) for key, own in offered.items()
        }
        calls: dict[tuple[str, str], list[tuple[str, Demand]]] = {
            (u, n): [] for u in offered for n in offered[u]
        }
        for name, unit in self.units.items():
            near = {utility: self._suppliers(name, own) for utility, own in offered.items()}
            unit.use(
                self.utilities | {utility: offered[utility][names[0]] for utility, names in near.items()}
            )
            with at(self.specs[name].place):
                for demand in unit.demands():
                    if demand.utility not in near:
                        self.unsupplied[demand.utility].append((name, demand.amount))
                    elif len(names := near[demand.utility]) > 1:
                        raise InputError(f"{' and '.join(names)} both supply its {demand.utility}; keep one")
                    else:
                        calls[demand.utility, names[0]].append((name, demand))
        for (utility, supplier), demands in calls.items():
            supply = offered[utility][supplier]
            total = sum(demand.amount for _, demand in demands)
            self._link(Link(supplier, supply.amount, total, tuple(name for name, _ in demands)))
            for name, demand in (call for call in demands if call[1].takes):
                for variable, given in zip(demand.takes, supply.gives, strict=True):
                    self._link(Link(name, variable, given))

    def _suppliers(self, caller: str, offered: Mapping[str, Supply]) -> list[str]:
        """Those of its own section come first."""
        return [name for name in offered if self.specs[name].section == self.specs[caller].section] or list(
            offered
        )

    def _follow(self) -> None:
        inputs = {
            f"{spec.label}.{key}": (name, key) for name, spec in self.specs.items() for key in spec.inputs
        }
        for name, spec in self.specs.items():
            for key, followed in spec.follows.items():
                for other in followed:
                    if other not in inputs or inputs[other][1] in self.specs[inputs[other][0]].follows:
                        words = f"'{other}' is no input with a value of its own{suggestion(other, inputs)}"
                        raise InputError(f"{spec.place}.{key}.follows: {words}")
                    if (
                        self.specs[inputs[other][0]].inputs[inputs[other][1]].kind.si
                        != spec.inputs[key].kind.si
                    ):
                        raise InputError(
                            f"{spec.place}.{key}.follows: {other} is no {spec.inputs[key].kind.name}"
                        )
                parts = [self.units[unit].variable_of(own) for unit, own in map(inputs.__getitem__, followed)]
                self._link(Link(name, self.units[name].variable_of(key), sum(parts)))

    def _link(self, link: Link) -> None:
        link.variable.unfix()
        self.links.append(link)

    def inputs_of(self, name: str) -> Iterator[tuple[str, Any]]:
        """Each key and variable, but for those that this line-up does not have."""
        variables = ((key, self.units[name].variable_of(key)) for key in self.specs[name].inputs)
        return ((key, variable) for key, variable in variables if variable is not None)

    def _set_inputs(self) -> None:
        for name, spec in self.specs.items():
            given = {key: setting.value for key, setting in spec.settings.items()}
            values = {**self.units[name].sizes(given), **given}
            for key, variable in self.inputs_of(name):
                if spec.inputs[key].role == "price":
                    variable.set_value(values.get(key, variable.value))
                elif id(variable) not in self.linked:
                    variable.fix(values.get(key, variable.value), skip_validation=True)
                elif key in given and spec.settings[key].key:
                    raise InputError(
                        f"{spec.settings[key].key}: too many specifications: the unit after it sets this; leave it out"
                    )


def inlets_of(unit: Any) -> list[str]:
    fed = set(map(id, unit.feed_inputs()))
    return [port for port in unit.ports() if id(next(iter(unit.stream(port).flow_mol_comp.values()))) in fed]


def outlets_of(unit: Any) -> list[str]:
    others = {*inlets_of(unit), *unit.brought}
    return [port for port in unit.ports() if port not in others]
