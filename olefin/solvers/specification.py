"""Leaving a model as it was found."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import compress
from operator import and_, attrgetter, is_not
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from olefin.solvers.compile.model_cache import variables_of as variables_of
from olefin.solvers.internals import FIXED, LOWER, UPPER
from olefin.solvers.scaling import suffix_values
from olefin.solvers.values import set_values, values_of

_LEAST_SIZE = 1e-2  # of an item that has no scaling factor, so that one at zero has a size
_ON_BOUND = 1e-6  # of its size: as near as IPOPT brings a variable


def is_variable(item: Any) -> bool:
    return hasattr(item, "is_variable_type") and item.is_variable_type()


def size_of(item: Any) -> float:
    """Return the typical size of a variable or expression, against which its distance from a limit is judged."""
    factor = suffix_values([item])[0] if hasattr(item, "parent_component") else np.nan
    if is_variable(item) and np.isfinite(factor):
        return 1 / factor
    return max(abs(pyo.value(item)), 1 / factor if np.isfinite(factor) else _LEAST_SIZE)


def is_on_bound(item: Any) -> bool:
    """Tell whether this is a free variable at one of its bounds, within IPOPT's tolerance."""
    if not is_variable(item) or item.fixed or item.bounds == (None, None):
        return False
    near = _ON_BOUND * size_of(item)
    return any(bound is not None and abs(item.value - bound) <= near for bound in item.bounds)


@contextmanager
def keeping_specification(variables: Iterable[Any]) -> Iterator[None]:
    """Restore each variable's bounds and whether it is fixed afterwards, but not its value."""
    variables = list(variables)
    saved = {slot: list(map(attrgetter(slot), variables)) for slot in (FIXED, LOWER, UPPER)}
    try:
        yield
    finally:
        for slot, before in saved.items():
            for variable, was in _changed(variables, map(attrgetter(slot), variables), before):
                setattr(variable, slot, was)


@contextmanager
def restoring(
    variables: Iterable[Any], keep: Literal["nothing", "free", "all"] = "nothing"
) -> Iterator[None]:
    """Restore the variables' specification and values afterwards, except values to `keep` after a success."""
    variables = list(variables)
    saved, kept = values_of(variables), "nothing"
    try:
        with keeping_specification(variables):
            yield
        kept = keep
    finally:
        if kept != "all":
            is_put_back = list(map(is_not, values_of(variables), saved))
            if kept == "free":
                is_put_back = list(map(and_, is_put_back, map(attrgetter(FIXED), variables)))
            set_values(list(compress(variables, is_put_back)), list(compress(saved, is_put_back)))


def _changed(variables: list[Any], now: Iterable[Any], before: list[Any]) -> Iterator[tuple[Any, Any]]:
    return compress(zip(variables, before, strict=True), map(is_not, now, before))
