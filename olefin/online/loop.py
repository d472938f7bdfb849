"""The cycle on a timer."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from olefin.errors import InputError
from olefin.flowsheets.registry import UnitTypes
from olefin.online.condition import change_since, recent
from olefin.online.configuration import Configuration, Schedule
from olefin.online.connections.sources import FileSource, QuerySource, ServerSource
from olefin.online.cycle import run_cycle, unlearned
from olefin.online.history import History, history_of
from olefin.online.models import model_of, read_content
from olefin.online.records import Cycle, Inputs
from olefin.online.storage.store import LIVE, Store, StoreError
from olefin.online.streams import StreamOptions
from olefin.online.unconfirmed import remembered, reviewed
from olefin.plant_data.loading import is_query, is_saved_state
from olefin.plant_data.toml_file import at
from olefin.solvers.choice import check_solver, using

if TYPE_CHECKING:
    from olefin.online.connections.writing import Writer

_PAUSE = 0.2  # s between looks at the clock
_STORE_PAUSE = 5.0  # s before a store that failed is tried again
# Seconds from the last look at the readings to the write. A lock that is cut off lasts twice as long.
_LONGEST_WAIT = 30.0


def latest_of(store: Store, configuration: Schedule, mode: str) -> tuple[int | None, dict[str, Any]]:
    """Return the time of the plant's last stored cycle, and the memory that it left for the next."""
    last = store.latest(configuration.name, mode)
    if last is None:
        return None, {}
    return last.time, last.memory if last.content == configuration.content else unlearned(last.memory)


