"""Nothing is lost, and nothing is passed off as something else."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from joblib import parallel_config
from scipy import stats

import pollsim as ps
from pollsim.studies.runs import Outcome, Runner
from pollsim.studies.sweeps import dispatch, store
from pollsim.studies.sweeps.identity import Keys
from tests.examples import ROOT, pair
from tests.studies.common import QUICK, assert_same, sql, stored
from tests.workers.common import until

GRID = {"load": [0.1, 0.2, 1.5]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.db"


def sweep(path, grid=GRID, model=None, **options):
    return ps.sweep(model or pair(), grid, store=path, **QUICK | options)


def connecting_with(monkeypatch, prepare):
    connect = sqlite3.connect

    def patched(file, **options):
        return connect(file, **options) if "uri" in options else prepare(connect, file, options)

    monkeypatch.setattr(sqlite3, "connect", patched)


def test_only_missing_points_are_computed(path, simulated):
    first = sweep(path, quantiles=0.5)
    assert_same(sweep(path, quantiles=[0.5], customers=40_000, n_jobs=2, confidence=0.95), first)
    assert len(simulated) == 3
    larger = sweep(path, {"load": [0.3, *GRID["load"]]}, quantiles=0.5)
    assert [model.load for model in simulated[3:]] == pytest.approx([0.3])
    assert_same(larger, sweep(None, {"load": [0.3, *GRID["load"]]}, quantiles=0.5))
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"seed": None},
        {"customers": 5e4},
        {"controls": False},
        {"confidence": 0.9},
        {"replications": 20},
        {"warmup": 5000},
        {"tails": 1},
        {"model": lambda load: pair(load, switchover=0.3)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_model_seed_or_option_is_computed_anew_and_both_are_kept(path, change, simulated):
    for changes in ({}, change, {}, change):
        sweep(path, {"load": [0.2]}, **{"model": lambda load: pair(load)} | changes)
    assert len(simulated) == stored(path) == 2


def test_every_field_of_a_model_is_in_its_key():
    histograms = [stats.rv_histogram(([1, count], [0, 1, 2]))() for count in (2, 3)]
    changes = [{"capacity": 5}, {"order": "lcfs"}, {"name": "x"}, {"switchover_to": {0: 1}}, {"switchover_to": {1: 1}}]
    changes += [{"policy": policy} for policy in ("gated", "exhaustive", ps.Limited(1), ps.Decrementing(1))]
    changes += [{"switchover": time} for time in (stats.gamma(2), stats.gamma(3), *histograms)]
    models = [pair(), pair().replace(routing={"type": "table", "order": [0, 1, 0]}), *(pair(**c) for c in changes)]
    keys = [Keys({}).of(model, seed=1) for model in models]
    assert len(set(keys) - {None}) == len(models)
    assert Keys({}).of(pair(switchover=stats.rv_histogram(([1, 3], [0, 1, 2]))()), seed=1) == keys[-1]


def test_a_model_with_code_is_never_stored(path, simulated):
    class Ramp(stats.rv_continuous):
        def _rvs(self, size=None, random_state=None):
            return np.sqrt(random_state.random(size))

        def _pdf(self, x):
            return 2 * x

        def _munp(self, n):
            return 2 / (n + 2)

    with pytest.warns(ps.SimulationWarning, match="your own code are not stored"):
        frame = sweep(path, {"load": [0.1]}, pair(switchover=Ramp(a=0, b=1)()))
    assert (frame["status"][0], stored(path)) == ("ok", 0)
    assert Keys({}).of(pair(policy=lambda q, s, c: 0.5), seed=1) is None


def test_without_a_seed_the_same_call_resumes(path, simulated):
    first, second = (sweep(path, seed=None) for _ in range(2))
    assert (len(simulated), first.attrs) == (3, second.attrs)
    assert_same(first, sweep(None, seed=first.attrs["seed"]))


def test_a_failed_point_is_tried_again(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Runner, "run", lambda *_: Outcome.of_error(MemoryError()))
        with pytest.warns(ps.SimulationWarning, match="MemoryError"):
            sweep(path)
    assert_same(sweep(path), sweep(None))


def test_ctrl_c_keeps_every_finished_point(path, monkeypatch, simulated):
    run = Runner.run
    with monkeypatch.context() as patch:
        patch.setattr(Runner, "run", lambda *given: signal.default_int_handler(2, None) if simulated else run(*given))
        with pytest.raises(KeyboardInterrupt):
            sweep(path)
    assert (stored(path), os.listdir(path.parent)) == (1, [path.name])


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_a_killed_process_is_resumed_and_leaves_no_workers(path, simulated):
    grid, study = {"load": np.linspace(0.1, 0.3, 2000).tolist()}, path.with_name("study.json")
    study.write_text(json.dumps({"model": pair().to_dict(), "grid": grid, "options": {"customers": 4e4}}))
    code = "import joblib; from pollsim.cli import main; joblib.parallel_config(backend='loky'); main()"
    command = [sys.executable, "-c", code, "sweep", study, "--store", path, "--n-jobs", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            while not stored(path) and process.poll() is None:
                time.sleep(0.01)
        finally:
            process.kill()
        process.communicate(timeout=60)  # the pipe closes only when the workers are gone too
    assert process.returncode == -signal.SIGKILL
    # The grid is long so that the kill comes in time. Resuming its start shows as much as resuming all of it.
    kept = {json.loads(point)["load"] for (point,) in sql(path, "SELECT point FROM points")}
    start = {"load": grid["load"][: grid["load"].index(max(kept)) + 5]}
    frame = sweep(path, start, seed=None)
    assert len(simulated) == len(start["load"]) - len(kept)
    assert_same(frame, sweep(None, start, seed=frame.attrs["seed"]))


def test_a_full_disk_stops_the_sweep_and_keeps_what_was_stored(path, monkeypatch, simulated):
    sweep(path)
    grid, pages = {"load": [*GRID["load"], *np.linspace(0.11, 0.19, 8)]}, sql(path, "PRAGMA page_count")[0][0]

    def without_room(connect, file, options):
        connection = connect(file, **options)
        connection.execute(f"PRAGMA max_page_count = {pages}")
        return connection

    with monkeypatch.context() as patch:
        connecting_with(patch, without_room)
        with pytest.raises(OSError, match=r"disk is full.*make room"):
            sweep(path, grid)
    kept = stored(path)
    simulated.clear()
    assert set(sweep(path, grid)["status"]) == {"ok", "unstable"}
    assert 3 <= kept == 11 - len(simulated) < 11


def test_a_read_only_store_gives_what_it_has_and_refuses_more_before_any_work(path, monkeypatch, simulated):
    first = sweep(path, seed=None)
    # File modes do not bind root, who may be running the tests.
    connecting_with(monkeypatch, lambda connect, file, given: connect(f"{file.as_uri()}?mode=ro", uri=True, **given))
    assert_same(sweep(path, seed=None), first)
    with pytest.raises(ps.ModelError, match="read-only"):
        sweep(path, {"load": [0.3]})
    assert len(simulated) == 3


def test_a_locked_store_is_refused(path, monkeypatch):
    sweep(path)
    monkeypatch.setattr("pollsim.tuning.sweeps.LOCK_SECONDS", 0.01)
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(ps.ModelError, match="locked by another program"):
            sweep(path)


def test_several_writers_make_one_store_with_one_seed(path):
    def write(number):
        with store.Store(path) as opened:
            opened.add(store.Row(str(number), "0", "{}", 0, "{}", "ok", "", "{}"))
            return opened.default_seed(number)

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(write, range(6)))) == 1
    assert stored(path) == 6


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: path.write_text("load,wait\n"), "not a pollsim store"),
        (lambda path: sql(path, "CREATE TABLE points (key)"), "not a pollsim store"),
        (lambda path: sql(path, "PRAGMA journal_mode = WAL"), "not a pollsim store"),
        (lambda path: (sweep(path), sql(path, "PRAGMA user_version = 2")), "format is 2.*upgrade pollsim"),
        (lambda path: (sweep(path), os.truncate(path, 5000)), "is damaged"),
    ],
)
def test_other_files_are_refused_and_left_untouched(path, make, message):
    make(path)
    before = path.read_bytes()
    with pytest.raises(ps.ModelError, match=message):
        sweep(path)
    assert (path.read_bytes(), os.listdir(path.parent)) == (before, [path.name])


def test_a_folder_or_a_missing_one_is_refused(path):
    with pytest.raises(ps.ModelError, match="not a pollsim store"):
        sweep(path.parent)
    with pytest.raises(ps.ModelError, match="its folder must exist"):
        sweep(path / "study.db")


@pytest.mark.parametrize("columns", ["{", "[]", '{"wait": [1, 2, 3]}'])
def test_a_damaged_row_is_computed_again(path, columns):
    first = sweep(path)
    sql(path, f"UPDATE points SET columns = '{columns}'")
    assert_same(sweep(path), first)


def test_the_first_format_is_still_read_and_its_points_name_their_release(path, simulated):
    shutil.copy(ROOT / "tests" / "stored" / "store-format-1.db", path)
    sql(path, "UPDATE points SET version = '0.0.1'")
    ((columns,),) = sql(path, """SELECT columns FROM points WHERE point = '{"load":0.1}'""")
    frame = sweep(path, seed=None)
    assert frame["wait"][:2].tolist() == json.loads(columns)["wait"]
    assert (set(frame["version"]), simulated) == ({"0.0.1"}, [])


def test_a_rerun_of_paths_makes_no_model_and_is_not_fooled_by_a_shortcut(path, monkeypatch):
    grid = {"load": [0.1, 0.2], "queues[0].capacity": [None, 3], "policy": ["gated", {"type": "limited", "k": 2}]}
    first, model = sweep(path, grid), pair()
    with monkeypatch.context() as patch:
        patch.setattr(ps.Model, "with_load", None)
        assert_same(sweep(path, grid, model), first)
    assert_same(sweep(path, grid, pair(switchover=0.3)), sweep(None, grid, pair(switchover=0.3)))
    for damage in ("names = '[1]'", "names = '[null]'", "load = 'x'", "key = 'gone'"):
        sql(path, f"UPDATE shortcuts SET {damage}")
        assert_same(sweep(path, grid), first)


def test_a_stored_sample_with_shortcuts_is_read(path, simulated):
    shutil.copy(ROOT / "tests" / "stored" / "store-format-1-shortcuts.db", path)
    assert sweep(path)["status"].tolist() == ["ok"] * 4 + ["unstable"] * 2
    assert not simulated


def test_a_precision_has_one_key_however_it_is_written(path, simulated):
    for precision in (0.1, {"wait": 0.1}, {"wait": 0.1, "tail_1": 0.2}, {"tail_1.0": 0.2, "wait": 0.1}):
        sweep(path, {"load": [0.1]}, customers=None, precision=precision)
    assert len(simulated) == stored(path) == 2


@pytest.fixture
def locking(path, monkeypatch, simulated):
    """Another program locks the store once the first point has begun. The function given runs before the third."""
    with closing(sqlite3.connect(path)) as other:

        def lock(before_third):
            def run(*given, real=Runner.run):
                if not simulated:
                    other.execute("BEGIN EXCLUSIVE")
                if len(simulated) == 2 and other.in_transaction:
                    before_third()
                return real(*given)

            monkeypatch.setattr(Runner, "run", run)
            return other

        yield lock


def test_ctrl_c_on_a_locked_store_keeps_the_finished_points(path, locking, simulated, capsys):
    other = locking(lambda: signal.default_int_handler(2, None))
    with pytest.raises(KeyboardInterrupt):
        sweep(path)
    assert "could not take 2 of the finished points" in capsys.readouterr().err
    other.rollback()
    frame = sweep(path)
    assert (len(simulated), stored(path), os.listdir(path.parent)) == (3, 3, [path.name])
    assert_same(frame, sweep(None))


def test_a_lock_that_outlasts_the_sweep_costs_neither_its_frame_nor_its_points(path, locking, simulated):
    # The points are on the disk while the sweep still runs, so killing it would not lose them either.
    other = locking(lambda: until(lambda: list(path.parent.glob("study.db-unsaved-*"))))
    frame = sweep(path)
    other.rollback()
    assert_same(sweep(path), frame)
    assert (len(simulated), os.listdir(path.parent)) == (3, [path.name])


def test_points_are_moved_in_as_soon_as_the_lock_is_gone(path, locking, capsys):
    other = locking(lambda: (until(lambda: list(path.parent.glob("study.db-unsaved-*"))), other.rollback()))
    sweep(path)
    assert (stored(path), os.listdir(path.parent), capsys.readouterr().err) == (3, [path.name], "")


def test_other_files_beside_the_store_are_left_alone(path):
    for number, text in enumerate(["[[1, 2]]", "[[", "7"]):
        path.with_name(f"study.db-unsaved-{number}.json").write_text(text)
    sweep(path)
    assert (stored(path), len(os.listdir(path.parent))) == (3, 4)


def test_ctrl_c_while_a_batch_is_taken_in_keeps_all_of_it(path, monkeypatch):
    sizes, accept, add = [], dispatch._Dispatcher._accept, store.Store.add

    def noting(self, points, batch):
        sizes.append(len(batch.finished))
        accept(self, points, batch)

    def interrupt(*_):
        monkeypatch.setattr(store.Store, "add", add)
        raise KeyboardInterrupt

    monkeypatch.setattr(dispatch._Dispatcher, "_accept", noting)
    monkeypatch.setattr(store.Store, "add", interrupt)
    with parallel_config(backend="loky"), pytest.raises(KeyboardInterrupt):
        ps.sweep(pair(), {"load": np.linspace(0.1, 0.3, 200)}, store=path, **QUICK | {"n_jobs": 2})
    assert stored(path) >= sizes[0] > 1
