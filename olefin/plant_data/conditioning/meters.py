"""Flow meters, totalisers and tank gauges, each as a mean rate with its sigma in every period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from olefin.errors import InputError, suggestion
from olefin.messages import Notice, code_of, counted
from olefin.plant_data.conditioning import integrals
from olefin.plant_data.conditioning.checks import FROZEN, LEAST_COVERAGE, TagChecks, checked
from olefin.plant_data.conditioning.periods import HOUR
from olefin.plant_data.conditioning.signals import NO_SAMPLES, Signal
from olefin.plant_data.files.options import zone_of
from olefin.plant_data.files.tables import fold
from olefin.plant_data.flow_units import is_amount, ratio_of
from olefin.plant_data.readings import Readings
from olefin.plant_data.toml_file import at
from olefin.plant_data.uncertainty import Uncertainty

_MISSED = 2.5  # intervals with no sample that a straight line may bridge
_LEAST_LEVEL, _MOST_LEVEL = 0.25, 100  # of a meter's usual reading, for a sigma that is a share
_FROZEN_RUN = 10  # equal steps, from a meter that repeats itself less than one time in three
_DAILY = 23  # hours between rows
_FLICKER = 1e-4  # of a count: a smaller fall is its last digit
_MOST_FALLS = 0.3  # of a totaliser's steps; a tag that falls more often is a rate
_NO_GAP = 1e-5  # of a period: a smaller share without samples is rounding


@dataclass(frozen=True)
class Meter:
    """A balance's meter. `factor` converts its unit, taken per hour for a count or a stock, to the balance's."""

    tag: str
    unit: str
    uncertainty: Uncertainty
    kind: Literal["rate", "count", "stock"] = "rate"
    factor: float = 1.0
    rollover: float | None = None
    checks: TagChecks = TagChecks()  # noqa: RUF009  (frozen)


class PeriodReadings(NamedTuple):
    """Readings by period and meter, in the balance's unit. A stock's reading is its mean rate of rise."""

    values: np.ndarray  # NaN where it is unmeasured
    sigmas: np.ndarray
    opening: np.ndarray  # the parts of a stock's sigma that come from each end, and zero for other meters
    closing: np.ndarray


class Metered:
    """Some meters' checked samples. `averages` says at which end of its interval a row of averages is stamped."""

    def __init__(self, data: Readings, meters: Sequence[Meter], averages: str | None = None) -> None:
        if averages not in (None, "start", "end"):
            raise InputError(f"averages must be start or end, not {averages!r}")
        self.data, self.meters = data, list(meters)
        self.notices = [text if code_of(text) else Notice(text, "file_remark") for text in data.warnings]
        columns = {fold(column): column for column in data.signals}
        self.signals = [self._signal(meter, columns) for meter in meters]
        if not (filled := [signal for signal in self.signals if not signal.is_bad.all()]):
            hint = suggestion(meters[0].tag, data.signals) if meters else ""
            raise InputError(f"{data.source}: none of the tags has a good sample{hint}")
        self.first = int(min(signal.times[0] for signal in filled))
        self.last = int(max(signal.times[-1] for signal in filled))
        self._clocks: dict[int, tuple[np.ndarray, float]] = {}
        rates = [s for m, s in zip(meters, self.signals, strict=True) if m.kind == "rate" and len(s) > 1]
        self.interval = float(np.median([self._clock(signal)[1] for signal in rates] or [0.0]))
        if averages is None and self.interval >= _DAILY and data.is_dated:
            averages = "start"
            words = (
                "The rows are a day or more apart, so each was taken as the mean of the time that follows it."
            )
            self.notices.append(Notice(f"{words} If they end it, set averages to end.", "file_remark"))
        self.averages = averages
        for meter in () if data.is_dated or data.form or self.first == self.last else meters:
            if meter.kind != "rate":
                raise InputError(
                    f"{data.source}: the rise of '{meter.tag}' is no rate unless the rows have times"
                )
        self._counts = {k: self._counted(k) for k, meter in enumerate(meters) if meter.kind == "count"}

    def _signal(self, meter: Meter, columns: dict[str, str]) -> Signal:
        if (column := columns.get(fold(meter.tag))) is None:
            hint = suggestion(meter.tag, self.data.signals)
            words = f"{self.data.source} has no tag '{meter.tag}'{hint if 'did you mean' in hint else '.'}"
            self.notices.append(Notice(words, "no_reading", meter.tag))
            return NO_SAMPLES
        signal, stated = self.data.signals[column], self.data.units.get(column)
        if stated and meter.unit and stated != meter.unit:
            with at(f"{self.data.source}, tag '{column}'"):
                signal = replace(signal, values=signal.values * ratio_of(stated, meter.unit))
        # A peak is flow that passed, and a still tank is no fault, so only the checks that were asked for apply.
        if given := meter.checks.model_fields_set & {"min", "max", "spike", "frozen_after"}:
            unasked = {key: off for key, off in (("spike", 0), ("frozen_after", "never")) if key not in given}
            signal = checked(signal, meter.checks.model_copy(update=unasked))
        if meter.kind == "rate" and "frozen_after" not in given and not meter.checks.stepped:
            signal = signal.marked(_frozen(signal), FROZEN)
        if len(signal.reasons):
            first = self.when(signal.times[signal.is_bad][0])
            words = f"{meter.tag} has {counted(len(signal.reasons), 'bad sample')}; the first, at {first}, is"
            self.notices.append(Notice(f"{words} '{signal.reasons[0]}'.", "bad_samples", meter.tag))
        return signal

    def _clock(self, signal: Signal) -> tuple[np.ndarray, float]:
        """Return a signal's times in hours from the first of any tag, and its usual interval."""
        if id(signal.times) not in self._clocks:
            hours = (signal.times - self.first) / HOUR
            steps = np.diff(hours)
            self._clocks = {
                id(signal.times): (hours, float(np.median(steps[steps > 0])) if steps.any() else 0.0)
            }
        return self._clocks[id(signal.times)]

    def _good(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a meter's good samples and their hours. Of samples that share a time, keep the last."""
        signal = self.signals[k]
        times, values = self._clock(signal)[0][~signal.is_bad], signal.values[~signal.is_bad]
        is_last = np.diff(times, append=np.inf) > 0
        return times[is_last], values[is_last]

    def _counted(self, k: int) -> integrals.Counted | None:
        meter, (times, counts) = self.meters[k], self._good(k)
        if len(times) < 2:
            return None
        with at(f"{self.data.source}, tag '{meter.tag}'"):
            count = totaliser(times, counts, meter.unit, meter.rollover)
        self.notices += self._on_count(meter, count)
        return count

    def _on_count(self, meter: Meter, count: integrals.Counted) -> Iterator[Notice]:
        for found, words, severity in (
            (count.has_rolled, "rolled over {}.", "note"),
            (count.is_lost, "was reset or jumped {}. Its rate before and after stands for that step.", ""),
        ):
            if found.any():
                first = self.when(self.first + round(count.times[1:][found][0] * HOUR))
                when = f"by {first}" if found.sum() == 1 else f"{found.sum():,} times, first by {first}"
                yield Notice(f"{meter.tag} {words.format(when)}", "totaliser", meter.tag, severity)

    def when(self, time: int) -> str:
        """Format a time on the clock of the data's own zone."""
        stamp, zone = self.data.timestamp(time), zone_of(self.data.form.get("timezone", "?"))
        return str((stamp.tz_convert(zone) if zone and self.data.is_utc else stamp).isoformat())

    def span(self, zone: tzinfo | None = None) -> tuple[int, int]:
        """Return the time that the samples cover. `zone` is that of the plant's clock, if it is not the data's own."""
        first, last, zone = self.first, self.last, zone or zone_of(self.data.form.get("timezone", "?"))
        for meter, signal in zip(self.meters, self.signals, strict=True) if self.averages else ():
            if meter.kind == "rate" and len(signal):
                outer = self._outer_end(int(signal.times[0]), int(signal.times[-1]), zone)
                first, last = min(first, outer), max(last, outer)
        return first, last

    def _outer_end(self, first: int, last: int, zone: tzinfo | None) -> int:
        """Find the far end of the first or last row of averages, by the true length of its day or month."""
        sign, time = (-1, first) if self.averages == "end" else (1, last)
        days = round(self.interval / 24)
        is_monthly = 28 <= days <= 31
        if not (is_monthly or (days and abs(self.interval - 24 * days) <= 1)):
            return time + sign * round(self.interval * HOUR)
        zone = zone if self.data.is_utc else None
        stamps = pd.to_datetime([first, last, time], unit="us", utc=True).tz_convert(zone).tz_localize(None)
        step: pd.DateOffset = pd.DateOffset(days=days)
        if is_monthly and stamps.is_month_end.all():
            step = pd.offsets.MonthEnd()
        elif is_monthly and stamps[0].day == stamps[1].day:
            step = pd.DateOffset(months=1)
        outer = (stamps[2] + sign * step).tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
        return int(outer.value) // 1000

    def over(self, edges: np.ndarray) -> PeriodReadings:
        """Average each meter over the periods between these times, which are in microseconds."""
        hours = (edges - self.first) / HOUR
        values, filled, opening, closing = np.zeros((4, len(self.meters), len(edges) - 1))
        for k, meter in enumerate(self.meters):
            if self.signals[k].is_bad.all() or (meter.kind == "count" and self._counts[k] is None):
                values[k] = np.nan
            elif meter.kind == "stock":
                stock, moved = integrals.stocks(*self._good(k), hours)
                levels = _levels(stock, 1.0)
                ends = np.hypot(meter.uncertainty.absolute + meter.uncertainty.relative * levels, moved)
                values[k], opening[k], closing[k] = (
                    x / np.diff(hours) for x in (np.diff(stock), ends[:-1], ends[1:])
                )
            else:
                values[k], filled[k] = self._means(k, hours)
        factors = np.array([meter.factor for meter in self.meters])[:, None]
        values, filled, opening, closing = (factors * x for x in (values, filled, opening, closing))
        sigmas, typical = np.hypot(opening, closing), _usual(values)
        for k, meter in enumerate(self.meters):
            if meter.kind != "stock":
                share = meter.uncertainty.relative * _levels(values[k], typical)
                sigmas[k] = np.hypot(meter.factor * meter.uncertainty.absolute + share, filled[k])
        is_read = ~np.isnan(values)
        sigmas, opening, closing = (np.where(is_read, x, 0.0) for x in (sigmas, opening, closing))
        return PeriodReadings(*(np.ascontiguousarray(x.T) for x in (values, sigmas, opening, closing)))

    def _means(self, k: int, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Average one rate or totaliser over each period. Also return the sigma that comes from filling its gaps."""
        if count := self._counts.get(k):
            times, samples, means = count.times[:-1], count.rates, integrals.mean_counts(count, edges)
        else:
            checks, samples = self.meters[k].checks, self.signals[k].values
            times, interval = self._clock(self.signals[k])
            # A tag with a few samples far apart has gaps, unless it is known to hold its value.
            interval = (interval if checks.stepped else min(interval, 4 * self.interval)) or self.interval
            bridge, hold = max(integrals.NEAR, _MISSED * interval), interval
            if self.averages:
                bridge = 1.5 * interval
                if self.averages == "end":
                    before = np.append(-np.inf, times[:-1])
                    times = np.where(times - before <= bridge, before, times - interval)
            if "max_age" in checks.model_fields_set:
                bridge = hold = checks.age_limit / HOUR
            means = integrals.mean_rates(
                times, samples, edges, checks.stepped or bool(self.averages), bridge, hold
            )
        is_read, filled = means.coverage >= LEAST_COVERAGE - 1e-9, np.zeros(len(edges) - 1)
        for p in np.flatnonzero(is_read & (means.doubt > _NO_GAP)).tolist():
            # In a gap the flow may have been anything that it was in this period or the two beside it.
            low, high = np.searchsorted(times, [2 * edges[p] - edges[p + 1], 2 * edges[p + 1] - edges[p]])
            around = samples[max(low - 1, 0) : high + 1]
            around = around[abs(around) <= _MOST_LEVEL * (_usual(around) or 1.0)]
            filled[p] = means.doubt[p] * np.sqrt(np.mean((around - means.values[p]) ** 2))
        return np.where(is_read, means.values, np.nan), filled


def as_rate(data: Readings, tag: str, unit: str, rollover: float | None) -> Readings:
    """Turn a totaliser's counts into its rate per hour, stamped at the end of each step."""
    column = next((column for column in data.signals if fold(column) == fold(tag)), None)
    with at(f"{data.source}, tag '{column}'"):
        if column is None or not is_amount(stated := data.units.get(column, unit)):
            return data
        signal = data.signals[column].take(~data.signals[column].is_bad)
        signal = signal.take(np.diff(signal.times, append=np.iinfo(np.int64).max) > 0)
        rates = NO_SAMPLES
        if len(signal) > 1:
            hours = (signal.times - signal.times[0]) / HOUR
            count = totaliser(hours, signal.values * ratio_of(stated, unit), unit, rollover)
            rates = replace(signal.take(np.isin(hours, count.times[1:])), values=count.rates)
            rates = rates.marked(count.is_lost, "the totaliser was reset")
    return replace(data, signals=data.signals | {column: rates}, units=data.units | {column: f"{unit}/h"})


def totaliser(times: np.ndarray, counts: np.ndarray, unit: str, rollover: float | None) -> integrals.Counted:
    """Turn good counts at distinct hours into rates. Refuse a tag that does not count upwards."""
    if rollover and np.median(counts) > rollover:
        raise InputError(f"it counts to {counts.max():g}, beyond its rollover of {rollover:g}")
    rises = np.diff(counts)
    falls = np.count_nonzero(rises < -_FLICKER * abs(counts[1:]))
    if falls > max(2, _MOST_FALLS * len(rises)):
        raise InputError(
            f"its unit, {unit}, makes it a totaliser, but it falls in {falls} of {len(rises)} steps; "
            f"if it is a rate, give it a unit such as {unit}/h"
        )
    return integrals.counted(times, counts, rollover)


def _usual(values: np.ndarray) -> float:
    sizes = abs(values[~np.isnan(values) & (values != 0)])
    return float(np.partition(sizes, middle := (len(sizes) - 1) // 2)[middle]) if len(sizes) else 0.0


def _levels(values: np.ndarray, otherwise: float) -> np.ndarray:
    """Clip the readings that a relative sigma is taken of: no meter is exact at zero, and no wild one excused."""
    usual = _usual(values) or otherwise or 1.0
    return np.clip(abs(values), _LEAST_LEVEL * usual, _MOST_LEVEL * usual)


def _frozen(signal: Signal) -> np.ndarray:
    """Find the repeats in long runs of one value other than zero, from a meter that is noisy at other times."""
    repeats = np.append(False, signal.values[1:] == signal.values[:-1])
    if np.count_nonzero(repeats) < _FROZEN_RUN:
        return np.zeros(len(signal), bool)
    starts = np.flatnonzero(~repeats)
    steps = np.diff(starts, append=len(signal)) - 1
    is_long = (steps >= _FROZEN_RUN) & (signal.times[starts + steps] - signal.times[starts] >= HOUR)
    others = ~is_long & ~np.isnan(signal.values[starts]) & (signal.values[starts] != 0)
    is_noisy = others.sum() >= max(_FROZEN_RUN, 2 * steps[others].sum())
    return np.repeat(is_long & is_noisy & (signal.values[starts] != 0), steps + 1) & repeats
