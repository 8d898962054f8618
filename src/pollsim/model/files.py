"""TOML and JSON files, read with bounded effort and written atomically. Reading one never runs code."""

import codecs
import json
import os
import re
import tomllib
import uuid
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from pollsim.errors import ModelError, Place
from pollsim.model import limits
from pollsim.model.fields import checked, whole
from pollsim.model.messages import show

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# tomllib takes quadratic time and memory over the parts of a dotted key.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){128}""")


def read(path: str | PathLike[str], most_bytes: int = limits.FILE_BYTES) -> Any:
    """Return the contents of a TOML or JSON file. Its name tells which it is, or else its first character."""
    file = _as_path(path)
    text = _decode(_read_bytes(file, most_bytes), file)
    suffix = file.suffix.lower()
    is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
    if not is_json and _ENDLESS_KEY.search(text):
        raise ModelError(f"{file}: is nested too deeply")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except RecursionError:
        raise ModelError(f"{file}: is nested too deeply") from None
    except ValueError as error:
        problem = "a number has thousands of digits" if "set_int_max_str_digits" in str(error) else error
        cure = "" if suffix in (".toml", ".json") else "; only TOML and JSON files can be read"
        raise ModelError(f"{file}: is not valid {'JSON' if is_json else 'TOML'}: {problem}{cure}") from None


def write(path: str | PathLike[str], data: dict[str, Any]) -> None:
    """Write a TOML or JSON file, as its name says."""
    file = _as_path(path)
    for place, value in _leaves(data, ()):
        if not isinstance(value, str | int | float | None):
            if place[-1] == "function":
                cure = "save the model with a built-in policy, and put the function back after loading it"
                raise ModelError(f"a custom policy is code, which a file cannot hold; {cure}", place[:-1])
            cure = "use a frozen distribution from scipy.stats, or pickle the model"
            raise ModelError(f"{value!r} holds code, which a file cannot; {cure}", place[:-1])
    if file.suffix.lower() == ".json":
        write_text(file, json.dumps(data, indent=2, ensure_ascii=False) + "\n")
    elif file.suffix.lower() == ".toml":
        import tomli_w

        write_text(file, tomli_w.dumps(data))
    else:
        raise ModelError(f"{file}: the name must end in .toml or .json")


def write_text(path: str | PathLike[str], text: str, most_bytes: int = limits.FILE_BYTES) -> None:
    """Write a whole file or, on any failure, leave the old one as it was."""
    file, content = _as_path(path), text.encode()
    if len(content) > most_bytes:
        raise ModelError(f"{file}: would be larger than the {most_bytes >> 20} MB that can be read back")
    target = Path(os.path.realpath(file))  # Path.resolve raises RuntimeError on a loop of links
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        try:
            draft.write_bytes(content)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"{file}: cannot be written: {error.strerror}") from None


def check_format(found: object, newest: int) -> None:
    """Refuse data that a later release wrote, since it may mean something else."""
    if checked(whole(), found, "format") > newest:
        raise ModelError(f"is {show(found)}, but this release reads up to {newest}; upgrade pollsim", ["format"])


def _as_path(path: object) -> Path:
    try:
        if isinstance(path, str | PathLike) and path != "" and b"\0" not in os.fsencode(path):
            return Path(path)
    except (TypeError, UnicodeEncodeError):
        pass
    raise ModelError(f"must be the path of a file, got {show(path)}", ["path"])


def _read_bytes(file: Path, most_bytes: int) -> bytes:
    try:
        with file.open("rb") as stream:
            content = stream.read(most_bytes + 1)
    except OSError as error:
        raise ModelError(f"{file}: cannot be read: {error.strerror}") from None
    if len(content) > most_bytes:
        raise ModelError(f"{file}: is larger than the limit of {most_bytes >> 20} MB")
    return content


def _decode(content: bytes, file: Path) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ModelError(f"{file}: line {line} is not UTF-8 text; save the file as UTF-8") from None
    if "\0" in text:
        raise ModelError(f"{file}: is not UTF-8 text; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {show(key)} is given twice")
        table[key] = value
    return table


def _leaves(value: object, place: Place) -> Iterator[tuple[Place, object]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, (*place, key))
    else:
        yield place, value
