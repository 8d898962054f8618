"""Replications of the general kernel, and the engine that runs one of them at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pollsim import _general
from pollsim.arrays import Array
from pollsim.backends.general.hooks import Hooks
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.instructions import instruction_set
from pollsim.backends.monitor import Monitor
from pollsim.checks import limits
from pollsim.errors import ModelError

# The kernel returns after this many services and empty visits, some 30 ms, so that Ctrl-C is seen.
CHUNK_STEPS = 2**20
_CALL = 10  # a call of a Python function takes as long as so many customers

Key = NDArray[np.uint64]


def replication_keys(seed: int | np.random.SeedSequence, first: int, count: int) -> Key:
    """Return the keys of some replications, one a row. Each depends on the seed and its own number alone."""
    generator = np.random.PCG64(seed)
    generator.advance(4 * first)
    return generator.random_raw((count, 4))


@dataclass
class Replication:
    """One independent run, while it is paused.

    Attributes:
        key: The root of its streams.
        state: The kernel's state; empty if it has not begun.
        age: The customers served or lost so far.
        backlog: Those waiting at queues that have no capacity.
    """

    key: Key
    state: bytes = b""
    age: int = 0
    backlog: int = 0


class Engine:
    """The kernel with its hooks, for one thread. It is not pickled: the replications are."""

    def __init__(self, layout: GeneralLayout, monitor: Monitor) -> None:
        self.layout, self._monitor, self._may_grow = layout, monitor, layout.may_grow
        self._hooks, self._counted = Hooks(layout, monitor), 0
        self.kernel = _general.Kernel(layout, self._hooks, instruction_set())

    @property
    def slowdown(self) -> float:
        """How many times longer a customer has taken for the calls of Python functions. No clock is read."""
        return 1 + _CALL * self._hooks.calls / max(self._counted, 1)

    def resume(self, replication: Replication) -> None:
        """Begin a replication, or go on with it."""
        self._replication = replication
        if replication.state:
            self.kernel.resume(replication.key, replication.state)
        else:
            self.kernel.start(replication.key)

    def run(self, customers: int, sums: Array) -> int:
        """Go on until at least `customers` more are served or lost, add to the sums, and return how many were."""
        counted, idle, finished = 0, 0, customers <= 0
        while not finished:
            self._monitor.check()
            self._hooks.wanted = customers - counted
            more, finished = self.kernel.run(customers - counted, CHUNK_STEPS)
            idle = 0 if more else idle + 1
            if idle * CHUNK_STEPS > limits.IDLE_VISITS:
                problem = f"the server made {limits.IDLE_VISITS:.2g} visits in a row that served nobody"
                raise ModelError(f"{problem}; raise the rates, or the least probability of the route or the policies")
            self.kernel.collect(sums)
            self._monitor.advance(more)
            counted += more
        self._replication.age += counted
        self._counted += counted
        return counted

    def skip(self, customers: int) -> int:
        """The same, without the sums."""
        return self.run(customers, self.layout.new_sums())

    def backlogs(self) -> NDArray[np.int64]:
        """Return the number waiting at each queue that has no capacity, and 0 at the others."""
        return self.kernel.waiting() * self._may_grow

    def crowded(self) -> ModelError:
        """Describe the longest queue, when there is no room to pause the replication."""
        waiting = self.kernel.waiting()
        return self._hooks.long_queue(int(waiting.argmax()), int(waiting.max()))

    def pause(self) -> None:
        """Save the replication that is running."""
        self._replication.state, self._replication.backlog = self.kernel.pause(), int(self.backlogs().sum())
