"""Opening the run store's database, and bringing its schema up to date."""

import os
import re
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from olefin.errors import InputError
from olefin.online.storage.schema import VERSION, VERSION_TABLE

MIGRATIONS = Path(__file__).parent / "migrations"
_PATIENCE = 30  # s, for a database that is busy or far away
# A computer that dies closes no connection. Each end probes a silent one, and gives it up after a minute.
_KEEPALIVES = {"idle": 30, "interval": 10, "count": 3}  # s, s, and probes
_MIGRATION_LOCK = 0x6F6C6566696E


def url_of(location: str | os.PathLike[str]) -> sa.URL:
    """Read the store's location as a URL. No message repeats it, since it may hold a password."""
    text = str(location)
    # Another form of a server's address must not become the name of a file.
    if not re.search(r"^[\w+]{2,}:/|\w\w://|(?i:(^|[\s;])(host|dbname|password)\s*=)", text):
        return sa.URL.create("sqlite", database=str(Path(text).absolute()))
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() == "sqlite" and url.database:
        return url_of(url.database)
    if (
        url is None
        or url.get_backend_name() not in ("postgresql", "postgres")
        or "@" in (url.host or "") + (url.database or "")
    ):
        raise InputError("the store must be a file, or a URL like postgresql://user@host:5432/database")
    return url.set(drivername="postgresql+psycopg")


def name_of(url: sa.URL) -> str:
    if url.drivername == "sqlite":
        return str(url.database)
    return str(sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database))


def engine_of(url: sa.URL) -> sa.Engine:
    if url.drivername != "sqlite":
        return _postgres_engine(url)
    engine = sa.create_engine(
        url, poolclass=sa.NullPool, connect_args={"timeout": _PATIENCE, "isolation_level": None}
    )

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        # Python's driver would leave reads and new tables outside the transaction.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.info.get("writes") else "BEGIN")

    return engine


def _postgres_engine(url: sa.URL) -> sa.Engine:
    probes = {f"keepalives_{key}": value for key, value in _KEEPALIVES.items()}
    # No probe is sent while data wait to be acknowledged, so that wait needs a limit of its own, in ms.
    limit = {
        "tcp_user_timeout": 1000 * (_KEEPALIVES["idle"] + _KEEPALIVES["interval"] * _KEEPALIVES["count"])
    }
    of_client = {"connect_timeout": _PATIENCE, "keepalives": 1} | probes | limit
    of_server = {f"tcp_{key}": value for key, value in probes.items()} | limit
    try:
        engine = sa.create_engine(
            url,
            poolclass=sa.NullPool,
            hide_parameters=True,
            connect_args={key: value for key, value in of_client.items() if key not in url.query},
        )
    except ImportError:
        raise InputError('PostgreSQL needs an extra: pip install "olefin[postgres]"') from None

    @sa.event.listens_for(engine, "connect")
    def connect(connection: Any, _: Any) -> None:
        # It is the server that frees a dead client's locks, those of an open transaction too.
        # A setting that an old server lacks is passed over.
        connection.execute(
            "SELECT set_config(name, wanted, false)"
            " FROM unnest(%s::text[], %s::text[]) AS given (name, wanted)"
            " WHERE current_setting(name, true) IS NOT NULL",
            (list(of_server), list(map(str, of_server.values()))),
        )
        connection.commit()

    return engine


def version_of(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    return connection.scalar(sa.select(sa.column("version_num")).select_from(sa.table(VERSION_TABLE)))


def migrate(connection: sa.Connection) -> None:
    """Upgrade the schema within the caller's transaction, so that it happens wholly or not at all."""
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    if connection.dialect.name == "postgresql":
        connection.execute(
            sa.select(sa.func.pg_advisory_xact_lock(sa.literal(_MIGRATION_LOCK, sa.BigInteger)))
        )
    config: Any = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if (version := version_of(connection)) is not None and version not in known:
        raise InputError(f"its schema {version} needs a newer olefin; this one reads up to {VERSION}")
    command.upgrade(config, "head")
