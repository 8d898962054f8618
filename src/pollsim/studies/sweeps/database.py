"""The SQLite file of a store: telling it from other files, waiting for its lock, and explaining its errors.

It uses the rollback journal, not the write-ahead log: that needs shared memory, which network file systems lack, and
after a crash it leaves finished work in a second file.
"""

import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from pollsim import tuning
from pollsim.errors import ModelError
from pollsim.io import files

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"POLL")

Value = TypeVar("Value")


class LockedError(ModelError):
    """Another program held the lock for as long as we would wait."""


class Database:
    """A connection that several threads may use."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        try:
            self._check_header()
            # An absolute path, since SQLite gives names such as ":memory:" a meaning of its own.
            self._connection = sqlite3.connect(
                path.absolute(), timeout=tuning.sweeps.TRY_SECONDS, isolation_level=None, check_same_thread=False
            )
        except sqlite3.Error as error:
            self._explain(error)

    def close(self) -> None:
        """Close it, once no thread is using it."""
        with self._lock:
            self._connection.close()

    def read(self, query: str, *values: object) -> list[Any]:
        """Return the rows of a query."""
        return self._patiently(lambda: self._connection.execute(query, values).fetchall())

    def write(self, change: Callable[[sqlite3.Connection], object], seconds: float = float("inf")) -> None:
        """Make a change in one transaction, which may be begun several times. `seconds` shortens the wait for it."""
        deadline = time.monotonic() + seconds

        def attempt() -> None:
            try:
                self._connection.execute("BEGIN IMMEDIATE")
                change(self._connection)
                self._connection.commit()
            except sqlite3.Error as error:
                if time.monotonic() > deadline:
                    self._explain(error)
                raise
            finally:
                self._connection.rollback()

        self._patiently(attempt)

    def _patiently(self, attempt: Callable[[], Value]) -> Value:
        deadline = time.monotonic() + tuning.sweeps.LOCK_SECONDS
        while True:
            try:
                with self._lock:
                    return attempt()
            except sqlite3.Error as error:
                if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    self._explain(error)
            time.sleep(tuning.sweeps.TRY_SECONDS / 5)

    def _check_header(self) -> None:
        """Look without changing anything, since this may be someone else's file.

        Only SQLite may open it: closing a descriptor of our own would drop all of this process's locks on the file.
        """
        try:
            if not self._path.exists() or (self._path.is_file() and not self._path.stat().st_size):
                return
            is_file = self._path.is_file()
        except OSError as error:
            raise ModelError(f"{self._path}: cannot be read: {error.strerror}", ["store"]) from None
        application, found = self._marks() if is_file else (None, None)
        if application != APPLICATION_ID:
            raise ModelError(f"{self._path}: is not a pollsim store; give another name", ["store"])
        try:
            files.check_format(found, FORMAT)
        except ModelError as error:
            raise ModelError(f"{self._path}: its format {error.problem}", ["store"]) from None

    def _marks(self) -> list[int | None]:
        try:
            with closing(sqlite3.connect(f"{self._path.absolute().as_uri()}?immutable=1", uri=True)) as connection:
                connection.execute("PRAGMA writable_schema = ON")  # or a file in the middle of a write seems damaged
                return [connection.execute(f"PRAGMA {key}").fetchone()[0] for key in ("application_id", "user_version")]
        except sqlite3.Error as error:
            if _code(error) == sqlite3.SQLITE_NOTADB:
                return [None, None]
            raise

    def _explain(self, error: sqlite3.Error) -> NoReturn:
        if _code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            cure = "the points stored so far are kept, so make room and repeat the call"
            raise OSError(f"{self._path}: cannot be written: {error}; {cure}") from None
        if _code(error) == sqlite3.SQLITE_BUSY:
            problem = "is locked by another program; close that, and repeat the call"
            raise LockedError(f"{self._path}: {problem}", ["store"]) from None
        problem = {
            sqlite3.SQLITE_READONLY: "has to be added to, but it or its folder is read-only; work on a copy",
            sqlite3.SQLITE_CANTOPEN: "cannot be opened; it must be readable, and its folder must exist and be writable",
        }.get(_code(error), f"is damaged ({error}); restore a copy, or give another name")
        raise ModelError(f"{self._path}: {problem}", ["store"]) from None


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
