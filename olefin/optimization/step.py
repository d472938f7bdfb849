"""One step of the set points: the best point within reach, backed off from each limit by its uncertainty."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from olefin.errors import SolveError
from olefin.optimization.allowances import Room
from olefin.optimization.limits import Limit, maximize
from olefin.optimization.spread import Spread
from olefin.plant_data.uncertainty import HALF_WIDTH_95, Doubt
from olefin.solvers.kinks import holding, kinks_in
from olefin.solvers.limit import AT_LIMIT
from olefin.solvers.record import task
from olefin.solvers.specification import restoring, size_of, variables_of
from olefin.solvers.values import evaluated, values_of

_CERTAIN = ("physics", "move")  # origins of limits that need no back-off
_PART_REPAIRS = (0.5, 0.1, 0.0)  # shares of a repair to try, if the rigorous model cannot make it whole


@dataclass(frozen=True)
class Step:
    """The outcome of one step, in SI."""

    gain: float
    gain_sigma: float | None
    is_repair: bool  # a limit is broken by more than its sigma, so the step is worth making at a loss
    back_offs: dict[Limit, float]
    expected: dict[Limit, float]  # each limited quantity after the step
    stopped_by: list[Limit]  # the limits and ends of reach that the step ends on


@task("next move")
def best_step(
    spread: Spread,
    objective: Any,
    limits: Sequence[Limit],
    reach: Sequence[Limit],
    exact: Sequence[Limit] = (),
    biases: Mapping[str, float] | None = None,
) -> Step:
    """Move the solved plant by one step of `spread.moved`, or raise a SolveError.

    `limits` get a back-off unless they are `exact` too, and may take several steps to mend. `reach` is kept as it
    is. Where a controller reads a quantity with one of the `biases`, its reading keeps the limits as well.
    """
    plant, moved, outputs = spread.plant, spread.moved, [objective, *(limit.expression for limit in limits)]
    before, now = np.array(evaluated(outputs)), spread.slopes(outputs)
    signs, sizes = np.array([x.sign for x in limits]), np.array([size_of(x.expression) for x in limits])
    count, is_doubted = (
        plant.spec.tables.advice.back_off,
        [x.origin not in _CERTAIN and x not in exact for x in limits],
    )
    doubt = spread.doubt(now.to_unknowns[1:] * np.reshape(is_doubted, (-1, 1)))
    excess, sigmas = signs * (before[1:] + doubt.mean - [x.value for x in limits]), np.nan_to_num(doubt.sigma)
    back_offs = _back_offs(limits, doubt, excess, count) if count else np.zeros(len(limits))
    leans = np.maximum(signs * is_doubted * [(biases or {}).get(x.name, 0.0) for x in limits], 0.0)
    is_moved, ends = now.to_moved[1:].any(axis=1), _ends(moved, reach)
    scales = np.nan_to_num(ends[:, 1] - ends[:, 0], posinf=0.0)
    scales = np.where(scales > 0, scales, 1.0)
    is_straight = np.isin([id(x.expression) for x in limits], list(map(id, moved)))
    room = Room(
        excess=_snapped((excess + leans) / sizes)[is_moved],
        back_off=(np.maximum(back_offs - leans, 0.0) / sizes)[is_moved],
        # No controller is told to stand beyond its limit.
        noise=(~is_straight * min(count, HALF_WIDTH_95) * sigmas / sizes)[is_moved],
        slopes=((signs / sizes)[:, None] * now.to_moved[1:] * scales)[is_moved],
        is_straight=is_straight[is_moved],
        gains=now.to_moved[0] * scales,
        reach=ends / scales[:, None],
    )
    kept = np.flatnonzero(is_moved).tolist()
    for allowed, least_gain in _attempts(room):
        # As a change from the present value, so that standing still meets exactly what it should.
        ways = dict(zip(kept, ((allowed - room.excess) * (signs * sizes)[is_moved]).tolist(), strict=True))
        eased = {replace(limits[k], value=before[1 + k] + way): limits[k] for k, way in ways.items()}
        try:
            with restoring(variables_of(plant.model), keep="all"):
                active = maximize(plant.model.fs, objective, moved, [*eased, *reach]) if moved else {}
                after = np.array(evaluated(outputs))
                if after[0] - before[0] < least_gain:
                    raise SolveError("the back-offs cost more than the step earns")
            break
        except SolveError as error:
            failure = error
    else:
        raise failure
    return Step(
        gain=float(after[0] - before[0]),
        gain_sigma=_gain_sigma(spread, outputs, now.to_unknowns[0]),
        is_repair=bool((excess - sigmas > AT_LIMIT * sizes)[is_doubted].any()),
        back_offs={limits[k]: float(back_offs[k]) for k in kept},
        expected=dict(zip(limits, (after[1:] + doubt.mean).tolist(), strict=True)),
        stopped_by=[eased.get(limit, limit) for limit in active],
    )


def _gain_sigma(spread: Spread, outputs: Sequence[Any], before: np.ndarray) -> float | None:
    """Return one sigma of the step's gain. On the edge of a price's tier, the worse side counts."""
    terms, sigmas = kinks_in(spread.plant.model, outputs[:1]), []
    for pieces in product(*(term.pieces_here() for term in terms)):
        with holding(terms, pieces):
            sigmas.append(spread.error_of(spread.slopes(outputs).to_unknowns[0] - before))
    return None if None in sigmas else max(filter(None, sigmas), default=0.0)


def _back_offs(limits: Sequence[Limit], doubt: Doubt, excess: np.ndarray, sigmas: float) -> np.ndarray:
    """Work out each limit's back-off. For an unobservable quantity it is all the room that is left now."""
    signs = np.array([limit.sign for limit in limits])
    rivals = (signs[:, None] * doubt.if_rivals).max(axis=1, initial=0.0)
    wanted = np.minimum(sigmas * doubt.sigma + rivals, _half_ranges(limits))
    return np.where(np.isnan(wanted), np.maximum(-excess, 0.0), wanted)


