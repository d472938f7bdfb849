"""Why no plan keeps every contract, limit and closing stock, with the row that asks too much."""

from collections import Counter
from collections.abc import Iterable

from olefin.errors import SolveError
from olefin.messages import listing
from olefin.optimization.periods.horizon import trade_words
from olefin.optimization.periods.market import Solved
from olefin.optimization.periods.search import Found
from olefin.solvers.solution import Status

_MOST_FAULTS, _MOST_CAUSES = 3, 4
_OF_PENALTY = 0.1  # a dual above this share of the penalty comes from the miss, and not from prices
_OF_LARGEST = 0.2  # a plant's limit is named if it is worth this share of the one that is worth most
_FIRST = 1000  # votes that put a cause in the deck before the plant's limits (2 a stretch) and its tanks (1)


def refusal(found: Found, trade: Solved | None = None) -> SolveError:
    """Make the error for a plan that misses limits, naming the largest misses and their causes."""
    missed = sorted((trade or found.blend).missed.items(), key=lambda pair: -pair[1])
    faults = [_fault(found, key, tonnes) for key, tonnes in missed[:_MOST_FAULTS]]
    more = f" There are {len(missed) - _MOST_FAULTS} more." * (len(missed) > _MOST_FAULTS)
    return SolveError(" ".join(faults) + more, Status.INFEASIBLE)


def _fault(found: Found, key: tuple, tonnes: float) -> str:
    horizon, by = found.market.horizon, f"{tonnes:,.0f} t" if tonnes >= 10 else f"{tonnes:.2g} t"
    if key[0] in ("least", "most", "rate"):
        contract = next(own for own in horizon.contracts if own.name == key[-1])
        stretches = [k for period in contract.periods for k in horizon.within(period)]
        words = {
            "least": f"it needs {contract.least:,.0f} t, and the nearest plan is {by} short",
            "most": f"it allows {contract.most:,.0f} t, and the nearest plan is {by} over",
            "rate": f"it allows {contract.most_rate:.5g} t/h, and the nearest plan is {by} over",
        }[key[0]]
        return f"{contract.place}: it cannot be met: {words}{_causes(found, key, stretches)}."
    if key[0] == "trade":
        _, k, limit = key
        stretches = horizon.within(horizon.stretches[k].period) if limit.is_total else [k]
        place = (
            horizon.deck.periods[horizon.stretches[k].period].place if limit.is_total else horizon.place(k)
        )
        words = trade_words(horizon.materials[limit.material], limit.side)
        return f"{place}: {words} cannot be kept: the nearest plan misses it by {by}{_causes(found, key, stretches)}."
    if key[0] == "end":
        tank = horizon.tanks[key[2]]
        causes = _causes(found, key, range(len(horizon.stretches)))
        return (
            f"schedule.tanks.{tank.name}: its closing stock of {tank.end:,.0f} t is missed by {by}{causes}."
        )
    return f"{horizon.deck.periods[key[1]].place}: the tiers of {key[2]} could not be filled in order."


def _causes(found: Found, fault: tuple, stretches: Iterable[int]) -> str:
    """Name the limits that hold the nearest plan back: those whose marginal values are near the penalty's size."""
    horizon, blend, stretches = found.market.horizon, found.blend, list(stretches)
    causes: Counter[str] = Counter()
    for key, dual in blend.duals.items():
        if key and key != fault and abs(dual) > _OF_PENALTY * found.market.penalty:
            if key[0] == "trade" and key[1] in stretches:
                causes[trade_words(horizon.materials[key[2].material], key[2].side)] += _FIRST
            elif key[0] in ("least", "most", "rate"):
                causes[f"the contract '{key[-1]}'"] += _FIRST
            elif key[0] in ("full", "empty", "end") and key[1] in stretches:
                causes[f"the {horizon.tanks[key[2]].name} tank"] += 1
    for k, line_up in blend.line_ups().items():
        if k in stretches:
            values = found.market.values_in(blend, k)
            point = max(
                reversed(found.market.points[k][line_up]), key=lambda own: found.market.earned(own, values)
            )
            if point.limits is None:
                causes["the plant's outage"] += _FIRST
                continue
            size = (point.limits["marginal_value"] * point.limits["limit"]).abs()
            causes.update(dict.fromkeys(point.limits.loc[size >= _OF_LARGEST * size.max(), "source"], 2))
    names = [name for name, _ in causes.most_common()]
    return f". It is held back by {listing(names, _MOST_CAUSES)}" if names else ""
