"""Calling a user's routing function, and telling what is wrong with it."""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.checks import limits, show
from pollsim.errors import ModelError, UnstableError


def ask(controller: Any, here: int, lengths: tuple[int, ...], repeats: int) -> int:
    """Return the queue that it chooses, and will choose again so many times."""
    answer = _ask_once(controller, here, lengths)
    for _ in range(repeats):
        if (again := _ask_once(controller, here, lengths)) != answer:
            problem = f"{_call(controller, here, lengths)} returned both {answer} and {again}"
            raise ModelError(f"{problem}, but it must depend on these alone", ["routing"])
    return answer


def require_visits(controller: Any, queues: NDArray[Any], started_with: NDArray[np.int64]) -> None:
    """Refuse one that lets a crowd gather at a queue which it has never gone to."""
    is_forgotten = (queues["present"] - started_with >= limits.UNVISITED / len(queues)) & (queues["polls"] == 0)
    if is_forgotten.any():
        queue = int(is_forgotten.argmax())
        problem = f"unstable: {controller!r} never moves to queue {queue}, where {queues['present'][queue]:,} wait"
        raise UnstableError(f"{problem}; it must return {queue} at some lengths", ["routing"])


def _ask_once(controller: Any, here: int, lengths: tuple[int, ...]) -> int:
    function = controller.function
    try:
        value = function(here, lengths)
    except Exception as error:  # a user's function can raise anything
        problem = f"{_call(controller, here, lengths)} raised {type(error).__name__}: {error}"
        raise ModelError(problem, ["routing"]) from error
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and 0 <= value < len(lengths):
        return operator.index(value)
    cure = f"it must return the index of a queue, from 0 to {len(lengths) - 1}; to stay, return here"
    raise ModelError(f"{_call(controller, here, lengths)} returned {show(value)}; {cure}", ["routing"])


def _call(controller: Any, here: int, lengths: tuple[int, ...]) -> str:
    return f"{controller!r} at here={here}, lengths={show(lengths)}"
