"""One window of a plant's readings: each tag's mean, whether the plant was steady, and which furnaces ran.

The online cycle and the rows of a file both meet these checks.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from statistics import median

import numpy as np
import pandas as pd

from olefin.estimation.silent_feeds import reads_feed
from olefin.flowsheets.plant import Plant
from olefin.messages import Notice, code_of
from olefin.plant_data.conditioning import levels
from olefin.plant_data.conditioning.checks import TagChecks
from olefin.plant_data.conditioning.furnace_state import furnace_state
from olefin.plant_data.conditioning.meters import as_rate
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.conditioning.snapshot import GOOD, Snapshot, snapshot_between
from olefin.plant_data.files.tables import fold
from olefin.plant_data.loading import as_readings, read_data
from olefin.plant_data.readings import Readings

# The tests of steadiness that know no sigma, and so also see moves that are too small to matter.
_BY_NOISE_ALONE = ("autocorrelation", "variance ratio", "newest sample", "trend")
_FEWEST_FOR_NOISE = 6  # samples
_NOISE_MARGIN = 1.3  # on the median tag's noise, since about half the tags have more


def readings_for(
    plant: Plant, data: Readings | pd.DataFrame | Mapping[str, float] | str | os.PathLike[str]
) -> Readings:
    """Read data with the options of the plant file's [data] table, and give the reader's remarks their code."""
    options = plant.spec.tables.data.options
    read = read_data(data, **options) if isinstance(data, str | os.PathLike) else as_readings(data)
    remarks = tuple(text if code_of(text) else Notice(text, "file_remark") for text in read.warnings)
    return replace(read, warnings=remarks)


def tag_checks(plant: Plant) -> dict[str, TagChecks]:
    """Collect the checks of every tag that is not ignored."""
    file = plant.spec.tables
    ignored = set(map(fold, file.ignored_tags))
    return {
        name: file.data.checks_with(entry.checks)
        for name, entry in file.tags.items()
        if fold(name) not in ignored
    }


def in_tag_units(plant: Plant, data: Readings) -> Readings:
    """Convert readings to their tags' units, and a totaliser to its rate.

    A lone value with no time is a rate already.
    """
    tags = {name: plant.tags[name] for name in tag_checks(plant)}
    for name, tag in tags.items():
        if tag.counts and (data.is_dated or data.form):
            data = as_rate(data, name, tag.counts, tag.rollover)
    return data.in_units(
        {name: (tag.unit, plant.quantities[tag.quantity].kind) for name, tag in tags.items()},
        plant.spec.tables.data.standard_conditions,
    )


def plant_snapshot(
    plant: Plant, data: Readings, checks: Mapping[str, TagChecks], start: int, end: int
) -> tuple[Snapshot, dict[str, Signal]]:
    """Take a snapshot of readings in their tags' units, and return the checked samples behind each mean too.

    A tag also moves if it leaves its level by more than its sigma allows, which even a few samples can show.
    """
    snapshot, samples = snapshot_between(data, start, end, checks)
    tags = snapshot.tags.astype({"moves": object})
    values = {
        name: samples[name].values[~samples[name].is_bad]
        for name, state in tags["state"].items()
        if state == GOOD and checks[name].steady
    }
    values = {name: own for name, own in values.items() if len(own) > 1}
    sigmas = {name: sigma_of(plant, name, own) for name, own in values.items()}
    # Raw samples may be noisier than the sigmas, which are those of means. Then most tags show it.
    noises = {name: levels.slow_noise_of(own) for name, own in values.items() if sigmas[name]}
    shares = [noise / sigmas[name] for name, (noise, count) in noises.items() if count >= _FEWEST_FOR_NOISE]
    scale = max(1.0, _NOISE_MARGIN * median(shares or [0.0]))
    for name, own in values.items():
        sigma, band = sigmas[name], checks[name].steady_band or 0.0
        noise = levels.most_noise(own, sigma, scale * sigma)
        if not checks[name].stepped and levels.drifts(own, sigma, noise, band):
            tags.loc[name, ["moves", "failed_test"]] = True, "drift"
        elif levels.leaves_level(own, tags.loc[name, "mean"], sigma, noise, band, len(values)):
            tags.loc[name, ["moves", "failed_test"]] = True, "level"
    moving = tuple(name for name, moves in tags["moves"].items() if moves)
    return replace(snapshot, tags=tags, moving=moving, is_steady=snapshot.is_steady and not moving), samples


def moves_that_matter(plant: Plant, snapshot: Snapshot, samples: Mapping[str, Signal]) -> list[str]:
    """List the moving tags, without those whose move is lost in the meter's sigma. The online cycle allows none."""
    return [
        name
        for name in snapshot.moving
        if snapshot.tags.loc[name, "failed_test"] not in _BY_NOISE_ALONE
        or scatters(plant, name, samples[name])
    ]


def scatters(plant: Plant, name: str, samples: Signal) -> bool:
    """Tell whether a tag's good samples scatter by more than its sigma explains."""
    values = samples.values[~samples.is_bad]
    return bool(values.std() > levels.MATTERS * sigma_of(plant, name, values))


def sigma_of(plant: Plant, name: str, values: np.ndarray) -> float:
    """Return a tag's sigma at the level of these values. A shut feed's meter has the sigma of its usual flow."""
    tag, level = plant.tags[name], abs(float(np.median(values)))
    if reads_feed(plant, tag) and is_shut(plant, name, level):
        level = tag.unit.from_si(_usual_feed(plant, plant.quantities[tag.quantity].owner))
    return tag.uncertainty.at(level)


def is_shut(plant: Plant, name: str, reading: float) -> bool:
    """Tell whether a reading of this feed meter is too low for cracking."""
    tag = plant.tags[name]
    usual = _usual_feed(plant, plant.quantities[tag.quantity].owner)
    return furnace_state(tag.unit.to_si(reading), None, None, usual) != "running"


def furnace_states(plant: Plant, means: Mapping[str, float], tags: Collection[str]) -> dict[str, str]:
    """Tell each furnace's state from the means. One with no feed meter among the `tags` is as the plant file says."""
    spec, read = plant.spec, defaultdict(list)
    for name, mean in means.items():
        read[plant.tags[name].quantity].append(plant.tags[name].unit.to_si(mean))
    tagged = {plant.tags[name].quantity for name in tags}
    states: dict[str, str] = {}
    for name in spec.furnaces:
        if f"{name}.feed_flow" not in tagged:
            states[name] = "running" if name in spec.running else "off"
            continue
        usual = _usual_feed(plant, name)
        steam, outlet = (
            median(read[key]) if read[key] else None
            for key in (f"{name}.steam_flow", f"{name}.outlet_temperature")
        )
        found = set[str]()
        for feed in read[f"{name}.feed_flow"] or [np.nan]:
            # With no steam flow to tell decoking from off, a shut feed is off: the line-up is the same.
            is_low = furnace_state(feed, 0.0, None, usual) == "off"
            found.add(furnace_state(feed, 0.0 if steam is None and is_low else steam, outlet, usual))
        states[name] = found.pop() if len(found) == 1 else "unclear"
    return states


def _usual_feed(plant: Plant, furnace: str) -> float:
    furnaces = plant.spec.furnaces
    if "feed_flow" in furnaces[furnace].settings:
        return float(furnaces[furnace].settings["feed_flow"].value)
    return float(median(furnaces[name].settings["feed_flow"].value for name in plant.spec.running))
