"""Reading and writing many values at once. Pyomo's general routes would take a fifth of a plant's cycle."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types

from olefin.solvers import internals

_VALUE = attrgetter(internals.VALUE)


def values_of(variables: Sequence[Any]) -> list[Any]:
    return list(map(_VALUE, variables))


def set_values(variables: Sequence[Any], values: Sequence[Any]) -> None:
    """Set plain numbers or None, as `set_value` does without validation."""
    internals.write_values(variables, values)


def evaluated(expressions: Iterable[Any], exception: bool = True) -> list[Any]:
    """Evaluate the expressions as `pyo.value` does, but work out each shared part only once."""
    expressions = list(expressions)  # held, so that no id is given out twice
    known: dict[int, Any] = {}
    if internals.APPLIES_OPERATIONS:
        with suppress(Exception):  # such as a missing value: Pyomo knows what to say of it
            return _evaluate(expressions, known)
    return [pyo.value(expression, exception=exception) for expression in expressions]


def _evaluate(nodes: Iterable[Any], known: dict[int, Any]) -> list[Any]:
    values = []
    for node in nodes:
        if node.__class__ in native_types:
            found = node
        elif (found := known.get(id(node))) is None:
            found = (
                node._apply_operation(_evaluate(node.args, known)) if node.is_expression_type() else node()
            )
            if found is None:
                raise ValueError
            known[id(node)] = found
        values.append(found)
    return values
