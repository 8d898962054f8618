"""The value of a flag that stands for a part of a model."""

from typing import Any

from pollsim.io import syntax
from pollsim.studies.study_file import unquoted


def typed_value(text: str) -> Any:
    """Read a word, a number, or a table or a list as TOML writes them."""
    return (
        syntax.parse(f"value = {text}", is_json=False)["value"]
        if text.lstrip()[:1] in "[{"
        else unquoted("", text.strip())
    )
