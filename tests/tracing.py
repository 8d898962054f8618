"""Runs the kernel with its trace on, and deals each lane's variates to a twin."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction

from pollsim import _core
from pollsim.backends.group import Share
from pollsim.backends.instructions import instruction_set
from pollsim.backends.lockstep.group import LockstepGroup
from pollsim.backends.lockstep.layout import LockstepLayout
from pollsim.theory.traffic import Traffic
from tests.twin import Twin

TRACE_LENGTH = 400_000
# What the twin gets behind anyone whom the kernel had to look at: nobody more comes.
BEYOND = {"interarrival": math.inf, "batch": 1, "jump": (0, False), "stay": math.inf, "service": math.inf}


def layout_of(model, **options):
    """The twin makes every switchover, so the kernel must not skip random ones."""
    layout = LockstepLayout.of(model, Traffic.of(model), **options)
    return replace(layout, skips=False) if layout.is_drawn else layout


def named(layout, rows):
    return {name: rows[..., layout.place_of(name)] for name in ("time", *layout.columns)}


class TwinInOrder(Twin):
    """The kernel draws a service when it starts, so none for a customer who is lost."""

    def service_of(self, customer):
        services = self.services[self.at]
        services += [math.nan] * (customer.number - len(services))
        return super().service_of(customer)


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
        kernel.collect(group.sums)
        self.sums, self.controls = named(layout, group.sums), group.sums[:, : layout.controls.count]
        self.histogram, self.trace = kernel.histogram(), kernel.trace()
        assert len(self.trace) < TRACE_LENGTH

    def events(self, event, lane, queue):
        chosen = (self.trace[:, :3] == (_core.EVENTS.index(event), queue, lane)).all(axis=1)
        return self.trace[chosen, 3]

    def twin(self, lane):
        """Return a twin that gets this lane's variates, and has not started."""
        dealt, used = {}, Counter()
        for queue in range(len(self.model.queues)):
            dealt |= {(queue, role): self.events(role, lane, queue).tolist() for role in _core.EVENTS[:-2]}
            dealt[queue, "trials"] = dealt[queue, "coin"]
            dealt[queue, "interarrival"][0] += float(self.layout.starts.offset[queue, 0])

        route = iter(self.trace[(self.trace[:, [0, 2]] == (_core.EVENTS.index("route"), lane)).all(axis=1), 3])

        def draw(queue, role):
            if role == "route":  # the twin chooses as it leaves, and the kernel only when it goes on
                return next(route, 0)
            used[queue, role] += 1
            if role in BEYOND and used[queue, role] > len(dealt[queue, role]):
                return BEYOND[role]
            value = dealt[queue, role][used[queue, role] - 1]
            return (int(value) // 2 - 1, value % 2) if role == "jump" else value

        def switchover(origin, destination):
            if (time := self.model.switchover(origin, destination)).is_constant:
                return float(Fraction(repr(time.mean)) * int(self.layout.ticks))
            is_made = used[origin, "switchover"] < len(dealt[origin, "switchover"])
            return draw(origin, "switchover") if is_made or self.layout.route_stream < 0 else 0

        return TwinInOrder(self.model, draw, switchover=switchover, ticks=int(self.layout.ticks))
