"""A few steady periods of each furnace from a long history, as unlike each other as can be.

Windows overlap by half. All are screened at once on their means, and only one that is about to be chosen meets the
full test of steadiness.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from olefin.estimation.plant_window import (
    furnace_states,
    is_shut,
    moves_that_matter,
    plant_snapshot,
    sigma_of,
    tag_checks,
)
from olefin.estimation.tuning.furnace_tags import TELLING, FurnaceTags, Unusable
from olefin.flowsheets.plant import Plant
from olefin.messages import listing
from olefin.plant_data.conditioning.checks import FROZEN, checked
from olefin.plant_data.conditioning.pace import Pace
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.conditioning.steadiness import FEWEST
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.readings import Readings

COLUMNS = ["furnace", "start", "end", "run", "reason", "detail"]
_STUCK_FEED = 7 * 86400 * SECOND  # a laboratory's result may stand for days
_TELLING_SHARE = 0.02  # of a feed
_MOVE = 3.0  # sigmas, between the means of two half windows
_TESTS, _FAILURES = 40, 2  # for each period wanted: windows to test, and steady ones that may make no run


class Period(NamedTuple):
    furnace: str
    window: int
    name: str
    means: dict[str, float]  # SI, by tag


class _Windows:
    """One furnace's windows, by their ends. One with no `reason` is still a candidate."""

    def __init__(self, tags: FurnaceTags, ends: np.ndarray) -> None:
        self.tags, self.ends = tags, ends
        self.reasons, self.details, self.runs = (np.full(len(ends), "", object) for _ in range(3))
        self.conditions = self.outlets = np.zeros((len(ends), 0))  # in telling differences
        self.distances = np.full(len(ends), np.inf)  # from the nearest that was chosen

    def refuse(self, which: Any, reason: str, detail: str = "") -> None:
        which = which & (self.reasons == "")
        self.reasons[which], self.details[which] = reason, detail

    def farthest(self) -> tuple[float, int]:
        """Pick the candidate least like those chosen, or at first the most usual one, and give its distance."""
        if not len(left := np.flatnonzero(self.reasons == "")):
            return -1.0, 0
        if np.isinf(self.distances[left[0]]):
            own = np.nan_to_num(self.conditions[left])
            return np.inf, int(left[abs(own - np.median(own, axis=0)).sum(axis=1).argmin()])
        best = int(left[self.distances[left].argmax()])
        return float(self.distances[best]), best


def _apart(values: np.ndarray, k: int) -> np.ndarray:
    return np.nan_to_num(abs(values - values[k])).max(axis=1, initial=0.0)


