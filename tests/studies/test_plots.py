"""The pictures show the numbers of their results."""

import numpy as np
import pytest
from typer.testing import CliRunner

import pollsim as ps
from pollsim import plots
from pollsim.cli.commands import app
from tests.examples import pair
from tests.studies.common import QUICK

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
    assert legend(ax) == ["switchover = 0.1", "switchover = 0.2", "exact"]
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
