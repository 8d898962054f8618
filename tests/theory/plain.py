"""A slow simulation with explicit queues. It shares nothing with the theory or the kernel, and records everything."""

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
        self.services, self.switchovers = _variates(queue.service, random), _variates(queue.switchover, random)
        self.gated = self.policy.type == "gated" or getattr(self.policy, "gated", False)
        self.coins = _stream(random.random)

    def admit(self, now):
        while self.next_arrival <= now:
            self.waiting.append(self.next_arrival)
            self.next_arrival = next(self.arrivals)
        return len(self.waiting)

    def visit(self, now):
        policy, kind, records = self.policy, self.policy.type, self.records
        found, served = self.admit(now), 0
        most = found if self.gated else math.inf
        most = min(most, policy.k) if kind == "limited" else most
        floor = max(found - policy.k, 0) if kind == "decrementing" else 0
        records["polled"].append(now)
        while served < most and self.admit(now) > floor:
            records["wait"].append(now - self.waiting.popleft())
            now += next(self.services)
            served += 1
            if kind == "bernoulli" and next(self.coins) >= policy.p:
                break
        records["left"].append(now)
        records["found"].append(found)
        records["served"].append(served)
        records["behind"].append(self.admit(now))
        return now


def run(model, visits, seed):
    """Return, for each queue, an array for each thing recorded."""
    random = np.random.default_rng(seed)
    stations = [_Station(queue, model.slotted, random) for queue in model.queues]
    rests = all(queue.switchover.mean == 0 for queue in model.queues)
    now = 0.0
    for step in range(visits):
        station = stations[step % len(stations)]
        if rests and not station.waiting:
            now = max(now, min([now if other.waiting else other.next_arrival for other in stations]))
        now = station.visit(now) + next(station.switchovers)
    return [{key: np.array(values) for key, values in station.records.items()} for station in stations]


def block_values(samples, statistic=np.mean):
    """Return a statistic of each of BLOCKS stretches of a run, after one stretch of warm-up."""
    return np.array([statistic(block) for block in np.array_split(samples, BLOCKS + 1)[1:]])


def assert_agrees(values, expected):
    """Check the mean of independent values to 4.5 standard errors, which must be small enough to tell."""
    stderr = np.std(values, ddof=1) / math.sqrt(len(values))
    assert abs(np.mean(values) - expected) <= 4.5 * stderr
    assert stderr <= 0.04 * abs(expected)
