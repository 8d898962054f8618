import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pollsim as ps
from pollsim.fitting.families import Atoms, choose
from tests.examples import ROOT
from tests.logs import SHOPS, fitted, log_of, shop
from tests.systems import UNDESCRIBED

INPUTS = ROOT / "tests" / "inputs"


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


def test_a_short_log_is_told():
    with pytest.warns(ps.SimulationWarning, match="too few rows"):
        fit = ps.fit(INPUTS / "one_queue.csv")
    assert [queue.service.mean for queue in fit.model.queues] == [1.75]
    assert "never leaves its one queue" in fit.assumptions[0]


def test_a_column_that_may_hold_the_queues_is_told():
    log = log_of(SHOPS["Poisson"], 300, 1).rename(columns={"product": "Abteilung"})
    with pytest.warns(ps.SimulationWarning, match="taken for one queue. If 'Abteilung' has the queues"):
        fitted(log, columns={"arrival": "timestamp", "service": "minutes"})


def test_a_rate_is_counted_over_the_whole_log():
    with pytest.warns(ps.SimulationWarning, match="too few rows"):
        rare, _ = ps.fit(INPUTS / "rare_burst.csv", service=0.3, switchover=0.1).model.queues
    assert rare.arrivals.customer_rate == pytest.approx(0.01, rel=0.01)


def test_a_periodic_queue_that_stops_early_does_not_keep_its_period():
    log = pd.DataFrame({"queue": ["a"] * 500 + ["b"] * 200, "arrival": [*np.linspace(0, 1e4, 500), *range(200)]})
    with pytest.warns(ps.SimulationWarning, match="arrivals at 'b' in only a part of its time"):
        fit = ps.fit(log, service=0.5, switchover=0.1, check=False)
    assert fit.model.queues[1].arrivals.customer_rate == pytest.approx(0.02, rel=0.01)


def test_periodic_queues_keep_their_places_in_the_timetable():
    log = pd.DataFrame(
        {"queue": ["a", "b"] * 200, "arrival": np.repeat(np.arange(200) * 10, 2) + np.tile([0, 0.5], 200)}
    )
    waits = ps.fit(log, service=2, switchover=0, seed=1).to_frame()["wait"]
    assert waits.tolist() == pytest.approx([0, 1.5], abs=0.01)


def test_a_long_tail_widens_the_interval_upwards():
    """The true variance is infinite, and so is the mean wait. No sample shows that."""
    random = np.random.default_rng(1)
    log = pd.DataFrame({"arrival": np.cumsum(random.exponential(10, 2000)), "service": 2 * random.pareto(1.6, 2000)})
    (row,) = ps.fit(log, seed=1).to_frame().itertuples()
    assert row.high > 5 * row.wait


def test_switchovers_come_from_the_log_or_the_user():
    log = log_of(SHOPS["Poisson"], 1000, 1)
    with pytest.raises(ps.ModelError, match="switchover: is not known for queue 'bolts'"):
        fitted(log, switchover=None)
    log["switchover"] = np.where((log["product"] == "bolts") & (log.index % 2 == 0), 0.5, 0)
    with pytest.raises(ps.ModelError, match="switchover: is not known for queue 'nuts'"):
        fitted(log, switchover=None)
    assert [queue.switchover.mean for queue in fitted(log, switchover={"nuts": 0}).model.queues] == [0.5, 0]


@pytest.mark.parametrize("suffix", ["toml", "json", "csv"])
def test_a_saved_model_tells_its_unit_and_its_assumptions(suffix, tmp_path):
    fit, file = fitted(log_of(SHOPS["Poisson"], 500, 1)), tmp_path / f"model.{suffix}"
    fit.model.save(file)
    assert "The unit of time is min." in file.read_text()
    assert "Assumed: Where no policy was given, service is exhaustive." in file.read_text()
    assert ps.load(file) == fit.model


def test_a_fit_survives_pickling_from_release_to_release():
    old = pickle.loads((ROOT / "tests" / "stored" / "fit-0.2.0.pickle").read_bytes())
    assert old.to_frame()["wait"].tolist() == pytest.approx([1.87, 1.47], rel=0.02)
    assert "Fitted to 200 rows" in repr(old)
    fit = fitted(log_of(SHOPS["Poisson"], 500, 1))
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)


def test_a_table_gives_the_order_and_the_rest_and_keywords_come_first(tmp_path):
    log = log_of(SHOPS["Poisson"], 1000, 1).assign(setup=lambda log: np.where(log.index % 3, 0, 4))
    (tmp_path / "products.csv").write_text("Product,switchover (s),policy,service\nNuts,30,gated,9\nBolts,60,,9")
    options = {"model": tmp_path / "products.csv", "model_columns": {"name": "Product"}, "switchover": {"bolts": 2}}
    nuts, bolts = fitted(log, **options).model.queues
    assert (nuts.name, nuts.switchover.mean, nuts.policy, nuts.service.type) == ("Nuts", 0.5, ps.Gated(), "exponential")
    assert (bolts.switchover.mean, bolts.policy, bolts.setup) == (2, ps.Exhaustive(), ps.Constant(4))


def test_the_rows_of_a_trace_are_a_log():
    customers = ps.trace(SHOPS["Poisson"], 1000, seed=1).customers
    assert [queue.name for queue in ps.fit(customers, switchover=1).model.queues] == ["bolts", "nuts"]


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
        (lambda log: log.assign(minutes=np.where(log.index == 2, np.nan, 1)), {}, r"minutes\[2\]: is empty"),
        (lambda log: log.assign(minutes=(log["minutes"] / 4).round()), {}, "service: is rounded to 1 in the log"),
        (lambda log: log.assign(batch=0), {}, "log: has no customers"),
        (lambda log: log, {"check": "perhaps"}, "check"),
        (lambda log: log, {"timezone": "Europe/Atlantis"}, "timezone"),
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


def test_the_command_refuses_unless_told_not_to_check(pollsim):
    UNDESCRIBED["a trend"].log(1).to_csv("log.csv", index=False)
    line = "fit log.csv --unit min --switchover 1 --timezone Europe/Warsaw --save m.toml"
    status, _, errors = pollsim(line)
    assert (status, Path("m.toml").exists()) == (2, False)
    assert "--no-check gives the closest model" in " ".join(errors.split())
    status, printed, _ = pollsim(f"{line} --no-check")
    assert (status, "There are no waits" in printed) == (0, True)
    assert "# Warning: The model does not reproduce its log" in Path("m.toml").read_text()


def test_the_plot_has_a_line_for_each_time():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    fit = fitted(log_of(SHOPS["Poisson"], 1000, 1))
    texts = ps.plots.fit(fit, "gaps", ax=figure.add_subplot()).get_legend().get_texts()
    assert [text.get_text() for text in texts] == [
        "queue 0 bolts, gaps: exponential",
        "queue 1 nuts, gaps: exponential",
    ]
