"""A column's `pinch` method: real fluids, and an energy balance from each pinch to its product."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.environ import exp, log
from scipy.optimize import brentq

from olefin.errors import SolveError
from olefin.properties.variables import u
from olefin.unit_models.initialization import define
from olefin.unit_models.separation.cascade import Cascade
from olefin.unit_models.separation.peng_robinson import Equilibrium, Flows, Phase, Rules, Unknowns, Variables

_MOL_S, _J_MOL = u.mol / u.s, u.J / u.mol
_MOST_PASSES, _SETTLED = 40, 0.05  # K


class _Interior:
    """The method's relations. `plain` turns a variable of the column and its unit into a number or an expression."""

    def __init__(self, column: Any, unknowns: Unknowns, plain: Callable[[Any, Any], Any]) -> None:
        self._species, self._keys, self._all = column.gas.species, column.key_order, unknowns
        self.is_total, constants, inlet = (
            column.config.liquid_top,
            self._keys.constants,
            column.stream("inlet"),
        )
        self.flows = feed, top, bottom = [
            {j: plain(column.stream(port).flow_mol_comp[j], _MOL_S) for j in constants}
            for port in ("inlet", "top", "bottom")
        ]
        self._inlet = plain(inlet.temperature, u.K), plain(inlet.pressure, u.Pa)
        self._feed = Phase(unknowns, "feed", column.config.liquid_feed, constants)
        pressure, drop = plain(column.pressure, u.Pa), plain(column.pressure_drop, u.Pa)
        self.top, upper, lower, self.bottom = (
            Equilibrium(unknowns, name, constants, pressure + depth * drop)
            for name, depth in {"top": 0, "upper_pinch": 0.5, "lower_pinch": 0.5, "bottom": 1}.items()
        )
        self.rectifying = Cascade(unknowns, "rectifying", self._keys, feed, top, self.top, upper)
        self.stripping = Cascade(unknowns, "stripping", self._keys, feed, bottom, self.bottom, lower)
        self.cascades = (self.rectifying, self.stripping)

    def phases(self, end: Equilibrium) -> tuple[Flows, Flows]:
        flows = self.flows[1 if end is self.top else 2]
        own = {j: flows[j] for j in self._keys.condensing}
        if end is self.bottom or self.is_total:
            return end.bubble(own)
        own = {j: flow for j, flow in own.items() if j not in self._keys.far_heavier}
        return end.dew(own, {j: flows[j] for j in self._keys.gases})

    def feed_rules(self) -> Rules:
        return self._feed.rules(self.flows[0], *self._inlet)

    def _departures(self) -> tuple[Any, Any, Any]:
        top = self.top.departures()[0 if self.is_total else 1]
        return self._feed.departure(*self._inlet), top, self.bottom.departures()[0]

    def departure_gained(self) -> Any:
        """Give the products' enthalpy departure from the ideal gas, less the feed's, in W."""
        feed, top, bottom = (sum(n.values()) * h for n, h in zip(self.flows, self._departures(), strict=True))
        return top + bottom - feed

    def heat_gained(self) -> Any:
        temperatures = (self._inlet[0], self.top.temperature, self.bottom.temperature)
        feed, top, bottom = (
            sum(n * self._species[j].enthalpy(temperature) for j, n in flows.items())
            for flows, temperature in zip(self.flows, temperatures, strict=True)
        )
        return top + bottom - feed + self.departure_gained()

    def duties(self) -> tuple[Any, Any]:
        _, top, bottom = self._departures()
        return self.rectifying.heat(self._species, top), self.stripping.heat(self._species, bottom)

    def skew_rules(self) -> Rules:
        """Put the feed on its best stage, where the cascade with the slower pace is further from its pinch."""
        yield "skew", log(self.stripping.pace() / self.rectifying.pace()) / 2

    def flow_rules(self, margin: Any) -> Rules:
        """Yield each cascade's root and flows. The roots meet at the least reflux, and more moves them apart."""
        root, skew = self._all["feed_root"], self._all["skew"]
        yield "rectifying_root", root + log(1 + exp(margin + skew))
        at_feed = (
            sum(log(1 + cascade["spread"]) for cascade in self.cascades) / 2
        )  # ln of the keys' volatility
        yield "stripping_root", -root - at_feed + log(1 + exp(margin - skew))
        for cascade in self.cascades:
            yield from cascade.flow_rules()

    def stages(self, margin: Any) -> Any:
        skew = self._all["skew"]
        return self.rectifying.stages(margin + skew) + self.stripping.stages(margin - skew)


