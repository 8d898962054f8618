"""How the time and the memory of a fit grow with its log. The check and the printed waits are included."""

import time
import tracemalloc
from functools import partial

import pytest

import pollsim as ps
from tests.systems import BURSTS, DAY, SHOP, System, served, steady

TITLE = "Fitting long logs"
LIMITED = {"unit": "min", "switchover": 0.3, "policy": ps.Limited(4)}
# Each with the length that gives a million rows.
SYSTEMS = {
    "A shop that closes at night": SHOP._replace(length=1e6 / 0.11),
    "The same, from a CSV file": SHOP._replace(length=1e6 / 0.11),
    "Limited service, whose waits are simulated": System(served(steady), 2480 * DAY, options=LIMITED),
    "Bursts": BURSTS._replace(length=1e6 / 0.05875),
}


def fit_and_print(source, options):
    return repr(ps.fit(source, seed=1, n_jobs=1, progress=False, **options))


def cost_of(call):
    """Return the seconds of processor time, and the most megabytes held. Tracing is slow, so it has a run to itself."""
    started = time.process_time()
    call()
    seconds = time.process_time() - started
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


@pytest.mark.parametrize("name", SYSTEMS)
def test_ten_times_the_rows(name, report, tmp_path):
    system, costs = SYSTEMS[name], []
    fit_and_print(system.log(0, 0.02), system.options)  # the libraries load on first use
    for share in 0.1, 1:
        source = system.log(1, share)
        if "CSV" in name:
            source.to_csv(tmp_path / "log.csv", index=False)
            source = tmp_path / "log.csv"
        costs.append(cost_of(partial(fit_and_print, source, system.options)))
    cells = [f"{seconds:.1f} s, {megabytes:.0f} MB" for seconds, megabytes in costs]
    report(TITLE, dict(zip(["Log", "100,000 rows", "A million rows"], [name, *cells], strict=True)))
    (few_seconds, few_megabytes), (seconds, megabytes) = costs
    assert seconds < min(20, 13 * few_seconds)
    assert megabytes < 13 * few_megabytes
