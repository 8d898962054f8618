"""Finished points in one SQLite file.

It uses the rollback journal, not the write-ahead log: that needs shared memory, which network file systems lack, and
after a crash it leaves finished work in a second file.
"""

import json
import sqlite3
import struct
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pollsim.checks import checked
from pollsim.errors import ModelError
from pollsim.io import files
from pollsim.plain import from_plain, to_plain
from pollsim.studies.runs import STATUSES, Outcome

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"POLL")
_TABLES = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE points (key TEXT PRIMARY KEY, version TEXT NOT NULL, point TEXT NOT NULL, seed INTEGER NOT NULL, "
    "options TEXT NOT NULL, status TEXT NOT NULL, reason TEXT NOT NULL, columns TEXT NOT NULL)",
)
_LOCK_SECONDS = 30.0
_WRITE_SECONDS = 0.1


class Store:
    """An open store. A thread writes whatever has finished every tenth of a second, so no run waits for the disk."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._path = checked(files.as_path, path, "store")
        self._check_header()
        self._pending: deque[tuple[Any, ...]] = deque()
        self._failure: Exception | None = None
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._writer = threading.Thread(target=self._write_regularly, daemon=True)
        with self._explained():
            # An absolute path, since SQLite gives names such as ":memory:" a meaning of its own.
            self._connection = sqlite3.connect(
                self._path.absolute(), timeout=_LOCK_SECONDS, isolation_level=None, check_same_thread=False
            )

    def __enter__(self) -> Self:
        try:
            self._create()
        except BaseException:
            self._connection.close()
            raise
        self._writer.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._closing.set()
        try:
            self._writer.join()
        finally:
            with self._lock:
                self._connection.close()
        if self._failure is not None and kind is None:
            raise self._failure

    def default_seed(self, drawn: int) -> int:
        """Return the seed of calls that give none: the first that was drawn for this store."""
        query = "SELECT CAST(value AS INTEGER) FROM settings WHERE name = 'seed'"
        if not self._read(query):
            with self._transaction() as connection:
                connection.execute("INSERT OR IGNORE INTO settings VALUES ('seed', ?)", [str(drawn)])
        return int(self._read(query)[0][0])

    def find(self, key: str, queues: int) -> Outcome | None:
        """Return the outcome kept under a key. A damaged one counts as missing."""
        query = "SELECT status, reason, columns, version FROM points WHERE key = ?"
        for status, reason, text, version in self._read(query, key):
            try:
                columns = {name: from_plain(value) for name, value in json.loads(text).items()}
            except (AttributeError, OverflowError, RecursionError, TypeError, ValueError):
                return None
            if status in STATUSES and all(column.shape in ((), (queues,)) for column in columns.values()):
                return Outcome(status, str(reason), columns, str(version))
        return None

    def require_writable(self) -> None:
        """Fail now, and not after the first long point."""
        with self._transaction() as connection:
            connection.execute(f"PRAGMA user_version = {FORMAT}")

    def add(self, key: str, point: Mapping[str, Any], seed: int, options: Mapping[str, Any], outcome: Outcome) -> None:
        """Keep a finished point, or raise what kept earlier ones from being written."""
        if self._failure is not None:
            raise self._failure
        origin = key, outcome.version, _json(point), seed, _json(options)
        self._pending.append((*origin, outcome.status, outcome.reason, _json(outcome.columns)))

    def _check_header(self) -> None:
        """Read it by hand, because SQLite may repair or tidy a file that it opens, and this may be someone else's."""
        try:
            if not self._path.exists():
                return
            header = _first_bytes(self._path) if self._path.is_file() else b"not a file"
        except OSError as error:
            raise ModelError(f"{self._path}: cannot be read: {error.strerror}", ["store"]) from None
        if header:
            found, application = struct.unpack_from(">i4xi", header.ljust(100), 60)
            if not header.startswith(b"SQLite format 3\0") or application != APPLICATION_ID:
                raise ModelError(f"{self._path}: is not a pollsim store; give another name", ["store"])
            try:
                files.check_format(found, FORMAT)
            except ModelError as error:
                raise ModelError(f"{self._path}: its format {error.problem}", ["store"]) from None

    def _create(self) -> None:
        if self._read("PRAGMA application_id") == [(0,)]:
            with self._transaction() as connection:
                if connection.execute("PRAGMA application_id").fetchall() == [(0,)]:  # or another process was first
                    marks = f"PRAGMA application_id = {APPLICATION_ID}", f"PRAGMA user_version = {FORMAT}"
                    for statement in (*marks, *_TABLES):
                        connection.execute(statement)

    def _write_regularly(self) -> None:
        try:
            closing = False
            while not closing:
                closing = self._closing.wait(_WRITE_SECONDS)
                if rows := [self._pending.popleft() for _ in range(len(self._pending))]:
                    with self._transaction() as connection:
                        connection.executemany("INSERT OR REPLACE INTO points VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
        except Exception as error:
            self._failure = error

    def _read(self, query: str, *values: object) -> list[Any]:
        with self._lock, self._explained():
            return self._connection.execute(query, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._explained(), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield self._connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
                cure = "the points stored so far are kept, so make room and repeat the call"
                raise OSError(f"{self._path}: cannot be written: {error}; {cure}") from None
            problem = {
                sqlite3.SQLITE_BUSY: "is locked by another program; close that, and repeat the call",
                sqlite3.SQLITE_READONLY: "has to be added to, but it or its folder is read-only; work on a copy",
                sqlite3.SQLITE_CANTOPEN: "cannot be opened; its folder must exist, and be writable",
            }.get(code, f"is damaged ({error}); restore a copy, or give another name")
            raise ModelError(f"{self._path}: {problem}", ["store"]) from None


def _first_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(100)


def _json(table: Mapping[str, Any]) -> str:
    return json.dumps(to_plain(dict(table)), allow_nan=False, separators=(",", ":"))
