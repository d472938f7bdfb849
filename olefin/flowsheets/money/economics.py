"""Profit: the sum of all that the plant's units sell and buy."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.environ as pyo
from idaes.core.util.math import smooth_max

from olefin.errors import InputError, suggestion
from olefin.flowsheets.building.network import Network
from olefin.flowsheets.files.price_terms import material_of
from olefin.flowsheets.files.schema import Emissions
from olefin.flowsheets.money.heating_values import heating_values
from olefin.flowsheets.money.trades import Traded, sign_of
from olefin.flowsheets.specification import PlantSpec
from olefin.plant_data.price_reading import Basis, read_price, with_material
from olefin.plant_data.prices import Per, Price
from olefin.plant_data.toml_file import at
from olefin.properties.variables import u
from olefin.unit_models.declarations import Trade

Money = float | Price  # a flat price is a plain number

_HOUR = 3600 * u.s
_PER_JOULE = u.kg / u.J
_TONNE_AN_HOUR = u.kg / u.s / 3.6


class _Bought(NamedTuple):
    """A utility that no unit of the plant supplies."""

    trade: Trade  # whose amount is that for one unit of demand
    energy: float = 0.0  # J that it brings, likewise


_BOUGHT = {
    "dilution_steam": _Bought(Trade("dilution_steam", "steam", -1, "t", 0.0)),
    # From boiler feed water at 110 degC: saturated steam at 10 bar, and steam at 110 bar and 500 degC.
    "steam": _Bought(Trade("heating_steam", "steam", -_PER_JOULE / 2.315e6, "t"), 1),
    "steam_raised": _Bought(Trade("steam_export", "steam_export", _PER_JOULE / 2.901e6, "t", "steam"), -1),
    "power": _Bought(Trade("power", "power", -1, "MWh"), 1),
    "electricity": _Bought(Trade("power", "power", -1, "MWh"), 1),  # which no turbine supplies
    "hydrogen": _Bought(Trade("hydrogen_import", "hydrogen", -2.016e-3 * u.kg / u.mol, "t")),
    "co2": _Bought(Trade("co2", "co2", -1, "t", 0.0)),
}


def product_state(network: Network, spec: PlantSpec, name: str) -> Any:
    """Find a product's state block, or None where this line-up does not make it."""
    outlet = spec.products[name].outlet
    with at(f"products.{name}"):
        return network.state(network.outlet(outlet)) if outlet.unit in network.units else None


def energy_used(network: Network) -> Any:
    """Add up the fuel that is fired and the steam and power that are bought, less steam sold, in W."""
    bought = (
        _BOUGHT[key].energy * amount for key in _BOUGHT for _, amount in network.unsupplied.get(key, ())
    )
    return sum(unit.energy_bought() for unit in network.units.values()) + sum(bought)


