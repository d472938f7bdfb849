"""A package's public names, imported on first use, because the modelling libraries take seconds to load."""

import threading
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

_importing = threading.RLock()  # Pyomo cannot be imported by two threads at once


def on_first_use(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """Make a package's `__getattr__`, which imports each name from the submodule that `modules` gives for it."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        with _importing:
            return getattr(import_module(f"{package}.{modules[name]}"), name)

    return find
