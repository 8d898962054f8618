"""Which of a table's columns mean what."""

from collections.abc import Collection, Mapping

from pollsim.checks import show, unknown
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.io.reading import Reading
from pollsim.io.units import split_unit


def mapped_columns(reading: Reading, headers: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the columns that the user gave for each of our names. `headers` has each column's name as written."""
    found: dict[str, list[str]] = {}
    for key, names in reading.columns.items():
        found[key] = []
        for name in map(plain_key, names):
            if not (
                matches := [name] if name in headers else [each for each in headers if split_unit(each)[0] == name]
            ):
                is_reversed = any(key in (each, split_unit(each)[0]) for each in headers)
                cure = "; give our name first and yours second" * is_reversed
                raise ModelError(f"{unknown('column', name, map(str, headers.values()))}{cure}", ["columns", key])
            if len(matches) > 1:
                raise ModelError(f"{show(name)} may be {show(matches[0])} or {show(matches[1])}", ["columns", key])
            found[key] += matches
    return found


def how_to_map(headers: Mapping[str, str], wanted: Collection[str], missing: str, candidate: str) -> str:
    """List the columns that were found and those that are wanted, and show how to say that one is another."""
    found = ", ".join(list(map(show, headers.values()))[:30])
    example = f"columns={{{missing!r}: {show(candidate)}}}, or --columns {show(f'{missing}={candidate}')}"
    return f"its columns are {found}, and those wanted are {', '.join(wanted)}; say which is which, as in {example}"
