"""The numbers of a plan, gathered from the reduced model and from each day's terms."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from olefin.errors import InputError, SolveError, suggestion
from olefin.optimization.scheduling.dated.data import PlanData, Tank
from olefin.optimization.scheduling.dated.duties import sample_duties
from olefin.optimization.scheduling.dated.terms import Terms
from olefin.optimization.scheduling.reference import TRADES
from olefin.optimization.scheduling.responses import Responses, stored_flow
from olefin.plant_data.toml_file import at
from olefin.plant_data.units import parse_value
from olefin.solvers.limit import Limit
from olefin.solvers.quiet import undisturbed
from olefin.unit_models.cracking.coil_coking import DAY


def plan_data(responses: Responses, terms: Terms, edges: np.ndarray) -> PlanData:
    plant, rules, linear = responses.plant, responses.rules, responses.linear
    coking, names, tanks = plant.spec.tables.coking, list(plant.furnaces), _tanks(responses)
    assert coking is not None
    stops = frozenset(
        t for own in terms.outages if own.furnace is None for t in _touched(edges, own.start, own.end)
    )
    stored = {tank.quantity for tank in tanks.values()}
    bounds = [
        [bound for bound in own if t not in stops or bound.name in stored]
        for t, own in enumerate(_bounds(responses, terms, edges))
    ]
    inputs, quality = _inputs(responses, terms, bounds)
    trades = terms.trades(responses.reference.plant, linear.names, tanks)
    contracts = list(terms.contracts(trades))
    duties, starts, coked, old_coke = sample_duties(responses)
    for name, header in responses.present.items():
        if name not in starts:
            raise InputError(
                f"{plant.source}: {_allowance(responses, name)} leaves out the {header} that it runs on"
            )
    least_left = [
        bound.value
        for own in responses.ranges.values()
        for bound in own.bounds
        if (bound.name, bound.side) == ("days_left", "min")
    ]
    margins = [duty.effects[0, 0] for duty in duties.values()]
    return PlanData(
        edges=edges,
        furnaces=names,
        duties=duties,
        starts=starts,
        linear=linear,
        bounds=bounds,
        tanks=tanks,
        outages=[(own.furnace, own.start, own.end) for own in terms.outages if own.furnace is not None],
        running=(rules.running.min, min(rules.running.max or len(names), len(names))),
        decoking_days=coking.decoking_time / DAY,
        decoking_cost=coking.decoking_cost,
        decokes_at_once=rules.decokes_at_once,
        shortest_run=rules.shortest_run / DAY,
        margin=max([rules.margin / DAY, *least_left]),
        downtime_cost=max(float(np.mean(margins)), 0.0) * coking.decoking_time / 3600,
        most_flow=responses.most_flow,
        coked=coked,
        old_coke=old_coke,
        is_per_header=plant.spec.tables.setpoints == "per_header",
        trades=trades,
        contracts=contracts,
        stops=stops,
        inputs=inputs,
        quality=quality,
    )


def _touched(edges: np.ndarray, start: float, end: float) -> list[int]:
    return np.flatnonzero((edges[1:] > start) & (edges[:-1] < end)).tolist()


def _bounds(responses: Responses, terms: Terms, edges: np.ndarray) -> list[list[Limit]]:
    """List each period's limits. Dated ones that cover a period replace the file's, but never the equipment's."""
    linear, reference = responses.linear, responses.reference.plant
    volumes = reference.spec.tables.data.standard_conditions
    names = [name for name in linear.names if not name.startswith(TRADES)]
    dated: list[list[Limit]] = [[] for _ in edges[1:]]
    covered: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(len(dated)))
    for own in terms.limits:
        with at(own.place):
            if own.quantity not in names or own.side not in ("min", "max"):
                raise InputError(
                    f"'{own.quantity}' cannot have a dated limit{suggestion(own.quantity, names)}"
                )
            covered[own.quantity, own.side] += np.diff(edges.clip(own.start, own.end)) / np.diff(edges)
            if own.given is not None:
                kind = reference.quantities[own.quantity].kind
                value = kind.unit.from_si(parse_value(own.given, kind, False, volumes))
                limit = Limit(
                    own.quantity, None, own.side, value, own.words, "file", own.words, kind.unit.name
                )
                for t in _touched(edges, own.start, own.end):
                    dated[t].append(limit)
    return [
        [b for b in linear.bounds if b.origin != "file" or covered[b.name, b.side][t] < 1 - 1e-9] + own
        for t, own in enumerate(dated)
    ]


def _inputs(
    responses: Responses, terms: Terms, bounds: list[list[Limit]]
) -> tuple[dict[int, dict[str, float]], dict[int, np.ndarray]]:
    """Return each period's inputs, and what they add to the quantities. A capacity moves its limit in `bounds`."""
    values, capacities = responses.values, responses.reference.plant.inputs("capacity")
    limiting = {bound.key for bound in responses.linear.bounds} & capacities.keys()
    usual = {
        name: values[name] for row in terms.inputs for name in row if name in values and name not in limiting
    }
    inputs, quality, known = {}, {}, dict[str, np.ndarray]()
    for t in range(len(bounds) if any(terms.inputs) else 0):
        given = terms.inputs[row := terms.row_of(t)]
        bounds[t] = [
            replace(b, value=b.value * given[b.key] / values[b.key])
            if b.key in limiting & given.keys()
            else b
            for b in bounds[t]
        ]
        inputs[t] = {name: given.get(name, value) for name, value in usual.items()}
        if inputs[t] != usual:
            if (key := repr(inputs[t])) not in known:
                try:
                    with undisturbed():
                        known[key] = responses.reference.change_with(inputs[t])
                except SolveError as error:
                    raise SolveError(
                        f"{terms.rows[row].place}: with its inputs, {error}", error.status
                    ) from None
            quality[t] = known[key]
    return inputs, quality


def _tanks(responses: Responses) -> dict[str, Tank]:
    tanks = {}
    for material, tank in responses.rules.tanks.items():
        quantity, sign = stored_flow(responses.plant, material)
        tonnes = (tank.start, tank.min, tank.max, tank.start if tank.end is None else tank.end)
        tanks[material] = Tank(quantity, sign, *(kg / 1e3 for kg in tonnes))
    return tanks


def _allowance(responses: Responses, name: str) -> str:
    own = responses.plant.spec.units[name].option_keys.get("allowed_headers", "")
    return f"schedule.feeds.{name}" if name in responses.rules.feeds else own
