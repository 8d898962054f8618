"""Runs one replication of the general kernel, and deals the variates of its streams to a twin."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pollsim import _general
from pollsim.backends.general.engine import Engine, replication_keys
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.layout import UNLIMITED
from pollsim.backends.monitor import Monitor
from pollsim.theory.traffic import Traffic
from tests.tracing import named
from tests.twin import Twin


def layout_of(model, **options):
    """The twin makes every switchover, so the kernel must not skip random ones."""
    layout = GeneralLayout.of(model, Traffic.of(model), **options)
    return replace(layout, patience=UNLIMITED) if layout.margin else layout


class GeneralRun:
    """So many customers, served or lost, in chunks of `steps` steps. Times are in the layout's ticks."""

    def __init__(self, model, layout, customers, *, seed=0, steps=10**6, moves=False):
        """If it `moves`, each chunk is run by another engine."""
        self.model, self.layout, (self.key,) = model, layout, replication_keys(seed, 0, 1)
        engine, sums = self.new_engine(), layout.new_sums()
        self.histogram = np.zeros((len(model.queues), len(layout.bins)), np.int64)
        engine.start(self.key)
        finished = False
        while not finished:
            engine.count_into(self.histogram)
            counted, finished = engine.run(customers, steps)
            customers -= counted
            engine.collect(sums)
            if moves:
                state, engine = engine.pause(), self.new_engine()
                engine.resume(self.key, state)
        self.sums = named(layout, sums)
        self.waiting, self.log = engine.waiting(), engine.log()

    def new_engine(self):
        return Engine(self.layout, Monitor()).kernel

    def events(self, event):
        return self.log[self.log[:, 0] == _general.EVENTS.index(event), 1:]

    def twin(self, waiting=None):
        """Return a twin that gets this replication's variates, and has not started."""
        layout, engine, streams = self.layout, self.new_engine(), {}

        def take(source):
            stream, scale, _ = source
            if stream < 0:
                return float(scale)
            values, used = streams.get(stream, ([], 0))
            if used == len(values):
                values = engine.variates(self.key, (stream, 1, 0), 2 * used + 64).tolist()
            streams[stream] = values, used + 1
            return scale * values[used]

        firsts = []
        for start, rule in zip(layout.first_arrivals, layout.rules, strict=True):
            time = start["fixed"] + start["uniform"] * take(layout.phase)
            time = math.ceil(time / start["grain"]) * start["grain"] if start["grain"] else time
            firsts.append([take(rule["interarrival"]) if start["fixed"] < 0 else time])

        phases = {queue: layout.phases[first:] for queue, first in enumerate(layout.rules["phases"]) if first >= 0}
        at = dict.fromkeys(phases, 0)

        def jump(queue):
            phase = phases[queue][at[queue]]
            column, coin = divmod(take(layout.rules["jump"][queue]) * phase["count"], 1)
            row = layout.table[phase["choices"] + int(column)]
            at[queue], brings = divmod(int(row["value" if coin < row["share"] else "alias"]), 2)
            return at[queue] - 1, brings

        def draw(queue, role):
            if role == "jump":
                return jump(queue)
            if role == "stay":
                return take((*phases[queue][at[queue]][["stream", "scale"]], 0))
            if role == "interarrival" and firsts[queue]:
                return firsts[queue].pop()
            return take(layout.route.stops["following"][queue] if role == "route" else layout.rules[role][queue])

        def switchover(origin, destination):
            time = self.model.switchover(origin, destination)
            if time.is_constant:
                return float(Fraction(repr(time.mean)) * int(layout.ticks))
            for stop in layout.route.stops[layout.route.stops["queue"] == origin]:
                following = stop["following"]
                if following["stream"] >= 0 or layout.route.stops["queue"][int(following["scale"])] == destination:
                    source = (
                        stop["switchover"]
                        if stop["by_destination"] < 0
                        else layout.route.by_destination[stop["by_destination"] + destination]
                    )
                    assert math.isclose(source["mean"], time.mean * layout.ticks)
                    return take(source)
            raise AssertionError(f"the layout has no move from {origin} to {destination}")

        options = {"always_tosses": True, "ticks": int(layout.ticks), "waiting": waiting}
        return Twin(self.model, draw, switchover=switchover, **options)
