"""A real Dask cluster, on the loopback interface."""

import json
import os
import signal
import threading
import time

import numpy as np
import pytest
from joblib import parallel_config
from typer.testing import CliRunner

import pollsim as ps
from pollsim.cli import app
from pollsim.studies.output import to_dict
from tests.examples import pair
from tests.studies.common import QUICK, assert_same, stored

distributed = pytest.importorskip("distributed")


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_a_cluster_gives_the_same_numbers_although_a_worker_is_killed(tmp_path, simulated):
    grid, path, killed_at = {"load": np.linspace(0.1, 0.3, 100).tolist()}, tmp_path / "study.db", []
    study = tmp_path / "study.json"
    study.write_text(json.dumps({"model": pair().to_dict(), "grid": grid, "options": {"customers": 4e4, "seed": 1}}))
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    # Without a dashboard the scheduler still serves a few pages, by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        # One long point: its replications are spread over the cluster.
        with parallel_config(backend="dask"), distributed.get_task_stream(client) as stream:
            long = ps.sweep(pair(), {"load": [0.5]}, customers=3e6, seed=1)
        assert len(stream.data) > 1

        victim, over = next(iter(client.run(os.getpid).values())), threading.Event()

        def kill_halfway():
            while not over.is_set() and stored(path) < 20:
                time.sleep(0.01)
            os.kill(victim, signal.SIGKILL)
            killed_at.append(stored(path))

        killer = threading.Thread(target=kill_halfway)
        killer.start()
        arguments = ["sweep", str(study), "--scheduler", cluster.scheduler_address, "--store", str(path), "--json"]
        done = CliRunner().invoke(app, arguments)
        over.set()
        killer.join()
    assert not simulated
    assert killed_at[0] < stored(path) == 100
    assert json.loads(done.stdout) == to_dict(ps.sweep(pair(), grid, **QUICK))
    assert_same(long, ps.sweep(pair(), {"load": [0.5]}, customers=3e6, seed=1, n_jobs=1))
