"""How the time and the memory of reading a log grow with its rows."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pollsim.io.logs import Log
from pollsim.io.reading import Reading

FORMS = {
    "ISO timestamps": ("%Y-%m-%d %H:%M:%S", ",", "."),
    "day first, decimal commas": ("%d.%m.%Y %H:%M:%S", ";", ","),
}


def most_megabytes():
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def cost(path):
    """Return the processor's seconds, and the rise in memory. That needs a fresh process."""
    start, before = time.process_time(), most_megabytes()
    log = Log(path, Reading(unit="min"))
    assert len(log.arrivals().values) == len(log.durations("service").values)
    return time.process_time() - start, most_megabytes() - before


@pytest.mark.parametrize("name", FORMS)
def test_ten_times_the_rows(name, report, tmp_path):
    (form, separator, mark), random, rows = FORMS[name], np.random.default_rng(1), 10**6
    times = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.cumsum(random.exponential(20, rows)).round(), unit="s")
    queues, services = random.choice(["bolts", "nuts"], rows), random.gamma(2, 0.1, rows).round(3)
    log, costs = pd.DataFrame({"queue": queues, "arrival": times, "service": services}), []
    for count in (rows // 10, rows):
        log[:count].to_csv(tmp_path / "log.csv", index=False, sep=separator, decimal=mark, date_format=form)
        costs.append(
            list(map(float, subprocess.check_output([sys.executable, __file__, tmp_path / "log.csv"]).split()))
        )
    (seconds, size), growth = costs[1], np.divide(costs[1], costs[0])
    measured = {
        "A million rows": f"{seconds:.1f} s, {size:.0f} MB",
        "Over a tenth": "×{:.1f}, ×{:.1f}".format(*growth),
    }
    report("Reading a log", {"CSV file": name} | measured)
    assert seconds < 10
    assert growth.max() < 14


if __name__ == "__main__":
    print(*cost(sys.argv[1]))
