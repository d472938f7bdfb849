"""The hydrocarbons that condense before the columns: fuel oil, and gasoline. See docs/recovery.md."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo
from scipy.optimize import brentq

from olefin.errors import SolveError
from olefin.plant_data.units import ATMOSPHERE
from olefin.properties.boiling import water_vapour_pressure
from olefin.properties.species import Species
from olefin.properties.variables import u
from olefin.solvers.values import evaluated
from olefin.unit_models.separation.peng_robinson import (
    Constants,
    Equilibrium,
    Flows,
    Rules,
    Unknowns,
    Variables,
    above_zero,
)

_END_POINT = 478.15  # K, of gasoline
_MOL_S = u.mol / u.s
# The gas is given this share of an oil that cannot evaporate, so that the liquid dwindles smoothly at the dew point.
# It counts in the liquid's composition too: a dry gas would else have a second, false liquid, much like itself.
_NUCLEUS = 1e-4


def is_gasoline(species: Species) -> bool:
    """Or heavier."""
    return bool(species.family and species.data.boiling and species.elements["C"] >= 5)


def is_fuel_oil(species: Species) -> bool:
    own = species.data.boiling
    return is_gasoline(species) and own is not None and own.boiling_point(ATMOSPHERE) > _END_POINT


class _Flash:
    """At a given temperature and pressure, in plain numbers or expressions. Water is a phase of its own."""

    def __init__(
        self,
        species: Mapping[str, Species],
        unknowns: Unknowns,
        flows: Flows,
        temperature: Any,
        pressure: Any,
    ) -> None:
        self._all, self._steam = unknowns, flows["H2O"]
        self._constants = {j: Constants.of(species[j]) for j in flows if species[j].is_gas and j != "H2O"}
        self.condensing = {j: flows[j] for j in self._constants if species[j].data.boiling}
        self._gases = {j: flows[j] for j in self._constants if j not in self.condensing}
        self.heavy = [j for j in self.condensing if is_gasoline(species[j])]
        self.heaviest = max(self.condensing, key=lambda j: species[j].molar_mass)
        self._total = sum(flows[j] for j in self._constants)
        self._wet = water_vapour_pressure(temperature) / pressure
        unknowns["flash_temperature"] = temperature
        self.equilibrium = Equilibrium(unknowns, "flash", self._constants, pressure)

    def phases(self) -> tuple[Flows, Flows]:
        """The vapour's flows, and the liquid's divided by its ratio to the vapour."""
        ratio = pyo.exp(self._all["log_liquid"])
        k = {j: pyo.exp(self.equilibrium.log_k(self._constants[j])) for j in self.condensing}
        liquid = {j: n / (k[j] + ratio) for j, n in self.condensing.items()}
        vapour = {j: k[j] * n for j, n in liquid.items()} | self._gases
        liquid[self.heaviest] += _NUCLEUS * self._total / ratio
        return liquid, vapour

    def excess(self, phases: tuple[Flows, Flows]) -> Any:
        """Rachford and Rice's equation, as a logarithm."""
        liquid, vapour = (sum(flows.values()) for flows in phases)
        spare = above_zero(self._steam / self._total - self._wet / (1 - self._wet), 1e-4)
        steam = self._steam / self._total - spare
        return pyo.log(liquid / vapour / (1 + steam))

    def rules(self, phases: tuple[Flows, Flows]) -> Rules:
        yield from self.equilibrium.rules(*phases)
        yield from ((f"left_{j}", phases[1][j]) for j in self.heavy)


class GasolineDrum:
    """Adds to a unit a flash of some `flows`. Of the C5 and heavier, `condensed` leaves and `left` stays in the gas.

    The lighter species that dissolve count in the equilibrium, but are taken to be stripped back into the gas.
    """

    def __init__(self, unit: Any, name: str, flows: Flows, temperature: Any, pressure: Any) -> None:
        unit.add_component(name, block := pyo.Block(concrete=True))
        self._species, self._given, self._variables = (
            unit.gas.species,
            (flows, temperature, pressure),
            Variables(block),
        )
        flash = self._flash(self._variables, lambda own, units: own / units)
        self._variables.follow(flash.rules(phases := flash.phases()))
        block.dew_point = pyo.Constraint(expr=flash.excess(phases) == 0)
        self.left = {j: self._variables[f"left_{j}"] * _MOL_S for j in flash.heavy}
        self.condensed = {j: flows[j] - left for j, left in self.left.items()}

    def _flash(self, unknowns: Unknowns, plain: Callable[[Any, Any], Any]) -> _Flash:
        flows, temperature, pressure = self._given
        own = {j: plain(flow, _MOL_S) for j, flow in flows.items()}
        return _Flash(self._species, unknowns, own, plain(temperature, u.K), plain(pressure, u.Pa))

    def estimate(self) -> None:
        numbers = Unknowns(log_liquid=0.0)
        flash = self._flash(numbers, lambda own, _: float(evaluated([own])[0]))

        def excess(log_liquid: float) -> float:
            numbers["log_liquid"] = log_liquid
            return flash.excess(flash.phases())

        numbers.follow(flash.equilibrium.rules({flash.heaviest: 1.0}, {"CH4": 1.0}))
        for _ in range(30):
            before = numbers["log_liquid"]
            if excess(5.0) > 0:
                raise SolveError(
                    "its gas would condense whole: it is too heavy for this pressure and temperature"
                )
            numbers["log_liquid"] = brentq(excess, math.log(_NUCLEUS) - 1, 5.0, xtol=1e-4)
            numbers.follow(flash.rules(flash.phases()))
            if abs(numbers["log_liquid"] - before) < 1e-3:
                break
        self._variables.start_at(numbers)
