"""Each furnace's coking rate, tuned to its own history, and the days that its run has left."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from olefin.errors import InputError, SolveError
from olefin.estimation.plant_window import in_tag_units, readings_for, tag_checks
from olefin.estimation.reconciliation import Reconciliation
from olefin.estimation.tuning.coke_history import BLOCK, CONDITIONS, SIGNALS, FurnaceHistory, NoTrend
from olefin.estimation.tuning.coke_response import CokeResponse
from olefin.estimation.tuning.coke_trend import LEAST_SPEED, Trend, fit_trend
from olefin.flowsheets.coke_run import followed_furnaces
from olefin.flowsheets.plant import Plant
from olefin.flowsheets.simulation import origin_of
from olefin.messages import Notice, listing
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings
from olefin.results import Result
from olefin.solvers.record import study
from olefin.unit_models.cracking.coking_rate import DAY

_LATEST = round(1 / BLOCK)  # the blocks whose conditions the forecast holds
_MODEL_ERROR = 0.02  # of the reduced coil's pace, as a share
_LONG_GAP = 2.0  # days
_OFFSET_READINGS = 7  # the latest of a pyrometer, whose median gives its offset
_USUAL_FACTORS = 0.1, 10  # a coking factor beyond these more likely comes from a wrong unit or coil
_SHOWN = {"pressure_drop": ("kPa", 1e-3, 0.0), "metal_temperature": ("degC", 1.0, -273.15)}
_COLUMNS = (
    "status reason fitted_to run_start decoke_seen days_run coking_factor coking_factor_low coking_factor_high "
    "metal_temperature_offset_K days_left days_left_low days_left_high ends_on readings left_out"
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CokeFit(Result):
    """Each furnace's fitted coking rate, and the days that its run has left.

    Attributes
    ----------
    furnaces : DataFrame
        A row for each furnace. One whose `status` is "not_fitted" has a `reason`, and no numbers.

        - `coking_factor`: the value for the plant file, with its interval's `_low` and `_high`.
        - `days_left`: from `time` to the end of the run, with `_low` and `_high`.
        - `ends_on`, `fitted_to`: the limit that comes first, and the reading that was fitted. Each is
          "pressure drop" or "metal temperature".
        - `run_start`, `days_run`, `decoke_seen`: when the run began, its days on feed, and whether the history
          shows that decoke.
        - `metal_temperature_offset_K`: the value for the plant file, if a pyrometer has a tag.
        - `readings`, `left_out`: how many 6-hour blocks were used, and how many were dropped as spikes.
    trends : DataFrame
        A row for each `furnace` and `day`, which counts up to 0 at `time`: the `measured` reading, that reading
        `corrected` to the latest conditions, the `fitted` trend and the `limit`, in `unit` (kPa or degC), and
        whether it `is_used`.
    confidence : float
        The chance that an interval holds the truth.
    time : str
        The time of the history's last sample, in ISO 8601.
    """

    furnaces: pd.DataFrame
    trends: pd.DataFrame
    confidence: float
    time: str

    def summary(self) -> str:
        ends = (
            f"{name} {row['days_left']:.1f} ({row['days_left_low']:.1f} to {row['days_left_high']:.1f})"
            if row["status"] == "ok"
            else f"{name} not fitted"
            for name, row in self.furnaces.iterrows()
        )
        return f"Days left from {self.time}, with {100 * self.confidence:g} % intervals: {', '.join(ends)}."


@study
def fit_coking(
    plant: Plant,
    history: Readings | pd.DataFrame | str | os.PathLike[str],
    state: Reconciliation | None = None,
    *,
    furnaces: Sequence[str] | None = None,
    signal: str | None = None,
    confidence: float = 0.9,
) -> CokeFit:
    """Fit each furnace's coking rate to the history of its present run, and forecast the run's end.

    Parameters
    ----------
    plant : Plant
        A plant with a `coking` table, and tags on its furnaces' pressure drops or metal temperatures.
    history : Readings, DataFrame, str or path
        Dated readings of its tags, best from before the last decoke.
    state : Reconciliation, optional
        The source of each feed's composition and of whatever else has no tag. By default the plant file is.
    furnaces : sequence of str, optional
        The furnaces to fit. By default, all that run.
    signal : {"pressure_drop", "metal_temperature"}, optional
        The reading to fit. By default it is the pressure drop, and the metal temperature where that fails.
    confidence : float
        The chance that an interval holds the truth, from 0.5 to 0.99.

    Returns
    -------
    CokeFit
        The rates and the days left. A furnace that cannot be fitted is listed with the reason.

    Raises
    ------
    InputError
        If the history cannot be used, or no furnace can be fitted to it.
    """
    if signal is not None and signal not in SIGNALS:
        raise InputError(f"signal is {' or '.join(SIGNALS)}, not '{signal}'")
    if not 0.5 <= confidence <= 0.99:
        raise InputError(f"confidence must lie between 0.5 and 0.99, not {confidence}")
    names = followed_furnaces(plant, furnaces)
    data, end = _dated(plant, history)
    warnings = list(data.warnings)
    rows, trends = dict[str, dict[str, Any]](), []
    with plant.study(state):
        for name in names:
            try:
                own = FurnaceHistory.of(plant, data, name, end)
                response, chosen, trend = _fitted(plant, name, own, [signal] if signal else SIGNALS)
            except (NoTrend, SolveError) as error:
                rows[name] = {"status": "not_fitted", "reason": str(error)}
                warnings.append(Notice(f"{name} was not fitted: {error}.", "coke_not_fitted", name))
                continue
            days_run = BLOCK * len(trend.ages)
            rows[name] = _forecast(plant, name, own, response, chosen, trend, confidence)
            rows[name] |= {"run_start": data.timestamp(end - round(days_run * DAY * SECOND)).isoformat()}
            trends.append(_trend_table(name, own, response, chosen, trend))
            if (
                chosen != SIGNALS[0]
                and not signal
                and f"{name}.{SIGNALS[0]}" in {t.quantity for t in plant.tags.values()}
            ):
                words = f"{name}: its pressure drop gave no rate, so its metal temperature was fitted."
                warnings.append(Notice(words, "coke_history", name))
            warnings += _doubts(name, own, chosen, trend, rows[name])
    if not trends:
        reasons = "; ".join(f"{name}: {row['reason']}" for name, row in rows.items())
        raise InputError(f"{data.source}: no furnace could be fitted. {reasons}")
    return CokeFit(
        furnaces=pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="furnace"), _COLUMNS.split()),
        trends=pd.concat(trends, ignore_index=True),
        confidence=confidence,
        time=data.timestamp(end).isoformat(),
        warnings=tuple(warnings),
        _origin=origin_of(plant),
    )


def _dated(plant: Plant, history: Any) -> tuple[Readings, int]:
    """Read the history in its tags' units, and find the time of its last sample."""
    data = readings_for(plant, history)
    tags = set(map(fold, tag_checks(plant)))
    ends = [int(own.times[-1]) for name, own in data.signals.items() if fold(name) in tags and len(own)]
    if not ends:
        raise InputError(
            f"{data.source}: none of its columns is a tag of {plant.source}, or none has a sample"
        )
    if not data.is_dated:
        raise InputError(f"{data.source}: a history needs the date and time of each row")
    return in_tag_units(plant, data), max(ends)


