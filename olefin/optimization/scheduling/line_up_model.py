"""The line-up as a MINLP, on a quadratic response surface for each furnace and feed."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from olefin.errors import SolveError
from olefin.messages import Notice
from olefin.optimization.scheduling.reference import TRADES
from olefin.optimization.scheduling.responses import Point, Range, Responses
from olefin.unit_models.cracking.furnace_cell import OFF

# Box and Behnken's design with half the corners, in an order that keeps each step short.
_DESIGN = sorted(
    (p for p in product((-1, 0, 1), repeat=3) if sum(map(abs, p)) in (0, 2) or np.prod(p) == 1),
    key=lambda p: (p[0], p[2] * (-1) ** p[0], p[1]),
)
_SET_POINTS = range(3)
_LEAST_SAMPLES = 12  # the quadratic has ten terms, and two more points show its error
_ROOM = 3  # times the largest amount that is known: more than any line-up trades


def _terms(on: Any, coded: Any) -> list[Any]:
    """Return the terms of the quadratic. All are zero for a furnace that is off, whose `coded` set points are zero."""
    return [on, *coded, *(a * b for a, b in combinations_with_replacement(coded, 2))]


@dataclass(frozen=True)
class Surface:
    """A quadratic fit of one furnace's effects on one header, in set points coded from -1 to 1."""

    range: Range
    coefficients: np.ndarray  # a row for each term, a column for each quantity
    profit_error: float

    def set_points(self, coded: np.ndarray) -> list[float]:
        return _decoded(self.range, coded)

    def describe(self, furnace: str, header: str) -> dict[str, Any]:
        return {
            "furnace": furnace,
            "header": header,
            **self.range.in_words(),
            "profit_error": self.profit_error,
        }


def _decoded(own: Range, coded: Any) -> list[float]:
    return (own.low + (own.high - own.low) * (np.asarray(coded) + 1) / 2).tolist()


def _is_out(responses: Responses, name: str) -> bool:
    return any(outage.furnace == name and outage.start == 0 for outage in responses.rules.outages)


def fit_surfaces(
    responses: Responses, fixed: Mapping[str, str] | None = None
) -> tuple[dict[tuple[str, str], Surface], list[str]]:
    """Fit a surface for each furnace and header. A furnace in `fixed` gets only that header, or none if "off"."""
    surfaces, warnings = {}, list[str]()
    for header in responses.headers:
        ranges = {
            n: own
            for (n, h), own in responses.ranges.items()
            if h == header == (fixed or {}).get(n, h) and not _is_out(responses, n)
        }
        samples = [
            responses.sample(
                header, {name: Point(tuple(_decoded(own, coded))) for name, own in ranges.items()}
            )
            for coded in _DESIGN
        ]
        for name, own in ranges.items():
            terms = np.array(
                [_terms(1, coded) for coded, found in zip(_DESIGN, samples, strict=True) if name in found]
            )
            if len(terms) < _LEAST_SAMPLES:
                words = f"{name} is not offered {header}: it cannot be simulated over its range there."
                warnings.append(Notice(words, "short_search", name))
                continue
            values = np.array([found[name] for found in samples if name in found])
            coefficients = np.linalg.lstsq(terms, values, rcond=None)[0]
            error = abs(terms @ coefficients - values)[:, 0].max()
            surfaces[name, header] = Surface(own, coefficients, float(error))
    return surfaces, warnings


def check_line_up(responses: Responses, headers: Mapping[str, str], fixed: Mapping[str, str]) -> list[str]:
    """List the rules of the plant file that a line-up breaks. The rigorous optimisation checks the limits."""
    running = responses.rules.running
    faults = [f"{name} has an outage" for name in headers if _is_out(responses, name)]
    faults += [f"{name} must be {own}" for name, own in fixed.items() if headers.get(name, OFF) != own]
    faults += [
        f"{n} cannot crack {h}"
        for n, h in headers.items()
        if h not in responses.plant.furnaces[n].allowed_headers
    ]
    if not running.min <= len(headers) <= (running.max or len(headers)):
        faults.append(f"{len(headers)} furnaces run")
    return faults


