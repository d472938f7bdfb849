"""How fast coke grows on a tube's wall. See docs/coke.md."""

from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np
from pyomo.core.expr.numvalue import NumericValue

DAY = 86400.0  # s
Length = TypeVar("Length", float, np.ndarray, NumericValue)


@dataclass(frozen=True, kw_only=True)
class CokingRate:
    """A coking law: coke grows in proportion to the concentration of unsaturated hydrocarbons.

    The rate follows the gas's temperature, and does not slow as the tube narrows.

    Parameters
    ----------
    rate : float, optional
        Growth on a clean tube in m/s, at 1100 K and 1 mol/m3. The default is fitted to one point; see docs/coke.md.
    activation_energy : float, optional
        In J/mol. The default is that of Sundaram, Van Damme and Froment (1981), at second hand.

    Attributes
    ----------
    exponent : float
        Growth is a clean tube's times (open bore / clean bore) to this power.
    """

    rate: float = 0.0639e-3 / DAY
    activation_energy: float = 118.1e3
    exponent: ClassVar[float] = 0.0

    def exposure(self, bore: Length, clean: Length) -> Length:
        """Work out the coke that a tube would hold if growth had not slowed. This exposure adds up over time.

        Parameters
        ----------
        bore, clean : float, array or Pyomo expression
            The tube's open bore, and its bore when clean, in m.

        Returns
        -------
        float, array or Pyomo expression
            The exposure in m.
        """
        power = self.exponent - 1
        return clean / (2 * power) * ((clean / bore) ** power - 1)

    def bore_after(self, exposure: Length, clean: Length) -> Length:
        """Work out the bore that an exposure leaves open. This is the inverse of `exposure`.

        Parameters
        ----------
        exposure, clean : float, array or Pyomo expression
            The exposure, and the tube's bore when clean, in m.

        Returns
        -------
        float, array or Pyomo expression
            The open bore in m.
        """
        power = self.exponent - 1
        return clean * (1 + 2 * power * exposure / clean) ** (-1 / power)


@dataclass(frozen=True, kw_only=True)
class SlowingCokingRate(CokingRate):
    """As `CokingRate`, but growth slows as the bore narrows, so that the pressure drop rises about linearly.

    Parameters
    ----------
    rate : float
        Growth on a clean tube in m/s, at 1100 K and 1 mol/m3. The default is fitted to one point; see docs/coke.md.
    activation_energy : float
        In J/mol.
    """

    rate: float = 0.332e-3 / DAY
    exponent: ClassVar[float] = 5.8  # friction goes as bore^-4.8, so its slope goes as bore^-5.8
