"""Writing set points: the last checks, the write, reading it back, and undoing one that only partly landed."""

import math
import socket
import time
from collections.abc import Container, Mapping
from dataclasses import replace

from olefin.errors import InputError
from olefin.messages import listing
from olefin.online.configuration import Configuration
from olefin.online.connections.sources import ServerSource
from olefin.online.cycle import is_same
from olefin.online.records import Cycle, Inputs
from olefin.online.storage.locks import SHARED, FileLocks, digest
from olefin.online.unconfirmed import confirmed, remembered
from olefin.plant_data.conditioning.checks import checked
from olefin.plant_data.exports.times import seconds_in
from olefin.plant_data.opcua import ServerError
from olefin.plant_data.opcua_answers import NOT_SENT, WriteFailure

_READ_BACK_PAUSE = 0.1  # s between readings of a new set point
_ROUNDING = 1e-9  # of a move limit, by which a target that stands on it may seem to pass it


class Writer:
    def __init__(self, configuration: Configuration, source: ServerSource) -> None:
        self._configuration, self._source, self._connection = configuration, source, source.connection
        self._controllers, server = configuration.settings.controllers, source.connection.settings
        self._nodes = {name: str(controller.node) for name, controller in self._controllers.items()}
        self._locks: FileLocks | None = None
        self._locked: list[str] = []
        if not self._controllers:
            raise InputError("online.controllers: writing needs at least one")
        if lacking := [name for name, controller in self._controllers.items() if controller.node is None]:
            raise InputError(f"online.controllers.{lacking[0]}.node: writing needs it")
        if server.security == "none" and not server.is_loopback:
            raise InputError("online.opcua.security: writing to another computer needs a signed connection")
        if configuration.settings.clock == "source" and not server.is_loopback:
            raise InputError(
                "online.clock: writing to another computer needs this one's clock, to see stale data"
            )

    def close(self) -> None:
        if self._locks:
            self._locks.release()

    def held(self) -> dict[str, float]:
        """Read the controllers' set points. Those that cannot be read are left out."""
        try:
            found = self._connection.read_settings(list(self._nodes.values()))
        except ServerError:
            return {}
        return {n: x.number for n, x in zip(self._nodes, found, strict=True) if not math.isnan(x.number)}

    def objection(self, cycle: Cycle, inputs: Inputs, now: int) -> str:
        """Say why the moves must not be written, or nothing if they may. The source must have just been polled."""
        try:
            return (
                self._of_readings(cycle, inputs, now)
                or self._of_server(cycle)
                or self._of_moves(cycle, inputs)
            )
        except ServerError as error:
            return f"{error}."

    def write(self, cycle: Cycle) -> Cycle:
        """Send the moves. Unless all of them show, put back every one that did or still may land."""
        before, targets = cycle.moves["before"].to_dict(), cycle.moves["target"].to_dict()
        failures = self._send(targets)
        refused = {name for name, failure in failures.items() if not failure.may_land}
        after = self._read_back(targets, refused)
        statuses = dict.fromkeys(targets, "not confirmed") | {n: x.status for n, x in failures.items()}
        outcomes = {n: "written" if _stands(after, n, x) else statuses[n] for n, x in targets.items()}
        if not (failed := [name for name, outcome in outcomes.items() if outcome != "written"]):
            told = [f"The server answered {_by_status(failures)}, but every value was read back."]
            return _ended(cycle, "written", after, outcomes, *(told if failures else ()))
        causes = listing(f"{name} ({outcomes[name]})" for name in failed)
        reason = f"The write failed for {causes}."
        # Part of a move may break a limit that the whole of it keeps. A value that is not ours is left alone.
        moved = [name for name in targets if name in after and not _stands(after, name, before[name])]
        ours = [
            name
            for name in moved
            if name not in failed
            or (name not in refused and _is_between(after[name], before[name], targets[name]))
        ]
        # One that does not show may still land, even after its old value, so no reading can confirm its return.
        unseen = [name for name in failed if name not in refused and name not in moved]
        if ours or unseen:
            old = {name: before[name] for name in (*ours, *unseen)}
            failures = self._restore(old)
            after = self._read_back(old, {name for name, failure in failures.items() if not failure.may_land})
            outcomes |= {name: "undone" for name in ours if _stands(after, name, before[name])}
            reason += f" Putting back was answered {_by_status(failures)}." if failures else ""
        if not unseen and all(_stands(after, name, value) for name, value in before.items()):
            return _ended(cycle, "undone", after, outcomes, f"{reason} Every set point is back as it was.")
        reason += f" The new value may still land for {listing(unseen)}." if unseen else ""
        writing = "partial" if targets.keys() <= after.keys() and not unseen else "unknown"
        return _ended(cycle, writing, after, outcomes, f"{reason} CHECK THE SET POINTS.")

    def _send(self, values: Mapping[str, float]) -> dict[str, WriteFailure]:
        try:
            failures = self._connection.write({self._nodes[name]: value for name, value in values.items()})
        except Exception as error:  # whatever it was, the request may have left
            return dict.fromkeys(values, WriteFailure(str(error) or type(error).__name__, may_land=True))
        return {name: failures[self._nodes[name]] for name in values if self._nodes[name] in failures}

    def _restore(self, values: Mapping[str, float]) -> dict[str, WriteFailure]:
        """Send the old values back, each only once. Unlike a move, this goes on after a request that failed."""
        failures = self._send(values)
        unsent = {name: values[name] for name, failure in failures.items() if failure == NOT_SENT}
        if not 0 < len(unsent) < len(values):
            return failures
        return {name: x for name, x in failures.items() if name not in unsent} | self._restore(unsent)

    def _read_back(self, values: Mapping[str, float], refused: Container[str]) -> dict[str, float]:
        """Read the set points until the new values show or the time is up. A gateway shows them only after a scan."""
        deadline = time.monotonic() + seconds_in(self._connection.settings.timeout)
        while True:
            after = self.held()
            if time.monotonic() > deadline or all(
                n in after if n in refused else _stands(after, n, x) for n, x in values.items()
            ):
                return after
            time.sleep(_READ_BACK_PAUSE)

    def _of_readings(self, cycle: Cycle, inputs: Inputs, now: int) -> str:
        configuration, signals = self._configuration, self._source.readings().signals
        if self._source.problem:
            return self._source.problem
        if not 0 <= now - inputs.time <= configuration.every + configuration.window / 4:
            return "The answer is too old to write."
        needed = cycle.meters.index.difference(configuration.settings.optional_tags)
        newest = {name: checked(signals[name], configuration.checks[name]) for name in needed}
        if bad := [f"{name} ({signal.reasons[-1]})" for name, signal in newest.items() if signal.is_bad[-1]]:
            return f"The newest sample is bad for {listing(bad)}."
        if lagging := self._source.lagging(list(cycle.moves.index)):
            return f"The server has not renewed {listing(lagging)} lately."
        return ""

    def _of_server(self, cycle: Cycle) -> str:
        if (node := self._connection.settings.permit_node) is not None:
            (permit,), own = self._connection.read_settings([node]), socket.gethostname()
            if permit.value is None:
                return f"The permit node cannot be read ({permit.status})."
            if not isinstance(permit.value, str) or permit.value.strip().casefold() != own.casefold():
                return f"The permit node does not hold this computer's name, {own}."
        nodes = [self._nodes[name] for name in cycle.moves.index]
        if obstacles := self._connection.obstacles(nodes):
            return "Cannot write to " + listing(f"{node} ({why})" for node, why in obstacles.items()) + "."
        identities = self._connection.identities(list(self._nodes.values()))
        read = self._connection.identities(list(self._configuration.nodes.values()))
        if len(set(identities) - set(read)) < len(identities):
            return "Two controllers, or a controller and a tag, name one node."
        if self._locks is None or identities != self._locked:
            self.close()
            self._locks = FileLocks(SHARED / f"olefin-{digest(name)[:24]}.lock" for name in identities)
            self._locked = identities
        return "" if self._locks.take() else "Another loop on this computer holds the set points' lock."

    def _of_moves(self, cycle: Cycle, inputs: Inputs) -> str:
        held = self.held()
        for name, move in cycle.moves.iterrows():
            controller = self._controllers[name]
            if name not in held or name not in inputs.held:
                return f"The set point of {name} cannot be read."
            if not is_same(held[name], move["before"]):
                return f"The set point of {name} was changed during the cycle."
            if not controller.min <= move["target"] <= controller.max:
                return f"The new set point of {name} is outside its min and max."
            if not abs(move["target"] - move["before"]) <= controller.move * (1 + _ROUNDING):
                return f"The new set point of {name} is beyond its move limit."
        return ""


def _stands(after: Mapping[str, float], name: str, value: float) -> bool:
    return name in after and is_same(after[name], value)


def _is_between(value: float, a: float, b: float) -> bool:
    return min(a, b) <= value <= max(a, b)


def _by_status(failures: Mapping[str, WriteFailure]) -> str:
    return listing(f"{failure.status} for {name}" for name, failure in failures.items())


def _ended(
    cycle: Cycle, writing: str, after: Mapping[str, float], outcomes: Mapping[str, str], *why: str
) -> Cycle:
    names = cycle.moves.index
    moves = cycle.moves.assign(
        after=[after.get(n, math.nan) for n in names], outcome=[outcomes[n] for n in names]
    )
    memory = cycle._memory | {"held": cycle._memory["held"] | dict(after)}
    cycle = replace(cycle, writing=writing, moves=moves, reasons=(*cycle.reasons, *why), _memory=memory)
    return confirmed(cycle) if writing in ("written", "undone") else remembered(cycle)
