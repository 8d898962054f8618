"""The choice of vector instructions. It changes the speed, and never the numbers."""

import os

from pollsim import _core
from pollsim.checks import show
from pollsim.errors import ModelError

VARIABLE = "POLLSIM_INSTRUCTIONS"


def instruction_set() -> int:
    """Return the widest set that this processor has, unless the environment names another."""
    name = os.environ.get(VARIABLE, "").strip().lower() or _core.INSTRUCTION_SETS[-1]
    if name not in _core.INSTRUCTION_SETS:
        choices = ", ".join(_core.INSTRUCTION_SETS)
        raise ModelError(f"must be one that this processor has ({choices}), got {show(name)}", [VARIABLE])
    return _core.INSTRUCTION_SETS.index(name)
