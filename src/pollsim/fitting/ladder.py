"""From the simplest model to richer ones, until one passes the judge."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pollsim.arrays import Array
from pollsim.fitting import lacks
from pollsim.fitting.bursts import fit_bursts
from pollsim.fitting.families import tidy
from pollsim.fitting.judge import Verdict, judge
from pollsim.fitting.lacks import Lack, Seen
from pollsim.fitting.rows import Calendar
from pollsim.fitting.streams import Stream
from pollsim.model import Model, process_of
from pollsim.theory.analysis import Analysis

# A rung offers a queue richer arrivals than it has so far, or None. It is told what the log has at that queue.
Rung = Callable[[Seen, Sequence[Lack]], Stream | None]


def _bursts(phases: int) -> Rung:
    def rung(queue: Seen, found: Sequence[Lack]) -> Stream | None:
        is_barred = not queue.is_random or any(lack.is_timed for lack in found)
        return None if is_barred else fit_bursts(queue.rows, queue.stream, phases)

    return rung


LADDER: tuple[Rung, ...] = (_bursts(2), _bursts(3))


class Attempt(NamedTuple):
    """A model, with what the log says of it."""

    model: Model
    queues: list[Seen]
    lacks: list[Lack]
    verdict: Verdict | None  # None if the model is overloaded, so that it has no waits to compare
    failed_before: int = 0  # simpler models

    @property
    def passes(self) -> bool:
        """A model is trusted until the replay speaks against it. If it lacks something, that must speak for it."""
        if (verdict := self.verdict) is None:
            return True
        # With enough phases the model's own logs vary so much that little is beyond chance, so less must do then.
        is_off = verdict.is_suspect if self.failed_before > 1 else verdict.is_off
        return not is_off.any() and (not self.lacks or verdict.is_close)

    @property
    def ratios(self) -> Array | float:
        """The replayed waits over the model's, where the difference may well be real; else 1."""
        if self.verdict is None:
            return 1.0
        return np.where(self.verdict.is_notable | bool(self.lacks), np.exp(self.verdict.differences), 1)


def climb(model: Model, queues: list[Seen], calendar: Calendar) -> Attempt:
    """Return the first that passes and lacks nothing; else one that passes and lacks least; else the closest."""
    if Analysis(model).stable is False:
        return Attempt(model, queues, [], None)
    attempts, of_the_log = list[Attempt](), lacks.of_the_log(queues, calendar)
    for seen in _rungs(queues, of_the_log):
        # A rate that follows the clock makes the gaps correlated too, which needs no second mention.
        others = [queue for queue in seen if not any(lack.is_timed for lack in _at(queue, of_the_log))]
        found = [*of_the_log, *lacks.of_the_streams(others)]
        made = with_streams(model, seen)
        attempts.append(Attempt(made, seen, found, judge(made, seen), sum(not each.passes for each in attempts)))
        if attempts[-1].passes and not found:
            return attempts[-1]
    if passing := [attempt for attempt in attempts if attempt.passes]:
        return min(passing, key=lambda attempt: len(attempt.lacks))
    return min(attempts, key=lambda attempt: attempt.verdict.distance if attempt.verdict else 0)


def with_streams(model: Model, seen: Sequence[Seen]) -> Model:
    """Give a model these arrivals. Streams on a timetable keep their places in it, since they may meet or miss."""
    queues = list(model.queues)
    for each in seen:
        queues[each.number] = queues[each.number].replace(arrivals=each.stream.arrivals)
    periodic = [each for each in seen if (gaps := process_of(queues[each.number]).gaps) and gaps.is_constant]
    for each in periodic if len(periodic) > 1 else ():
        first = tidy(float(np.round(each.stream.times[0], 9)))
        queues[each.number] = queues[each.number].replace(arrivals=each.stream.arrivals.replace(first_arrival=first))
    return model.replace(queues=queues)


def _rungs(queues: list[Seen], of_the_log: Sequence[Lack]) -> Iterator[list[Seen]]:
    yield queues
    for rung in LADDER:
        streams = [rung(queue, _at(queue, of_the_log)) for queue in queues]
        if any(streams):
            queues = [queue._replace(stream=new or queue.stream) for queue, new in zip(queues, streams, strict=True)]
            yield queues


def _at(queue: Seen, found: Sequence[Lack]) -> list[Lack]:
    return [lack for lack in found if lack.queue in (None, queue.number)]
