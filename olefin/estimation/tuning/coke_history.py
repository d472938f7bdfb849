"""One furnace's part of a plant's history, as medians over blocks of a few hours. All in SI."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from olefin.estimation.plant_window import tag_checks
from olefin.flowsheets.plant import Plant
from olefin.plant_data.conditioning.furnace_state import furnace_state
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.files.tables import fold
from olefin.plant_data.readings import Readings
from olefin.unit_models.cracking.coking_rate import DAY

BLOCK = 0.25  # days
SIGNALS = ("pressure_drop", "metal_temperature")
CONDITIONS = ("feed_flow", "steam_ratio", "outlet_temperature", "inlet_temperature", "outlet_pressure")
_MOST_DAYS = 200  # looked back over
_FROZEN_DAYS, _FROZEN_SAMPLES = 2, 6  # so long without a change is a dead meter, since coke never rests
_STEAM_RATIOS = 0.05, 2  # nothing cracks beyond these, so such a meter is faulty
_MICROSECONDS = DAY * SECOND  # in a day


class NoTrend(Exception):
    """The history cannot give this furnace a rate. The message says why."""


@dataclass(frozen=True)
class FurnaceHistory:
    """One furnace's `SIGNALS` and `CONDITIONS`. `blocks` is indexed by the day of each block's middle, up to 0."""

    blocks: pd.DataFrame
    is_stopped: np.ndarray
    is_blank: np.ndarray  # nothing was read

    @classmethod
    def of(cls, plant: Plant, data: Readings, furnace: str, end: int) -> "FurnaceHistory":
        """Reduce readings in their tags' units to blocks. `end` is the time of day 0."""
        keys = (*SIGNALS, *CONDITIONS, "steam_flow", "inlet_pressure")
        read = {key: own for key in keys if len(own := _medians(plant, data, f"{furnace}.{key}", end))}
        count = max((int(own.index.max()) + 1 for own in read.values()), default=0)
        table = pd.DataFrame(read, index=np.arange(count)[::-1], dtype=float)
        table.index = -BLOCK * (table.index + 0.5)
        is_stopped, is_blank = np.zeros(count, bool), table.isna().all(axis=1).to_numpy()
        if "feed_flow" in table:
            usual, feeds = (
                plant.furnaces[furnace].settings["feed_flow"].value,
                table["feed_flow"].ffill().bfill(),
            )
            is_stopped = np.array([furnace_state(feed, None, None, usual) != "running" for feed in feeds])
        if "steam_flow" in table and "steam_ratio" not in table:
            feed = table.get("feed_flow", plant[f"{furnace}.feed_flow"].value)
            table["steam_ratio"] = table["steam_flow"] / feed
        if "steam_ratio" in table:
            table["steam_ratio"] = table["steam_ratio"].where(table["steam_ratio"].between(*_STEAM_RATIOS))
        if "pressure_drop" not in table and {"inlet_pressure", "outlet_pressure"} <= set(table):
            table["pressure_drop"] = table["inlet_pressure"] - table["outlet_pressure"]
        table.loc[is_stopped] = np.nan
        table = table[[key for key in (*SIGNALS, *CONDITIONS) if key in table]].dropna(axis=1, how="all")
        return cls(table, is_stopped, is_blank)

    @property
    def conditions(self) -> pd.DataFrame:
        """The conditions in each block. One with no reading has those of the block before."""
        return self.blocks[[key for key in CONDITIONS if key in self.blocks]].ffill().bfill()


def _medians(plant: Plant, data: Readings, quantity: str, end: int) -> pd.Series:
    """Take the median of a quantity's good samples in each block, numbered back from the end."""
    columns, found = {fold(column): signal for column, signal in data.signals.items()}, []
    for name, checks in tag_checks(plant).items():
        if (tag := plant.tags[name]).quantity != quantity or fold(name) not in columns:
            continue
        signal, rule = columns[fold(name)], plant.quantities[quantity].rule
        days, raw = (end - signal.times[~signal.is_bad]) / _MICROSECONDS, signal.values[~signal.is_bad]
        values, is_kept = np.array([tag.unit.to_si(x) for x in raw.tolist()]), days < _MOST_DAYS
        if not quantity.endswith("_flow"):  # a range would take a stop for a bad sample
            is_kept &= raw >= (-np.inf if checks.min is None else checks.min)
            is_kept &= values >= (rule.low if rule else 0)
        is_kept &= (raw <= (np.inf if checks.max is None else checks.max)) & (
            values <= (rule.high if rule else np.inf)
        )
        if quantity.endswith(".feed_flow") and rule and 2 * (values > rule.high).sum() > len(values):
            raise NoTrend(f"most samples of {name} are more than any furnace takes, so check its unit")
        if quantity.endswith(SIGNALS) and len(raw):
            spells = pd.Series(days).groupby(np.cumsum(np.diff(raw, prepend=np.nan) != 0))
            length = spells.transform("max") - spells.transform("min")
            is_kept &= ((length < _FROZEN_DAYS) | (spells.transform("size") < _FROZEN_SAMPLES)).to_numpy()
        found.append(pd.Series(values[is_kept]).groupby((days[is_kept] // BLOCK).astype(int)).median())
    # Two meters differ by a bias, so they are not mixed: that would put a step where one drops out.
    return max(found, key=len, default=pd.Series(dtype=float))
