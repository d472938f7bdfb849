"""The rows given to a study, cut down to the latest stretch in which the plant stood in one state."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from olefin.errors import InputError
from olefin.estimation.plant_window import (
    furnace_states,
    in_tag_units,
    is_shut,
    moves_that_matter,
    plant_snapshot,
    readings_for,
    scatters,
    sigma_of,
    tag_checks,
)
from olefin.estimation.silent_feeds import reads_feed
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, counted, listing
from olefin.plant_data.conditioning.checks import FROZEN, TagChecks
from olefin.plant_data.conditioning.levels import rise_of
from olefin.plant_data.conditioning.pace import Pace
from olefin.plant_data.conditioning.signals import NO_SAMPLES, Signal
from olefin.plant_data.conditioning.snapshot import GOOD, STALE, Snapshot
from olefin.plant_data.conditioning.steadiness import FEWEST
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings

_BRIEFEST_STOP = 600 * SECOND  # where rows are further apart, one of them with no feed is no spike
_ALL_ROWS = 10**17  # microseconds


def conditioned(plant: Plant, data: Any) -> tuple[Readings, str]:
    """Cut the data to the latest steady stretch. Return those readings, with findings as warnings, and their source.

    If no stretch up to the last row is steady, they are the newest samples, with the finding `unsteady`.
    """
    data = in_tag_units(plant, readings_for(plant, data))
    signals, checks = _watched(plant, data)
    return _Rows(plant, data, signals, checks).conditioned() if checks else (data, data.description)


def moved_in(plant: Plant, data: Readings, means: Mapping[str, float]) -> list[str]:
    """List the tags that were not steady over all the rows, or whose `means` stray from them. Both are in tag units."""
    signals, checks = _watched(plant, data)
    if not checks:
        return []
    return _Rows(plant, data, signals, checks, is_whole=True).moved(means)


def _watched(plant: Plant, data: Readings) -> tuple[dict[str, Signal], dict[str, TagChecks]]:
    """Select the signals and checks of the tags that must be steady."""
    columns = {fold(column): signal for column, signal in data.signals.items()}
    checks = {name: own for name, own in tag_checks(plant).items() if len(columns.get(fold(name), ()))}
    # An idle furnace's readings swing, but its feed must be seen to stay shut.
    tags = plant.tags
    checks = {
        n: own for n, own in checks.items() if plant.has(tags[n].quantity) or reads_feed(plant, tags[n])
    }
    return {name: columns[fold(name)] for name in checks}, checks


@dataclass(frozen=True)
class _Stretch:
    start: int
    snapshot: Snapshot
    samples: dict[str, Signal]  # that bear on it, with those that fail a check marked
    moving: list[str]

    def values(self, name: str) -> np.ndarray:
        return self.samples[name].values[~self.samples[name].is_bad]


class _Rows:
    def __init__(
        self,
        plant: Plant,
        data: Readings,
        signals: dict[str, Signal],
        checks: dict[str, TagChecks],
        is_whole: bool = False,
    ) -> None:
        self._plant, self._data, self._signals = plant, data, signals
        table = plant.spec.tables.data
        self._pace = pace = Pace.of(
            list(signals.values()),
            _ALL_ROWS if is_whole else round(seconds_in(table.window) * SECOND),
            is_fixed="window" in table.model_fields_set,
            is_timed=data.is_dated or bool(data.form),
        )
        self._checks = {
            name: pace.fitted(checks[name], signals[name], peers) for name, peers in self._peers()
        }
        self._feeds = {  # unchecked, since a range would take a trip for a bad sample
            name: signal.take(~signal.is_bad)
            for name, signal in signals.items()
            if reads_feed(plant, plant.tags[name]) and not signal.is_bad.all()
        }

    def conditioned(self) -> tuple[Readings, str]:
        pace, data = self._pace, self._data
        used = window = self._judged(pace.starts[0])
        if window.moving:
            shorter = map(self._judged, pace.starts[1:])
            used = next((stretch for stretch in shorter if self._has_settled(stretch, window)), window)
        self._refuse_stopped_furnaces()
        period = self._period(used.start)
        source = data.description if used.start == pace.first else f"{data.source}, {period}"
        if pace.rows > 1 and not used.snapshot.means:
            name, reason = next(iter(used.snapshot.tags["reason"].items()))
            raise InputError(f"{source}: no tag has enough good samples; the first, {name}: {reason}")
        found = (*self._on_steadiness(used, window), *self._on_line_up(used), *self._on_tags(used))
        kept = {fold(name): self._kept(used, name) for name in used.snapshot.means}
        # Columns with no mean stay, so that an unknown one is still refused.
        signals = {column: kept.get(fold(column), NO_SAMPLES) for column in data.signals}
        return replace(data, signals=signals, warnings=(*found, *data.warnings)), source

    def moved(self, means: Mapping[str, float]) -> list[str]:
        window = self._judged(self._pace.starts[0])
        strayed = [
            name
            for name, mean in window.snapshot.means.items()
            if self._checks[name].steady
            and len(own := window.values(name))
            and abs(means[name] - mean) > max(sigma_of(self._plant, name, own), np.ptp(own) / 2)
        ]
        return list(dict.fromkeys([*window.moving, *strayed]))

    def _peers(self) -> Iterator[tuple[str, list[Signal]]]:
        """Pair each tag with the signals of the same thing on other units, or failing those, of the same kind."""
        alike = defaultdict(list)
        quantities = {name: self._plant.quantities[self._plant.tags[name].quantity] for name in self._signals}
        for name, quantity in quantities.items():
            alike[quantity.kind.name, quantity.key].append(name)
            alike[quantity.kind.name, ""].append(name)
        for name, quantity in quantities.items():
            groups = (alike[quantity.kind.name, quantity.key], alike[quantity.kind.name, ""])
            names = next((group for group in groups if len(group) > 1), list(quantities))
            yield name, [self._signals[other] for other in names if other != name]

    def _judged(self, start: int) -> _Stretch:
        """Test the stretch from `start` to the last row for steadiness."""
        plant, end = self._plant, self._pace.end
        snapshot, samples = plant_snapshot(plant, self._data, self._checks, min(start, end - 1), end)
        moving = moves_that_matter(plant, snapshot, samples)
        for name, signal in self._feeds.items():
            values = np.sort(signal.values[np.searchsorted(signal.times, start) :])
            if self._pace.interval <= _BRIEFEST_STOP and len(values) >= FEWEST:
                values = values[2:-2]  # which may be spikes
            if len(values) and is_shut(plant, name, values[0]) != is_shut(plant, name, values[-1]):
                moving.append(name)
        return _Stretch(start, snapshot, samples, list(dict.fromkeys(moving)))

    def _has_settled(self, stretch: _Stretch, window: _Stretch) -> bool:
        """Tell whether a stretch is steady, and what moved has slowed down.

        Any ramp looks steady if it is cut short.
        """
        if stretch.moving or not stretch.snapshot.means:
            return False
        for name in stretch.snapshot.means.keys() & window.moving:
            values, all_values = stretch.values(name), window.values(name)
            at_its_pace = np.ptp(all_values) * (len(values) - 1) / max(len(all_values) - 1, 1)
            if abs(rise_of(values)) > max(sigma_of(self._plant, name, values), at_its_pace / 2):
                return False
        return True

    def _refuse_stopped_furnaces(self) -> None:
        """Refuse the data if a furnace that the plant file has running was seen to run, and has since stopped."""
        plant, by_furnace = self._plant, defaultdict(list)
        for name in self._feeds:
            by_furnace[plant.quantities[plant.tags[name].quantity].owner].append(name)
        for furnace, names in by_furnace.items():
            signal = self._feeds[name := names[0]]
            if (
                furnace in plant.spec.running
                and all(is_shut(plant, own, self._feeds[own].values[-1]) for own in names)
                and not is_shut(plant, name, signal.values.max())
            ):
                last = next(
                    k for k in reversed(range(len(signal))) if not is_shut(plant, name, signal.values[k])
                )
                unit = plant.tags[name].unit
                raise InputError(
                    f"{self._data.source}, tag '{name}': the line-up has changed. {furnace} has had too little feed "
                    f"to run since {self._when(signal.times[last + 1])}, and last read "
                    f"{unit.show(unit.to_si(signal.values[-1]))}. If it is off, set its header in {plant.source}; "
                    "if the meter is dead, list it in ignored_tags"
                )

    def _on_steadiness(self, used: _Stretch, window: _Stretch) -> Iterator[Notice]:
        moved, period = listing(window.moving), self._period(used.start)
        subject = window.moving[0] if len(window.moving) == 1 else ""
        order = "" if self._pace.is_timed else " With no times to go by, the last row counts as the newest."
        if used.moving:
            words = f"The plant was not steady from {period}, so do not act on this result: {moved} moved."
            yield Notice(f"{words} The newest samples were taken.{order}", "unsteady", subject)
        elif window.moving:
            words = f"Only the latest steady stretch was used, {period}. Before it, {moved} moved.{order}"
            yield Notice(words, "steady_stretch", subject)
        elif used.start > self._pace.first:
            yield Notice(f"The last window was steady, and was used: {period}.", "steady_stretch", "", "note")

    def _on_line_up(self, used: _Stretch) -> Iterator[Notice]:
        """Warn of furnaces whose state is in doubt. A meter that shows no feed throughout is left to the fit."""
        plant, means = self._plant, used.snapshot.means
        feeds = {name: plant.quantities[plant.tags[name].quantity].owner for name in self._feeds}
        states = furnace_states(
            plant, means, [n for n in feeds if n in means and not is_shut(plant, n, means[n])]
        )
        for furnace, state in states.items():
            if state == "unclear" and furnace in plant.spec.running and not used.moving:
                yield Notice(f"The readings do not show whether {furnace} is cracking.", "line_up", furnace)
        for name, furnace in feeds.items():
            is_off = furnace not in plant.spec.running
            is_seen = any(other in means and owner == furnace for other, owner in feeds.items())
            last = self._feeds[name].take(slice(-1, None))
            if not is_seen and is_shut(plant, name, last.values[0]) != is_off:
                words = f"{furnace} is {'off' if is_off else 'running'} in {plant.source}, but the last reading of"
                yield Notice(
                    f"{words} {name}, at {self._when(last.times[0])}, says otherwise.", "line_up", name
                )

    def _on_tags(self, used: _Stretch) -> Iterator[Notice]:
        plant, tags = self._plant, used.snapshot.tags
        tags = tags[[plant.has(plant.tags[name].quantity) for name in tags.index]]
        if 2 * len(lost := tags.index[tags["state"] != GOOD]) > len(tags):
            yield Notice(
                f"Only {len(tags) - len(lost)} of {len(tags)} tags have a good value.", "few_readings"
            )
        for name, state, reason in zip(tags.index, tags["state"], tags["reason"], strict=True):
            samples, last = used.samples[name], self._signals[name].times[-1]
            first_bad = ""
            if len(samples.reasons):
                line = samples.lines[samples.is_bad][0]
                first_bad = f"'{samples.reasons[0]}'" + (f" in line {line}" if line else "")
            if state == STALE and self._pace.end - last > self._checks[name].age_limit:
                reason = f"it is stale, with no sample since {self._when(last)}"
            elif state not in (GOOD, FROZEN, STALE):
                reason = f"{reason}; the first bad sample is {first_bad}" if len(samples) > 1 else first_bad
            if state != GOOD:
                yield Notice(f"{name} was left out: {reason}.", "left_out", name)
                continue
            if first_bad:
                words = f"{name} has {counted(len(samples.reasons), 'bad sample')}, left out of its mean"
                yield Notice(f"{words}; the first is {first_bad}.", "bad_samples", name)
            if (
                len(samples) > 1
                and not used.moving
                and self._checks[name].steady
                and scatters(plant, name, samples)
            ):
                yield Notice(
                    f"{name} was averaged, but scatters by more than twice its sigma.", "scatter", name
                )

    def _kept(self, used: _Stretch, name: str) -> Signal:
        """Reduce a tag's samples to what the fit uses. A few rows stay as they are, so that a mistake can be placed."""
        samples = used.samples[name]
        if used.moving:
            return samples.take(np.flatnonzero(~samples.is_bad)[-1:])
        if self._pace.rows < FEWEST:
            return samples
        mean = used.snapshot.tags.loc[name, "mean"]
        return Signal(
            np.array([self._pace.end]), np.array([mean]), np.zeros(0, object), np.zeros(1, np.int32)
        )

    def _when(self, time: int) -> str:
        return self._data.timestamp(time).isoformat() if self._pace.is_timed else f"row {time // SECOND + 1}"

    def _period(self, start: int) -> str:
        return f"{self._when(start)} to {self._when(self._pace.end)}"