def _beyond_flat_prices(m: Any, responses: Responses, values: Mapping[str, Any]) -> Any:
    """Return what tiers and take-or-pay add to the profit, splitting each amount over its price's pieces."""
    plant, added = responses.reference.plant, 0.0
    m.part, m.is_reached = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
    for name, trade in plant.trades.items():
        if (amount := values.get(TRADES + name)) is None:
            continue
        pieces = trade.price.pieces
        most = _ROOM * max(responses.most_flow, pieces[-1].start, abs(pyo.value(trade.amount)))
        widths, parts = [min(piece.end, most) - piece.start for piece in pieces], []
        for k, width in enumerate(widths):
            parts.append(part := m.part.add())
            part.bounds = (0.0 if k else -most, width)  # a net amount may be negative
            if k and not trade.price.is_concave(trade.sign):  # or a better piece would fill first
                is_reached = m.is_reached.add()
                m.rows.add(part <= width * is_reached)
                m.rows.add(
                    parts[k - 1] >= widths[k - 1] - (widths[k - 1] + most * (k == 1)) * (1 - is_reached)
                )
        m.rows.add(sum(parts) == amount)
        extra = ((piece.rate - plant.prices[name]) * part for piece, part in zip(pieces, parts, strict=True))
        added += trade.sign * (trade.price.money(0.0) + sum(extra))
    return pyo.value(plant.model.fs.uptime) * added


def build_model(
    responses: Responses, surfaces: Mapping[tuple[str, str], Surface], fixed: Mapping[str, str]
) -> Any:
    linear, running = responses.linear, responses.rules.running
    names = list(dict.fromkeys(name for name, _ in surfaces))
    allowed = range(max(running.min, 1), min(running.max or len(names), len(names)) + 1)
    if not allowed:
        raise SolveError(
            f"{responses.plant.source}: schedule.running.min is {running.min}, "
            f"but {len(names)} furnaces can run today",
            "infeasible",
        )
    forced = [pair for pair in fixed.items() if pair[1] != OFF]
    if unable := [pair for pair in forced if pair not in surfaces]:
        name, header = unable[0]
        cause = "has an outage" if _is_out(responses, name) else "cannot be simulated there"
        raise SolveError(f"{name} is to run on {header}, but {cause}", "infeasible")
    m = pyo.ConcreteModel()
    m.on = pyo.Var(list(surfaces), domain=pyo.Binary, initialize=0)
    m.coded = pyo.Var(list(surfaces), _SET_POINTS, bounds=(-1, 1), initialize=0)
    counts = range(len(names) + 1)
    m.has_count = pyo.Var(responses.headers, counts, domain=pyo.Binary, initialize=0)
    m.lever = pyo.Var(list(linear.levers), bounds=lambda _, name: linear.ends(name))
    m.slack = pyo.Var(range(len(linear.bounds)), bounds=(0, None), initialize=0)
    m.slack.fix()
    m.rows = rows = pyo.ConstraintList()

    def effect(pair: tuple[str, str], column: int) -> Any:
        terms = _terms(m.on[pair], [m.coded[*pair, key] for key in _SET_POINTS])
        return sum(
            float(c) * term for c, term in zip(surfaces[pair].coefficients[:, column], terms, strict=True)
        )

    for pair, surface in surfaces.items():
        for key in _SET_POINTS:
            rows.add(m.coded[*pair, key] <= m.on[pair])
            rows.add(m.coded[*pair, key] >= -m.on[pair])
        for bound in surface.range.bounds:
            own = effect(pair, len(linear.names) + responses.own_keys.index(bound.name))
            rows.add(bound.sign * (own - bound.value * m.on[pair]) <= 1e-6)  # an interior, even when off
    for pair in forced:
        rows.add(m.on[pair] == 1)
    for name in names:
        rows.add(sum(m.on[pair] for pair in surfaces if pair[0] == name) <= 1)
    rows.add(pyo.inequality(allowed[0], sum(m.on.values()), allowed[-1]))
    for header in responses.headers:
        rows.add(sum(m.has_count[header, :]) == 1)
        on_header = sum(m.on[pair] for pair in surfaces if pair[1] == header)
        rows.add(sum(count * m.has_count[header, count] for count in counts) == on_header)
    is_used = {header: 1 - m.has_count[header, 0] for header in responses.headers}
    values = {
        name: linear.around(name, m.lever) + sum(effect(pair, k) for pair in surfaces)
        for k, name in enumerate(linear.names)
    }
    for row in linear.header_rows(values, m.lever, is_used, responses.most_flow):
        rows.add(row)
    for k, bound in enumerate(linear.bounds):
        rows.add(bound.beyond(values[bound.name]) <= m.slack[k] * max(abs(bound.value), 1))
    m.earned, present = values["profit"] + _beyond_flat_prices(m, responses, values), responses.present
    started = sum(m.on[pair] for pair in surfaces if pair[0] not in present)
    changes = started + len(present) - sum(m.on[pair] for pair in present.items() if pair in surfaces)
    m.profit = pyo.Objective(expr=m.earned - responses.rules.change_cost * changes, sense=pyo.maximize)
    return m
