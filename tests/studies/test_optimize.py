import itertools
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import pollsim as ps
from pollsim.studies.optimization.costs import Objective
from pollsim.studies.optimization.looks import Look, Looker
from tests import chains
from tests.examples import ROOT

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
    best, costs = (
        ps.optimize(two(capacity=8), LIMITS, cost=cost, loss_cost=0, precision=0.003, seed=1),
        of_waits(truth[0]),
    )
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
    assert costs[chosen(best)] <= 1.01 * costs[losses.max(axis=1) < 0.99 * bound].min()
    assert best.to_frame()["status"][costs.argmin()] == "infeasible"
    with pytest.raises(ps.ModelError, match="constraints: are clearly met at no point; the least seen is loss = "):
        ps.optimize(two(capacity=8), LIMITS, constraints={"loss": 1e-4}, seed=1)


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


@pytest.mark.parametrize(("model", "loss_cost"), [(two(3, 3), None), (two(1, 1, 3), [20, 50])])
def test_the_error_of_a_cost_allows_for_the_waits_and_losses_moving_together(model, loss_cost):
    looker, objective = Looker.of({"customers": 2**17}, 0), Objective([1, 1.2], loss_cost)
    costs = [objective.of(Look(model, looker.run(model, seed, 1)), looker.settings) for seed in range(100)]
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
        ({"loss_cost": [1, -1]}, r"loss_cost\[1\]"),
        ({"loss_cost": [1, 2, 3]}, "loss_cost: must have an entry for each queue"),
        ({"cost": 0, "loss_cost": 0}, "cost: must be positive"),
        ({"constraints": {"quantile_0.9": ["a", 2]}}, r"constraints.*quantile_0.9.*\[0\]"),
        ({"constraints": {"los": 1}}, "constraints: unknown estimate"),
        ({"constraints": {"overall_wait": [1, 2]}}, "constraints.overall_wait"),
        ({"customers": 1000}, "customers"),
        ({"precision": 0}, "precision"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.optimize(two(), {"policy.k": [3]}, **options)


def test_the_model_as_it_stands_has_a_cost_on_the_grid_or_off_it(truth):
    grid, options = {"policy": ["gated", "exhaustive"]}, {"cost": COST, "loss_cost": 0, "seed": 1}
    best = ps.optimize(two(2, 1, 8), grid, **options)
    cost, loss = truth[0][3] @ (RATES * COST), truth[1][3].max()
    assert abs(best.baseline.cost.mean - cost) < 2 * best.baseline.cost.half_width < 0.03 * cost
    assert best.baseline.loss == pytest.approx(loss, rel=0.1)
    assert f"The model as it stands costs {cost:.1f}"[:-1] in str(best)
    assert best.to_dict()["baseline"]["cost"]["mean"] == best.baseline.cost.mean
    assert ps.optimize(best.model, grid, **options).baseline.cost == best.cost
    bounded = ps.optimize(two(2, 1, 8), grid, constraints={"loss": loss / 2}, **options).baseline
    assert (bounded.status, bounded.reason[:13]) == ("infeasible", "loss at queue")


def test_the_model_as_it_stands_may_be_unstable_or_missing():
    best = ps.optimize(two(), {"policy": ["gated"]})
    assert (best.baseline.status, np.isnan(best.baseline.cost.mean)) == ("unstable", True)
    assert "as it stands is unstable" in str(best)
    assert ps.optimize(two, {"policy": ["gated"]}).baseline.status == "unstable"
    assert ps.optimize(lambda k: two(k, k), {"k": [3], "policy": ["gated"]}).baseline is None
    alone = best.model.queues[:1]
    assert ps.optimize(best.model, {"queues": [alone]}, cost=[1]).baseline.status == "failed"


def test_a_winner_on_the_edge_of_the_grid_is_told():
    def gated(size, name="a"):
        return two().replace(queues=[ps.Queue(ps.Poisson(0.5), 1, 1 + (size - 3) ** 2, "gated", name=name)])

    edges = [ps.optimize(gated, {"size": sizes, "name": ["a", "b"]}) for sizes in ([1, 2], [5, 4], [1, 3, 4], [1])]
    assert [best.edges for best in edges] == [{"size": "greatest"}, {"size": "least"}, {}, {}]
    assert ["grid's edge" in str(best) for best in edges] == [True, True, False, False]
    assert edges[0].to_dict()["edges"] == {"size": "greatest"}


def test_a_point_whose_cost_is_infinite_loses(simulated):
    grid = {"service": [ps.Pareto(1, 1.5), ps.Exponential(1)], "policy": ["gated"]}
    assert ps.optimize(two(), grid).to_frame()[["cost", "status"]].to_numpy().tolist()[0] == [np.inf, "worse"]
    with pytest.raises(ps.ModelError, match="cost: is infinite at every point"):
        ps.optimize(two(), grid | {"service": [ps.Pareto(1, 1.5)]})
    assert simulated == []


def test_quantiles_can_be_raced_although_the_mean_waits_are_infinite():
    model = ps.Model([queue.replace(service=ps.Pareto(1, 1.8)) for queue in two(2, 2).queues]).with_load(0.2)
    options = {"quantiles": 0.9, "precision": 0.1, "seed": 1, "n_jobs": 1}
    best = ps.optimize(model, {"load": [0.2, 0.4]}, cost=lambda result: result.quantiles[0.9].mean.max(), **options)
    assert (best.point, best.wait.mean.tolist()) == ({"load": 0.2}, [np.inf] * 2)
    assert "inf" in str(best)


@pytest.fixture
def open_ended(monkeypatch):
    """Waits have no upper end, as under a heavy tail, and a race soon loses its patience."""
    run = Looker.run

    def without_upper_ends(self, *arguments):
        outcome = run(self, *arguments)
        return replace(outcome, columns=outcome.columns | {"high": np.full(2, np.inf)})

    monkeypatch.setattr(Looker, "run", without_upper_ends)
    monkeypatch.setattr("pollsim.tuning.race.PATIENCE", 2**19)
    return {"max_customers": 2**24, "seed": 1, "n_jobs": 1}


@pytest.mark.parametrize("cost", [COST, lambda result: result.wait.mean.max()], ids=["weights", "function"])
def test_a_cost_without_an_upper_end_claims_nothing_and_ends_the_race(cost, open_ended):
    with pytest.warns(ps.SimulationWarning, match="cost has no upper end, so 1 of the points might still be better"):
        best = ps.optimize(two(3, 3), {"load": [0.2, 0.6]}, cost=cost, **open_ended)
    assert (best.point, best.cost.high, best.baseline.cost.high) == ({"load": 0.2}, np.inf, np.inf)
    assert 0 < best.cost.low < best.cost.mean
    assert best.to_frame()["customers"].max() <= 2**21
    assert "With 95% confidence" not in str(best)


def test_an_allowance_that_shrinks_too_slowly_ends_the_race(monkeypatch):
    run = Looker.run

    def with_a_heavy_tail(self, *arguments):
        outcome = run(self, *arguments)
        return replace(outcome, columns=outcome.columns | {"slack_above": np.full(2, self.goal.customers**-0.1)})

    monkeypatch.setattr(Looker, "run", with_a_heavy_tail)
    monkeypatch.setattr("pollsim.tuning.race.PATIENCE", 2**19)
    with pytest.warns(ps.SimulationWarning, match="1 of the points might still be better"):
        best = ps.optimize(two(3, 3), {"queues[0].name": ["a", "b"]}, max_customers=2**24, seed=1, n_jobs=1)
    assert best.to_frame()["customers"].max() <= 2**21


def test_the_intervals_of_a_winner_whose_runs_were_too_short_have_no_upper_end():
    with pytest.warns(ps.SimulationWarning, match="own run is in doubt"):
        best = ps.optimize(two(2, 2), {"critical_share": [0.999]}, max_customers=1e6, seed=1)
    assert [best.cost.high, *best.wait.high] == [np.inf] * 3


def test_an_estimate_without_an_upper_end_can_break_a_bound_but_not_meet_it(open_ended):
    with pytest.warns(ps.SimulationWarning, match="No point was shown to meet.* has no upper end"):
        best = ps.optimize(two(3, 3), {"load": [0.2, 0.6]}, constraints={"wait": 2}, **open_ended)
    assert best.to_frame()["status"].tolist() == ["best", "infeasible"]
    assert best.to_frame()["customers"].max() <= 2**21


def test_a_result_that_the_second_release_pickled_opens():
    found = pickle.loads((ROOT / "tests" / "stored" / "decisions-0.2.0.pickle").read_bytes())
    best, study = found["optimum"], found["heavy_traffic"]
    assert (best.loss, best.baseline, best.edges) == (None, None, {})
    assert best.to_dict()["point"] == best.point
    assert "A cheaper point stays in doubt" in str(best)
    assert "extrapolated limit" in str(study)
    assert study.to_dict()["version"] == "0.2.0"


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
    status, _, errors = pollsim("optimize m.toml --vary capacity=1:4")
    assert (status, "cost: is needed" in errors) == (2, True)
    for flag, loss_cost in {"30": 30, "30,10": [30, 10], "1=10,0=30": [30, 10]}.items():
        printed = pollsim(f"optimize m.toml --vary capacity=1:4 --loss-cost {flag} --seed 1 --json")[1]
        best = ps.optimize(two(capacity=8), {"capacity": range(1, 5)}, loss_cost=loss_cost, seed=1)
        assert json.loads(printed) == best.to_dict()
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
