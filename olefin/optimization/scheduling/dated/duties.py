"""Each furnace's modes on each header, and its wear today, sampled from its rigorous model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from olefin.errors import InputError, SolveError
from olefin.messages import Notice
from olefin.optimization.scheduling.dated.data import Duty, Pair, Start
from olefin.optimization.scheduling.responses import Point, Range, Responses

_TEMPERATURES = 4
_USUAL_RUN, _LEAST_RUN = 15, 3  # days
_COKE_SHARES = (0.45, 0.85)  # of a whole run's coke
_SOME_WEAR = 1e-6  # marks a furnace that is off as coked, however little
_NO_EFFECT = 1e-6  # in plant units; a quantity that a furnace moves less is only noise
_MOST_FOULING = 5.0  # in whole runs; a larger fit would mean that a run's coke hardly changes the yields
Values = dict[str, np.ndarray]  # by furnace


class Sampled(NamedTuple):
    duties: dict[Pair, Duty]
    starts: dict[str, Start]
    coked: dict[str, dict[str, float]]
    old_coke: dict[Pair, float]


def sample_duties(responses: Responses) -> Sampled:
    sampled = Sampled({}, {}, {}, {})
    for header in responses.headers:
        _Header(responses, header).add_to(sampled)
    return sampled


def _grid() -> list[tuple[float, int, int]]:
    """List the modes' firing, steam and load as shares of their ranges, in an order that keeps steps short."""
    corners = [(1, 1), (0, 1), (0, 0), (1, 0)]
    firings = enumerate(np.linspace(1, 0, _TEMPERATURES).tolist())
    return [(firing, *corner) for k, firing in firings for corner in corners[:: (-1) ** k]]


