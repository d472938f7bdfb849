"""The quick checks of a plant, which need no model. The full check finds the rest."""

from collections.abc import Iterator, Mapping
from typing import Any

from olefin.app.flowsheet.draft import Key, Problem
from olefin.app.flowsheet.forms import faults_in
from olefin.app.flowsheet.outline import Outline, Part
from olefin.errors import InputError, suggestion
from olefin.flowsheets.files import format2
from olefin.flowsheets.files.format2 import PlantFile, table_in
from olefin.flowsheets.reading.units import given_values, parse_setting
from olefin.messages import listing
from olefin.plant_data.uncertainty import parse_uncertainty


def problems_of(outline: Outline) -> list[Problem]:
    found = [*outline.problems, *_of_pipes(outline)]
    for part in outline.parts.values():
        found += [*_of_ports(outline, part), *_of_inputs(part)]
    if not any(part.kind == "furnace" for part in outline.parts.values()):
        found.append(Problem("The plant has no furnace yet"))
    found += [*_of_prices(outline), *_of_tables(outline)]
    return list({problem.words: problem for problem in found}.values())  # a default's fault is told once


def _of_pipes(outline: Outline) -> Iterator[Problem]:
    taken = set[tuple[str, str]]()
    for link in outline.links:
        for end, is_inlet in ((link.source, False), (link.target, True)):
            if end is None:
                continue
            if (part := outline.parts.get(end.unit)) is None:
                owner = f"unit:{link.key[1]}" if link.key[0] == "units" else link.id
                yield Problem(
                    f"There is no unit '{end.unit}'{suggestion(end.unit, outline.parts)}", owner, link.key
                )
                continue
            port, ports = (
                outline.port_of(end, is_inlet),
                part.inlets if is_inlet else part.outlets + part.spare,
            )
            takes_any = bool(part.spec and part.spec.type.takes_any_inlets) if is_inlet else part.branches
            if part.section or not part.has_ports or takes_any:
                continue
            if port not in ports:
                side = "inlet" if is_inlet else "outlet"
                yield Problem(
                    f"{end.unit} has no {side} '{port}'{suggestion(port, ports)}", link.id, link.key
                )
            elif not is_inlet:
                if (end.unit, port) in taken:
                    yield Problem(f"{end} goes two ways; share it with a divider", link.id, link.key)
                taken.add((end.unit, port))


def _of_ports(outline: Outline, part: Part) -> Iterator[Problem]:
    for side, ports in (("inlet", outline.open_inlets(part)), ("outlet", outline.open_outlets(part))):
        if ports:
            which = f"its {side} is" if ports in ([side], [""]) else f"the {side} {ports[0]} is"
            which = f"the {side}s {listing(ports)} are" if len(ports) > 1 else which
            yield Problem(f"{part.name}: {which} open", f"unit:{part.name}")


def _of_inputs(part: Part) -> Iterator[Problem]:
    if (spec := part.spec) is None:
        return
    try:
        given = given_values(spec, part.inputs)
    except InputError:  # which reading its options has told
        return
    for key, (place, value) in given.items():
        if key in part.inputs and place and not (isinstance(value, Mapping) and "follows" in value):
            path: Key = (*place.split(".", 1), key)
            try:
                parse_setting(value, part.inputs[key])
            except InputError as error:
                owner = f"unit:{part.name}"
                yield Problem(f"{place.removeprefix('units.')}.{key}: {error}", owner, path)
    if part.kind == "furnace" and not (part.is_off or "coil" in part.values):
        yield Problem(
            f"{part.name} needs a coil", f"unit:{part.name}", ("units", part.name, "coil"), is_missing=True
        )
    choices = spec.type.alternatives
    for key, rule in part.inputs.items() if not part.is_off else ():
        is_settled = key in given or key in choices[1:] or (key in choices and given.keys() & set(choices))
        if rule.default is None and not is_settled:
            words = f"{part.name} needs {' or '.join(choices) if key in choices else key}"
            yield Problem(words, f"unit:{part.name}", ("units", part.name, key), is_missing=True)


def prices_needed(outline: Outline) -> dict[str, str]:
    """Map each price that a feed or product needs to the id of one that is traded at it."""
    found = {}
    for part in (part for part in outline.parts.values() if part.kind == "feed" and part.spec):
        if part.spec and part.spec.config.get("outlets"):
            found[str(part.values.get("price") or part.name)] = f"unit:{part.name}"
    for name, entry in outline.products.items():
        if entry.get("to") is None:
            found[entry.get("price") or name] = f"product:{name}"
    return found


def _of_prices(outline: Outline) -> Iterator[Problem]:
    for name, owner in prices_needed(outline).items():
        if name not in table_in(outline.content, "prices"):
            yield Problem(f"The price of {name} is missing", owner, ("prices", name))


def _of_tables(outline: Outline) -> Iterator[Problem]:
    content: dict[str, Any] = {"units": {}, **format2.in_format_2(outline.content)}
    content.pop("format", None)
    tags = table_in(content, "tags")
    for key, words, _ in faults_in(PlantFile, content):
        is_tag = len(key) > 1 and key[0] == "tags"
        owner = outline.owner_of(str(tags[str(key[1])].get("quantity"))) if is_tag else ""
        yield Problem(f"{'.'.join(map(str, key))}: {words}" if key else words, owner, key)
    for name, entry in tags.items():
        try:
            parse_uncertainty(entry.get("sigma"), entry.get("half_width"))
        except InputError as error:
            owner = outline.owner_of(str(entry.get("quantity")))
            yield Problem(f"tags.{name}: {error}", owner, ("tags", name, "sigma"))
