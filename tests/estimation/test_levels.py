"""Quantiles and tails over all customers, and those of the sojourn."""

import json
import pickle
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import pollsim as ps
from pollsim.backends.bins import RESOLUTION
from pollsim.backends.lockstep.backend import Lockstep
from pollsim.estimation.names import FAMILIES
from pollsim.simulation.result import run
from tests.simulation.forced import general_plan

STORED = Path(__file__).parents[1] / "stored"
SINGLE = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), switchover=0, policy="exhaustive")])
BUSY = ps.Queue(ps.Poisson(0.4), ps.Exponential(1), switchover=0.5, policy="exhaustive")
QUIET = ps.Queue(ps.Poisson(0.1), ps.Exponential(2), switchover=0.25, policy="gated")
MIXED = ps.Model([BUSY, QUIET])
ALL = {"quantiles": [0.9], "tails": [5], "sojourn_quantiles": [0.9], "sojourn_tails": [5]}


def in_lockstep(model, customers=1e6, **options):
    result = ps.simulate(model, customers=customers, seed=1, n_jobs=1, **options)
    assert isinstance(result._paused[0].backend, Lockstep)
    return result


def in_general(model, customers=1e6, **options):
    return run(*general_plan(model, customers, **options), 1, False)


both_kernels = pytest.mark.parametrize("simulate", [in_lockstep, in_general])


def agrees(estimate, exact):
    """The error must also be small, or anything would agree."""
    return np.all((np.abs(estimate.mean - exact) <= 4 * estimate.stderr) & (estimate.stderr < 0.03 * np.abs(exact)))


@both_kernels
def test_the_sojourn_of_a_single_queue_is_exponential(simulate):
    result, law = simulate(SINGLE, sojourn_quantiles=[0.1, 0.5, 0.99], sojourn_tails=[1, 6]), stats.expon(scale=2)
    for quantiles in result.sojourn_quantiles, result.overall_sojourn_quantiles:
        assert [agrees(quantiles[level], law.ppf(level)) for level in (0.1, 0.5, 0.99)] == [True] * 3
    for tails in result.sojourn_tails, result.overall_sojourn_tails:
        assert [agrees(tails[time], law.sf(time)) for time in (1, 6)] == [True] * 2
    assert result.quantiles == result.tails == result.overall_quantiles == result.overall_tails == {}


@both_kernels
def test_a_slotted_sojourn_is_geometric(simulate):
    queue = ps.Queue(ps.Geom(0.25), ps.Geometric(2), switchover=0, policy="exhaustive")
    result = simulate(ps.Model([queue], time="slotted"), sojourn_quantiles=[0.9], sojourn_tails=[1, 4])
    law = stats.geom((0.5 - 0.25) / (1 - 0.25))
    assert [agrees(result.overall_sojourn_tails[time], law.sf(time)) for time in (1, 4)] == [True] * 2
    assert result.overall_sojourn_quantiles[0.9].mean == result.sojourn_quantiles[0.9].mean[0] == law.ppf(0.9)


@both_kernels
@pytest.mark.parametrize("queues", [[BUSY, QUIET], [QUIET.replace(arrivals=ps.Poisson(0.05)), QUIET] * 2])
def test_the_overall_distribution_weighs_the_queues_by_their_rates(simulate, queues):
    """The second model has two pools of equal queues."""
    model = ps.Model(queues)
    result, rates = simulate(model, quantiles=[0.95], tails=[10]), [queue.arrivals.customer_rate for queue in queues]
    laws = [result.theory.wait_distribution(index) for index in range(len(queues))]

    def tail(time):
        return np.average([law.tail(time) for law in laws], weights=rates)

    assert agrees(result.overall_tails[10], tail(10))
    assert agrees(result.overall_quantiles[0.95], optimize.brentq(lambda time: tail(time) - 0.05, 1, 100))


def test_pooling_counts_no_customer_twice():
    pooled, plain = (in_lockstep(ps.Model([QUIET] * 3), 2e5, tails=[1e4], controls=each) for each in (True, False))
    assert pooled.overall_tails[1e4].mean == 0
    assert 0 < pooled.overall_tails[1e4].high == pytest.approx(plain.overall_tails[1e4].high, rel=0.3)


