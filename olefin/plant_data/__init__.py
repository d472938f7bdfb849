"""Users' files: tables, tags and units, and the conditioning of readings. Knows no Pyomo."""

from typing import TYPE_CHECKING

from olefin.lazy import on_first_use

if TYPE_CHECKING:
    from olefin.plant_data.checks import TagChecks
    from olefin.plant_data.following import GrowingFile
    from olefin.plant_data.snapshot import steady_variances, take_snapshot

__all__ = ["GrowingFile", "TagChecks", "steady_variances", "take_snapshot"]

_MODULES = {
    "GrowingFile": "following",
    "TagChecks": "checks",
    "steady_variances": "snapshot",
    "take_snapshot": "snapshot",
}
__getattr__ = on_first_use(__name__, _MODULES)
