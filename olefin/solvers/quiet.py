"""Keeping the interpreter and BLAS out of a solve's way."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from pyomo.common.gc_manager import PauseGC
from threadpoolctl import ThreadpoolController

from olefin.solvers.turns import alone


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def undisturbed() -> Iterator[None]:
    """Pause garbage collection, which walks the whole model, and use one BLAS thread, as the matrices are small.

    Both hold for the whole process, so other threads wait their turn.
    """
    with alone(), PauseGC(), _controller().limit(limits=1, user_api="blas"):
        yield