class Pinches:
    """The equations of the `pinch` method for one column, and their starting values."""

    # Root mean squares against stage-by-stage calculations: shares of the vapour and the two duties, and K at each end.
    errors = (0.03, 0.03, 0.03, 0.3, 0.5)

    def __init__(self, column: Any) -> None:
        column.interior = pyo.Block(concrete=True)
        self._column, self._variables, self._numbers = column, Variables(column.interior), Unknowns()
        self._variables |= {
            f"{end}_temperature": column.stream(end).temperature / u.K for end in ("top", "bottom")
        }
        self._model = _Interior(column, self._variables, lambda variable, unit: variable / unit)

    def add_temperatures(self) -> None:
        column, model, keys = self._column, self._model, self._column.key_order
        column.top_boils = model.top.balance(*model.phases(model.top))
        column.bottom_boils = model.bottom.balance(*model.phases(model.bottom))

        @column.Constraint(keys.condensing, doc="The geometric mean of top and bottom")
        def volatility(b: Any, j: str) -> Any:
            own, heavy = keys.constants[j], keys.constants[keys.heavy]
            ends = (end.log_k(own) - end.log_k(heavy) for end in (model.top, model.bottom))
            return b.log_volatility[j] == (0 if j == keys.heavy else sum(ends) / 2)

    def add_duties(self) -> None:
        column, model, gas = self._column, self._model, self._column.gas
        feed, top, bottom = map(column.stream, ("inlet", "top", "bottom"))
        for rules in (model.feed_rules(), model.skew_rules(), model.flow_rules(column.extra_reflux)):
            self._variables.follow(rules)
        for cascade in model.cascades:
            self._variables.follow(cascade.volatility_rules())
            column.add_component(f"{cascade.name}_pinch", cascade.pinch.balance(*cascade.phases()))
        condenser, reboiler = model.duties()
        column.pinches_agree = pyo.Constraint(expr=reboiler - condenser == model.heat_gained())
        column.underwood = pyo.Constraint(expr=model.stages(column.extra_reflux) == column.stages)
        latent, passing = model.top.latent_heat(), 0 if model.is_total else top.flow_mol
        column.traffic = pyo.Constraint(
            expr=column.vapour == column.vapour_factor * (condenser / latent * _MOL_S + passing)
        )
        column.condenser = pyo.Constraint(expr=column.condenser_duty == column.condensed * latent * _J_MOL)

        def molar_mass(flows: Flows) -> Any:
            return gas.mass_flow(flows) / sum(flows.values())

        reflux = (column.vapour - top.flow_mol) * molar_mass(model.phases(model.top)[0])
        column.top_vapour = pyo.Constraint(expr=column.vapour_flow == top.flow_mass + reflux)
        per_kg = model.bottom.latent_heat() * _J_MOL / molar_mass(model.phases(model.bottom)[1])
        column.bottom_vapour = pyo.Constraint(expr=column.boil_up == column.reboiler_duty / per_kg)
        # A port counts a gas as ideal, and a liquid as that less its latent heat.
        fed, *drawn = (
            gas.latent_heat_flow(state.flow_mol_comp, state.temperature) if state.config.liquid else 0
            for state in (feed, top, bottom)
        )
        column.add_heat("real_fluid_heat", "what its streams really gain, less what its ports show")
        column.real_fluids = pyo.Constraint(
            expr=column.real_fluid_heat == model.departure_gained() * u.W + sum(drawn) - fed
        )

    @contextmanager
    def _starting(self) -> Iterator[_Interior]:
        try:
            yield _Interior(self._column, self._numbers, lambda variable, _: float(variable.value))
        except (ValueError, OverflowError, ZeroDivisionError):
            raise SolveError(
                f"no liquid and vapour were found in '{self._column.local_name}' that part its keys: "
                "it is too near its mixture's critical point, or the keys are too alike"
            ) from None

    def start_ends(self, is_first: bool) -> None:
        """Start the end temperatures and the volatilities: the first time from pure keys, later from the products."""
        column, keys = self._column, self._column.key_order
        with self._starting() as start:
            for end, key, cascade in zip(
                (start.top, start.bottom), keys.members, start.cascades, strict=True
            ):
                for place in (end, cascade.pinch) if is_first else ():
                    place.begin({key: 1.0}, keys.boiling[key].boiling_point(end.pressure))
                for _ in range(0 if is_first else _MOST_PASSES):
                    if end.improve(partial(start.phases, end)) < _SETTLED:
                        break
                column.stream(end.name).temperature.set_value(end.temperature, skip_validation=True)
        self._variables.start_at(self._numbers)
        define(column.volatility)

    def start_reflux(self) -> float | None:
        """Start the reflux. If the column has too few stages, return the least that would do."""
        column, numbers = self._column, self._numbers
        most, stages, margin = column.extra_reflux.ub, column.stages.value, -2.0

        def imbalance(root: float) -> float:
            numbers["feed_root"] = root
            numbers.follow(start.flow_rules(margin))
            condenser, reboiler = start.duties()
            return reboiler - condenser - gained

        def needed(margin: float) -> float:
            numbers.follow(start.flow_rules(margin))
            return start.stages(margin)

        def pinch_of(cascade: Cascade) -> tuple[Flows, Flows]:
            numbers.follow(cascade.volatility_rules())
            return cascade.phases()

        with self._starting() as start:
            numbers.follow(start.feed_rules())
            numbers["skew"], gained, step = 0.0, start.heat_gained(), _SETTLED
            for passes in range(_MOST_PASSES):
                for cascade in start.cascades:
                    numbers.follow(cascade.volatility_rules())
                numbers["feed_root"] = brentq(imbalance, -40, 40, xtol=1e-4)
                least = needed(most)
                margin = (
                    most if least > stages else brentq(lambda x: needed(x) - stages, -5000, most, xtol=1e-4)
                )
                numbers.follow(start.flow_rules(margin))
                numbers.follow(start.skew_rules())
                if step < _SETTLED or passes == _MOST_PASSES - 1:
                    break
                step = sum(own.pinch.improve(partial(pinch_of, own)) for own in start.cascades)
        self._variables.start_at(numbers)
        column.extra_reflux.set_value(margin)
        define(column.real_fluids)
        return least if least > stages else None
