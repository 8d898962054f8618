"""Models beyond the eight of `baseline`, so that a slow path does not go unnoticed."""

from scipy import stats

import pollsim as ps
from benchmarks.baseline import WORKLOADS, exponential, limited, poisson, queues

# The Numba loop can run these too.
COMPARABLE = {
    "unequal": {
        "queues": [
            queues(1, poisson(0.14 / mean), exponential(mean), 0.2, "exhaustive") for mean in (0.3, 0.5, 1, 2, 3)
        ]
    },
    "random switchovers": {"queues": [queues(10, poisson(0.08), exponential(1), exponential(0.1), "gated")]},
    "three exhaustive, load 0.95": {"queues": [queues(3, poisson(0.95 / 3), exponential(1), 0.5, "exhaustive")]},
    "slotted limited": {
        "time": "slotted",
        "queues": [queues(5, {"type": "geom", "p": 0.06, "batch": 1}, 2, 1, limited(2))],
    },
    "thirty limited": {"queues": [queues(30, poisson(0.02), exponential(1), 0.05, limited(1))]},
}

RING = ps.Model.from_dict(WORKLOADS["ring"])


def ring_with(**changes):
    return ps.Model([RING.queues[0].replace(**changes)] * 10)


_POLICIES = ["exhaustive", "gated", ps.Limited(2), ps.Limited(3, gated=True), ps.Bernoulli(0.7)]

# Variations of the ring, which are set beside the Numba loop on the ring itself.
VARIATIONS = {
    "mixed policies": ps.Model([RING.queues[0].replace(policy=policy) for policy in _POLICIES] * 2),
    "Erlang-4 service": ring_with(service=ps.Erlang(4, 1)),
    "hyperexponential service": ring_with(service=ps.Hyperexponential(1, 4)),
    "phase-type service": ring_with(service=ps.PhaseType([1, 0], [[-2, 0.5], [0, -0.5]])),
    "lognormal service": ring_with(service=ps.Lognormal(1, 2)),
    "geometric batches": ring_with(arrivals=ps.Poisson(0.04, ps.Geometric(2))),
    "renewal arrivals": ring_with(arrivals=ps.Renewal(ps.Erlang(2, 12.5))),
    "periodic arrivals": ring_with(arrivals=ps.Renewal(12.5)),
    "no switchovers": ring_with(switchover=0),
    "SciPy's gamma service": ring_with(service=stats.gamma(2.5, scale=0.4)),
    "SciPy's triangular service": ring_with(service=stats.triang(0.5, scale=2)),
}


def _near_critical(nearness, rates, policies, service=None, switchover=0.3, arrivals=ps.Poisson, **options):
    queues = [
        ps.Queue(arrivals(rate / 100), service or ps.Exponential(1), switchover, policy)
        for rate, policy in zip(rates, policies, strict=True)
    ]
    model = ps.Model(queues, **options)
    return model.with_load(nearness * ps.analyze(model).critical_load)


def _limits(*limits):
    return [ps.Limited(limit) for limit in limits]


def _with_capacity(model, capacity):
    return model.replace(queues=[queue.replace(capacity=capacity) for queue in model.queues])


# One of each kind in tests/reference/unsolved.json. Nothing is tuned on these.
FRESH = {
    "limits": _near_critical(0.96, [5, 4, 2, 2, 1], _limits(5, 5, 2, 3, 1), ps.Gamma(1, 1.5)),
    "token ring": _near_critical(
        0.94, [1] * 6, [ps.Limited(2, gated=True)] * 6, None, 0.15, lambda rate: ps.Poisson(rate, ps.Geometric(3))
    ),
    "renewal": _near_critical(
        0.95, [3, 2, 1], _limits(3, 2, 2), arrivals=lambda rate: ps.Renewal(ps.Hyperexponential(1 / rate, 2))
    ),
    "bernoulli": _near_critical(0.96, [4, 3, 2, 1], [ps.Bernoulli(p) for p in (0.75, 0.7, 0.5, 0.2)], ps.Erlang(2, 1)),
    "slotted": _near_critical(0.96, [3, 2, 2, 1], _limits(5, 4, 3, 2), 3, 1, lambda p: ps.Geom(p, 3), time="slotted"),
    "table": _near_critical(0.96, [4, 3, 2], _limits(2, 3, 3), None, 0.15, routing=ps.TableRouting([0, 1, 0, 2])),
    "time limits": _near_critical(0.96, [3, 2, 1], [ps.TimeLimited(limit) for limit in (6, 3, 2)]),
    "moderate": _near_critical(0.7, [4, 3, 2, 2], ["gated", ps.Limited(2), "exhaustive", ps.Bernoulli(0.5)]),
    "markov": _near_critical(
        0.94, [4, 3, 2, 1], _limits(4, 4, 3, 2), None, 0.15, routing=ps.RandomRouting([0.35, 0.3, 0.2, 0.15])
    ),
    "buffers": _with_capacity(_near_critical(0.97, [3, 2, 1], _limits(3, 2, 1)), 40),
}


def draw_everyday_model(lot):
    def draw_queue():
        mean = lot.uniform(0.5, 2)
        services = [ps.Exponential(mean), ps.Constant(mean), ps.Erlang(3, mean), ps.Hyperexponential(mean, 3)]
        service = services[lot.integers(4)]
        limits = [ps.Limited(1), ps.Limited(int(lot.integers(2, 7))), ps.Limited(int(lot.integers(2, 7)), gated=True)]
        policy = [*limits, ps.Bernoulli(0.6), "exhaustive", "gated"][lot.integers(6)]
        arrivals = ps.Poisson(lot.uniform(0.2, 1), batch=int(lot.choice([1, 1, 1, 3])))
        return ps.Queue(arrivals, service, lot.uniform(0.05, 0.5), policy)

    first, *others = (draw_queue() for _ in range(lot.integers(2, 13)))
    model = ps.Model([first.replace(policy=ps.Limited(2)), *others]).with_load(0.1)
    return model.with_load(lot.uniform(0.4, 0.9) * ps.analyze(model).critical_load)
