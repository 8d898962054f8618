"""The speed that a kernel would reach if it had only to draw its variates."""

from functools import partial

import numpy as np

from benchmarks.racing import best_time
from pollsim import _core
from pollsim.backends.instructions import instruction_set
from pollsim.backends.lockstep.layout import LockstepLayout
from pollsim.theory.traffic import Traffic

COUNT = 2**14  # enough to outweigh the call, and few enough to stay in the cache


def variates_alone(model):
    """Return millions of customers a second."""
    traffic = Traffic.of(model)
    layout, cycles = (
        LockstepLayout.of(model, traffic),
        np.full(len(model.queues), 1 - traffic.load) / traffic.total_switchover,
    )
    roles = {"interarrival": traffic.batch_rate, "batch": traffic.batch_rate, "service": traffic.rate}
    uses = [(layout.rules[role]["stream"], rate) for role, rate in roles.items()]
    seconds = 0.0
    for stream, sampler in enumerate(layout.samplers):
        if sampler["family"] != _core.FAMILIES.index("constant"):
            arguments = layout.samplers[stream : stream + 1], layout.table, np.ones(4, np.uint64), 0, COUNT
            each = best_time(partial(_core.draw, *arguments, instruction_set()), 2000) / COUNT
            seconds += each * sum(
                rate[used == stream].sum() for used, rate in [*uses, (layout.stops["switchover"]["stream"], cycles)]
            )
    return traffic.rate.sum() / seconds / 1e6
