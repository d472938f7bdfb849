"""Enthalpies of the utility steam, by IAPWS-95. Its conditions are constants, so these are plain numbers."""

from dataclasses import dataclass
from functools import cached_property

from scipy.optimize import brentq

from olefin.errors import InputError

_OFF_SATURATION = 1e-4  # K; enough to choose the phase


def _enthalpy_and_entropy(temperature: float, pressure: float) -> tuple[float, float]:
    from chemicals.iapws import iapws95_properties

    _, _, entropy, enthalpy, *_ = iapws95_properties(temperature, pressure)
    return enthalpy, entropy


def saturation_temperature(pressure: float) -> float:
    from chemicals.iapws import iapws95_Tsat

    return iapws95_Tsat(pressure)


@dataclass(frozen=True, kw_only=True)
class SteamLevels:
    """The steam system's pressures in Pa and temperatures in K, and the enthalpies that follow in J/kg."""

    pressure: float = 110e5
    temperature: float = 773.15
    low_pressure: float = 10e5
    condenser_pressure: float = 0.12e5
    feed_water_temperature: float = 383.15

    def __post_init__(self) -> None:
        if not 1e3 <= self.condenser_pressure < self.low_pressure < self.pressure <= 200e5:
            raise InputError("condenser_pressure, low_pressure and pressure must rise, from 0.01 to 200 bar")

    def check(self) -> None:
        if not (boiling := saturation_temperature(self.pressure)) + 1 < self.temperature < 1073.15:
            raise InputError(
                f"temperature must lie between {boiling - 273.15:.0f} degC, where it boils, and 800"
            )
        if not 274 < self.feed_water_temperature < saturation_temperature(self.low_pressure):
            raise InputError("feed_water_temperature must lie between freezing and boiling at low_pressure")

    @cached_property
    def high_enthalpy(self) -> float:
        return _enthalpy_and_entropy(self.temperature, self.pressure)[0]

    @cached_property
    def feed_water_enthalpy(self) -> float:
        return _enthalpy_and_entropy(self.feed_water_temperature, self.low_pressure)[0]

    @cached_property
    def condensate_enthalpy(self) -> float:
        pressure = self.condenser_pressure
        return _enthalpy_and_entropy(saturation_temperature(pressure) - _OFF_SATURATION, pressure)[0]

    @cached_property
    def isentropic_drops(self) -> tuple[float, float]:
        """The isentropic enthalpy drops from the high pressure to the low one, and to the condenser."""
        return self._drop(self.low_pressure), self._drop(self.condenser_pressure)

    def _drop(self, pressure: float) -> float:
        start, entropy = _enthalpy_and_entropy(self.temperature, self.pressure)
        boiling = saturation_temperature(pressure) + _OFF_SATURATION
        dry_enthalpy, dry_entropy = _enthalpy_and_entropy(boiling, pressure)
        if entropy <= dry_entropy:
            return start - dry_enthalpy + boiling * (dry_entropy - entropy)
        end = brentq(lambda t: _enthalpy_and_entropy(t, pressure)[1] - entropy, boiling, self.temperature)
        return start - _enthalpy_and_entropy(end, pressure)[0]
