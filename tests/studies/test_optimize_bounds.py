"""Races near their constraints, and races that lose customers. Markov chains and M/M/1 give the right answers."""

import functools

import numpy as np
import pytest

import pollsim as ps
from tests import chains

RATES = np.array([0.45, 0.25])
LIMITS = {"queues[0].policy.k": [1, 2, 3, 4]}
FREE = {"cost": [5, 1], "loss_cost": 0, "seed": 1, "n_jobs": 1}


def two(k=1, capacity=12):
    queues = zip(RATES, (k, 3), strict=True)
    times = ps.Exponential(1), ps.Exponential(0.3)
    return ps.Model([ps.Queue(ps.Poisson(rate), *times, ps.Limited(its), capacity=capacity) for rate, its in queues])


@functools.cache
def exact(k, capacity=12):
    return {name: np.array(values) for name, values in chains.solve(two(k, capacity).to_dict()).items()}


def statuses(best):
    return best.to_frame()["status"].tolist()


@pytest.fixture
def impatient(monkeypatch):
    """No look settles a value that is on its bound, so the tests need not wait for the longest."""
    monkeypatch.setattr("pollsim.tuning.race.PATIENCE", 2**20)
    return FREE | {"max_customers": 2**25}


def test_the_best_point_is_kept_although_it_is_near_a_bound():
    best = ps.optimize(two(), LIMITS, constraints={"wait": {1: 2.24}}, **FREE)
    assert statuses(best) == ["worse", "best", "infeasible", "infeasible"]
    assert abs(best.cost.mean - exact(2)["wait"] @ (RATES * [5, 1])) < 2 * best.cost.half_width
    assert "wait at queue 1 lies in the range" in best.to_frame()["reason"][2]


@pytest.mark.parametrize("share", [1.015, 1.004])
def test_the_only_point_that_meets_a_bound_is_found(share):
    best = ps.optimize(two(), LIMITS, constraints={"wait": {1: share * exact(1)["wait"][1]}}, **FREE)
    assert statuses(best) == ["best"] + ["infeasible"] * 3


def test_a_bound_on_the_loss_is_told_to_the_precision():
    grid, bound = {"capacity": [2, 3, 4]}, exact(2, 3)["loss"].max()
    chosen = [ps.optimize(two(2), grid, constraints={"loss": share * bound}, seed=1).point for share in (1.012, 0.988)]
    assert chosen == [{"capacity": 3}, {"capacity": 4}]


# At the load 0.5, M/M/1 has P(wait > t) = exp(-t/2)/2, and its sojourn is exponential with the mean 2.
@pytest.mark.parametrize(
    ("name", "value", "precision"),
    [
        ("tail_2", np.exp(-1) / 2, 0.01),
        ("quantile_0.9", 2 * np.log(5), 0.008),  # finer than two bins of the histogram
        ("overall_sojourn_quantile_0.5", 2 * np.log(2), 0.01),
        ("wait_variance", 3, 0.02),
    ],
)
def test_a_bound_on_any_estimate_is_told_to_the_precision(name, value, precision):
    model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), 0, "exhaustive")])
    options = {"cost": lambda result: 1 / result.model.load, "precision": precision, "seed": 1, "n_jobs": 1}
    for share, load in [(1 + 1.2 * precision, 0.5), (1 - 1.2 * precision, 0.4)]:
        best = ps.optimize(model, {"load": [0.4, 0.5, 0.6]}, constraints={name: share * value}, **options)
        assert best.point == {"load": load}


@pytest.mark.parametrize(
    ("name", "value"), [("wait", 7 / 3), ("overall_wait", 7 / 3), ("sojourn", 10 / 3), ("number_present", 7 / 3)]
)
def test_a_value_that_theory_puts_on_its_bound_meets_it(name, value):
    model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), 0, "exhaustive")])
    options = {"cost": lambda result: 1 / result.model.load, "seed": 1, "n_jobs": 1}
    for bound, load in [(value * (1 - 1e-15), 0.7), (value * (1 - 1e-6), 0.6)]:
        assert ps.optimize(model, {"load": [0.6, 0.7]}, constraints={name: bound}, **options).point == {"load": load}