def _attempts(room: Room) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the excesses to allow, most ambitious first, each with the least gain. Standing still meets the last."""
    repaired, still = room.repaired(), room.no_nearer
    if not np.array_equal(regained := room.regained(repaired), repaired):
        yield regained, 0.0
    yield repaired, -np.inf
    if not np.array_equal(repaired, still):
        yield from ((still + share * (repaired - still), -np.inf) for share in _PART_REPAIRS)


def _snapped(excess: np.ndarray) -> np.ndarray:
    """Round violations within the solver's tolerance to zero."""
    return np.where((excess > 0) & (excess < AT_LIMIT), 0.0, excess)


def _half_ranges(limits: Sequence[Limit]) -> np.ndarray:
    """Return half the range of each quantity with a min and a max, so that its two back-offs do not cross."""
    ends = {(id(x.expression), x.side): x.value for x in limits if x.origin in ("file", "user")}
    keys = [id(limit.expression) for limit in limits]
    return (
        np.array([ends.get((key, "max"), np.inf) - ends.get((key, "min"), -np.inf) for key in keys]).clip(0)
        / 2
    )


def _ends(moved: Sequence[Any], reach: Sequence[Limit]) -> np.ndarray:
    """Return the least and the most change of each variable, as far as `reach` limits it directly."""
    row = {id(variable): k for k, variable in enumerate(moved)}
    ends = np.tile([-np.inf, np.inf], (len(moved), 1))
    for limit in (limit for limit in reach if id(limit.expression) in row):
        k, side = row[id(limit.expression)], int(limit.side == "max")
        ends[k, side] = (min if side else max)(ends[k, side], limit.value)
    return ends - np.reshape(values_of(moved), (-1, 1))
