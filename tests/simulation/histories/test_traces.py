"""Traces, replays, and the theorems of Tedijanto (1990) about single histories."""

import numpy as np
import pandas as pd
import pytest

import pollsim as ps
from tests.cases import TOLERANCE
from tests.examples import pair

# Equations 4.40 to 4.45 of the thesis, with m = 3 and p = 0.6.
AS_FUNCTIONS = [
    (ps.Exhaustive(), lambda q, s, c: q >= 1),
    (ps.Gated(), lambda q, s, c: c - s >= 1),
    (ps.Limited(3), lambda q, s, c: q >= 1 and s < 3),
    (ps.Limited(3, gated=True), lambda q, s, c: c - s >= 1 and s < 3),
    (ps.Bernoulli(0.6), lambda q, s, c: 0.6 * (q >= 1)),
    (ps.Bernoulli(0.6, gated=True), lambda q, s, c: 0.6 * (c - s >= 1)),
]


def vacation_model(policy, vacation=1):
    return ps.Model([ps.Queue(ps.Poisson(0.4), ps.Exponential(1), vacation, policy)])


def replayed_waits(policy, seed):
    """Times in eighths are exact, and often tie."""
    gaps, services, vacations = np.ceil(np.random.default_rng(seed).exponential([[20], [8], [6]], (3, 5000))) / 8
    trace = ps.replay(vacation_model(policy), np.cumsum(gaps[:500]), services[:500], vacations, seed=seed)
    return trace.customers["wait"].to_numpy()


def assert_rising(waits):
    steps = np.diff(waits, axis=0)
    assert (steps >= 0).all()
    assert (steps > 0).any(axis=1).all()


@pytest.mark.parametrize(("policy", "function"), AS_FUNCTIONS)
def test_the_six_policies_written_as_functions_match_the_built_in_ones(policy, function):
    built_in, written = (ps.trace(pair(policy=each), 2000, seed=1) for each in (policy, function))
    assert built_in.customers.equals(written.customers)
    assert built_in.visits.equals(written.visits)


@pytest.mark.parametrize(
    "policy",
    [
        *(policy for policy, _ in AS_FUNCTIONS[1:]),
        ps.Decrementing(),
        ps.TimeLimited(2),
        lambda q, s, c: (q * s + c) % 3 / 2,
    ],
)
def test_theorem_4_2_every_wait_lies_between_exhaustive_and_one_limited(policy):
    for seed in range(3):
        assert_rising([replayed_waits(each, seed) for each in ("exhaustive", policy, ps.Limited(1))])


@pytest.mark.parametrize("gated", [False, True])
def test_theorem_4_4_every_wait_falls_as_k_or_p_grows(gated):
    for seed in range(3):
        assert_rising([replayed_waits(ps.Limited(k, gated), seed) for k in (5, 3, 2, 1)])
        assert_rising([replayed_waits(ps.Bernoulli(p, gated), seed) for p in (0.9, 0.5, 0.1)])


@pytest.mark.parametrize("k", [2, 4])
def test_theorem_5_2_limited_beats_bernoulli_under_constant_vacations(k):
    """The order is increasing convex, so it holds for the mean excess over any level, but not for each customer."""
    gaps, services = np.random.default_rng(k).exponential([[2.5], [1]], (2, 40_000))
    limited, bernoulli = (
        ps.replay(vacation_model(policy), np.cumsum(gaps), services, seed=1).customers["wait"].to_numpy()
        for policy in (ps.Limited(k), ps.Bernoulli(1 - 1 / k))
    )
    assert (limited > bernoulli + 0.5).any()
    for level in 0, 2, 5:
        gains = (np.maximum(bernoulli - level, 0) - np.maximum(limited - level, 0)).reshape(40, -1).mean(axis=1)
        assert gains.mean() > TOLERANCE * gains.std(ddof=1) / np.sqrt(40)


