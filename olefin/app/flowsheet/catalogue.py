"""The types of unit on offer, and what each declares: its inputs and its ports."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from olefin.errors import InputError
from olefin.flowsheets.building.blocks import built_alone
from olefin.flowsheets.building.network import inlets_of, outlets_of
from olefin.flowsheets.registry import BUILT_IN_TYPES, UnitTypes, installed_types, named_types, unit_type
from olefin.flowsheets.sections import SECTIONS
from olefin.flowsheets.specification import UnitSpec
from olefin.properties.mechanism import Mechanism
from olefin.solvers.quiet import undisturbed
from olefin.solvers.turns import alone
from olefin.unit_models.declarations import Input

_FAMILIES = {"piping": "Feeds and piping", "cracking": "Cracking", "separation": "Separation"}
_FAMILIES |= {"sections": "Recovery sections", "utilities": "Utilities", "": "Installed"}
_MOST_PROBES = 256
_PROBES: dict[tuple[Any, ...], "Probe"] = {}


class Probe(NamedTuple):
    """A unit's ports and inputs, found by building it alone."""

    inlets: tuple[str, ...] = ()
    outlets: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()  # outlets that need no pipe
    inputs: Mapping[str, Input] = {}
    fault: str = ""


def offer(unit_types: UnitTypes) -> None:
    """Add the user's own types, from the server's command line, to those on offer."""
    offered_types().update({name: unit_type(name, own) for own in [named_types(unit_types)] for name in own})


@cache
def offered_types() -> dict[str, Any]:
    """Load every built-in and installed type, so that no file decides what is imported."""
    found: dict[str, Any] = {**BUILT_IN_TYPES, **SECTIONS}
    for name in installed_types().keys() - found.keys():
        with suppress(Exception):  # another package may raise anything, and is then not offered
            found[name] = unit_type(name, {})
    return found


def palette() -> dict[str, list[str]]:
    """Group the types' names by the package that holds each."""
    found: dict[str, list[str]] = {title: [] for title in _FAMILIES.values()}
    for name, own in offered_types().items():
        family = own.__module__.split(".")[2] if name in BUILT_IN_TYPES or name in SECTIONS else ""
        found[_FAMILIES.get(family, _FAMILIES[""])].append(name)
    return {title: names for title, names in found.items() if names}


class _Asked(set[str]):
    """A set that claims to hold every name, or none, and records the names that were looked up."""

    def __init__(self, answer: bool) -> None:
        self._answer, self.names = answer, list[str]()

    def __contains__(self, name: object) -> bool:
        self.names.append(str(name))
        return self._answer


def inputs_of(unit: UnitSpec) -> dict[str, Input]:
    """List a unit's inputs at its place in the plant, with the optional ones that it could be given."""
    found: dict[str, Input] = {}
    for config in _configurations(unit):
        found |= unit.type.inputs_for(unit.type.CONFIG(config))
    first = {key: found[key] for key in unit.type.alternatives if key in found}
    return first | found


def _configurations(unit: UnitSpec) -> Iterator[dict[str, Any]]:
    yield unit.config
    if unit.options is not None:
        as_is = unit.type.configuration(unit.options, [])
        for given in (_Asked(True), *([key] for key in unit.type.alternatives)):
            wider = unit.type.configuration(unit.options, given)
            yield unit.config | {key: value for key, value in wider.items() if value != as_is.get(key)}


def cuts_on_request(section: Any) -> list[str]:
    """List the outlets that a section has only if the plant takes something from them."""
    usual = section.expand(asked := _Asked(False)).ports
    names = (name for name in dict.fromkeys(asked.names) if name not in usual)
    return [name for name in names if name in section.expand({name}).ports]


def probed(unit: UnitSpec, mechanism: Mechanism) -> Probe:
    """Build a unit alone. Its phase is not known yet, so a fault counts only if gas and liquid both have it."""
    key = (unit.type, repr(unit.config), mechanism.digest)
    if key not in _PROBES:
        if len(_PROBES) >= _MOST_PROBES:
            _PROBES.clear()
        probe = _probe(unit, unit.config, mechanism)
        if probe.fault and unit.type.phase_option in ("liquid", "liquid_feed"):
            as_liquid = _probe(unit, unit.config | {unit.type.phase_option: True}, mechanism)
            probe = probe if as_liquid.fault else as_liquid
        _PROBES[key] = probe
    return _PROBES[key]


def _probe(unit: UnitSpec, config: dict[str, Any], mechanism: Mechanism) -> Probe:
    try:
        with alone(), undisturbed():
            _model, block = built_alone(UnitSpec("unit", unit.type_name, unit.type, config=config), mechanism)
            outlets = outlets_of(block)
            return Probe(
                tuple(port for port in inlets_of(block) if port not in block.brought),
                tuple(port for port in outlets if port not in block.wastes),
                tuple(port for port in outlets if port in block.wastes),
                {} if unit.type_name in BUILT_IN_TYPES else block.all_inputs(),
            )
    except InputError as error:
        return Probe(fault=str(error))