class _Header:
    def __init__(self, responses: Responses, header: str) -> None:
        self.responses, self.header = responses, header
        self.ranges = {name: own for (name, on), own in responses.ranges.items() if on == header}
        self.is_tied = responses.plant.spec.tables.setpoints == "per_header"
        if self.is_tied:
            self.ranges = self._in_common(self.ranges)
        self.days_left, self.run_length, self.rate, self.temperature = (
            len(responses.linear.names) + k for k in range(4)
        )
        self.clean = {name: responses.clean(name) for name in self.ranges}
        self.usual = {
            n: np.clip([*own.usual[:2], np.inf], own.low, own.high) for n, own in self.ranges.items()
        }

    def _in_common(self, ranges: dict[str, Range]) -> dict[str, Range]:
        low = np.max([own.low for own in ranges.values()], axis=0)
        high = np.min([own.high for own in ranges.values()], axis=0)
        for key, is_empty in zip(next(iter(ranges.values())).units, low > high + 1e-9, strict=True):
            if is_empty:
                raise InputError(
                    f"{self.responses.plant.source}: setpoints is per_header, but the furnaces that may take "
                    f"{self.header} ({', '.join(ranges)}) have no {key} in common; give each a min and a max"
                )
        return {name: replace(own, low=low, high=high) for name, own in ranges.items()}

    def _sample(self, set_points: Values, growth: Mapping[str, np.ndarray | None]) -> Values:
        points = {name: Point(tuple(set_points[name]), own) for name, own in growth.items()}
        return self.responses.sample(self.header, points)

    def _mild_enough(self) -> Values:
        """Sample the usual set points, made milder if need be: today's optimum may leave no run at all."""
        found = self._sample(self.usual, self.clean)
        for _ in range(_TEMPERATURES):
            if hot := [name for name, own in found.items() if own[self.run_length] < _USUAL_RUN]:
                for name in self.ranges if self.is_tied else hot:
                    own, usual = self.ranges[name], self.usual[name]
                    usual[0] += (1 if "severity" in own.units else -1) * (own.high - own.low)[0] / 4
                    self.usual[name] = np.clip(usual, own.low, own.high)
                found = self._sample(self.usual, self.clean)
        return found

    def add_to(self, sampled: Sampled) -> None:
        """Sample the furnaces along a run, at today's coke, and over their range with a clean coil."""
        responses, header, along = self.responses, self.header, [self._mild_enough()]
        aging = [{n: responses.coke_after(header, n, share) for n in along[0]} for share in _COKE_SHARES]
        along += [self._sample(self.usual, coke) for coke in aging]
        off = [
            n for n in self.ranges if n not in responses.present and responses.values[f"{n}.coke_thickness"]
        ]
        running = [name for name in self.ranges if responses.present.get(name) == header]
        today = self._sample(self.usual, dict.fromkeys(running + off))
        modes, found = [self.usual], [along[0]]
        for shares in _grid():
            mode = {name: own.low + (own.high - own.low) * shares for name, own in self.ranges.items()}
            if not any(all((mode[name] == other[name]).all() for name in mode) for other in modes):
                modes.append(mode)
                found.append(self._sample(mode, self.clean))
        for name in self.ranges:
            if not all(name in step for step in along) or along[0][name][self.run_length] < _LEAST_RUN:
                self._refuse(name)
                continue
            kept = [
                k for k, own in enumerate(found) if name in own and own[name][self.run_length] >= _LEAST_RUN
            ]
            points, effects = (np.array([own[k][name] for k in kept]) for own in (modes, found))
            duty = self._duty(name, points, effects, np.array([step[name] for step in along]))
            sampled.duties[name, header] = replace(duty, shared=tuple(kept))
            left = today[name][self.days_left] / effects[0, self.run_length] if name in today else 0.0
            wear = max(1 - float(left), 0.0 if name in running else _SOME_WEAR)
            if name in running:
                sampled.starts[name] = Start(header, wear)
            elif name in off:
                sampled.coked.setdefault(name, {})[header] = wear
            if name in today:
                sampled.old_coke[name, header] = self._fouling(duty, today[name]) - wear

    def _fouling(self, duty: Duty, today: np.ndarray) -> float:
        """Fit the wear that would change the plant's quantities as today's coke does.

        Coke that lowers the conversion also slows the coking, so a coil may have lost yield but no days.
        """
        size = len(self.responses.linear.names)
        scale = np.maximum(abs(duty.effects[:, :size]).max(axis=0), _NO_EFFECT)
        change, per_wear = (today - duty.effects[0])[:size] / scale, duty.coke_effect[:size] / scale
        return float(np.clip(change @ per_wear / (per_wear @ per_wear + _NO_EFFECT**2), 0.0, _MOST_FOULING))

    def _refuse(self, name: str) -> None:
        if self.responses.present.get(name) == self.header:
            raise SolveError(
                f"{name} cannot last {_LEAST_RUN} days on {self.header} at full load, even when clean",
                "infeasible",
            )
        words = f"{name} is not offered {self.header}: it cannot last a run on it at full load."
        self.responses.warnings.append(Notice(words, "not_offered", name))

    def _duty(self, name: str, points: np.ndarray, effects: np.ndarray, aged: np.ndarray) -> Duty:
        # A lower load would let a coil hold more coke, but then it could not go back. So that is not counted on.
        holds = effects[:, self.rate] * effects[:, self.run_length]
        holds = np.array([holds[(points[:, :2] == point[:2]).all(axis=1)].min() for point in points])
        wear, responses = 1 - aged[:, self.days_left] / effects[0, self.run_length], self.responses
        return Duty(
            set_points=np.column_stack([effects[:, self.temperature], points[:, 1], 3.6 * points[:, 2]]),
            effects=effects,
            wear_rate=effects[:, self.rate] / holds,
            coke_effect=wear @ (aged - aged[0]) / (wear @ wear),
            bounds=[
                (len(responses.linear.names) + responses.own_keys.index(bound.name), bound)
                for bound in (*self.ranges[name].bounds, *self.ranges[name].firing)
                if bound.name != "days_left"
            ],
        )
