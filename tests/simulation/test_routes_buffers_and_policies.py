"""Models beyond the classical ones, through `simulate`."""

import ctypes
import math

import numpy as np
import pytest
from joblib import parallel_config
from scipy import LowLevelCallable

import pollsim as ps
from pollsim.backends.layout import Observes
from pollsim.estimation.measures import MEASURES, read_measures
from pollsim.planning.survey import Survey
from tests.cases import MIXED, TOLERANCE
from tests.examples import assert_agrees, pair
from tests.simulation.forced import control_errors, estimates_of, general_run, reference_errors

STATION = ps.Queue(ps.Poisson(0.08), ps.Exponential(1), 0.1, "exhaustive")


def ring(count=10, routing="cyclic", load=0.8, **changes):
    return ps.Model([STATION.replace(**changes)] * count, routing=routing).with_load(load)


def compiled(function):
    return LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 3)(function))


def one_limited(waiting, served, found):
    return 0


@pytest.mark.parametrize(
    ("model", "wait"),
    [
        (ring(4, ps.RandomRouting([0.25] * 4)), 5.55),
        (ring(policy=ps.Binomial(0.5)), 11.7),
        (ring(order="lcfs"), 6.3),
        (ring(order="random"), 6.3),
    ],
)
def test_known_waits(model, wait):
    assert_agrees(ps.simulate(model, customers=2e6, controls=False, seed=1).overall_wait, wait)


@pytest.mark.parametrize(("load", "order"), [(0.8, "fcfs"), (2, "fcfs"), (2, "lcfs")])
def test_one_queue_loses_as_mm1k_does(load, order):
    result = ps.simulate(ring(1, load=load, switchover=0, capacity=5, order=order), customers=4e5, seed=1)
    states = load ** np.arange(6) / np.sum(load ** np.arange(6))
    assert_agrees(result.loss[0], states[5])
    assert_agrees(result.wait[0], states[:5] @ np.arange(5) / (1 - states[5]))
    assert result.queue_customers.sum() == result.customers >= 4e5


def test_losses_are_shown_stored_and_honest_when_rare():
    queues = [STATION.replace(capacity=1), STATION.replace(capacity=50), STATION]
    result = ps.simulate(ps.Model(queues), customers=5e4, seed=1)
    assert result.loss.low[0] > 0
    assert (result.loss.mean[1:].tolist(), result.loss.high[2]) == ([0, 0], 0)
    assert 3 / result.queue_customers[1] < result.loss.high[1] < 0.001
    assert result.to_frame()["loss_high"].tolist() == result.loss.high.tolist()
    assert f"0 to {result.loss.high[1]:.2g}" in str(result).partition("loss")[2]
    assert ps.Result.from_dict(result.to_dict()).loss == result.loss


def test_a_queue_without_room_to_wait_reaches_its_precision():
    result = ps.simulate(ring(1, switchover=0, capacity=1), seed=1)
    assert (result.wait.mean[0], result.converged) == (0, True)
    assert_agrees(result.loss[0], 0.8 / 1.8)


def test_a_large_buffer_has_filled_before_counting_begins():
    result = ps.simulate(ring(1, load=2, switchover=0, capacity=1000), precision=0.01, seed=1)
    assert_agrees(result.wait[0], 998)


def test_customers_stranded_by_lcfs_count_in_the_mean_and_put_the_tail_in_doubt():
    with pytest.warns(ps.SimulationWarning, match="left some customers waiting for most of the run"):
        result = ps.simulate(ring(1, load=2, switchover=0, capacity=40, order="lcfs"), customers=2e5, tails=9, seed=1)
    assert_agrees(result.wait[0], 38)


@pytest.mark.parametrize("case", MIXED[::6], ids=lambda case: case["name"])
def test_classical_models_get_their_reference_waits(case):
    assert np.abs(reference_errors(case, 5e5)).max() < TOLERANCE


IN_LOCKSTEP = [name for name in read_measures("all") if MEASURES[name].observes < Observes.VISITS]


@pytest.mark.parametrize("measures", ["all", IN_LOCKSTEP], ids=["general", "lockstep"])
def test_every_measure_agrees_with_either_kernel_without_a_capacity(measures):
    options = {"customers": 3e5, "quantiles": 0.9, "tails": 2, "seed": 1}
    ours = ps.simulate(pair(capacity=1000), measures="all", **options)
    theirs = ps.simulate(pair(), measures=measures, **options)
    for part in "measures", "quantiles", "tails":
        for name, estimate in getattr(theirs, part).items():
            assert_agrees(getattr(ours, part)[name], estimate.mean, estimate.stderr)


