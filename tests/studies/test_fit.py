import json

import numpy as np
import pandas as pd
import pytest

import pollsim as ps
from pollsim.studies.fitting.families import Atoms, choose
from tests.logs import SHOPS, fitted, log_of, shop


def arriving(minutes):
    times = pd.Timestamp("2026-03-02") + pd.to_timedelta(minutes, unit="min")
    return pd.DataFrame({"product": "bolts", "timestamp": times.floor("s"), "minutes": 0.1})


def poisson(days, rate=0.2):
    return np.sort(np.random.default_rng(1).uniform(0, 1440 * days, int(1440 * days * rate)))


@pytest.mark.parametrize("rounding", ["s", "min"])
@pytest.mark.parametrize("name", SHOPS)
def test_a_traced_model_comes_back_within_the_stated_error(name, rounding, tmp_path):
    model = SHOPS[name]
    log_of(model, 8000, 1, rounding).sample(frac=1, random_state=1).to_csv(tmp_path / "log.csv", index=False)
    fit = fitted(tmp_path / "log.csv")
    frame, true = fit.to_frame(), ps.simulate(model, precision=0.003, seed=1).wait.mean
    # The interval is about two standard errors to each side.
    np.testing.assert_array_less(abs(frame["wait"] - true), 3.5 * (frame["high"] - frame["low"]) / 4)
    assert [queue.arrivals.type for queue in fit.model.queues] == [queue.arrivals.type for queue in model.queues]
    assert frame["service"].tolist() == ["lognormal", "exponential"]
    assert frame["batch"].tolist() == pytest.approx([queue.arrivals.batch.mean for queue in model.queues], rel=0.06)
    assert fit.warnings == ()
    fit.model.save(tmp_path / "model.toml")
    assert ps.load(tmp_path / "model.toml") == fit.model


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("constant", lambda random, n: np.full(n, 2.5)),
        ("exponential", lambda random, n: random.exponential(2, n)),
        ("erlang", lambda random, n: random.gamma(3, 1, n)),
        ("gamma", lambda random, n: random.gamma(0.5, 8, n)),
        ("lognormal", lambda random, n: random.lognormal(1, 0.6, n)),
        ("weibull", lambda random, n: 5 * random.weibull(4, n)),
        ("uniform", lambda random, n: random.uniform(2, 6, n)),
        ("empirical", lambda random, n: random.normal(5, 0.5, n) + 10 * (random.random(n) < 0.3)),
    ],
)
@pytest.mark.parametrize("step", [0, 0.5])
def test_the_simplest_family_is_chosen_and_keeps_the_moments(family, draw, step):
    sample = draw(np.random.default_rng(1), 20_000)
    choice = choose(np.rint(sample / step) * step if step else sample, step)
    assert choice.family == family
    assert choice.distribution.mean == pytest.approx(sample.mean(), rel=0.01)
    assert choice.distribution.variance == pytest.approx(sample.var(), rel=0.06, abs=1e-9)


def test_an_empirical_distribution_keeps_the_variance_of_a_long_tail():
    sample = np.random.default_rng(1).lognormal(0, 2, 200_000)
    atoms = Atoms.of(sample)
    assert len(atoms.values) <= 1000
    assert atoms.moments() == pytest.approx((sample.mean(), sample.var()), rel=1e-3)


def test_rounded_bursts_are_not_taken_for_batches():
    model = shop(ps.Renewal(ps.Hyperexponential(5, 4)), ps.Poisson(0.3))
    arrivals = fitted(log_of(model, 20_000, 1, "min")).model.queues[0].arrivals
    assert (arrivals.interarrival.type, arrivals.batch.mean) == ("hyperexponential", 1)


