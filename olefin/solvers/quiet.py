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
# Memory blocks in use, of about 80 bytes each, below which a full collection is not worth its time:
# before a plant is built, and after any other large piece of work.
_BLOCKS_OF_A_FEW_PLANTS, _BLOCKS_OF_MANY_PLANTS = 4_000_000, 20_000_000
_GROWTH = 1.5  # of those blocks, from one full collection to the next
_blocks_after_collecting = 0


def free_dropped_models(least_blocks: int = _BLOCKS_OF_A_FEW_PLANTS) -> None:
    """Collect all garbage, if the memory in use has grown enough since the last time.

    A model is full of cycles, so only a full collection frees one. Python's own rule counts collections, which
    are paused while a model is made, so a process that builds plants in turn would hold dozens of dead ones.
    """
    global _blocks_after_collecting
    if sys.getallocatedblocks() > max(_GROWTH * _blocks_after_collecting, least_blocks):
        gc.collect()
        _blocks_after_collecting = sys.getallocatedblocks()


@contextmanager
def collection_paused() -> Iterator[None]:
    """Pause garbage collection, which would walk a whole model again and again while it is made."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            # Thawing puts all in the oldest generation without walking it. It would undo a user's own freeze.
            if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
                gc.freeze()
                gc.unfreeze()
                free_dropped_models(_BLOCKS_OF_MANY_PLANTS)
            gc.enable()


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
