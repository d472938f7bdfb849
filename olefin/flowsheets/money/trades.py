"""All that is traded at one price, and what that price's tiers and take-or-pay add to the earnings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import Block
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import NumericValue

from olefin.errors import InputError
from olefin.plant_data import units
from olefin.plant_data.price_reading import Basis
from olefin.plant_data.prices import Price
from olefin.properties.variables import u
from olefin.solvers.compile.model_cache import redefine
from olefin.solvers.kinks import Edge, Kinks, kinks_of
from olefin.unit_models.declarations import Quantity, Trade

# For each basis: the kind of its amount, that amount in SI for one an hour, and its units there.
_AMOUNTS = {
    "t": (units.FLOW, 1 / 3.6, u.kg / u.s),
    "MWh": (units.POWER, 1e6, u.W),
    "each": (units.NUMBER, 1.0, 1),
}


class Traded:
    """The net of all that the plant buys and sells at one price.

    Parameters
    ----------
    block : Block
        The flowsheet, which holds the prices and the earnings.
    name : str
        The price's name.
    trades : list of Trade
        The units' trades at that price.
    basis : Basis
        The currency, heating values and density by which a price for it is read.

    Attributes
    ----------
    sign : int
        1 if it is sold, and -1 if it is bought. Of trades that go both ways, the first one's counts, and products
        come first.
    item : str
        The row of the earnings that has what the tiers add.
    """

    def __init__(self, block: Block, name: str, trades: Sequence[Trade], basis: Basis) -> None:
        self.name, self.basis, self.item = name, basis, trades[0].item
        self.sign = sign_of(trades[0].amount)
        self._block, self._trades = block, trades
        self.is_shared = len(trades) > 1
        self._tiers: Price | None = None

    @cached_property
    def amount(self) -> NumericValue | float:
        """The net amount as a Pyomo expression in t/h, MW or items an hour. It is negative against `sign`."""
        real = [trade.per_hour for trade in self._trades if not isinstance(trade.amount, int) or trade.amount]
        return self.sign * sum(real) if real else 0.0

    @cached_property
    def quantity(self) -> Quantity:
        """The same amount in SI, as the quantity `prices.NAME.amount`."""
        kind, size, si = _AMOUNTS[self.basis.per]
        return Quantity(
            kind, self.amount if isinstance(self.amount, float) else self.amount * size * si, None, False
        )

    @property
    def price(self) -> Price:
        """The price as the model has it now. A new value of `fs.price` moves every tier by as much."""
        first = float(self._block.price[self.name].value)
        if (tiers := self._tiers) is None:
            return Price((first,), per=self.basis.per)
        shift = first - tiers.rates[0]
        return replace(tiers, rates=(first, *(rate + shift for rate in tiers.rates[1:]))) if shift else tiers

    def check(self, price: Price) -> None:
        """Refuse a price whose terms do not fit this trade.

        Parameters
        ----------
        price : Price
            The price to check.

        Raises
        ------
        InputError
            If it has take-or-pay, but this is a sale.
        """
        if price.take_or_pay and self.sign > 0:
            raise InputError(
                f"take_or_pay is for a purchase, but {self.item} is sold at this price. To promise a volume, "
                "give it a min"
            )

    def put(self, price: Price) -> None:
        """Put a price in the model. The profit is compiled again only if the old or the new price has terms.

        Parameters
        ----------
        price : Price
            The new price.
        """
        self._block.price[self.name].set_value(price.rates[0])
        if (tiers := None if price.is_flat else price) != self._tiers:
            self._tiers = tiers
            kinks_of(self._block).pop(self.name, None)
            redefine(self._block.tier_money[self.name], self._beyond_flat(tiers) if tiers else 0.0)

    def _beyond_flat(self, price: Price) -> Any:
        """Write what the tiers and take-or-pay add to the amount times `fs.price`. Costs are negative."""
        least, shift = price.take_or_pay, self._block.price[self.name] - price.rates[0]
        unused = price.rates[0] + shift if price.shortfall is None else price.shortfall  # of the first piece
        at_zero = price.money(0.0) + (shift * least if price.shortfall is None else 0.0)
        if isinstance(self.amount, float):  # this line-up takes none
            return self.sign * at_zero
        size = _AMOUNTS[price.per][1]
        edges = [
            edge._replace(value=edge.value * size, step=edge.step / size)
            for edge in self._edges(price, shift)
        ]
        straight = self.sign * (at_zero - unused * self.amount) if least else 0.0
        if not edges:
            return straight
        kinks = kinks_of(self._block)[self.name] = Kinks(
            f"prices.{self.name}.amount", self.amount * size, edges
        )
        return straight + kinks.term

    def _edges(self, price: Price, shift: Any) -> list[Edge]:
        """List the profit's kinks. Take-or-pay and a tier that end together each get one, and so a marginal value."""
        least, place, edges = price.take_or_pay, f"prices.{self.name}", []
        if least and price.shortfall != 0:
            rate = price.rates[sum(edge < least for edge in price.edges)] + shift
            step = self.sign * (rate if price.shortfall is None else price.shortfall)
            edges.append(Edge(least, step, f"{place}: take or pay {price.shown(least)}", place, "min"))
        for k, edge in enumerate(price.edges):
            step = self.sign * (price.rates[k + 1] - price.rates[k])
            if step and (edge >= least or price.shortfall is not None):
                edges.append(Edge(edge, step, f"{place}: tier {k + 1} up to {price.shown(edge)}", place))
        return sorted(edges, key=lambda edge: edge.value)

    def with_edge(self, value: float, side: str, moved_to: float) -> Price:
        """Make a copy of the price with the end of one tier, or of its take-or-pay, moved.

        Parameters
        ----------
        value : float
            The amount at which the tier ends now, in SI.
        side : {"min", "max"}
            "min" moves the take-or-pay amount, and "max" a tier's end.
        moved_to : float
            The new amount, in SI.

        Returns
        -------
        Price
            The changed price. The model keeps its own.
        """
        price, size = self.price, _AMOUNTS[self.basis.per][1]
        if side == "min":
            return replace(price, take_or_pay=moved_to / size)
        return replace(price, edges=tuple(moved_to / size if e * size == value else e for e in price.edges))


def sign_of(amount: Any) -> int:
    """Tell a sale (1) from a purchase (-1) by the expression's form, since nothing is solved yet.

    A variable counts as positive, and zero as a purchase.
    """
    if amount.__class__ in native_types:
        return 1 if amount > 0 else -1
    if isinstance(amount, nodes.NegationExpression):
        return -sign_of(amount.arg(0))
    if isinstance(amount, nodes.ProductExpression | nodes.DivisionExpression):
        return sign_of(amount.arg(0)) * sign_of(amount.arg(1))
    if isinstance(amount, nodes.SumExpression) or amount.is_named_expression_type():
        return 1 if any(sign_of(part) > 0 for part in amount.args) else -1
    return 1