@both_kernels
@pytest.mark.parametrize(("time", "service"), [("continuous", 0.3), ("slotted", 3)])
def test_a_constant_service_shifts_the_wait(simulate, time, service):
    queue = ps.Queue(ps.Poisson(0.3 / service), service, switchover=service, policy="gated")
    model = ps.Model([queue, queue.replace(policy="exhaustive")], time=time)
    result = simulate(model, 2e5, **ALL | {"tails": [4 * service], "sojourn_tails": [5 * service]})
    assert result.sojourn_tails[5 * service] == result.tails[4 * service]
    assert result.overall_sojourn_tails[5 * service] == result.overall_tails[4 * service]
    shifted = result.quantiles[0.9].mean + service
    assert result.sojourn_quantiles[0.9].mean == pytest.approx(shifted, rel=2 * RESOLUTION)


@both_kernels
def test_a_sojourn_has_the_service_that_made_its_customer_wait(simulate):
    """A long service waits longer for a visit in which it fits, so it is not independent of its wait."""
    model = ps.Model(
        [ps.Queue(ps.Poisson(0.2), ps.Uniform(0, 3.9), switchover=3, policy=ps.TimeLimited(4, overrun=False))]
    )
    customers = ps.trace(model, customers=2e5, seed=2).customers.dropna()
    batches = [np.mean(part) for part in np.array_split((customers["wait"] + customers["service"]).to_numpy() > 6, 40)]
    tail = simulate(model, sojourn_tails=[6]).overall_sojourn_tails[6]
    assert abs(tail.mean - np.mean(batches)) < 4 * np.hypot(tail.stderr, stats.sem(batches))


def test_the_order_of_service_bears_on_the_sojourn():
    model = ps.Model([SINGLE.queues[0].replace(order="lcfs")])
    assert ps.simulate(model, customers=2e5, sojourn_tails=[12], seed=1).sojourn_tails[12].low > 2 * np.exp(-6)


@both_kernels
def test_the_sojourn_changes_nothing_else(simulate):
    both, waits = simulate(MIXED, 2e5, **ALL), simulate(MIXED, 2e5, quantiles=[0.9], tails=[5])
    assert (both.wait, both.quantiles, both.tails) == (waits.wait, waits.quantiles, waits.tails)


@both_kernels
def test_all_who_come_to_an_overloaded_queue_wait_for_ever(simulate):
    flooded = ps.Queue(ps.Poisson(0.6), ps.Exponential(1), switchover=1, policy=ps.Limited(1))
    result = simulate(ps.Model([BUSY, flooded]), quantiles=[0.2, 0.5], sojourn_tails=[5], allow_unstable=True)
    assert result.overall_sojourn_tails[5].mean == pytest.approx(0.6 + 0.4 * result.sojourn_tails[5].mean[0])
    assert result.overall_quantiles[0.2].mean == pytest.approx(result.quantiles[0.5].mean[0])
    assert result.overall_quantiles[0.5].low == np.inf


def test_their_share_is_unknown_beside_a_capacity():
    flooded = ps.Queue(ps.Poisson(0.6), ps.Exponential(1), switchover=1, policy=ps.Limited(1))
    result = in_general(ps.Model([BUSY.replace(capacity=3), flooded]), 2e5, tails=[5], allow_unstable=True)
    assert np.isnan(result.overall_tails[5].mean)


def test_a_precision_may_name_them():
    precision = {"Overall sojourn tail 10": 0.02, "overall_quantile_0.9": 0.01}
    result = ps.simulate(MIXED, precision=precision, seed=1, n_jobs=1)
    for estimate, share in (result.overall_sojourn_tails[10], 0.02), (result.overall_quantiles[0.9], 0.01):
        assert 0 < estimate.half_width <= share * estimate.mean
    with pytest.raises(ps.ModelError, match="bins"):
        ps.simulate(MIXED, precision={"overall_sojourn_quantile_0.9": 0.001})
    with pytest.raises(ps.ModelError, match="sojourn_quantiles"):
        ps.simulate(MIXED, sojourn_quantiles=[99])


def test_they_are_shown_stored_and_extended(tmp_path):
    result = in_lockstep(MIXED, 2e5, **ALL)
    assert list(result.to_frame()["overall_sojourn_tail_5_high"]) == [result.overall_sojourn_tails[5].high] * 2
    rows = [line.split()[:2] for line in str(result).splitlines()]
    assert [queue for name, queue in filter(None, rows) if name == "sojourn_quantile_0.9"] == ["0", "1", "all"]
    result.save(tmp_path / "result.json")
    for copy in ps.Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result)):
        assert all(getattr(copy, each.attribute) == getattr(result, each.attribute) != {} for each in FAMILIES.values())
        assert list(copy.extend(customers=3e5).overall_sojourn_quantiles) == [0.9]


