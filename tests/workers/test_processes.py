"""Worker processes on this machine: their deaths, their batches, and the store's locks."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest
from joblib import parallel_config
from joblib.parallel import ThreadingBackend

import pollsim as ps
from pollsim.studies.sweeps import dispatch
from pollsim.tuning.sweeps import LOCK_SECONDS
from tests.examples import ROOT, pair
from tests.studies.common import QUICK, assert_same, sql, stored
from tests.workers.common import BOUND, deadly, until

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="sends signals"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


@contextmanager
def running(code):
    heeds = "import signal, pollsim as ps; signal.signal(signal.SIGINT, signal.default_int_handler)"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", f"{heeds}\n{code}"], cwd=ROOT, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.filterwarnings("ignore:Models that hold your own code")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_worker_that_dies_is_a_clear_error(backend, tmp_path):
    path, grid = tmp_path / "study.db", {"load": np.linspace(0.1, 0.2, 40)}
    with parallel_config(backend=backend, n_jobs=2):
        with pytest.raises(ChildProcessError, match="workers were lost"):
            ps.simulate(deadly(), customers=1e7)
        with pytest.raises(ChildProcessError, match="a store keeps"):
            ps.sweep(lambda load: pair(load) if load < 0.2 else deadly(), grid, store=path, customers=4e4)
    assert 0 < stored(path) < 40


class Added(ThreadingBackend):
    """Stands for a back end that another library adds to joblib."""

    uses_threads = False


def test_points_that_a_batch_leaves_undone_are_sent_again(monkeypatch):
    sizes, grid = [], {"load": np.linspace(0.1, 0.2, 100)}
    expected = ps.sweep(pair(), grid, **QUICK)
    monkeypatch.setattr("pollsim.tuning.sweeps.MOST_BATCH_SECONDS", 0)
    accept = dispatch._Dispatcher._accept
    monkeypatch.setattr(
        dispatch._Dispatcher,
        "_accept",
        lambda self, points, batch: (sizes.append((len(points), len(batch.finished))), accept(self, points, batch)),
    )
    with parallel_config(backend=Added()):
        assert_same(ps.sweep(pair(), grid, **QUICK | {"n_jobs": 2}), expected)
    sent, done = np.transpose(sizes)
    assert (sent.max() > 1, set(done)) == (True, {1})


def test_slow_points_after_quick_ones_are_stored_a_few_at_a_time(tmp_path):
    path = tmp_path / "study.db"
    code = f"""
import joblib
from tests.examples import pair
from tests.workers.common import slow_point
with joblib.parallel_config(backend="loky", n_jobs=2):
    make = lambda number: pair(0.2) if number < 600 else slow_point(0.01)
    ps.sweep(make, {{"number": range(2000)}}, customers=1e4, store={str(path)!r})
"""

    def slow_ones():
        points = sql(path, "SELECT point FROM points") if stored(path) else []
        return sum(json.loads(point)["number"] >= 600 for (point,) in points)

    with running(code):
        assert until(slow_ones) < 12


@pytest.mark.parametrize("when", ["at the start", "with points to write"])
def test_ctrl_c_does_not_wait_for_a_locked_store(when, tmp_path):
    path = tmp_path / "study.db"
    ps.sweep(pair(), {"load": [0.1]}, store=path, **QUICK)
    code = f"""
from tests.examples import pair
from pollsim.studies.sweeps.database import Database
patiently = Database._patiently
def telling(self, attempt):
    def told():
        try:
            return attempt()
        except Exception:
            print("locked", flush=True)
            raise
    return patiently(self, told)
Database._patiently = telling
try:
    ps.sweep(pair(), {{"load": [0.1 + k / 1e5 for k in range(10_000)]}}, customers=4e5, n_jobs=1, store={str(path)!r})
except KeyboardInterrupt:
    raise SystemExit(3)
"""
    with closing(sqlite3.connect(path, timeout=BOUND)) as other:
        if when == "at the start":
            other.execute("BEGIN EXCLUSIVE")
        with running(code) as process:
            if when != "at the start":
                until(lambda: stored(path) > 1)
                other.execute("BEGIN EXCLUSIVE")
            assert process.stdout.readline() == b"locked\n"
            process.send_signal(signal.SIGINT)
            assert process.wait(LOCK_SECONDS / 4) == 3


def test_opening_a_store_keeps_the_locks_that_this_process_holds(tmp_path):
    path, grid = tmp_path / "study.db", {"load": [0.1]}
    first = ps.sweep(pair(), grid, store=path, **QUICK)
    intruder = f"import sqlite3; sqlite3.connect({str(path)!r}, timeout=0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect(path)) as own:
        own.execute("BEGIN IMMEDIATE")
        assert_same(ps.sweep(pair(), grid, store=path, **QUICK), first)
        refused = subprocess.run([sys.executable, "-c", intruder], capture_output=True, timeout=BOUND, check=False)
    assert b"database is locked" in refused.stderr
