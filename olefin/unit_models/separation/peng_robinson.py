"""Peng and Robinson's equation, in a form that is cheap and has a liquid and a vapour at any state.

With no interaction coefficients a phase needs only three means over its species, and every ln K follows from three
numbers. All here takes SI, as plain numbers or as Pyomo expressions without units, so one text serves the
equations and their start.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from pyomo.environ import Constraint, exp, log, sqrt
from scipy.optimize import brentq

from olefin.properties.species import GAS_CONSTANT, Species
from olefin.properties.variables import add_variable
from olefin.solvers.scaling import set_longest_step, set_typical

Flows = Mapping[str, Any]
Rules = Iterator[tuple[str, Any]]  # each unknown's name, and what it equals

_VOLUME = 1e-4  # m3/mol; makes the constants about 1
_HYDROGEN = (33.145, 12.964e5, -0.219)  # stands for any gas without `boiling` data
_SPINODAL = 4 + 8**0.5  # the least a / bRT at which a liquid can stand with no pressure
_LONGEST_STEP = 25.0  # K


def above_zero(x: Any, width: float) -> Any:
    """max(x, 0), rounded off."""
    return (x + sqrt(x**2 + width**2)) / 2


class Constants(NamedTuple):
    """A species' or a mixture's constants. `size` is b, and the root of a / RT is `pull` / sqrt(T) - `offset`."""

    size: Any
    pull: Any
    offset: Any

    @classmethod
    def of(cls, species: Species) -> "Constants":
        own = species.data.boiling
        tc, pc, omega = (
            (own.critical_temperature, own.critical_pressure, own.acentric_factor) if own else _HYDROGEN
        )
        slope = 0.37464 + 1.54226 * omega - 0.26992 * omega**2
        volume = GAS_CONSTANT * tc / pc / _VOLUME
        root = math.sqrt(0.45724 * volume)
        return cls(0.0778 * volume, root * (1 + slope) * math.sqrt(tc), root * slope)

    def attraction(self, temperature: Any) -> Any:
        return self.pull / sqrt(temperature) - self.offset


class Unknowns(dict[str, Any]):
    """The unknowns by name, as plain numbers while starting values are sought."""

    def follow(self, rules: Rules) -> None:
        """Give each number its value in turn. The later rules see it."""
        for name, value in rules:
            self[name] = value


class Variables(Unknowns):
    """The unknowns as Pyomo variables. One is added to `block` for each name that is asked for."""

    def __init__(self, block: Any) -> None:
        super().__init__()
        self._block, self._own = block, dict[str, Any]()

    def __missing__(self, name: str) -> Any:
        bounds = (0, 1) if name.endswith("packing") else (None, None)
        self[name] = self._own[name] = variable = add_variable(
            self._block, name, units=None, start=0.5, bounds=bounds, doc=name.replace("_", " ")
        )
        if name.endswith("temperature"):
            set_longest_step(variable, _LONGEST_STEP)
        elif name.endswith(("root", "log_liquid")):
            set_longest_step(variable, 1.5)
        return variable

    def follow(self, rules: Rules) -> None:
        """Make each rule an equation."""
        for name, formula in rules:
            self._block.add_component(f"{name}_equation", Constraint(expr=self[name] == formula))

    def start_at(self, numbers: Unknowns) -> None:
        """Give each variable its starting value and its scale from the number of the same name, if there is one."""
        for name in self._own.keys() & numbers.keys():
            variable = self._own[name]
            variable.set_value(numbers[name], skip_validation=True)
            set_typical(variable, max(abs(numbers[name]), 1.0))


class Phase:
    """A liquid or a vapour. Its unknowns are its mean constants and its `packing`, b / v."""

    def __init__(self, unknowns: Unknowns, name: str, is_liquid: bool, constants: Mapping[str, Constants]):
        self._all, self._name, self._is_liquid, self._constants = unknowns, name, is_liquid, constants

    def _own(self) -> tuple[Constants, Any]:
        *means, packing = (self._all[f"{self._name}_{key}"] for key in (*Constants._fields, "packing"))
        return Constants(*means), packing

    def rules(self, flows: Flows, temperature: Any, pressure: Any) -> Rules:
        total = sum(flows.values())
        for k, key in enumerate(Constants._fields):
            yield f"{self._name}_{key}", sum(self._constants[j][k] * n for j, n in flows.items()) / total
        name = f"{self._name}_packing"
        if isinstance(self._all, Variables):
            packing = self._all[name]
        else:
            self._all[name] = 0.0
            low, high = (0.3, 1.0) if self._is_liquid else (0.0, 0.999)
            packing = brentq(lambda x: self._packing(x, temperature, pressure) - x, low, high, xtol=1e-9)
        yield name, self._packing(packing, temperature, pressure)

    def _packing(self, x: Any, temperature: Any, pressure: Any) -> Any:
        """Solve the cubic as a quadratic whose coefficients hold x. Where the root would vanish, keep the last one.

        It is exact up to about 0.8 of the critical pressure, and never lets the two phases become one.
        """
        mean, _ = self._own()
        strength, crowding = mean.attraction(temperature) ** 2 / mean.size, 1 + 2 * x - x**2
        b = _covolume(mean, temperature, pressure)
        if self._is_liquid:
            w = _SPINODAL + above_zero(strength + b * crowding / x**2 - _SPINODAL, 0.02)
            return (w - 2 + sqrt(w**2 - 8 * w + 8)) / (2 * (w - 1))
        virial = strength / crowding - 1 / (1 - x)
        return 2 * b / (1 + sqrt(above_zero(1 - 4 * b * virial, 0.005)))

    def _terms(self, temperature: Any, pressure: Any) -> tuple[Constants, Any, Any, Any]:
        mean, x = self._own()
        cohesion = log((1 + (1 + 2**0.5) * x) / (1 + (1 - 2**0.5) * x)) / 8**0.5
        return mean, x, _covolume(mean, temperature, pressure) / x, cohesion * mean.attraction(temperature)

    def departure(self, temperature: Any, pressure: Any) -> Any:
        """Its enthalpy less the ideal gas's, in J/mol."""
        mean, _, z, held = self._terms(temperature, pressure)
        return GAS_CONSTANT * temperature * (z - 1 - held * mean.pull / sqrt(temperature) / mean.size)

    def log_fugacity(self, temperature: Any, pressure: Any) -> tuple[Any, Any, Any]:
        """Give a, b and c such that ln of a species' fugacity coefficient is a + b size + c attraction."""
        mean, x, z, held = self._terms(temperature, pressure)
        by_size = (z - 1 + held * mean.attraction(temperature) / mean.size) / mean.size
        return -log(z * (1 - x)), by_size, -2 * held / mean.size


