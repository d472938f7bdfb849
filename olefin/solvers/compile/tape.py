"""Pyomo expressions recorded as tapes: the operations kept apart from the leaves they act on.

Two expressions that differ only in their variables, parameters and numbers get the same `Shape`,
which is what lets repeated structure be differentiated once.
"""

import sys
from dataclasses import dataclass, field
from functools import cache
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


class UnsupportedExpression(InputError):
    """A part of a model that IPOPT and Bonmin cannot be given."""


@dataclass(frozen=True, eq=False)
class Shape:
    """Steps of (operation, argument...), where an argument is the index of an earlier step."""

    steps: tuple[tuple[Any, ...], ...]


_shape = cache(Shape)


@dataclass(eq=False, slots=True)
class Tape:
    shape: Shape
    leaves: list[Any]  # variables, mutable parameters and the tapes of named expressions
    numbers: list[float]


@dataclass(eq=False, slots=True)
class Row:
    """One constraint body or objective: constant + linear terms + weighted tapes."""

    constant: float = 0.0
    linear: list[tuple[float, Any]] = field(default_factory=list)
    tapes: list[tuple[float, Tape]] = field(default_factory=list)


@cache
def _kind(node_class: type) -> str:
    if node_class in native_numeric_types or node_class is bool:
        return "number"
    if node_class.__module__ == units_container.__name__:  # the class of a unit has no public name
        return "unit"
    return next((name for base, name in _NODE_NAMES if issubclass(node_class, base)), "other")


class Recorder:
    """Records expressions, and each named expression in them only once."""

    def __init__(self) -> None:
        self._named: dict[int, tuple[Any, Any, Tape]] = {}

    def is_current(self) -> bool:
        """False once any named expression has been given a new body."""
        entries = self._named.values()  # thousands for each coil, so the loop is left to C
        now = map(itemgetter(0), map(attrgetter("args"), map(itemgetter(0), entries)))
        return all(map(is_, now, map(itemgetter(1), entries)))

    def forget(self, named: Any) -> list[Tape]:
        """Drop a named expression and those that hold it, and give their tapes."""
        gone: dict[int, Tape] = {}
        for key, (_, _, tape) in list(self._named.items()) if id(named) in self._named else ():
            # Each was entered after all that it holds.
            if key == id(named) or (gone and not gone.keys().isdisjoint(map(id, tape.leaves))):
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
        kind = _kind(node.__class__)
        if kind == "number":
            row.constant += weight * node
        elif kind == "sum":
            for term in node.args:
                self._split(term, weight, row)
        elif kind == "negation":
            self._split(node.arg(0), -weight, row)
        elif kind == "product" and node.arg(0).__class__ in native_numeric_types:
            if node.arg(0) != 0:
                self._split(node.arg(1), weight * node.arg(0), row)
        elif kind == "other" and _is_symbol(node):
            row.linear.append((weight, node))
        else:
            row.tapes.append((weight, self._tape(node)))

    def _tape(self, expression: Any) -> Tape:
        steps: list[tuple[Any, ...]] = []
        leaves: list[Any] = []
        numbers: list[float] = []
        seen: dict[int, int] = {}

        def record(node: Any) -> int:
            kind = _kind(node.__class__)
            if kind == "number":
                numbers.append(node)
                steps.append(("number",))
                return len(steps) - 1
            if (known := seen.get(id(node))) is not None:
                return known
            step: tuple[Any, ...]
            if kind == "unit":
                step = ("literal", 1.0)
            elif kind == "pow" and node.arg(1).__class__ in native_numeric_types:
                # A literal exponent keeps x**2 differentiable at zero and for negative x.
                base = record(node.arg(0))
                steps.append(("literal", node.arg(1)))
                step = ("pow", base, len(steps) - 1)
            elif kind != "other":
                step = (_operation(kind, node), *[record(argument) for argument in node.args])
            elif _is_symbol(node):
                leaves.append(node)
                step = ("leaf",)
            elif hasattr(node, "is_named_expression_type") and node.is_named_expression_type():
                leaves.append(self._named_tape(node))
                step = ("leaf",)
            elif hasattr(node, "is_constant") and node.is_constant():
                return record(node())
            else:
                raise UnsupportedExpression(f"a term of type {type(node).__name__}")
            steps.append(step)
            seen[id(node)] = len(steps) - 1
            return len(steps) - 1

        record(expression)
        return Tape(_shape(tuple(steps)), leaves, numbers)

    def _named_tape(self, named: Any) -> Tape:
        entry = self._named.get(id(named))
        if entry is None:
            if (body := named.arg(0)) is None:
                raise UnsupportedExpression(f"the empty expression '{named}'")
            # Holding the component keeps its id from being given to another.
            entry = self._named[id(named)] = (named, body, self._tape(body))
        return entry[2]


def _is_symbol(node: Any) -> bool:
    return hasattr(node, "is_variable_type") and (node.is_variable_type() or node.is_parameter_type())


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
