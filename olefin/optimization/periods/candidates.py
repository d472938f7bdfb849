"""Choosing which line-ups get a rigorous trial: all if they are few, or else the best on the reduced model."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice, product
from typing import Any

import highspy
import numpy as np

from olefin.errors import OlefinError
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice
from olefin.optimization.periods.horizon import Horizon
from olefin.optimization.periods.trials import LineUp
from olefin.optimization.scheduling.responses import Point, Responses
from olefin.solvers.limit import Limit
from olefin.solvers.record import solving, task
from olefin.solvers.turns import alone

SCREENING = "reduced model"
_FEW = 6  # line-ups, all of which are tried
_MOST_LIKELY, _MOST_REFUSED = 3, 6
_DOUBT = 0.005  # of the profit; the reduced model is trusted no closer than this
_MISS = 30  # times the profit, for a limit that is passed by its whole size
_TIE_BREAK = 1e-4  # of the profit for each changed furnace, so that of near-equal line-ups today's is kept
# The programme is so small that plain branching takes under half the time of presolve, heuristics and cuts.
_HIGHS = {
    "mip_rel_gap": 1e-5,
    "small_matrix_value": 1e-12,
    "presolve": "off",
    "mip_pscost_minreliable": 0,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
    },
}


def in_words(line_up: LineUp) -> str:
    headers = sorted({header for _, header in line_up})
    return "; ".join(f"{h}: {', '.join(n for n, own in line_up if own == h)}" for h in headers) or "down"


def _counts(line_up: LineUp) -> Counter[str]:
    return Counter(header for _, header in line_up)


class Candidates:
    def __init__(self, plant: Plant, state: Any, horizon: Horizon, is_kept: bool) -> None:
        """If the line-up `is_kept`, only outages and the deck's own headers change it."""
        self._plant, self._state, self._horizon, self._is_kept = plant, state, horizon, is_kept
        self._ranked: dict[str, list[LineUp]] = {}
        self._seen: list[LineUp] = [tuple(horizon.present.items())]
        self.warnings: list[Notice] = []

    def _options(self, k: int) -> dict[str, tuple[str, ...]]:
        """List the headers that each furnace may take in stretch `k`, with today's first."""
        fixed = self._horizon.stretches[k].fixed
        return {
            name: (fixed[name],)
            if name in fixed
            else tuple(
                h
                for h in dict.fromkeys((own.header, *own.allowed_headers, "off"))
                if h in (*own.allowed_headers, "off")
            )
            for name, own in self._plant.furnaces.items()
        }

    def _running(self, k: int) -> tuple[int, int]:
        """Give the fewest and most furnaces that may run. The deck's outages and headers outrank the plant file."""
        rule, options = self._plant.spec.tables.schedule.running, self._options(k).values()
        can, must = sum(own != ("off",) for own in options), sum("off" not in own for own in options)
        return max(min(rule.min, can), 1), max(rule.max or can, must)

    def _all(self, k: int) -> Iterator[LineUp]:
        options, (fewest, most) = self._options(k), self._running(k)
        for headers in product(*options.values()):
            if (
                fewest
                <= len(own := tuple(pair for pair in zip(options, headers, strict=True) if pair[1] != "off"))
                <= most
            ):
                yield own

    def _kept(self, k: int) -> list[LineUp]:
        headers = self._horizon.present | self._horizon.stretches[k].fixed
        own = tuple(
            (name, headers[name]) for name in self._plant.furnaces if headers.get(name, "off") != "off"
        )
        return [own] if own else list(islice(self._all(k), 1))

    def likely(self, k: int, values: Mapping[str, float], refused: Collection[LineUp]) -> list[LineUp]:
        """List the line-ups to try. Today's is included if allowed, in case the reduced model is wrong about it."""
        if self._is_kept:
            found = self._kept(k)
        elif len(found := list(islice(self._all(k), _FEW + 1))) > _FEW:
            screened = (
                self._screened(k, values, refused) if self._reduced and len(refused) < _MOST_REFUSED else []
            )
            today = tuple(self._horizon.present.items())
            found = [today] * self._is_allowed(k, today) + (
                screened or found[:_FEW] * (len(refused) < _MOST_REFUSED)
            )
        return [line_up for line_up in dict.fromkeys(found) if line_up not in refused]

    def _is_allowed(self, k: int, line_up: LineUp) -> bool:
        (fewest, most), headers = self._running(k), dict(line_up)
        is_free = all(headers.get(name, "off") in own for name, own in self._options(k).items())
        return is_free and fewest <= len(line_up) <= most

    @cached_property
    def _reduced(self) -> tuple[Responses, dict[tuple[str, str], np.ndarray]] | None:
        """The reduced model, with each furnace's effects on each header at three firings and two loads."""
        try:
            with alone(), task(SCREENING):
                responses, effects = (
                    Responses(self._plant, self._state, {}),
                    dict[tuple[str, str], list[Any]](),
                )
                for header in responses.headers:
                    ranges = {name: own for (name, h), own in responses.ranges.items() if h == header}
                    for firing, load in ((0, 0), (0, 1), (0.5, 1), (0.5, 0), (1, 0), (1, 1)):
                        points = {}
                        for name, own in ranges.items():
                            x = own.low + (own.high - own.low) * [firing, 0, load]
                            points[name] = Point((float(x[0]), float(own.usual[1]), float(x[2])))
                        for name, found in responses.sample(header, points).items():
                            effects.setdefault((name, header), []).append(found)
        except OlefinError as error:
            words = f"Only {_FEW} line-ups like today's were tried, since the reduced model failed: {error}."
            self.warnings.append(Notice(words, "short_search"))
            return None
        self.warnings += [
            own for own in responses.warnings if isinstance(own, Notice) and own.code == "not_offered"
        ]
        return responses, {pair: np.array(rows) for pair, rows in effects.items()}

    def _bounds(self, k: int, responses: Responses) -> list[Limit]:
        """List the plant's limits, with the stretch's supply, demand and capacities."""
        plant, stretch, materials = self._plant, self._horizon.stretches[k], self._horizon.materials
        flows = {own.flow for own in materials.values()}
        given = plant.change(self._horizon.deck.periods[stretch.period].others)
        bounds = []
        for bound in (x for x in responses.linear.bounds if x.name not in flows or x.origin != "file"):
            if bound.origin == "equipment" and bound.key in given.values and plant.has(bound.key):
                bound = replace(bound, value=bound.value * given.values[bound.key] / plant[bound.key].value)
            bounds.append(bound)
        return bounds + [Limit(materials[x.material].flow, None, x.side, x.rate) for x in stretch.limits]

    def _screened(self, k: int, values: Mapping[str, float], refused: Collection[LineUp]) -> list[LineUp]:
        stretch = self._horizon.stretches[k]
        key = repr(
            (
                stretch.fixed,
                stretch.changes,
                stretch.limits,
                [f"{x:.3g}" for x in values.values()],
                list(refused),
            )
        )
        if key not in self._ranked:
            with solving(SCREENING, "highs"):
                self._ranked[key] = [
                    self._as_known(k, own, refused) for own in self._near_best(k, values, refused)
                ]
        return self._ranked[key]

    def _as_known(self, k: int, line_up: LineUp, refused: Collection[LineUp]) -> LineUp:
        """Prefer a line-up that is built already if it has as many furnaces of each size on each header."""
        furnaces = self._plant.furnaces

        def kinds(own: LineUp) -> Counter[Any]:
            return Counter((header, furnaces[name].sections, furnaces[name].to) for name, header in own)

        for known in self._seen:
            is_as_near = self._horizon.hurdle(k, dict(known)) <= self._horizon.hurdle(k, dict(line_up))
            if (
                self._is_allowed(k, known)
                and is_as_near
                and known not in refused
                and kinds(known) == kinds(line_up)
            ):
                return known
        self._seen.append(line_up)
        return line_up

    def _near_best(
        self, k: int, values: Mapping[str, float], refused: Collection[LineUp]
    ) -> Iterator[LineUp]:
        """Yield the best line-ups on the reduced model, each with other numbers of furnaces on the headers."""
        assert self._reduced is not None
        (responses, effects), horizon, options = self._reduced, self._horizon, self._options(k)
        linear, pairs = responses.linear, [pair for pair in effects if pair[1] in options[pair[0]]]
        m: Any = highspy.Highs()
        m.silent()
        for option in _HIGHS.items():
            m.setOptionValue(*option)
        zero = 0.0 * m.addVariable(0, 0)
        on = {pair: m.addBinary() for pair in pairs}
        shares = {pair: [m.addVariable() for _ in effects[pair]] for pair in pairs}
        levers = {name: m.addVariable(*linear.ends(name)) for name in linear.levers}

        def effect(pair: tuple[str, str], column: int) -> Any:
            return m.qsum(float(c) * x for c, x in zip(effects[pair][:, column], shares[pair], strict=True))

        def require(row: Any) -> None:
            columns, factors = row.unique_elements()
            m.addRow(*row.bounds, len(columns), columns, factors)

        for pair in pairs:
            require(m.qsum(shares[pair]) == on[pair])
            for bound in responses.ranges[pair].bounds:
                own = effect(pair, len(linear.names) + responses.own_keys.index(bound.name))
                require(bound.sign * (own - bound.value * on[pair]) <= 0)
        for name, allowed in options.items():
            require(int("off" not in allowed) <= zero + m.qsum(on[p] for p in pairs if p[0] == name) <= 1)
        fewest, most = self._running(k)
        require(fewest <= zero + m.qsum(on.values()) <= most)
        has = {header: [m.addBinary() for _ in range(most + 1)] for header in responses.headers}
        for header, counts in has.items():
            require(m.qsum(counts) == 1)
            require(
                m.qsum(n * x for n, x in enumerate(counts)) - m.qsum(on[p] for p in pairs if p[1] == header)
                == 0
            )
        totals = {
            name: zero + linear.around(name, levers) + m.qsum(effect(pair, column) for pair in pairs)
            for column, name in enumerate(linear.names)
        }
        for row in linear.header_rows(
            totals, levers, {h: 1 - own[0] for h, own in has.items()}, responses.most_flow
        ):
            require(row)
        earned, usual = totals["profit"], responses.reference.plant.prices
        scale = max(abs(float(np.mean([own[:, 0].max() for own in effects.values()]))) * most, 1.0)
        wild = responses.most_flow * sum(
            abs(x - horizon.stretches[k].linked[name]) for name, x in values.items()
        )
        for bound in (bound for bound in self._bounds(k, responses) if bound.name in totals):
            miss = m.addVariable()
            require(bound.sign * (totals[bound.name] - bound.value) - max(abs(bound.value), 1.0) * miss <= 0)
            earned = earned - _MISS * (scale + wild) * miss
        for name, material in horizon.materials.items():
            flow, price = totals[material.flow], horizon.prices[horizon.stretches[k].period][name]
            paid = (
                values[name] * flow
                if name in values
                else _money(m, require, price, flow, 2 * responses.most_flow)
            )
            earned = earned + material.sign * (paid - usual.get(material.price, 0.0) * flow)
        for (name, header), x in on.items():
            changes = -1 if horizon.present.get(name) == header else int(name not in horizon.present)
            earned = earned - changes * (horizon.change_cost + _TIE_BREAK * scale) * x

        def forbid(line_up: LineUp) -> None:
            if len(line_up) <= most and all(header in has for _, header in line_up):
                require(m.qsum(own[_counts(line_up)[header]] for header, own in has.items()) <= len(has) - 1)

        for line_up in refused:
            forbid(line_up)
        best = None
        for _ in range(_MOST_LIKELY):
            m.maximize(earned)
            if m.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return
            best = m.getObjectiveValue() if best is None else best
            if m.getObjectiveValue() < best - _DOUBT * max(abs(best), scale):
                return
            chosen = {name: header for (name, header), x in on.items() if m.val(x) > 0.5}
            yield (line_up := tuple((name, chosen[name]) for name in options if name in chosen))
            forbid(line_up)


def _money(m: Any, require: Any, price: Any, flow: Any, most: float) -> Any:
    """Add a price's tiers to the programme, filled in order, and give the money for the flow."""
    if price.is_flat:
        return price.rates[0] * flow
    sizes = [min(piece.end - piece.start, most) for piece in price.pieces]
    parts = [m.addVariable(-most * (n == 0), size) for n, size in enumerate(sizes)]
    require(m.qsum(parts) - flow == 0)
    for n in range(len(parts) - 1):
        is_full = m.addBinary()
        require(parts[n] - (sizes[n] + most * (n == 0)) * is_full >= -most * (n == 0))
        require(parts[n + 1] - sizes[n + 1] * is_full <= 0)
    return price.money(0.0) + m.qsum(piece.rate * x for piece, x in zip(price.pieces, parts, strict=True))
