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
    "decrementing": ring_with(policy="decrementing"),
    "Erlang-4 service": ring_with(service=ps.Erlang(4, 1)),
    "hyperexponential service": ring_with(service=ps.Hyperexponential(1, 4)),
    "lognormal service": ring_with(service=ps.Lognormal(1, 2)),
    "geometric batches": ring_with(arrivals=ps.Poisson(0.04, ps.Geometric(2))),
    "renewal arrivals": ring_with(arrivals=ps.Renewal(ps.Erlang(2, 12.5))),
    "periodic arrivals": ring_with(arrivals=ps.Renewal(12.5)),
    "no switchovers": ring_with(switchover=0),
    "SciPy's gamma service": ring_with(service=stats.gamma(2.5, scale=0.4)),
    "SciPy's triangular service": ring_with(service=stats.triang(0.5, scale=2)),
}
