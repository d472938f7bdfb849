"""Writes the keys of the plant file, the types of unit and the findings' codes: python -m docs.reference"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import olefin
from olefin.findings import CODES
from olefin.flowsheets.files.format2 import PlantFile
from olefin.flowsheets.files.schema import FORMAT, LimitEntry, TagEntry
from olefin.flowsheets.registry import BUILT_IN_TYPES
from olefin.flowsheets.sections import SECTIONS
from olefin.plant_data import units
from olefin.unit_models import Input, Section
from olefin.unit_models.cracking.furnace_inputs import COKING_INPUTS, EXCHANGER_INPUTS, PHYSICAL_INPUTS

FILE_PAGE, TYPES_PAGE = (Path(__file__).with_name(name) for name in ("plant-file.md", "unit-types.md"))
ADVICE_PAGE = Path(__file__).with_name("advice.md")
MARK = (
    "<!-- All below is written by `python -m docs.reference`. Edit the schema's descriptions instead. -->\n"
)
_SIDES = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_TYPES = {str: "text", float: "a number", int: "a whole number", bool: "`true`, `false`", Any: ""}
_NAMES = {"limits": "OWNER.KEY", "tanks": "MATERIAL", "controllers": "TAG", "defaults": "TYPE"}
_NAMES |= {"feeds": "FURNACE", "headers": "FURNACE", "standard_conditions": "UNIT", "levels": "LEVEL"}
_NAMES |= {"composition": "SPECIES", "reactions": "SPECIES", "shares": "OUTLET", "outlets": "OUTLET"}
_ROLES = {
    "set_point": "set point",
    "optional_set_point": "optional set point",
    "price": "acts on the profit alone",
}
_RECYCLES = {"ethane_recycle", "propane_recycle"}
# The classes' docstrings speak of each unit on its own, and these of its place in a plant.
_SUMMARIES = {
    "feed": "A [fresh feed](flowsheets.md#feeds), bought at its price. It takes `flow` only if it has one outlet and "
    "balances no header",
    "header": "A [header](flowsheets.md#headers), in which feeds and recycles mix and from which furnaces draw",
    "furnace": "A [cracking furnace](flowsheets.md#furnaces). Give one of `outlet_temperature`, `conversion` and "
    "`severity`. Before a quench tower it has exchangers, and its `outlet_pressure` is a result",
    "splitter": "A [perfect split](units.md#perfect-splits) by species",
    "perfect_recovery": "A ready [perfect split](units.md#perfect-splits), with complete hydrogenation",
    "divider": "[Shares one stream out](flowsheets.md#selling-recycling-burning-and-dividing), unchanged",
    "mixer": "Joins streams of one phase, at about the lowest of their pressures",
    "heater": "Heats or cools a stream to a temperature, with no change of phase",
    "valve": "Lets a stream down to a pressure, or to the one that the next unit sets. Its temperature stays",
    "vaporiser": "Turns liquids into one gas, at 60 degC and 8 bar",
    "drum": "Cools a gas with cooling water. The gas leaves saturated, and only water condenses",
    "quench_tower": "The water quench. It sets the pressure of the furnaces before it",
    "compressor": "Stages with coolers and drums, and then dryers. Only after a quench tower has it a "
    "`suction_pressure`",
    "chilling_train": "Condenses the hydrocarbons and shares out the hydrogen. `tail_gas` is the demethaniser's top",
    "column": "A shortcut distillation column. A section gives its columns [defaults of their own](#sections)",
    "hydrogenator": "A converter with its cooler",
    "fuel_supply": "Buys the furnaces' fuel, and credits what is piped to it. A plant with no other fuel unit gets "
    "one, called `fuel`",
    "fuel_header": "Burns the plant's own gas, imports methane for a shortfall and exports a surplus",
    "steam_system": "Drives the turbines and heats the process, imports a shortfall and exports a surplus",
    "dilution_steam": "Boils the process water again",
    "refrigeration": "The shaft power for the duty at each level",
}


class Key(NamedTuple):
    name: str
    meaning: str
    values: str
    default: str


def catalogue() -> list[olefin.Plant]:
    """Plants with every type of unit and every input between them. They are built, but never solved."""
    plants = []
    for is_detailed in (False, True):
        fs = olefin.Flowsheet(coking={})
        composition = {"C2H6": "rest", "C3H8": "0 mol%"}
        fs.add("feed", "feed", composition=composition, liquid=True, temperature="25 degC", pressure="8 bar")
        fs.add("header", "header", balance="feed")
        fs.default("furnace", header="header", coil="published", to="recovery", steam_ratio=0.3)
        fs.default("furnace", feed_flow="27 t/h", inlet_temperature="650 degC")
        fs.add("F1", "furnace", outlet_temperature="835 degC")
        fs.sell(**{cut: f"recovery.{cut}" for cut in ("ethylene", "propylene", "gasoline")})
        fs.burn(fuel_gas="recovery.fuel_gas")
        for cut in sorted(_RECYCLES):
            fs.connect(f"recovery.{cut}", "header")
        (_add_equipment if is_detailed else _add_piping)(fs)
        fs.prices.update(dict.fromkeys([*fs.description["products"], "feed", "other", "steam", "power"], 1))
        plants.append(fs.build())
    return plants


def _add_equipment(fs: olefin.Flowsheet) -> None:
    fs.add("recovery", "demethaniser_first")
    fs.sell(hydrogen="recovery.hydrogen")
    fs.default("column", capacity="100 t/h")
    fs.set("compressor", power_capacity="10 MW", volume_capacity="1000 m3/h")
    fs.set("refrigeration", power_capacity="10 MW")


def _add_piping(fs: olefin.Flowsheet) -> None:
    fs.add("recovery", "perfect_recovery")
    fs.default("furnace", outlet_pressure="1.9 bar")
    fs.add("F2", "furnace", conversion="65 %")
    fs.add("F3", "furnace", severity=0.03)
    fs.add("other", "feed", composition={"C3H8": "rest"}, flow="1 t/h")
    fs.connect("other", "header")
    fs.connect("feed.OUTLET", "fuel")
    line = {
        "heater": {"outlet_temperature": "30 degC", "utility": "cooling_water"},
        "valve": {},
        "drum": {},
        "splitter": {"outlets": {"OUTLET": "rest"}},
        "divider": {"shares": {"REST": "rest", "OUTLET": "0 %"}},
    }
    for source, (kind, keys) in zip(["recovery.hydrogen", *line], line.items(), strict=False):
        fs.add(kind, kind, **keys)
        fs.connect(source, kind)
    fs.sell(hydrogen="divider.REST", more="divider.OUTLET")


def pages(plants: list[olefin.Plant]) -> dict[Path, str]:
    types = [*(_of_type(name, plants) for name in BUILT_IN_TYPES), *_sections()]
    return {
        page: "\n".join([page.read_text(encoding="utf-8").partition(MARK)[0] + MARK, *parts])
        for page, parts in {FILE_PAGE: _of_file(), TYPES_PAGE: types, ADVICE_PAGE: [_of_codes()]}.items()
    }


def _of_codes() -> str:
    rows = (
        f"| `{code}` | {severity.replace('_', ' ')} | {meaning} |\n"
        for code, (severity, meaning) in CODES.items()
    )
    return "| Code | Usual severity | Meaning |\n|---|---|---|\n" + "".join(rows)


def _of_file() -> Iterator[str]:
    fields = PlantFile.model_fields
    tables = {name: field for name, field in fields.items() if _schema_in(field.annotation)}
    plain = [key for name in fields if name not in tables for key in _of_field(name, fields[name])]
    version = Key("format", "the version of the file format", str(FORMAT), "required")
    limits = fields["limits"]
    yield _table("Top level", "", [version, *(key for key in plain if not key.name.startswith("limits."))])
    yield _table(f"`{_path('limits', limits)}`", limits.description, list(_of_schema(LimitEntry)))
    for name, field in sorted(tables.items(), key=lambda table: table[0] != "products"):
        yield _table(
            f"`{_path(name, field)}`", field.description, list(_of_schema(_schema_in(field.annotation)))
        )


def _of_type(kind: str, plants: list[olefin.Plant]) -> str:
    """From all its units in the catalogue, since a unit's place decides which inputs and quantities it has."""
    found = [(p, name) for p in plants for name, unit in p.spec.units.items() if unit.type_name == kind]
    if not found or kind not in _SUMMARIES:
        raise ValueError(f"the type {kind} has no description, or no unit in the catalogue")
    keys = {key.name: key for key in _of_schema(BUILT_IN_TYPES[kind].Options)}
    lists: dict[str, list[str]] = {
        title: [] for title in ("Inlets", "Outlets", "Need no pipe", "Results", "Own limits", "Supplies")
    }
    for plant, name in found:
        unit, spec, inlets = plant.units[name], plant.spec.units[name], plant.network.inlets(name)
        shares = getattr(spec.options, spec.type.share_table) if spec.type.share_table else ()
        for key, rule in spec.inputs.items():
            if key not in shares and key not in keys:
                keys[key] = _of_input(key, rule, _default_of(unit, key, rule))
        for port in unit.ports():
            is_loose = port in (*unit.brought, *unit.wastes)
            side = "Need no pipe" if is_loose else "Inlets" if port in inlets else "Outlets"
            is_numbered = re.fullmatch(r"(inlet|branch)_\d+", port)
            lists[side].append("any number" if is_numbered else f"`{port}`")
        for key in unit.quantities():
            if key not in spec.inputs and plant.has(full := f"{name}.{key}"):
                shown = plant.quantities[full].kind.unit.name
                lists["Results"].append(f"`{_general(key, plant)}`" + f" ({shown})" * bool(shown))
        for limit in (limit for limit in unit.limits() if limit.origin != "physics"):
            side = "at least" if limit.side == "min" else "at most"
            unit_of = plant.quantities[f"{name}.{limit.name}"].kind.unit
            is_water = limit.value == plant.spec.tables.cooling_water
            value = "`cooling_water`" if is_water else unit_of.show(limit.value)
            lists["Own limits"].append(f"`{limit.name}` {side} {value}")
        lists["Supplies"] += [f"`{_general(utility, plant)}`" for utility in unit.supplies()]
    lists["Inlets"] += ["any number"] * BUILT_IN_TYPES[kind].takes_any_inlets
    order = sorted(keys.values(), key=lambda key: {"required": 0, "one of three": 1}.get(key.default, 2))
    words = [f"{title}: {', '.join(dict.fromkeys(own))}." if own else "" for title, own in lists.items()]
    ports = " ".join(filter(None, words[:3]))
    lines = [f"- {line}\n" for line in (ports, *words[3:]) if line]
    return _table(f"`{kind}`", _SUMMARIES[kind], order).rstrip("\n") + "\n\n" + "".join(lines)


