"""A real Dask scheduler and real workers, on the loopback interface."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from joblib import parallel_config
from typer.testing import CliRunner

import pollsim as ps
from pollsim.cli.commands import app
from pollsim.plain import rows_to_plain
from pollsim.studies.runs import Runner
from pollsim.studies.sweeps.store import Store
from pollsim.workers import cluster as cluster_module, parcels
from tests.examples import ROOT, pair
from tests.studies.common import QUICK, assert_same, stored
from tests.workers.common import BOUND, deadly, until

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")

SHORT = {"customers": 4e4, "seed": 1}
GRID = {"load": np.linspace(0.1, 0.3, 60).tolist()}


@contextmanager
def started(workers, folder, failures=3, timeout=BOUND):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": folder, "silence_logs": 50}
    # Without a dashboard the scheduler still serves a few pages, by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": failures}
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False, timeout=timeout) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with started(2, tmp_path_factory.mktemp("dask")) as client:
        yield client


@pytest.fixture
def run_here(monkeypatch):
    models, run = [], Runner.run
    monkeypatch.setattr(Runner, "run", lambda self, model, *rest: models.append(model) or run(self, model, *rest))
    return models


def on(client, function, *arguments, backend=None, **options):
    with parallel_config(backend="dask", client=client, **backend or {}):
        return function(*arguments, **options)


def busy(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executing_count).values())


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_a_cluster_gives_the_same_numbers_although_a_worker_is_killed(client, tmp_path, run_here, monkeypatch):
    path, study = tmp_path / "study.db", tmp_path / "study.json"
    study.write_text(json.dumps({"model": pair().to_dict(), "grid": GRID, "options": SHORT}))
    victim, added, add = next(iter(client.run(os.getpid).values())), itertools.count(), Store.add

    def add_and_kill(*arguments):
        add(*arguments)
        if next(added) == 3:
            os.kill(victim, signal.SIGKILL)

    monkeypatch.setattr(Store, "add", add_and_kill)
    arguments = ["sweep", str(study), "--scheduler", client.scheduler.address, "--store", str(path), "--json"]
    done = CliRunner().invoke(app, arguments)
    assert not run_here
    assert next(added) == stored(path) == 60
    assert json.loads(done.stdout) == rows_to_plain(ps.sweep(pair(), GRID, **QUICK))
    until(lambda: len(client.nthreads()) == 2 and victim not in client.run(os.getpid, on_error="ignore").values())


def test_one_long_point_is_spread_over_the_workers(client):
    before = sum(tasks_done(client).values())
    frame = on(client, ps.sweep, pair(), {"load": [0.5]}, customers=2e7, seed=1)
    assert sum(tasks_done(client).values()) > before + 1
    assert_same(frame, ps.sweep(pair(), {"load": [0.5]}, customers=2e7, seed=1, n_jobs=1))


@pytest.mark.parametrize("command", ["run a.toml", "compare a.toml b.toml"])
def test_single_runs_and_comparisons_take_a_scheduler(client, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pair().save("a.toml")
    pair(policy="gated").save("b.toml")
    arguments, before = [*command.split(), "--precision", "0.03", "--seed", "1", "--json"], tasks_done(client)
    there = CliRunner().invoke(app, [*arguments, "--scheduler", client.scheduler.address])
    assert tasks_done(client) != before
    assert json.loads(there.stdout) == json.loads(CliRunner().invoke(app, arguments).stdout)


def test_the_example_in_the_manual(client):
    example = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "clusters.md").read_text(), re.S)[0]
    names = {}
    exec(example.replace("tcp://127.0.0.1:8786", client.scheduler.address), names)
    assert set(names["frame"]["status"]) == {"ok"}


def test_points_that_need_a_missing_module_fail_and_the_workers_live(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def rule(q, s, c):\n    return 1.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    from only_here import rule

    workers, grid = client.run(os.getpid), {"load": GRID["load"][:20], "policy": ["gated", rule]}
    with pytest.warns(ps.SimulationWarning, match="20 of 40 points failed.*No module named 'only_here'"):
        frame = on(client, ps.sweep, pair(), grid, **SHORT)
    assert frame.groupby("policy")["status"].agg(set).to_dict() == {"gated": {"ok"}, "rule": {"failed"}}
    with pytest.warns(ps.SimulationWarning, match="only_here"):
        on(client, ps.sweep, pair(policy=rule), {"load": [0.2]}, customers=1e9)  # a point that is spread
    with pytest.raises(ps.ModelError, match="only_here"):
        on(client, ps.simulate, pair(policy=rule), **SHORT)
    assert client.run(os.getpid) == workers


def test_a_worker_without_this_release_is_named_and_lives(client, monkeypatch):
    workers = client.run(os.getpid)
    monkeypatch.setattr(parcels, "__version__", "0")
    with pytest.raises(ps.ModelError, match="install 0 there"):
        on(client, ps.sweep, pair(), GRID, **SHORT)
    monkeypatch.setattr(cluster_module._Call, "__reduce__", lambda _: (__import__, ("not_pollsim",)))
    with pytest.raises(ps.ModelError, match="cannot import pollsim"):
        on(client, ps.sweep, pair(), GRID, **SHORT)
    assert client.run(os.getpid) == workers


def test_a_point_that_cannot_be_sent_runs_here_and_says_so(client, capsys):
    lock = threading.Lock()
    frame = on(client, ps.sweep, pair(0.1), {"policy": ["gated", lambda q, s, c: lock.locked()]}, **SHORT)
    assert set(frame["status"]) == {"ok"}
    assert "cannot be sent to the cluster run in this process" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "ending"),
    [
        ("simulate(model, customers=1e13)", signal.SIGINT),
        ("sweep(model, {'load': [0.5]}, customers=1e13)", signal.SIGINT),
        ("sweep(model, {'load': [0.5 + k / 1000 for k in range(100)]}, customers=1e13)", signal.SIGINT),
        ("simulate(model, customers=1e13)", signal.SIGKILL),
    ],
    ids=["simulate", "a spread point", "many points", "killed"],
)
def test_the_tasks_stop_with_their_caller(client, call, ending):
    code = f"""
