"""Messages are written for Python. On the command line they name the flags that stand for its keywords."""

import re
from collections.abc import Iterable
from typing import Any

from pollsim.errors import ModelError, format_place
from pollsim.tables import printable

_OTHER_NAMES = {"constraints": "at_most", "grid": "vary", "measure": "plot_measure"}  # keywords, and their flags' names
_NAME = r"[a-z][a-z0-9_]*"
# A keyword is known by its underscore, by its value, or as the object of advice: "load" alone is just a word.
_MENTION = re.compile(
    rf"""
      (?<!\w)'[^']*' | "[^"]*"  # the user's own text
    | (?<![\w./\\=-]) (?:
        (?P<verb>(?i:raise|lower|set|give|add|pass|ask\ for)\ )(?:(?<=[Gg]ive\ )the\ |the\ option\ )?
        (?P<objects>{_NAME}(?:(?:,\ |\ and\ |\ or\ ){_NAME}(?=[,.;]|\ or\ |\ and\ |$))*)(?!=)
      | (?P<keyword>{_NAME})=(?P<value>True|False)
      | (?P<word>[a-z]+_[a-z_]+)
    ) (?![\w/\\-]|\.\w)
    """,
    re.VERBOSE,
)


class Wording:
    """Rewrites messages for the command that is running."""

    def __init__(self) -> None:
        self._flags: dict[str, str] = {}
        self._opposites: dict[str, str] = {}

    def learn(self, parameters: Iterable[Any], arguments: Iterable[str]) -> None:
        """Take the flags from a command's parameters, and from the arguments that it was given."""
        for option in parameters:
            if option.param_type_name == "option":
                self._flags[option.name] = option.opts[0]
                if option.secondary_opts:
                    self._opposites[option.name] = option.secondary_opts[0]
        given = {argument.partition("=")[0] for argument in arguments}
        for keyword, name in _OTHER_NAMES.items():
            if self._flags.get(name) in given:  # or the value has come from a file
                self._flags[keyword] = self._flags[name]

    def of(self, message: object) -> str:
        """Return an error or a warning as the terminal is to show it."""
        if isinstance(message, ModelError) and message.place:
            first, *rest = message.place
            place = format_place((self._flags.get(first, first) if isinstance(first, str) else first, *rest))
            return printable(f"{place}: {_MENTION.sub(self._reword, message.problem)}")
        return printable(_MENTION.sub(self._reword, str(message)))

    def _reword(self, found: re.Match[str]) -> str:
        if found["verb"]:
            objects = re.sub(_NAME, lambda name: self._flags.get(name[0], name[0]), found["objects"])
            return found[0] if objects == found["objects"] else found["verb"] + objects
        if found["keyword"]:
            return (self._flags if found["value"] == "True" else self._opposites).get(found["keyword"], found[0])
        return self._flags.get(found["word"], found[0])