def _general(key: str, plant: olefin.Plant) -> str:
    """With capitals for what a plant names itself."""
    levels = BUILT_IN_TYPES["refrigeration"].Options().levels
    words = dict.fromkeys(plant.spec.mechanism.species, "SPECIES") | dict.fromkeys(levels, "LEVEL")
    return ".".join("STAGE" if part.isdigit() else words.get(part, part) for part in key.split("."))


def _default_of(unit: Any, key: str, rule: Input) -> str:
    if rule.role == "capacity":
        return "no limit"
    if rule.default is None:
        return "one of three" if key in unit.alternatives else "required"
    if isinstance(unit, BUILT_IN_TYPES["furnace"]):  # its parts hold its defaults
        feed = unit.variable_of("feed_flow").value
        words = _shown(unit.variable_of(key).value, rule.kind)
        is_sized = key in unit.sizes({"feed_flow": feed})
        return words + f" at {_shown(feed, units.FLOW)}, in proportion to `feed_flow`" * is_sized
    return _shown(rule.start, rule.kind)


def _of_input(key: str, rule: Input, default: str) -> Key:
    unit = _unit(rule.kind)
    span = f"{_number(unit.from_si(rule.low))} to {_shown(rule.high, rule.kind)}"
    if rule.role in _ROLES:
        span += f"; {_ROLES[rule.role]}"
    if rule.unmetered_sigma:
        wide = "K" if rule.kind == units.TEMPERATURE else unit.name
        span += f"; wide sigma {_number(rule.unmetered_sigma / unit.factor)} {wide}"
    needs_coking = key in COKING_INPUTS and key not in PHYSICAL_INPUTS
    condition = "with `coking`: " * needs_coking + "with exchangers: " * (key in EXCHANGER_INPUTS)
    return Key(key, rule.doc and condition + rule.doc, span, default)


