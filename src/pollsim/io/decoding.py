"""From a file's bytes to its text, in whatever encoding it was saved."""

import codecs
import re

from pollsim.checks import show
from pollsim.errors import ModelError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "surrogateescape") for byte in range(0x80, 0x100)}
_WESTERN_SIGNS = "\xa0€°µ–—‘’“”„…«»×²§·©®±à"  # noqa: RUF001 - these are the signs meant
_ACCENTED = re.compile(r"\b\w{0,40}[^\W\x00-\x7fµ²]\w{0,40}")
_FENCED = re.compile(r"\s*+```\w*+\n(.*)\n```\s*+", re.DOTALL)
UNKNOWN_CODE_PAGE = "is in a Windows code page, and the file does not say which; save it as UTF-8, or give its encoding"


def read_encoding(value: object) -> str:
    """Check the name of an encoding of text."""
    try:
        "a".encode(value)  # type: ignore[arg-type]
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"must name an encoding such as utf-8, cp1252 or cp1250, got {show(value)}") from None
    return str(value)


def decode(content: bytes, given: str | None = None) -> tuple[str, str]:
    """Return the text, with Unix line ends; and the first word whose code page had to be guessed, if there is one.

    Bytes of an unknown code page stay as lone surrogates. They do no harm in a comment or a title, so it is for the
    reader to refuse the values in which `is_undecoded` finds them.
    """
    encoding, guessed = _wide_encoding(content) or given, ""
    try:
        text = content.decode(encoding) if encoding else content.decode("utf-8-sig", "surrogateescape")
    except UnicodeError:
        if not encoding or encoding == given:
            raise ModelError(f"is not {given} text; give the encoding that it was saved in, or none") from None
        raise ModelError(f"starts as {encoding.upper()} text, but is damaged; save it again as UTF-8") from None
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ModelError(f"line {line} holds a NUL, so this is not plain text; save it as TOML, JSON or CSV in UTF-8")
    if is_undecoded(text):
        lines = text.split("\n")
        read = list(map(_as_western, lines))
        changed = (new for old, new in zip(lines, read, strict=True) if new != old and not old.lstrip().startswith("#"))
        text, guessed = "\n".join(read), next((word[0] for line in changed if (word := _ACCENTED.search(line))), "")
    fenced = _FENCED.fullmatch(text)  # as copied from a manual
    return f"\n{fenced[1]}\n" if fenced else text, guessed


def is_undecoded(text: str) -> bool:
    """Tell whether `text` holds bytes of an unknown code page."""
    return not text.isascii() and _UNDECODED.search(text) is not None


def _wide_encoding(content: bytes) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    if unmarked := re.match(rb"([^\0]\0){2}|(\0[^\0]){2}", content):  # without a mark, the first two letters tell
        return next(marked, "utf-16-le" if unmarked[1] else "utf-16-be")
    return next(marked, "")


def _as_western(line: str) -> str:
    """Read a line as Windows-1252 if that gives only common signs, and one or two accents at a time inside words."""
    for run in _NOT_ASCII.finditer(line):
        if not is_undecoded(run[0]):
            continue
        letters = [sign for sign in run[0].translate(_WINDOWS_1252) if sign not in _WESTERN_SIGNS]
        beside = line[run.start() - 1 : run.start()] + line[run.end() : run.end() + 1]
        in_word = all(map(str.isalpha, letters)) and any(map(str.isalnum, beside))
        if len(run[0]) > 2 or _UNDECODED.sub("", run[0]) or (letters and not in_word):
            return line
    return line.translate(_WINDOWS_1252)
