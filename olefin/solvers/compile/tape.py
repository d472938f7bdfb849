"""Pyomo expressions recorded as tapes: the operations kept apart from the leaves they act on.

Two expressions that differ only in their variables, parameters and numbers get the same `Shape`,
which is what lets repeated structure be differentiated once.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from operator import attrgetter, is_, itemgetter
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base import units_container
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from olefin.errors import InputError
from olefin.solvers.compile.operations import OPERATIONS

_NODE_NAMES = [
    (numeric.SumExpression, "sum"),
    (numeric.ProductExpression, "product"),
    (numeric.DivisionExpression, "division"),
    (numeric.NegationExpression, "negation"),
    (numeric.PowExpression, "pow"),
    (numeric.MaxExpression, "max"),
    (numeric.MinExpression, "min"),
    (numeric.Expr_ifExpression, "if"),
    (numeric.UnaryFunctionExpression, "unary"),
    (numeric.ExternalFunctionExpression, "external"),
    (relational.EqualityExpression, "=="),
    (relational.InequalityExpression, "inequality"),
    (relational.RangedExpression, "ranged"),
]
_ARGUMENT_COUNTS = {"product": 2, "division": 2, "negation": 1}
_SHAPES_KEPT = 16_384  # a plant has a few hundred; one that is dropped only has to be differentiated again


class UnsupportedExpression(InputError):
    """A part of a model that IPOPT and Bonmin cannot be given."""


@dataclass(frozen=True, eq=False)
class Shape:
    """An expression's operations in postfix order, without its leaves and numbers.

    A token is `LEAF`, `NUMBER`, a literal, an operation's name with the count of its arguments, or the
    position of an earlier token whose result is used again.
    """

    tokens: tuple[Any, ...]


LEAF, NUMBER = "leaf", "number"
LITERAL = "literal"  # with a value in place of a count: a number that is part of the shape
_UNIT = (LITERAL, 1.0)
_shape = lru_cache(maxsize=_SHAPES_KEPT)(Shape)


@dataclass(eq=False, slots=True)
class Tape:
    """One expression: its shape, and the leaves and numbers that fill it."""

    shape: Shape
    leaves: tuple[Any, ...]  # variables, mutable parameters and the tapes of named expressions
    numbers: tuple[float, ...]
    named: tuple["Tape", ...]  # the tapes among the leaves


@dataclass(eq=False, slots=True)
class Row:
    """One constraint body or objective: constant + linear terms + weighted tapes."""

    constant: float = 0.0
    linear: list[tuple[float, Any]] = field(default_factory=list)
    tapes: list[tuple[float, Tape]] = field(default_factory=list)


_KINDS: dict[type, str] = {}
_TOKENS: dict[type, tuple[str, int]] = {}  # of the classes whose every node is the same operation


def _kind(node: Any) -> str:
    """Classify a node, and remember the answer for its class."""
    node_class = node.__class__
    if node_class in native_numeric_types or node_class is bool:
        kind = NUMBER
    elif node_class.__module__ == units_container.__name__:  # the class of a unit has no public name
        kind = "unit"
    elif hasattr(node, "is_variable_type") and (node.is_variable_type() or node.is_parameter_type()):
        kind = "symbol"
    elif hasattr(node, "is_named_expression_type") and node.is_named_expression_type():
        kind = "named"
    else:
        kind = next((name for base, name in _NODE_NAMES if issubclass(node_class, base)), "other")
    if kind in _ARGUMENT_COUNTS:
        _TOKENS[node_class] = kind, _ARGUMENT_COUNTS[kind]
    _KINDS[node_class] = kind
    return kind


class Recorder:
    """Records expressions, and each named expression in them only once."""

    def __init__(self) -> None:
        self._named: dict[int, tuple[Any, Any, Tape]] = {}

    def is_current(self) -> bool:
        """Check that no named expression has been given a new body."""
        entries = self._named.values()  # thousands for each coil, so the loop is left to C
        now = map(itemgetter(0), map(attrgetter("args"), map(itemgetter(0), entries)))
        return all(map(is_, now, map(itemgetter(1), entries)))

    def forget(self, named: Any) -> list[Tape]:
        """Drop a named expression and those that hold it, and return their tapes."""
        gone: dict[int, Tape] = {}
        for key, (_, _, tape) in list(self._named.items()) if id(named) in self._named else ():
            # Each was entered after all that it holds.
            if key == id(named) or (gone and not gone.keys().isdisjoint(map(id, tape.named))):
                gone[id(tape)] = self._named.pop(key)[2]
        return list(gone.values())

    def row(self, expression: Any, owner: Any) -> Row:
        """Record an expression. `owner` is the component that an error should name."""
        row = Row()
        depth = sys.getrecursionlimit()
        sys.setrecursionlimit(max(depth, 100_000))  # a product built in a loop is as deep as it is long
        try:
            self._split(expression, 1.0, row)
        except UnsupportedExpression as error:
            raise UnsupportedExpression(f"'{owner}' uses {error}, which the solver cannot take") from None
        finally:
            sys.setrecursionlimit(depth)
        return row

    def _split(self, node: Any, weight: float, row: Row) -> None:
        kind = _KINDS.get(node.__class__) or _kind(node)
        if kind == "symbol":
            row.linear.append((weight, node))
        elif kind == NUMBER:
            row.constant += weight * node
        elif kind == "sum":
            for term in node.args:
                self._split(term, weight, row)
        elif kind == "negation":
            self._split(node.args[0], -weight, row)
        elif kind == "product" and (factors := node.args)[0].__class__ in native_numeric_types:
            if factors[0] != 0:
                self._split(factors[1], weight * factors[0], row)
        else:
            row.tapes.append((weight, self._tape(node)))

    def _tape(self, expression: Any) -> Tape:
        tokens: list[Any] = []
        leaves: list[Any] = []
        numbers: list[float] = []
        self._record((expression,), tokens, {}, leaves, numbers)
        own = tuple(leaves)
        named = tuple([leaf for leaf in leaves if leaf.__class__ is Tape])
        return Tape(_shape(tuple(tokens)), own, tuple(numbers), own if len(named) == len(own) else named)

    def _record(
        self,
        nodes: Iterable[Any],
        tokens: list[Any],
        seen: dict[int, int],
        leaves: list[Any],
        numbers: list[float],
    ) -> None:
        """Append each node's tokens. A plant has a million nodes, so the commonest kinds come first."""
        for node in nodes:
            node_class = node.__class__
            if node_class is float:
                numbers.append(node)
                tokens.append(NUMBER)
                continue
            if (key := id(node)) in seen:
                tokens.append(seen[key])
                continue
            token: Any = _TOKENS.get(node_class)
            if token:
                self._record(node.args, tokens, seen, leaves, numbers)
            elif (kind := _KINDS.get(node_class) or _kind(node)) == "symbol":
                leaves.append(node)
                token = LEAF
            elif kind == "named":
                leaves.append(self._named_tape(node))
                token = LEAF
            elif kind == NUMBER:
                numbers.append(node)
                tokens.append(NUMBER)
                continue
            elif kind == "unit":
                token = _UNIT
            elif kind == "pow" and (arguments := node.args)[1].__class__ in native_numeric_types:
                # A literal exponent keeps x**2 differentiable at zero and for negative x.
                self._record(arguments[:1], tokens, seen, leaves, numbers)
                tokens.append((LITERAL, arguments[1]))
                token = kind, 2
            elif kind != "other":
                arguments = node.args
                token = kind if kind == "sum" else _operation(kind, node), len(arguments)
                self._record(arguments, tokens, seen, leaves, numbers)
            elif hasattr(node, "is_constant") and node.is_constant():
                self._record((node(),), tokens, seen, leaves, numbers)
                continue
            else:
                raise UnsupportedExpression(f"a term of type {type(node).__name__}")
            seen[key] = len(tokens)
            tokens.append(token)

    def _named_tape(self, named: Any) -> Tape:
        entry = self._named.get(id(named))
        if entry is None:
            if (body := named.arg(0)) is None:
                raise UnsupportedExpression(f"the empty expression '{named}'")
            # Holding the component keeps its id from being given to another.
            entry = self._named[id(named)] = (named, body, self._tape(body))
        return entry[2]


def _operation(kind: str, node: Any) -> str:
    if kind == "unary":
        name = node.getname()
    elif kind == "external":
        # Only a private attribute says which function of a library this is. Without it, the term is refused.
        function = getattr(node, "_fcn", None)
        name = f"external {getattr(function, '_function', None)}"
        if name not in OPERATIONS:
            raise UnsupportedExpression(f"the external function '{node.getname(fully_qualified=True)}'")
    elif kind == "inequality":
        name = "<" if node.strict else "<="
    elif kind == "ranged":
        name = " x ".join("<" if strict else "<=" for strict in node.strict)
    else:
        name = kind
    if name not in OPERATIONS:
        raise UnsupportedExpression(f"the function '{name}'")
    return name
