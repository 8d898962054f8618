"""What theory knows of priorities, shortest job first, lanes and routes that look at the queues."""

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from pollsim.theory.priorities import mean_of_the_shorter
from tests.cases import FURTHER, TOLERANCE


def stop(policy="gated", rate=0.2, **fields):
    return ps.Queue(ps.Poisson(rate), **{"service": ps.Exponential(1), "switchover": 0.5, "policy": policy} | fields)


def follower(rate=0.15, service=1.5, **fields):
    return ps.Queue(ps.Poisson(rate), service, **fields)


SOLVED = {
    "exhaustive": [stop("exhaustive"), follower(behind=0), stop(), follower(0.05, ps.Erlang(2, 2), behind=0)],
    "gated": [stop("exhaustive", setup=None), stop(order="lcfs"), follower(behind=1)],
    "no switchovers": [stop(switchover=0), follower(behind=0), stop("exhaustive", switchover=0)],
    "shortest first": [stop(order="sjf", service=ps.Uniform(0, 3)), stop("exhaustive")],
    "both": [stop(order="sjf"), follower(service=ps.Discrete([1, 1, 3], [0.25, 0.25, 0.5]), behind=0, order="sjf")],
    "batches elsewhere": [stop(), follower(behind=0), stop().replace(arrivals=ps.Poisson(0.05, batch=3))],
}


@pytest.mark.parametrize("case", [case for case in FURTHER if "exact" in case], ids=lambda case: case["name"])
def test_the_reference_values(case):
    np.testing.assert_allclose(ps.analyze(ps.Model.from_dict(case["model"])).wait, case["exact"], rtol=1e-12)


@pytest.mark.parametrize("name", SOLVED)
def test_the_exact_waits_are_those_of_a_plain_run(name):
    result = ps.simulate(ps.Model(SOLVED[name]), customers=3e6, controls=False, seed=1)
    np.testing.assert_array_less(abs(result.wait.mean - result.theory.wait), TOLERANCE * result.wait.stderr)


@pytest.mark.parametrize(
    "time",
    [
        *(ps.Constant(2), ps.Exponential(2), ps.Erlang(3, 2), ps.Gamma(2, 3), ps.Lognormal(2, 1.5), ps.Uniform(1, 4)),
        *(ps.Weibull(2, 0.8), ps.Pareto(2, 3), ps.Discrete([5, 1, 2], [0.2, 0.5, 0.3]), ps.Empirical([3, 1, 3, 8])),
    ],
    ids=repr,
)
def test_the_shorter_of_two_services(time):
    model = ps.Model([ps.Queue(ps.Poisson(0.1), time, 0, "exhaustive")])
    shorter = ps.trace(model, customers=40_000, seed=1).customers["service"].to_numpy().reshape(-1, 2).min(axis=1)
    assert abs(mean_of_the_shorter(time) - shorter.mean()) <= TOLERANCE * stats.sem(shorter)


@pytest.mark.parametrize(
    ("queues", "routing", "stable", "critical_load"),
    [
        ([stop(), follower(behind=0), stop(ps.Limited(1))], "cyclic", True, 0.625 / 0.825),
        ([stop(), follower(behind=0), stop(ps.Limited(1), 0.4)], "cyclic", False, 0.825 / 1.225),
        ([stop(ps.Limited(3)), follower(behind=0)], "cyclic", None, np.nan),
        ([stop(ps.Limited(3), 0.8), follower(behind=0)], "cyclic", False, np.nan),
        ([stop(ps.Limited(3), order="sjf")], "cyclic", None, np.nan),
        ([stop(rate=0.7), follower(0.5, beside=0)], "cyclic", True, 1),
        ([stop(rate=0.7), follower(0.7, beside=0)], "cyclic", False, 1),
        ([stop(ps.Window(9), 0.7), follower(0.5, beside=0)], "cyclic", None, np.nan),
        ([stop(), stop("exhaustive")], "longest", True, 1),
        ([stop(), stop(rate=0.8)], "oldest", False, 1),
        ([stop(), stop(ps.Limited(2))], "next-busy", None, np.nan),
        ([stop(), stop()], lambda here, lengths: 0, None, np.nan),
        ([stop(ps.TimeLimited(ps.Exponential(2)))], "cyclic", None, np.nan),
    ],
)
def test_stability_is_claimed_only_where_it_is_proved(queues, routing, stable, critical_load):
    found = ps.analyze(ps.Model(queues, routing=routing))
    assert found.stable is stable
    np.testing.assert_allclose(found.critical_load, critical_load)
    assert np.isnan([*found.wait, *found.heavy_traffic, *found.visit, *found.margin, found.cycle]).all()
    assert [found.law, found.variances, found.light_traffic, found.weighted_sum] == [None] * 4
    assert found.approximations == {}
    assert str(found)
    with pytest.raises(ps.NotApplicableError):
        found.wait_distribution(0)
    if stable is False:
        with pytest.raises(ps.UnstableError, match="unstable"):
            ps.simulate(found.model)


@pytest.mark.parametrize(
    ("queues", "reason"),
    [
        ([stop("exhaustive", order="sjf")], "only under gated service"),
        ([stop(order="sjf", service=stats.triang(0.5, scale=2))], "some families"),
        ([stop(setup=1), follower(behind=0)], "has a set-up"),
        ([stop(ps.Gated("report")), follower(behind=0)], "an earlier gate"),
        ([stop(), ps.Queue(ps.Poisson(0.1, batch=2), 1, behind=0)], "does not have single Poisson arrivals"),
        ([stop(), ps.Queue(ps.Renewal(9), 1, behind=0)], "does not have single Poisson arrivals"),
    ],
)
def test_a_wait_that_no_formula_covers_is_not_given(queues, reason):
    found = ps.analyze(ps.Model(queues))
    assert np.isnan(found.wait).all()
    assert reason in found.reasons["wait"]
