"""Variates that SciPy draws, in bulk, when the kernel runs out."""

from collections.abc import Callable

import numpy as np

from pollsim import _core
from pollsim.arrays import Array
from pollsim.errors import ModelError, Place
from pollsim.model import limits
from pollsim.model.messages import show
from pollsim.simulation.engine.lattice import in_ticks
from pollsim.simulation.engine.layout import Layout
from pollsim.simulation.engine.monitor import Monitor
from pollsim.simulation.engine.streams import Drawn

Source = Callable[[int], Array]

# A distribution that is inverted numerically takes milliseconds a variate, and Ctrl-C must not wait for a buffer.
SLOW_PIECE = 8


class ExternalStreams:
    """The NumPy generators of one group's external streams."""

    def __init__(self, layout: Layout, seed: np.random.SeedSequence) -> None:
        self._layout, self._seed = layout, seed
        self._generators: dict[int, np.random.Generator] = {}
        self._counts: dict[int, int] = {}

    def source(self, monitor: Monitor) -> Source:
        """Return the function that the kernel calls for the next variates of a stream."""
        return lambda stream: self._draw(stream, monitor)

    def _draw(self, stream: int, monitor: Monitor) -> Array:
        if stream not in self._generators:
            seed = np.random.SeedSequence(self._seed.entropy, spawn_key=(*self._seed.spawn_key, stream))
            self._generators[stream], self._counts[stream] = np.random.default_rng(seed), _core.LANES
        count = self._counts[stream]
        # Doubling keeps short runs cheap, and long ones from paying for a call too often.
        self._counts[stream] = min(2 * count, int(self._layout.capacities[stream]))
        return draw_checked(
            self._layout.external[stream], count, self._generators[stream], monitor, self._place(stream)
        )

    def _place(self, stream: int) -> Place:
        queue, role = np.argwhere(self._layout.rules["streams"] == stream)[0]
        return place_of(int(queue), _core.ROLES[role])


def place_of(queue: int, role: str) -> Place:
    """Return where a model holds the distribution of a role."""
    return "queues", queue, *(["arrivals"] if role in ("interarrival", "batch") else []), role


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