def test_near_full_load_the_logs_error_dwarfs_the_simulations():
    log = log_of(SHOPS["Poisson"], 2000, 2)
    # So many rows leave the load in doubt by 0.03.
    fit = fitted(log.assign(minutes=log["minutes"] * 0.98 / fitted(log).model.load))
    assert np.isinf(fit.to_frame()["high"]).all()
    assert "are overloaded" in repr(fit)
    assert "or more" in repr(fit)


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        (lambda times, chance: (times % 1440 // 60 == 9) | (chance < 0.5), "rush hours: .* from 9:00"),
        (lambda times, chance: (times % 1440 > 360) & (times % 1440 < 1320), "at night or at weekends"),
        (lambda times, chance: (times // 1440 % 7 < 5) | (chance < 0.3), "busy days: .* on S"),
        (lambda times, chance: chance < 0.4 + 0.6 * times / times.max(), "correlated at 'bolts'"),
        (lambda times, chance: times < 300, "too few rows"),
    ],
)
def test_warnings(keep, message):
    times = poisson(28)
    with pytest.warns(ps.SimulationWarning) as caught:
        fit = fitted(arriving(times[keep(times, np.random.default_rng(2).random(len(times)))]))
    assert fit.warnings == tuple(str(each.message) for each in caught)
    assert pd.Series(fit.warnings).str.contains(message).any()


def test_bursts_and_a_product_that_comes_late():
    bursts = ps.MMPP([0.1, 0.6], [[-0.01, 0.01], [0.01, -0.01]])
    with pytest.warns(ps.SimulationWarning, match="correlated at 'nuts', .* far too low"):
        fitted(log_of(shop(ps.Poisson(0.2), bursts), 5000, 1))
    log = log_of(SHOPS["Poisson"], 1500, 1)
    with pytest.warns(ps.SimulationWarning, match="Only a part of the log has arrivals at 'bolts'"):
        fitted(log[(log["product"] == "nuts") | (log.index > 500)])


def test_closed_periods_can_be_left_out():
    times = poisson(28)
    fit = fitted(arriving(times[(times % 1440 > 480) & (times // 1440 % 7 < 5)]), closed_after=240)
    assert fit.model.queues[0].arrivals.rate == pytest.approx(0.2, rel=3 / np.sqrt(3840))
    assert "19 closed periods were left out." in fit.assumptions


def test_a_table_gives_the_order_and_the_rest_and_keywords_come_first(tmp_path):
    log = log_of(SHOPS["Poisson"], 1000, 1).assign(setup=lambda log: np.where(log.index % 3, 0, 4))
    (tmp_path / "products.csv").write_text("Product,switchover (s),policy,service\nNuts,30,gated,9\nBolts,60,,9")
    options = {"model": tmp_path / "products.csv", "model_columns": {"name": "Product"}, "switchover": {"bolts": 2}}
    nuts, bolts = fitted(log, **options).model.queues
    assert (nuts.name, nuts.switchover.mean, nuts.policy, nuts.service.type) == ("Nuts", 0.5, ps.Gated(), "exponential")
    assert (bolts.switchover.mean, bolts.policy, bolts.setup) == (2, ps.Exhaustive(), ps.Constant(4))


def test_the_rows_of_a_trace_are_a_log():
    customers = ps.trace(SHOPS["Poisson"], 1000, seed=1).customers
    assert [queue.name for queue in ps.fit(customers).model.queues] == ["bolts", "nuts"]


def test_an_overloaded_fit_is_told():
    with pytest.warns(ps.SimulationWarning, match="overloaded, at a load of"):
        fit = fitted(log_of(SHOPS["Poisson"], 1000, 1), service=60)
    assert np.isinf(fit.to_frame()["wait"]).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda log: log,
            {"columns": {"queue": "product", "arrival": "timestamp"}},
            "service: is not known.*'minutes'",
        ),
        (lambda log: log, {"columns": None}, "log: must have a column 'arrival'; its columns are 'product'"),
        (lambda log: log[:1], {}, "log: has all its arrivals at one time"),
        (lambda log: log.assign(product=None), {}, r"product\[0\]: is empty"),
        (lambda log: log.assign(minutes=-1), {}, r"minutes\[0\]"),
        (lambda log: log, {"closed_after": 0.01}, "closed_after: is shorter than most gaps"),
        (lambda log: log, {"policy": "fastest"}, "policy"),
        (lambda log: log, {"model": {"queues": [{"name": "bolts"}]}}, "unknown queue 'nuts'"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(ps.ModelError, match=message):
        fitted(change(log_of(SHOPS["Poisson"], 300, 1)), **options)


def test_the_command(pollsim):
    log = log_of(SHOPS["Poisson"], 1000, 1)
    log.to_csv("log.csv", index=False)
    flags = "--columns queue=product,arrival=timestamp,service=minutes --unit min --switchover 1 --seed 1"
    status, printed, errors = pollsim(f"fit log.csv {flags} --save m.toml --json")
    assert (status, errors) == (0, "")
    assert ps.load("m.toml") == ps.Model.from_dict(json.loads(printed)["model"]) == fitted(log).model
    assert pollsim(f"fit log.csv {flags} --save log.csv")[0] == 2


def test_the_plot_has_a_line_for_each_time():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    fit = fitted(log_of(SHOPS["Poisson"], 1000, 1))
    texts = ps.plots.fit(fit, "gaps", ax=figure.add_subplot()).get_legend().get_texts()
    assert [text.get_text() for text in texts] == [
        "queue 0 bolts, gaps: exponential",
        "queue 1 nuts, gaps: exponential",
    ]
