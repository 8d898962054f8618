"""Which of a table's columns mean what."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any

from pollsim.checks import show, unknown
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.io.reading import Reading
from pollsim.io.units import split_unit, time_unit

MOMENTS = ("arrival", "start", "end")
_TIMES = (*MOMENTS, "service", "switchover", "setup")
MEANINGS = {"queue": "queue", "batch": "batch", "batch_size": "batch", "service_start": "start", "service_end": "end"}
MEANINGS |= {column + ending: column for column in _TIMES for ending in ("", "s", "_time", "_times")}
# Other words for the columns of a log. They are too unsure to be read, and too likely to be passed over.
_OTHER_WORDS = {
    "switchover": "changeover change_over switch switching switch_over travel walk walking",
    "setup": "tooling preparation",
    "service": "duration processing process handling handle run runtime talk",
    "batch": "quantity qty count lot_size",
    "queue": "product station lane",
}


def mapped_columns(reading: Reading, headers: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return the columns that the user gave for each of our names. `headers` has each column's name as written."""
    found: dict[str, list[str]] = {key: [] for key in reading.columns}
    stems = {column: split_unit(str(header))[0] for column, header in headers.items()}
    for key, name in ((key, plain_key(name)) for key, names in reading.columns.items() for name in names):
        matches = [name] if name in headers else [column for column, stem in stems.items() if stem == name]
        if not matches:
            cure = "; give our name first and yours second" if key in {*stems, *stems.values()} else ""
            raise ModelError(f"{unknown('column', name, map(str, headers.values()))}{cure}", ["columns", key])
        if len(matches) > 1:
            raise ModelError(f"{show(name)} may be {show(matches[0])} or {show(matches[1])}", ["columns", key])
        found[key] += matches
    return found


def log_columns(reading: Reading, headers: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return a log's columns for each standard name: those that the user gave, or else the one that is named so."""
    columns, named = {}, dict[str, list[str]]()
    for name, keys in mapped_columns(reading, headers).items():
        if name not in MEANINGS:
            raise ModelError(unknown("name", name, dict.fromkeys(MEANINGS.values())), ["columns"])
        if len(keys) > (2 if MEANINGS[name] in MOMENTS else 1):
            raise ModelError("must be one column; only a moment may be a date and a time", ["columns", name])
        columns[MEANINGS[name]] = keys
    for key, header in headers.items():
        stem, unit = split_unit(str(header))
        is_taken = MEANINGS.get(stem) in columns or any(key in keys for keys in columns.values())
        # "service_day" tells when, and "queue_seconds" how long somebody waited.
        is_other = key.endswith(("_hour", "_day", "_week")) or (time_unit(unit) and MEANINGS.get(stem) not in _TIMES)
        if stem in MEANINGS and not is_taken and not is_other:
            named.setdefault(MEANINGS[stem], []).append(key)
    for column, keys in named.items():
        columns[column] = [key for key in keys if key in MEANINGS or key.endswith((")", "]"))] or keys
        if len(columns[column]) > 1:
            first, second, *_ = (show(headers[key]) for key in columns[column])
            raise ModelError(f"the columns {first} and {second} mean the same; drop one, or choose with columns")
    return columns


def looks_like(header: object) -> str | None:
    """Return the column of a log that a header seems meant for, by another word or a slip."""
    stem = re.sub(r"_?(time|name|id)$", "", split_unit(str(header))[0][:50])
    meanings = {word: name for name, words in _OTHER_WORDS.items() for word in [name, *words.split()]}
    long_words = [word for word in stem.split("_") if word in meanings and len(word) > 5]
    near = difflib.get_close_matches(stem, meanings, n=1, cutoff=0.82) or long_words
    return meanings[near[0]] if near else None


def how_to_map(headers: Mapping[str, Any], wanted: Collection[str], missing: str, candidate: str) -> str:
    """List the columns that were found and those that are wanted, and show how to say that one is another."""
    found = ", ".join(list(map(show, headers.values()))[:30])
    example = f"columns={{{missing!r}: {show(candidate)}}}, or --columns {show(f'{missing}={candidate}')}"
    return f"its columns are {found}, and those wanted are {', '.join(wanted)}; say which is which, as in {example}"