def _fitted(
    plant: Plant, name: str, history: FurnaceHistory, signals: Sequence[str]
) -> tuple[CokeResponse, str, Trend]:
    """Fit the first of the signals that gives a trend, or raise NoTrend with each one's reason."""
    if len(history.is_stopped) and history.is_stopped[-1]:
        raise NoTrend("it has no feed at the end of the history")
    if not (read := [signal for signal in signals if signal in history.blocks]):
        wanted = [f"{name}.{signal}" for signal in signals]
        if tags := [tag for tag, own in plant.tags.items() if own.quantity in wanted]:
            raise NoTrend(f"the history has no good sample of {listing(tags)} while it ran")
        raise NoTrend(f"no tag reads {' or '.join(wanted)}")
    conditions, reasons = history.conditions, []
    response = CokeResponse(plant.units[name], conditions.tail(_LATEST).median().to_dict(), conditions)
    for signal in read:
        try:
            return response, signal, fit_trend(history, response, signal, np.random.default_rng(0))
        except NoTrend as error:
            reasons.append(str(error))
    raise NoTrend(", and ".join(dict.fromkeys(reasons)))


def _metal_offset(history: FurnaceHistory, response: CokeResponse, trend: Trend) -> float:
    """Compute the latest pyrometer readings less the model, at the age that the pressure drop has given."""
    if "metal_temperature" not in history.blocks:
        return np.nan
    effects = response.effects(history.conditions)[:, trend.start :]
    raw = history.blocks["metal_temperature"].to_numpy()[trend.start :]
    misses = response.at_reference("metal_temperature", raw, effects, trend.ages)
    misses = (misses - response.reading("metal_temperature", trend.ages))[np.isfinite(raw)]
    return float(np.median(misses[-_OFFSET_READINGS:])) if len(misses) else np.nan


