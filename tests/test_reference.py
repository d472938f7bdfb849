"""Every public function, class and field is documented in NumPy's form, and has real types."""

import re
from collections import defaultdict

import griffe
import pytest

from docs import interface

BY_MODULE = defaultdict(list)
for _thing in interface.public().values():
    BY_MODULE[_thing.module.path].append(_thing)


def entries(thing, *kinds):
    """Each name in these sections of the docstring, with its description."""
    sections = thing.docstring.parse("numpy", warnings=False) if thing.docstring else []
    return {
        name.strip(" *\\"): entry.description
        for section in sections
        if section.kind.value in kinds
        for entry in section.value
        for name in entry.name.split(",")
    }


def compared(kind, real, described, allowed=()):
    yield from (f"the {kind} {name} is not described" for name in real if not described.get(name))
    yield from (f"there is no {kind} {name}" for name in described if name not in (*real, *allowed))


def is_vague(annotation):
    """`dict[str, Any]` is how Python spells a JSON object or a TOML table, so it passes."""
    return annotation is None or re.search(r"\bAny\b", str(annotation).replace("dict[str, Any]", ""))


def signature_faults(function, described):
    parameters = [each for each in function.parameters if each.name not in ("self", "cls")]
    options = interface.unpacked(function)
    keys = [name for each in (options, *interface.bases(options)) for name in each.members] if options else []
    names = [each.name for each in parameters if not each.name.startswith("_")]
    if keys and all(key in described for key in keys):  # the keys may stand in place of `**options`
        names, keys = names[:-1], [*keys, names[-1]]
    yield from compared("parameter", names, described, keys)
    for each in parameters:
        if is_vague(each.annotation):
            yield f"the parameter {each.name} needs a real type, not {each.annotation}"
        elif each.kind is griffe.ParameterKind.var_keyword and each.name == "options" and not options:
            yield "**options needs real names, or Unpack of a TypedDict"


def function_faults(function):
    yield from signature_faults(function, entries(function, "parameters", "other parameters"))
    if is_vague(function.returns):
        yield f"the result needs a real type, not {function.returns}"
    if str(function.returns) not in ("None", "NoReturn") and not entries(function, "returns", "yields"):
        yield "Returns is missing"


def class_faults(cls):
    attributes, parameters = entries(cls, "attributes"), entries(cls, "parameters", "other parameters")
    own = interface.members(cls)
    fields = [each for each in own if each.is_attribute and "property" not in each.labels]
    # A field may be described where it is declared, or as the constructor's parameter of the same name.
    described = {each.name: "there" for each in fields if each.docstring or "description=" in str(each.value)}
    described |= {each.name: parameters[each.name] for each in fields if each.name in parameters}
    known = [name for each in (cls, *interface.bases(cls)) for name in each.members]
    known += re.findall(r"self\.(\w+)", cls.source)  # griffe misses those that are assigned in a tuple
    if any(each.name == "PlantUnit" for each in (cls, *interface.bases(cls))):
        known += attributes  # a unit's variables and ports are made as it is built
    yield from compared("field", [each.name for each in fields], described | attributes, known)
    for each in fields:
        if each.annotation is not None and is_vague(each.annotation):
            yield f"the field {each.name} needs a real type, not {each.annotation}"
    constructor = cls.members.get("__init__")
    if constructor is not None and constructor.lineno:  # that of a dataclass is in no line
        yield from signature_faults(constructor, parameters | entries(constructor, "parameters"))
    for each in own:
        if each.is_function:
            yield from (f"{each.name}: {fault}" for fault in faults(each))
        elif "property" in each.labels:
            if not (each.docstring or attributes.get(each.name)):
                yield f"{each.name}: no docstring"
            if is_vague(each.annotation):
                yield f"{each.name}: needs a real type, not {each.annotation}"


def faults(thing):
    if not thing.docstring:
        yield "no docstring"
    yield from class_faults(thing) if thing.is_class else function_faults(thing)


@pytest.mark.parametrize("module", sorted(BY_MODULE))
def test_the_public_names_are_documented(module):
    found = [f"{thing.name}: {fault}" for thing in BY_MODULE[module] for fault in faults(thing)]
    found += [fault for thing in BY_MODULE[module] for fault in interface.unreadable_parts(thing)]
    if found:
        pytest.fail("\n".join(found), pytrace=False)


BAD = '''
from dataclasses import dataclass
from typing import Any

def heat(duty: Any, flow: float, **options: float) -> float:
    """Heat a stream.

    Parameters
    ----------
    duty : float
        In W.
    rate : float
        In kg/s.
    """

@dataclass
class Heated:
    """A heated stream.

    Attributes
    ----------
    pressure : float
        In Pa.
    """

    temperature: float

    def cool(self) -> None: ...

def mix() -> None:
    """Mix two streams.

    Raises
    ------
    """
'''


def test_each_kind_of_fault_is_found():
    with griffe.temporary_visited_module(BAD) as module:
        assert [*faults(module["heat"]), *faults(module["Heated"])] == [
            "the parameter flow is not described",
            "the parameter options is not described",
            "there is no parameter rate",
            "the parameter duty needs a real type, not Any",
            "**options needs real names, or Unpack of a TypedDict",
            "Returns is missing",
            "the field temperature is not described",
            "there is no field pressure",
            "cool: no docstring",
        ]
        assert interface.unreadable_parts(module["mix"])


def test_the_interface_reaches_exports_results_and_what_they_hold():
    names = {thing.name for thing in interface.public().values()}
    assert {"optimize", "tornado", "sensitivity", "CoilData", "Result", "Finding", "Solve"} <= names
    for module in interface.modules(interface.package()):
        assert not [name for name in module.exports or () if interface.find(f"{module.path}.{name}") is None]
