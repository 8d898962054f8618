"""The approximations after Boon, Groenendijk, Everitt, Boxma and Meister, and the two limits."""

import numpy as np
import pytest

import pollsim as ps

NEW = ["boon", "groenendijk", "everitt", "boxma-meister", "heavy-traffic", "large-switchover"]


def unequal(*policies, load=0.6, switchover=None):
    parts = zip((0.3, 0.1, 0.2), (ps.Exponential(1), ps.Erlang(2, 2), 0.5), (0.1, 0.3, 0.2), policies, strict=True)
    queues = [
        ps.Queue(ps.Poisson(rate), service, switchover or ps.Exponential(mean), policy)
        for rate, service, mean, policy in parts
    ]
    return ps.Model(queues).with_load(load)


def with_each(model, **changes):
    return model.replace(queues=[queue.replace(**changes) for queue in model.queues])


MIXED = ("exhaustive", "gated", "exhaustive")


@pytest.fixture(scope="module")
def bed():
    return ps.test_bed("boon")


@pytest.mark.parametrize(
    ("policy", "percents"),
    [("exhaustive", [1.7637, 0.5243, 0.2900, 0.1883]), ("gated", [0.3433, 0.1659, 0.1026, 0.0756])],
)
def test_boon_on_the_poisson_models_of_its_bed(policy, percents, bed):
    models = {name: with_each(model, policy=policy) for name, model in bed.items() if name.parameters["gap_scv"] == 1}
    table = ps.accuracy(models, methods="boon").breakdown("queues")
    assert (len(bed), table["models"].tolist()) == (2304, [192] * 4)
    assert (100 * table["mean"]).round(4).tolist() == percents
    assert table.iloc[:, -5:].sum(axis=1).tolist() == pytest.approx([1] * 4)


def test_boon_is_exact_in_light_and_heavy_traffic_and_obeys_the_law():
    light, heavy, middle = (unequal(*MIXED, load=load) for load in (1e-4, 1 - 1e-7, 0.6))
    assert ps.approximate(light, "boon") == pytest.approx(ps.analyze(light).wait, abs=1e-7)
    assert ps.approximate(heavy, "boon") == pytest.approx(ps.analyze(heavy).wait, rel=1e-5)
    law = ps.analyze(middle).law
    assert law.lhs(ps.approximate(middle, "boon")) == pytest.approx(law.rhs)


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("switchover", [0, ps.Exponential(0.2)])
@pytest.mark.parametrize(
    ("method", "policy"),
    [
        *((method, policy) for method in NEW[:3] for policy in ("exhaustive", "gated")),
        *((method, ps.Limited(1)) for method in ("groenendijk", "boxma-meister")),
    ],
)
def test_exact_for_equal_queues(method, policy, switchover, count):
    model = ps.Model([ps.Queue(ps.Poisson(0.2), ps.Erlang(2, 1), switchover, policy)] * count)
    assert ps.approximate(model, method) == pytest.approx(ps.analyze(model).wait)


def test_the_ratios_of_the_residual_cycle_methods():
    model = unequal("exhaustive", "gated", ps.Limited(1))
    waits, law = ps.approximate(model, "groenendijk"), ps.analyze(model).law
    assert waits / waits[0] == pytest.approx(np.array([0.7, 1.2, 0.5 / (0.4 - 0.2 * 0.6)]) / 0.7)
    assert law.lhs(waits) == pytest.approx(law.rhs)
    limited = with_each(model, policy=ps.Limited(1))
    assert ps.approximate(limited, "boxma-meister") == pytest.approx(ps.approximate(limited, "fuhrmann-wang"))


@pytest.mark.parametrize(
    ("method", "options"), [("heavy-traffic", {"load": 0.9999}), ("large-switchover", {"switchover": 1e4})]
)
def test_the_limits_are_those_of_the_exact_waits(method, options):
    model = unequal(*MIXED, **options)
    assert ps.approximate(model, method) == pytest.approx(ps.analyze(model).wait, rel=1e-3)
    # Under binomial service, theory has only the law.
    model = unequal(ps.Binomial(0.5), ps.Binomial(0.7, gated=False), "gated", **options)
    law = ps.analyze(model).law
    assert law.lhs(ps.approximate(model, method)) == pytest.approx(law.rhs, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "options"),
    [("heavy-traffic", {"load": 0.99}), ("boon", {"load": 0.99}), ("large-switchover", {"switchover": 300})],
)
def test_the_quantiles_tend_to_the_exact_ones(method, options):
    model = unequal(*MIXED, **options)
    quantiles, theory = ps.approximate(model, method, quantile=0.8), ps.analyze(model)
    tails = [theory.wait_distribution(queue).tail(quantiles[queue]) for queue in range(3)]
    assert tails == pytest.approx([0.2] * 3, abs=0.012)  # how far the distribution functions are apart at load 0.98


@pytest.mark.parametrize("method", NEW)
@pytest.mark.parametrize(
    "change",
    [
        {"arrivals": ps.Poisson(0.02, batch=2)},
        {"arrivals": ps.MMPP([0.01, 0.1], [[-1, 1], [1, -1]])},
        {"capacity": 5},
        {"setup": 0.1},
        {"threshold": 2},
        {"policy": ps.Limited(2)},
        {"policy": ps.Gated("report")},
        {"policy": "globally-gated"},
        {"policy": "decrementing"},
        {"service": ps.Pareto(0.5, 1.5)},
    ],
    ids=str,
)
def test_each_refuses_what_it_does_not_cover(method, change):
    model = with_each(unequal(*MIXED, switchover=0.1), policy=ps.Limited(1) if method == "boxma-meister" else "gated")
    assert np.isfinite(ps.approximate(model, method)).all()
    for outside in (with_each(model, **change), model.replace(routing=ps.TableRouting([0, 1, 0, 2]))):
        with pytest.raises(ps.NotApplicableError):
            ps.approximate(outside, method)


def test_further_refusals():
    with pytest.raises(ps.NotApplicableError, match="a switchover is not constant"):
        ps.approximate(unequal(*MIXED), "large-switchover")
    with pytest.raises(ps.NotApplicableError, match="order of arrival"):
        ps.approximate(with_each(unequal(*MIXED), order="lcfs"), "boon", quantile=0.9)
    with pytest.raises(ps.NotApplicableError, match="renewal"):
        ps.approximate(with_each(unequal(*MIXED), arrivals=ps.Renewal(9)), "everitt")


def test_quantiles_are_scored_also_for_the_users_own_function():
    def exact(model, quantile=None):
        theory = ps.analyze(model)
        return theory.wait if quantile is None else [theory.wait_distribution(i).quantile(quantile) for i in range(3)]

    scores = ps.accuracy([unequal(*MIXED)], methods=["boon", "everitt", exact], quantiles=0.95, seed=1)
    rows = scores.to_frame().query("measure == 'quantile_0.95' and method == 'exact'")
    assert (rows["error"].abs() < rows["error_high"] - rows["error_low"]).tolist() == [True] * 3
    assert scores.breakdown(measure="quantile_0.95")["method"].tolist() == ["boon", "exact"]
    assert "Errors of quantile_0.95" in repr(scores)


def test_the_papers_beds_are_the_reference_models():
    from tests.cases import PUBLISHED

    assert ps.test_bed("baba") | ps.test_bed("Tedijanto") == {
        case["name"]: ps.Model.from_dict(case["model"]) for case in PUBLISHED
    }
    with pytest.raises(ps.ModelError, match="unknown test bed"):
        ps.test_bed("mine")
