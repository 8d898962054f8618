"""Variates that SciPy draws, in bulk, when a kernel runs out."""

import numpy as np

from pollsim.arrays import Array
from pollsim.backends.lattice import in_ticks
from pollsim.backends.monitor import Monitor
from pollsim.backends.streams import Drawn
from pollsim.checks import limits, show
from pollsim.errors import ModelError, Place

# A distribution that is inverted numerically takes milliseconds a variate, and Ctrl-C must not wait for a buffer.
SLOW_PIECE = 8


def place_of(queue: int, role: str) -> Place:
    """Return where a model holds the distribution of a role."""
    if role == "length":
        return "queues", queue, "policy"
    if role == "stay":
        return "queues", queue, "arrivals"
    return "queues", queue, *(["arrivals"] if role in ("interarrival", "batch") else []), role.removeprefix("later_")


def draw_checked(drawn: Drawn, count: int, generator: np.random.Generator, monitor: Monitor, place: Place) -> Array:
    """Return `count` variates in ticks, a multiple of SLOW_PIECE. Refuse any that the distribution should not give."""
    distribution = drawn.distribution
    piece = SLOW_PIECE if distribution.is_slow else count
    values = np.empty(count)
    for start in range(0, count, piece):
        monitor.check()
        try:
            values[start : start + piece] = distribution.sample(piece, generator)
        except Exception as error:  # a user's subclass can raise anything
            raise ModelError(f"SciPy could not draw from it: {error}", place) from error

    low, high = distribution.support
    if distribution.is_whole:
        valid = (values >= low) & (values <= min(high, limits.WHOLE_NUMBER)) & (values == np.floor(values))
    else:
        valid = (values >= low * (1 - 1e-9)) & (values <= min(high * (1 + 1e-9), limits.LARGEST_NUMBER))
    if not valid.all():
        problem = f"drew {show(values[valid.argmin()])}, which is outside its own support or far too large"
        raise ModelError(problem, place)
    return in_ticks(values, drawn.ticks) if distribution.is_discrete else values * drawn.ticks