def test_a_replay_worked_by_hand():
    queue = ps.Queue(ps.Poisson(1), 1, 0.1, "gated", capacity=2)
    model = ps.Model([queue, queue.replace(name="far", order="lcfs")])
    trace = ps.replay(model, [[0, 0.1, 0.2, 0.3], [0.3, 0.4]], {0: [0.3, 0.5, 9, 0.7], "far": [0.2, 0.1]})
    # The third finds the queue full. The fourth comes as a service ends, and the sixth as the server does.
    assert trace.customers.drop(columns="name").fillna(-1).to_numpy().tolist() == [
        [0, 0, 0.0, 0.3, 0.0, 0.3, 0.0, False],
        [0, 1, 0.1, 0.5, 0.8, 1.3, 0.7, False],
        [0, 2, 0.2, 9.0, -1, -1, -1, True],
        [0, 3, 0.3, 0.7, 1.3, 2.0, 1.0, False],
        [1, 0, 0.3, 0.2, 0.5, 0.7, 0.2, False],
        [1, 1, 0.4, 0.1, 0.4, 0.5, 0.0, False],
    ]
    assert trace.visits.drop(columns="name").fillna(-1).to_numpy().tolist() == [
        [0, 0.0, 0.3, 1, 1, 2, 0.1],
        [1, 0.4, 0.7, 2, 2, 0, 0.1],
        [0, 0.8, 2.0, 2, 2, 0, -1],
    ]
    assert str(trace).splitlines()[4].split() == ["0", "4", "3", "1", "0.56667", "1"]


def test_arrived_is_served_plus_lost_plus_present():
    trace = ps.trace(pair(1.3, capacity=3, order="random"), 3000, waiting=[2, 3], seed=1)
    customers, visits = trace.customers, trace.visits
    assert (len(customers), customers["start"].isna().tolist()) == (3000, customers["lost"].tolist())
    for visit in visits[visits["start"] < customers["arrival"].max()][::25].itertuples():
        come = customers[(customers["queue"] == visit.queue) & (customers["arrival"] <= visit.start)]
        assert len(come) == (come["start"] < visit.start).sum() + come["lost"].sum() + visit.found


def test_customers_keep_their_times_whoever_is_lost_or_overtaken():
    plain, other = (ps.trace(model, 500, seed=1).customers for model in (pair(), pair(capacity=2, order="lcfs")))
    columns = ["queue", "number", "arrival", "service"]
    assert other["lost"].any()
    assert plain[columns].equals(other[columns])


def test_a_route_is_followed_with_its_probabilities():
    matrix = np.array([[0.2, 0.8, 0], [0, 0, 1], [0.7, 0.2, 0.1]])
    queue = ps.Queue(ps.Poisson(0.01), 1, 1, "gated", name="a", switchover_to={2: 3})
    model = ps.Model([queue, queue, queue.replace(name="c")], routing=ps.MarkovRouting(matrix))
    visits = ps.trace(model, 500, server_at="c", seed=1).visits
    here, there = visits["queue"].to_numpy()[:-1], visits["queue"].to_numpy()[1:]
    counts = pd.crosstab(here, there).to_numpy()
    totals = counts.sum(axis=1, keepdims=True)
    assert (np.abs(counts - matrix * totals) <= TOLERANCE * np.sqrt(matrix * (1 - matrix) * totals)).all()
    assert (here[0], visits["switchover"][:-1].tolist()) == (2, np.where(there == 2, 3, 1).tolist())


def test_a_trace_ends_when_nobody_more_can_come_or_some_are_stranded():
    drained = ps.trace(pair(policy=ps.Limited(1)).with_load(0), 5, waiting={"bridge": 4, 1: 4}, seed=1)
    assert drained.customers["start"].notna().tolist() == [True] * 5
    stranded = ps.trace(pair(3, order="lcfs"), 50, waiting=20, seed=1).customers
    assert stranded["start"].isna().any()
    assert not stranded["lost"].any()


def test_empty_visits_can_be_left_out_and_are_then_skipped():
    every, busy = (ps.trace(pair(0.2), empty_visits=flag, seed=1).visits for flag in (True, False))
    assert busy.equals(every[every["served"] > 0].reset_index(drop=True))
    assert ps.trace(pair(1e-9, switchover=1), empty_visits=False, seed=1).customers["wait"].between(0, 2).all()


