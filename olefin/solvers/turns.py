"""Threads take turns. A model has one set of values, and all models share compiled functions and their buffers."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.RLock()


@contextmanager
def alone() -> Iterator[None]:
    """Hold the lock that lets one thread at a time build, change or solve a model. It nests, and also decorates.

    Never wait for another thread or a worker within it. It is the only lock on models, so no order can be wrong.
    """
    with _lock:
        yield


def _renew() -> None:
    """Make a new lock in a forked child, where the thread that held the old one does not exist."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
