"""Calling a model that may fail at some points."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from olefin.errors import InputError, OlefinError, SolveError


@contextmanager
def numerical_failures() -> Iterator[None]:
    """Turn a failure of arithmetic into a SolveError. Bad input and faults in the code pass as they are."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (OlefinError, NotImplementedError, RecursionError):
        raise
    except (ArithmeticError, ValueError, RuntimeError) as error:
        raise SolveError(f"{type(error).__name__}: {error}") from None


def finite(value: Any, name: str) -> np.ndarray:
    """Return the value as real numbers, or raise if it is NaN, infinite or complex, as Python's powers can be."""
    if isinstance(value, float) and math.isfinite(value):  # the usual case, and ten times faster
        return np.asarray(value)
    array = np.asarray(np.nan if value is None else value)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must be a number, not {value!r}")
    if array.dtype.kind == "c" or not np.isfinite(array := array.astype(float)).all():
        raise SolveError(f"{name} is not a finite number")
    return array


def failure_warnings(reasons: list[str], total: int, what: str, effect: str) -> tuple[str, ...]:
    if not reasons:
        return ()
    return (f"{len(reasons)} of {total} {what} failed, so {effect}. The first: {reasons[0]}.",)
