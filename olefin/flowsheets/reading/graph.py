"""The units of a description and the pipes between them, with each section expanded."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from olefin.errors import InputError, suggestion
from olefin.flowsheets.registry import BUILT_IN_TYPES, unit_type
from olefin.flowsheets.sections import SECTIONS
from olefin.flowsheets.specification import End, Graph, Pipe, UnitSpec
from olefin.plant_data.toml_file import at, validated
from olefin.unit_models.utilities.fuel_supply import Fuel

MOST_FURNACES, MOST_UNITS = 200, 1000
RESERVED = ("furnaces", "products", "profit")


class GraphReader:
    """Reads a description's units into a graph. `place_of` turns a key of format 2 into the file's own."""

    def __init__(
        self,
        entries: Mapping[str, Mapping[str, Any]],
        defaults: Mapping[str, Mapping[str, Any]],
        types: Mapping[str, type],
        place_of: Callable[[str], str],
    ) -> None:
        self._entries, self._defaults, self._types, self._place_of = entries, defaults, types, place_of
        self.graph = Graph({}, [], {}, [])
        self.illustrative: list[str] = []
        self._fuel, self._hints = "fuel", dict[str, str]()
        self._check_size()
        for name in (name for name in defaults if name not in SECTIONS):
            with at(place_of(f"defaults.{name}")):
                unit_type(name, types)

    def _check_size(self) -> None:
        furnaces = sum(entry.get("type") == "furnace" for entry in self._entries.values())
        for count, most, what in (
            (furnaces, MOST_FURNACES, "furnaces"),
            (len(self._entries), MOST_UNITS, "units"),
        ):
            if count > most:
                raise InputError(
                    f"{self._place_of('units')}: there are {count:,} {what}, and the most is {most:,}"
                )

    def read(self, outlets: Sequence[End], utilities: bool = True) -> None:
        """Add the units, and expand the sections. A section holds only what the `outlets` in use need."""
        for name, entry in self._entries.items():
            place, kind = self._place_of(f"units.{name}"), entry.get("type")
            if name in RESERVED or "." in name or not name.strip():
                raise InputError(f"{place}: a unit cannot have this name; it is reserved, empty or has a dot")
            if kind is not None and not isinstance(kind, str):
                raise InputError(f"{place}.type: should be the name of a type, not {kind!r}")
            if kind is not None and kind not in SECTIONS:
                self._add(name, kind)
        for name, entry in self._entries.items():
            if entry.get("type") in SECTIONS:
                self._expand(name, {end.port for end in outlets if end.unit == name}, utilities)
        if utilities:
            self._fuel = self._shared("fuel", "fuel_supply")
        known = [*self.graph.units, *self.graph.sections]
        for name in self._entries:
            if name not in known:
                raise InputError(
                    f"{self._place_of(f'units.{name}')}: give it a type, since no section of this plant has a member "
                    f"of this name{suggestion(name, known)}"
                )

    def _add(self, name: str, kind: str, section: str = "", usual: Mapping[str, Any] | None = None) -> None:
        place, own = self._place_of(f"units.{name}"), dict(self._entries.get(name, {}))
        if name in self.graph.units or name in self.graph.sections or (usual is not None and "type" in own):
            raise InputError(
                f"{place}: '{section or 'the plant'}' needs this name for a {kind} of its own; rename the unit, "
                "or give the section a prefix"
            )
        own.pop("type", None)
        layers = [
            ("", usual or {}),
            (self._place_of(f"defaults.{kind}"), self._defaults.get(kind, {})),
            (place, own),
        ]
        with at(f"{place}.type"):
            self.graph.units[name] = UnitSpec(
                name, kind, unit_type(kind, self._types), place, section, layers
            )

    def _shared(self, name: str, kind: str, section: str = "") -> str:
        """Name the plant's one utility of this kind, adding it if there is none."""
        family: Any = Fuel if issubclass(BUILT_IN_TYPES[kind], Fuel) else BUILT_IN_TYPES[kind]
        for unit in self.graph.units.values():
            if issubclass(unit.type, family):
                return unit.name
        self._add(name, kind, section, {})
        return name

    def _expand(self, name: str, cuts: set[str], utilities: bool) -> None:
        kind, place = self._entries[name]["type"], self._place_of(f"units.{name}")
        given = {**self._defaults.get(kind, {}), **self._entries[name]}
        with at(place):
            layout = validated(SECTIONS[kind], {k: v for k, v in given.items() if k != "type"}).expand(cuts)
        for member, entry in layout.units.items():
            self._add(
                member, entry["type"], name, {key: value for key, value in entry.items() if key != "type"}
            )
        names = {}
        for member, entry in layout.shared.items():
            if (is_inside := entry["type"] == "refrigeration") or utilities:
                names[member] = self._shared(member, entry["type"], name if is_inside else "")
        for source, target in layout.pipes:
            if target in names or target not in layout.shared:
                self.graph.pipes.append(Pipe(End.of(source), End.of(names.get(target, target))))
        self.graph.sections[name] = {port: End.of(end) for port, end in layout.ports.items()}
        self._hints[name] = layout.hint
        self.graph.checks.extend(layout.checks)
        self.illustrative += layout.illustrative

    def end(self, text: str, is_inlet: bool = False) -> End:
        """Resolve "unit" or "unit.port" to a pipe's end. A section's port leads to that of one of its members."""
        end, graph = End.of(text), self.graph
        if end.unit in graph.sections:
            ports = {
                port: own for port, own in graph.sections[end.unit].items() if (port == "inlet") == is_inlet
            }
            if (port := end.port or ("inlet" if is_inlet else "")) not in ports:
                what = f"{'inlet' if is_inlet else 'cut'} '{port}'" if port else "single outlet"
                raise InputError(
                    f"{end.unit} has no {what}; it has {', '.join(ports)}. {self._hints[end.unit]}"
                )
            return ports[port]
        if end.unit == "fuel" and is_inlet:  # whatever the plant's fuel unit is called
            return End(self._fuel)
        if end.unit not in graph.units:
            raise InputError(
                f"unknown unit '{end.unit}'{suggestion(end.unit, [*graph.units, *graph.sections])}"
            )
        return end
