"""Finished points in one SQLite file."""

import json
import sqlite3
import sys
import threading
import time
from collections import deque
from collections.abc import Collection, Mapping
from functools import lru_cache, partial
from os import PathLike
from typing import Any, NamedTuple, Self

from pollsim.checks import checked
from pollsim.io import files
from pollsim.plain import from_plain, to_plain
from pollsim.studies.runs import STATUSES, Outcome
from pollsim.studies.sweeps.database import APPLICATION_ID, FORMAT, Database

_TABLES = (
    "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE points (key TEXT PRIMARY KEY, version TEXT NOT NULL, point TEXT NOT NULL, seed INTEGER NOT NULL, "
    "options TEXT NOT NULL, status TEXT NOT NULL, reason TEXT NOT NULL, columns TEXT NOT NULL)",
)
# These hold nothing that cannot be worked out again. So a store may lack them, and its format is the same.
_AIDS = {
    "shortcuts": "CREATE TABLE IF NOT EXISTS shortcuts (recipe TEXT PRIMARY KEY, key TEXT, load REAL, names TEXT)",
    "seeds": "CREATE INDEX IF NOT EXISTS seeds ON points (seed)",
}
_OUTCOME = "status, reason, columns, version"
_WRITE_SECONDS = 0.1
_AFTER_INTERRUPT = 0.3  # the seconds for which the last points may wait for the lock
_DAMAGE = (AttributeError, OverflowError, RecursionError, TypeError, ValueError)
_ENCODER = json.JSONEncoder(allow_nan=False, separators=(",", ":"))

Names = tuple[str | None, ...]


class Row(NamedTuple):
    """A row of the table `points`. `point`, `options` and `columns` are JSON."""

    key: str
    version: str
    point: str
    seed: int
    options: str
    status: str
    reason: str
    columns: str


class Shortcut(NamedTuple):
    """The key that a recipe leads to, and what a frame shows of that model."""

    recipe: str
    key: str
    load: float
    names: Names


class Store:
    """An open store. A thread writes whatever has finished every tenth of a second, so no run waits for the disk."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._database = Database(checked(files.as_path, path, "store"))
        self._pending: deque[tuple[Row, Shortcut | None]] = deque()
        self._failure: Exception | None = None
        self._closing, self._written = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        try:
            if self._database.read("PRAGMA application_id") == [(0,)]:
                self._database.write(_create)
            self._has = {name for (name,) in self._database.read("SELECT name FROM sqlite_master")}
        except BaseException:
            self._database.close()
            raise
        threading.Thread(target=self._write_regularly, daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._closing.set()
        try:
            if kind is None or issubclass(kind, Exception):
                self._written.wait()
        finally:
            self._database.deadline = time.monotonic() + _AFTER_INTERRUPT
            self._written.wait()
            self._database.close()
        if self._failure is not None and kind is None:
            raise self._failure

    def default_seed(self, drawn: int) -> int:
        """Return the seed of calls that give none: the first that was drawn for this store."""
        query = "SELECT CAST(value AS INTEGER) FROM settings WHERE name = 'seed'"
        insert = "INSERT OR IGNORE INTO settings VALUES ('seed', ?)"
        if not self._database.read(query):
            self._database.write(lambda connection: connection.execute(insert, [str(drawn)]))
        return int(self._database.read(query)[0][0])

    def find(self, queues: Mapping[str, int]) -> dict[str, Outcome]:
        """Return the outcomes kept under these keys, each given with its number of queues. Damaged ones are missing."""
        rows = self._rows(f"SELECT key, {_OUTCOME} FROM points WHERE key", queues)
        return {key: outcome for key, *row in rows if (outcome := _decoded(queues[key], *row))}

    def seeds_among(self, seeds: Collection[int]) -> set[int]:
        """Return those of these seeds that a stored point may have."""
        if "seeds" not in self._has:
            return set(seeds)
        return {seed for (seed,) in self._rows("SELECT seed FROM points WHERE seed", seeds)}

    def follow(self, recipes: Collection[str]) -> dict[str, tuple[Names, float, Outcome]]:
        """Return the queues' names, the load and the outcome for each recipe that has a shortcut."""
        query = f"SELECT recipe, names, load, {_OUTCOME} FROM shortcuts JOIN points USING (key) WHERE recipe"
        return {
            recipe: (names, load, outcome)
            for recipe, text, load, *row in self._rows(query, recipes if "shortcuts" in self._has else ())
            if (names := _names(text)) and isinstance(load, float) and (outcome := _decoded(len(names), *row))
        }

    def require_writable(self) -> None:
        """Fail now, and not after the first long point."""
        statements = f"PRAGMA user_version = {FORMAT}", *_AIDS.values()
        self._database.write(lambda connection: [connection.execute(statement) for statement in statements])
        self._has.update(_AIDS)

    def add(self, row: Row, shortcut: Shortcut | None = None) -> None:
        """Keep a finished point, or raise what kept earlier ones from being written."""
        if self._failure is not None:
            raise self._failure
        self._pending.append((row, shortcut))

    def _rows(self, query: str, among: Collection[str | int]) -> list[Any]:
        return self._database.read(f"{query} IN ({','.join('?' * len(among))})", *among) if among else []

    def _write_regularly(self) -> None:
        try:
            closing = False
            while not closing:
                closing = self._closing.wait(_WRITE_SECONDS)
                if entries := [self._pending.popleft() for _ in range(len(self._pending))]:
                    self._database.write(partial(_insert, entries))
        except Exception as error:
            self._failure = error
        finally:
            self._written.set()


def encoded(table: Mapping[str, Any]) -> str:
    """Return a table as the store keeps it."""
    return _ENCODER.encode(to_plain(dict(table)))


def _create(connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA application_id").fetchall() == [(0,)]:  # or another process was first
        for statement in (f"PRAGMA application_id = {APPLICATION_ID}", f"PRAGMA user_version = {FORMAT}", *_TABLES):
            connection.execute(statement)


def _insert(entries: list[tuple[Row, Shortcut | None]], connection: sqlite3.Connection) -> None:
    connection.executemany("INSERT OR REPLACE INTO points VALUES (?, ?, ?, ?, ?, ?, ?, ?)", [row for row, _ in entries])
    if shortcuts := [(*each[:3], _ENCODER.encode(each.names)) for _, each in entries if each]:
        connection.executemany("INSERT OR REPLACE INTO shortcuts VALUES (?, ?, ?, ?)", shortcuts)


def _decoded(queues: int, status: Any, reason: Any, text: Any, version: Any) -> Outcome | None:
    try:
        columns = {name: from_plain(value) for name, value in json.loads(text).items()}
    except _DAMAGE:
        return None
    if status in STATUSES and all(column.shape in ((), (queues,)) for column in columns.values()):
        return Outcome(sys.intern(status), str(reason), columns, sys.intern(str(version)))
    return None


@lru_cache(maxsize=16)
def _names(text: Any) -> Names:
    try:
        names = json.loads(text)
    except _DAMAGE:
        return ()
    return tuple(names) if isinstance(names, list) and all(isinstance(name, str | None) for name in names) else ()
