"""What the general kernel asks of Python: SciPy's variates, the user's function, and words for what went wrong."""

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.backends.external import SLOW_PIECE, draw_checked
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.monitor import Monitor
from pollsim.checks import finite, limits, show
from pollsim.errors import ModelError, UnstableError
from pollsim.model.functions import address_of

# SciPy's pieces double from the first length to the second: short runs stay cheap, and long ones make few calls.
_FIRST_PIECE, _DOUBLINGS = 256, 4
_STATES_REPEATED, _REPEATS = 32, 8


class EmptyVisitsError(ModelError):
    """A trace has more empty visits than it may record, or make one by one."""


class Hooks:
    """The callbacks of one engine.

    Attributes:
        key: That of the replication that is running, which the kernel sets.
        calls: For how many states a Python function has been asked.
        wanted: The customers that the present chunk is to count.
    """

    key: NDArray[np.uint64]

    def __init__(self, layout: GeneralLayout, monitor: Monitor) -> None:
        self._layout, self._monitor, self.calls, self.wanted = layout, monitor, 0, 0
        self._pieces: dict[int, Array] = {}
        self._functions = [
            layout.functions[number].function if number >= 0 else None for number in layout.rules["function"]
        ]

    def check(self) -> None:
        """Raise if the run was interrupted."""
        self._monitor.check()

    def check_losses(self, queue: int, counted: int) -> None:
        """Raise also if a flood of lost customers shows no sign of ending."""
        self.check()
        if counted > self.wanted + limits.LOST_AT_ONCE:
            problem = f"over {limits.LOST_AT_ONCE:,} customers were lost in one stretch of a replication"
            cure = "lower the rate, or the longest services and switchovers"
            raise ModelError(f"{problem}, each drawn on its own; {cure}", ["queues", queue])

    def addresses(self) -> NDArray[np.uintp]:
        """Return where each custom policy's function lies in this process, or 0 if it is not compiled."""
        return np.array([address_of(policy.function) or 0 for policy in self._layout.functions], np.uintp)

    def variates(self, stream: int, piece: int) -> tuple[int, int]:
        """Return the address and the length of a piece of a stream."""
        supply, place = self._layout.supplied[stream]
        if isinstance(supply, np.ndarray):
            if piece or not len(supply):
                problem = f"ran out after {len(supply):,} times, before the last customer was served"
                raise ModelError(f"{problem}; give more, or none, so that they are drawn from the model", place)
            values = supply
        else:
            seed = np.random.SeedSequence([*np.asarray(self.key).tolist(), int(self._layout.salts[stream]), piece])
            count = SLOW_PIECE if supply.distribution.is_slow else _FIRST_PIECE << min(piece, _DOUBLINGS)
            values = draw_checked(supply, count, np.random.default_rng(seed), self._monitor, place)
        self._pieces[stream] = values
        return values.ctypes.data, len(values)

    def probability(self, queue: int, waiting: int, served: int, found: int) -> float:
        """Call a queue's Python function, and check its answer."""
        self._monitor.check()
        state, self.calls = (waiting, served, found), self.calls + 1
        answer = self._ask(queue, state)
        # The kernel remembers answers, so it would toss a function's own coin once and for all.
        for _ in range(_REPEATS if self.calls <= _STATES_REPEATED else self.calls % _STATES_REPEATED == 0):
            if (again := self._ask(queue, state)) != answer:
                problem = f"{self._call(queue, state)} returned both {show(answer)} and {show(again)}"
                cure = "it must depend on these alone; return a probability, and leave the coin to pollsim"
                raise ModelError(f"{problem}, but {cure}", ["queues", queue, "policy"])
        return answer

    def bad_probability(self, queue: int, state: tuple[int, int, int], value: object) -> ModelError:
        """Describe an answer that is no probability."""
        problem = f"{self._call(queue, state)} returned {show(value)}"
        return ModelError(f"{problem}; it must return a probability, from 0 to 1", ["queues", queue, "policy"])

    def long_queue(self, queue: int, waiting: int) -> ModelError:
        """Describe a queue that outgrew the memory allowed."""
        problem = f"{waiting:,} customers were waiting here in one replication, and the run has no memory for more"
        if self._layout.known_stable or not self._layout.may_grow[queue]:
            cure = "lower the load, the switchover times, the batches, the capacity or the replications"
            return ModelError(f"{problem}; {cure}", ["queues", queue])
        cure = "lower the load, serve more at a visit, or give the queue a capacity"
        return UnstableError(f"unstable, as far as a run can tell: {problem}; {cure}", ["queues", queue])

    def long_log(self, rows: int) -> ModelError:
        """Describe a trace that outgrew the memory allowed."""
        problem = f"the trace would hold over {rows:,} arrivals, services and visits"
        if self._layout.logs_empty_visits:
            return EmptyVisitsError(f"{problem}; set empty_visits=False, or take fewer customers")
        return ModelError(f"{problem}; take fewer customers")

    def many_empty_visits(self) -> ModelError:
        """Describe a trace that made more empty visits than it may."""
        problem = f"the server made {self._layout.most_empty:.2g} visits that served nobody and could not be skipped"
        return EmptyVisitsError(f"{problem}; take fewer customers, or raise the least probability of the policies")

    def _ask(self, queue: int, state: tuple[int, int, int]) -> float:
        try:
            value = self._functions[queue](*state)  # type: ignore[misc]
        except Exception as error:  # a user's function can raise anything
            problem = f"{self._call(queue, state)} raised {type(error).__name__}: {error}"
            raise ModelError(problem, ["queues", queue, "policy"]) from error
        if type(value) in (float, int, bool) and 0 <= value <= 1:
            return float(value)
        try:
            number = float(value) if isinstance(value, bool | np.bool_) else finite(value)
        except ModelError:
            number = -1
        if isinstance(value, str) or not 0 <= number <= 1:
            raise self.bad_probability(queue, state, value)
        return number

    def _call(self, queue: int, state: tuple[int, int, int]) -> str:
        return "{!r} at q={}, s={}, c={}".format(self._layout.functions[self._layout.rules["function"][queue]], *state)
