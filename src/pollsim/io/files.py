"""Files, read with bounded effort and written atomically. Reading one never runs code."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Collection, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from pollsim.checks import checked, limits, show, whole, with_plain_keys
from pollsim.errors import ModelError, Place, warn_caller
from pollsim.io import syntax

UNKNOWN_CODE_PAGE = "is in a Windows code page, and the file does not say which; save it as UTF-8, or give its encoding"
UNDECODED = re.compile("[\udc80-\udcff]")
_OTHER_SUFFIX = "the name must end in .toml or .json, or in .csv or .xlsx for a model's table of queues"


def read(path: str | PathLike[str], most_bytes: int = limits.FILE_BYTES, encoding: str | None = None) -> Any:
    """Return the contents of a TOML or JSON file, with its keys in the standard spelling.

    Its name tells which it is, or else its first character.
    """
    file, text = as_path(path), read_text(path, most_bytes, encoding)
    suffix = file.suffix.lower()
    if not text.strip():
        raise ModelError(f"{file}: is empty")
    try:
        data = syntax.parse(text, suffix == ".json" or (suffix != ".toml" and bool(re.match(r"\s*[{/]", text))))
        for place, value in _leaves(data, ()) if UNDECODED.search(text) else ():
            if UNDECODED.search(f"{value}{''.join(map(str, place))}"):
                raise ModelError(UNKNOWN_CODE_PAGE, [step for step in place if str(step).isascii()])
        return with_plain_keys(data)
    except ModelError as error:
        raise ModelError(f"{file}: {error}{'' if suffix in ('.toml', '.json') else f'; {_OTHER_SUFFIX}'}") from None


def read_text(path: str | PathLike[str], most_bytes: int = limits.FILE_BYTES, encoding: str | None = None) -> str:
    """Return a file's text, with Unix line ends. What is not Unicode is Windows-1252, unless `encoding` says."""
    content = read_bytes(file := as_path(path), most_bytes)
    unicode = json.detect_encoding(content)  # UTF-8, -16 or -32, with a byte-order mark or without
    name = encoding if encoding and unicode == "utf-8" else unicode
    try:
        text = content.decode(name)
    except UnicodeError:
        if encoding or name != "utf-8":
            raise ModelError(f"{file}: is damaged, or is not {name} text; save it again as UTF-8") from None
        # Other alphabets and scraps of UTF-8 stay undecoded, which does no harm in a title or a comment.
        text = re.sub(r"[^\0-\x7f]{3,}|[ÂÃ][^\0-\x7f]", "\udcff", content.decode("cp1252", "surrogateescape"))
        if accent := re.search(r"^(?![ \t]*#).*?[^\W\0-\x7fµ²]\w*", text, re.MULTILINE):
            guess = f"its code page was guessed to be Windows-1252, which gives {show(accent[0][-20:])}"
            warn_caller([f"{file} is not UTF-8, so {guess}. If that is wrong, give the encoding, such as cp1250."])
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ModelError(f"{file}: line {line} holds a NUL, so this is not plain text; save it as UTF-8")
    return text


def write(path: str | PathLike[str], data: dict[str, Any], comments: list[str]) -> None:
    """Write a TOML or JSON file, as its name says, with these lines of comment at its top."""
    file = as_path(path)
    require_no_code(data)
    if file.suffix.lower() == ".json":
        data = {"$comment": comments, **data} if comments else data
        write_text(file, json.dumps(data, indent=2, ensure_ascii=False) + "\n")
    elif file.suffix.lower() == ".toml":
        import tomli_w

        write_text(file, "".join(f"# {line}\n" for line in comments) + tomli_w.dumps(data))
    else:
        raise ModelError(f"{file}: {_OTHER_SUFFIX}")


def require_no_code(data: dict[str, Any]) -> None:
    """Refuse a dictionary that holds a function or a SciPy object."""
    for place, value in _leaves(data, ()):
        if not isinstance(value, str | int | float | None):
            if place[-1] == "function":
                part = "route" if "routing" in place else "policy"
                cure = f"save the model with a built-in {part}, and put the function back after loading it"
                raise ModelError(f"a custom {part} is code, which a file cannot hold; {cure}", place[:-1])
            cure = "use a frozen distribution from scipy.stats, or pickle the model"
            raise ModelError(f"{value!r} holds code, which a file cannot; {cure}", place[:-1])


def write_text(path: str | PathLike[str], text: str, most_bytes: int = limits.FILE_BYTES) -> None:
    """Write a whole file, if it is small enough to be read back."""
    file, content = as_path(path), text.encode()
    if len(content) > most_bytes:
        raise ModelError(f"{file}: would be larger than the {most_bytes >> 20} MB that can be read back")
    write_or_refuse(file, lambda draft: draft.write_bytes(content))


def write_or_refuse(file: Path, write: Callable[[Path], object]) -> None:
    """Do as `write_whole`, where a file that cannot be written counts as bad input."""
    try:
        write_whole(file, write)
    except OSError as error:
        raise ModelError(str(error)) from None


def write_whole(file: Path, write: Callable[[Path], object]) -> None:
    """Have `write` make a draft, and put that in the file's place. On any failure the old file stays as it was."""
    target = Path(os.path.realpath(file))  # Path.resolve raises RuntimeError on a loop of links
    draft = target.parent / f".{uuid.uuid4().hex}{file.suffix[:10]}"  # a writer may go by the suffix
    try:
        try:
            write(draft)
            with draft.open("rb+") as stream:  # or a crash of the machine could leave the new name on an empty file
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise OSError(f"{file}: cannot be written: {error.strerror or error}") from None


def check_target(path: object, suffixes: Collection[str]) -> Path:
    """Refuse a file that could not be written, before the work whose result it is to hold."""
    file = as_path(path)
    if file.suffix.lower() not in suffixes:
        raise ModelError(f"{file}: the name must end in one of {', '.join(suffixes)}")
    folder = os.path.dirname(os.path.realpath(file))
    if os.path.isdir(file) or not os.path.isdir(folder) or not os.access(folder, os.W_OK):
        raise ModelError(f"{file}: cannot be written; it must be a file in a folder that exists and is writable")
    return file


def check_format(found: object, newest: int) -> None:
    """Refuse data that a later release wrote, since it may mean something else."""
    if checked(whole(), found, "format") > newest:
        raise ModelError(f"is {show(found)}, but this release reads up to {newest}; upgrade pollsim", ["format"])


def as_path(path: object) -> Path:
    """Refuse anything but the path of a file."""
    try:
        if isinstance(path, str | PathLike) and path != "" and b"\0" not in os.fsencode(path):
            return Path(path)
    except (TypeError, UnicodeEncodeError):
        pass
    raise ModelError(f"must be the path of a file, got {show(path)}", ["path"])


def read_bytes(file: Path, most_bytes: int) -> bytes:
    """Return a file's content, unless it is too large."""
    try:
        with file.open("rb") as stream:
            content = stream.read(most_bytes + 1)
    except OSError as error:
        raise ModelError(f"{file}: cannot be read: {error.strerror}") from None
    if len(content) > most_bytes:
        raise ModelError(f"{file}: is larger than the limit of {most_bytes >> 20} MB")
    return content


def _leaves(value: object, place: Place) -> Iterator[tuple[Place, object]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, (*place, key))
    else:
        yield place, value
