"""Arrivals whose `first_arrival` puts every replication in one phase, so that all of them err alike."""

import math
from dataclasses import dataclass
from typing import Self

from pollsim.backends import lattice
from pollsim.backends.rounding import Rounded
from pollsim.model import Model, Queue, has_memory, process_of
from pollsim.theory.traffic import Traffic

_NEVER = 1e15  # stands in for the beat of periods that have no common step, in periods


@dataclass(frozen=True)
class FixedPhases:
    """The times over which fixed phases play out; 0 if there are none.

    Attributes:
        beat: The time after which the periodic streams, and a server that leaves nothing to chance, repeat themselves.
        settling: The time in which whatever jitters has lost its phase.
        has_free_phases: Whether other streams draw theirs, so that more replications help.
    """

    beat: float
    settling: float
    has_free_phases: bool

    @classmethod
    def of(cls, model: Model, traffic: Traffic) -> Self:
        """Look at the streams that have a first arrival."""
        if not has_memory(model):
            return cls(0.0, 0.0, False)
        queues = {id(queue): queue for queue in model.queues}.values()
        is_free = any(lattice.keeps_phase(queue) and not _is_fixed(queue) for queue in queues)
        gaps = [gap for queue in queues if _is_fixed(queue) and (gap := process_of(queue).gaps)]
        # A phase that diffuses is uniform to exp(−10) after half its squared range over its variance in a step.
        settling = max((gap.mean / gap.scv / 2 for gap in gaps if gap.scv), default=0.0)
        if not (periods := {gap.mean for gap in gaps if gap.is_constant}):
            return cls(0.0, settling, is_free)
        ticks, cycle = lattice.ticks_per_unit(model) or 1.0, traffic.cycle_overhead
        beat = _common_period(periods, ticks)
        noise = float(traffic.work_variance.sum() + traffic.switchover_variance.sum() / (cycle or 1))
        if traffic.always_stays.any():  # the windows may keep the server to a timetable, whatever the work is
            beat = _common_period({*periods, cycle}, ticks)
        if noise:
            settling = max(settling, cycle**2 / noise / 2)
        elif cycle and traffic.chain is None and not traffic.always_stays.any() and math.isfinite(beat):
            beat *= _beats_until_the_server_repeats(traffic, beat, ticks)
        return cls(min(beat, _NEVER * max(periods)), settling, is_free)


def with_free_phases(model: Model) -> Model:
    """Drop the first arrivals that a steady state has forgotten: those of streams whose gaps lie on no lattice."""
    return model.replace(queues=model.each(_freed)) if has_memory(model) and any(model.each(_forgets)) else model


def _is_fixed(queue: Queue) -> bool:
    return process_of(queue).first_arrival is not None


def _forgets(queue: Queue) -> bool:
    return _is_fixed(queue) and not lattice.has_fixed_gaps(queue)


def _freed(queue: Queue) -> Queue:
    return queue.replace(arrivals=queue.arrivals.replace(first_arrival=None)) if _forgets(queue) else queue


def _beats_until_the_server_repeats(traffic: Traffic, beat: float, ticks: float) -> float:
    """What is left of a beat after its work moves the server on along its cycle."""
    idle = beat * max(1 - traffic.load, 0)
    beats = _common_period({idle, traffic.cycle_overhead}, ticks) / idle if idle else 1
    # Unrelated times fit together only by design: here, with a set-up for each batch and not for each cycle.
    passing = idle - beat * float(traffic.batch_rate @ traffic.setup_mean)
    if math.isinf(beats) and passing > 0 and traffic.total_switchover:
        return _common_period({passing, traffic.total_switchover}, ticks) / passing
    return beats


def _common_period(times: set[float], ticks: float) -> float:
    """Return the least time of which all these are multiples: as whole ticks, or else as fractions of the longest."""
    counts = [round(time * ticks) for time in times]
    is_whole = all(math.isclose(count, time * ticks, rel_tol=1e-11) for count, time in zip(counts, times, strict=True))
    if len(times) > 1 and is_whole and not isinstance(ticks, Rounded):
        return min(math.lcm(*counts), 10**300) / ticks
    factors = [lattice.simple_denominator(max(times) / time) for time in times]
    return min(math.lcm(*factors), 10**300) * max(times) or math.inf