def test_a_cheaper_point_that_stays_in_doubt_is_shown(impatient):
    best = ps.optimize(two(), LIMITS, constraints={"wait": {1: exact(2)["wait"][1]}}, **impatient)
    assert statuses(best) == ["best", "borderline", "infeasible", "infeasible"]
    assert best.runners_up["queues[0].policy.k"].tolist() == [2]
    (row,) = best.to_dict()["in_doubt"]
    low, high = (float(word.rstrip(",")) for word in row["reason"].split()[8:11:2])
    assert low <= exact(2)["wait"][1] <= high <= 1.0101 * low
    assert "A cheaper point stays in doubt: queues[0].policy.k = 2 costs 13.7" in str(best)
    ax = ps.plots.optimum(best, most=2, ax=pytest.importorskip("matplotlib.figure").Figure().add_subplot())
    assert [label.get_text() for label in ax.get_yticklabels()] == ["2", "1"]


def test_an_only_point_on_its_bound_is_neither_denied_nor_promised(impatient):
    with pytest.warns(ps.SimulationWarning, match="No point was shown to meet the constraints. At the best one, wait"):
        best = ps.optimize(two(), LIMITS, constraints={"wait": {1: exact(1)["wait"][1]}}, **impatient)
    assert (best.point, best.converged) == ({"queues[0].policy.k": 1}, False)


def test_when_the_budget_runs_out_the_winner_is_one_that_meets_the_bound():
    with pytest.warns(ps.SimulationWarning, match="1 of the points might still be better.*k = 2, where wait at"):
        best = ps.optimize(two(), LIMITS, constraints={"wait": {1: 2.205}}, max_customers=3e5, **FREE)
    assert statuses(best)[:2] == ["best", "undecided"]
    assert [row["queues[0].policy.k"] for row in best.to_dict()["in_doubt"]] == [2]


@pytest.mark.filterwarnings("ignore:The budget ran out")
def test_a_bound_on_a_loss_that_is_too_rare_to_see_ends_the_race_early(impatient):
    with pytest.warns(
        ps.SimulationWarning, match="No point was shown to meet.* loss at queue . lies in the range 0 to"
    ):
        best = ps.optimize(two(3), {"capacity": [2, 200, 300, 400]}, constraints={"loss": 1e-12}, **impatient)
    assert statuses(best)[0] == "infeasible"
    assert best.to_frame()["customers"].max() <= 2**22


def test_an_estimate_that_has_no_value_meets_no_bound_unless_nobody_arrives(impatient):
    queue = ps.Queue(ps.Poisson(0.5), 1, 0, "exhaustive")
    model = ps.Model([queue, queue.replace(arrivals=ps.Poisson(0))])
    assert ps.optimize(model, {"load": [0.5]}, constraints={"wait": 1}).converged
    with pytest.warns(ps.SimulationWarning, match="No point was shown"):  # a server that rests has no cycle
        ps.optimize(model, {"load": [0.5]}, constraints={"cycle": 1}, **impatient)


CAPACITIES = {"capacity": range(1, 9)}


@pytest.mark.parametrize(
    ("model", "grid", "options"),
    [
        (two(2), CAPACITIES, {}),
        (two(2), CAPACITIES, {"cost": [5, 1], "constraints": {"wait": 10}}),
        (two(2), CAPACITIES, {"constraints": {"loss": {0: 0.5}}}),
        (two(), LIMITS, {}),
        (two(2), {"load": [2, 3]}, {}),
        (ps.Model([ps.Queue(ps.Poisson(0.5), 1, 0, "exhaustive")]), CAPACITIES, {}),
    ],
    ids=["capacities", "weights", "half a bound", "limits", "overloaded", "exact"],
)
def test_lost_customers_need_a_cost_or_a_bound(model, grid, options):
    with pytest.raises(ps.ModelError, match=r"loss_cost: is needed, because at .*, queue \d loses [\d.]+% of its"):
        ps.optimize(model, grid, seed=1, n_jobs=1, **options)


