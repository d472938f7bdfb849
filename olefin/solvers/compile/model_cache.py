"""What has been recorded and compiled of a Pyomo model, kept on the model until its structure changes."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from olefin.solvers.compile.structure import Grouping
from olefin.solvers.compile.tape import Recorder, Row, UnsupportedExpression
from olefin.solvers.internals import members_of

# Ignoring one of these would solve another problem than the one the user wrote.
_NEEDS_TRANSFORMING = {
    "Arc": "apply network.expand_arcs",
    "Complementarity": "apply an mpec transformation",
    "DerivativeVar": "discretise the model",
    "Disjunct": "apply gdp.bigm or gdp.hull",
    "Disjunction": "apply gdp.bigm or gdp.hull",
    "Integral": "discretise the model",
    "LogicalConstraint": "apply core.logical_to_linear",
    "SOSConstraint": "write it with binary variables",
}
PROBLEMS_KEPT = 8


@dataclass(eq=False, slots=True)
class Entry:
    component: Any
    expression: Any
    row: Row
    lower: Any = None
    upper: Any = None


class Cache:
    """What has been recorded of one model. It lives on the model, and a copy of the model starts afresh."""

    def __init__(self) -> None:
        self.recorder = Recorder()
        self.entries: dict[int, Entry] = {}
        self.problems: list[Any] = []
        self.reports: list[tuple[list[Any], Any]] = []
        self.unchanged: dict[int, dict[str, Any]] = {}
        self.spare: dict[int, Any] = {}
        self.referred: dict[int, tuple[Any, list[Any]]] = {}  # what each Var reference stands for
        self._groupings: list[tuple[list[Entry], Grouping]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, ()

    @classmethod
    def of(cls, block: Any) -> "Cache":
        model = block.model() or block
        cache = model.__dict__.get("_olefin_cache")
        if cache is None or not (cache.unchanged or cache.recorder.is_current()):
            spare, cache = cache.spare if cache else {}, cls()
            cache.spare, model.__dict__["_olefin_cache"] = spare, cache
        return cache

    def active_parts(self, block: Any) -> tuple[list[Entry], list[Entry]]:
        """Record the block's active objectives and constraints, and return their entries."""
        known = self.unchanged.get(id(block), {})
        if "parts" not in known:
            _check_components(block)
            known["parts"] = tuple(
                [self.entry(c) for c in _members(block.component_objects(kind, active=True), {}) if c.active]
                for kind in (pyo.Objective, pyo.Constraint)
            )
        return known["parts"]

    def also(self, covering: Sequence[Any] | None) -> set[int]:
        return set() if covering is None else {*self.spare, *map(id, covering)}

    def entry(self, component: Any) -> Entry:
        entry = self.entries.get(id(component))
        if entry is None or entry.expression is not component.expr:
            if component.ctype is pyo.Objective:
                lower, body, upper = None, component.expr, None
            else:
                lower, body, upper = component.to_bounded_expression()
            entry = Entry(component, component.expr, self.recorder.row(body, component), lower, upper)
            self.entries[id(component)] = entry
        return entry

    def grouping(self, entries: list[Entry]) -> Grouping:
        for known, grouping in self._groupings:
            if known == entries:
                return grouping
        self.entries = {k: e for k, e in self.entries.items() if _is_attached(e.component)}
        self._groupings = [(entries, Grouping([entry.row for entry in entries])), *self._groupings][
            :PROBLEMS_KEPT
        ]
        return self._groupings[0][1]


@contextmanager
def unchanged(*blocks: Any) -> Iterator[None]:
    """Promise that no component of these blocks is added, replaced or deactivated, which spares searching them."""
    cache = Cache.of(blocks[0])
    before = cache.unchanged
    cache.unchanged = {id(block): {} for block in blocks} | before
    try:
        yield
    finally:
        cache.unchanged = before


def redefine(named: Any, body: Any) -> None:
    """Give a named expression a new body, and keep all that was recorded or compiled without it."""
    named.set_value(body)
    cache = named.model().__dict__.get("_olefin_cache")
    if not (cache and (tapes := cache.recorder.forget(named))):
        return
    gone = set(map(id, tapes))

    def is_current(entry: Entry) -> bool:
        return all(gone.isdisjoint(map(id, tape.named)) for _, tape in entry.row.tapes)

    cache.reports = [pair for pair in cache.reports if all(map(is_current, pair[1]._entries[1]))]
    if stale := [key for key, entry in cache.entries.items() if not is_current(entry)]:
        for key in stale:
            del cache.entries[key]
        for known in cache.unchanged.values():
            known.pop("parts", None)


def variables_of(block: Any) -> list[Any]:
    """List a block's variables, as `component_data_objects` does, in a tenth of the time."""
    cache = (block.model() or block).__dict__.get("_olefin_cache")
    known = cache.unchanged.get(id(block), {}) if cache else {}
    if "variables" not in known:
        referred = cache.referred if cache else {}
        known["variables"] = _members(block.component_objects(pyo.Var), referred)
    return list(known["variables"])


def _members(components: Iterable[Any], referred: dict[int, tuple[Any, list[Any]]]) -> list[Any]:
    """List the components' members. Pyomo would look up each index, and expand each port's slices again."""
    found: dict[int, Any] = {}
    for component in components:
        if not component.is_reference():
            members = members_of(component)
        elif id(component) in referred:
            members = referred[id(component)][1]
        else:
            referred[id(component)] = component, (members := list(component.values()))
        found.update(zip(map(id, members), members, strict=True))
    return list(found.values())


def expect_freed(block: Any, variables: Iterable[Any]) -> None:
    """Name the fixed variables that studies will free, so that the block is compiled once for them all."""
    Cache.of(block).spare |= {id(variable): variable for variable in variables}


def _is_attached(component: Any) -> bool:
    return component.parent_component() is not None and component.parent_block() is not None


def _check_components(block: Any) -> None:
    for ctype in block.collect_ctypes():
        remedy = _NEEDS_TRANSFORMING.get(ctype.__name__)
        if remedy and (active := list(block.component_data_objects(ctype, active=True))):
            raise UnsupportedExpression(f"'{active[0]}' is an active {ctype.__name__}; {remedy} first")
