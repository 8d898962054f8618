import itertools
import json

import numpy as np
import pytest

import pollsim as ps
from pollsim.studies.optimization.costs import cost_of
from pollsim.studies.optimization.looks import Look, Looker
from tests import chains

RATES, COST = np.array([0.45, 0.2]), [1, 2]
LIMITS = {"queues[0].policy.k": [1, 2, 4], "queues[1].policy.k": [1, 2, 4]}


def two(first=1, second=1, capacity=None):
    queue = ps.Queue(ps.Poisson(1), ps.Exponential(1), ps.Exponential(0.5), "gated", capacity=capacity)
    pairs = zip(RATES, (first, second), strict=True)
    return ps.Model([queue.replace(arrivals=ps.Poisson(rate), policy=ps.Limited(k)) for rate, k in pairs])


@pytest.fixture(scope="module")
def truth():
    """The waits and losses of the Markov chains, with room for 8 at each queue."""
    solved = [chains.solve(two(*limits, 8).to_dict()) for limits in itertools.product(*LIMITS.values())]
    return tuple(np.array([each[name] for each in solved]) for name in ("wait", "loss"))


def chosen(best):
    return int(np.argmax(best.to_frame()["status"] == "best"))


@pytest.mark.parametrize(
    ("cost", "of_waits"),
    [
        (COST, lambda wait: wait @ (RATES * COST)),
        (lambda result: result.wait.mean.max(), lambda wait: wait.max(axis=1)),
    ],
    ids=["weights", "function"],
)
def test_the_choice_and_its_cost_against_markov_chains(cost, of_waits, truth):
    best, costs = ps.optimize(two(capacity=8), LIMITS, cost=cost, precision=0.003, seed=1), of_waits(truth[0])
    assert costs[chosen(best)] <= 1.003 * costs.min()
    assert abs(best.cost.mean - costs[chosen(best)]) < 2 * best.cost.half_width < 0.01 * costs.min()
    assert best.model == two(*best.point.values(), 8)
    frame = best.to_frame()
    assert (abs(frame["cost"] - costs) < frame["high"] - frame["low"]).all()
    assert frame["customers"].min() == 2**17 < frame["customers"][chosen(best)]


def test_a_constraint_moves_the_choice(truth):
    waits, losses = truth
    costs = waits @ (RATES * [1, 10])
    bound = 0.7 * losses[costs.argmin()].max()
    best = ps.optimize(two(capacity=8), LIMITS, cost=[1, 10], constraints={"loss": bound}, seed=1)
    assert losses[chosen(best)].max() <= bound
    assert costs[chosen(best)] <= 1.01 * costs[losses.max(axis=1) < 0.95 * bound].min()
    assert best.to_frame()["status"][costs.argmin()] == "infeasible"
    with pytest.raises(ps.ModelError, match="constraints: are clearly met at no point; the least seen is loss = "):
        ps.optimize(two(capacity=8), LIMITS, constraints={"loss": 1e-4}, seed=1)


def test_a_point_that_lies_on_its_bound_is_set_aside(truth):
    bound = {0: truth[1][0, 0]}
    best = ps.optimize(
        two(capacity=8), {"queues[0].policy.k": [1, 4]}, cost=[0, 1], constraints={"loss": bound}, seed=1
    )
    assert best.to_frame()["status"].tolist() == ["borderline", "best"]


def test_a_quantile_is_simulated_although_the_waits_are_exact():
    grid, model = {"policy": ["exhaustive", "gated"]}, two()
    exact = ps.analyze(model.replace(queues=[queue.replace(policy="gated") for queue in model.queues]))
    bound = 1.15 * exact.wait_distribution(1).quantile(0.99)
    best = ps.optimize(model, grid, constraints={"quantile_0.99": {1: bound}}, seed=1)
    assert best.to_frame()["cost"][1] == pytest.approx(exact.wait @ RATES, rel=1e-12)
    assert best.to_frame()["quantile_0.99"][1] == pytest.approx(bound / 1.15, rel=0.05)


def test_exact_and_unstable_points_are_not_simulated(simulated):
    best = ps.optimize(two(), {"policy": ["gated", "exhaustive", ps.Limited(1)]})
    assert (best.point, best.cost.half_width, simulated) == ({"policy": "exhaustive"}, 0, [])
    assert best.cost.mean == pytest.approx(ps.analyze(best.model).wait @ RATES)
    assert best.to_frame()["status"].tolist() == ["worse", "best", "unstable"]
    with pytest.raises(ps.UnstableError, match="no point is both valid and stable"):
        ps.optimize(two(), {"load": [2, 3]})


def test_a_point_near_its_critical_load_is_dropped_after_short_looks():
    frame = ps.optimize(two(2, 2), {"critical_share": [0.5, 0.9999]}, seed=1).to_frame()
    assert frame.loc[1, ["status", "high"]].tolist() == ["worse", np.inf]
    assert frame["customers"][1] < 1e7  # a run that could be trusted would count billions