def test_frames_and_files_replay_like_arrays(tmp_path):
    model = pair(policy="exhaustive")
    arrivals, services = [[0.5, 1, 7], [2, 2]], [[1, 2, 0.25], [0.5, 3]]
    first = ps.replay(model, arrivals, services, seed=1)
    first.customers.to_csv(tmp_path / "customers.csv")
    first.visits.to_csv(tmp_path / "visits.csv")
    (tmp_path / "typed.csv").write_text("Queue;Arrival;Service\nbridge;0,5;1\n1;2;0,5\n1;2;3\n0;1;2\nbridge;7;0,25\n")
    for customers, visits in [(first.customers, first.visits), (tmp_path / "customers.csv", tmp_path / "visits.csv")]:
        assert ps.replay(model, customers, switchovers=visits, seed=2).customers.equals(first.customers)
    assert ps.replay(model, str(tmp_path / "typed.csv"), seed=1).customers.equals(first.customers)
    (tmp_path / "typed.csv").write_text("queue,arrival\n0,5\n1,1\n0,-4\n")
    with pytest.raises(ps.ModelError, match=r"arrivals: .*typed.csv: line 4, arrival: .* got -4"):
        ps.replay(model, tmp_path / "typed.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2],), "arrivals: must hold a list of times for each of the 2 queues"),
        (([[1]],), "arrivals: must have an entry for each queue, 2 in all; got 1"),
        (([[], None],), "arrivals: must hold from 1 to"),
        (([[2, 1], []],), r"arrivals\[0\]\[1\]: must not be before .* not the gaps"),
        (([[1], [np.nan]],), r"arrivals\[1\]\[0\]: must be a finite number"),
        (([[1], [True]],), r"arrivals\[1\]\[0\]: must be a number"),
        (({"brigde": [1]},), "arrivals: unknown queue 'brigde'; did you mean 'bridge'"),
        (({0: np.array([1], "m8[s]")},), r"arrivals\[0\]: must be numbers, not dates"),
        (([[1], [2]], [[1], [-1]]), r"services\[1\]\[0\]: must not be negative, got -1"),
        (([[1], [2]], [[1, 1], None]), r"services\[0\]: must have a time for each of the 1 arrivals, got 2"),
        (([[9], []], None, [[1, 1], None]), r"switchovers\[0\]: ran out after 2 times"),
        (([[1.7e12], []],), "arrivals: the server would make .* switchovers before the last customer comes"),
        ((pd.DataFrame({"arrival": [1]}),), "arrivals: must have a column 'queue'"),
        ((pd.DataFrame({"arrival": [1, 2], "queue": [0, 2]}),), r"arrivals.queue\[1\]: must be at most 1"),
    ],
)
def test_bad_times_are_refused(arguments, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.replay(pair(), *arguments)


def test_slots_and_capacities_bind_the_input_too():
    with pytest.raises(ps.ModelError, match=r"arrivals\[0\]\[1\]: must be a whole number of slots"):
        ps.replay(ps.Model([ps.Queue(ps.Geom(0.1), 1, 1, "gated")], "slotted"), [1, 1.5])
    with pytest.raises(ps.ModelError, match=r"waiting\[0\]: must be at most the queue's capacity, 2; got 3"):
        ps.trace(pair(capacity=2), waiting=3)


@pytest.mark.parametrize("name", ["service", "Service", "service_time", "Service Times"])
def test_a_column_of_services_is_found_under_its_usual_names(name, tmp_path):
    log = pd.DataFrame({"Queue": [0, 1], "Arrival time": [0, 1], name: [10, 20]})
    log.to_csv(tmp_path / "log.csv", index=False)
    for source in (log, tmp_path / "log.csv"):
        assert ps.replay(pair(), source).customers["service"].tolist() == [10, 20]


def test_services_are_not_drawn_in_silence_beside_a_column_that_may_hold_them():
    with pytest.warns(ps.SimulationWarning, match=r"drawn from the model, and \['duration'\] is not read") as caught:
        ps.replay(pair(), pd.DataFrame({"queue": [0], "arrival": [0], "duration": [10]}))
    assert caught[0].filename == __file__
