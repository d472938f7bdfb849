"""A column's `gilliland` method: ideal mixtures and constant molar overflow. See docs/recovery.md."""

from typing import Any

import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.properties.variables import add_temperature, add_variable, u
from olefin.solvers.scaling import set_longest_step, set_typical
from olefin.unit_models.initialization import define, settle


def logistic(x: Any) -> Any:
    return 0.5 + 0.5 * pyo.tanh(x / 2)


class Gilliland:
    """The equations of the `gilliland` method for one column, and their starting values."""

    # Root mean squares against stage-by-stage calculations: shares of the vapour and the two duties, and K at each end.
    errors = (0.11, 0.10, 0.10, 0.5, 2.5)

    def __init__(self, column: Any) -> None:
        self._column = column

    def _flows(self, port: str) -> dict[str, Any]:
        return {j: self._column.stream(port).flow_mol_comp[j] for j in self._column.key_order.condensing}

    def add_temperatures(self) -> None:
        column, keys = self._column, self._column.key_order
        top, bottom, boiling = column.stream("top"), column.stream("bottom"), keys.boiling
        add_variable(
            column, "exponent", units=None, start=0.6, doc="slope of ln K against ln(vapour pressure)"
        )
        add_temperature(column, "feed_bubble_point", start=300, doc="bubble point of the feed")
        set_longest_step(column.feed_bubble_point, 20)

        def partial_pressure(port: str) -> Any:
            """Give the partial pressure of the species that can condense. Hydrogen only dilutes them."""
            own, flows = sum(self._flows(port).values()), column.stream(port).flow_mol_comp
            return top.pressure * own / (own + sum(flows[j] for j in keys.gases))

        is_diluted = not (column.config.liquid_feed or column.config.liquid_top)
        at_feed, at_top = (
            partial_pressure(port) if is_diluted else top.pressure for port in ("inlet", "top")
        )
        column.non_ideality = pyo.Constraint(
            expr=column.exponent == boiling[keys.heavy].compressibility_change(at_feed / u.Pa)
        )

        def saturated(port: str, temperature: Any, pressure: Any, is_liquid: bool) -> Any:
            flows, sign = self._flows(port), 1 if is_liquid else -1
            logs = {
                j: boiling[j].log_vapour_pressure(temperature / u.K) - pyo.log(pressure / u.Pa) for j in flows
            }
            other_phase = sum(flow * pyo.exp(sign * column.exponent * logs[j]) for j, flow in flows.items())
            whole = (
                sum(flows.values())
                if is_liquid or is_diluted
                else column.gas.gas_flow(column.stream(port).flow_mol_comp)
            )
            return pyo.Constraint(expr=other_phase / whole == 1)

        column.feed_boils = saturated("inlet", column.feed_bubble_point, at_feed, True)
        column.top_boils = saturated("top", top.temperature, at_top, column.config.liquid_top)
        column.bottom_boils = saturated("bottom", bottom.temperature, bottom.pressure, True)

        @column.Constraint(keys.condensing, doc="The geometric mean of top and bottom")
        def volatility(b: Any, j: str) -> Any:
            ends = (self._log_volatility_at(j, state.temperature) for state in (top, bottom))
            return b.log_volatility[j] == sum(ends) / 2

    def _log_volatility_at(self, j: str, temperature: Any) -> Any:
        column, keys = self._column, self._column.key_order
        own, heavy = (keys.boiling[name].log_vapour_pressure(temperature / u.K) for name in (j, keys.heavy))
        return column.exponent * (own - heavy)

    def add_duties(self) -> None:
        column = self._column
        gas, keys, mol_s = column.gas, column.key_order, u.mol / u.s
        feed, top = column.stream("inlet"), column.stream("top")
        add_variable(
            column, "feed_vapour", units=None, start=0, typical=1, doc="share of the feed that is vapour"
        )
        add_variable(
            column, "root", units=None, start=0, typical=1, doc="where Underwood's root lies between the keys"
        )
        add_variable(column, "least_vapour", units=mol_s, start=100, doc="vapour with endless stages")
        set_longest_step(column.root, 1)
        bubble, flows = column.feed_bubble_point, feed.flow_mol_comp
        above_bubble = feed.get_enthalpy_flow_terms() - gas.enthalpy_flow(flows, bubble)
        column.feed_condition = pyo.Constraint(
            expr=column.feed_vapour == 1 + above_bubble / gas.latent_heat_flow(flows, bubble)
        )
        # Volatilities are taken at the feed, where the pinch is.
        # The root is 1 + spread * logistic(root), so the keys' terms stay exact however near it lies to either.
        spread = pyo.exp(self._log_volatility_at(keys.light, bubble)) - 1
        weights = {j: (1 + spread) / spread * (1 + pyo.exp(column.root)) for j in keys.like_light}
        weights |= {j: -(1 + pyo.exp(-column.root)) / spread for j in keys.like_heavy}
        theta = 1 + spread * logistic(column.root)
        weights |= {j: 1 / (1 - theta * pyo.exp(-self._log_volatility_at(j, bubble))) for j in keys.non_keys}

        def weighted(port: str) -> Any:
            return sum(weights[j] * flow for j, flow in self._flows(port).items())

        column.underwood = pyo.Constraint(
            expr=weighted("inlet") / sum(self._flows("inlet").values()) == column.feed_vapour
        )
        column.minimum = pyo.Constraint(
            expr=column.least_vapour == weighted("top") + sum(top.flow_mol_comp[j] for j in keys.gases)
        )
        x = 1 / (1 + pyo.exp(-column.extra_reflux))  # (R - least R) / (R + 1)
        molokanov = (1 + 54.4 * x) / (11 + 117.2 * x) * (x - 1) / pyo.sqrt(x)
        column.gilliland = pyo.Constraint(
            expr=molokanov == pyo.log((column.least_stages + 1) / (column.stages + 1))
        )
        column.traffic = pyo.Constraint(
            expr=column.vapour
            == column.vapour_factor * column.least_vapour * (1 + pyo.exp(column.extra_reflux))
        )
        bottom = column.stream("bottom")
        latent = gas.latent_heat_flow(top.flow_mol_comp, top.temperature) / sum(self._flows("top").values())
        column.condenser = pyo.Constraint(expr=column.condenser_duty == column.condensed * latent)
        column.top_vapour = pyo.Constraint(expr=column.vapour_flow == column.vapour * top.mw)
        per_kg = gas.latent_heat_flow(bottom.flow_mol_comp, bottom.temperature) / bottom.flow_mass
        column.bottom_vapour = pyo.Constraint(expr=column.boil_up == column.reboiler_duty / per_kg)
        column.real_fluid_heat = pyo.Expression(expr=0 * u.W)

    def start_ends(self, is_first: bool) -> None:
        """Start the end temperatures and the volatilities: the first time from the feed, later from the products."""
        column = self._column
        if is_first:
            define(column.non_ideality)
            self._settle(column.feed_bubble_point, column.feed_boils)
            for temperature in (column.top_temperature, column.bottom_temperature):
                temperature.set_value(column.feed_bubble_point.value)
        else:
            self._settle(column.top_temperature, column.top_boils)
            self._settle(column.bottom_temperature, column.bottom_boils)
        define(column.volatility)

    def start_reflux(self) -> float | None:
        """Start the reflux. If the column has too few stages, return the least that would do."""
        column = self._column
        define(column.feed_condition)
        settle(column.root, column.underwood, -30, 30)
        if not settle(column.extra_reflux, column.gilliland, -20, column.extra_reflux.ub):
            return column.least_stages.value
        define(column.minimum)
        fed = sum(flow.value for flow in self._flows("inlet").values())
        set_typical(column.least_vapour, max(column.least_vapour.value, fed))
        return None

    def _settle(self, temperature: Any, constraint: Any) -> None:
        if not settle(temperature, constraint, 90, 700):
            raise SolveError(f"a stream of '{self._column.local_name}' has no boiling point at its pressure")
