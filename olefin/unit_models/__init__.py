"""IDAES unit models of an ethylene plant, one to a file."""

from olefin.unit_models.coil import Coil
from olefin.unit_models.coil_geometry import TubeSection
from olefin.unit_models.firebox import Firebox
from olefin.unit_models.fresh_feed import FreshFeed
from olefin.unit_models.furnace import Furnace
from olefin.unit_models.recovery import Recovery

__all__ = ["Coil", "Firebox", "FreshFeed", "Furnace", "Recovery", "TubeSection"]
