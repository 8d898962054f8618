"""Keys and words as people write them: in any letter case, with stray spaces, or by the field's other names."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from pollsim.checks import limits
from pollsim.checks.fields import checked
from pollsim.checks.messages import show
from pollsim.errors import ModelError

_GAP = r"[\s_\u2010-\u2015-]"
# The keys of these tables are the user's names and SciPy's, in which letter case counts.
_HOLD_NAMES = ("then", "switchover_to", "parameters")

_OTHER_TYPES: dict[str, dict[str, Any]] = {
    "semi-exhaustive": {"type": "decrementing"},
    "non-exhaustive": {"type": "limited", "k": 1},
    "k-limited": {"type": "limited"},
    "k-decrementing": {"type": "decrementing"},
    "e-limited": {"type": "limited", "gated": False},
    "g-limited": {"type": "limited", "gated": True},
    **{f"{kind}-exhaustive": {"type": kind, "gated": False} for kind in ("limited", "bernoulli", "binomial")},
    **{f"{kind}-gated": {"type": kind, "gated": True} for kind in ("limited", "bernoulli", "binomial")},
    "deterministic": {"type": "constant"},
    "markov-modulated-poisson": {"type": "mmpp"},
    "markovian": {"type": "markov"},
}
_OTHER_VALUES = {
    "discrete": "slotted",
    "discrete time": "slotted",
    "slotted time": "slotted",
    "continuous time": "continuous",
    "fifo": "fcfs",
    "lifo": "lcfs",
    "siro": "random",
}


def respelled(word: Any, choices: Collection[str]) -> Any:
    """Return the one choice that differs from `word` only in letter case, spaces and punctuation, or else `word`."""
    if not isinstance(word, str) or word in choices:
        return word
    bare = _bare(word)
    matches = [choice for choice in choices if _bare(choice) == bare]
    return matches[0] if len(matches) == 1 else word


def plain_value(word: Any, choices: Collection[str]) -> Any:
    """Return the choice that `word` means, or else `word`."""
    if type(word) is str and word in choices:
        return word
    found = respelled(word, [*choices, *(other for other, meant in _OTHER_VALUES.items() if meant in choices)])
    return _OTHER_VALUES[found] if isinstance(found, str) and _OTHER_VALUES.get(found) in choices else found


def meaning_of_type(word: str, choices: Collection[str]) -> dict[str, Any] | None:
    """Return the type that `word` means, with the fields that it implies: "1-limited" gives k."""
    if (kind := respelled(word, choices)) in choices:
        return {"type": kind}
    meaning = _OTHER_TYPES.get(respelled(word, _OTHER_TYPES))
    if counted := re.fullmatch(rf"([0-9]{{1,16}}){_GAP}*+(limited|decrementing)", _folded(word)):
        meaning = {"type": counted[2], "k": int(counted[1])}
    return meaning if meaning and meaning["type"] in choices else None


@lru_cache(maxsize=1024)  # a file may repeat a dozen keys 100,000 times
def plain_key(key: str) -> str:
    """Write a key, or a dotted path of keys, in lower case and with underscores between its words."""
    steps: list[str] = []
    for step in key.split("."):
        is_name = steps and steps[-1] in _HOLD_NAMES
        plain = re.sub(rf"(?<=[a-z]){_GAP}++(?=[a-z])", "_", _folded(step)).replace("set_up", "setup")
        steps.append(step.strip() if is_name else plain)
    return ".".join(steps)


def with_plain_keys(value: Any, depth: int = 0, holds_names: bool = False) -> Any:
    """Apply `plain_key` throughout nested tables and lists, and refuse two spellings of one key."""
    if depth > limits.MODEL_DEPTH:  # no file goes so deep, so its reader will refuse it
        return value
    if type(value) is list and not {dict, list}.isdisjoint(map(type, value)):
        return [checked(lambda item: with_plain_keys(item, depth + 1), item, index) for index, item in enumerate(value)]
    if not isinstance(value, Mapping):
        return value
    table: dict[Any, Any] = {}
    for given, item in value.items():
        key = plain_key(given) if isinstance(given, str) and not holds_names else given
        if key in table:
            raise ModelError(f"the key {show(key)} is given twice, once as {show(given)}")
        try:
            table[key] = with_plain_keys(item, depth + 1, not holds_names and str(key).endswith(_HOLD_NAMES))
        except ModelError as error:
            raise error.within(key) from None
    return table


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold().strip()


def _bare(word: str) -> str:
    return re.sub(_GAP, "", _folded(word)).removesuffix(".")
