"""What one move earned, by the meters: from the window before it to a steady one after it.

The flows that are bought and sold count as their meters read them. The model gives the rest of the profit, and what
the changes in feed and conditions would have done without the move.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import stats

from olefin.errors import InputError
from olefin.estimation.plant import reconcile
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.plant_record import is_feed, priced
from olefin.online.condition import Condition
from olefin.online.configuration import decision_of
from olefin.online.metered_money import MeteredMoney, priced_flows
from olefin.optimization.spread import Spread
from olefin.plant_data.conditioning.checks import TagChecks
from olefin.plant_data.conditioning.steadiness import autocorrelation, updates
from olefin.solvers.square.derivatives import sensitivity

_MOST_CORRELATION = 0.9  # a short window cannot tell a higher one from a drift


class Window(NamedTuple):
    cycle: int
    found: Condition
    suspects: Collection[str]
    money: Mapping[str, Any]


class Noise(NamedTuple):
    """The noise of a tag's mean over one window, in its unit, with its degrees of freedom."""

    sigma: float
    freedom: float


@dataclass(frozen=True)
class Errors:
    """The sources of error in the gain of one move, or of several. A window that two moves share cancels in part."""

    weights: dict[tuple[int, str], float]  # money for each unit of a tag's mean, by cycle and tag
    noises: dict[tuple[int, str], Noise]
    spans: dict[str, float]  # by tag: the money in one sigma of its meter's scale, which all moves share
    model: float

    @classmethod
    def of_sum(cls, parts: Iterable["Errors"]) -> "Errors":
        weights: dict[Any, float] = defaultdict(float)
        spans: dict[str, float] = defaultdict(float)
        noises, model = dict[Any, Noise](), 0.0
        for part in parts:
            for key, weight in part.weights.items():
                weights[key] += weight
            for name, span in part.spans.items():
                spans[name] += span
            noises, model = noises | part.noises, model + part.model
        return cls(weights, noises, spans, model)

    def spread(self) -> tuple[float, float]:
        """Return the sigma, and the half-width of the 95 % interval by Welch's degrees of freedom."""
        parts = [
            ((w * self.noises[key].sigma) ** 2, self.noises[key].freedom) for key, w in self.weights.items()
        ]
        variance = sum(part for part, _ in parts) + sum(x**2 for x in self.spans.values()) + self.model**2
        doubt = sum(part**2 / freedom for part, freedom in parts)
        sigma = float(np.sqrt(variance))
        return sigma, sigma * float(stats.t.ppf(0.975, variance**2 / doubt if doubt else np.inf))


class Gain(NamedTuple):
    profit_before: float
    profit_after: float
    from_prices: float
    from_feed: float
    from_conditions: float
    gain: float
    errors: Errors
    unmetered: list[str]  # the priced flows that are the model's


def noise_of(plant: Plant, found: Condition, name: str, checks: TagChecks) -> Noise:
    """Estimate the noise of a tag's mean from the scatter of its samples, allowing for their autocorrelation."""
    values = updates(found.samples[name].values, checks)
    if (count := len(values)) < 3:
        return Noise(plant.tags[name].uncertainty.at(found.tags.at[name, "mean"]), np.inf)
    if not np.ptp(values):
        return Noise(0.0, np.inf)
    # The estimate of a correlation is low by about (1 + 3 rho) / n, and noise alone scatters it by 1 / sqrt(n).
    rho = autocorrelation(values)
    rho = min(rho + (1 + 3 * rho) / count, _MOST_CORRELATION) if rho > 1 / np.sqrt(count) else 0.0
    effective = max(count * (1 - rho) / (1 + rho), 2.0)
    return Noise(float(values.std() / np.sqrt(effective - 1)), effective - 1)


