"""How the time and the memory of reading a log grow with its rows."""

import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from pollsim.io.logs import Log
from pollsim.io.reading import Reading

FORMS = {
    "ISO timestamps": ("%Y-%m-%d %H:%M:%S", ",", "."),
    "day first, decimal commas": ("%d.%m.%Y %H:%M:%S", ";", ","),
}


def read(path):
    log = Log(path, Reading(unit="min"))
    return log.arrivals(), log.durations("service")


def cost(path):
    """Return the processor's seconds, and the most bytes held. Tracing the memory is slow, so it has its own run."""
    start = time.process_time()
    read(path)
    taken = time.process_time() - start
    tracemalloc.start()
    try:
        read(path)
        return taken, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", FORMS)
def test_ten_times_the_rows(name, report, tmp_path):
    (form, separator, mark), random, rows = FORMS[name], np.random.default_rng(1), 10**6
    times = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.cumsum(random.exponential(20, rows)).round(), unit="s")
    queues, services = random.choice(["bolts", "nuts"], rows), random.gamma(2, 0.1, rows).round(3)
    log, costs = pd.DataFrame({"queue": queues, "arrival": times, "service": services}), []
    for count in (rows // 10, rows):
        log[:count].to_csv(tmp_path / "log.csv", index=False, sep=separator, decimal=mark, date_format=form)
        costs.append(cost(tmp_path / "log.csv"))
    (seconds, size), growth = costs[1], np.divide(costs[1], costs[0])
    measured = {
        "A million rows": f"{seconds:.1f} s, {size >> 20} MB",
        "Over a tenth": "×{:.1f}, ×{:.1f}".format(*growth),
    }
    report("Reading a log", {"CSV file": name} | measured)
    assert seconds < 10
    assert growth.max() < 14