def test_the_error_of_a_cost_allows_for_the_waits_moving_together():
    looker, model = Looker.of({"customers": 2**17}, 0), two(3, 3)
    costs = [cost_of(Look(model, looker.run(model, seed, 1)), [1, 1.2], looker.settings) for seed in range(100)]
    spread, stated = np.std([each.mean for each in costs], ddof=1), np.mean([each.stderr for each in costs])
    assert stated / spread == pytest.approx(1.05, abs=3.5 / np.sqrt(200))  # the widening for skewness adds 5%


def test_equal_points_are_runners_up_and_a_small_budget_is_told():
    grid = {"queues[0].name": ["a", "b", "c"]}
    best = ps.optimize(two(3, 3), grid, seed=1)
    assert best.runners_up["status"].tolist() == ["tied"] * 2
    with pytest.warns(ps.SimulationWarning, match="2 of the points might still be better.* raise max_customers"):
        assert not ps.optimize(two(3, 3), grid, cost=COST, precision=1e-4, max_customers=3e5, seed=1).converged


def test_a_store_repeats_a_race_without_simulating(tmp_path, simulated):
    first = ps.optimize(two(), LIMITS, cost=COST, store=tmp_path / "a.db", n_jobs=1)
    simulated.clear()
    assert ps.optimize(two(), LIMITS, cost=COST, store=tmp_path / "a.db", n_jobs=1).to_dict() == first.to_dict()
    assert simulated == []
    assert ps.optimize(two(), LIMITS, cost=COST, seed=first.seed, n_jobs=2).to_dict() == first.to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": [1]}, "cost: must have an entry for each queue"),
        ({"cost": [1, -1]}, r"cost\[1\]"),
        ({"cost": {0: 1}}, "cost: has no entry for queue 1"),
        ({"cost": lambda result: result.quantiles[0.9].mean[0]}, "cost: raised KeyError.* must be asked for"),
        ({"cost": lambda result: np.nan}, "cost: gave NaN"),
        ({"constraints": {"los": 1}}, "constraints: unknown estimate"),
        ({"constraints": {"overall_wait": [1, 2]}}, "constraints.overall_wait"),
        ({"customers": 1000}, "customers"),
        ({"precision": 0}, "precision"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.optimize(two(), {"policy.k": [3]}, **options)


def test_first_guesses_are_the_published_ones():
    def three(rates, switchover):
        return ps.Model([ps.Queue(ps.Poisson(rate), ps.Exponential(1), switchover, "gated") for rate in rates])

    limited = ps.first_guess(three([0.5, 0.1, 0.1], 0.25), "limits", total=12, cost=[1, 5, 1])
    assert [queue.policy.k for queue in limited.queues] == [7, 3, 2]
    model = three([0.54, 0.24, 0.06], 0.5)
    assert ps.first_guess(model, "probabilities").routing.probabilities == pytest.approx([1 / 2, 1 / 3, 1 / 6])
    assert "101020" in "".join(map(str, ps.first_guess(model, "table").routing.order * 2))
    with pytest.raises(ps.UnstableError, match="total: must be at least 10"):
        ps.first_guess(model, "limits", total=9)
    with pytest.raises(ps.NotApplicableError, match="exhaustive or gated"):
        ps.first_guess(limited, "table")


def test_the_commands(pollsim):
    two(capacity=8).save("m.toml")
    flags = "--vary queues[0].policy.k=1,2:4:2 --vary queues[1].policy.k=1,2,4 --cost 1,2 --at-most loss=0.5,loss@0=0.2"
    status, printed, errors = pollsim(f"optimize m.toml {flags} --seed 1 --save best.toml --json")
    best = ps.optimize(two(capacity=8), LIMITS, cost=COST, constraints={"loss": [0.2, 0.5]}, seed=1)
    assert (status, errors, json.loads(printed), ps.load("best.toml")) == (0, "", best.to_dict(), best.model)
    assert "The best of 2 points: load = 0.2" in pollsim("optimize study.toml")[1]
    assert "give --vary" in pollsim("optimize m.toml")[2]
    assert pollsim("optimize study.toml --save pair.toml")[0] == 2
    assert pollsim("first-guess m.toml limits --total 6 --save guess.toml")[0] == 0
    assert ps.load("guess.toml") == ps.first_guess(two(capacity=8), "limits", total=6)


def test_the_plot_shows_the_cheapest_points():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    best = ps.optimize(two(), LIMITS, cost=COST, seed=1)
    labels = ps.plots.optimum(best, most=3, ax=figure.add_subplot()).get_yticklabels()
    assert [label.get_text() for label in labels][:1] == [", ".join(map(str, best.point.values()))]
    assert len(labels) == 3
