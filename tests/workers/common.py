"""What the tests of processes and clusters share."""

import os
import time

import pollsim as ps
from tests.examples import pair

BOUND = 60  # seconds, for whatever should take one or two


def until(condition, seconds=BOUND):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return found


def deadly(is_time=lambda: True):
    """A model that ends any process which runs it, but this one."""
    client = os.getpid()

    def policy(q, s, c):
        while os.getpid() != client:
            os._exit(1) if is_time() else time.sleep(0.02)
        return 1.0

    return pair(0.2, policy=policy)


def slow_point(load):
    """It takes seconds, although nothing tells it from a quick one beforehand."""
    return ps.Model([ps.Queue(ps.Poisson(load / 400), 1, ps.Exponential(0.01), "gated")] * 400)
