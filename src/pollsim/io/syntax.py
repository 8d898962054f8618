"""TOML and JSON text, parsed with bounded effort."""

import json
import re
import tomllib
from collections import Counter
from typing import Any

from pollsim.checks import show
from pollsim.errors import ModelError

# tomllib takes quadratic time and memory over the parts of a dotted key.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){128}""")


def parse(text: str, is_json: bool) -> Any:
    """Return the data in a JSON or TOML text."""
    try:
        if not is_json and _ENDLESS_KEY.search(text):
            raise RecursionError
        return json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except RecursionError:
        raise ModelError("is nested too deeply") from None
    except ValueError as error:
        raise ModelError(f"is not valid {'JSON' if is_json else 'TOML'}: {_explain(error, text)}") from None


def _explain(error: ValueError, text: str) -> str:
    if not (place := re.search(r"line (\d+),? column (\d+)[^']*$", str(error))):
        return "a number has thousands of digits" if "set_int_max_str_digits" in str(error) else str(error)
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2])
    near = line[max(column - 14, 0) : column + 12].strip(" ")
    cure = "; write decimals with a point" if re.search(r"[=:]\s*\d+,\d", near) else ""
    return f"{error}, near {show(near)}{cure}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(table := dict(pairs)) < len(pairs):
        raise ValueError(f"the key {show(Counter(key for key, _ in pairs).most_common(1)[0][0])} is given twice")
    return table