class Economics:
    """Adds `fs.earnings` by item with costs negative, and their sum `fs.profit`. Money is per hour.

    `fs.price` has each price's first rate, and `fs.tier_money` what its tiers and take-or-pay add to that.
    `fs.flat_profit` leaves those out, and so is smooth: profit = flat_profit + uptime * sum(tier_money).
    """

    def __init__(self, network: Network, spec: PlantSpec) -> None:
        self._network, fs = network, network.block
        trades = list(_trades(network, spec))
        fs.emission_factor = pyo.Param(
            list(Emissions.model_fields),
            initialize=dict(spec.tables.emissions),
            mutable=True,
            doc="Tonnes of CO2 for each tonne or MWh that is bought",
        )
        bought = (own for _, own in trades if own.price in fs.emission_factor and sign_of(own.amount) < 0)
        self.co2_bought = sum(
            -fs.emission_factor[own.price] * own.per_hour * _TONNE_AN_HOUR for own in bought
        )
        carbon = _BOUGHT["co2"].trade
        self._trades = [
            (
                unit,
                replace(own, amount=own.amount - self.co2_bought)
                if own.item == carbon.item and own.price == carbon.price
                else own,
            )
            for unit, own in trades
        ]
        self._bases = self._bases_of(spec)
        prices = self.contracts(spec)
        firsts = {name: price.rates[0] for name, price in prices.items()}
        fs.price = pyo.Param(
            list(prices), initialize=firsts, mutable=True, doc="Money per tonne, MWh or item"
        )
        flat: dict[str, Any] = {}
        by_price: dict[str, list[Trade]] = {}
        for _, trade in (pair for pair in self._trades if pair[1].price in prices):
            flat[trade.item] = flat.get(trade.item, 0) + fs.price[trade.price] * trade.per_hour
            by_price.setdefault(trade.price, []).append(trade)
        self.traded = {name: Traded(fs, name, own, self._bases[name]) for name, own in by_price.items()}
        fs.tier_money = pyo.Expression(list(self.traded), initialize=0.0)
        earnings = dict(flat)
        self._untraded = {name: price for name, price in prices.items() if name not in self.traded}
        for name, traded in self.traded.items():
            earnings[traded.item] = earnings[traded.item] + fs.tier_money[name]
            with at(f"prices.{name}"):
                traded.check(prices[name])
            traded.put(prices[name])
        idle, decoking = 0.0, 0.0
        if spec.tables.coking and spec.tables.coking.weight_profit:
            idle, decoking = _decoking(network, spec)
            earnings |= {"decoking_time": -sum(earnings.values()) * idle, "decoking_cost": decoking}
        fs.uptime = pyo.Expression(expr=1 - idle)
        fs.flat_profit = pyo.Expression(expr=sum(flat.values()) * (1 - idle) + decoking)
        fs.earnings = pyo.Expression(list(earnings), initialize=earnings)
        fs.profit = pyo.Expression(expr=sum(fs.earnings.values()))
        self._numbers = dict(self._numbers_of(spec))

    def _bases_of(self, spec: PlantSpec) -> dict[str, Basis]:
        """Work out what is needed to read each price. Heating values are the plant file's, and are never
        reconciled.
        """
        per: dict[str, Per] = {}
        for unit, trade in self._trades:
            with at(unit):
                per.setdefault(trade.price, trade.basis)
        heats = heating_values(self._network, spec)
        usual: dict[str, Per] = {own.trade.price: own.trade.basis for own in _BOUGHT.values()}
        return {
            name: Basis(spec.tables.currency, own, *heats.get(name, (None, None)))
            for name, own in (usual | per).items()
        }

    def basis(self, name: str, spec: PlantSpec) -> Basis:
        own = self._bases.get(name, Basis(spec.tables.currency))
        return with_material(own, material_of(spec.tables.prices.get(name)))

    def unused_prices(self, spec: PlantSpec) -> list[str]:
        """List the prices that nothing uses, such as a mistyped one that has a default."""
        named = [name for _, trade in self._trades for name in (trade.price, trade.otherwise)]
        named += [product.price for product in spec.products.values()]
        return [name for name in spec.tables.prices if name not in named]

    def read(self, name: str, spec: PlantSpec) -> Price:
        """Read one of `spec`'s prices, and check it against what is traded at it."""
        with at(f"prices.{name}"):
            price = read_price(spec.tables.prices[name], self._bases.get(name, Basis(spec.tables.currency)))
            if name in getattr(self, "traded", ()):
                self.traded[name].check(price)
        return price

    def contracts(self, spec: PlantSpec) -> dict[str, Price]:
        """Read every price. One that defaults to another is flat, at the other's first rate."""
        given = {name: self.read(name, spec) for name in spec.tables.prices}
        found = dict(given)
        for unit, trade in (pair for pair in self._trades if pair[1].price not in given):
            if trade.otherwise is None or (isinstance(trade.otherwise, str) and trade.otherwise not in given):
                name = trade.price if trade.otherwise is None else trade.otherwise
                unused = given.keys() - {other.price for _, other in self._trades}
                hint = suggestion(str(name), sorted(unused)).replace("expected one of", "nothing uses")
                use = f" for {trade.item}" * (trade.item != name)
                raise InputError(f"prices.{name}: this price is missing, and {unit} needs it{use}{hint}")
            if not isinstance(trade.amount, int):  # a feed that this line-up does not draw needs none
                rate = (
                    given[trade.otherwise].rates[0] if isinstance(trade.otherwise, str) else trade.otherwise
                )
                found[trade.price] = Price((rate,), per=self._bases[trade.price].per)
        return found

    def price(self, name: str) -> Price:
        """Give a price as the model has it now."""
        if name in self.traded:
            return self.traded[name].price
        first, own = float(self._network.block.price[name].value), self._untraded[name]
        return own if own.rates[0] == first else Price((first,), per=own.per)

    def _numbers_of(self, spec: PlantSpec) -> Iterator[tuple[str, Any]]:
        network, fs = self._network, self._network.block
        yield from ((f"prices.{name}", number) for name, number in fs.price.items())
        for name in network.units:
            for key in (key for key, rule in spec.units[name].inputs.items() if rule.role == "price"):
                yield f"{name}.{key}", network.units[name].variable_of(key)
        if fs.component("decoking_time") is not None:
            yield from ((f"coking.{key}", fs.component(key)) for key in ("decoking_time", "decoking_cost"))
        yield from ((f"emissions.{name}", number) for name, number in fs.emission_factor.items())

    @property
    def numbers(self) -> list[Any]:
        """The parameters and variables that no equation of the flowsheet reads."""
        return list(self._numbers.values())

    def stated(self, spec: PlantSpec) -> dict[str, Money]:
        """Give `spec`'s prices and the other numbers that only the profit reads, by their keys."""
        found = {f"prices.{name}": _plainest(price) for name, price in self.contracts(spec).items()}
        for name in self._network.units:
            unit = spec.units[name]
            for key in (key for key, rule in unit.inputs.items() if rule.role == "price"):
                found[f"{name}.{key}"] = (
                    unit.settings[key].value if key in unit.settings else unit.inputs[key].start
                )
        if coking := spec.tables.coking:
            found |= {
                "coking.decoking_time": coking.decoking_time,
                "coking.decoking_cost": coking.decoking_cost,
            }
        found |= {f"emissions.{name}": factor for name, factor in spec.tables.emissions}
        return {key: value for key, value in found.items() if key in self._numbers}

    def present(self) -> dict[str, Money]:
        """Give the same numbers as `stated`, as the model has them now."""
        return {key: self._present(key) for key in self._numbers}

    def _present(self, key: str) -> Money:
        table, _, name = key.partition(".")
        return _plainest(self.price(name)) if table == "prices" else float(self._numbers[key].value)

    @contextmanager
    def priced(self, money: Mapping[str, Any]) -> Iterator[None]:
        """Use other prices for a while, ignoring any that the plant lacks. Nothing needs solving again."""
        before = {key: self._present(key) for key in money if key in self._numbers}
        try:
            for key in before:
                self._put(key, money[key])
            yield
        finally:
            for key, value in before.items():
                self._put(key, value)

    def _put(self, key: str, value: Any) -> None:
        table, _, name = key.partition(".")
        if table != "prices":
            self._numbers[key].set_value(value)
            return
        price = value if isinstance(value, Price) else read_price(value, Basis(per=self.price(name).per))
        if name in self.traded:
            self.traded[name].put(price)
        else:
            self._untraded[name] = price
            self._numbers[key].set_value(price.rates[0])


