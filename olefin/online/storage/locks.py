"""Locks that the operating system or the database frees when their holder dies."""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from filelock import FileLock

# Not TMPDIR, which two loops on one computer might set differently.
SHARED = Path("/tmp" if os.name == "posix" else os.environ.get("PROGRAMDATA", tempfile.gettempdir()))


def digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "replace")).hexdigest()


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


class FileLocks:
    """Locks on several files, which are taken all together or not at all."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths, self._held = sorted(paths), ExitStack()
        self._is_held, self._files = False, list[int | None]()

    def take(self) -> bool:
        """Try to take the locks, and tell whether they are held now. They may have been held before."""
        # Cleaners remove old files from /tmp, and a lock on a removed file keeps nobody out.
        if self._is_held and self._files != list(map(_inode, self._paths)):
            self.release()
        if not self._is_held:
            with suppress(OSError), ExitStack() as taken:  # filelock's Timeout is an OSError
                for path in self._paths:
                    taken.enter_context(FileLock(path, timeout=0, mode=0o666, thread_local=False))
                self._held, self._is_held = taken.pop_all(), True
                self._files = list(map(_inode, self._paths))
        return self._is_held

    def release(self) -> None:
        self._held.close()
        self._is_held = False


class DatabaseLock:
    """PostgreSQL's advisory lock, which lasts as long as one connection. The engine's keepalives end a dead one."""

    def __init__(self, engine: sa.Engine, name: str) -> None:
        self._engine, self._key = engine, int(digest(name)[:15], 16)
        self._connection: Any = None

    def take(self) -> bool:
        if self._connection is not None:
            with suppress(sa.exc.DBAPIError):
                return bool(self._connection.scalar(sa.select(1)))
            self.release()
        connection = self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        try:
            if connection.scalar(
                sa.select(sa.func.pg_try_advisory_lock(sa.literal(self._key, sa.BigInteger)))
            ):
                self._connection = connection
        finally:
            if self._connection is None:
                connection.close()
        return self._connection is not None

    def release(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(sa.exc.SQLAlchemyError):
                connection.execute(sa.select(sa.func.pg_advisory_unlock_all()))
            connection.close()
