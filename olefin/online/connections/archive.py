"""The samples that a loop would have polled, from the OPC UA server's own history."""

import math
import time
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from olefin.messages import Notice, listing
from olefin.online.configuration import Configuration
from olefin.plant_data.conditioning.signals import Signal

if TYPE_CHECKING:
    from olefin.plant_data.opcua import Connection
    from olefin.plant_data.opcua_answers import NodeValue

_PATIENCE = 60.0  # s, for all tags together
_Sample = tuple[int, float, str]  # its time, its value, and why it is bad


class Archive:
    def __init__(self, configuration: Configuration, connection: "Connection", period: int) -> None:
        self._configuration, self._connection, self._period = configuration, connection, period
        self._samples: dict[str, list[_Sample]] = defaultdict(list)
        self._warnings: list[str] = []

    def fill(self, start: int, end: int, polled: list["NodeValue"], oldest: int) -> None:
        """Fill the gap between two polls, the later of which gave `polled`, and forget all before `oldest`."""
        from olefin.plant_data.opcua import ServerError
        from olefin.plant_data.opcua_history import NoHistory

        deadline, lost, cause = time.monotonic() + _PATIENCE, list[str](), ""
        found: dict[str, list[NodeValue]] = {}

        def is_late() -> bool:
            return time.monotonic() > deadline

        for (name, node), now in zip(self._configuration.nodes.items(), polled, strict=True):
            self._samples[name] = [own for own in self._samples[name] if oldest <= own[0] <= start]
            try:
                if is_late():
                    raise NoHistory("it took too long")
                values = self._connection.history(node, start, end, is_late)
            except (NoHistory, ServerError) as error:
                lost, cause = [*lost, name], cause or str(error)
                deadline = -math.inf if isinstance(error, ServerError) else deadline
            else:
                found[name] = [*values, now]
        # The present value stands since its last change, but alone it must not fill a window.
        for name, values in found.items() if any(len(own) > 1 for own in found.values()) else ():
            self._samples[name] += self._as_polled(name, values, start, end)
        if lost:
            words = f"The server's history of {listing(lost)} was not used ({cause}), so polls must fill the window."
            self._warnings = [Notice(words, "file_remark")]

    def _as_polled(self, name: str, found: list["NodeValue"], start: int, end: int) -> list[_Sample]:
        """Take the last sample of each period. An archive holds only changes, so a value that may stand is repeated."""
        timed = sorted(
            (own for own in found if own.changed and own.changed < end), key=lambda own: own.changed or 0
        )
        last = {-(-max(own.changed or 0, start) // self._period): own for own in timed}
        is_stepped, samples, held = self._configuration.checks[name].stepped, [], None
        for slot in range(-(-start // self._period), -(-end // self._period) + 1):
            new = last.get(slot)
            if new and (new.changed or 0) > start:
                samples.append((new.changed or 0, new.number, new.reason))
            elif (
                (held := new or held)
                and (is_stepped or held.number == 0)
                and start < slot * self._period < end
            ):
                samples.append((slot * self._period, held.number, held.reason))
            held = new or held
        return samples

    def joined(self, name: str, polls: Signal) -> Signal:
        if not (samples := self._samples[name]):
            return polls
        times, values = (np.array([own[k] for own in samples]) for k in (0, 1))
        reasons = np.array([reason for _, value, reason in samples if math.isnan(value)], object)
        parts = zip((times, values, reasons), (polls.times, polls.values, polls.reasons), strict=True)
        times, values, reasons = map(np.concatenate, parts)
        return Signal(times, values, reasons, np.zeros(len(times), np.int32)).in_order()

    def new_warnings(self) -> list[str]:
        """Return the warnings since the last call."""
        warnings, self._warnings = self._warnings, []
        return warnings
