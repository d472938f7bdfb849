"""The recovery section as a perfect split with complete hydrogenation (de Jesus 2011, Table VI.1)."""

from typing import Any

from idaes.core import declare_process_block_class

from olefin.properties.species import Species
from olefin.unit_models.separation.splitter import PerfectSplit

Recovery: Any

PRODUCTS = ("hydrogen", "fuel_gas", "ethylene", "propylene", "gasoline")
RECYCLES = ("ethane_recycle", "propane_recycle")
WASTES = ("water", "carbon")
_BY_NAME = {
    "H2": ("hydrogen", "H2"),
    "H2O": ("water", "H2O"),
    "C2H6": ("ethane_recycle", "C2H6"),
    "C3H8": ("propane_recycle", "C3H8"),
    "iC4H8": ("propane_recycle", "iC4H10"),
    "iC4H10": ("propane_recycle", "iC4H10"),
}
_BY_CARBON = {2: ("ethylene", "C2H4"), 3: ("propylene", "C3H6"), 4: ("propane_recycle", "nC4H10")}


def _route(species: Species) -> tuple[str, str]:
    """Give a species' outlet, and the species that it becomes once it is hydrogenated."""
    if species.name in _BY_NAME:
        return _BY_NAME[species.name]
    if not species.is_gas:
        return "carbon", species.name
    carbons = species.elements["C"] if species.is_fuel else 0
    return _BY_CARBON.get(carbons, ("gasoline" if carbons > 4 else "fuel_gas", species.name))


@declare_process_block_class("Recovery")
class RecoveryData(PerfectSplit):
    """A recovery section as a perfect split with complete hydrogenation. Fix only its `inlet`.

    Acetylene and propyne become olefins, and the C4s become butanes that join the propane. The outlets are
    `hydrogen`, `fuel_gas`, `ethylene`, `propylene`, `gasoline`, `ethane_recycle`, `propane_recycle`, `water` and
    `carbon`. They are ideal gases at 298.15 K and 8 bar.
    """

    wastes = WASTES

    def build(self) -> None:
        super().build()
        self.add_split(PRODUCTS + RECYCLES + WASTES, {j: _route(own) for j, own in self.gas.species.items()})