def _forecast(
    plant: Plant,
    name: str,
    history: FurnaceHistory,
    response: CokeResponse,
    signal: str,
    trend: Trend,
    confidence: float,
) -> dict[str, Any]:
    """Make a furnace's row of the result, with intervals from the draws of its trend."""
    random, count = np.random.default_rng(1), len(trend.speed)
    offset = (
        trend.offset
        if signal == "metal_temperature"
        else np.full(count, _metal_offset(history, response, trend))
    )
    ends = np.array(
        [
            np.full(count, response.age("pressure_drop", response.limits["pressure_drop"])),
            response.age("metal_temperature", response.limits["metal_temperature"] - np.nan_to_num(offset)),
        ]
    )
    speed = np.maximum(trend.speed, LEAST_SPEED) * np.exp(_MODEL_ERROR * random.standard_normal(count))
    way = np.maximum(ends.min(axis=0) - trend.age, 1e-6)
    days = random.wald(way / speed, (way / trend.walk) ** 2)  # when a walk with a drift first gets that far
    shares = [0.5, (1 - confidence) / 2, (1 + confidence) / 2]
    found = {
        "status": "ok",
        "reason": None,
        "fitted_to": signal.replace("_", " "),
        "decoke_seen": trend.is_decoke_seen,
        "days_run": BLOCK * float((~history.is_stopped[trend.start :]).sum()),
        "metal_temperature_offset_K": float(np.median(offset))
        + plant[f"{name}.metal_temperature_offset"].value,
        "ends_on": SIGNALS[int(np.median(ends, axis=1).argmin())].replace("_", " "),
        "readings": int(trend.is_used.sum()),
        "left_out": int((np.isfinite(trend.readings) & ~trend.is_used).sum()),
    }
    for key, draws in (("coking_factor", speed * plant[f"{name}.coking_factor"].value), ("days_left", days)):
        found |= zip(
            (key, f"{key}_low", f"{key}_high"), np.quantile(draws, shares).round(4).tolist(), strict=True
        )
    return found


def _trend_table(
    name: str, history: FurnaceHistory, response: CokeResponse, signal: str, trend: Trend
) -> pd.DataFrame:
    (unit, factor, zero), raw = _SHOWN[signal], history.blocks[signal].iloc[trend.start :]
    fitted = response.reading(signal, trend.ages) + np.median(trend.offset)
    columns = {"measured": raw.to_numpy(), "corrected": trend.readings, "fitted": fitted}
    shown = {key: factor * x + zero for key, x in (columns | {"limit": response.limits[signal]}).items()}
    return pd.DataFrame({"furnace": name, "day": raw.index, "unit": unit, **shown, "is_used": trend.is_used})


def _doubts(
    name: str, history: FurnaceHistory, signal: str, trend: Trend, row: dict[str, Any]
) -> Iterator[str]:
    def notice(words: str, severity: str = "") -> Notice:
        return Notice(f"{name}: {words}.", "coke_history", name, severity)

    if unread := [key for key in CONDITIONS if key not in history.blocks]:
        words = f"it has no good readings of {listing(unread)}, so any change there is not allowed for"
        yield notice(
            words, "" if {"feed_flow", "steam_ratio", "outlet_temperature"} & set(unread) else "minor"
        )
    if not trend.is_decoke_seen:
        yield notice("no decoke was found, so its run may have begun before the history", "minor")
    edges = np.flatnonzero(np.r_[True, ~history.is_blank[trend.start :], True])
    if (gap := BLOCK * (np.diff(edges).max() - 1)) > _LONG_GAP:
        yield notice(f"it is taken to have run on unchanged through a gap of {gap:g} d", "minor")
    if (age := BLOCK * int(trend.is_used[::-1].argmax())) > _LONG_GAP:
        yield notice(f"its last good reading is {age:g} d old")
    if signal == "metal_temperature":
        yield notice(
            "a rate that is fitted to the metal holds only with the plant file's coke_conductivity", "minor"
        )
    if not _USUAL_FACTORS[0] < row["coking_factor"] < _USUAL_FACTORS[1]:
        yield notice(
            f"a coking_factor of {row['coking_factor']:.3g} is unusual, so check the tag's unit and the coil"
        )
    if row["days_left"] < 1:
        yield Notice(f"{name} has less than a day of its run left.", "end_of_run", name)
