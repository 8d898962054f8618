"""Traces and replays pass over long silences, and their waits stay right."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from pollsim.checks import limits
from pollsim.simulation.histories import recording
from tests.cases import TOLERANCE
from tests.examples import pair

MARKOV = ps.MarkovRouting([[0, 0.5, 0.5], [1, 0, 0], [0.5, 0.5, 0]])
TABLE = {"type": "table", "order": [0, 1, 0, 2]}


def ring(switchover=0.02, routing="cyclic", policy="exhaustive", size=3, **options):
    return ps.Model([ps.Queue(ps.Poisson(1e-6), 34, switchover, policy, **options)] * size, routing=routing)


def sparse(count, gap):
    """Arrivals at the first queue that never meet each other."""
    return np.cumsum(np.random.default_rng(1).uniform(gap / 2, gap, count) + 50).round(3)


SPARSE = {
    "constant": ring(),
    "table": ring(routing=TABLE),
    "exponential": ring(ps.Exponential(0.02)),
    "exponential on a table": ring(ps.Exponential(0.02), TABLE),
    "two values": ring(ps.Discrete([0.01, 0.05], [0.75, 0.25])),
    "nearly constant": ring(ps.Uniform(0.0199, 0.0201)),
    "random route": ring(routing=ps.RandomRouting([0.5, 0.3, 0.2])),
    "markov route": ring(ps.Exponential(0.02), MARKOV),
    "windows": ring(policy=ps.Window(40), switchover=ps.Exponential(1), setup=1),
    "thresholds": ring(ps.Exponential(0.02), threshold=2),
}


@pytest.mark.parametrize("name", SPARSE)
def test_the_work_and_the_memory_go_with_the_customers(name, monkeypatch):
    monkeypatch.setattr(limits, "IDLE_VISITS", 150 * 10_000)  # 300 polls a customer, of a million or more
    tracemalloc.start()
    histories = ps.replay(SPARSE[name], {0: sparse(10_000, 1e8 if name == "windows" else 1e5)}, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    for history in histories, ps.trace(SPARSE[name], 5000, seed=1):
        assert history.customers["wait"].notna().all()
        assert (history.empty_visits, history.visits["served"].min() > 0) == (False, True)
        assert "visits that served somebody" in str(history)


def test_waits_under_constant_switchovers_are_exact():
    arrivals, polled, cycle, waits = sparse(2000, 1e4), Fraction(0), Fraction(6, 100), []
    for arrival in map(Fraction, map(str, arrivals)):
        waits.append((polled - arrival) % cycle)
        polled = arrival + waits[-1] + 34
    assert ps.replay(ring(), {0: arrivals}).customers["wait"].tolist() == list(map(float, waits))


@pytest.mark.parametrize(
    ("switchover", "residual"),
    [
        (ps.Exponential(0.02), 0.04),
        (ps.Uniform(0.01, 0.03), (0.06**2 + 3 * 0.02**2 / 12) / 0.12),
        (ps.Lognormal(0.02, 2), (0.06**2 + 3 * 2 * 0.02**2) / 0.12),
    ],
)
def test_a_lone_customer_waits_for_the_rest_of_a_random_round(switchover, residual):
    waits = ps.replay(ring(switchover), {0: sparse(20_000, 1e4)}, seed=1).customers["wait"]
    assert abs(waits.mean() - residual) < TOLERANCE * waits.sem()


@pytest.mark.parametrize(
    "model",
    [
        ring(ps.Discrete([0.02, 0.06], [0.75, 0.25])),  # a lattice, on which rounds have a period of their own
        ring(ps.Uniform(0.0195, 0.0205)),  # the server keeps much of its phase
        ring(routing=MARKOV),
        ring(ps.Exponential(0.02), TABLE),
        ring(routing=ps.RandomRouting([0.2, 0.3, 0.5]), switchover_to={1: 0.0317}),
    ],
)
def test_leaps_give_the_waits_of_a_server_that_makes_every_visit(model, monkeypatch):
    arrivals = 34 + 20.005 * np.arange(1, 4001)
    leaping = ps.replay(model, {0: arrivals}, {0: np.full(4000, 0.04)}, seed=1).customers["wait"]
    monkeypatch.setattr(recording, "with_leaps", lambda layout, *_: layout)
    plodding = ps.replay(model, {0: arrivals}, {0: np.full(4000, 0.04)}, seed=2).customers["wait"]
    assert stats.ks_2samp(leaping.round(9), plodding.round(9)).pvalue > 1e-4


def test_leaps_keep_a_phase_that_is_not_yet_forgotten():
    """After 10,000 rounds the server is still within a tenth of a round of its mean position."""
    model = ring(ps.Uniform(0.0199, 0.0201), size=1)
    runs = [ps.replay(model, 200.01 + np.array([0, 1e5]), seed=seed) for seed in range(40)]
    late = np.array([run.customers["start"][0] for run in runs]) - 200.02
    exact = np.sqrt(10_001 / 12) * 0.0002
    assert not runs[0].empty_visits
    assert abs(late.mean()) < TOLERANCE * exact / np.sqrt(40)
    assert 0.5 * exact < late.std() < 1.5 * exact


def test_few_empty_visits_are_recorded_and_many_only_if_asked_for():
    usual, asked = (ps.trace(pair(0.01), 200, seed=1, **options) for options in ({}, {"empty_visits": True}))
    assert (usual.empty_visits, (usual.visits["served"] == 0).mean() > 0.9) == (True, True)
    assert usual.visits.equals(asked.visits)
    assert len(ps.replay(ring(), {0: [9000]}, empty_visits=True).visits) == 450_001
    with pytest.raises(ps.ModelError, match=r"about 5e\+07 visits.*empty_visits=False"):
        ps.replay(ring(), {0: [1e6]}, empty_visits=True)


def test_empty_visits_between_services_count_too():
    queues = [ps.Queue(ps.Poisson(0), 1, 0.001, ps.Limited(1))] * 1000
    history = ps.replay(ps.Model(queues), {0: np.zeros(1000)})
    assert (len(history.visits), history.customers["wait"].tolist()) == (1000, list(range(0, 2000, 2)))


def test_given_switchovers_are_all_used():
    switchovers = np.random.default_rng(1).integers(1, 9, 600_000) / 8
    polls = np.cumsum(switchovers)
    history = ps.replay(ring(size=1), [300_000.01], switchovers=switchovers)
    assert (history.empty_visits, history.customers["start"][0]) == (False, polls[polls > 300_000.01][0])


def test_switchovers_that_cannot_be_skipped_are_refused_before_they_are_made():
    with pytest.raises(ps.ModelError, match=r"customers: .* switchovers that cannot be skipped"):
        ps.trace(ring(ps.Pareto(0.02, 1.5)), 1000)