def _sections() -> Iterator[str]:
    first, *others = SECTIONS
    options = list(_of_schema(SECTIONS[first]))
    if any(list(_of_schema(SECTIONS[name])) != options for name in others):
        raise ValueError("the sections' options differ, so each needs a table of its own")
    remark = (
        "each expands to units, which [the recovery models](recovery.md) describe. All three have these options, "
        "and every default below is illustrative"
    )
    yield _table("Sections", remark, options).removeprefix("#")
    usual = SECTIONS[first]().expand(_RECYCLES).units
    for name, section in SECTIONS.items():
        layout, rows = section().expand(_RECYCLES), []
        for member, entry in layout.units.items():
            sources = _choices(
                source for source, target in layout.pipes if target.partition(".")[0] == member
            )
            before = usual.get(member, {}) if name != first else {}
            own = [_setting(k, v) for k, v in entry.items() if k != "type" and before.get(k) != v]
            if len(before) > 1 and len(own) < len(entry) - 1:
                own = ["The same" + (f", but {own[0]}" if own else ""), *own[1:]]
            rows.append([f"`{member}`", f"`{entry['type']}`", sources or "The furnaces", ", ".join(own)])
        defaults = "Its own defaults" + f", beside those in `{first}`" * (name != first)
        members = _markdown(["Member", "Type", "Fed by", defaults], rows)
        cuts = _markdown(["`heaviest`", "Cuts"], _cuts(section))
        if name != first and all(row in _cuts(SECTIONS[first]) for row in _cuts(section)):
            choices = " or ".join(row[0] for row in _cuts(section))
            cuts = f"Its cuts are those of `{first}`, and `heaviest` is {choices}.\n"
        yield f"### `{name}`\n\n{section.__doc__}\n\n{members}\n{cuts}"


