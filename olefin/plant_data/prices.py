"""A price with its tiers and its take-or-pay. Amounts are tonnes, MWh or items an hour, and money is per hour."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from olefin.errors import InputError

Per = Literal["t", "MWh", "each"]
RATE_UNITS: dict[str, str] = {"t": "t/h", "MWh": "MW", "each": "per hour"}


class Piece(NamedTuple):
    """One straight part of a price, over which the money for an amount is `fixed + rate * amount`.

    Attributes
    ----------
    start, end : float
        The amounts between which it holds, in tonnes, MWh or items an hour. The last ends at infinity.
    rate : float
        The money for one more tonne, MWh or item.
    fixed : float
        The line's money per hour at an amount of zero.
    """

    start: float
    end: float
    rate: float
    fixed: float


@dataclass(frozen=True)
class Price:
    """A price with tiers and take-or-pay. Each tier's rate holds only for the part of the amount that lies in it.

    Parameters
    ----------
    rates : tuple of float
        Money for one tonne, MWh or item, in each tier.
    edges : tuple of float
        The amount at which each tier but the last ends.
    take_or_pay : float
        The amount of a purchase that is paid for even if less is taken.
    shortfall : float, optional
        What is paid for each tonne or MWh of that amount that is not taken. By default it is the full price.
    per : {"t", "MWh", "each"}
        What the rates are for. Amounts are so many of these an hour, and money is per hour.

    Raises
    ------
    InputError
        If the tiers are out of order, or a number is out of range.
    """

    rates: tuple[float, ...]
    edges: tuple[float, ...] = ()
    take_or_pay: float = 0.0
    shortfall: float | None = None
    per: Per = "t"

    def __post_init__(self) -> None:
        if len(self.rates) != len(self.edges) + 1:
            raise InputError("each tier but the last needs the amount at which it ends")
        if not all(map(math.isfinite, (*self.rates, *self.edges, self.take_or_pay, self.shortfall or 0))):
            raise InputError("a price and its amounts must be finite numbers")
        for k, (before, edge) in enumerate(pairwise((0.0, *self.edges)), 1):
            if edge <= before and k == 1:
                raise InputError(f"tier 1 ends at {self.shown(edge)}, but up_to must be above zero")
            if edge <= before:
                raise InputError(
                    f"the tiers are out of order: tier {k} ends at {self.shown(edge)}, which is not above the "
                    f"{self.shown(before)} of tier {k - 1}. Each up_to counts from zero, so they must rise"
                )
        if self.take_or_pay < 0:
            raise InputError(f"take_or_pay is {self.shown(self.take_or_pay)}, but cannot be below zero")
        if self.shortfall is not None and not self.take_or_pay:
            raise InputError("a shortfall price needs the take_or_pay amount that it applies to")
        if (self.shortfall or 0) < 0:
            raise InputError("the shortfall price cannot be below zero")

    def shown(self, amount: float) -> str:
        """Format an amount for a message.

        Parameters
        ----------
        amount : float
            In tonnes, MWh or items an hour.

        Returns
        -------
        str
            The amount with its unit, such as "20 t/h".
        """
        return f"{amount:.10g} {RATE_UNITS[self.per]}"

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """The straight parts of `money`, in order from zero. No two neighbours have one rate."""
        pieces: list[Piece] = []
        reached = self._money(0.0)
        for start, end in pairwise(sorted({0.0, *self.edges, self.take_or_pay, math.inf})):
            rate = self.rates[bisect_right(self.edges, start)]
            if start < self.take_or_pay:
                rate -= rate if self.shortfall is None else self.shortfall
            if pieces and pieces[-1].rate == rate:
                pieces[-1] = pieces[-1]._replace(end=end)
            else:
                pieces.append(Piece(start, end, rate, reached - rate * start))
            reached += rate * (end - start)
        return tuple(pieces)

    def _money(self, amount: float) -> float:
        short = max(self.take_or_pay - amount, 0.0)
        paid = amount + short * (self.shortfall is None)
        tiers = zip(self.rates, pairwise((0.0, *self.edges, math.inf)), strict=True)
        within = sum(rate * max(min(paid, end) - start, 0.0) for rate, (start, end) in tiers)
        return within + short * (self.shortfall or 0.0)

    @property
    def is_flat(self) -> bool:
        """Whether the money is the amount times one rate."""
        return len(self.pieces) == 1 and not self.take_or_pay

    def piece_at(self, amount: float, above: bool = True) -> int:
        """Find the piece in which an amount lies.

        Parameters
        ----------
        amount : float
            In tonnes, MWh or items an hour.
        above : bool, default True
            On an edge, whether to take the piece above it or the one below.

        Returns
        -------
        int
            Its index in `pieces`.
        """
        return (bisect_right if above else bisect_left)([piece.end for piece in self.pieces[:-1]], amount)

    def money(self, amount: float) -> float:
        """Work out what is paid for an amount, with any take-or-pay.

        Parameters
        ----------
        amount : float
            In tonnes, MWh or items an hour. Below zero, the first piece's line goes on.

        Returns
        -------
        float
            Money per hour.
        """
        piece = self.pieces[self.piece_at(amount)]
        return piece.fixed + piece.rate * amount

    def marginal(self, amount: float, above: bool = True) -> float:
        """Find the marginal price at an amount.

        Parameters
        ----------
        amount : float
            In tonnes, MWh or items an hour.
        above : bool, default True
            On an edge, whether to price the next unit or the last one.

        Returns
        -------
        float
            The money for one tonne, MWh or item.
        """
        return self.pieces[self.piece_at(amount, above)].rate

    def is_concave(self, sign: int) -> bool:
        """Tell whether profit is concave in the amount.

        Parameters
        ----------
        sign : int
            1 for a sale, and -1 for a purchase.

        Returns
        -------
        bool
            If True, a linear programme fills the pieces in order by itself. If not, it needs a binary at each edge.
        """
        return all(sign * (after.rate - before.rate) < 0 for before, after in pairwise(self.pieces))

    def scaled(self, factor: float) -> "Price":
        """Multiply all of the price's money by a factor.

        Parameters
        ----------
        factor : float
            What the rates and the shortfall price are multiplied by.

        Returns
        -------
        Price
            A copy with the same amounts.
        """
        shortfall = None if self.shortfall is None else self.shortfall * factor
        return replace(self, rates=tuple(rate * factor for rate in self.rates), shortfall=shortfall)

    def written(self) -> float | list[dict[str, Any]] | dict[str, Any]:
        """Give the price as a plant file or a change states it, to the last digit.

        Returns
        -------
        float, list or dict
            A flat price, a list of tiers, or a table with `take_or_pay`.
        """

        def amount(value: float) -> Any:
            return value if self.per == "each" else f"{value!r} {RATE_UNITS[self.per]}"

        tiers = [{"up_to": amount(e), "price": rate} for e, rate in zip(self.edges, self.rates, strict=False)]
        price = [*tiers, {"price": self.rates[-1]}] if tiers else self.rates[0]
        if not self.take_or_pay:
            return price
        shortfall = {} if self.shortfall is None else {"shortfall": self.shortfall}
        return {"price": price, "take_or_pay": amount(self.take_or_pay), **shortfall}

    def __str__(self) -> str:
        """Word the price for one cell of a table."""
        tiers = [f"{r:.10g} up to {self.shown(e)}" for r, e in zip(self.rates, self.edges, strict=False)]
        words = ", then ".join([*tiers, f"{self.rates[-1]:.10g}"])
        words += f", take or pay {self.shown(self.take_or_pay)}" if self.take_or_pay else ""
        return words + ("" if self.shortfall is None else f", shortfall {self.shortfall:.10g}")
