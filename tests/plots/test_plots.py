"""The pictures show the numbers of their results."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pollsim as ps
from pollsim import plots
from pollsim.cli.commands import app
from pollsim.plots import drawing, labels
from tests.examples import pair
from tests.studies.common import QUICK

matplotlib = pytest.importorskip("matplotlib")
Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def ax():
    return Figure().add_subplot()


def shows(ax, x, y):
    points = np.column_stack([x, y])
    return any(np.array_equal(line.get_xydata(), points, equal_nan=True) for line in ax.lines)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_waits(ax):
    result = ps.simulate(pair(0.2), **QUICK)
    assert plots.waits(result, ax=ax) is ax
    assert shows(ax, [0, 1], result.wait.mean)
    intervals, exact = ([segment[:, 1] for segment in lines.get_segments()] for lines in ax.collections)
    np.testing.assert_allclose(intervals, np.column_stack([result.wait.low, result.wait.high]))
    np.testing.assert_allclose(np.array(exact)[:, 0], result.theory.wait)


def test_tail(ax):
    result = ps.simulate(pair(0.2, policy=ps.Limited(2)), tails=[0.1, 1e6], quantiles=0.9, **QUICK)
    plots.tail(result, queue="bridge", ax=ax)
    assert shows(ax, [0.1, result.quantiles[0.9].mean[0]], [result.tails[0.1].mean[0], 1 - 0.9])
    assert (legend(ax), ax.get_yscale()) == (["queue 0 bridge"], "log")


def test_sweep(ax):
    frame = ps.sweep(pair(), {"switchover": [0.1, 0.2], "load": [0.2, 0.1, 2]}, **QUICK)
    plots.sweep(frame, queue=1, ax=ax)
    line = frame.query("queue == 1 and switchover == 0.2").sort_values("load")
    assert shows(ax, line["load"], line["wait"])
    assert shows(ax, line["load"], line["exact"])
    assert {*line["low"][:2], *line["high"][:2]} == set(ax.collections[1].get_paths()[0].vertices[:, 1])
    assert legend(ax) == ["switchover time = 0.1", "switchover time = 0.2", "exact"]
    with pytest.raises(ps.ModelError, match="y: unknown measure 'sojourn'"):
        plots.sweep(frame, y="sojourn", ax=ax)


def test_heavy_traffic(ax):
    study = ps.heavy_traffic(pair(), [0.8, 0.9, 0.95], precision=0.1, seed=1)
    plots.heavy_traffic(study, ax=ax)
    assert shows(ax, study.shares, study.scaled_wait.mean[:, 1])
    assert shows(ax, [1], [study.limit.mean[1]])
    assert legend(ax)[2:] == ["extrapolated limit", "limit by theory"]


def test_accuracy(ax):
    half = {"half": lambda model: ps.analyze(model).wait / 2}
    plots.accuracy(ps.accuracy([pair(0.5)], methods=half, bounds={"half": "upper"}), ax=ax)
    assert shows(ax, [pair(0.5).load] * 2, [-50, -50])
    assert legend(ax) == ["half, mean 50.0%", "bound violated"]


def test_comparison(ax):
    with pytest.warns(ps.SimulationWarning):
        study = ps.compare({"old": pair(0.2), "new": pair(0.2, policy="gated"), "full": pair(2)}, **QUICK)
    plots.comparison(study, relative=True, ax=ax)
    both = [*study.relative_difference("new").mean, study.relative_difference("new", "overall_wait").mean]
    assert shows(ax, np.arange(3) - 0.125, 100 * np.array(both))
    assert legend(ax) == ["new", "full (unstable)"]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0 bridge", "1", "all"]


def test_timeline(ax):
    model = pair(switchover=0.5, capacity=2)
    plots.timeline(ps.replay(model, [[0], [0.1, 0.3, 0.4]], [[1], [2, 2, 2]]), ax=ax)
    assert legend(ax) == ["switchover", "service", "waiting (up to 2)", "arrival", "lost"]
    moves, *_, services, _, _ = ax.collections
    assert [segment.tolist() for segment in moves.get_segments()] == [[[1, 0], [1.5, 1]]]
    assert [tuple(path.get_extents().intervalx) for path in services.get_paths()] == [(1.5, 3.5), (3.5, 5.5)]
    assert [line.get_xdata().tolist() for line in ax.lines] == [[0, 0.1, 0.3], [0.4]]
    with pytest.raises(ps.ModelError, match="start: must be before the trace ends"):
        plots.timeline(ps.trace(model, 5), start=1e9, ax=ax)


def test_transient(ax):
    result = ps.transient(pair(), times=[0, 5], customers=1, replications=64, seed=1)
    plots.transient(result, "number_present", queue="bridge", ax=ax)
    assert shows(ax, [0, 5], result.number_present.mean[0])
    rate = pair().queues[0].arrivals.rate
    assert ax.lines[1].get_ydata()[0] == pytest.approx(rate * (ps.analyze(pair()).wait[0] + 1))


def test_a_command_saves_its_picture_whatever_the_names(tmp_path):
    pair(0.2, name=r"$\nonsense{$").save(tmp_path / "model.toml")
    done = CliRunner().invoke(app, ["run", str(tmp_path / "model.toml"), "--plot", str(tmp_path / "waits.svg")])
    assert (done.exit_code, "<svg" in (tmp_path / "waits.svg").read_text()) == (0, True)


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
def test_results_with_nothing_to_show_give_empty_pictures():
    slotted = ps.Model([ps.Queue(ps.Geom(0.1), 1, 1, ps.Limited(2))], "slotted")
    for draw, result in [
        (plots.sweep, ps.sweep(pair(), {"load": [2, 3]})),
        (plots.sweep, ps.sweep(pair(), {"load": [-1]})),
        (plots.tail, ps.simulate(pair(0.2), tails=1e6, **QUICK)),
        (plots.accuracy, ps.accuracy(slotted)),
        (plots.approximations, ps.accuracy(slotted)),
    ]:
        ax = draw(result, ax=Figure().add_subplot())
        assert not np.isfinite(ax.dataLim.intervaly).all() or not ax.dataLim.intervaly.any()


@pytest.mark.filterwarnings("error")
def test_a_tail_of_one_point_has_an_axis():
    result = ps.simulate(pair(policy=ps.Limited(9)), quantiles=0.9, customers=1e5, seed=1)
    low, high = plots.tail(result, queue=0).get_ylim()
    assert low < 0.1 < 1 <= high


def test_an_estimate_without_an_interval_is_not_drawn_solid(ax):
    with pytest.warns(ps.SimulationWarning, match="to have an interval"):
        frame = ps.sweep(pair(), {"load": [0.1, 0.2]}, quantiles=0.99999, **QUICK)
    plots.sweep(frame, y="quantile_0.99999", queue=0, ax=ax)
    assert set(frame["status"]) == {"unconverged"}
    assert {line.get_linestyle() for line in ax.lines if np.isfinite(line.get_ydata()).any()} == {":", "None"}


def scaled(factor):
    return lambda model: factor * ps.analyze(model).wait


METHODS = {"half": scaled(0.5), "double": scaled(2)}


def test_approximations_are_curves_beside_the_true_waits(ax):
    study = ps.accuracy(pair(), {"critical_share": [0.6, 0.2, 0.4]}, methods=METHODS, bounds={"double": "upper"})
    assert plots.approximations(study, ax=ax) is ax
    rows = study.to_frame().query("queue == 0 and method == 'half'")
    assert shows(ax, rows["load"], rows["wait"])
    assert shows(ax, np.sort(rows["load"]), np.sort(rows["approximation"]))
    assert legend(ax) == ["exact", "half", "double (upper bound)"]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_yscale()) == ("load", "mean wait at queue 0 (bridge)", "linear")
    with pytest.raises(ps.ModelError, match="x: unknown parameter"):
        plots.approximations(study, "k", ax=ax)


def test_simulated_waits_have_their_intervals(ax):
    study = ps.accuracy(pair(policy=ps.Limited(2)), {"load": [0.1, 0.2]}, methods={"one": lambda _: 1}, **QUICK)
    plots.approximations(study, queue=1, ax=ax)
    intervals = [segment[:, 1] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(intervals, study.to_frame().query("queue == 1")[["low", "high"]])
    assert legend(ax) == ["simulated, 95% interval", "one"]


def test_each_value_of_another_name_has_its_own_curves(ax):
    study = ps.accuracy(pair(), {"switchover": [0.1, 2], "load": [0.1, 0.99]}, methods=METHODS)
    plots.approximations(study, ax=ax)
    for _, rows in study.to_frame().query("queue == 0").groupby(["switchover", "method"]):
        assert shows(ax, rows["load"], rows["approximation"])
    assert legend(ax) == ["switchover time = 0.1", "switchover time = 2", "half", "double", "grey: exact"]
    assert ax.get_yscale() == "log"


@pytest.mark.parametrize(
    "study",
    [
        lambda: ps.accuracy([pair().with_load(load) for load in (0.4, 0.2, 0.6)], methods=METHODS),
        lambda: ps.accuracy(pair(), {"switchover": np.linspace(0.1, 1, 12)}, methods=METHODS),
    ],
)
def test_no_curve_joins_unrelated_models(ax, study):
    plots.approximations(study(), ax=ax)
    curves = [line.get_ydata() for line in ax.lines if line.get_linestyle() != "None"]
    assert np.isfinite(np.concatenate(curves)).any()
    assert not any(np.isfinite(np.diff(curve)).any() for curve in curves)


def test_a_curve_has_a_gap_where_its_method_does_not_apply(ax):
    methods = METHODS | {"partial": lambda model: np.nan if 0.3 < model.load < 0.5 else 1}
    plots.approximations(ps.accuracy(pair(), {"load": [0.2, 0.4, 0.6]}, methods=methods), ax=ax)
    assert shows(ax, [0.2, np.nan, 0.6], [1, np.nan, 1])


@pytest.mark.parametrize("draw", [plots.accuracy, plots.approximations])
def test_only_the_rows_of_mean_waits_are_drawn(ax, draw):
    study = ps.accuracy(pair(), {"load": [0.2, 0.4]}, methods=METHODS)
    waits = study.to_frame().assign(measure="wait")
    both = pd.concat([waits.assign(measure="quantile_0.95", wait=99, approximation=77, error=9), waits])
    draw(dataclasses.replace(study, _frame=both), ax=ax)
    expected = draw(study, ax=Figure().add_subplot())
    assert [line.get_xydata().tolist() for line in ax.lines] == [line.get_xydata().tolist() for line in expected.lines]


@pytest.mark.parametrize(
    ("path", "words"),
    {
        "queues[0].policy.k": "limit k at queue 0",
        "queues.Hex bolt.policy.k": "limit k at queue Hex bolt",
        "queues['a.b'].capacity": "capacity at queue a.b",
        "queues[1:3].arrivals.rate": "arrival rate at queues 1 to 2",
        "queues[1:].setup": "set-up time at queues 1 and up",
        "queues[-1].arrivals.batch.mean": "mean batch size at the last queue",
        "queues[*].service.k": "number of phases of the service time",
        "service.mean": "mean service time",
        "switchover_to.2.mean": "mean switchover time to queue 2",
        "routing.probabilities[1]": "entry 1 of the probabilities of the routing",
        "critical_share": "share of the critical load",
        "main_green": "main green",
    }.items(),
)
def test_a_path_in_words(path, words):
    assert labels.parameter(path) == words


@pytest.mark.parametrize(
    ("name", "words"),
    {
        "quantile_0.99": "99% quantile of the wait",
        "quantile_0.07": "7% quantile of the wait",
        "tail_10": "P(wait > 10)",
        "tail_1e-05": "P(wait > 1e-05)",
        "cycle_variance": "variance of the cycle",
        "loss": "share of customers lost",
        "overall_wait": "mean wait of all customers",
        "overall_quantile_0.999": "99.9% quantile of the wait of all customers",
        "sojourn_tail_10": "P(sojourn time > 10)",
        "overall_sojourn_quantile_0.99": "99% quantile of the sojourn time of all customers",
        "something_new": "something new",
    }.items(),
)
def test_a_measure_in_words(name, words):
    assert labels.measure(name) == words


def test_a_measure_of_the_whole_system_is_one_line(ax):
    frame = ps.sweep(pair(0.2), {"queues[0].service.mean": [0.5, 1]}, **QUICK)
    frame = frame.rename(columns=lambda name: name.replace("overall_wait", "overall_tail_10"))
    plots.sweep(frame, y="overall_tail_10", ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("mean service time at queue 0", "P(wait > 10) of all customers")
    assert not any("queue" in name for name in legend(ax))


def test_styles_differ_in_grey(ax):
    styles = drawing.styles(ax, 8)
    assert len({style.marker for style in styles}) == len({style.dashes for style in styles}) == 8
    assert drawing.THEORY["linestyle"] not in {style.dashes for style in styles}


def test_a_second_picture_takes_new_styles_and_keeps_the_legend(ax):
    frame = ps.sweep(pair(), {"load": [0.1, 0.2]}, quantiles=0.9, **QUICK)
    ax.plot([0.1], [1], label="measured")
    plots.sweep(frame, ax=plots.sweep(frame, ax=ax))
    names = ["queue 0 bridge", "queue 1"]
    assert legend(ax) == ["measured", *names, *(f"{name} (plot 2)" for name in names), "exact"]
    lines = ax.get_legend().legend_handles[:5]
    assert len({matplotlib.colors.to_hex(line.get_color()) for line in lines}) == 5
    assert len({line.get_marker() for line in lines}) == 5
    ax.clear()
    plots.sweep(frame, y="quantile_0.9", queue=1, ax=plots.sweep(frame, queue=1, ax=ax))
    assert legend(ax)[:2] == ["mean wait at queue 1: simulated", "90% quantile of the wait at queue 1: simulated"]


def test_a_second_picture_is_in_view_and_in_its_place(ax):
    low, high = (ps.simulate(pair(0.2, switchover=time), **QUICK) for time in (0.1, 5))
    assert plots.waits(high, ax=plots.waits(low, ax=ax)).get_ylim()[1] > high.wait.high.max()
    ax.clear()
    for policies in ["exhaustive", "gated"], ["gated", "exhaustive"]:
        frame = ps.sweep(pair(0.2), {"policy": policies}, **QUICK)
        plots.sweep(frame, queue=0, ax=ax)
    assert shows(ax, [0, 1], frame.query("queue == 0")["wait"][::-1])


def test_files_have_no_type_3_fonts(tmp_path):
    result = ps.simulate(pair(0.2), tails=[1, 2], **QUICK)
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        drawing.save(lambda ax: plots.tail(result, ax=ax), tmp_path / "saved.pdf")
    with matplotlib.rc_context({"pdf.fonttype": 3, "ps.fonttype": 3}):
        figure = plots.tail(result, ax=Figure().add_subplot()).figure
        figure.savefig(tmp_path / "own.pdf")
        figure.savefig(tmp_path / "own.eps")
    for name in "saved.pdf", "own.pdf":
        content = (tmp_path / name).read_bytes()
        assert (b"/Type3" in content, b"/FontFile2" in content) == (False, True)
    content = (tmp_path / "own.eps").read_bytes()
    assert (b"/FontType 3 " in content, b"/FontType 42 " in content) == (False, True)


def test_approximations_at_values_that_are_no_numbers_are_strokes(ax):
    study = ps.accuracy(pair(0.2), {"policy": ["gated", "exhaustive"]}, methods=METHODS)
    plots.approximations(study, "policy", ax=ax)
    heights = [segment[0, 1] for segment in ax.collections[-1].get_segments()]
    assert heights == study.to_frame().query("queue == 0 and method == 'double'")["approximation"].tolist()
