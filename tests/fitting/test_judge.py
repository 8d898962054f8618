"""The log is the judge: a fit is right, or it is refused with what the log has that the model lacks."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import pollsim as ps
from pollsim.fitting import lacks
from pollsim.fitting.phases import Chain, Filter
from tests.systems import (
    BURSTS,
    COUNTS,
    DAY,
    DESCRIBED,
    RUSH_HOURS,
    SHOP,
    UNDESCRIBED,
    clean_log,
    poisson,
    stamps,
    varying,
    verdict,
)


def fitted(system, **options):
    return ps.fit(system.log(1), seed=1, **system.options | options)


@pytest.mark.parametrize(
    ("system", "longer"),
    [(SHOP, 20), (BURSTS, 5), (COUNTS, 5), (DESCRIBED["several in each minute"], 10)],
    ids=["shop", "bursts", "counts", "rounded"],
)
def test_the_waits_are_those_of_a_plain_loop(system, longer):
    assert verdict(system, 1, system.truth(longer))[0] == "right"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a trend", "a trend at 'q0', from a rate of 0.1"),
        ("a busy week", "correlated gaps between the arrivals at 'q0'"),
        ("quiet weekends", "busy and quiet days of the week at 'q0', .* on S"),
        ("quiet nights", r"rush hours at 'q0', .* \(and the like at 1 more queue\)"),
        ("waves without dates", "rises and falls with a period of about 6[23]"),
        ("correlated services", "correlated service times at 'q0'"),
        ("services that depend on the hour", "service times at 'q0' that depend on the hour"),
        ("long services after short gaps", "depend on how busy the queue is"),
        ("queues that burst together", "queues that are busy at the same times"),
        ("queues that take turns", "queues whose arrivals take turns"),
        ("appointments", "keep to a timetable"),
        ("bursts of one length, at random times", "lengths are not exponential"),
        ("counts of platoons", "whose variance is .* times that of Poisson arrivals"),
    ],
)
def test_a_refusal_says_what_the_log_has(name, message):
    with pytest.raises(ps.ModelError, match=f"log: no model will do. .*{message}"):
        fitted(UNDESCRIBED[name])


def test_the_replay_alone_catches_what_no_test_of_patterns_has_seen(monkeypatch):
    monkeypatch.setattr(lacks, "of_the_log", lambda *arguments: [])
    with pytest.raises(ps.ModelError, match=r"can neither name nor describe.*Replayed, the log has a mean wait of 1"):
        fitted(UNDESCRIBED["correlated services"])


def test_correlated_batches_are_refused():
    times = poisson(np.random.default_rng(1), 0.1, 30_000)
    log = pd.DataFrame({"arrival": times, "batch": np.where(np.arange(len(times)) // 50 % 2, 1, 4)})
    with pytest.raises(ps.ModelError, match="correlated sizes of batches"):
        ps.fit(log, service=2)


def test_rush_hours_give_no_waits_even_unchecked():
    with pytest.raises(ps.ModelError, match=r"rush hours at 'q0', with a rate of 0.2.* from [78]:00"):
        fitted(RUSH_HOURS)
    with pytest.warns(ps.SimulationWarning, match=r"does not reproduce its log.*rush hours"):
        fit = fitted(RUSH_HOURS, check=False)
    frame = fit.to_frame()
    assert frame[["wait", "low", "high"]].isna().all(axis=None)
    assert frame["rate"].tolist() == pytest.approx((frame["rows"] / RUSH_HOURS.length).tolist(), rel=1e-3)
    assert fit.to_dict()["overall"]["wait"] is None


def test_a_pattern_that_hardly_moves_the_waits_is_only_told():
    random = np.random.default_rng(1)
    times = varying(random, lambda times: 0.2 + 0.06 * np.sin(2 * np.pi * times / DAY), 0.26, 28 * DAY)
    log = pd.DataFrame({"arrival": stamps(times), "queue": random.choice(["a", "b"], len(times))})
    fit = ps.fit(log, unit="min", service=0.2, switchover=3)
    assert "rush hours" in fit.assumptions[-1]


@pytest.mark.filterwarnings("ignore:The log has too few rows")
@pytest.mark.parametrize("seed", range(8))
def test_a_clean_log_gets_a_simple_model(seed):
    log, options = clean_log(seed)
    assert {queue.arrivals.type for queue in ps.fit(log, **options).model.queues} <= {"poisson", "renewal"}


def test_even_gaps_that_are_rounded_to_about_their_length_pass():
    random = np.random.default_rng(1)
    log = pd.DataFrame({"arrival": stamps(np.cumsum(random.gamma(3, 0.4, 20_000)), "min")})
    gaps = ps.fit(log, service=ps.Erlang(4, 0.55), unit="min").model.queues[0].arrivals.interarrival
    assert (gaps.mean, gaps.scv) == pytest.approx((1.2, 1 / 3), rel=0.02)


def test_a_server_that_did_not_make_the_log_is_told():
    model = ps.Model([ps.Queue(ps.Poisson(0.2), ps.Exponential(1), ps.Exponential(3), "gated")] * 2)
    customers = ps.trace(model, 2000, seed=1).customers
    assert ps.fit(customers, model=model).warnings == ()
    with pytest.warns(ps.SimulationWarning, match="not the server that made the log"):
        ps.fit(customers, switchover=0.1)


@pytest.mark.parametrize("size", [2, 3])
def test_the_likelihood_of_an_mmpp_and_its_slope_are_those_of_plain_matrices(size):
    random = np.random.default_rng(size)
    gaps, logarithms = random.exponential(1, 40), random.normal(size=size * (size + 3) // 2 - 1)

    def plainly(logarithms):
        chain, vector = Chain(size, logarithms), np.full(size, 1 / size)
        silent = chain.moves - np.diag(chain.moves.sum(axis=1) + chain.rates)
        for gap in gaps:
            vector = vector @ expm(silent * gap) * chain.rates
        return np.log(vector.sum())

    found, steps = Filter(Chain(size, logarithms), gaps), 1e-6 * np.eye(len(logarithms))
    assert found.log_likelihood == pytest.approx(plainly(logarithms))
    slope = [(plainly(logarithms + step) - plainly(logarithms - step)) / 2e-6 for step in steps]
    assert found.slope() == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "rates", "stays"),
    [
        ("bursts, rounded to the minute", [0.05, 0.36], [120, 60]),
        ("bursts of three kinds", [0.02, 0.15, 0.7], [600, 300, 30]),
    ],
)
def test_an_mmpp_finds_the_rates_and_the_stays(name, rates, stays):
    arrivals = fitted(DESCRIBED[name]).model.queues[0].arrivals
    assert (arrivals.rates, arrivals.batch.mean) == (pytest.approx(rates, rel=0.05), 1)
    assert -1 / np.diag(arrivals.generator) == pytest.approx(stays, rel=0.15)


def test_bursts_of_batches():
    arrivals = ps.MMPP([0.02, 0.2], [[-0.003, 0.003], [0.006, -0.006]], ps.Geometric(2))
    log = ps.trace(ps.Model([ps.Queue(arrivals, 1, 0, "exhaustive")]), 20_000, seed=1).customers
    found = ps.fit(pd.DataFrame({"arrival": stamps(log["arrival"].to_numpy())}), service=2, unit="min").model.queues[0]
    assert [*found.arrivals.rates, found.arrivals.batch.mean] == pytest.approx([0.02, 0.2, 2], rel=0.1)


def counted(counts, late=0):
    return pd.DataFrame({"arrival": stamps(15 * np.arange(len(counts)) + late), "batch": counts})


RANDOM = np.random.default_rng(1)
COUNTED = {
    "few intervals": counted(RANDOM.poisson(300, 6)),
    "mostly zeros": counted(RANDOM.poisson(0.4, 3000)),
    "a late logger": counted(RANDOM.poisson(20, 300), RANDOM.uniform(0, 0.05, 300)),
    "a few zeros": counted(RANDOM.poisson(2.7, 4000)),
}


@pytest.mark.parametrize("name", COUNTED)
def test_counts_are_no_batches(name):
    log = COUNTED[name]
    arrivals = ps.fit(log, service=0.02, unit="min").model.queues[0].arrivals
    assert arrivals == ps.Poisson(arrivals.rate)
    assert arrivals.rate == pytest.approx(log["batch"].mean() / 15, rel=0.005)


@pytest.mark.filterwarnings("ignore:The log has too few rows")
def test_a_quiet_queue_beside_counts_has_counts_too():
    busy = counted(np.random.default_rng(1).poisson(20, 300))
    log = pd.concat([busy.assign(queue="busy"), busy[::70].assign(queue="quiet", batch=[1, 2, 1, 1, 3])])
    quiet = ps.fit(log, service=0.2, switchover=0.1, unit="min").model.queues[1]
    assert (quiet.arrivals.batch.mean, quiet.arrivals.rate) == (1, pytest.approx(8 / (300 * 15), rel=1e-4))


def test_missing_and_closed_intervals_of_counts_are_left_out():
    counts = np.random.default_rng(1).poisson(60, 960)
    log = counted(np.where(np.arange(960) % 96 < 36, 0, counts)).sample(930, random_state=1)
    arrivals = ps.fit(log, service=0.1, unit="min").model.queues[0].arrivals
    assert arrivals.rate == pytest.approx(log["batch"][log["batch"] > 0].mean() / 15, rel=0.002)


def test_batches_by_a_timetable_are_such_once_the_user_says_so():
    log = counted(np.random.default_rng(1).integers(1, 5, 300))
    with pytest.raises(ps.ModelError, match="give a model in which that queue has periodic arrivals"):
        ps.fit(log, service=2, unit="min")
    arrivals = (
        ps.fit(log, service=2, unit="min", model={"queues": [{"arrivals": ps.Renewal(15)}]}).model.queues[0].arrivals
    )
    assert (arrivals.interarrival, arrivals.batch.mean) == (ps.Constant(15), pytest.approx(log["batch"].mean()))


def test_very_light_traffic_is_judged_without_making_every_switchover():
    random = np.random.default_rng(1)
    times = poisson(random, 1e-5, 5e7)
    log = pd.DataFrame({"arrival": times, "queue": random.choice(["a", "b"], len(times))})
    assert ps.fit(log, service=1, switchover=ps.Exponential(0.001)).model.load == pytest.approx(1e-5, rel=0.15)
