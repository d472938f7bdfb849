"""The run store: each cycle's inputs, configuration, results and reasons, kept in one transaction."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, Self

import sqlalchemy as sa

import olefin
from olefin.errors import InputError
from olefin.findings import Finding
from olefin.online.records import FIGURES, TABLES, Cycle, Inputs, move_of, table_of
from olefin.online.storage import schema
from olefin.online.storage.database import engine_of, migrate, name_of, url_of, version_of
from olefin.online.storage.locks import DatabaseLock, FileLocks, digest
from olefin.online.storage.schema import configurations, cycles, details
from olefin.plant_data.toml_file import at
from olefin.plant_data.unit_system import as_shown
from olefin.results import Origin, Solve, plain

LIVE, REPLAY = "live", "replay"
_EPOCH, _TICK = datetime(1970, 1, 1), timedelta(microseconds=1)
_INTERRUPTED = "The loop stopped while writing, and the write was not repeated. CHECK THE SET POINTS."


class StoreError(InputError):
    """The store cannot be used at present."""


class Latest(NamedTuple):
    time: int
    memory: dict[str, Any]
    content: dict[str, Any]  # of its configuration


def moment(time: int) -> datetime:
    return _EPOCH + time * _TICK


def iso(time: datetime, is_utc: bool) -> str:
    return time.isoformat() + ("+00:00" if is_utc else "")


def origin_in(plant: str, content: Mapping[str, Any]) -> Origin:
    description = content["description"]
    origin = Origin(plant, tuple(description.get("notes", ())))
    if description.get("unit_system") != "us":
        return origin
    tags = tuple((name, as_shown(tag["unit"])) for name, tag in description.get("tags", {}).items())
    return origin._replace(unit_system="us", tags=tags)


class Store:
    def __init__(self, location: str | os.PathLike[str], create: bool = False) -> None:
        self._url = url = url_of(location)
        self.name, self._is_file = name_of(url), url.drivername == "sqlite"
        self._lock: FileLocks | DatabaseLock | None = None
        if self._is_file and not create and not Path(self.name).is_file():
            raise InputError(f"{self.name}: there is no such store")
        self._engine = engine_of(url)
        with self.transaction() as connection:
            version = version_of(connection)
        if version is None and not create:
            raise InputError(f"{self.name}: this is not a run store")
        # A reader may have no right to write, and must not lock out an older loop that still runs on the store.
        self._version = version
        if version != schema.VERSION and (create or version not in schema.LACKING):
            with self.transaction(writes=True):
                pass

    def columns(self, *names: str) -> list[Any]:
        """Select these columns of the cycles' table. One that this store's schema lacks is NULL."""
        lacking = schema.LACKING.get(self._version or "", ())
        return [sa.null().label(name) if name in lacking else cycles.c[name] for name in names]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock:
            self._lock.release()
        self._engine.dispose()

    @contextmanager
    def transaction(self, writes: bool = False) -> Iterator[sa.Connection]:
        """Open a transaction. The first that writes brings the schema up to date."""
        with self._reporting(), self._engine.connect() as connection:
            connection.info["writes"] = writes
            if not writes and not self._is_file:  # several queries must see the same cycles
                connection.execution_options(isolation_level="REPEATABLE READ")
            with connection.begin():
                if writes and self._version != schema.VERSION:
                    with at(self.name):
                        migrate(connection)
                yield connection
        if writes:
            self._version = schema.VERSION

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            for password in filter(None, (self._url.password, self._url.query.get("password"))):
                cause = cause.replace(str(password), "***")
            raise StoreError(f"{self.name}: {cause}") from None

    def claim(self, plant: str, mode: str) -> str:
        """Take or keep the lock on this plant's cycles.

        Mark a write that was left pending as interrupted, and say so.
        """
        if self._lock is None:
            key = f"{mode} {plant}"
            path = Path(f"{os.path.realpath(self.name)}.{digest(key)[:12]}.lock")
            self._lock = FileLocks([path]) if self._is_file else DatabaseLock(self._engine, key)
        with self._reporting():
            if not self._lock.take():
                raise StoreError(
                    f"{self.name}: another loop is running '{plant}' on it, or it cannot be locked"
                )
        # As a writer, so that a store that cannot be written is found out now.
        with self.transaction(writes=True) as connection:
            row = connection.execute(_of_plant(plant, mode, cycles.c.id, cycles.c.writing).limit(1)).first()
        if row is None or row.writing != "pending":
            return ""
        self.finish(replace(self.load(row.id)[0], writing="interrupted", reasons=(_INTERRUPTED,)))
        return f"Cycle {row.id}: {_INTERRUPTED}"

    def add(self, plant: str, mode: str, content: Mapping[str, Any], inputs: Inputs, cycle: Cycle) -> Cycle:
        """Store a cycle, and return it with its id."""
        key = digest(json.dumps(content))
        row = {name: _cell(getattr(cycle, name)) for name in ("status", "currency", *FIGURES)}
        row |= {
            "plant": _cell(plant),
            "mode": mode,
            "time": moment(inputs.time),
            "is_utc": inputs.data.is_utc,
        }
        row |= {
            "version": olefin.__version__,
            "configuration": key,
            "inputs": inputs.packed(),
            **_outcome(cycle),
        }
        with self.transaction(writes=True) as connection:
            if not connection.scalar(
                sa.select(configurations.c.digest).where(configurations.c.digest == key)
            ):
                connection.execute(configurations.insert(), {"digest": key, "content": content})
            # Not by RETURNING, which SQLite lacks before 3.35.
            added: Any = connection.execute(cycles.insert(), row)
            cycle = replace(cycle, id=added.inserted_primary_key[0])
            for name in TABLES:
                _insert(connection, name, cycle)
        return cycle

    def finish(self, cycle: Cycle) -> None:
        """Record how a pending write ended."""
        with self.transaction(writes=True) as connection:
            connection.execute(cycles.update().where(cycles.c.id == cycle.id).values(_outcome(cycle)))
            connection.execute(details["moves"].delete().where(details["moves"].c.cycle == cycle.id))
            _insert(connection, "moves", cycle)

    def latest(self, plant: str, mode: str) -> Latest | None:
        query = _of_plant(plant, mode, cycles.c.time, cycles.c.memory, configurations.c.content)
        with self.transaction() as connection:
            row = connection.execute(query.select_from(cycles.join(configurations)).limit(1)).first()
        return None if row is None else Latest((row.time - _EPOCH) // _TICK, row.memory, row.content)

    def times(self, plant: str, mode: str) -> set[int]:
        with self.transaction() as connection:
            return {
                (time - _EPOCH) // _TICK for time in connection.scalars(_of_plant(plant, mode, cycles.c.time))
            }

    def inputs_at(self, plant: str, mode: str, time: int) -> Inputs:
        query = _of_plant(plant, mode, cycles.c.inputs).where(cycles.c.time == moment(time))
        with self.transaction() as connection:
            return Inputs.unpacked(connection.execute(query).scalar_one())

    def load(self, number: int) -> tuple[Cycle, Inputs, dict[str, Any]]:
        """Load a cycle, its inputs and the content of its configuration."""
        number = number.item() if hasattr(number, "item") else number  # SQLite takes NumPy's for bytes
        query = sa.select(*self.columns(*cycles.c.keys()), configurations.c.content)
        query = query.select_from(cycles.join(configurations)).where(cycles.c.id == number)
        with self.transaction() as connection:
            if not 0 < number < 2**31 or (row := connection.execute(query).mappings().first()) is None:
                raise InputError(f"{self.name}: there is no cycle {number}")
            tables = {}
            for name, table in details.items():
                rows = sa.select(*(table.c[column] for column in TABLES[name])).where(table.c.cycle == number)
                tables[name] = table_of(name, map(tuple, connection.execute(rows.order_by(table.c.position))))
        coded = {own["message"]: Finding(**own).as_notice() for own in row["findings"] or ()}
        cycle = Cycle(
            time=iso(row["time"], row["is_utc"]),
            reasons=tuple(coded.get(text, text) for text in row["reasons"]),
            warnings=tuple(coded.get(text, text) for text in row["warnings"]),
            next_move=move_of(row["next_move"]),
            _notes=tuple(notice for notice in coded.values() if notice.severity == "note"),
            _solves=tuple(Solve(**own) for own in row["solves"] or ()),
            _memory=row["memory"],
            _origin=origin_in(row["plant"], row["content"]),
            **{name: row[name] for name in ("id", "status", "writing", "currency", *FIGURES)},
            **tables,
        )
        return cycle, Inputs.unpacked(row["inputs"]), row["content"]


def _of_plant(plant: str, mode: str, *columns: Any) -> Any:
    """Select columns of one plant's cycles, newest first."""
    query = sa.select(*columns).where(cycles.c.plant == _cell(plant), cycles.c.mode == mode)
    return query.order_by(cycles.c.time.desc())


def _outcome(cycle: Cycle) -> dict[str, Any]:
    """Collect the columns that the end of a write can change."""
    names = (
        "writing",
        "reasons",
        "warnings",
        "verdict",
        "findings",
        "next_move",
        "move_gain",
        "move_gain_sigma",
        "solves",
    )
    return plain({name: getattr(cycle, name) for name in names} | {"memory": cycle._memory})


def _cell(value: Any) -> Any:
    """Make a value storable: PostgreSQL's text holds no NUL, and neither database holds half a surrogate pair."""
    if isinstance(value, str):
        return value.replace("\0", "\ufffd").encode("utf-8", "replace").decode()
    return plain(value)


def _insert(connection: sa.Connection, name: str, cycle: Cycle) -> None:
    rows = [
        {"cycle": cycle.id, "position": k} | dict(zip(TABLES[name], map(_cell, row), strict=True))
        for k, row in enumerate(getattr(cycle, name).itertuples(name=None))
    ]
    if rows:
        connection.execute(details[name].insert(), rows)