def test_a_cycle_is_the_time_between_two_visits_to_a_queue():
    model = ring(3, ps.TableRouting([0, 1, 0, 2]), load=0.5)
    assert_agrees(ps.simulate(model, customers=2e5, measures="cycle", seed=1).measures["cycle"], [0.4, 0.8, 0.8])


def test_the_input_control_has_mean_zero_under_losses_and_still_saves():
    queues = [STATION.replace(policy=ps.TimeLimited(2), order="lcfs"), STATION.replace(capacity=2), STATION]
    model = ps.Model(queues, routing=ps.RandomRouting([0.5, 0.2, 0.3])).with_load(0.85)
    result = ps.simulate(model, customers=1e6, seed=1)
    assert np.abs(control_errors(result)).max() < TOLERANCE
    assert result.overall_variance_reduction > 2


def test_replications_of_variants_are_paired():
    first, second = (
        estimates_of(general_run(pair(policy=policy), 2e5, 32, 3200)).sums for policy in ("gated", "exhaustive")
    )
    assert np.corrcoef(first["wait"].sum(axis=1), second["wait"].sum(axis=1))[0, 1] > 0.9
    # Neither the grouping nor another queue changes what a replication draws.
    quiet = STATION.replace(arrivals=ps.Poisson(0), switchover=0)
    fewer = general_run(ps.Model([*pair(policy="gated").queues, quiet]), 5 * 6250, 5, 5 * 100)
    np.testing.assert_array_equal(estimates_of(fewer).sums["wait"][:, :2], first["wait"][:5])


def test_workers_and_back_ends_change_nothing():
    model, options = ring(3, load=0.5, policy=lambda q, s, c: 1 / s, capacity=4), {"customers": 6e4, "seed": 1}
    alone = ps.simulate(model, n_jobs=1, **options)
    assert ps.simulate(model, n_jobs=2, **options).to_dict() == alone.to_dict()
    with parallel_config("multiprocessing"):
        assert ps.simulate(model, n_jobs=2, **options).to_dict() == alone.to_dict()
    assert alone.extend(customers=1e5).wait == alone.extend(customers=1e5).wait != alone.wait


def test_a_python_function_is_remembered_and_a_compiled_one_gives_the_same(monkeypatch):
    monkeypatch.setattr("pollsim.tuning.LARGEST_CROWD", 0)  # in a crowd, no state comes twice
    calls = []

    def hesitant(waiting, served, found):
        calls.append(served)
        return 0.9 / served

    python = ps.simulate(ring(2, load=0.5, policy=hesitant), customers=1e5, replications=8, seed=1)
    assert len(calls) < python.customers / 20
    native = ps.simulate(ring(2, load=0.5, policy=compiled(hesitant)), customers=1e5, replications=8, seed=1)
    assert native.wait == python.wait


def test_a_compiled_function_cannot_reach_other_processes_and_says_so():
    with parallel_config("loky"), pytest.raises(ps.ModelError, match="is compiled, so it cannot be sent"):
        ps.simulate(ring(2, load=0.1, policy=compiled(one_limited)), customers=1e5, n_jobs=2)


def test_a_function_is_asked_about_states_of_any_size():
    model = ring(1, policy=lambda q, s, c: c - s > 7 or c < 30_000)
    assert ps.trace(model, 40_000, waiting=40_000, seed=1).visits["served"][0] == 40_000 - 7


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda q, s, c: 1 / (2 - s), "at q=\\d+, s=2, c=\\d+ raised ZeroDivisionError: division by zero"),
        (lambda q, s, c: 1.5, "returned 1.5; it must return a probability"),
        (lambda q, s, c: None, "returned None"),
        (lambda q, s, c: "1", "returned '1'"),
        (lambda q, s, c: math.nan, "returned nan"),
        (compiled(lambda q, s, c: -1), "returned -1"),
        (compiled(lambda q, s, c: math.nan), "returned nan"),
    ],
)
def test_a_faulty_function_is_named_with_its_state(policy, message):
    with pytest.raises(ps.ModelError, match=rf"queues\[1\].policy: CustomPolicy.*{message}"):
        ps.simulate(ps.Model([STATION, STATION.replace(policy=policy)]).with_load(0.8))


@pytest.mark.parametrize("chance", [0.5, 0.95])
def test_a_function_that_tosses_its_own_coin_is_refused(chance):
    coins = np.random.default_rng(1)
    with pytest.raises(ps.ModelError, match=r"policy: .* returned both \d and \d, but it must depend on these alone"):
        ps.simulate(ring(1, load=0.3, policy=lambda q, s, c: coins.random() < chance), customers=1e5, seed=1)