class Periods:
    """The windows of all furnaces, and the choice among them. `signals` are by tag, in the tags' units."""

    def __init__(
        self, plant: Plant, data: Readings, signals: Mapping[str, Signal], furnaces: Sequence[FurnaceTags]
    ) -> None:
        self._plant, table, stated = plant, plant.spec.tables.data, tag_checks(plant)
        signals = {tag: signals[tag] for own in furnaces for tag in (*own.inputs, *own.outlets)}
        window = round(seconds_in(table.window) * SECOND)
        self._pace = pace = Pace.of(list(signals.values()), window, "window" in table.model_fields_set, True)
        self._length = max(pace.end - pace.starts[0], 2)
        self._checks = {
            tag: pace.fitted(stated[tag], signal, [own for own in signals.values() if own is not signal])
            for tag, signal in signals.items()
        }
        for tag in (tag for own in furnaces for tag in (*own.feed, *own.fresh)):
            if stated[tag].stepped and not stated[tag].frozen_after:
                self._checks[tag] = self._checks[tag].model_copy(update={"frozen_time": _STUCK_FEED})
        self._data = replace(
            data, signals={tag: checked(own, self._checks[tag]) for tag, own in signals.items()}
        )
        self._furnaces = {own.name: self._screened(own) for own in furnaces}

    def _screened(self, tags: FurnaceTags) -> _Windows:
        """Rule out, from their means alone, the windows of a furnace that cannot make a run."""
        plant, half, last = self._plant, self._length // 2, self._pace.end
        names = [*tags.inputs, *tags.outlets]
        slots = np.unique(np.concatenate([(last - self._data.signals[tag].times) // half for tag in names]))
        windows = _Windows(tags, ends := last - half * slots[::-1])
        means = {tag: self._means(tag, ends, 2 * half) for tag in names}
        for tag in tags.conditions["feed_flow"]:
            is_off = np.array([not np.isnan(x) and is_shut(plant, tag, x) for x in means[tag].tolist()])
            windows.refuse(is_off, "not_cracking", "its feed was shut")
        for group in tags.needed:
            is_lost = np.isnan([means[tag] for tag in group]).all(axis=0)
            windows.refuse(
                is_lost & self._is_frozen(group[0], ends), "stuck", f"{listing(group)} stood still"
            )
            windows.refuse(is_lost, "no_reading", f"{listing(group)} had no good sample")
        is_new = np.array([self._is_new(tag, ends) for tag in tags.outlets])
        is_read = ~np.isnan([means[tag] for tag in tags.outlets])
        is_held = (is_read | [self._is_frozen(tag, ends) for tag in tags.outlets]).any(axis=0)
        windows.refuse(~is_held, "no_reading", "nothing was read at its outlet")
        windows.refuse(~(is_new & is_read).any(axis=0), "stuck", "no reading at its outlet was new")
        windows.refuse(
            ends - 2 * half < self._pace.first - self._pace.interval,
            "no_reading",
            "the history had just begun",
        )
        # An analyser lags, and a few rows cannot show a move. Then the half window before must be alike too.
        halves = 2 + (self._pace.rows < FEWEST or any(self._checks[tag].stepped for tag in tags.outlets))
        sigmas = {tag: self._sigma(tag, means[tag]) for tag in names}
        for tag in (tag for tag in tags.inputs if self._checks[tag].steady):
            parts = np.array([self._means(tag, ends - k * half, half) for k in range(halves)])
            swing = np.fmax.reduce(parts) - np.fmin.reduce(parts)
            windows.refuse(
                swing > max(_MOVE * sigmas[tag], self._checks[tag].steady_band or 0.0),
                "unsteady",
                f"{tag} moved",
            )
        telling = {
            tag: TELLING.get(tags.key(tag), _TELLING_SHARE) / plant.tags[tag].unit.factor for tag in names
        }
        windows.conditions, windows.outlets = (
            np.column_stack([means[tag] / max(telling[tag], 2 * sigmas[tag]) for tag in own])
            for own in (tags.inputs, tags.outlets)
        )
        return windows

    def _sigma(self, tag: str, means: np.ndarray) -> float:
        return sigma_of(self._plant, tag, own) if len(own := means[~np.isnan(means)]) else 0.0

    def _means(self, tag: str, ends: np.ndarray, length: int) -> np.ndarray:
        """Average a tag's good samples in each window, or else take the value that is held. NaN where most are bad."""
        signal = self._data.signals[tag]
        first, last = (np.searchsorted(signal.times, times, "right") for times in (ends - length, ends))
        good = np.append(0, np.cumsum(~signal.is_bad))
        # A running sum would carry one wild sample into every later window.
        sums = np.add.reduceat(
            np.append(np.nan_to_num(signal.values), 0.0), np.column_stack([first, last]).ravel()
        )
        is_held = (last > 0) & (ends - signal.times[last - 1] <= self._checks[tag].longest_hold)
        count = good[last] - good[first]
        means = np.where(2 * count > last - first, sums[::2] / np.maximum(count, 1), np.nan)
        return np.where(last > first, means, np.where(is_held, signal.values[last - 1], np.nan))

    def _is_frozen(self, tag: str, ends: np.ndarray) -> np.ndarray:
        signal = self._data.signals[tag]
        is_frozen = np.zeros(len(signal), bool)
        is_frozen[signal.is_bad] = signal.reasons == FROZEN
        return is_frozen[np.maximum(np.searchsorted(signal.times, ends, "right") - 1, 0)]

    def _is_new(self, tag: str, ends: np.ndarray) -> np.ndarray:
        """Tell for each window whether a tag's value changed within it. A held value tells of another time."""
        signal = self._data.signals[tag]
        times, values = signal.times[~signal.is_bad], signal.values[~signal.is_bad]
        changes = times[np.diff(values, prepend=np.nan) != 0]
        first, last = (np.searchsorted(changes, own, "right") for own in (ends - self._length, ends))
        return (last > first) | (self._checks[tag].frozen_after == "never")

    def choose(self, most: int, take: Callable[[Period], None]) -> None:
        """Offer periods to `take`, which may raise Unusable, until it has so many or the rest are like them."""
        taken = failed = 0
        for _ in range(_TESTS * most):
            options = {name: windows.farthest() for name, windows in self._furnaces.items()}
            name = max(options, key=lambda name: options[name][0])
            if options[name][0] < 0 or taken == most or failed > _FAILURES * most:
                break
            windows, k = self._furnaces[name], options[name][1]
            apart, overlaps = (
                _apart(windows.conditions, k),
                abs(windows.ends - windows.ends[k]) < self._length - 1,
            )
            try:
                period = self._tested(windows, k)
            except Unusable as refusal:
                windows.refuse(windows.ends == windows.ends[k], refusal.reason, refusal.detail)
                continue
            try:
                take(period)
            except Unusable as refusal:
                windows.refuse(
                    np.maximum(apart, _apart(windows.outlets, k)) < 1, refusal.reason, refusal.detail
                )
                failed += 1
                continue
            windows.reasons[k], windows.runs[k], taken = "used", period.name, taken + 1
            windows.refuse((apart < 1) | overlaps, "alike", f"like {period.name}")
            windows.distances = np.minimum(windows.distances, apart)
        for windows in self._furnaces.values():
            why = f"{most} periods were enough" if taken == most else "too many others had failed"
            windows.refuse(True, "not_tried", why)

    def _tested(self, windows: _Windows, k: int) -> Period:
        """Give a window the full test of steadiness, and return its means or raise Unusable."""
        plant, tags, end = self._plant, windows.tags, int(windows.ends[k])
        fresh = [tag for tag in tags.outlets if self._is_new(tag, windows.ends[k : k + 1])[0]]
        checks = {tag: self._checks[tag] for tag in (*tags.inputs, *fresh)}
        snapshot, samples = plant_snapshot(plant, self._data, checks, end - self._length, end)
        means = snapshot.means
        if moving := moves_that_matter(plant, snapshot, samples):
            raise Unusable("unsteady", f"{listing(moving)} moved")
        for group in tags.needed:
            if means.keys().isdisjoint(group):
                raise Unusable("no_reading", f"{group[0]}: {snapshot.tags.loc[group[0], 'reason']}")
        if furnace_states(plant, means, tags.conditions["feed_flow"])[tags.name] != "running":
            raise Unusable("not_cracking", "it was not cracking")
        start = self._data.timestamp(end - self._length)
        name = f"{tags.name} {start:%Y-%m-%d %H:%M}" + f":{start:%S}" * (self._length < 60 * SECOND)
        return Period(tags.name, k, name, {tag: plant.tags[tag].unit.to_si(x) for tag, x in means.items()})

    def withdraw(self, period: Period, reason: str, detail: str) -> None:
        windows = self._furnaces[period.furnace]
        windows.reasons[period.window], windows.details[period.window] = reason, detail
        windows.runs[period.window] = ""

    def table(self) -> pd.DataFrame:
        """Account for each furnace's time.

        Consecutive windows with one reason make one row, with the first's detail.
        """
        rows: list[list[Any]] = []
        for name, own in self._furnaces.items():
            found: list[list[Any]] = []
            for end, run, reason, detail in zip(
                own.ends.tolist(), own.runs, own.reasons, own.details, strict=True
            ):
                start = max(
                    end - (self._length if run else self._length // 2), min(self._pace.first, end - 1)
                )
                if found and not run and found[-1][4] == reason and start - found[-1][2] <= self._length:
                    found[-1][2] = end
                    continue
                if found and found[-1][2] > start:
                    found[-1][2] = start
                found.append([name, start, end, run, reason, detail])
            rows += [row for row in found if row[1] < row[2]]
        table = pd.DataFrame(rows, columns=COLUMNS)
        table.insert(3, "hours", (table["end"] - table["start"]) / (3600 * SECOND))
        return table.assign(
            **{k: [self._data.timestamp(t).isoformat() for t in table[k]] for k in ("start", "end")}
        )
