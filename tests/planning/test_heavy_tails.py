"""Times and batches whose tail is a power law: intervals hold, have no upper end, or are infinite by right."""

import numpy as np
import pytest
from scipy import special, stats

import pollsim as ps
from tests.examples import pair
from tests.pollaczek import pareto_tail

pytestmark = pytest.mark.filterwarnings("ignore:The run is too short:pollsim.SimulationWarning")


def lone(service, load=0.5, batch=1, **keys):
    return ps.Model([ps.Queue(ps.Poisson(1, batch), service, 0, "exhaustive", **keys)]).with_load(load)


def covers(estimate, exact):
    return bool(np.all((estimate.low <= exact) & (exact <= estimate.high) & np.isfinite(estimate.high)))


def test_intervals_cover_with_pareto_service_and_a_setup():
    model = lone(ps.Pareto(1, 3), setup=1)
    results = [ps.simulate(model, precision=0.05, seed=seed, n_jobs=1) for seed in range(30)]
    assert all(result.converged for result in results)
    assert sum(covers(result.wait, 1.5) for result in results) >= 29


@pytest.mark.parametrize(
    "model",
    [
        lone(ps.Pareto(1, 2.1)),
        pair(0.9, service=ps.Pareto(1, 2.3)),
        pair(switchover=stats.invgamma(2.2)),
        lone(1, batch=stats.zipf(3.2)),
    ],
    ids=["service", "heavy traffic", "switchover", "batch"],
)
def test_an_interval_reaches_the_waiting_that_no_run_sees(model):
    result = ps.simulate(model, precision=0.8, measures="queue_length", seed=1)
    exact, rates = result.theory.wait, [queue.arrivals.customer_rate for queue in model.queues]
    assert covers(result.wait, exact)
    assert covers(result.overall_wait, result.theory.overall_wait)
    assert covers(result.measures["queue_length"], exact * rates)


def test_a_precision_that_the_tail_puts_out_of_reach_is_named():
    with pytest.warns(ps.SimulationWarning, match=r"narrows slowly because queues\[0\].service has a heavy tail"):
        result = ps.simulate(lone(ps.Pareto(1, 2.1)), max_customers=3e7, seed=1)
    assert covers(result.wait, result.theory.wait)


def test_an_infinite_variance_has_an_infinite_mean_and_finite_tails():
    result = ps.simulate(lone(ps.Pareto(1, 1.8)), tails=[10, 100], quantiles=0.9, measures="sojourn", seed=1)
    assert result.converged
    assert [result.wait.low[0], result.overall_wait.mean, result.measures["sojourn"].mean[0]] == [np.inf] * 3
    for time, tail in result.tails.items():
        assert covers(tail, pareto_tail(0.5, 1.8, time))
        assert tail.half_width[0] < 0.2 * tail.mean[0]
    low, high = result.quantiles[0.9].low[0], result.quantiles[0.9].high[0]
    assert pareto_tail(0.5, 1.8, high) < 0.1 < pareto_tail(0.5, 1.8, low) < 0.11
    assert ps.Result.from_dict(result.to_dict()).wait == result.wait


@pytest.mark.parametrize(
    "model",
    [
        pair(switchover=ps.Pareto(1, 1.9)),
        pair(switchover_to={1: ps.Pareto(1, 1.9)}),
        pair(setup=ps.Pareto(1, 2)),
        pair(0.2, arrivals=ps.Poisson(0.1, stats.zipf(2.9))),
        ps.Model([ps.Queue(ps.OnOff(2, ps.Pareto(10, 1.5), 40), 1, 1, "gated")]),
    ],
    ids=["switchover", "one move", "set-up", "batch", "on period"],
)
def test_every_cause_of_an_infinite_mean(model):
    assert np.isinf(ps.simulate(model, customers=3e5, seed=1).wait.mean).all()


def test_a_switchover_that_is_never_made_changes_nothing():
    model = pair(switchover_to={0: 1, 1: 1}, switchover=ps.Pareto(1, 1.5))
    assert covers((result := ps.simulate(model, seed=1)).wait, result.theory.wait)


def test_a_mean_that_may_be_finite_or_not_has_no_upper_end():
    sources = ps.Model([ps.Queue(ps.OnOff(0.5, ps.Pareto(10, 1.5), 40), 1, 0.1, "gated")] * 4)
    with pytest.warns(ps.SimulationWarning) as caught:
        result = ps.simulate(sources, customers=1e6, seed=1)
    assert "arrivals.on has so heavy a tail" in str(caught[0].message)
    assert np.isinf(result.wait.high).all()
    assert np.isfinite(result.wait.mean).all()


def test_a_buffer_bounds_the_wait_and_the_loss():
    # With room for one, the loss is ρ/(1 + ρ) whatever the service is.
    result = ps.simulate(lone(ps.Pareto(1, 1.3), load=0.8, capacity=1), customers=2e6, seed=1)
    assert covers(result.loss, 0.8 / 1.8)
    assert np.isfinite(ps.simulate(lone(ps.Pareto(1, 1.9), capacity=3), precision=0.05, seed=1).wait.high).all()


def test_the_loss_allows_for_the_batches_that_no_run_sees():
    # Room for one admits one customer of a batch, if the server is idle.
    model = ps.Model([ps.Queue(ps.Poisson(0.1, stats.zipf(2.3)), 1, 0, "gated", capacity=1)])
    exact = 1 - 1 / 1.1 / (special.zeta(1.3) / special.zeta(2.3))
    assert covers(ps.simulate(model, customers=1e6, seed=1).loss, exact)


def test_a_difference_allows_for_them_too():
    light, heavy = lone(ps.Exponential(1)), lone(ps.Pareto(1, 2.1))
    comparison = ps.compare({"light": light, "heavy": heavy}, customers=1e6, seed=1)
    assert covers(comparison.difference("heavy"), ps.analyze(heavy).wait - 1)


def test_a_plot_names_what_it_cannot_draw():
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    limited = ps.Queue(ps.Poisson(0.1, stats.zipf(2.7)), 1, 0.1, ps.Limited(1))
    with pytest.warns(ps.SimulationWarning):
        result = ps.simulate(ps.Model([limited, ps.Queue(ps.Poisson(0.2), 1, 0.1, "gated")]), customers=1e5, seed=1)
    assert [text.get_text() for text in ps.plots.waits(result, ax=ax).texts] == ["infinite", "no upper end"]


def test_a_sweep_does_not_call_an_infinite_mean_unstable():
    flooded = ps.Queue(ps.Poisson(2), 1, 1, ps.Limited(1))
    model = ps.Model([ps.Queue(ps.Poisson(0.1), ps.Pareto(1, 1.8), 1, "gated"), flooded])
    frame = ps.sweep(model, {"queues[0].switchover": [1]}, allow_unstable=True, precision=0.05, seed=1)
    assert (frame["wait"].tolist(), frame["status"].tolist()) == ([np.inf] * 2, ["ok", "unstable"])