class Loop:
    """The online cycle on a timer. Use it in a `with` statement, which closes its connections and frees its locks.

    Parameters
    ----------
    plant_file : str or path
        A plant file, or a table of streams with tags. It is read once.
    store : str or path
        An SQLite file or a PostgreSQL URL, where every cycle is kept. It is made if it does not exist.
    data : str or path, optional
        A growing CSV file or a query file. By default the plant file's OPC UA server is polled.
    write : bool, default False
        Whether to write the controllers' set points to that server. By default the loop only advises.
    unit_types : optional
        Your own types of unit, as for `load_plant`.
    solver : str, default "auto"
        As for `optimize`.
    **options
        For a table of streams only: the keys of `StreamOptions`.

    Raises
    ------
    InputError
        If a file or the store cannot be used, another loop runs this plant on that store, or the settings do not
        allow writing.
    """

    def __init__(
        self,
        plant_file: str | os.PathLike[str],
        store: str | os.PathLike[str],
        data: str | os.PathLike[str] | None = None,
        write: bool = False,
        unit_types: UnitTypes = None,
        *,
        solver: str = "auto",
        **options: Unpack[StreamOptions],
    ) -> None:
        self._path, self._solver = Path(plant_file).absolute(), check_solver(solver)
        self._configuration = configuration = model_of(read_content(plant_file, options), unit_types)
        tables = {"nodes": options.get("nodes"), "correlations": options.get("correlations")}
        self._options = {**options, **{key: Path(path).absolute() for key, path in tables.items() if path}}
        self._source: FileSource | QuerySource | ServerSource
        self._writer: Writer | None = None
        self._last: int | None = None
        self._is_stopped, self._notice = False, ""
        if data is None and configuration.settings.opcua is None:
            remedy = ", or add an [online.opcua] table" * isinstance(configuration, Configuration)
            raise InputError(f"{plant_file}: give a data file to follow{remedy}")
        if data is not None and write:
            raise InputError("writing needs the readings of the OPC UA server itself, not those of a file")
        if is_saved_state(data):
            raise InputError(
                f"{data}: a loop needs samples, from a CSV file or a query, and not a saved state"
            )
        with ExitStack() as opened:
            if data is not None:
                self._source = (QuerySource if is_query(data) else FileSource)(configuration, Path(data))
            else:
                assert isinstance(configuration, Configuration)
                self._source = ServerSource(configuration, self._path.parent)
            opened.callback(self._source.close)
            if write and isinstance(self._source, ServerSource) and isinstance(configuration, Configuration):
                from olefin.online.connections import writing

                with at(plant_file):
                    self._writer = writing.Writer(configuration, self._source)
                opened.callback(self._writer.close)
            self._store = opened.enter_context(Store(store, create=True))
            self._claim()
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def step(self) -> Cycle | None:
        """Take in the new readings, and run a cycle if one is due. Cycles that were missed are not made up.

        Returns
        -------
        Cycle or None
            The cycle, which has been stored, or None if none was due. A failed solve is a cycle's status, not an error.

        Raises
        ------
        InputError
            If the store cannot be used at present, or the data file or query cannot be read from the start.
        """
        configuration = self._configuration
        if (now := self._source.poll()) is None:
            return None
        due = now - now % configuration.every
        if due == self._last:
            return None
        self._claim()
        last, memory = latest_of(self._store, configuration, LIVE)
        if last is not None and due <= last:
            self._last = due
            if due < last:
                raise StoreError(
                    f"{self._store.name} has a later cycle than the present time, so none is run"
                )
            return None
        data, held = (
            recent(configuration, self._source.readings(), due),
            self._writer.held() if self._writer else {},
        )
        inputs = Inputs(due, data, memory, held)
        with using(self._solver):
            cycle = run_cycle(configuration, inputs)
        if cycle.status == "ok" and isinstance(configuration, Configuration):  # a balance advises nothing
            cycle, now = self._checked_again(configuration, cycle, now)
        if self._writer:
            cycle = reviewed(cycle, held, configuration.settings.controllers)
        checked_at, unmoved = time.monotonic(), cycle._memory
        if self._is_edited():
            cycle = replace(
                cycle, warnings=("The plant file has changed; restart the loop to use it.", *cycle.warnings)
            )
        if self._notice:
            cycle = replace(cycle, warnings=(self._notice, *cycle.warnings))
        if self._writer:
            cycle = self._cleared(cycle, inputs, now)
        # Stored before anything is written, so that a kill can neither hide a write nor repeat it.
        self._claim()
        cycle = self._store.add(configuration.name, LIVE, configuration.content, inputs, cycle)
        self._last, self._notice = due, ""
        if self._writer and cycle.writing == "pending":
            # A busy store may have kept it waiting, and an operator may have acted meanwhile.
            objection = self._objection(cycle, inputs, now)
            if not objection and time.monotonic() - checked_at > _LONGEST_WAIT:
                objection = "The store or the server was so slow that the checks are out of date."
            if objection:
                cycle = replace(cycle, writing="withheld", reasons=(objection,), _memory=unmoved)
            else:
                cycle = self._writer.write(cycle)
            try:
                self._store.finish(cycle)
            except StoreError as error:
                cycle = replace(cycle, warnings=(f"The outcome was not stored: {error}.", *cycle.warnings))
        return cycle

    def run(
        self, on_cycle: Callable[[Cycle], None], on_trouble: Callable[[str], None], cycles: int | None = None
    ) -> None:
        """Run cycles until `stop` is called. A lost server, file or store is reported once, and waited for.

        Parameters
        ----------
        on_cycle : callable
            Called with each new `Cycle`.
        on_trouble : callable
            Called with a message when a source or the store is lost.
        cycles : int, optional
            Stop after so many cycles. By default there is no limit.

        Raises
        ------
        InputError
            If the data file or query cannot be read from the start.
        """
        done, reported = 0, ""
        while not self._is_stopped and (cycles is None or done < cycles):
            try:
                cycle, trouble, pause = self.step(), self._source.problem or self._notice, _PAUSE
            except StoreError as error:
                cycle, trouble, pause = None, f"{error}.", _STORE_PAUSE
            if trouble and trouble != reported:
                on_trouble(trouble)
            reported = trouble
            if cycle is not None:
                on_cycle(cycle)
                done += 1
            else:
                time.sleep(pause)

    def stop(self) -> None:
        """End `run`. A write that has begun is finished and read back, and no other is begun."""
        self._is_stopped = True

    def _history(self, last: int) -> History:
        return history_of(self._store, plant=self._configuration.name, mode=LIVE, last=last)

    def _claim(self) -> None:
        self._notice = self._store.claim(self._configuration.name, LIVE) or self._notice

    def _is_edited(self) -> bool:
        try:
            return not read_content(self._path, self._options).items() <= self._configuration.content.items()
        except InputError:
            return True

    def _checked_again(self, configuration: Configuration, cycle: Cycle, before: int) -> tuple[Cycle, int]:
        """Check on new readings that the plant is still where the cycle found it. Return the cycle and the time."""
        if (now := self._source.poll(at_once=True)) is None:
            change = self._source.problem
        else:
            change = change_since(configuration, cycle, self._source.readings(), now)
        if change:
            cycle = replace(cycle, status="overtaken", reasons=(f"The second check failed. {change}",))
        return cycle, before if now is None else now

    def _cleared(self, cycle: Cycle, inputs: Inputs, now: int) -> Cycle:
        """Decide whether the cycle's write is withheld, unneeded or pending."""
        if cycle.verdict == "do_not_act":
            return replace(cycle, writing="withheld")
        if cycle.moves.empty:
            return replace(cycle, writing="unneeded")
        if objection := self._objection(cycle, inputs, now):
            return replace(cycle, writing="withheld", reasons=(objection,))
        return remembered(replace(cycle, writing="pending", _memory=cycle._memory | {"moved": now}))

    def _objection(self, cycle: Cycle, inputs: Inputs, now: int) -> str:
        assert self._writer is not None
        if self._is_edited():  # a limit may have been tightened
            return "The plant file has changed since the loop started."
        objection = self._writer.objection(cycle, inputs, now)
        return "The loop was stopped." if self._is_stopped else objection
