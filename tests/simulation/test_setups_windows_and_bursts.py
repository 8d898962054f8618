"""Machines, grants, windows and bursts in every kind of run."""

import numpy as np
import pytest

import pollsim as ps
from pollsim.backends.lockstep.backend import Lockstep
from pollsim.simulation.result import run
from tests import chains
from tests.cases import APPLIED, TOLERANCE, errors
from tests.examples import ROOT, assert_agrees
from tests.simulation.forced import control_errors, general_plan, reference_errors

EACH = pytest.mark.parametrize("case", APPLIED, ids=lambda case: case["name"])
STORED = ps.load(ROOT / "tests" / "stored" / "model-format-1-applied.toml")
MACHINE = ps.Queue(ps.Poisson(0.3), ps.Exponential(1), policy="exhaustive", setup=2)
BURSTS = ps.MMPP([0.1, 0.5], [[-0.02, 0.02], [0.03, -0.03]])


@EACH
def test_the_reference_models_agree_in_both_kernels(case):
    assert np.abs([errors(case, customers=3e6), reference_errors(case, 1e6)]).max() < TOLERANCE


@EACH
@pytest.mark.parametrize("in_lockstep", [True, False])
@pytest.mark.filterwarnings("ignore:invalid value")  # a lone machine's backlog is 0 at every reading
def test_controls_have_mean_0_and_help(case, in_lockstep):
    model = ps.Model.from_dict(case["model"])
    result = ps.simulate(model, customers=2e6, seed=1) if in_lockstep else run(*general_plan(model, 1e6), 1, False)
    assert isinstance(result._paused[0].backend, Lockstep) == in_lockstep
    assert np.nanmax(np.abs(control_errors(result))) < TOLERANCE
    assert result.variance_reduction.max() > 1
    assert_agrees(result.wait, case["wait"], case["stderr"])


def test_set_ups_thresholds_and_a_map_against_their_chain():
    correlated = ps.MAP([[-1, 0.1], [0.05, -0.2]], [[0.8, 0.1], [0.02, 0.13]], batch=ps.Discrete([1, 2], [0.8, 0.2]))
    plain = ps.Queue(BURSTS, ps.Exponential(1), ps.Exponential(0.3), ps.Decrementing(2), capacity=7)
    model = ps.Model(
        [plain.replace(threshold=2, setup=ps.Erlang(2, 1)), plain.replace(arrivals=correlated, policy="gated")]
    )
    result, solved = ps.simulate(model, customers=1e6, controls=False, seed=1), chains.solve(model.to_dict())
    assert_agrees(result.wait, solved["wait"])
    assert_agrees(result.loss, solved["loss"])


def test_a_map_that_is_a_renewal_process_waits_like_one():
    queue = ps.Queue(ps.MAP([[-1, 1], [0, -1]], [[0, 0], [1, 0]]), ps.Exponential(1), 0, "exhaustive")
    root = (3 - 5**0.5) / 2  # of x = 1/(2 − x)², for E2/M/1
    assert_agrees(ps.simulate(ps.Model([queue]), controls=False, seed=1).wait, root / (1 - root))


def test_slow_phases_set_the_warm_up_and_the_shortest_run():
    def plan(leaving):
        arrivals = ps.MMPP([0.29, 0.31], [[-leaving, leaving], [leaving, -leaving]])
        return general_plan(ps.Model([MACHINE.replace(arrivals=arrivals)]), 1e4)[0].scales

    quick, slow = plan(0.1), plan(1e-6)
    assert (quick.warmup < 1e4, slow.warmup > 0.3e6, slow.shortest > 100 * 0.3e6) == (True, True, True)
    silent = MACHINE.replace(arrivals=ps.OnOff(0.3, 1e4, ps.Exponential(1e5)))
    with pytest.warns(ps.SimulationWarning, match="too short"):
        ps.simulate(ps.Model([MACHINE, silent]), customers=1e5, seed=1)


@pytest.mark.parametrize("run", [ps.simulate, ps.trace, lambda model: ps.transient(model, customers=1)])
@pytest.mark.parametrize(
    ("arrivals", "message"),
    [
        (ps.MMPP([0.1, 0.2], [[-1e9, 1e9], [1e9, -1e9]]), "the phases would change"),
        (ps.MMPP([1e-20, 0], [[-1, 1], [1, -1]]), "the phases would change"),  # rare beside the other queue
        (ps.OnOff(1e19, on=1e-20, off=1), "the model's longest mean time is 1e[+]20 times"),
        (ps.OnOff(1e6, on=1e-12, off=1e-5), "the model's longest mean time is 1e[+]12 times"),  # a service
    ],
)
def test_phases_that_cannot_be_passed_are_refused(run, arrivals, message):
    other = ps.Queue(ps.Poisson(0.1), 1, 1, "gated")
    with pytest.raises(ps.ModelError, match=rf"queues\[1\]\.arrivals: {message}"):
        run(ps.Model([other, other.replace(arrivals=arrivals)]))


