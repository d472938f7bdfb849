"""The edits of a plant. Each changes a copy of the file's contents, and says what it did."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from itertools import pairwise
from typing import Any

from olefin.app.flowsheet.catalogue import offered_types
from olefin.app.flowsheet.draft import Key, new_name, next_name
from olefin.app.flowsheet.forms import parsed
from olefin.app.flowsheet.outline import Link, Outline
from olefin.app.flowsheet.references import References
from olefin.errors import InputError
from olefin.flowsheets.files.format2 import PlantFile, table_in
from olefin.flowsheets.files.schema import LimitEntry
from olefin.flowsheets.reading.graph import RESERVED
from olefin.flowsheets.sections import SECTIONS
from olefin.flowsheets.specification import End
from olefin.messages import counted
from olefin.plant_data.files.tables import fold
from olefin.unit_models.cracking.furnace_cell import OFF

# An empty table of coking has a meaning, and any of these may hold comments.
_KEPT_EMPTY = ("coking", "units", "prices", "products", "tags")
_RESERVED = {*RESERVED, *PlantFile.model_fields, "plant", "furnace_defaults", "format", OFF}


class PlantEdits:
    """One edit of a plant. The public methods are the page's commands, and `moved` lists the renamed keys."""

    def __init__(self, outline: Outline) -> None:
        self._outline, self.content = outline, deepcopy(dict(outline.content))
        self.moved: list[tuple[tuple[str, ...], str]] = []
        self.select: str | None = None

    def _put(self, key: Key, value: Any) -> None:
        table: Any = self.content
        for step, following in pairwise(key):
            empty: Any = [] if isinstance(following, int) else {}
            table = table.setdefault(step, empty) if isinstance(table, dict) else table[step]
            if not isinstance(table, type(empty)):
                raise InputError(f"{step} is a single value here; empty it first.")
        if isinstance(table, list) and key[-1] == len(table):
            table.append(value)
        else:
            table[key[-1]] = value

    def _drop(self, key: Key) -> None:
        """Remove a key, and any table that this leaves empty."""
        tables: list[Any] = [self.content]
        try:
            for step in key[:-1]:
                tables.append(tables[-1][step])
            del tables[-1][key[-1]]
        except (LookupError, TypeError):
            return
        is_kept = len(key) == 1 or isinstance(key[-2], int) or (len(key) == 2 and key[0] in _KEPT_EMPTY)
        if not (tables[-1] or is_kept):
            self._drop(key[:-1])

    def set(
        self,
        key: Sequence[str | int],
        text: str = "",
        reads: str = "value",
        words: Sequence[str] = (),
        sigma: str = "",
        instead: Sequence[str] = (),
        name: str | None = None,
    ) -> str:
        """Set a key, or remove it if the text is empty. With `name`, add that entry to the table at `key`."""
        path: Key = tuple(key)
        if name is not None:
            path = (*path, new_name(name, table_in(self.content, *map(str, path)), "entry"))
            if not text.strip():
                raise InputError(f"Give {name.strip()} a value.")
        if path[0] == "format":
            raise InputError("The format cannot be set.")
        owners: dict[str, Any] = {"units": self._outline.parts, "products": self._outline.products}
        owners["tags"] = table_in(self.content, "tags")
        if len(path) > 2 and path[0] in owners and path[1] not in owners[str(path[0])]:
            raise InputError(f"{path[1]} is no longer in the plant.")
        if path[0] == "products" and len(path) == 3:  # an entry may be just its outlet
            self._put(path[:2], dict(self._outline.products[str(path[1])]))
        shown = ".".join(map(str, path[1:] if path[0] == "units" else path))
        if not text.strip():
            if sigma.strip():
                raise InputError(f"Give {shown} a value before its sigma.")
            self._drop(path)
            return f"Cleared {shown}"
        value = parsed(text, reads, words)
        self._put(path, {"value": value, "sigma": parsed(sigma)} if sigma.strip() else value)
        for other in instead:
            self._drop((*path[:-1], other))
        return f"Set {shown}"

    def _taken(self) -> frozenset[str]:
        parts, tables = self._outline.parts, (table_in(self.content, own) for own in ("streams", "groups"))
        labels = [part.label for part in parts.values()]
        return frozenset([*parts, *labels, *_RESERVED, *(name for table in tables for name in table)])

    def add(self, kind: str) -> str:
        if kind not in offered_types():
            raise InputError(f"There is no type '{kind}'.")
        stem = "F" if kind == "furnace" else "recovery_" if kind in SECTIONS else f"{kind}_"
        name, entry = next_name(stem, self._taken()), {"type": kind}
        if kind in SECTIONS and self._taken() & set(SECTIONS[kind]().expand(()).units):
            entry["prefix"] = f"{name}_"
        self._put(("units", name), entry)
        self.select = f"unit:{name}"
        return f"Added {name}"

    def join(self, source: str, target: str = "") -> str:
        """Lay a pipe, or with no target sell the outlet. An outlet's earlier pipe is removed."""
        outline, start, end = self._outline, End.of(source), self._outline.end(target, is_inlet=True)
        for unit in (start.unit, *[end.unit] * bool(target)):
            if unit not in outline.parts:
                raise InputError(f"There is no unit '{unit}'.")
        first, second = outline.parts[start.unit], outline.parts.get(end.unit)
        if second is first:
            raise InputError("A pipe cannot return to the unit that it leaves.")
        if second is None and first.branches:
            raise InputError(f"A {first.kind} cannot be sold as it is. Pipe it to a unit.")
        if second and not second.inlets:
            raise InputError(f"{second.name} has no inlet.")
        if second and second.kind == "furnace" and first.kind != "header":
            raise InputError("A furnace takes its feed from a header. Pipe this to one.")
        leaving = outline.leaving(first.name)
        if first.branches and second and any(own.target == end and own.source == start for own in leaving):
            raise InputError(f"{first.name} has a pipe to {second.name} already.")
        for link in leaving if not first.branches else ():
            is_set_anew = second is not None and link.key == ("units", first.name, "to")
            if outline.is_at(link, source) and not is_set_anew:
                self._cut(link)
        if second is None:
            return self._sell(start)
        if second.kind == "furnace":
            self._option(second.name, "header", first.name)
        elif first.kind == "furnace" and outline.port_of(start) == "outlet":
            self._option(first.name, "to", target)
        elif (
            first.kind == "feed"
            and second.kind == "header"
            and not (start.port or second.values.get("balance"))
        ):
            self._option(second.name, "balance", first.name)
        else:
            self.content.setdefault("pipes", []).append([source, target])
        return f"Piped {source} to {target}"

    def _sell(self, outlet: End) -> str:
        taken, name = table_in(self.content, "products"), outlet.port
        name = outlet.unit if name in ("", "outlet") else name
        name = next_name(f"{name}_", taken) if name in taken else name
        self._put(("products", name), str(outlet))
        self.select = f"product:{name}"
        return f"Sold {outlet} as {name}"

    def _option(self, name: str, key: str, value: str | None) -> None:
        """Set or clear a unit's option. To clear an inherited one, the default moves to the other units."""
        kind = self._outline.parts[name].kind
        usual = table_in(self.content, "defaults", kind).get(key)
        if value is None and usual is not None:
            for entry in (entry for entry in self.content["units"].values() if entry.get("type") == kind):
                entry.setdefault(key, usual)
            self._drop(("defaults", kind, key))
        if value is None or value == usual:
            self._drop(("units", name, key))
        else:
            self._put(("units", name, key), value)

    def _cut(self, link: Link) -> None:
        if link.key[0] == "units":
            self._option(str(link.key[1]), str(link.key[2]), OFF if link.key[2] == "header" else None)
        elif link.key[0] == "pipes":
            pipe = self._outline.content["pipes"][link.key[1]]
            self._drop(("pipes", self.content["pipes"].index(pipe)))
            if link.target and self._is_balance(link):
                self._option(link.target.unit, "balance", None)
        else:
            self._drop(link.key)
            References(self.content, self.moved).of_product(link.product, None)

    def _is_balance(self, link: Link) -> bool:
        header = self._outline.parts.get(link.target.unit if link.target else "")
        is_direct = link.source.port in ("", "direct")
        return bool(header and is_direct and header.values.get("balance") == link.source.unit)

    def _link(self, id: str) -> Link:
        if (link := next((own for own in self._outline.links if own.id == id), None)) is None:
            raise InputError("This is no longer in the plant.")
        return link

    def remove(self, id: str) -> str:
        """Remove a unit, pipe or product, with the tags and limits on its quantities."""
        kind, _, name = id.partition(":")
        tags, outline = len(table_in(self.content, "tags")), self._outline
        if kind != "unit":
            self._cut(link := self._link(id))
            name = link.product or f"the pipe from {link.source} to {link.target}"
        elif name not in table_in(self.content, "units"):
            raise InputError(f"{name} comes with the plant or its section, and cannot be removed.")
        elif outline.parts[name].is_implied:
            self._drop(("units", name))
            name = f"the settings of {name}"
        else:
            gone = [own for own in outline.parts.values() if name in (own.name, own.section)]
            names = {part.name for part in gone}
            for link in outline.links:
                is_joined = link.source.unit in names or (link.target and link.target.unit in names)
                if is_joined and link.key[:2] != ("units", name):
                    self._cut(link)
            for part in gone:
                self._drop(("units", part.name))
                References(self.content, self.moved).of_unit(part, None)
        self.select, lost = "", tags - len(table_in(self.content, "tags"))
        return f"Removed {name}" + f", with {counted(lost, 'tag')}" * bool(lost)

    def rename(self, id: str, name: str) -> str:
        kind, _, old = id.partition(":")
        if name.strip() == old:
            return ""
        if "." in name and kind != "tag":
            raise InputError("A name cannot have a dot, which parts a unit from its port.")
        references = References(self.content, self.moved)
        if kind == "unit" and old in self._outline.parts and not self._outline.parts[old].is_implied:
            references.of_unit(self._outline.parts[old], name := new_name(name, self._taken(), "unit"))
        elif kind == "product" and old in self._outline.products:
            references.of_product(old, name := new_name(name, self._outline.products, "product"))
        elif kind == "tag" and old in table_in(self.content, "tags"):
            references.of_tag(old, name := self._tag_name(name, old))
        else:
            raise InputError(f"{old} cannot be renamed.")
        self.select = f"{kind}:{name}" if kind != "tag" else None
        return f"Renamed {old} to {name}"

    def _tag_name(self, name: str, old: str = "") -> str:
        others = {fold(tag) for tag in table_in(self.content, "tags") if tag != old}
        return new_name(name, [name.strip()] * (fold(name) in others), "tag")

    def tag(self, name: str, quantity: str, unit: str, sigma: str) -> str:
        if not quantity.strip():
            raise InputError("Choose the quantity that the tag reads.")
        entry: dict[str, Any] = {"quantity": quantity.strip(), "unit": unit.strip()}
        self._put(
            ("tags", name := self._tag_name(name)),
            entry | ({"sigma": parsed(sigma)} if sigma.strip() else {}),
        )
        return f"Added the tag {name}"

    def untag(self, name: str) -> str:
        References(self.content, self.moved).of_tag(name, None)
        return f"Removed the tag {name}"

    def limit(self, quantity: str, min: str = "", max: str = "", move: str = "") -> str:
        owner, _, key = quantity.strip().partition(".")
        sides = {
            side: parsed(text) for side, text in (("min", min), ("max", max), ("move", move)) if text.strip()
        }
        if not (owner and key and sides):
            raise InputError("A limit needs a quantity, such as F1.feed_flow, and a min, a max or a move.")
        stated = {name: path for name, path, _ in limits_in(self.content)}
        for side, value in sides.items():
            self._put((*stated.get(f"{owner}.{key}", ("limits", owner, key)), side), value)
        return f"Limited {owner}.{key}"

    def unlimit(self, key: Sequence[str]) -> str:
        """Remove one limit, and keep those on longer names that are nested in its table."""
        for name, path, sides in limits_in(self.content):
            if path == tuple(key):
                for own in [(*path, side) for side in sides] or [path]:
                    self._drop(own)
                return f"Removed the limit on {name}"
        return ""


def limits_in(content: Mapping[str, Any]) -> list[tuple[str, Key, Mapping[str, Any]]]:
    """List each limit's quantity, key and sides. TOML nests a dotted name, such as yield.C2H4, as tables."""
    found: list[tuple[str, Key, Mapping[str, Any]]] = []

    def search(entries: Mapping[str, Any], path: tuple[str, ...]) -> None:
        inner = {
            k: v for k, v in entries.items() if isinstance(v, Mapping) and k not in LimitEntry.model_fields
        }
        if len(path) > 1 and (len(inner) < len(entries) or not inner):
            found.append(
                (".".join(path), ("limits", *path), {k: v for k, v in entries.items() if k not in inner})
            )
        for name, own in inner.items():
            search(own, (*path, name))

    search(table_in(content, "limits"), ())
    return found