import distributed, joblib, signal, sys, pollsim as ps
signal.signal(signal.SIGINT, signal.default_int_handler)
model = ps.Model.from_dict({pair().to_dict()})
with distributed.Client({client.scheduler.address!r}), joblib.parallel_config(backend="dask"):
    try:
        ps.{call}
    except KeyboardInterrupt:
        sys.stdin.read()  # as in a notebook, the client stays
"""
    until(lambda: not busy(client))
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as process:
        try:
            until(lambda: busy(client) == 2)
            process.send_signal(ending)
            until(lambda: not busy(client))
            process.stdin.close()
            assert process.wait(BOUND) == (0 if ending == signal.SIGINT else -ending)
        finally:
            process.kill()


def test_a_sweep_waits_for_its_first_worker_and_gives_work_to_later_ones(tmp_path, run_here, capsys):
    release, said = tmp_path / "release", []

    def held(q, s, c):
        while not os.path.exists(release):
            time.sleep(0.01)
        return 1.0

    with ThreadPoolExecutor(1) as thread, started(0, tmp_path) as client:
        with pytest.raises(TimeoutError, match="no worker"):
            on(client, ps.simulate, pair(), backend={"wait_for_workers_timeout": 0.1})
        sweep = thread.submit(on, client, ps.sweep, pair(policy=held), GRID, **SHORT)
        until(lambda: said.append(capsys.readouterr().err) or "waiting for a worker to join" in "".join(said))
        for workers in (1, 2):
            client.cluster.scale(workers)
            until(lambda workers=workers: busy(client) == workers)
        release.touch()
        assert sweep.result(BOUND)["wait"].notna().all()
    assert not run_here


def test_an_adaptive_cluster_of_at_most_one_worker_runs_the_points(tmp_path, run_here):
    with started(0, tmp_path) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        frame = on(client, ps.sweep, pair(), GRID, **SHORT)
    assert not run_here
    assert_same(frame, ps.sweep(pair(), GRID, **QUICK))


@pytest.mark.filterwarnings("ignore:Models that hold your own code")
def test_a_task_that_dask_gives_up_is_a_clear_error(tmp_path):
    path = tmp_path / "study.db"
    last = deadly(lambda: stored(path))
    with started(2, tmp_path, failures=0) as client:
        with pytest.raises(ChildProcessError, match="a store keeps"):
            on(client, ps.sweep, lambda load: pair(load) if load < 0.3 else last, GRID, store=path, **SHORT)
        assert 0 < stored(path) < 60
        for call in (ps.simulate, lambda model, **options: ps.sweep(model, {"load": [0.2]}, **options)):
            with pytest.raises(ChildProcessError, match=r"workers were lost \(KilledWorker"):
                on(client, call, deadly(), customers=1e9)


def test_the_end_of_the_scheduler_is_a_clear_error(tmp_path):
    with ThreadPoolExecutor(1) as thread, started(0, tmp_path, timeout=3) as client:
        sweep = thread.submit(on, client, ps.sweep, pair(), GRID, **SHORT)
        until(lambda: client.futures)
        client.cluster.sync(client.cluster.scheduler.close)
        assert isinstance(sweep.exception(BOUND), ChildProcessError)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resourses": {"GPU": 1}}, "parallel_config: unknown option 'resourses'; did you mean 'resources'"),
        ({"wait_for_worker_timeout": 5}, "did you mean 'wait_for_workers_timeout'"),
        ({"resources": "GPU"}, "parallel_config.resources: must be a dictionary"),
        ({"resources": {"GPU": "one"}}, "parallel_config.resources.GPU: must be"),
        ({"priority": "high"}, "parallel_config.priority: must be"),
        ({"allow_other_workers": True}, "parallel_config: Dask refuses it"),
        ({"resources": {"GPU": 1}}, r"none of the cluster's workers meets resources=\{'GPU': 1.0\}"),
        ({"workers": ["nobody"]}, r"none of the cluster's workers meets workers=\['nobody'\]"),
    ],
)
def test_options_that_cannot_work_are_named(options, message, client, monkeypatch):
    monkeypatch.setattr("pollsim.tuning.workers.UNMET_SECONDS", 0.1)
    monkeypatch.setattr("pollsim.tuning.workers.TELL_AFTER", 0.1)
    for call, arguments in (ps.simulate, ()), (ps.sweep, (GRID,)), (ps.sweep, ({"load": [0.9]},)):
        with pytest.raises(ps.ModelError, match=message):
            on(client, call, pair(), *arguments, backend=options, customers=1e7)
    assert on(client, ps.simulate, pair(), backend={"priority": 2, "retries": 1}, **SHORT).customers >= 4e4


def test_a_worker_with_the_resources_is_waited_for_while_the_cluster_grows(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("pollsim.tuning.workers.UNMET_SECONDS", 1.0)
    said = []
    with ThreadPoolExecutor(1) as thread, started(1, tmp_path) as client:
        monkeypatch.setattr(type(client.cluster), "requested", property(lambda _: {0, "in a batch queue"}))
        sweep = thread.submit(on, client, ps.sweep, pair(), GRID, backend={"resources": {"GPU": 1}}, **SHORT)
        until(lambda: said.append(capsys.readouterr().err) or "a worker that meets resources=" in "".join(said))
        time.sleep(1.5)  # beyond the wait for a cluster that has asked for nothing
        client.cluster.new_spec["options"] = client.cluster.new_spec["options"] | {"resources": {"GPU": 1}}
        client.cluster.scale(2)
        assert_same(sweep.result(BOUND), ps.sweep(pair(), GRID, **QUICK))
    assert ("".join(said) + capsys.readouterr().err).count("waiting for") == 1
