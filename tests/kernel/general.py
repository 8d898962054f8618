"""Runs one replication of the general kernel, and deals the variates of its streams to a twin."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pollsim import _core
from pollsim.backends.general.engine import Engine, replication_keys
from pollsim.backends.general.hooks import Hooks
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.general.memory import Memory
from pollsim.backends.layout import UNLIMITED
from pollsim.backends.monitor import Monitor
from pollsim.theory.traffic import Traffic
from tests.tracing import named
from tests.twin import Twin


def layout_of(model, **options):
    """The twin makes every switchover, so the kernel must not skip random ones."""
    layout = GeneralLayout.of(model, Traffic.of(model), **options)
    return replace(layout, idle_polls=UNLIMITED) if layout.margin else layout


class GeneralRun:
    """So many customers, served or lost, in chunks of `steps` steps. Times are in the layout's ticks."""

    def __init__(self, model, layout, customers, *, seed=0, steps=10**6, moves=False, source=None):
        """If it `moves`, each chunk is run by another engine. A `source` stands in for the compiled kernel."""
        self.model, self.layout, self.source, (self.key,) = model, layout, source, replication_keys(seed, 0, 1)
        self.histogram = np.zeros((len(model.queues), layout.bins.size), np.int64)
        engine, sums = self.new_engine(), layout.new_sums()
        engine.kernel.start(self.key)
        finished = False
        while not finished:
            counted, finished = engine.kernel.run(customers, steps)
            customers -= counted
            engine.kernel.collect(sums)
            if moves:
                state, engine = engine.kernel.pause(), self.new_engine()
                engine.kernel.resume(self.key, state)
        self.sums, self.controls, self.waiting = named(layout, sums), sums[: layout.controls.count], engine.waiting()
        self.customers = engine.memory.customer_rows[: engine.memory.log.customers]
        self.visits = engine.memory.visit_rows[: engine.memory.log.visits]

    def new_engine(self):
        engine = Engine(self.layout, Monitor(), source=self.source)
        engine.count_into(self.histogram)
        return engine

    def variates(self, stream):
        """Yield those of a stream, from its start."""
        layout = self.layout
        memory = Memory(layout)
        for piece in itertools.count():
            if stream in layout.supplied:
                memory.streams[stream].piece = piece
                Hooks(layout, memory, Monitor()).make_piece(self.key, stream)
                yield from memory.variates[memory.streams[stream].start : memory.streams[stream].end].tolist()
            else:
                sampler, key = layout.samplers[stream : stream + 1], self.key ^ layout.salts[stream]
                yield from _core.draw(sampler, layout.table, key, piece, _core.PIECE_LENGTH, 0).tolist()

    def twin(self, waiting=None):
        """Return a twin that gets this replication's variates, and has not started."""
        layout, streams = self.layout, list(map(self.variates, range(len(self.layout.samplers))))

        def take(source):
            stream, scale, _ = source
            return float(scale) if stream < 0 else scale * next(streams[stream])

        firsts = []
        for start, rule in zip(layout.first_arrivals, layout.rules, strict=True):
            time = start["fixed"] + start["uniform"] * take(layout.phase)
            time = math.ceil(time / start["grain"]) * start["grain"] if start["grain"] else time
            firsts.append([take(rule["interarrival"]) if start["fixed"] < 0 else time])

        phases = {queue: layout.phases[first:] for queue, first in enumerate(layout.rules["phases"]) if first >= 0}
        at = dict.fromkeys(phases, 0)

        def jump(queue):
            phase = phases[queue][at[queue]]
            column, coin = divmod(take(layout.rules["jump"][queue]) * phase["jumps"], 1)
            row = layout.jumps[phase["first_jump"] + int(column)]
            at[queue], brings = divmod(int(row["choice" if coin < row["share"] else "alias"]), 2)
            return at[queue] - 1, brings

        def draw(queue, role):
            if role == "jump":
                return jump(queue)
            if role == "stay":
                return take(phases[queue][at[queue]]["stay"])
            if role == "interarrival" and firsts[queue]:
                return firsts[queue].pop()
            return take(layout.route.stops["following"][queue] if role == "route" else layout.rules[role][queue])

        def switchover(origin, destination):
            time = self.model.switchover(origin, destination)
            if time.is_constant:
                return float(Fraction(repr(time.mean)) * int(layout.ticks))
            for stop in layout.route.stops[layout.route.stops["queue"] == origin]:
                following = stop["following"]
                is_free = following["stream"] >= 0 or layout.steering >= 0
                if is_free or layout.route.stops["queue"][int(following["scale"])] == destination:
                    source = (
                        stop["switchover"]
                        if stop["by_destination"] < 0
                        else layout.route.by_destination[stop["by_destination"] + destination]
                    )
                    assert math.isclose(source["average"], time.mean * layout.ticks)
                    return take(source)
            raise AssertionError(f"the layout has no move from {origin} to {destination}")

        options = {"always_tosses": True, "ticks": int(layout.ticks), "waiting": waiting}
        return Twin(self.model, draw, switchover=switchover, **options)
