"""Which files a command may replace. It replaces earlier results, but never what the user has made."""

import itertools
import os
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from pollsim.errors import ModelError, warn_caller
from pollsim.export.rows import RESULT_COLUMNS

_HEAD = 2**20  # bytes; whatever tells a file's kind is within them
_DOCUMENT = re.compile(rb"^[^%\n]*\\(documentclass|begin\{document\}|chapter|(sub)*section)\b", re.MULTILINE)


class Target(os.PathLike[str]):
    """A file to be written after long work. If by then it may not be, its path is that of a new file beside it."""

    def __init__(self, file: Path, check: Callable[[Path], object]) -> None:
        """`check` raises ModelError if the file may not be written."""
        self.asked, self._check = file, check
        check(file)

    def __fspath__(self) -> str:
        return str(self.path)

    @cached_property
    def path(self) -> Path:
        """Where to write. It is settled when it is first asked for."""
        try:
            self._check(self.asked)
        except ModelError:
            names = (self.asked.with_stem(f"{self.asked.stem}-{number}") for number in itertools.count(2))
            free = next(name for name in names if not os.path.lexists(name))
            warn_caller(
                [f"{self.asked} has changed since the command began, and is left as it is. See {free} instead."]
            )
            return free
        return self.asked


def require_replaceable(file: Path) -> None:
    """Refuse to put results in the place of a model, a study, a log, a store or a document."""
    if os.path.isfile(file) and (kind := _users_own(file)):
        raise ModelError(f"{file}: would replace another file, which is {kind}; choose another name, or delete it")


def require_no_store(file: Path) -> None:
    """Refuse a store, which may have any name."""
    if os.path.isfile(file) and _is_store(_head(file)):
        raise ModelError(f"{file}: is a store, which would be lost; choose another name")


def _users_own(file: Path) -> str:
    """Say what a file is, unless results may replace it. A workbook is left to its writer, which adds a sheet."""
    head, suffix = _head(file), file.suffix.lower()
    if _is_store(head):
        return "a store"
    if file.is_symlink() and file.resolve().suffix.lower() != suffix:
        return f"a link to {file.resolve()}"
    text = head.replace(b"\0", b"")  # as good as decoding UTF-16, for ASCII words
    if suffix == ".json" and not re.search(rb'^  "version": ', text, re.MULTILINE):
        return "a model or a study" if re.search(rb"queues|model", text, re.IGNORECASE) else ""
    if suffix == ".csv" and len(lines := text.strip().splitlines()) > 1 and not RESULT_COLUMNS.search(str(lines[0])):
        return "a table of your own, such as a model or a log"
    return "a document" if suffix == ".tex" and _DOCUMENT.search(text) else ""


def _head(file: Path) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(_HEAD)
    except OSError as error:
        raise ModelError(f"{file}: exists and cannot be read: {error.strerror}; choose another name") from None


def _is_store(head: bytes) -> bool:
    return head.startswith(b"SQLite format 3\0")