def _plainest(price: Price) -> Money:
    return price.rates[0] if price.is_flat else price


def _trades(network: Network, spec: PlantSpec) -> Iterator[tuple[str, Trade]]:
    for name, product in spec.products.items():
        if product.is_sold and (state := product_state(network, spec, name)) is not None:
            yield network.graph.shown(product.outlet), Trade(name, product.price, state.flow_mass, "t")
    for name, unit in network.units.items():
        with at(network.specs[name].place):
            yield from ((name, trade) for trade in unit.trades())
    order: Mapping[str, int] = {utility: k for k, utility in enumerate(_BOUGHT)}
    for utility, calls in sorted(network.unsupplied.items(), key=lambda pair: order.get(pair[0], 0)):
        if utility in _BOUGHT:
            trade = _BOUGHT[utility].trade
            yield calls[0][0], replace(trade, amount=trade.amount * sum(amount for _, amount in calls))
        elif utility != "cooling_water":  # which is free
            known = [*network.utilities, *_BOUGHT]
            raise InputError(
                f"{calls[0][0]} needs {utility}, which no unit supplies{suggestion(utility, known)}"
            )


def _decoking(network: Network, spec: PlantSpec) -> tuple[Any, Any]:
    """Write the share of the margin that decokes lose, and their cost per hour, which is negative.

    Each furnace earns its share of the margin, by feed, for run / (run + decoking time) of the time.
    """
    fs, coking = network.block, spec.tables.coking
    assert coking is not None
    fs.decoking_time = pyo.Param(initialize=coking.decoking_time, mutable=True, doc="Seconds")
    fs.decoking_cost = pyo.Param(initialize=coking.decoking_cost, mutable=True)
    furnaces, down = [network.units[name].furnace for name in spec.running], fs.decoking_time * u.s
    cycles = [smooth_max(f.coil.coking.run_length / _HOUR, 1, 0.01) * _HOUR + down for f in furnaces]
    idle = sum(furnace.feed_flow * down / cycle for furnace, cycle in zip(furnaces, cycles, strict=True))
    cost = -fs.decoking_cost * sum(_HOUR / cycle for cycle in cycles)
    return idle / sum(furnace.feed_flow for furnace in furnaces), cost
