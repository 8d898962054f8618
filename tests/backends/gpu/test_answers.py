"""The whole path, from packing points to estimates, gives the right answers."""

import zlib

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from tests.cases import APPLIED, CHAINS, MIXED, TOLERANCE
from tests.kernel.test_samplers import ORDINARY, draw

pytestmark = pytest.mark.usefixtures("gpu")
QUEUE = ps.Queue(ps.Poisson(0.25), ps.Exponential(1), 0.5, "gated")
UNEQUAL = ps.Model([QUEUE, QUEUE.replace(arrivals=ps.Poisson(0.1), policy="exhaustive")])


def on_gpu(model, seed=1, **options):
    result = ps.simulate(model, device="gpu", seed=seed, **options)
    assert (result.device, result.device_note) == ("gpu", "")
    return result


def assert_near(estimate, truth, stderr=0):
    assert (np.abs(estimate.mean - truth) <= TOLERANCE * np.hypot(estimate.stderr, stderr)).all()


def is_quick(case):
    model = ps.Model.from_dict(case["model"])
    return model.load < 0.7 * ps.analyze(model).critical_load and "renewal" not in str(case["model"])


@pytest.mark.parametrize("case", [*filter(is_quick, MIXED + APPLIED)], ids=lambda case: case["name"])
def test_reference_waits(case):
    result = on_gpu(ps.Model.from_dict(case["model"]), zlib.crc32(case["name"].encode()), precision=0.05)
    assert_near(result.uncontrolled_wait, case["wait"], case["stderr"])
    assert_near(result.wait, case["wait"], case["stderr"])


@pytest.mark.parametrize("case", CHAINS[::2], ids=lambda case: case["name"])
def test_waits_and_losses_of_markov_chains(case):
    result = on_gpu(ps.Model.from_dict(case["model"]), zlib.crc32(case["name"].encode()), precision=0.02)
    assert_near(result.wait, case["wait"], 1e-5 * np.array(case["wait"]))
    assert_near(result.loss, case["loss"], 1e-5 * np.array(case["loss"]))


@pytest.mark.parametrize("service", [each for each in ORDINARY if each.tail_index > 8] + [ps.Pareto(2, 12)], ids=repr)
def test_every_family_has_its_distribution(service):
    """With room for one and no switchover, a sojourn is a service. The processor's samplers are tested elsewhere."""
    model = ps.Model([ps.Queue(ps.Poisson(0.05), service, 0, "exhaustive", capacity=1)])
    sample, times = draw(service), [0.4, 1.2, 1.9, 2.3, 5.5]
    result = on_gpu(model, customers=5e5, sojourn_tails=times, measures="sojourn")
    assert_near(result.measures["sojourn"], service.mean)
    for time in times:
        share = np.mean(sample > time)
        error = np.sqrt(share * (1 - share) * (1 / len(sample) + 1 / (0.9 * result.customers)))
        assert abs(result.sojourn_tails[time].mean[0] - share) <= TOLERANCE * error


def test_quantiles_and_tails_of_a_plain_queue():
    """In M/M/1 at load 0.5, P(wait > t) is exp(-t/2)/2."""
    model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), 0, "exhaustive")])
    result = on_gpu(model, precision={"quantile_0.99": 0.02}, tails=[1, 6], measures="wait_variance")
    assert_near(result.quantiles[0.99], 2 * np.log(50))
    assert_near(result.measures["wait_variance"], 3)
    for time, tail in result.tails.items():
        assert_near(tail, np.exp(-time / 2) / 2)


def test_all_measures_agree_with_the_processor():
    model = UNEQUAL.replace(queues=[queue.replace(order="lcfs") for queue in UNEQUAL.queues])
    ours, theirs = on_gpu(model, customers=1e6, measures="all"), ps.simulate(model, measures="all", seed=2)
    for name, estimate in theirs.measures.items():
        assert_near(ours.measures[name], estimate.mean, estimate.stderr)


def test_the_errors_are_as_the_intervals_say_and_controls_narrow_them():
    model = ps.Model.from_dict((case := next(case for case in CHAINS if max(case["loss"]) > 0.01))["model"])
    frame = ps.sweep(lambda run: model, {"run": range(120)}, customers=3e5, device="gpu", seed=1, n_jobs=1)
    first = frame[frame["queue"] == 0]
    assert first["on_gpu"].all()
    assert stats.kstest((first["wait"] - case["wait"][0]) / first["stderr"], "norm").pvalue > 1e-3
    assert on_gpu(model, customers=3e5).variance_reduction.min() > 1.3


def test_variants_share_their_variates():
    variants = [UNEQUAL, UNEQUAL.replace(queues=[queue.replace(switchover=0.51) for queue in UNEQUAL.queues])]
    comparison = ps.compare(variants, customers=1e6, controls=False, device="gpu", seed=1)
    assert_near(comparison.difference(1), ps.analyze(variants[1]).wait - ps.analyze(variants[0]).wait)
    assert comparison.variance_reduction(1).min() > 4
    assert "Run on a GPU." in str(comparison)


def test_differences_reach_a_share_of_themselves():
    variants = [UNEQUAL, UNEQUAL.replace(queues=[queue.replace(switchover=0.55) for queue in UNEQUAL.queues])]
    comparison = ps.compare(variants, precision={"difference": 0.1}, device="gpu", seed=1)
    difference = comparison.difference(1)
    assert_near(difference, ps.analyze(variants[1]).wait - ps.analyze(variants[0]).wait)
    assert (difference.half_width <= 0.1 * difference.mean).all()
    assert (comparison.converged, comparison.results["1"].device) == (True, "gpu")


def test_a_transient_agrees_with_the_processor():
    start = {"customers": 4, "times": [0, 3, 10], "waiting": [3, 70], "replications": 3001}
    ours, theirs = (ps.transient(UNEQUAL, **start, device=device, seed=1) for device in ("gpu", "cpu"))
    assert (ours.device, theirs.device) == ("gpu", "cpu")
    for name in ("wait", "queue_length", "number_present"):
        assert_near(getattr(ours, name), getattr(theirs, name).mean, getattr(theirs, name).stderr)