def test_an_older_result_has_nan_for_them():
    data = in_lockstep(MIXED, 2e5, tails=[5]).to_dict()
    new = {family.attribute for family in FAMILIES.values()} - {"quantiles", "tails"}
    result = ps.Result.from_dict({key: value for key, value in data.items() if key not in new})
    assert np.isnan(result.overall_tails[5].mean)
    assert result.sojourn_tails == result.overall_quantiles == {}
    assert result.to_frame()["overall_tail_5"].isna().all()
    assert pickle.loads((STORED / "results-0.1.0.pickle").read_bytes())["result"].sojourn_tails == {}
    with pytest.raises(ps.ModelError, match="overall_tails"):
        ps.Result.from_dict(data | {"overall_tails": {}})


def forget_overall_levels(store):
    """Make the rows of a store those of a release without them."""
    with closing(sqlite3.connect(store)) as connection, connection:
        for row, text in connection.execute("SELECT rowid, columns FROM points").fetchall():
            kept = {name: value for name, value in json.loads(text).items() if not name.startswith("overall_tail")}
            connection.execute("UPDATE points SET columns = ? WHERE rowid = ?", (json.dumps(kept), row))


def test_a_sweep_has_them(tmp_path):
    options = {"customers": 3e5, "tails": [4], "sojourn_tails": [4], "seed": 1, "n_jobs": 1, "store": tmp_path / "a.db"}
    frame = ps.sweep(SINGLE, {"load": [0.3, 0.6]}, **options)
    exact = np.exp(-4 * (1 - frame["load"]))
    assert (abs(frame["overall_sojourn_tail_4"] - exact) < 4 * frame["overall_sojourn_tail_4_stderr"]).all()
    forget_overall_levels(options["store"])
    older = ps.sweep(SINGLE, {"load": [0.3, 0.6]}, **options)
    assert older["overall_tail_4"].isna().all()
    assert older["tail_4"].equals(frame["tail_4"])


def test_a_comparison_pairs_them():
    variants = {"slow": SINGLE, "fast": ps.Model([SINGLE.queues[0].replace(service=ps.Exponential(0.8))])}
    comparison = ps.compare(variants, customers=1e6, seed=1, n_jobs=1, **ALL)
    assert agrees(comparison.difference("fast", "overall_sojourn_tail_5"), np.exp(-5 * 0.75) - np.exp(-5 * 0.5))
    assert agrees(comparison.difference("fast", "overall_sojourn_quantile_0.9"), np.log(10) * (1 / 0.75 - 1 / 0.5))
    assert comparison.variance_reduction("fast", "overall_sojourn_quantile_0.9") > 2
    assert "overall_" not in str(comparison)


def test_a_constraint_may_bound_them():
    options = {"cost": lambda result: 10 - result.overall_wait.mean, "seed": 1, "n_jobs": 1}
    best = ps.optimize(SINGLE, {"load": [0.2, 0.4, 0.6]}, constraints={"overall_sojourn_quantile_0.9": 4.5}, **options)
    assert best.point == {"load": 0.4}


def test_the_command_has_flags_for_them(tmp_path):
    MIXED.save(tmp_path / "model.toml")
    flags = "--customers 2e5 --seed 1 --sojourn-quantiles 0.5,0.9 --sojourn-tails 5"
    command = [sys.executable, "-m", "pollsim", "run", tmp_path / "model.toml", *flags.split()]
    expected = ps.simulate(MIXED, customers=2e5, seed=1, sojourn_quantiles=[0.5, 0.9], sojourn_tails=5)
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == f"{expected}\n"


def test_an_estimate_takes_a_format():
    estimate = ps.Estimate.of([17.512, 2], [0.005, np.inf], [17.5, 0], [17.524, np.inf])
    assert f"{estimate[0]:.2f}" == "17.51 ± 0.01"
    assert f"{estimate:.2f}" == "[17.51 ± 0.01, 2.00 ± inf]"
    assert f"{estimate}" == str(estimate)