def gain_of(
    plant: Plant, before: Window, after: Window, moved: Collection[str], checks: Mapping[str, TagChecks]
) -> Gain:
    """Find what moving these inputs earned between two windows. Raise InputError if no meter can show it."""
    means = [dict(own.found.tags["mean"].dropna().items()) for own in (before, after)]
    sound = [n for n in means[0] if n in means[1] and plant.has(plant.tags[n].quantity)]
    noises = {(w.cycle, n): noise_of(plant, w.found, n, checks[n]) for w in (before, after) for n in sound}
    # A bias cancels between the windows only if it was there in both.
    is_unsteady = {name: (name in before.suspects) != (name in after.suspects) for name in sound}
    sound.sort(
        key=lambda n: (n in before.suspects, plant.tags[n].unit.factor * noises[before.cycle, n].sigma)
    )
    flows, inputs = dict[str, str](), dict[str, str]()  # the best tag of each priced flow, and of each input
    with priced(plant, before.money):
        contracts = plant.contracts
        # Whether each flow brings money, which a waste does not.
        prices = {
            flow: sign > 0 and max(contracts[name].rates) > 0
            for flow, (name, sign) in priced_flows(plant).items()
            if plant.has(flow)
        }
    for name in sound:
        quantity, decision = plant.tags[name].quantity, decision_of(plant, name)
        if quantity in prices and name not in (*before.suspects, *after.suspects):
            flows.setdefault(quantity, name)
        if decision in plant.inputs() and not is_unsteady[name]:
            inputs.setdefault(decision, name)
    if lost := [name for name in moved if name not in inputs]:
        raise InputError(f"{lost[0]} has no meter that was sound both before and after")
    if not any(prices[flow] for flow in flows):
        raise InputError("no product has a meter that was sound both before and after")
    rises = {name: plant.tags[name].unit.factor * (means[1][name] - means[0][name]) for name in sound}
    read = [{flow: plant.tags[name].unit.to_si(mean[name]) for flow, name in flows.items()} for mean in means]
    state = reconcile(plant, means[0])
    with plant.study(state), priced(plant, before.money):
        money = MeteredMoney(plant, flows)
        model = _Model(plant, state, money.modelled(), inputs)
        start, rates = model.here(), [money.slopes(read[0])]
        profit_before = start.profit - start.metered + money.as_read(read[0])
        at_move = model.moved(rises, moved)
        at_feed = model.moved(rises, [name for name in inputs if name in moved or is_feed(plant, name)])
        end = model.moved(rises, inputs)
        slopes = model.slopes()
        at_old_prices = end.profit - end.metered + money.as_read(read[1])
        rates.append(money.slopes(read[1]))
        with priced(plant, after.money):
            profit_after = pyo.value(plant["profit"] - money.modelled()) + money.as_read(read[1])
        # The errors of the model's estimates and equations, in all that is taken from it.
        error = model.spread.error_of(at_move.slopes[0] - start.slopes[0] - (end.slopes[1] - start.slopes[1]))
    # In SI, and for each window, since a move may end in another tier of a price.
    weights = [defaultdict[str, float](float) for _ in rates]
    for own, rate in zip(weights, rates, strict=True):
        for flow, name in flows.items():
            own[name] += rate[flow]
        for (decision, name), (to_profit, to_metered) in zip(inputs.items(), slopes.T, strict=True):
            own[name] += to_profit * (decision in moved) - to_metered
    by_tag = {
        (window.cycle, name): sign * weight * plant.tags[name].unit.factor
        for window, sign, own in zip((before, after), (-1, 1), weights, strict=True)
        for name, weight in own.items()
    }
    spans = {
        name: (by_tag[before.cycle, name] * means[0][name] + by_tag[after.cycle, name] * means[1][name])
        * plant.tags[name].uncertainty.relative
        for name in weights[0]
    }
    errors = Errors(by_tag, noises, spans, np.nan if error is None else error)
    return Gain(
        profit_before,
        profit_after,
        profit_after - at_old_prices,
        at_feed.profit - at_move.profit,
        end.profit - at_feed.profit,
        at_old_prices - profit_before - (end.profit - at_move.profit),
        errors,
        [flow for flow in prices if flow not in flows],
    )


class _Point(NamedTuple):
    profit: float
    metered: float  # the part of it that meters read
    slopes: np.ndarray  # of both, against the estimates and the model's errors


class _Model:
    """The plant's model, starting solved at the state before the move. `tags` has each metered input's tag."""

    def __init__(self, plant: Plant, state: Any, metered: Any, tags: Mapping[str, str]) -> None:
        self._plant, self._tags, self.spread = plant, tags, Spread(plant, state, [])
        self._outputs = [plant["profit"], metered]
        self._read = {name: plant.tags[name].quantity for name in tags.values()}
        self._start = {name: pyo.value(plant[quantity]) for name, quantity in self._read.items()}

    def here(self) -> _Point:
        profit, metered = map(pyo.value, self._outputs)
        return _Point(profit, metered, self.spread.slopes(self._outputs).to_unknowns)

    def moved(self, rises: Mapping[str, float], inputs: Collection[str]) -> _Point:
        """Move these inputs as far as their meters rose. Any other keeps its value, as under ratio control."""
        targets = {}
        for name in (self._tags[own] for own in inputs):
            rule, value = self._plant.quantities[self._read[name]].rule, self._start[name] + rises[name]
            targets[self._read[name]] = min(max(value, rule.low), rule.high) if rule else value
        self._plant.simulator.move(targets)
        return self.here()

    def slopes(self) -> np.ndarray:
        """Differentiate the profit and its metered part against each input's reading."""
        plant = self._plant
        outputs = [*self._outputs, *(plant[self._read[name]] for name in self._tags.values())]
        slopes = sensitivity(plant.model.fs, [plant[name] for name in self._tags], outputs)
        return np.linalg.solve(slopes[2:].T, slopes[:2].T).T
