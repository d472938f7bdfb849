"""Where a running loop's readings come from: a growing file, a query, or an OPC UA server that it polls."""

import math
import time
from collections import deque
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING

import numpy as np

from olefin.errors import InputError
from olefin.online.condition import own_signals
from olefin.online.configuration import Configuration, Schedule, duration
from olefin.online.connections.archive import Archive
from olefin.online.connections.freshness import Freshness
from olefin.online.pacing import MOST_NEEDED, interval_of, is_slow
from olefin.plant_data.conditioning.signals import Signal
from olefin.plant_data.exports.dates import SECOND
from olefin.plant_data.exports.following import GrowingFile
from olefin.plant_data.files.options import option
from olefin.plant_data.readings import Readings

if TYPE_CHECKING:
    from olefin.plant_data.opcua_answers import NodeValue

_FURTHEST = 3 * 86_400 * SECOND  # within which even daily samples show their pace
_MOST_WARNINGS = 20  # of a file, between two cycles
_GAP = 2.5  # periods without a poll, after which the server's history is asked for


def computer_time() -> int:
    return time.time_ns() // 1000


def _kept(configuration: Schedule, interval: int = 0) -> int:
    """Return how much history to keep: enough for a cycle that starts late, with the samples before its window."""
    frozen = max(int(checks.frozen_limit or 0) for checks in configuration.checks.values())
    age = max(int(checks.age_limit) for checks in configuration.checks.values())
    usual = configuration.every + 2 * configuration.window + frozen + age
    return max(usual, configuration.every + MOST_NEEDED * interval) if is_slow(interval) else usual


def _time_of(data: Readings) -> int | None:
    """Return the present time by the source's own clock: the median of the tags' newest samples."""
    ends = [int(signal.times[-1]) for signal in data.signals.values() if len(signal)]
    return median_low(ends) if ends else None


class FileSource:
    def __init__(self, configuration: Schedule, path: Path) -> None:
        keep = f"{min(_kept(configuration) // SECOND + 1, 10**8)} s"
        self._file = GrowingFile(path, keep, **configuration.data.options)
        self._file._fewest = MOST_NEEDED
        self._has_own_clock = configuration.settings.clock == "source"
        self._data, self._warnings, self.problem = Readings({}, str(path), is_utc=True), dict[str, None](), ""

    def poll(self, at_once: bool = False) -> int | None:
        """Take in what is new, and give the present time if it is known. A file is always read at once."""
        try:
            data, self.problem = self._file.read(), ""
        except InputError as error:
            if not self._data.signals:
                raise
            data, self.problem = self._data, f"{error}."  # its samples go stale until the file is mended
        if data.signals and not data.is_utc:
            raise InputError(
                f"{data.source}: its times state no zone; {option('timezone')}, for a plant in its file's [data]"
            )
        self._data = replace(data, is_utc=True)
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings |= dict.fromkeys(data.warnings)
        if not self._has_own_clock:
            return computer_time()
        self.problem = self.problem or ("" if data.period else f"{data.source} has no samples yet.")
        return _time_of(data)

    def readings(self) -> Readings:
        """Return the samples, with the warnings since the last call."""
        warnings, self._warnings = (*self._warnings, *filter(None, [self.problem])), {}
        return replace(self._data, warnings=warnings)

    def close(self) -> None:
        """Do nothing, since the file is open only while it is read."""


class QuerySource:
    """A query as a source. Each poll asks for all that a cycle needs, so samples that arrive late are not missed."""

    def __init__(self, configuration: Schedule, path: Path) -> None:
        from olefin.plant_data.query_file import QueryFile

        self._configuration, self._query = configuration, QueryFile(path, configuration.data)
        self._data, self.problem = Readings({}, str(path), is_utc=True), ""
        self._span, self._has_answered = _kept(configuration), False
        self._due: int | None = None

    def poll(self, at_once: bool = False) -> int | None:
        """Ask the database, and return the time. On the computer's clock it is asked only when a cycle needs it."""
        from olefin.plant_data.sql import Unreachable

        now = computer_time() if self._configuration.settings.clock == "computer" else None
        due = None if now is None else now // self._configuration.every
        if at_once or due is None or due != self._due:
            self._due = due
            try:
                self._data, self.problem = self._asked(now), ""
                self._has_answered = True
            except InputError as error:
                if not (self._has_answered or isinstance(error, Unreachable)):
                    raise
                self.problem = f"{error}."
                # Older samples would pass a second check that has seen nothing.
                self._data = replace(self._data, signals={})
        if not (self._data.signals or self.problem):
            self.problem = f"{self._data.source} gives no recent samples."
        return _time_of(self._data) if now is None else now

    def _asked(self, now: int | None) -> Readings:
        """Run the query, looking further back until the samples show their pace."""
        if (newest := _time_of(self._data) if now is None else now) is None:
            return self._between(None, None)
        span = self._span
        while True:
            data = self._between(newest - span, now)
            interval = interval_of(own_signals(self._configuration, data), newest)
            self._span = _kept(self._configuration, interval) if interval else self._span
            wanted = self._span if interval else 8 * span if span < _FURTHEST else span
            if span >= wanted:
                return data
            span = wanted

    def _between(self, *ends: int | None) -> Readings:
        data = self._query.between(*(None if end is None else self._data.timestamp(end) for end in ends))
        if not data.is_utc:
            raise InputError(f"{data.source}: its times state no zone; {option('timezone')}")
        return data

    def readings(self) -> Readings:
        return replace(self._data, warnings=(*self._data.warnings, *filter(None, [self.problem])))

    def close(self) -> None:
        """Do nothing, since a connection lasts for one query."""