def test_a_buffer_that_never_fills_needs_neither():
    assert ps.optimize(two(3, 1000), {"load": [0.2, 0.3]}, seed=1).loss.mean.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("cost", "loss_cost"), [([1, 1], [30, 10]), ([1, 1], [0, 0]), ([0, 0], [1, 1]), ([1, 3], [5, 300])]
)
def test_the_cost_of_losses_against_markov_chains(cost, loss_cost):
    solved = [exact(2, capacity) for capacity in CAPACITIES["capacity"]]
    costs = np.array([RATES @ (each["wait"] * cost + each["loss"] * loss_cost) for each in solved])
    best = ps.optimize(two(2), CAPACITIES, cost=cost, loss_cost=loss_cost, seed=1, n_jobs=1)
    index = best.point["capacity"] - 1
    assert costs[index] <= 1.01 * costs.min()
    assert abs(best.cost.mean - costs[index]) < 2 * best.cost.half_width < 0.03 * costs[index]
    np.testing.assert_array_less(abs(best.loss.mean - solved[index]["loss"]), 2 * best.loss.half_width)
    assert best.to_frame()["loss"].tolist() == pytest.approx([each["loss"].max() for each in solved], rel=0.15)
    assert str(best).count(" loss ") + str(best).count(" loss\n") == 2  # of each point, and of each queue


def test_losses_are_added_to_a_function_and_exact_ones_are_not_simulated(simulated):
    model = ps.Model([ps.Queue(ps.Poisson(0.8), ps.Exponential(1), 0, "exhaustive", capacity=3)])
    weights = [0.8 ** np.arange(capacity + 1) for capacity in CAPACITIES["capacity"]]  # those of M/M/1/K
    costs = [capacity + 50 * 0.8 * each[-1] / each.sum() for capacity, each in enumerate(weights, 1)]
    best = ps.optimize(model, CAPACITIES, cost=lambda result: result.model.queues[0].capacity, loss_cost=50)
    assert best.to_frame()["cost"].tolist() == pytest.approx(costs)
    assert (best.point, best.baseline.cost.mean) == ({"capacity": np.argmin(costs) + 1}, pytest.approx(costs[2]))
    assert simulated == []


def test_a_table_of_loss_costs_names_every_queue_that_has_a_capacity():
    with pytest.raises(ps.ModelError, match="loss_cost: has no entry for queue 1"):
        ps.optimize(two(), LIMITS, loss_cost={0: 1})
    assert ps.optimize(two(3, None), {"queues[0].capacity": [2]}, loss_cost={0: 1}, seed=1).loss.mean[1] == 0


def test_an_overloaded_queue_is_not_free_although_its_wait_is():
    best = ps.optimize(two(3, None).with_load(0.8), {"queues[0].policy.k": [1, 3]}, cost=[0, 1], seed=1)
    assert statuses(best) == ["unstable", "best"]


def test_a_point_with_a_second_steady_state_is_not_shown_to_meet_a_bound(monkeypatch):
    monkeypatch.setattr("pollsim.tuning.TO_JUDGE_STABILITY", 3e7)
    policies = {"hovers": lambda q, s, c: c < 60 or q > 400, "gated": "gated"}
    with pytest.warns(ps.SimulationWarning, match="might still be better"):
        best = ps.optimize(
            lambda name: ps.Model([ps.Queue(ps.Poisson(0.5), 1, 1.2, policies[name])]),
            {"name": list(policies)},
            constraints={"wait": 3},
            max_customers=3e5,
            seed=1,
        )
    assert best.point == {"name": "gated"}
