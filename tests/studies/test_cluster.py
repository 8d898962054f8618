"""A real Dask cluster, on the loopback interface."""

import itertools
import json
import os
import re
import signal

import numpy as np
import pytest
from joblib import parallel_config
from typer.testing import CliRunner

import pollsim as ps
from pollsim.cli.commands import app
from pollsim.plain import rows_to_plain
from pollsim.studies.sweeps import processes
from pollsim.studies.sweeps.store import Store
from tests.examples import ROOT, pair
from tests.studies.common import QUICK, assert_same, stored

distributed = pytest.importorskip("distributed")


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_a_cluster_gives_the_same_numbers_although_a_worker_is_killed(tmp_path, simulated, monkeypatch):
    grid, path = {"load": np.linspace(0.1, 0.3, 60).tolist()}, tmp_path / "study.db"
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

        with parallel_config(backend="dask"), monkeypatch.context() as patch:
            patch.setattr(processes, "__version__", "0")
            with pytest.raises(ps.ModelError, match="install 0 there"):
                ps.sweep(pair(), {"load": [0.1, 0.2]}, customers=4e4)
            patch.setattr(processes, "_PROBE", "not_installed:__version__")
            with pytest.raises(ps.ModelError, match="cannot import pollsim"):
                ps.sweep(pair(), {"load": [0.1, 0.2]}, customers=4e4)

        (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "sweeps.md").read_text(), re.S)
        names = {"ps": ps, "ring": lambda load, k: pair(load, policy=ps.Limited(k))}
        exec(example.replace("tcp://127.0.0.1:8786", cluster.scheduler_address), names)
        assert names["frame"]["status"].tolist() == ["ok"] * 8

        victim, added, add = next(iter(client.run(os.getpid).values())), itertools.count(), Store.add

        def add_and_kill(*arguments):
            add(*arguments)
            if next(added) == 10:
                os.kill(victim, signal.SIGKILL)

        monkeypatch.setattr(Store, "add", add_and_kill)
        arguments = ["sweep", str(study), "--scheduler", cluster.scheduler_address, "--store", str(path), "--json"]
        done = CliRunner().invoke(app, arguments)
    assert not simulated
    assert next(added) == stored(path) == 60
    assert json.loads(done.stdout) == rows_to_plain(ps.sweep(pair(), grid, **QUICK))
    assert_same(long, ps.sweep(pair(), {"load": [0.5]}, customers=3e6, seed=1, n_jobs=1))
