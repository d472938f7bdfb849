"""Keeping Python's garbage collector and BLAS's threads out of a solve's way."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from olefin.solvers.turns import alone

_MANY_OBJECTS = 50_000  # more than a study leaves behind, and fewer than a plant has
_GROWTH = 1.5  # of the memory blocks in use, from one full collection to the next
_LEAST_BLOCKS = 5_000_000  # about 400 MB; with less in use, a full collection is not worth its time


class _Collector:
    """Takes over from Python's rule for full collections, which counts pauses as if nothing was made in them.

    A model is full of cycles, so only a full collection frees one. By Python's own rule a process that builds
    plants in turn would hold dozens of dead ones, and yet would walk each new one twice.
    """

    def __init__(self) -> None:
        self._blocks = 0  # in use after the last full collection

    def resume(self) -> None:
        if gc.get_count()[0] > _MANY_OBJECTS:
            if sys.getallocatedblocks() > max(_GROWTH * self._blocks, _LEAST_BLOCKS):
                gc.collect()
                self._blocks = sys.getallocatedblocks()
            elif not gc.get_freeze_count():  # which the user's program may have its own use for
                gc.freeze()
                gc.unfreeze()  # all is now in the oldest generation, and nothing was walked
        gc.enable()


_collector = _Collector()


@contextmanager
def collection_paused() -> Iterator[None]:
    """Pause garbage collection, which would walk a whole model again and again while it is made."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            _collector.resume()


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def undisturbed() -> Iterator[None]:
    """Pause garbage collection, and keep BLAS to one thread, since the matrices are small.

    Both hold for the whole process, so other threads wait their turn.
    """
    with alone(), collection_paused(), _controller().limit(limits=1, user_api="blas"):
        yield