def _setting(key: str, value: Any) -> str:
    if isinstance(value, dict) and "follows" in value:
        return f"`{key}` = " + " + ".join(f"`{name}`" for name in value["follows"])
    if isinstance(value, dict):
        return f"`{key}` of {', '.join(value)}"
    return f"`{key}` {json.dumps(value) if isinstance(value, bool) else value}"


def _cuts(section: Any) -> list[list[str]]:
    rows = []
    for heaviest in get_args(section.model_fields["heaviest"].annotation):
        try:
            cuts = [cut for cut in section(heaviest=heaviest).expand(()).ports if cut != "inlet"]
        except olefin.InputError:
            continue
        asked = section(heaviest=heaviest).expand({*_RECYCLES, "butanes"}).ports
        further = sorted(asked.keys() - {*cuts, "inlet"})
        rows.append([f"`{heaviest}`", f"{_choices(cuts)}; on request {_choices(further)}"])
    return rows


def _of_schema(schema: type[Section], prefix: str = "") -> Iterator[Key]:
    for name, field in schema.model_fields.items():
        yield from _of_field(name, field, prefix)


def _of_field(name: str, field: Any, prefix: str = "") -> Iterator[Key]:
    path, parts = prefix + _path(name, field), [*_parts(field.annotation), *field.metadata]
    kind = next((part for part in parts if isinstance(part, units.Kind)), None)
    default = "required" if field.is_required() else _default(field.default, kind)
    if inner := _schema_in(field.annotation):
        yield Key(path, field.description, _values(parts, kind) or "a table", "")
        if field is not TagEntry.model_fields["checks"]:  # its keys are those of data.checks
            yield from _of_schema(inner, f"{path}.")
    else:
        yield Key(path, field.description, _values(parts, kind), default)


