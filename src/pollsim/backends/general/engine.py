"""Replications of the general kernel, and the engine that runs one of them at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim import _general, tuning
from pollsim.arrays import Array
from pollsim.backends.general.hooks import EmptyVisitsError, Hooks
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.general.memory import Memory
from pollsim.backends.instructions import instruction_set
from pollsim.backends.monitor import Monitor
from pollsim.checks import limits
from pollsim.errors import ModelError

# The kernel returns after this many services and empty visits, some 30 ms, so that Ctrl-C is seen.
CHUNK_STEPS = 2**20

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

    def __init__(
        self, layout: GeneralLayout, monitor: Monitor, answers: _general.Answers | None = None, source: object = None
    ) -> None:
        """A `source` has the entries of the kernel, to run in place of those that Cython has compiled."""
        self.layout, self._monitor, self._may_grow = layout, monitor, layout.may_grow
        self.memory, self._counted = Memory(layout), 0
        self._hooks = Hooks(layout, self.memory, monitor)
        answers = answers or _general.Answers()
        self.kernel = _general.Kernel(layout, self.memory, self._hooks, instruction_set(), answers, source)

    @property
    def slowdown(self) -> float:
        """How many times longer a customer has taken for the calls of Python functions. No clock is read."""
        return 1 + tuning.costs.FUNCTION_CALL * self._hooks.calls / max(self._counted, 1)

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
            more, finished = self.kernel.run(customers - counted, CHUNK_STEPS)
            idle = 0 if more else idle + 1
            self._require_progress(idle, counted + more - customers)
            self.kernel.collect(sums)
            self._monitor.advance(more)
            counted += more
        self._replication.age += counted
        self._counted += counted
        return counted

    def skip(self, customers: int) -> int:
        """The same, without the sums."""
        return self.run(customers, self.layout.new_sums())

    def count_into(self, histogram: NDArray[np.int64]) -> None:
        """Count the waits from now on into this array, by queue and bin."""
        if histogram.size:
            self.memory.count_into(histogram)
            self.kernel.link()

    def waiting(self) -> NDArray[np.int64]:
        """Return the number waiting at each queue; 0 if the layout has no rings."""
        return np.array(self.memory.queues["present"])

    def backlogs(self) -> NDArray[np.int64]:
        """Return the number waiting at each queue that has no capacity, and 0 at the others."""
        return np.where(self._may_grow, self.waiting(), 0)

    def crowded(self) -> ModelError:
        """Describe the longest queue, when there is no room to pause the replication."""
        waiting = self.waiting()
        return self._hooks.long_queue(int(waiting.argmax()), int(waiting.max()))

    def pause(self) -> None:
        """Save the replication that is running."""
        self._replication.state, self._replication.backlog = self.kernel.pause(), int(self.backlogs().sum())

    def require_no_flood(self, most: int) -> None:
        """Blame the losses for a run that does not end, if a queue has had more than so many since the last sums."""
        accounts: Any = self.memory.system.accounts
        lost = accounts["lost"] + accounts["abandoned"]
        if lost.max() > most:
            problem = "far too many customers were lost in one stretch of a replication, each drawn on its own"
            cure = "lower the rate, or the longest services and switchovers"
            raise ModelError(f"{problem}; {cure}", ["queues", int(lost.argmax())])

    def _require_progress(self, idle_chunks: int, overshoot: int) -> None:
        if idle_chunks * CHUNK_STEPS > limits.IDLE_VISITS:
            problem = f"the server made {limits.IDLE_VISITS:.2g} visits in a row that served nobody"
            raise ModelError(f"{problem}; raise the rates, or the least probability of the route or the policies")
        if overshoot > limits.LOST_AT_ONCE:
            self.require_no_flood(0)
        if self.layout.logs and self.memory.log.empty_visits > self.layout.most_empty:
            problem = f"the server made {self.layout.most_empty:.2g} visits that served nobody and could not be skipped"
            raise EmptyVisitsError(f"{problem}; take fewer customers, or raise the least probability of the policies")
