"""Models in which some queues grow without bound while the others have a steady state."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pollsim.arrays import Mask
from pollsim.errors import UnstableError
from pollsim.theory.cycle import Cycle, without_overloaded
from pollsim.theory.stability import is_stable
from pollsim.theory.traffic import Traffic


class Overload(NamedTuple):
    """Which queues are overloaded, if any.

    Attributes:
        queues: Whether each one is.
        remaining: The traffic of the others, to which a visit to an overloaded queue is one more switchover.
        throughput: The customers served in a unit of time, at all queues.
    """

    queues: Mask
    remaining: Traffic
    throughput: float

    @classmethod
    def of(cls, traffic: Traffic) -> "Overload":
        """Find the overloaded queues, and raise UnstableError unless they leave a steady state."""
        if is_stable(traffic):
            return cls(np.zeros(len(traffic.rate), bool), traffic, traffic.total_rate)
        cycle = Cycle.of(traffic)
        if not math.isfinite(cycle.mean):
            problem = f"unstable: at a total load of {traffic.load:.6g} the cycles grow without bound"
            cure = "so every wait is infinite; allow_unstable helps only where limits keep the cycles finite"
            raise UnstableError(f"{problem}, {cure}", ["queues"])
        overloaded, served = ~cycle.stable, cycle.visit / traffic.service_mean
        # For choosing run lengths, a full decrementing visit is close enough to a limited one of the same mean.
        limited = replace(traffic, limit=np.where(overloaded, served, traffic.limit))
        return cls(overloaded, without_overloaded(limited, overloaded), float(served.sum()) / cycle.mean)
