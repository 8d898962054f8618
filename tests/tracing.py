"""Runs the kernel with its trace on, and deals each lane's variates to a twin."""

import math
from collections import Counter
from fractions import Fraction

from pollsim import _core
from pollsim.backends.group import Share
from pollsim.backends.instructions import instruction_set
from pollsim.backends.lockstep.group import LockstepGroup
from pollsim.backends.lockstep.layout import LockstepLayout
from pollsim.theory.traffic import Traffic
from tests.twin import Twin

TRACE_LENGTH = 400_000


def layout_of(model, **options):
    return LockstepLayout.of(model, Traffic.of(model), **options)


class KernelRun:
    """Whole cycles of the kernel, made in chunks of `steps` steps. Times are in the layout's ticks."""

    def __init__(self, model, layout, lanes, customers, *, seed=0, steps=10**6, traced=True, between_chunks=None):
        self.model, self.layout, self.lanes = model, layout, lanes
        group = LockstepGroup(layout, seed, Share(0, 0, lanes, 0, lanes), 0)
        group.start(TRACE_LENGTH * traced)
        kernel, source, finished = group.kernel, group.draw_external, False
        while not finished:
            served, finished = kernel.run(customers, steps, instruction_set(), source)
            customers -= served
            kernel = between_chunks(kernel) if between_chunks else kernel
        self.sums, self.histogram, self.trace = kernel.collect(), kernel.histogram(), kernel.trace()
        assert len(self.trace) < TRACE_LENGTH

    def events(self, event, lane, queue):
        chosen = (self.trace[:, :3] == (_core.EVENTS.index(event), queue, lane)).all(axis=1)
        return self.trace[chosen, 3]

    def twin(self, lane):
        """Return a twin that gets this lane's variates, and has not started."""
        dealt, used = {}, Counter()
        for queue in range(len(self.model.queues)):
            dealt |= {(queue, role): self.events(role, lane, queue).tolist() for role in _core.ROLES}
            dealt[queue, "interarrival"][0] += self.layout.starts.offset[queue, 0]

        def draw(queue, role):
            switchover = self.model.queues[queue].switchover
            if role == "switchover" and switchover.is_constant:
                return float(Fraction(repr(switchover.mean)) * int(self.layout.ticks))
            used[queue, role] += 1
            if role in ("interarrival", "batch") and used[queue, role] > len(dealt[queue, role]):
                return math.inf if role == "interarrival" else 1  # behind anyone whom the kernel had to look at
            return dealt[queue, role][used[queue, role] - 1]

        return Twin(self.model, draw)
