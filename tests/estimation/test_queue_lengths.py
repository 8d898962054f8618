"""The distribution of each queue's length, over time and at polls."""

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from tests.cases import TOLERANCE
from tests.simulation.test_further_parts import MODELS


def assert_near(shares, exact):
    is_seen = np.isfinite(shares.stderr)
    assert is_seen.sum() >= 3
    np.testing.assert_array_less(abs(shares.mean - exact)[is_seen], TOLERANCE * shares.stderr[is_seen] + 1e-12)
    assert ((shares.low <= exact) & (exact <= shares.high))[~is_seen].all()


def test_mm1_is_geometric_and_has_no_polls():
    result = ps.simulate(ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), 0, "exhaustive")]), lengths=40, seed=1)
    assert_near(result.lengths[0], np.array([0.75, *0.25 * 0.5 ** np.arange(1, 40), 0.25 * 0.5**39]))
    assert np.isnan(result.lengths_at_polls.mean).all()


def test_a_poll_finds_those_who_came_in_a_constant_vacation():
    result = ps.simulate(ps.Model([ps.Queue(ps.Poisson(0.5), 1, 3, "exhaustive")]), lengths=4, seed=1)
    assert_near(result.lengths_at_polls[0], np.append(stats.poisson.pmf(range(4), 1.5), stats.poisson.sf(3, 1.5)))
    stored = ps.Result.from_dict(result.to_dict())
    assert (stored.lengths, stored.lengths_at_polls) == (result.lengths, result.lengths_at_polls)
    assert stored.extend(customers=2 * result.customers).lengths.mean.shape == (1, 5)


def test_no_queue_is_longer_than_its_buffer_and_an_overloaded_one_has_no_distribution():
    queue = ps.Queue(ps.Poisson(0.3), 1, 1, ps.Limited(1))
    small = ps.simulate(ps.Model([queue.replace(capacity=2)]), lengths=5, seed=1).lengths
    assert not small.high[0, 3:].any()
    model = ps.Model([queue.replace(arrivals=ps.Poisson(0.1)), queue.replace(arrivals=ps.Poisson(0.6))])
    shares = ps.simulate(model, lengths=5, allow_unstable=True, seed=1).lengths.mean
    np.testing.assert_allclose(shares.sum(axis=1), [1, np.nan])


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_their_means_are_those_that_the_waits_and_the_polls_give(model):
    result = ps.simulate(model, customers=1e5, lengths=200, measures="all", controls=False, seed=1)
    np.testing.assert_allclose(result.lengths.mean @ np.arange(201), result.measures["queue_length"].mean, rtol=0.01)
    np.testing.assert_allclose(result.lengths_at_polls.mean @ np.arange(201), result.measures["found"].mean)


def test_the_pictures_show_the_estimates():
    pytest.importorskip("matplotlib")
    result = ps.simulate(MODELS["schedule"], lengths=6, precision=0.05, seed=1)
    pictures = ps.plots.profile(result, queue=1), ps.plots.lengths(result, at_polls=True, queue=1)
    for ax, estimate in zip(pictures, (result.profile, result.lengths_at_polls), strict=True):
        np.testing.assert_allclose(ax.lines[0].get_ydata()[::2], estimate.mean[1])
    plain = ps.simulate(MODELS["lanes"], precision=0.1, seed=1)
    for draw, cure in (ps.plots.profile, "Schedule"), (ps.plots.lengths, "lengths=20"):
        with pytest.raises(ps.ModelError, match=cure):
            draw(plain)
