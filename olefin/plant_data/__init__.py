"""Users' files: tables, tags and units, and the conditioning of readings. Knows no Pyomo."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from olefin.plant_data.checks import TagChecks
    from olefin.plant_data.following import GrowingFile
    from olefin.plant_data.snapshot import steady_variances, take_snapshot

__all__ = ["GrowingFile", "TagChecks", "steady_variances", "take_snapshot"]

# Imported on first use, because every command starts by importing this package.
_MODULES = {"GrowingFile": "following", "TagChecks": "checks"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'olefin.plant_data' has no attribute {name!r}")
    return getattr(import_module(f"olefin.plant_data.{_MODULES.get(name, 'snapshot')}"), name)
