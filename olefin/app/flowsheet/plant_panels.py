"""The side panel for a plant: its values, and the forms of the whole plant, a unit, a pipe or a product."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from olefin.app.flowsheet.catalogue import offered_types
from olefin.app.flowsheet.document import NO_VALUES, Checked, Panel, Tabs
from olefin.app.flowsheet.draft import Key, Problem
from olefin.app.flowsheet.figures import Figures
from olefin.app.flowsheet.forms import Block, Form, action, as_text, ask, button, heading, jumps, note
from olefin.app.flowsheet.outline import Link, Outline, Part
from olefin.app.flowsheet.plant_checks import prices_needed
from olefin.app.flowsheet.plant_edits import limits_in
from olefin.app.flowsheet.plant_scene import inner_links, streams_of
from olefin.flowsheets.files.analyses import PIONA
from olefin.flowsheets.files.format2 import PlantFile, ProductEntry, table_in
from olefin.flowsheets.files.schema import LimitEntry, TagEntry
from olefin.flowsheets.sections import SECTIONS
from olefin.flowsheets.specification import End
from olefin.properties.mechanism import BUILT_IN
from olefin.reports.tables.sections import in_words
from olefin.unit_models.cracking.furnace_cell import OFF

_Values = Mapping[str, Any]
_FEW = 6  # fields, which need no heading to hide any
_ELSEWHERE = ("units", "pipes", "products", "prices", "tags", "limits", "defaults")  # than under Settings
_PRICE = (
    "Money per tonne, or per MWh for power. A price may have a unit, as in 0.52 USD/lb, "
    "or tiers, as in 1100 up to 35 t/h, then 700"
)


class PlantPanels:
    """The panels of a plant. `checked` is its last full check, which gives the names and defaults to offer."""

    def __init__(
        self,
        outline: Outline,
        figures: Figures,
        problems: Sequence[Problem],
        checked: Checked,
        species: Sequence[str],
    ) -> None:
        self._outline, self._figures, self._content = outline, figures, outline.content
        self._defaults = checked.defaults
        self._links = {link.id: link for link in (*outline.links, *inner_links(outline))}
        declared = [f"{part.label}.{key}" for part in outline.parts.values() for key in part.inputs]
        self._quantities = list(
            dict.fromkeys([*declared, *(f"products.{n}" for n in outline.products), *checked.quantities])
        )
        feeds, headers = (
            [n for n, p in outline.parts.items() if p.kind == kind] for kind in ("feed", "header")
        )
        self._inlets = [
            name if len(part.inlets) == 1 else f"{name}.{port}"
            for name, part in outline.parts.items()
            for port in (part.inlets if not part.section else ())
        ]
        hints = {
            "header": [*headers, OFF],
            "balance": feeds,
            "when_idle": [*headers, "fuel"],
            "to": self._inlets,
        }
        hints |= {"coil": [*table_in(self._content, "coils"), "published"], "kinetics": list(BUILT_IN)}
        hints |= {"price": list(table_in(self._content, "prices"))}
        hints |= {key: list(species) for key in ("light_key", "heavy_key", "key_species", "composition.*")}
        self._form = Form(problems, hints)

    def of(self, id: str) -> Panel | None:
        """Return the title, kind and tabs of the thing with this id, or None if there is none."""
        kind, _, name = id.partition(":")
        if not id:
            tabs: Tabs = {"Values": lambda: self._values(""), "Prices": self._prices}
            tabs |= {
                "Tags": lambda: self._tags(None),
                "Limits": lambda: self._limits(None),
                "Settings": self._settings,
            }
            return str(self._content.get("name", "Plant")), "plant", tabs
        if kind == "unit" and (part := self._outline.parts.get(name)):
            tabs = {"Values": lambda: self._values(id), "Settings": lambda: self._unit(part)}
            tabs |= {"Pipes": lambda: self._pipes(part), "Tags": lambda: self._tags(id)}
            tabs |= {"Limits": lambda: self._limits(id)}
            return name, in_words(part.kind) + f" of {part.section}" * bool(part.section), tabs
        if link := self._links.get(id):
            tabs = {"Values": lambda: self._values(id), "Settings": lambda: self._link(link)}
            if link.product or self._prefixes(id):
                tabs |= {"Tags": lambda: self._tags(id), "Limits": lambda: self._limits(id)}
            title = link.product or f"{link.source} → {link.target}"
            return title, "product" if link.product else "pipe", tabs
        return None

    def _prefixes(self, id: str) -> list[str]:
        """List the prefixes of the names of its quantities."""
        kind, _, name = id.partition(":")
        if kind == "unit":
            return [self._outline.parts[name].label]
        streams = [own for own in table_in(self._content, "streams") if self._outline.owner_of(own) == id]
        source = self._links[id].source
        part = self._outline.parts.get(source.unit)
        port = source.port if part and part.branches else self._outline.port_of(source)
        ports = [f"{part.label}.{port}"] if part and port else []
        return [f"products.{name}"] * (kind == "product") + streams + ports

    def _is_of(self, id: str | None) -> Callable[[str], bool]:
        if id is None:
            return lambda _: True
        if not id:
            return lambda name: name.startswith("products.") or not self._outline.owner_of(name)
        starts = tuple(f"{prefix}." for prefix in self._prefixes(id))
        return lambda name: f"{name}.".startswith(starts)

    def _values(self, id: str) -> list[Block]:
        figures, name = self._figures, id.partition(":")[2]
        if figures.now is None:
            return [note(NO_VALUES)]
        blocks = figures.blocks(self._is_of(id), streams_of(self._outline, figures).get(id), not id)
        members = [
            part for part in self._outline.parts.values() if id.startswith("unit:") and part.section == name
        ]
        if members:
            starts = tuple(f"{part.label}." for part in members)
            inside = figures.blocks(lambda quantity: quantity.startswith(starts))
            blocks += [button("Open the section", op="view", section=name), *inside]
        for block in (block for block in blocks if block["is"] == "table" and id.startswith("unit:")):
            start = f"{self._prefixes(id)[0]}."
            block["rows"] = [[row[0].removeprefix(start), *row[1:]] for row in block["rows"]]
        notes = self._content.get("notes") if not id else None
        if isinstance(notes, list):  # under the first table, whose figures they qualify
            first = next((k + 1 for k, block in enumerate(blocks) if block["is"] == "table"), len(blocks))
            blocks[first:first] = [note(str(words)) for words in notes]
        return blocks or [note("The last result has no values for this.")]

    def _unit(self, part: Part) -> list[Block]:
        key, own = ("units", part.name), table_in(self._content, "units", part.name)
        blocks = [] if part.is_implied else [self._name(f"unit:{part.name}")]
        usual = {k: v for _, layer in (part.spec.layers[:-1] if part.spec else ()) for k, v in layer.items()}
        if part.spec and "header" not in part.values:
            usual.pop("header", None)
        if part.kind in SECTIONS:
            usual = dict(table_in(self._content, "defaults", part.kind))
        blocks += self._declared(part, key, own, usual)
        if part.name in self._outline.sections:
            members = [
                (name, f"unit:{name}") for name, p in self._outline.parts.items() if p.section == part.name
            ]
            blocks += [heading("Members"), jumps(members)]
        if not part.is_implied:
            blocks.append(
                button(f"Remove {part.name}", op="remove", id=f"unit:{part.name}") | {"tone": "bad"}
            )
        return blocks

    def _declared(self, part: Part, key: Key, own: _Values, usual: _Values) -> list[Block]:
        """Make a unit's fields: first the required, the given and the set points, then the rest folded."""
        form, known = self._form, offered_types().get(part.kind)
        if known is None:
            return form.strays(key, own, ())
        schema = known if part.kind in SECTIONS else known.Options
        table = getattr(known, "share_table", "")
        fields = dict(zip(schema.model_fields, form.of_schema(schema, key, own, usual), strict=True))
        if "blocks" in fields.get(table, ()):
            fields[table]["blocks"] = [self._share(part, block, own) for block in fields[table]["blocks"]]
        if PIONA in fields and PIONA not in (*own, *usual):
            fields[PIONA]["blocks"].append(form.field((*key, PIONA), None, "text", label="or a file"))
        taken = {*fields, *table_in(own, table), *table_in(usual, table)}
        fields |= {
            name: self._input(part, (*key, name), own, usual) for name in part.inputs if name not in taken
        }
        chief = {*own, *usual, table, *(name for name, block in fields.items() if block.get("missing"))}
        chief |= {
            name for name, rule in part.inputs.items() if rule.default is None or rule.role == "set_point"
        }
        chief |= fields.keys() if len(fields) <= _FEW else set()
        first = [block | {"open": True} for name, block in fields.items() if name in chief]
        rest = [block for name, block in fields.items() if name not in chief]
        more = form.group((*key, "more"), rest, label=f"{len(rest)} more, at their defaults")
        return [*first, *form.strays(key, own, [*fields, "type"]), *[more] * bool(rest)]

    def _share(self, part: Part, block: Block, own: _Values) -> Block:
        """Give an entry of a table, such as a composition, an input's field with a box for its sigma."""
        if block["is"] != "field" or (name := block["label"]) not in part.inputs:
            return block
        field = self._form.of_input(block["key"], part.inputs[name], own[block["key"][-2]][name], None)
        return field | {"label": name, "removable": True}

    def _input(self, part: Part, key: Key, own: _Values, usual: _Values) -> Block:
        name, choices = str(key[-1]), part.spec.type.alternatives if part.spec else ()
        is_outranked = name in choices and not own.keys().isdisjoint(choices)
        rule, inherited = part.inputs[name], None if is_outranked else usual.get(name)
        field = self._form.of_input(key, rule, own.get(name), inherited, choices)
        if rule.default is not None and key[0] == "units":
            field["usual"] = field["usual"] or self._defaults.get(f"{part.label}.{name}", "")
            field["otherwise"] = "no limit" if rule.role == "capacity" else "default"
        return field

    def _name(self, id: str) -> Block:
        name = id.partition(":")[2]
        block = self._form.field(("name", id), name, "text", label="name")
        return block | {"command": {"op": "rename", "id": id}, "answer": "name"}

    def _pipes(self, part: Part) -> list[Block]:
        outline, name = self._outline, part.name
        links = [
            link
            for link in inner_links(outline)
            if name in (link.source.unit, link.target and link.target.unit)
        ]
        links = [*outline.entering(name), *outline.leaving(name), *links]
        blocks = [
            jumps((f"{own.source} → {own.target or f'sold as {own.product}'}", own.id) for own in links)
        ]
        ports = [name] if part.branches or not part.has_ports else []
        ports += [name if port == "outlet" else f"{name}.{port}" for port in outline.free_outlets(part)]
        if ports and not part.section:
            targets = [[end, end] for end in self._inlets if End.of(end).unit != name]
            targets += [["", "sell it as a product"]] * (not part.branches)
            asks = [
                ask("source", "From", choices=[[end, end] for end in ports]),
                ask("target", "To", choices=targets),
            ]
            blocks.append(action("Add a pipe", "Join", asks, op="join"))
        return blocks if links or len(blocks) > 1 else [note("It is joined to the plant without a pipe.")]

    def _link(self, link: Link) -> list[Block]:
        form = self._form
        ends = [(f"From {link.source}", f"unit:{link.source.unit}")]
        ends += [(f"To {link.target}", f"unit:{link.target.unit}")] if link.target else []
        if not link.key:
            return [jumps(ends), note("This pipe comes with its section.")]
        blocks = [jumps(ends)]
        if link.product:
            entry = self._outline.products[link.product]
            price = entry.get("price") or link.product
            blocks += [self._name(link.id), *form.of_schema(ProductEntry, link.key, entry)[1:]]
            blocks += [self._price(price) | {"label": f"price of {price}"}] if link.target is None else []
        return [*blocks, button("Remove", op="remove", id=link.id) | {"tone": "bad"}]

    def _price(self, name: str) -> Block:
        given = table_in(self._content, "prices").get(name)
        return self._form.field(("prices", name), given, label=name, doc=_PRICE)

    def _prices(self) -> list[Block]:
        given = table_in(self._content, "prices")
        names = {**given, **prices_needed(self._outline)}
        blocks = [self._price(name) | {"removable": name in given} for name in names]
        asks = [ask("name", "Name"), ask("text", "Price")]
        return [note(f"{_PRICE}."), *blocks, action("Add a price", "Add", asks, op="set", key=["prices"])]

    def _offered(self, id: str | None) -> list[str]:
        """List the quantities to suggest. The whole plant's list omits the thousands of species at ports."""
        is_own = self._is_of(id)
        return [name for name in self._quantities if is_own(name) and (id is not None or name.count(".") < 2)]

    def _tags(self, id: str | None) -> list[Block]:
        blocks, is_own = list[Block](), self._is_of(id)
        for name, entry in table_in(self._content, "tags").items():
            if is_own(str(entry.get("quantity"))):
                key = ("tags", name)
                fields = [self._name(f"tag:{name}"), *self._form.of_schema(TagEntry, key, entry)]
                fields += self._form.strays(key, entry, TagEntry.model_fields)
                remove = {"op": "untag", "name": name}
                blocks.append(
                    self._form.group(
                        key, fields, label=name, summary=as_text(entry.get("quantity")), remove=remove
                    )
                )
        asks = [ask("name", "Tag"), ask("quantity", "Quantity", hints=self._offered(id))]
        asks += [ask("unit", "Unit", usual="such as t/h"), ask("sigma", "Sigma", usual="such as 1%")]
        return [action("Add a tag", "Add", asks, op="tag") | {"folded": bool(blocks)}, *blocks]

    def _limits(self, id: str | None) -> list[Block]:
        name, is_own = (id or "").partition(":")[2], self._is_of(id)
        groups = [own for own, members in self._outline.groups().items() if id is None or name in members]
        blocks = []
        for quantity, key, sides in limits_in(self._content):
            if is_own(quantity) or key[1] in groups:
                fields = self._form.of_schema(LimitEntry, key, sides) + self._form.strays(
                    key, sides, LimitEntry.model_fields
                )
                summary = ", ".join(f"{side} {as_text(value)}" for side, value in sides.items())
                remove = {"op": "unlimit", "key": key}
                blocks.append(self._form.group(key, fields, label=quantity, summary=summary, remove=remove))
        members = self._outline.groups()
        shared = [
            f"{group}.{key}"
            for group in groups
            for member in members[group][:1]
            if member in self._outline.parts
            for key in self._outline.parts[member].inputs
        ]
        asks = [ask("quantity", "Quantity", hints=[*self._offered(id), *shared])]
        asks += [ask(side, side.capitalize(), usual="with its unit") for side in LimitEntry.model_fields]
        return [action("Add a limit", "Add", asks, op="limit") | {"folded": bool(blocks)}, *blocks]

    def _settings(self) -> list[Block]:
        form, fields = self._form, PlantFile.model_fields
        blocks = [
            form.of_field(own, (name,), self._content.get(name))
            for name, own in fields.items()
            if name not in _ELSEWHERE
        ]
        blocks += form.strays((), self._content, [*fields, "format"])
        kinds = {
            part.kind: part for part in reversed(self._outline.parts.values()) if part.kind in offered_types()
        }
        defaults = [
            form.group(key, self._declared(part, key, table_in(self._content, *key), {}))
            for kind, part in sorted(kinds.items())
            for key in [("defaults", kind)]
        ]
        defaults += form.strays(("defaults",), table_in(self._content, "defaults"), kinds)
        blocks.append(form.group(("defaults",), defaults, doc="What a unit has unless it sets its own"))
        return sorted(blocks, key=lambda block: block["is"] == "group")
