"""A replay's time goes with its rows, however many empty visits lie between them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import pollsim as ps
from benchmarks.test_sweeps import seconds

SYSTEMS = {
    "constant switchovers": (0.02, "cyclic"),
    "exponential switchovers": (ps.Exponential(0.02), "cyclic"),
    "a random route": (0.02, ps.RandomRouting([0.5, 0.3, 0.2])),
}


@pytest.mark.parametrize("rows", [10_000, 1_000_000])
@pytest.mark.parametrize("name", SYSTEMS)
def test_longer_silences_cost_little_more(name, rows, report):
    switchover, routing = SYSTEMS[name]
    model = ps.Model([ps.Queue(ps.Poisson(0.001), 34, switchover, "gated")] * 3, routing=routing)
    generator, taken = np.random.default_rng(1), {}
    for gap in 300, 30_000:
        arrivals = np.cumsum(generator.exponential(gap, rows)).round(2)
        log = pd.DataFrame({"queue": generator.integers(0, 3, rows), "arrival": arrivals})
        taken[f"mean gap {gap:,}"] = seconds(partial(ps.replay, model, log, seed=1))
    report("Replays", {"system": name, "rows": f"{rows:,}", **{gap: f"{time:.2f} s" for gap, time in taken.items()}})
    short, long = taken.values()
    assert long < 3 * short
