"""One query on a database, in such a way that it can change nothing and that no message holds a password."""

import re
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import sqlalchemy as sa

from olefin.errors import InputError
from olefin.plant_data.opcua_settings import secret

PASSWORD = "OLEFIN_SQL_PASSWORD"
_BATCH, _CONNECTING = 10_000, 30  # rows; s
_NOT_CODE = re.compile(r"""--[^\n]*|/\*(?!!).*?\*/|'(?:[^']|'')*'|"[^"]*\"""", re.DOTALL)
_WRITES = re.compile(
    r"\b(insert|update|delete|merge|into|create|alter|drop|truncate|grant|revoke|deny|exec|execute|call|commit"
    r"|backup|restore|dbcc|kill|shutdown)\b",
    re.IGNORECASE,
)
_READ_ONLY = {
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
}
_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}


class Unreachable(InputError):
    """The database could not be opened, which may pass."""


class Database:
    """A database that is only read. An SQLite file's path is relative to `folder`. `timeout` is in seconds."""

    def __init__(self, url: str, folder: Path, timeout: float) -> None:
        try:
            given = sa.make_url(url)
            if "@" in (given.host or "") + (given.database or "") * bool(given.username):
                raise ValueError  # the rest of a password, which the driver would repeat
        except (sa.exc.ArgumentError, ValueError):
            raise InputError(
                f"url: write it like postgresql://user@host:5432/database or sqlite:///file.db, "
                f"with any password in {PASSWORD}"
            ) from None
        if given.drivername in ("postgres", "postgresql"):
            given = given.set(drivername="postgresql+psycopg")
        self._kind, self._timeout = given.get_backend_name(), timeout
        if self._kind != "sqlite" and given.password is None and (password := secret(PASSWORD)):
            given = given.set(password=password)
        self._secrets = _secrets_in(given)
        try:
            self._engine = self._sqlite(given, folder) if self._kind == "sqlite" else self._server(given)
        except (ImportError, sa.exc.ArgumentError, ValueError) as error:
            remedy = 'pip install "olefin[postgres]"' if given.drivername == "postgresql+psycopg" else ""
            raise InputError(f"url: its driver cannot be loaded: {remedy or self._told(error)}") from None

    def check(self, query: str) -> set[str]:
        """Refuse all but one SELECT, and give the names of its parameters."""
        code = _NOT_CODE.sub(" ", query).strip().rstrip("; \t\r\n")
        if ";" in code or not re.match(r"[\s(]*(select|with)\b", code, re.IGNORECASE):
            raise InputError("query: it must be one SELECT statement, since olefin only reads")
        # These two refuse a write themselves, so a column there may have any name.
        if self._kind not in ("sqlite", "postgresql") and (word := _WRITES.search(code)):
            raise InputError(
                f"query: olefin only reads, so it may not hold {word[0].upper()}; quote such a name"
            )
        return set(_statement(query).compile().params)

    def period(self, start: datetime, end: datetime) -> dict[str, Any]:
        """Make the parameters `start` and `end`. SQLite compares times as text, so it gets whole days."""
        if self._kind != "sqlite":
            return {"start": start, "end": end}
        first, last = start - timedelta(hours=14), end + timedelta(hours=38)
        return {"start": first.date().isoformat(), "end": last.date().isoformat()}

    def rows(self, query: str, parameters: Mapping[str, Any]) -> Iterator[Sequence[Any]]:
        """Run the query, and yield the names of the columns and then each row."""
        with self._reported(Unreachable, "the database cannot be opened"):
            connection = self._engine.connect()
        with self._reported(InputError, "the query failed"), connection:  # which ends in a rollback
            self._guard(connection, bool(parameters.keys() & {"start", "end"}))
            options = {"stream_results": True, "max_row_buffer": _BATCH}
            with connection.execute(_statement(query), dict(parameters), execution_options=options) as result:
                yield list(result.keys())
                for batch in result.partitions(_BATCH):
                    yield from batch

    def _guard(self, connection: sa.Connection, has_period: bool) -> None:
        if self._kind in _READ_ONLY:
            connection.exec_driver_sql(_READ_ONLY[self._kind])
        if self._kind == "postgresql":
            connection.exec_driver_sql(f"SET LOCAL statement_timeout = {min(self._timeout * 1000, 2e9):.0f}")
            if has_period:  # whose ends state no zone
                connection.exec_driver_sql("SET LOCAL TIME ZONE 'UTC'")

    def _server(self, url: sa.URL) -> sa.Engine:
        is_libpq = url.get_backend_name() == "postgresql" and "psycopg" in url.drivername
        limits = {"connect_timeout": _CONNECTING, "keepalives_idle": _CONNECTING} if is_libpq else {}
        return sa.create_engine(
            url,
            poolclass=sa.NullPool,
            hide_parameters=True,
            connect_args={key: value for key, value in limits.items() if key not in url.query},
        )

    def _sqlite(self, url: sa.URL, folder: Path) -> sa.Engine:
        name = url.database or ""
        path = (folder / (unquote(name[5:]) if name.startswith("file:") else name)).absolute()

        def connect() -> sqlite3.Connection:
            if not path.is_file():
                raise sqlite3.OperationalError(f"there is no file {path}")
            connection = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=_CONNECTING)
            deadline = time.monotonic() + self._timeout
            connection.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)
            return connection

        engine = sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool, hide_parameters=True)

        @sa.event.listens_for(engine, "begin")
        def only_read(connection: Any) -> None:
            connection.connection.driver_connection.set_authorizer(
                lambda action, *_: sqlite3.SQLITE_OK if action in _READS else sqlite3.SQLITE_DENY
            )

        return engine

    @contextmanager
    def _reported(self, kind: type[InputError], lead: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each driver raises types of its own
            cause = self._told(getattr(error, "orig", None) or error)
            if getattr(getattr(error, "orig", None), "sqlite_errorname", "") == "SQLITE_INTERRUPT":
                cause = "it took longer than its timeout"
            raise kind(f"{lead}: {cause}") from None

    def _told(self, error: BaseException) -> str:
        words = str(error)
        for hidden in self._secrets:
            words = words.replace(hidden, "***")
        return words.strip().partition("\n")[0] or type(error).__name__


def _statement(query: str) -> sa.TextClause:
    """Make the statement, in which a colon in a text or a comment is no parameter, and a cast may follow one."""
    parts = re.sub(
        rf"{_NOT_CODE.pattern}|(?<![:\w]):\w+(?=::)",
        lambda found: f"({found[0]})" if found[0][0] == ":" else found[0].replace(":", r"\:"),
        query,
        flags=re.DOTALL,
    )
    return sa.text(parts)


def _secrets_in(url: sa.URL) -> list[str]:
    """List a URL's passwords in each spelling, the longest first. An ODBC string holds its own."""
    found = [url.password or ""]
    for key, values in url.normalized_query.items():
        for value in values:
            found += [value] if re.search("pass|pwd|secret|token|key$", key, re.IGNORECASE) else []
            found += [own.strip("{}") for own in re.findall(r"(?i)(?:pwd|password)=(\{.*?\}|[^;]*)", value)]
    spellings = {spelt for own in filter(None, found) for spelt in (own, quote(own, safe=""))}
    return sorted(spellings, key=len, reverse=True)
