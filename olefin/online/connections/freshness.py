"""Whether an OPC UA server still follows a tag, told from its two times."""

import math
from typing import TYPE_CHECKING

from olefin.plant_data.conditioning.checks import FROZEN, TagChecks

if TYPE_CHECKING:
    from olefin.plant_data.opcua_answers import NodeValue


class Freshness:
    """The watch on one tag's two timestamps. `age` is that of its newest poll, in microseconds."""

    def __init__(self, checks: TagChecks) -> None:
        self._checks, self.age = checks, math.inf
        self._last: NodeValue | None = None
        self._since = 0  # the first poll that gave the present value
        self._is_confirmed = False  # the server has been seen to renew its time while the value stood still

    def fault_of(self, found: "NodeValue", now: int) -> str:
        """Say why this poll is a bad sample, or nothing if it is good."""
        last, self._last = self._last, found
        if last is None or found.number != last.number:
            self._since = now
        elif found.changed and found.changed == last.changed and found.confirmed != last.confirmed:
            self._is_confirmed = True
        # A server that gives no time is left to the frozen check.
        self.age = min((abs(now - time) for time in (found.changed, found.confirmed) if time), default=0)
        if found.number == 0 and not self._is_confirmed:
            self.age = 0  # a shut line reads zero for ever, and some servers renew neither time
        if math.isnan(found.number):
            return found.reason
        if self.age > self._checks.age_limit:
            return f"not renewed within {self._checks.max_age}"
        return FROZEN if self._was_frozen_before(found, now) else ""

    def _was_frozen_before(self, found: "NodeValue", now: int) -> bool:
        """Tell from the source time whether the tag froze before the loop began to poll it.

        Some servers stamp every answer afresh, and the frozen check sees nothing from before the first poll. The
        source's clock may be wrong, so the value must also be seen to stand still.
        """
        limit = self._checks.frozen_limit
        if (
            limit is None
            or found.changed is None
            or (found.number == 0 and self._checks.frozen_after is None)
        ):
            return False
        return self._checks.age_limit <= now - self._since < limit <= now - found.changed
