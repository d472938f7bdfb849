"""The cycle that joins data, estimation and optimisation, with its run store and a simulated plant to try it on."""

from typing import TYPE_CHECKING

from olefin.lazy import on_first_use

if TYPE_CHECKING:
    from olefin.online.auditing import audit
    from olefin.online.connections.simulated import SimulatedPlant
    from olefin.online.history import read_history
    from olefin.online.loop import Loop
    from olefin.online.replaying import replay
    from olefin.online.rerunning import rerun

__all__ = ["Loop", "SimulatedPlant", "audit", "read_history", "replay", "rerun"]

_MODULES = {
    "Loop": "loop",
    "SimulatedPlant": "connections.simulated",
    "audit": "auditing",
    "read_history": "history",
    "replay": "replaying",
    "rerun": "rerunning",
}
__getattr__ = on_first_use(__name__, _MODULES)