def test_a_large_threshold_has_an_honest_throughput():
    model = ps.Model([MACHINE.replace(threshold=300, switchover=1)] * 2)
    assert_agrees(ps.simulate(model, precision=0.05, seed=1).throughput, 0.3)


def test_an_overloaded_window_is_a_switchover_to_the_others():
    flood = ps.Queue(ps.Poisson(2), 1, 0.5, ps.Window(3, overrun=False), threshold=2, setup=1)
    calm = MACHINE.replace(setup=None, switchover=0.5)
    result = ps.simulate(ps.Model([flood, calm]), allow_unstable=True, seed=1)
    assert result.wait.mean[0] == np.inf
    assert_agrees(result.wait[1], ps.analyze(ps.Model([calm.replace(switchover=5)])).wait[0])


@pytest.mark.parametrize("arrivals", [BURSTS, ps.OnOff(1, ps.Gamma(5, 3), 10), ps.OnOff(1, 5, 10)], ids=repr)
def test_a_transient_has_the_mean_rate_from_the_start(arrivals):
    held_up = ps.Model([MACHINE.replace(arrivals=arrivals, threshold=10**6)])
    found = ps.transient(held_up, times=[1, 4, 12], replications=20_000, seed=1)
    assert_agrees(found.queue_length[0], arrivals.customer_rate * found.times)


def test_a_replay_by_hand():
    model = ps.Model([MACHINE.replace(threshold=2), MACHINE.replace(setup=3)], keep_setup=True)
    replayed = ps.replay(model, [[1, 2, 20, 21, 40], [5, 12]], [[1] * 5, [1] * 2])
    assert replayed.customers["start"].tolist() == pytest.approx([4, 5, 9, 12, 23, 24, np.nan], nan_ok=True)
    assert replayed.visits.query("served > 0")["setup"].tolist() == [2, 3, 0, 2]


@pytest.mark.parametrize("switchover", [1, ps.Exponential(1)])
def test_a_replay_ends_though_some_never_meet_their_threshold(switchover):
    replayed = ps.replay(ps.Model([MACHINE.replace(threshold=2, switchover=switchover)]), [1, 2, 90], seed=1)
    assert replayed.customers["start"].isna().tolist() == [False, False, True]


def test_grants_and_windows_by_hand():
    unit = ps.Queue(ps.Poisson(1), 1, 1, ps.TimeLimited(5, True, "report", overrun=False))
    frames = ps.replay(ps.Model([unit]), [0.5, 0.6, 0.7, 1.5], [2, 2, 2, 1])
    assert frames.customers["start"].tolist() == [2, 4, 7, 9]  # the third does not fit, and holds up the fourth
    light = ps.Model([unit.replace(policy=ps.Window(4), switchover=3)])
    cars = ps.replay(light, [1, 3.5, 3.6, 12], [2] * 4)
    assert cars.customers["start"].tolist() == [1, 3.5, 8.5, 12]
    with pytest.raises(ps.ModelError, match=r"services\[0\]\[1\]: is 6, which would never fit"):
        ps.replay(ps.Model([unit]), [1, 2], [1, 6])


def test_the_studies_take_them():
    grid = {"queues.machine.threshold": [1, 5], "queues.light.policy.length": [8], "queues.unit.arrivals.on.mean": [5]}
    frame = ps.sweep(STORED, grid | {"keep_setup": [False]}, precision=0.1, seed=1, n_jobs=1)
    assert set(frame["status"]) == {"ok"}
    assert frame["wait"][3] > 1.5 * frame["wait"][0]
    lots = ps.compare(ps.Model([MACHINE]), {"threshold": [1, 3]}, seed=1).to_frame().query("measure == 'wait'").iloc[-1]
    assert abs(lots["difference"] - lots["difference_exact"]) < TOLERANCE * lots["difference_stderr"]
    frame_of_4 = ps.Model([ps.Queue(ps.Poisson(0.1), 1, 3, ps.Window(1, overrun=False))])
    study = ps.heavy_traffic(frame_of_4, [0.8, 0.9, 0.96], precision=0.03, seed=1, n_jobs=1)
    assert study.limit_exact == pytest.approx([2])
    assert_agrees(study.limit, 2)


def test_the_timeline_shows_set_ups_and_windows():
    pytest.importorskip("matplotlib")
    ax = ps.plots.timeline(ps.trace(STORED, 40, seed=1))
    assert {"set-up", "window", "service"} <= {text.get_text() for text in ax.get_legend().get_texts()}
