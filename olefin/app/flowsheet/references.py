"""Update every reference in a plant file when a unit, a product or a tag is renamed or removed."""

from collections.abc import Callable
from typing import Any

from olefin.app.flowsheet.outline import Part
from olefin.flowsheets.files.format2 import table_in
from olefin.flowsheets.specification import group_of

_Change = Callable[[str], str | None]  # from a name to what it becomes; None takes it away
_NAMING = {
    "furnace": ("header", "allowed_headers", "to"),
    "header": ("balance", "when_idle"),
}  # their options


def _leading(old: str, new: str | None) -> _Change:
    """Make a change that renames a name, and every dotted name below it."""

    def changed(name: str) -> str | None:
        if name != old and not name.startswith(f"{old}."):
            return name
        return None if new is None else new + name.removeprefix(old)

    return changed


def _exactly(old: str, new: str | None) -> _Change:
    return lambda name: new if name == old else name


class References:
    """Changes the contents in place, and lists each renamed key in `moved`. A new name of None removes."""

    def __init__(self, content: dict[str, Any], moved: list[tuple[tuple[str, ...], str]]) -> None:
        self._content, self._moved = content, moved

    def _table(self, *path: str) -> Any:
        return table_in(self._content, *path)

    def _keys(self, change: _Change, *path: str) -> None:
        table = self._table(*path)
        entries = [(key, change(key), value) for key, value in table.items()]
        if any(key != new for key, new, _ in entries):
            self._moved += [((*path, key), new) for key, new, _ in entries if new not in (key, None)]
            table.clear()
            table.update({new: value for _, new, value in entries if new is not None})
            if not table and (len(path) > 1 or path[0] == "limits"):
                del self._table(*path[:-1])[path[-1]]

    @staticmethod
    def _value(change: _Change, table: Any, key: str) -> None:
        """Apply a change to a value that is one name or a list of names."""
        value = table.get(key) if isinstance(table, dict) else None
        if isinstance(value, list):
            names = (change(name) if isinstance(name, str) else name for name in value)
            table[key] = [name for name in names if name is not None]
        elif isinstance(value, str):
            table[key] = change(value)
            if table[key] is None:
                del table[key]

    def _rows(self, change: _Change, table: Any, name: str, key: str) -> None:
        """Apply a change to a list of tables, and drop each table whose `key` names something removed."""
        rows = table.get(name) if isinstance(table, dict) else None
        for row in list(rows) if isinstance(rows, list) else ():
            if isinstance(row, dict) and key in row:
                before = row[key]
                self._value(change, row, key)
                if key not in row or (isinstance(before, list) and len(row[key]) < len(before)):
                    table[name] = [other for other in table[name] if other is not row]

    def _of_quantities(self, change: _Change) -> None:
        for name, entry in list(self._table("tags").items()):
            if isinstance(entry.get("quantity"), str) and change(entry["quantity"]) is None:
                self.of_tag(name, None)
            else:
                self._value(change, entry, "quantity")
        self._rows(change, self._table("schedule"), "limits", "quantity")
        for table in ("units", "defaults"):
            for entry in self._table(table).values():
                for value in entry.values():
                    self._value(lambda name: change(name) or name, value, "follows")

    def _of_owner(self, old: str, new: str | None) -> None:
        """Rename the first part of quantities' names."""
        self._of_quantities(_leading(old, new))
        self._keys(_exactly(old, new), "limits")

    def _keep_price(self, entry: dict[str, Any], old: str) -> bool:
        """Keep the old name of a renamed trade's price, since cases and other units may use it."""
        if is_kept := "price" not in entry and old in self._table("prices"):
            entry["price"] = old
        return is_kept

    def of_unit(self, part: Part, new: str | None) -> None:
        old, content = part.name, self._content
        exact, leading = _exactly(old, new), _leading(old, new)
        if part.kind == "feed" and new:
            self._keep_price(content["units"][old], old)
        self._keys(exact, "units")
        for table in ("units", "defaults"):
            for name, entry in self._table(table).items():
                for key in _NAMING.get(str(entry.get("type", name)), ()):
                    self._value(leading, entry, key)
        if new:  # for a removal, these were cut
            for pipe in content.get("pipes", ()):
                pipe[:] = map(leading, pipe)
            for name, entry in self._table("products").items():
                self._value(leading, content["products"], name)
                self._value(leading, entry, "outlet")
                self._value(leading, entry, "to")
        for name in list(self._table("streams")):
            self._value(leading, content["streams"], name)
            if name not in content["streams"]:
                self._of_owner(name, None)
        for path in (("groups",), ("schedule", "feeds"), ("online", "headers")):
            for name in list(self._table(*path)):
                self._value(exact, self._table(*path), name)
            if len(path) > 1:
                self._keys(exact, *path)
        self._rows(exact, self._table("schedule"), "outages", "furnace")
        if part.kind == "feed":
            self._keys(exact, "schedule", "tanks")
        if part.label == old or not new:
            self._of_owner(part.label, new)
        if part.kind == "header":
            self._of_owner(group_of(old), new and group_of(new))
        self._of_feeds_to(old, new)

    def _of_feeds_to(self, old: str, new: str | None) -> None:
        """Rename the feeds' outlets that are called after the unit that they lead to."""
        named = {source for source, _ in self._content.get("pipes", ())}
        port = _leading(f"to_{old}", new and f"to_{new}")
        for feed in [name for name, entry in self._table("units").items() if entry.get("type") == "feed"]:
            if f"{feed}.to_{old}" not in named:
                self._keys(port, "units", feed)
                self._keys(port, "limits", feed)
                self._of_quantities(_leading(f"{feed}.to_{old}", new and f"{feed}.to_{new}"))

    def of_product(self, old: str, new: str | None) -> None:
        if new:
            products = self._content["products"]
            entry = {"outlet": products[old]} if isinstance(products[old], str) else products[old]
            if "to" not in entry and self._keep_price(entry, old):
                products[old] = entry
            self._keys(_exactly(old, new), "products")
        self._of_quantities(_leading(f"products.{old}", new and f"products.{new}"))
        self._keys(_leading(old, new), "limits", "products")
        self._keys(_exactly(old, new), "schedule", "tanks")

    def of_tag(self, old: str, new: str | None) -> None:
        exact = _exactly(old, new)
        self._keys(exact, "tags")
        self._keys(exact, "online", "controllers")
        self._value(exact, self._table("online"), "optional_tags")
        if new:
            self._value(exact, self._content, "ignored_tags")
        self._rows(exact, self._content, "correlations", "tags")