def _covolume(mean: Constants, temperature: Any, pressure: Any) -> Any:
    return mean.size * (_VOLUME / GAS_CONSTANT) * pressure / temperature


class Equilibrium:
    """A liquid and its vapour. `phases` gives their flows, scaled so that vapour = K liquid for each species.

    Their sums are then equal at the right temperature.
    """

    _TERMS = ("log_k", "log_k_by_size", "log_k_by_attraction")

    def __init__(self, unknowns: Unknowns, name: str, constants: Mapping[str, Constants], pressure: Any):
        self._all, self.name, self._constants, self.pressure = unknowns, name, constants, pressure
        self.liquid = Phase(unknowns, f"{name}_liquid", True, constants)
        self.vapour = Phase(unknowns, f"{name}_vapour", False, constants)

    @property
    def temperature(self) -> Any:
        return self._all[f"{self.name}_temperature"]

    def log_k(self, own: Constants) -> Any:
        base, by_size, by_attraction = (self._all[f"{self.name}_{key}"] for key in self._TERMS)
        return base + by_size * own.size + by_attraction * own.attraction(self.temperature)

    def departures(self) -> tuple[Any, Any]:
        """Give the enthalpy departures of the liquid and of the vapour, in J/mol."""
        at = (self.temperature, self.pressure)
        return self.liquid.departure(*at), self.vapour.departure(*at)

    def latent_heat(self) -> Any:
        liquid, vapour = self.departures()
        return vapour - liquid

    def bubble(self, liquid: Flows) -> tuple[Flows, Flows]:
        return liquid, {j: n * exp(self.log_k(self._constants[j])) for j, n in liquid.items()}

    def dew(self, vapour: Flows, gases: Flows) -> tuple[Flows, Flows]:
        return {j: n * exp(-self.log_k(self._constants[j])) for j, n in vapour.items()}, {**vapour, **gases}

    def rules(self, liquid: Flows, vapour: Flows) -> Rules:
        at = (self.temperature, self.pressure)
        yield from self.liquid.rules(liquid, *at)
        yield from self.vapour.rules(vapour, *at)
        for key, *terms in zip(
            self._TERMS, self.liquid.log_fugacity(*at), self.vapour.log_fugacity(*at), strict=True
        ):
            yield f"{self.name}_{key}", terms[0] - terms[1]

    def balance(self, liquid: Flows, vapour: Flows) -> Any:
        """Add the equations of these phases, and return the one that settles the temperature."""
        self._all.follow(self.rules(liquid, vapour))
        return Constraint(expr=log(sum(vapour.values()) / sum(liquid.values())) == 0)

    def begin(self, flows: Flows, temperature: float) -> None:
        """Set first starting values, with the same composition in both phases."""
        self._all[f"{self.name}_temperature"] = temperature
        self._all.follow(self.rules(flows, flows))

    def improve(self, phases: Callable[[], tuple[Flows, Flows]]) -> float:
        """Make one pass of substitution and one step in temperature, and return that step's length in K."""
        self._all.follow(self.rules(*phases()))
        known = phases()
        liquid, vapour = (sum(flows.values()) for flows in known)
        slope = max(self.latent_heat() / GAS_CONSTANT / self.temperature, 2.0) / self.temperature
        step = min(max(math.log(liquid / vapour) / slope, -_LONGEST_STEP), _LONGEST_STEP)
        self._all[f"{self.name}_temperature"] += step
        self._all.follow(self.rules(*known))
        return abs(step)