def _path(name: str, field: Any) -> str:
    origins = list(map(get_origin, _parts(field.annotation)))
    named = f".{_NAMES.get(name, 'NAME')}" if dict in origins else ""
    return name + named + ("[]" if list in origins and _schema_in(field.annotation) else "")


def _parts(annotation: Any) -> Iterator[Any]:
    """The annotation and all within it, but for a table's plain text keys."""
    yield annotation
    if (origin := get_origin(annotation)) in (Annotated, Union, UnionType, list, dict):
        inner = get_args(annotation)
        for part in inner[1:] if origin is dict and inner[0] is str else inner:
            if part is not NoneType:
                yield from _parts(part)


def _schema_in(annotation: Any) -> Any:
    return next((p for p in _parts(annotation) if isinstance(p, type) and issubclass(p, Section)), None)


def _values(parts: list[Any], kind: units.Kind | None) -> str:
    choices = [_choices(get_args(part)) for part in parts if get_origin(part) is Literal]
    types = [words for plain, words in _TYPES.items() if any(part is plain for part in parts)]
    words = f"{kind.name} ({_unit(kind).name})" if kind else "".join(types or choices)
    sides = [
        f"{word} {_shown(getattr(part, side), kind)}"
        for part in parts
        for side, word in _SIDES.items()
        if hasattr(part, side)
    ]
    is_list = words and any(get_origin(part) is list for part in parts)
    words = ", or ".join([words, *choices]) if types else words
    lists = "a list of " + "lists of " * (sum(get_origin(part) is list for part in parts) > 1)
    return (lists if is_list else "") + ", ".join(filter(None, [words, " and ".join(sides)]))


def _default(value: Any, kind: units.Kind | None) -> str:
    if value is None or value in ([], {}) or isinstance(value, Section):
        return ""
    if isinstance(value, dict):
        return ", ".join(f"`{name}` {_default(item, kind)}" for name, item in value.items())
    return f"`{json.dumps(value)}`" if isinstance(value, str | bool | list) else _shown(value, kind)


def _choices(words: Any) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _unit(kind: units.Kind) -> units.Unit:
    """The results' unit, but absolute for a pressure, since the defaults are round in that."""
    plainer = {units.PRESSURE: "bar", units.MOLAR_ENERGY: "kJ/mol"}
    return units.parse_unit(plainer.get(kind, kind.spellings[0]), kind)


def _shown(value: float, kind: units.Kind | None) -> str:
    return f"{_number(_unit(kind).from_si(value))} {_unit(kind).name}".strip() if kind else _number(value)


def _number(value: float) -> str:
    value = round(value, 10) + 0.0
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"


def _table(title: str, remark: str, keys: list[Key]) -> str:
    for key in keys:
        if not key.meaning:
            raise ValueError(f"{title}: the key {key.name} has no description")
    if remark is None:
        raise ValueError(f"{title} has no description")
    rows = [
        [f"`{key.name}`", _sentence(key.meaning).removesuffix("."), key.values, key.default] for key in keys
    ]
    lead = f"{_sentence(remark)}.\n\n" if remark else ""
    return f"### {title}\n\n{lead}" + (
        _markdown(["Key", "Meaning", "Values", "Default"], rows) if rows else ""
    )


def _sentence(words: str) -> str:
    return words[0].upper() + words[1:]


def _markdown(headers: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |".replace("|  ", "| ") for cells in [headers, *rows]]
    return "\n".join([lines[0], "|" + "---|" * len(headers), *lines[1:]]) + "\n"


if __name__ == "__main__":
    for path, text in pages(catalogue()).items():
        path.write_text(text, encoding="utf-8")
