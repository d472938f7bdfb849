"""The cycle that joins data, estimation and optimisation, with its run store and a simulated plant to try it on."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from olefin.online.history import read_history, rerun
    from olefin.online.loop import Loop
    from olefin.online.replaying import replay
    from olefin.online.simulated import SimulatedPlant

__all__ = ["Loop", "SimulatedPlant", "read_history", "replay", "rerun"]

# Imported on first use, so that reading the store does not load the modelling libraries.
_MODULES = {
    "Loop": "loop",
    "SimulatedPlant": "simulated",
    "read_history": "history",
    "replay": "replaying",
    "rerun": "history",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"olefin.online.{_MODULES[name]}"), name)
