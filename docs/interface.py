"""The one definition of olefin's public interface, for the API reference and its test.

It reads the source and imports none of it. `python -m docs.interface [PREFIX]` lists the public names.
"""

import ast
import json
import logging
import re
import sys
from collections.abc import Iterator
from functools import cache
from logging.handlers import BufferingHandler
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]

# Public since a release or named in the manual's text, though no `__all__` has them.
ALSO_PUBLIC = """
olefin.flowsheets.sections.recovery_train.RecoveryTrain
olefin.optimization.limits.Limit
olefin.optimization.limits.maximize
olefin.optimization.modifiers.adapt_modifiers
olefin.optimization.search.multistart
olefin.optimization.search.near_optimal_ranges
olefin.optimization.search.swarm
olefin.solvers.minlp.solve_minlp
olefin.solvers.swarm.minimize
""".split()  # noqa: SIM905

# Working parts that a public object holds for the studies' use. Their members may change in any release.
WORKING_PARTS = """
olefin.flowsheets.building.network.Network
olefin.flowsheets.changes.Change
olefin.flowsheets.limits.Limits
olefin.flowsheets.quantities.Quantities
olefin.flowsheets.specification.End
olefin.flowsheets.specification.PlantSpec
olefin.messages.Notice
olefin.plant_data.price_reading.Basis
olefin.properties.mechanism.YieldError
olefin.properties.species.SpeciesEntry
olefin.unit_models.declarations.Setting
olefin.unit_models.separation.splitter.PerfectSplit
olefin.unit_models.utilities.fuel_supply.Fuel
""".split()  # noqa: SIM905


@cache
def package() -> griffe.Module:
    """The source of olefin, as griffe reads it."""
    return griffe.load("olefin", search_paths=[ROOT], allow_inspection=False, docstring_parser="numpy")


def find(path: str) -> griffe.Object | None:
    """Follow a dotted name through its imports to the definition. None if that is outside olefin."""
    if not path.startswith("olefin."):
        return None
    try:
        found = package()[path.removeprefix("olefin.")]
        found = found.final_target if found.is_alias else found
    except (KeyError, griffe.AliasResolutionError, griffe.CyclicAliasError):
        return None
    if (
        found.is_attribute and found.parent.is_module
    ):  # IDAES makes the block `Coil` from the class `CoilData`
        return found.parent.members.get(f"{found.name}Data", found)
    if found.is_module and found.name in found.members:  # a function that hides the module of its own name
        return found.members[found.name]
    return found


def modules(module: griffe.Module) -> Iterator[griffe.Module]:
    yield module
    for member in module.members.values():
        if not member.is_alias and member.is_module:
            yield from modules(member)


def imported_names() -> Iterator[str]:
    """Yield the dotted name of all that the manual and the examples import from olefin."""
    sources = [path.read_text(encoding="utf-8") for path in sorted((ROOT / "examples").glob("*.py"))]
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        sources += re.findall(r"^```python.*?\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    for path in sorted((ROOT / "examples").glob("*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        sources += ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    for source in sources:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "olefin":
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@cache
def entry_points() -> dict[str, griffe.Object]:
    """The functions and classes that users import, by the name under which they do."""
    exported = [f"{module.path}.{name}" for module in modules(package()) for name in module.exports or ()]
    found = {name: find(name) for name in (*exported, *imported_names(), *ALSO_PUBLIC)}
    if missing := [name for name in ALSO_PUBLIC if found[name] is None]:
        raise LookupError(f"ALSO_PUBLIC names what the source does not have: {missing}")
    first: dict[str, str] = {}
    for name, thing in found.items():
        if thing is not None and (thing.is_function or thing.is_class):
            first.setdefault(thing.path, name)
    return {name: found[name] for name in first.values()}


def bases(cls: griffe.Class) -> list[griffe.Class]:
    """The classes of olefin from which this one inherits, nearest first."""
    paths = [
        (base.left if isinstance(base, griffe.ExprSubscript) else base).canonical_path for base in cls.bases
    ]
    direct = [found for found in map(find, paths) if found is not None and found.is_class]
    return [each for base in direct for each in (base, *bases(base))]


def members(cls: griffe.Class) -> list[griffe.Object]:
    """The public methods, properties and fields that this class adds to those of its bases.

    An attribute that only `__init__` sets is working state, and is public only if the docstring lists it.
    """
    inherited = {name for base in bases(cls) for name in base.members}
    constructor = cls.members.get("__init__")
    inside = (
        range(constructor.lineno, constructor.endlineno + 1) if constructor and constructor.lineno else ()
    )
    return [
        member
        for name, member in cls.members.items()
        if not (name.startswith("_") or name in inherited or member.is_alias or member.is_class)
        and member.lineno not in inside
        and name not in ("CONFIG", "model_config")  # IDAES's and pydantic's
        and not (name == "build" and cls.name.endswith(("Data", "PlantUnit")))
    ]


def names_in(annotation: griffe.Expr | str | None) -> Iterator[str]:
    """Yield the dotted name of each type in an annotation, quoted or not."""
    if isinstance(annotation, griffe.Expr):
        parts = [annotation] if isinstance(annotation, griffe.ExprName) else annotation.iterate(flat=True)
        yield from (part.canonical_path for part in parts if isinstance(part, griffe.ExprName))


def unpacked(function: griffe.Function) -> griffe.Class | None:
    """The TypedDict of a function's `**options: Unpack[...]`."""
    for parameter in function.parameters:
        names = list(names_in(parameter.annotation))
        if parameter.kind is griffe.ParameterKind.var_keyword and "typing.Unpack" in names:
            return find(names[-1])
    return None


def _leads_to(thing: griffe.Object) -> Iterator[griffe.Object | None]:
    if thing.is_class:
        yield from bases(thing)
        if "__init__" in thing.members:
            yield unpacked(thing.members["__init__"])
        for member in members(thing):
            yield from _leads_to(member)
    elif thing.is_function:
        yield from map(find, names_in(thing.returns))
        yield unpacked(thing)
    else:
        yield from map(find, names_in(thing.annotation))


@cache
def public() -> dict[str, griffe.Object]:
    """The entry points, and the classes that they return, hold or inherit from, by where each is defined."""
    found = {thing.path: thing for thing in entry_points().values()}
    waiting = list(found.values())
    while waiting:
        for other in _leads_to(waiting.pop()):
            if other is not None and other.is_class and other.path not in (*found, *WORKING_PARTS):
                found[other.path] = other
                waiting.append(other)
    return found


def unreadable_parts(thing: griffe.Object) -> list[str]:
    """What griffe cannot parse in the docstrings of a function, or of a class and its members."""
    log, heard = logging.getLogger("griffe"), BufferingHandler(capacity=10_000)
    heard.setLevel(logging.WARNING)
    log.addHandler(heard)
    try:
        for each in (thing, *(members(thing) if thing.is_class else ())):
            if each.docstring:
                each.docstring.parse("numpy", warn_unknown_params=False)
    finally:
        log.removeHandler(heard)
    return [record.getMessage() for record in heard.buffer]


if __name__ == "__main__":
    print(*sorted(path for path in public() if path.startswith(tuple(sys.argv[1:]) or "")), sep="\n")
