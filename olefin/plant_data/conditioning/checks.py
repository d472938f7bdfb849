"""The checks that mark a sample as out of range, a spike or frozen, with each tag's settings for them."""

from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from olefin.errors import InputError
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.toml_file import Section

OUT_OF_RANGE, SPIKE, FROZEN = "out of range", "spike", "frozen"

LEAST_COVERAGE = 0.75
_USUALLY_FROZEN_AFTER = "1 h"
_FEWEST_FOR_SPIKES = 10
_MAD_TO_SIGMA = 1.4826


class TagChecks(Section):
    """The checks on one tag's samples. Numbers are in the tag's unit, and durations are texts such as "30 min".

    Raises
    ------
    ValueError
        If a key is unknown or a value is out of range.
    """

    min: float | None = Field(default=None, description="a sample below it is out of range")
    max: float | None = Field(default=None, description="a sample above it is out of range")
    stepped: bool = Field(
        default=False, description="an analyser or set point, which holds its value until the next"
    )
    max_age: str = Field(
        default="30 min",
        description="how long a sample stands; raise it for a compressed archive, where a gap means no change",
    )
    frozen_after: str | None = Field(
        default=None,
        description='equal samples for this long are frozen, or `"never"`; '
        "by default 1 h, unless the tag is stepped or reads zero",
    )
    spike: float = Field(
        default=8.0,
        ge=0,
        description="one or two samples this many sigmas of noise from their neighbours are left out; "
        "0 turns it off. Stepped tags and the newest sample are exempt",
    )
    steady: bool = Field(default=True, description="whether the tag counts in the steady-state test")
    steady_band: float | None = Field(
        default=None,
        ge=0,
        description="a tag that stays within a band this wide is steady, and has no spikes",
    )
    noise_correlation: float = Field(
        default=0.5,
        ge=0,
        lt=1,
        description="the most that its noise is correlated from one sample to the next",
    )

    @field_validator("max_age")
    @classmethod
    def _is_duration(cls, given: str) -> str:
        seconds_in(given)
        return given

    @field_validator("frozen_after")
    @classmethod
    def _is_duration_or_never(cls, given: str | None) -> str | None:
        if given is not None and given != "never":
            seconds_in(given)
        return given

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise InputError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self

    @property
    def age_limit(self) -> float:
        """The duration `max_age`, in microseconds."""
        return seconds_in(self.max_age) * SECOND

    @property
    def longest_hold(self) -> float:
        """The longest time for which one sample counts in a mean, in microseconds."""
        return self.age_limit

    @property
    def least_coverage(self) -> float:
        """The share of a window that good samples must cover for the tag to have a mean."""
        return LEAST_COVERAGE

    @property
    def fewest_frozen(self) -> int:
        """The fewest equal samples that can count as frozen."""
        return 3

    @property
    def frozen_limit(self) -> float | None:
        """The time after which equal samples are frozen, in microseconds. None if they never are."""
        if self.frozen_after == "never" or (self.frozen_after is None and self.stepped):
            return None
        return seconds_in(self.frozen_after or _USUALLY_FROZEN_AFTER) * SECOND


def checked(signal: Signal, checks: TagChecks) -> Signal:
    """Mark the samples that are out of range, frozen or spikes as bad, each for that reason."""
    low, high = -np.inf if checks.min is None else checks.min, np.inf if checks.max is None else checks.max
    signal = signal.marked((signal.values < low) | (signal.values > high), OUT_OF_RANGE)
    for reason, find in ((FROZEN, _frozen), (SPIKE, _spikes)):
        good, found = ~signal.is_bad, np.zeros(len(signal), bool)
        found[good] = find(signal.times[good], signal.values[good], checks)
        signal = signal.marked(found, reason)
    return signal


def _spikes(times: np.ndarray, values: np.ndarray, checks: TagChecks) -> np.ndarray:
    """Find runs of one or two samples that lie far from the median of the five around them.

    A step is no spike, and neither is the newest sample, which may be the start of one.
    """
    if checks.stepped or not checks.spike or len(values) < _FEWEST_FOR_SPIKES:
        return np.zeros(len(values), bool)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, "edge"), 5)
    steps = np.abs(np.diff(values))
    # A coarse meter mostly repeats itself, and its smallest step then stands in for the noise.
    resolution = steps[steps > 0].min() if np.count_nonzero(steps) > 4 else 0.0
    noise = max(_MAD_TO_SIGMA * np.median(steps) / np.sqrt(2), resolution / 2)
    is_far = np.abs(values - np.median(around, axis=1)) > max(checks.spike * noise, checks.steady_band or 0.0)
    # In a compressed archive, two samples can stand for a long excursion.
    return is_far & (np.gradient(times) <= 3 * np.median(np.diff(times)))


def _frozen(times: np.ndarray, values: np.ndarray, checks: TagChecks) -> np.ndarray:
    """Find every sample of each run of equal ones that lasts too long."""
    if (limit := checks.frozen_limit) is None or not len(values):
        return np.zeros(len(values), bool)
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(values))
    is_frozen = (counts >= checks.fewest_frozen) & (times[starts + counts - 1] - times[starts] >= limit)
    if checks.frozen_after is None:
        is_frozen &= values[starts] != 0  # a shut line
    return np.repeat(is_frozen, counts)
