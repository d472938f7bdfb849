"""The search for a plan, by column generation: rigorous trials at the linear programme's values, until it
converges.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from olefin.errors import SolveError
from olefin.optimization.periods.candidates import Candidates, in_words
from olefin.optimization.periods.horizon import Horizon
from olefin.optimization.periods.market import CLOSED, Market, Solved
from olefin.optimization.periods.trial_pool import TrialPool
from olefin.optimization.periods.trials import Failure, LineUp, Point, Trial
from olefin.solvers.record import log, solving
from olefin.solvers.solution import Status

_MOST_ROUNDS = 60
_SAME_VALUE = 0.1  # money a tonne, within which a settled value is the blend's
_FREE_ATTEMPTS = 2  # to reach a blend's flows, before they are taken to be out of reach
# The cost of a missed tonne, in multiples of the median price: past a limit of the horizon, and off a blend's flow.
# Each starts low, since a trial at a wild value teaches little, and rises while a limit is missed.
_PENALTIES = (0.15, 1.0, 8.0, 200.0)
_MISS_COSTS = (0.004, 0.1, 3.0, 100.0, 100.0, 100.0)


class Found(NamedTuple):
    """A converged blend of optima, with its binaries and its upper bound."""

    market: Market
    chosen: dict[Hashable, float]
    blend: Solved
    bound: float


@dataclass(frozen=True)
class Settled:
    """One rigorous point for each stretch, and the trade that goes with them."""

    points: list[Point]
    trade: Solved


class Search:
    """The rigorous optima found so far for each stretch and line-up, and the search that adds to them."""

    def __init__(self, horizon: Horizon, pool: TrialPool, candidates: Candidates) -> None:
        self.horizon, self._pool, self._candidates = horizon, pool, candidates
        self.points: list[dict[LineUp, list[Point]]] = [{} for _ in horizon.stretches]
        self.refused: list[dict[LineUp, Failure]] = [{} for _ in horizon.stretches]
        self._asked: set[tuple[int, LineUp, tuple[float, ...]]] = set()
        rates = [
            abs(rate) for own in horizon.prices for price in own.values() for rate in price.rates if rate
        ]
        self._usual = sorted(rates)[len(rates) // 2] if rates else 1.0
        self._rung = 0

    def begin(self) -> None:
        """Try each stretch's likely line-ups at the market's prices, and more until one meets its limits."""
        stretches = self.horizon.stretches
        for k in (k for k, stretch in enumerate(stretches) if stretch.is_down):
            earnings = stretches[k].at_rest
            self.points[k][()] = [
                Point((), sum(earnings.values()), values=dict(stretches[k].linked), earnings=earnings)
            ]
        self._offer({k: stretch.linked for k, stretch in enumerate(stretches)})
        while lacking := [k for k, own in enumerate(self.points) if not own]:
            more = [
                (k, own, stretches[k].linked)
                for k in lacking
                for own in self._candidates.likely(k, stretches[k].linked, self.refused[k])
            ]
            if left := set(lacking) - {k for k, _, _ in more}:
                raise self._no_line_up(min(left))
            self._try(more)

    def _no_line_up(self, k: int) -> SolveError:
        refused = self.refused[k]
        if not refused:
            return SolveError(
                f"{self.horizon.place(k)}: no line-up is allowed, by schedule.running", Status.INFEASIBLE
            )
        line_up, failure = next(iter(refused.items()))
        lead = f"none of the {len(refused)} line-ups tried has an answer. " * (len(refused) > 1)
        return SolveError(
            f"{self.horizon.place(k)}: {lead}With {in_words(line_up)}, {failure.reason}", failure.status
        )

    def _offer(self, values: Mapping[int, dict[str, float]]) -> bool:
        """Try the line-ups that are newly likely at these values. Tell whether there were any."""
        new = [
            (k, line_up, own)
            for k, own in values.items()
            if not self.horizon.stretches[k].is_down
            for line_up in self._candidates.likely(k, own, self.refused[k])
            if line_up not in self.points[k]
        ]
        self._try(new)
        return bool(new)

    def _trial(self, k: int, line_up: LineUp, values: dict[str, float], start: dict[str, float]) -> Trial:
        stretch = self.horizon.stretches[k]
        return Trial(
            line_up, stretch.layout, stretch.changes, stretch.limits, stretch.linked, values, start, {}
        )

    def _try(self, wanted: Iterable[tuple[int, LineUp, dict[str, float]]]) -> None:
        wanted, market, trials = list(wanted), Market(self.horizon, [], 0.0), []
        for k, line_up, values in wanted:
            self._asked.add((k, line_up, tuple(values.values())))
            known = self.points[k].get(line_up, ())
            nearest = max(known, key=lambda point: market.earned(point, values), default=None)
            trials.append(self._trial(k, line_up, values, nearest.decisions if nearest else {}))
        for (k, line_up, _), answer in zip(wanted, self._pool.solve(trials), strict=True):
            if isinstance(answer, Point):
                self.points[k].setdefault(line_up, []).append(answer)
            elif line_up not in self.points[k]:
                self.refused[k][line_up] = answer

    def converge(self, horizon: Horizon, gap: float) -> Found:
        """Add trials until the blend is within `gap` of the bound. `horizon` may lack a contract or a tank."""
        rung, rounds = self._rung, 0
        while True:
            market = Market(horizon, self.points, _PENALTIES[rung] * self._usual)
            with solving("balance of the periods", "highs"):
                upper = market.bound()
                blend = market.blend(upper.chosen)
                values = {k: market.values_in(blend, k) for k in range(len(self.points))}
                enough = gap * max(abs(blend.objective), 1.0) / (24 * horizon.deck.days)
                wanted = [
                    (k, line_up, values[k])
                    for k, line_up in blend.line_ups().items()
                    if line_up and (k, line_up, tuple(values[k].values())) not in self._asked
                    if market.room(k, line_up, values[k]) > enough
                ]
            log.info("plan %.0f, bound %.0f, %d new trials", blend.objective, upper.bound, len(wanted))
            if wanted and (rounds := rounds + 1) <= _MOST_ROUNDS:
                self._try(wanted)
            elif rounds <= _MOST_ROUNDS and self._offer(values):
                rounds += 1
            elif blend.missed and rung + 1 < len(_PENALTIES):
                rung += 1
            else:
                break
        chosen = upper.chosen
        # A wide gap means that trials failed or the rounds ran out, so the bound's line-ups may be poor ones.
        if upper.bound - blend.objective > 2 * gap * abs(blend.objective):
            blend = market.blend(chosen := market.blend().chosen)
        self._rung = rung if horizon is self.horizon else self._rung
        return Found(market, chosen, blend, upper.bound)

    def settle(self, found: Found, gap: float) -> Settled:
        """Solve each stretch at its blend's flows, since a blend of optima is not itself a steady state."""
        horizon, line_ups, blend = self.horizon, found.blend.line_ups(), found.blend
        offered = [{line_ups[k]: list(own[line_ups[k]])} for k, own in enumerate(self.points)]
        values = [found.market.values_in(blend, k) for k in line_ups]
        strict, points = _PENALTIES[-1] * self._usual, dict[int, Point]()
        best: Settled | None = None
        passed: set[str] = set()  # materials whose market did not take what it seemed to
        for attempt, cost in enumerate(_MISS_COSTS):
            trials, aims = {}, {}
            for k, line_up in line_ups.items():
                hours, own = horizon.stretches[k].hours, offered[k][line_up]
                shares = [(blend.values["hours", k, line_up, n] / hours, p) for n, p in enumerate(own)]
                held = [m for m in values[k] if m in passed or not found.market.is_open(found.blend, k, m)]
                aims[k] = {m: sum(x * p.flows.get(m, 0.0) for x, p in shares) for m in held}
                # An optimum at these very values also has the right worth for each limit that binds.
                ready = [
                    *([points[k]] if k in points else []),
                    *(p for p in own if p.values == values[k] or not line_up),
                ]
                if same := [p for p in ready if _reaches(p, aims[k], hours)]:
                    points[k] = same[0]
                    continue
                start = {name: sum(x * p.decisions[name] for x, p in shares) for name in own[0].decisions}
                aimed = {name: (aim, cost * self._usual) for name, aim in aims[k].items()}
                trials[k] = self._trial(k, line_up, values[k], start)._replace(aims=aimed)
                points[k] = max(shares, key=lambda pair: pair[0])[1]
            for k, answer in zip(trials, self._pool.solve(list(trials.values())), strict=True):
                points[k] = answer if isinstance(answer, Point) else points[k]
            alone = Market(horizon, [{line_ups[k]: [points[k]]} for k in line_ups], strict)
            trade = alone.blend(alone.blend().chosen)
            if best is None or (not trade.missed, trade.objective) > (
                not best.trade.missed,
                best.trade.objective,
            ):
                best = Settled([points[k] for k in line_ups], trade)
            missing = [k for k in trials if not _reaches(points[k], aims[k], horizon.stretches[k].hours)]
            log.info("rigorous plan %.0f, %d stretches off their aims", trade.objective, len(missing))
            is_good = best.trade.objective >= found.blend.objective - gap * abs(found.blend.objective)
            if is_good and not best.trade.missed:
                break
            strayed = {
                name
                for k, own in enumerate(values)
                for name in own.keys() - aims[k].keys()
                if abs(alone.values_in(trade, k)[name] - own[name]) > _SAME_VALUE
            }
            if not (missing or strayed - passed):
                break
            passed |= strayed
            if attempt >= _FREE_ATTEMPTS and missing:  # the other stretches must make up for these
                for k in missing:
                    offered[k] = {line_ups[k]: [points[k]]}
                blend = Market(horizon, offered, strict).blend(found.chosen)
        assert best is not None
        return best


def _reaches(point: Point, aims: Mapping[str, float], hours: float) -> bool:
    return all(abs(point.flows.get(name, 0.0) - aim) * hours < CLOSED / 10 for name, aim in aims.items())
