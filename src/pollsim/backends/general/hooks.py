"""What the general kernel asks of Python: SciPy's variates, the user's functions, and room."""

import numpy as np
from numpy.typing import NDArray

from pollsim.backends.external import SLOW_PIECE, draw_checked
from pollsim.backends.general import controllers
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.general.memory import SUPPLIED_PIECE, Memory
from pollsim.backends.monitor import Monitor
from pollsim.checks import finite, limits, show
from pollsim.errors import ModelError, UnstableError
from pollsim.model.functions import address_of

_FIRST_PIECE = 256  # SciPy's pieces double from it: short runs stay cheap, and long ones make few calls
_STATES_REPEATED, _REPEATS = 32, 8


class EmptyVisitsError(ModelError):
    """A trace has more empty visits than it may record, or make one by one."""


class Hooks:
    """Those of one engine.

    Attributes:
        calls: For how many states a Python function has been asked.
    """

    def __init__(self, layout: GeneralLayout, memory: Memory, monitor: Monitor) -> None:
        self._layout, self._memory, self._monitor, self.calls = layout, memory, monitor, 0
        self._functions = [
            layout.functions[number].function if number >= 0 else None for number in layout.rules["function"].tolist()
        ]

    def addresses(self) -> NDArray[np.uintp]:
        """Return where each custom policy's function lies in this process, or 0 if it is not compiled."""
        return np.array([address_of(policy.function) or 0 for policy in self._layout.functions], np.uintp)

    def make_piece(self, key: NDArray[np.uint64], index: int) -> None:
        """Fill a stream with the piece that it has got to."""
        (supply, place), stream = self._layout.supplied[index], self._memory.streams[index]
        piece = int(stream.piece)
        if isinstance(supply, np.ndarray):
            # A stream asks for more as it gives its last. One spare value tells whether more were really needed.
            values = np.append(supply[piece * SUPPLIED_PIECE :][:SUPPLIED_PIECE], 0.0)[:SUPPLIED_PIECE]
            if piece * SUPPLIED_PIECE > len(supply):
                problem = f"ran out after {len(supply):,} times, before the last customer was served"
                raise ModelError(f"{problem}; give more, or none, so that they are drawn from the model", place)
        else:
            seed = np.random.SeedSequence([*key.tolist(), int(self._layout.salts[index]), piece])
            count = SLOW_PIECE if supply.distribution.is_slow else min(_FIRST_PIECE << min(piece, 20), SUPPLIED_PIECE)
            values = draw_checked(supply, count, np.random.default_rng(seed), self._monitor, place)
        stream.end = stream.start + len(values)
        self._memory.variates[stream.start : stream.end] = values
        stream.value = self._memory.variates[stream.position]

    def grow_ring(self, queue: int) -> None:
        """Give a queue more room, or raise if there is none."""
        if self._memory.ring_places + self._memory.rings[queue].mask >= limits.RING_PLACES:
            raise self.long_queue(queue, int(self._memory.queues[queue].present))
        self._memory.grow_ring(queue)

    def grow_log(self) -> None:
        """The same for a trace."""
        if (rows := self._memory.log.customers + self._memory.log.visits) < limits.TRACED_ROWS:
            return self._memory.grow_log()
        problem = f"the trace would hold over {rows:,} customers and visits"
        if self._layout.logs_empty_visits:
            raise EmptyVisitsError(f"{problem}; set empty_visits=False, or take fewer customers")
        raise ModelError(f"{problem}; take fewer customers")

    def probability(self, queue: int, state: tuple[int, int, int]) -> float:
        """Call a queue's Python function, and check its answer."""
        answer = self._ask(queue, state)
        for _ in range(self._repeats()):
            if (again := self._ask(queue, state)) != answer:
                problem = f"{self._call(queue, state)} returned both {show(answer)} and {show(again)}"
                cure = "it must depend on these alone; return a probability, and leave the coin to pollsim"
                raise ModelError(f"{problem}, but {cure}", ["queues", queue, "policy"])
        return answer

    def destination(self, here: int, lengths: tuple[int, ...]) -> int:
        """The same for the controller."""
        controller = self._layout.controller
        answer = controllers.ask(controller, here, lengths, self._repeats())
        if self.calls % limits.UNVISITED == 0:
            controllers.require_visits(controller, self._memory.queues, self._layout.first_arrivals["waiting"])
        return answer

    def _repeats(self) -> int:
        """Count a call, and say how often to repeat it. The kernel would toss a function's coin once and for all."""
        self._monitor.check()
        self.calls += 1
        return _REPEATS if self.calls <= _STATES_REPEATED else self.calls % _STATES_REPEATED == 0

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
