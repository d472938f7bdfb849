"""Vapour pressures and volatilities, from each species' critical point and acentric factor."""

from typing import Any

from pydantic import Field
from pyomo.environ import exp, log, sqrt

from olefin.plant_data.toml_file import Section


class Boiling(Section):
    """A species' boiling data. The methods take K and Pa, as numbers or as Pyomo expressions without units."""

    critical_temperature: float = Field(gt=0)  # K
    critical_pressure: float = Field(gt=1e5)  # Pa
    acentric_factor: float = Field(gt=-1)
    latent_heat: float = Field(gt=0)  # J/mol, at 0.7 times the critical temperature

    @property
    def _steepness(self) -> float:
        return 5.373 * (1 + self.acentric_factor)

    def log_vapour_pressure(self, temperature: Any) -> Any:
        """Give ln of the vapour pressure in Pa by Wilson's line, which stays smooth above the critical point."""
        return log(self.critical_pressure) + self._steepness * (1 - self.critical_temperature / temperature)

    def boiling_point(self, pressure: Any) -> Any:
        return self.critical_temperature / (1 - log(pressure / self.critical_pressure) / self._steepness)

    def compressibility_change(self, pressure: Any) -> Any:
        """Z of the vapour less Z of the liquid, when boiling at this pressure (Haggenmacher).

        It is the slope of ln K against ln(vapour pressure). Raoult's law takes it as 1, and so makes a
        splitter at 18 bar look nearly twice as easy as it is.
        """
        reduced = self.boiling_point(pressure) / self.critical_temperature
        return sqrt(1 - pressure / self.critical_pressure / reduced**3)


def water_vapour_pressure(temperature: Any) -> Any:
    """Give water's vapour pressure in Pa, by Perry's handbook. Wilson's line is too rough for cold water."""
    return exp(73.649 - 7258.2 / temperature - 7.3037 * log(temperature) + 4.1653e-6 * temperature**2)
