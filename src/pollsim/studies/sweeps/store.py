"""Finished points in one SQLite file."""

import json
import os
import sqlite3
import sys
import threading
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

from pollsim import tuning
from pollsim.checks import checked
from pollsim.errors import ModelError, notify
from pollsim.io import files
from pollsim.plain import from_plain, to_plain
from pollsim.studies.runs import STATUSES, Outcome
from pollsim.studies.sweeps.database import APPLICATION_ID, FORMAT, Database, LockedError
from pollsim.studies.sweeps.unsaved import Unsaved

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
        self._path: Path = checked(files.as_path, path, "store")
        self._database, self._unsaved = Database(self._path), Unsaved(self._path)
        self._set_aside: dict[Path, list[Any]] = {}
        self._pending: deque[tuple[Row, Shortcut | None]] = deque()
        self._failure: Exception | None = None
        self._has_raised = False
        self._closing, self._written = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        try:
            if self._database.read("PRAGMA application_id") == [(0,)]:
                self._database.write(_create)
            self._has = {name for (name,) in self._database.read("SELECT name FROM sqlite_master")}
            if os.access(self._path, os.W_OK):
                self._take_in(self._unsaved.read(list(Row.__annotations__.values())))
        except BaseException:
            self._database.close()
            raise
        threading.Thread(target=self._write_regularly, daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._closing.set()
        try:
            self._written.wait()
        finally:
            self._written.wait()  # in spite of a second Ctrl-C; it takes a moment
            self._database.close()
        if count := sum(map(len, self._set_aside.values())):
            kept = f"{self._path} could not take {count:,} of the finished points, which are in {self._path}-unsaved-*"
            notify(f"{kept}. Keep those files with it: the next call moves them in.")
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
        """Keep a finished point. Raise what kept earlier ones from being written; but once, so that the rest follow."""
        self._pending.append((row, shortcut))
        if self._failure is not None and not self._has_raised:
            self._has_raised = True
            raise self._failure

    def _rows(self, query: str, among: Collection[str | int]) -> list[Any]:
        return self._database.read(f"{query} IN ({','.join('?' * len(among))})", *among) if among else []

    def _write_regularly(self) -> None:
        try:
            closing = False
            while not closing:
                closing = self._closing.wait(tuning.sweeps.WRITE_SECONDS)
                try:
                    self._write([self._pending.popleft() for _ in range(len(self._pending))])
                except Exception as error:
                    self._failure = self._failure or error
        finally:
            self._written.set()

    def _write(self, entries: list[tuple[Row, Shortcut | None]]) -> None:
        """A lock holds nothing up, and endangers nothing if this process is killed meanwhile."""
        if entries:
            try:
                self._database.write(partial(_insert, entries), tuning.sweeps.WRITE_PATIENCE)
            except ModelError as error:
                rows = [row for row, _ in entries]
                self._set_aside[self._unsaved.add(rows)] = rows
                if not isinstance(error, LockedError):
                    raise
                return
        with suppress(LockedError):
            self._take_in(self._set_aside, seconds=0)

    def _take_in(self, waiting: dict[Path, list[Any]], seconds: float = float("inf")) -> None:
        """Move the rows of these files into the store, and empty the dictionary."""
        if waiting:
            entries = [(Row(*row), None) for rows in waiting.values() for row in rows]
            self._database.write(partial(_insert, entries), seconds)
            for file in waiting:
                file.unlink(missing_ok=True)
            waiting.clear()


def encoded(table: Mapping[str, Any]) -> str:
    """Return a table as the store keeps it."""
    return _ENCODER.encode(to_plain(dict(table)))


def _create(connection: sqlite3.Connection) -> None:
    if connection.execute("PRAGMA application_id").fetchall() == [(0,)]:  # or another process was first
        for statement in (f"PRAGMA application_id = {APPLICATION_ID}", f"PRAGMA user_version = {FORMAT}", *_TABLES):
            connection.execute(statement)


def _insert(entries: Sequence[tuple[Row, Shortcut | None]], connection: sqlite3.Connection) -> None:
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
