"""Telling from a furnace's readings whether it is cracking."""

import math
from typing import Literal

from olefin.errors import InputError

FurnaceState = Literal["running", "decoking", "off", "unclear"]

_LEAST_FEED, _NO_FLOW = 0.25, 0.05  # as shares of the usual feed; a shut meter seldom reads exactly zero
_CRACKING, _COLD = 973.15, 773.15  # K at the coil outlet: 700 and 500 degC


def furnace_state(
    feed: float | None, steam: float | None, outlet_temperature: float | None, usual_feed: float
) -> FurnaceState:
    """Tell whether a furnace is running, decoking or off.

    The flows are in any one unit, and the temperature in kelvin. None or NaN is a tag with no value.

    "unclear" is a furnace on its way up or down, readings that contradict each other, or too few of them. Hot steam
    standby reads like decoking, and so does a running furnace whose only feed meter has failed to zero.
    """
    if not 0 < usual_feed < math.inf:
        raise InputError(f"the usual feed must be above zero, not {usual_feed}")
    # Every comparison with NaN is false, so a missing value supports no verdict.
    feed, steam, outlet = (
        math.nan if value is None else value for value in (feed, steam, outlet_temperature)
    )
    feed, steam = feed / usual_feed, steam / usual_feed
    if feed >= _LEAST_FEED:
        return "unclear" if outlet < _CRACKING or steam <= _NO_FLOW else "running"
    if outlet < _COLD and not feed > _NO_FLOW:
        return "off"
    if abs(feed) <= _NO_FLOW and steam <= _NO_FLOW:
        return "off"
    return "decoking" if abs(feed) <= _NO_FLOW and steam > _NO_FLOW and outlet >= _COLD else "unclear"
