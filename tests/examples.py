"""Models and checks that several test files use."""

from pathlib import Path

import numpy as np

import pollsim as ps
from tests.cases import TOLERANCE

ROOT = Path(__file__).parent.parent
TOKEN_RING = ROOT / "examples" / "token_ring.toml"


def pair(load=0.6, **changes):
    """Two unequal queues, gated and exhaustive, whose waits are known exactly. `changes` apply to both."""
    queues = [
        ps.Queue(ps.Poisson(0.3), ps.Exponential(1), 0.5, "gated", name="bridge"),
        ps.Queue(ps.Poisson(0.4), ps.Erlang(2, 0.5), ps.Exponential(0.2), "exhaustive"),
    ]
    return ps.Model([queue.replace(**changes) for queue in queues]).with_load(load)


def assert_agrees(estimate, exact, stderr=0):
    """The estimate is near the exact value, and precise enough for that to mean something."""
    np.testing.assert_array_less(np.abs(estimate.mean - exact), TOLERANCE * np.hypot(estimate.stderr, stderr) + 1e-12)
    np.testing.assert_array_less(estimate.stderr, 0.05 * np.abs(exact) + 1e-12)
