"""TOML and JSON text, parsed with bounded effort and with the slips forgiven that have only one meaning."""

import json
import re
import tomllib
from typing import Any

from pollsim.checks import show
from pollsim.errors import ModelError
from pollsim.io.decoding import UNKNOWN_CODE_PAGE, is_undecoded

# tomllib takes quadratic time and memory over the parts of a dotted key.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){128}""")
# Each pattern first matches what must stay as it is. A closing quote is optional, so that no text is scanned twice.
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_TOML_KEPT = rf"""\"\"\"(?:[^"\\]|\\[\s\S]|"(?!""))*+"*+|'''(?:[^']|'(?!''))*+'*+|{_STRING}|'[^'\n]*+'?|#.*+"""
_SLIP = r"(?P<space>[^\S \t\n])|(?P<flag>(?i:\b(?:true|false)\b))|[“„](?P<curly>[^“”„\"\\\n]*+)[”“]"
_TOML_SLIPS = re.compile(rf"{_TOML_KEPT}|{_SLIP}")
_JSON_SLIPS = re.compile(rf"{_STRING}|{_SLIP}|(?P<comment>//.*+|/\*(?:[^*]|\*(?!/))*+(?:\*/)?)")
_LAST_COMMA = re.compile(rf"{_STRING}|(?P<space>,(?=\s*+[\]}}]))")


def parse(text: str, is_json: bool) -> Any:
    """Return the data in a JSON or TOML text."""
    try:
        try:
            return _strictly(text, is_json)
        except (json.JSONDecodeError, tomllib.TOMLDecodeError):
            mended = _LAST_COMMA.sub(_mend, _JSON_SLIPS.sub(_mend, text)) if is_json else _TOML_SLIPS.sub(_mend, text)
            return _strictly(mended, is_json)
    except RecursionError:
        raise ModelError("is nested too deeply") from None
    except ValueError as error:
        raise ModelError(f"is not valid {'JSON' if is_json else 'TOML'}: {_explain(error, text)}") from None


def _strictly(text: str, is_json: bool) -> Any:
    if is_json:
        return json.loads(text, object_pairs_hook=_without_repeats)
    if _ENDLESS_KEY.search(text):
        raise RecursionError
    return tomllib.loads(text)


def _mend(found: re.Match[str]) -> str:
    match found.lastgroup:
        case "space":
            return " "
        case "flag":
            return found[0].lower()
        case "curly":
            return f'"{found["curly"]}"'
        case "comment":
            return " " + "\n" * found[0].count("\n")
    return found[0]


def _explain(error: ValueError, text: str) -> str:
    if "set_int_max_str_digits" in str(error):
        return "a number has thousands of digits"
    place = re.search(r"line (\d+),? column (\d+)[^']*$", str(error))
    if place is None:
        return f"some text {UNKNOWN_CODE_PAGE}" if is_undecoded(text) else str(error)
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2])
    if is_undecoded(line):
        return f"line {place[1]} {UNKNOWN_CODE_PAGE}"
    near = line[max(column - 14, 0) : column + 12].strip()
    cure = "; write decimals with a point" if re.search(r"[=:]\s*\d+,\d", near) else ""
    return f"{error}, near {show(near)}{cure}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {show(key)} is given twice")
        table[key] = value
    return table
