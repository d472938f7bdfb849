"""Leaving a model as it was found."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo


def variables_of(block: Any) -> list[Any]:
    return list(block.component_data_objects(pyo.Var))


@contextmanager
def restoring(variables: Iterable[Any], keep_solution: bool = False) -> Iterator[None]:
    """Put back each variable's value, bounds and whether it is fixed, after a failure too.

    With `keep_solution`, a variable that was free keeps its new value, unless the body raised.
    """
    # The raw bounds, because the public ones would turn a parameter into a number.
    saved = [(v, v.value, v.fixed, v._lb, v._ub) for v in variables]
    succeeded = False
    try:
        yield
        succeeded = True
    finally:
        for variable, value, fixed, lower, upper in saved:
            variable.fixed, variable._lb, variable._ub = fixed, lower, upper
            if fixed or not (keep_solution and succeeded):
                variable.set_value(value, skip_validation=True)
