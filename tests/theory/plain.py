"""A slow simulation with explicit queues. It shares nothing with the theory or the kernel, and records everything."""

import functools
import itertools
import math
from collections import defaultdict, deque

import numpy as np

import pollsim as ps

BLOCKS = 30


def _stream(draw):
    while True:
        yield from draw(4096).tolist()


def _variates(law, random):
    if law.is_constant:
        return _stream(lambda size: np.full(size, law.mean))
    if isinstance(law, ps.Discrete):
        return _stream(lambda size: random.choice(law.values, size, p=law.probabilities))
    if isinstance(law, ps.Uniform):
        return _stream(lambda size: random.uniform(law.low, law.high, size))
    if isinstance(law, ps.Geometric):
        return _stream(lambda size: random.geometric(1 / law.mean, size))
    assert isinstance(law, ps.Exponential | ps.Erlang | ps.Gamma)
    return _stream(lambda size: random.gamma(1 / law.scv, law.mean * law.scv, size))


def _arrival_times(arrivals, slotted, random):
    if arrivals.batch_rate == 0:
        yield math.inf
    if isinstance(arrivals, ps.Renewal):
        gaps = arrivals.interarrival
    else:
        gaps = (ps.Geometric if isinstance(arrivals, ps.Geom) else ps.Exponential)(1 / arrivals.batch_rate)
    time = 0.0
    for gap, size in zip(_variates(gaps, random), _variates(arrivals.batch, random), strict=True):
        time += gap
        yield from [math.ceil(time) if slotted else time] * int(size)


class _Station:
    def __init__(self, queue, slotted, random):
        self.policy, self.waiting, self.records = queue.policy, deque(), defaultdict(list)
        self.arrivals = _arrival_times(queue.arrivals, slotted, random)
        self.next_arrival = next(self.arrivals)
        self.services = _variates(queue.service, random)
        self.gated = self.policy.type == "gated" or getattr(self.policy, "gated", False)
        self.coins = _stream(random.random)
        self.capacity, self.at_gate = queue.capacity or math.inf, 0

    def admit(self, now, in_service=0):
        while self.next_arrival <= now:
            is_full = len(self.waiting) + in_service >= self.capacity
            if self.capacity < math.inf:
                self.records["lost"].append(is_full)
            if not is_full:
                self.waiting.append(self.next_arrival)
            self.next_arrival = next(self.arrivals)
        return len(self.waiting)

    def visit(self, now):
        policy, kind, records = self.policy, self.policy.type, self.records
        found, served, polled = self.admit(now), 0, now
        chosen = sum(next(self.coins) < policy.p for _ in range(found)) if kind == "binomial" else found
        most = self.at_gate if kind == "globally-gated" else chosen if self.gated else math.inf
        most = min(most, policy.k) if kind == "limited" else most
        floor = max(found - policy.k, 0) if kind == "decrementing" else found - chosen
        records["polled"].append(now)
        while served < most and self.admit(now) > floor:
            records["wait"].append(now - self.waiting.popleft())
            now += next(self.services)
            if self.capacity < math.inf:
                self.admit(math.nextafter(now, 0), in_service=1)
            served += 1
            if kind == "bernoulli" and next(self.coins) >= policy.p:
                break
            if kind == "time-limited" and now - polled >= policy.limit:
                break
        records["left"].append(now)
        records["found"].append(found)
        records["served"].append(served)
        records["behind"].append(self.admit(now))
        return now


def _route(model, random):
    routing, count = model.routing, len(model.queues)
    if not isinstance(routing, ps.RandomRouting | ps.MarkovRouting):
        yield from itertools.cycle(getattr(routing, "order", range(count)))
    rows = getattr(routing, "matrix", None) or [routing.probabilities] * count
    moves, place = [_variates(ps.Discrete(range(count), row), random) for row in rows], 0
    while True:
        yield place
        place = int(next(moves[place]))


def run(model, visits, seed):
    """Return, for each queue, an array for each thing recorded."""
    random = np.random.default_rng(seed)
    stations = [_Station(queue, model.slotted, random) for queue in model.queues]
    switchovers = functools.cache(lambda *move: _variates(model.switchover(*move), random))
    rests = all(queue.switchover.mean == 0 and not queue.switchover_to for queue in model.queues)
    now = 0.0
    for place, following in itertools.islice(itertools.pairwise(_route(model, random)), visits):
        station = stations[place]
        if rests and not station.waiting:
            now = max(now, min([now if other.waiting else other.next_arrival for other in stations]))
        if place == 0 and station.policy.type == "globally-gated":
            for other in stations:
                other.at_gate = other.admit(now)
        now = station.visit(now) + next(switchovers(place, following))
    return [{key: np.array(values) for key, values in station.records.items()} for station in stations]


def block_values(samples, statistic=np.mean):
    """Return a statistic of each of BLOCKS stretches of a run, after one stretch of warm-up."""
    return np.array([statistic(block) for block in np.array_split(samples, BLOCKS + 1)[1:]])


def assert_agrees(values, expected):
    """Check the mean of independent values to 4.5 standard errors, which must be small enough to tell."""
    stderr = np.std(values, ddof=1) / math.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= 4.5 * stderr
    assert stderr <= 0.04 * abs(expected)