class ServerSource:
    """A polled OPC UA server. A sample has its poll's time, since the source time moves only when the value does."""

    def __init__(self, configuration: Configuration, folder: Path) -> None:
        from olefin.plant_data.opcua import Connection

        server = configuration.settings.opcua
        assert server is not None
        self._configuration, self._period = configuration, duration(server.sample_every)
        self.connection = Connection(server, folder, configuration.file.data.uncertain == "good")
        self._rows: deque[tuple[int, list[float], dict[int, str]]] = deque()
        self._watches = {name: Freshness(checks) for name, checks in configuration.checks.items()}
        self._next, self.problem = 0, ""
        self._kept = _kept(configuration, self._period)
        self._archive = Archive(configuration, self.connection, self._period)

    def poll(self, at_once: bool = False) -> int | None:
        from olefin.plant_data.opcua import SERVER_TIME, ServerError
        from olefin.plant_data.opcua_answers import microseconds

        now = computer_time() if self._configuration.settings.clock == "computer" else None
        if now is not None and not at_once and self._next - self._period <= now < self._next:
            return now
        try:
            if now is None:
                (clock,) = self.connection.read_settings([SERVER_TIME])
                if not isinstance(clock.value, datetime):
                    raise ServerError(f"the server does not give its time ({clock.status})")
                now = microseconds(clock.value)
            if at_once or not self._next - self._period <= now < self._next:
                self._next = (now // self._period + 1) * self._period
                since = max(self._rows[-1][0] if self._rows else 0, now - self._kept)
                polled = self._sample(now)
                # The second check must not be kept waiting.
                if self.connection.settings.history and not at_once and now - since > _GAP * self._period:
                    self._archive.fill(since, now, polled, now - self._kept)
                self.problem = ""
        except ServerError as error:
            self.problem = f"{error}."
        return now

    def lagging(self, tags: list[str]) -> list[str]:
        """List those of the tags that the server has not renewed lately, as of the newest poll."""
        limit = max(self._configuration.window / 10, 2 * self._period)
        return [name for name in tags if self._watches[name].age > limit]

    def _sample(self, now: int) -> list["NodeValue"]:
        self.connection.check_running()
        nodes, values, reasons = self._configuration.nodes, [], {}
        polled = self.connection.read(list(nodes.values()))
        for k, (name, found) in enumerate(zip(nodes, polled, strict=True)):
            if reason := self._watches[name].fault_of(found, now):
                reasons[k] = reason
            values.append(math.nan if reason else found.number)
        while self._rows and self._rows[-1][0] >= now:
            self._rows.pop()
        self._rows.append((now, values, reasons))
        while self._rows[0][0] < now - self._kept:
            self._rows.popleft()
        return polled

    def readings(self) -> Readings:
        times, lines = np.array([row[0] for row in self._rows], np.int64), np.zeros(len(self._rows), np.int32)
        signals = {
            name: Signal(
                times,
                np.array([values[k] for _, values, _ in self._rows], float),
                np.array([reasons[k] for _, _, reasons in self._rows if k in reasons], object),
                lines,
            )
            for k, name in enumerate(self._configuration.nodes)
        }
        signals = {name: self._archive.joined(name, signal) for name, signal in signals.items()}
        warnings = (*filter(None, [self.problem]), *self._archive.new_warnings())
        return Readings(signals, self.connection.settings.url, is_utc=True, warnings=warnings)

    def close(self) -> None:
        self.connection.close()
