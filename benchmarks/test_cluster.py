"""What a point of a sweep costs the client of a Dask cluster, beside the first release.

The scheduler and two workers are processes of their own on this machine. The cost is the client's processor time.
"""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.releases import RELEASE, released

POINTS, ROUNDS = 4000, 2
OPTIONS = {"a model and a path": "ring, grid, customers=1000", "a function": "make, grid, precision=0.2"}
CLUSTER = """
import sys, distributed
own = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
with distributed.LocalCluster(
    n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=own, silence_logs=50
) as cluster:
    print(cluster.scheduler_address, flush=True)
    sys.stdin.read()
"""
CLIENT = """
import time, distributed, joblib, numpy as np, pandas, pollsim as ps
def make(load):
    return ps.Model([ps.Queue(ps.Poisson(load / 10), ps.Exponential(1), 0.1, ps.Limited(3))] * 10)
ring, costs = make(0.8), []
with distributed.Client({address!r}), joblib.parallel_config(backend="dask"):
    for points, store in ((20, None), ({points}, "store.db"), ({points}, "store.db")):
        grid, started = dict(load=np.linspace(0.3, 0.5, points)), time.process_time()
        assert ps.sweep({arguments}, store=store, seed=1)["wait"].notna().all()
        costs.append((time.process_time() - started) / points)
print(costs[1:])
"""


def costs(arguments, path, folder):
    """Return the seconds for a point that is computed, and for one that is found in the store."""
    folder.mkdir()
    options = {"env": os.environ | path, "cwd": folder, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], stdin=subprocess.PIPE, **options) as cluster:
        code = CLIENT.format(address=cluster.stdout.readline().strip(), points=POINTS, arguments=arguments)
        return json.loads(subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True, **options).stdout)


@pytest.mark.parametrize("name", OPTIONS)
def test_the_clients_cost_for_a_point(name, report, tmp_path):
    pytest.importorskip("distributed")
    paths = {"now": {}, "then": {"PYTHONPATH": str(released())}}
    rounds = [[costs(OPTIONS[name], paths[key], tmp_path / f"{key}{n}") for key in paths] for n in range(ROUNDS)]
    now, then = np.min(rounds, axis=0)
    for point, ours, theirs in zip(("computed", "found in the store"), now, then, strict=True):
        cells = {"pollsim": f"{ours * 1e3:.2f} ms", RELEASE: f"{theirs * 1e3:.2f} ms", "Ratio": f"{ours / theirs:.2f}"}
        report("The client's cost for a point", {"Sweep of": name, "Point": point} | cells)
    assert now[0] <= then[0] / 2
    assert now[1] < (then[1] if name == "a function" else now[0] / 2)  # a function must be called again