def test_a_stored_result_shows_its_function_but_cannot_run_it():
    result = ps.simulate(ring(2, load=0.3, policy=one_limited), customers=1e5, seed=1)
    loaded = ps.Result.from_dict(result.to_dict())
    assert str(loaded) == str(result)
    with pytest.raises(ps.ModelError, match=r"queues\[0\]: <function one_limited> was only recorded"):
        loaded.extend(customers=2e5)


class TestGrowth:
    """Theory cannot see into a function, but this 1-limited queue is stable below a load of 1/2."""

    @pytest.fixture(autouse=True)
    def _low_ceiling(self, monkeypatch):
        monkeypatch.setattr("pollsim.tuning.LEAST_CEILING", 2**13)

    def vacations(self, load, policy=one_limited):
        return ring(1, load=load, switchover=1, policy=policy)

    @pytest.mark.parametrize("load", [0.52, 0.9])
    def test_a_growing_queue_gives_no_number(self, load):
        with pytest.raises(ps.UnstableError, match=r"queues\[0\]: unstable, as far as a run can tell: the queue grew"):
            ps.simulate(self.vacations(load), customers=1e4, seed=1)

    def test_heavy_traffic_is_no_alarm(self):
        result = ps.simulate(self.vacations(0.47), precision=0.05, seed=1)
        assert_agrees(result.wait, ps.analyze(self.vacations(0.47, ps.Limited(1))).wait)

    def test_long_cycles_that_are_still_filling_are_no_alarm(self, monkeypatch):
        monkeypatch.setattr("pollsim.tuning.TO_JUDGE_STABILITY", 1e4)
        model = ring(1, load=0.99, switchover=300, service=1, policy=lambda q, s, c: s < c)
        with pytest.warns(ps.SimulationWarning):
            assert not ps.simulate(model, customers=1e3, warmup=0, seed=1).converged

    def test_a_rare_runaway_that_the_pilot_missed_is_caught(self, monkeypatch):
        monkeypatch.setattr("pollsim.tuning.LARGEST_CROWD", 0)
        planned, plan = [], Survey.of
        monkeypatch.setattr(Survey, "of", lambda *arguments: planned.append(plan(*arguments)) or planned[0])
        with pytest.raises(ps.UnstableError, match="grew steadily"):
            ps.simulate(self.vacations(0.6, lambda q, s, c: q < 19), customers=2e6, seed=1)
        assert planned

    def test_an_overload_can_be_allowed(self):
        flooded = STATION.replace(arrivals=ps.Poisson(2), service=1, policy=ps.TimeLimited(2))
        result = ps.simulate(ps.Model([flooded, STATION]), allow_unstable=True, seed=1)
        twin = ps.Model([flooded.replace(policy=ps.Limited(2)), STATION])
        assert result.wait.mean[0] == np.inf
        assert_agrees(result.wait[1], ps.analyze(twin).wait[1])
        assert_agrees(result.throughput, [2 * 0.92 / 2.2, 0.08])
        with pytest.raises(ps.UnstableError, match="allow_unstable helps only where a visit to an endless queue ends"):
            ps.simulate(self.vacations(0.9), allow_unstable=True)

    def test_a_pilot_that_cannot_tell_says_so(self, monkeypatch):
        monkeypatch.setattr("pollsim.tuning.TO_JUDGE_STABILITY", 1e6)
        with pytest.warns(ps.SimulationWarning) as caught:
            assert not ps.simulate(self.vacations(0.5), customers=1e4, seed=1).converged
        assert "the model may be unstable" in str(caught[0].message)


def test_very_light_traffic_is_skipped_or_refused():
    result = ps.simulate(ring(2, ps.TableRouting([0, 0, 1]), load=1e-9), customers=5e4, seed=1)
    assert_agrees(result.wait, [0.25 / 3, 0.15])
    with pytest.raises(ps.ModelError, match="switchovers for each arrival; none is skipped on a random route"):
        ps.simulate(ring(2, ps.RandomRouting([0.5, 0.5]), load=1e-9))
    with pytest.raises(ps.ModelError, match="switchovers for each arrival"):
        ps.simulate(ring(2, switchover=0, policy=ps.Binomial(1e-9)))


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setattr("pollsim.checks.limits.WAITING", 1000)
    with pytest.raises(ps.ModelError, match=r"queues\[0\]: \d+ customers were waiting .* no memory for more; lower"):
        ps.simulate(ring(1, load=3, capacity=200), customers=1e5, seed=1)
