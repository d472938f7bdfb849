"""Piecewise-linear terms, such as tiered prices. Each is exact when evaluated, and smooth while a piece is held."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types

from olefin.solvers.limit import AT_LIMIT, Limit

_FAR = 1e30


class Edge(NamedTuple):
    value: float
    step: Any  # by which the slope rises there
    words: str
    key: str = ""
    side: str = "max"  # as a limit: that of the piece whose line stays where it is when the edge moves


class Kinks:
    """A piecewise-linear `term` of an `amount`: zero up to the first edge, and bent at each. Edges may coincide.

    Pieces count from zero. The term is taken to be something of which more is better.
    """

    def __init__(self, name: str, amount: Any, edges: Sequence[Edge]) -> None:
        self.name, self.amount, self.edges = name, amount, tuple(edges)
        # They belong to no block, so that making them does not change a model's structure.
        self._switches = [pyo.Param(initialize=edge.value, mutable=True) for edge in edges]
        for switch in self._switches:
            switch.construct()
        self.ramps = [
            pyo.Expr_if(switch <= amount, amount - edge.value, 0.0)
            for switch, edge in zip(self._switches, edges, strict=True)
        ]
        self.term = sum(edge.step * ramp for edge, ramp in zip(edges, self.ramps, strict=True))
        self.limits = {
            (k, side): Limit(name, amount, side, edge.value, edge.words, "edge", edge.key)
            for k, edge in enumerate(edges)
            for side in ("min", "max")
        }

    def piece(self) -> int:
        """Return the number of the piece in which the amount now lies."""
        return bisect_left([edge.value for edge in self.edges], pyo.value(self.amount))

    def pieces_here(self) -> range:
        """Return that piece, and any neighbour whose edge the amount lies on within the solver's tolerance."""
        values, amount = [edge.value for edge in self.edges], pyo.value(self.amount)
        return range(
            bisect_left(values, amount - AT_LIMIT * abs(amount)),
            bisect_left(values, amount + AT_LIMIT * abs(amount)) + 1,
        )

    def concave_runs(self) -> list[range]:
        """Split the pieces into runs over which the term is concave, so that it makes no second optimum in one."""
        ends = [k + 1 for k, edge in enumerate(self.edges) if pyo.value(edge.step) > 0]
        return list(map(range, [0, *ends], [*ends, len(self.edges) + 1]))

    def within(self, pieces: range) -> list[Limit]:
        """Return the limits that keep the amount within these pieces."""
        ends = ((pieces[0] - 1, "min"), (pieces[-1], "max"))
        return [self.limits[end] for end in ends if end in self.limits]


@contextmanager
def holding(terms: Sequence[Kinks], pieces: Sequence[int]) -> Iterator[None]:
    """Make each term follow the line of one piece at any amount, for the length of the context."""
    before = [(switch, switch.value) for term in terms for switch in term._switches]
    try:
        for term, piece in zip(terms, pieces, strict=True):
            for k, switch in enumerate(term._switches):
                switch.set_value(-_FAR if k < piece else _FAR)
        yield
    finally:
        for switch, value in before:
            switch.set_value(value)


def kinks_of(block: Any) -> dict[str, Kinks]:
    """Return the register of the model's piecewise terms, by name. Whoever adds a term must enter it here."""
    return vars(block.model() or block).setdefault("_olefin_kinks", {})


def kinks_in(block: Any, expressions: Iterable[Any]) -> list[Kinks]:
    """List the model's piecewise terms on which any of these expressions depends."""
    if not (known := kinks_of(block)):
        return []
    seen, waiting = dict[int, Any](), list(expressions)
    while waiting:
        if (node := waiting.pop()).__class__ not in native_types and id(node) not in seen:
            seen[id(node)] = node
            waiting += node.args if node.is_expression_type() else ()
    return [kinks for kinks in known.values() if id(kinks.ramps[0]) in seen]
