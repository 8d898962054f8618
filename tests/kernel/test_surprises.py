"""Each of a queue's own controls has a mean of 0, in both kernels and beside every part."""

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from pollsim.backends.general.backend import General
from pollsim.backends.lockstep.backend import Lockstep
from pollsim.backends.sums import Sums
from pollsim.planning.planner import make_plan
from pollsim.planning.request import Goal
from pollsim.simulation.options import read_settings
from pollsim.simulation.result import run
from tests.cases import TOLERANCE

EXPONENTIAL, BURSTS = ps.Exponential(0.3), ps.MMPP([0.05, 0.4], [[-0.1, 0.1], [0.2, -0.2]])
SLOTTED = {"service": ps.Geometric(1.5), "switchover": 1, "time": "slotted"}


def model(first=(), rate=0.12, service=None, switchover=0.3, policy=None, **options):
    """Return three unequal queues. `first` has what else sets the first apart."""
    services = [service] * 3 if service else [ps.Exponential(1), ps.Constant(0.7), ps.Erlang(2, 1.5)]
    policies = [policy] * 3 if policy else [ps.Limited(2), "gated", "exhaustive"]
    parts = zip((1.5, 1, 0.5), services, policies, strict=True)
    queues = [ps.Queue(ps.Poisson(rate * share), time, switchover, rule) for share, time, rule in parts]
    return ps.Model([queues[0].replace(**dict(first)), *queues[1:]], **options)


MODELS = {
    "plain": model(),
    "skipped cycles": model(rate=0.02),
    "skipped random cycles": model(rate=0.004, switchover=EXPONENTIAL),
    "skipped table": model(rate=0.02, routing=ps.TableRouting([0, 1, 0, 2, 1])),
    "skipped random table": model(rate=0.002, switchover=EXPONENTIAL, routing=ps.TableRouting([0, 1, 0, 2])),
    "skipped global gate": model(rate=0.03, policy="globally-gated"),
    "skipped slots": model({"arrivals": ps.Geom(0.02)}, rate=0.01, **SLOTTED),
    "slots": model({"arrivals": ps.Geom(0.1, batch=ps.Geometric(1.5))}, rate=0.08, **SLOTTED),
    "no switchovers": model(switchover=0),
    "no switchovers in slots": model(**SLOTTED | {"switchover": 0}),
    "random switchovers": model(switchover=EXPONENTIAL),
    "batches": model({"arrivals": ps.Poisson(0.06, batch=ps.Geometric(3))}),
    "whole batches": model({"arrivals": ps.Poisson(0.06, batch=ps.Geometric(3)), "policy": "gated"}),
    "renewal gaps": model({"arrivals": ps.Renewal(ps.Hyperexponential(5, 3), ps.Geometric(1.5))}),
    "periodic arrivals": model({"arrivals": ps.Renewal(5)}, rate=0.05),
    "bursts": model({"arrivals": BURSTS}, rate=0.05),
    "random route": model(switchover=EXPONENTIAL, routing=ps.RandomRouting([0.5, 0.3, 0.2])),
    "buffer": model({"capacity": 2, "arrivals": ps.Poisson(0.2, batch=ps.Geometric(1.5))}, rate=0.05),
    "coins": model({"policy": ps.Bernoulli(0.5)}),
    "decrementing": model({"policy": ps.Decrementing(1)}),
    "binomial": model({"policy": ps.Binomial(0.6)}, rate=0.05),
    "time limit": model({"policy": ps.TimeLimited(2)}),
    "no overrun": model({"policy": ps.TimeLimited(3, overrun=False), "service": ps.Uniform(0, 2)}),
    "window": model({"policy": ps.Window(2)}),
    "threshold": model({"threshold": 3}, rate=0.05),
    "set-up": model({"setup": EXPONENTIAL}, rate=0.05),
    "report gate": model({"policy": ps.Gated(gate="report")}, rate=0.05),
}
# An order other than that of arrival makes the general kernel store its queues.
KERNELS = {"lockstep": (Lockstep, "fcfs"), "heads": (General, "fcfs"), "rings": (General, "lcfs")}


def own_controls(model, kernel, customers=6e5, **options):
    """Return each one that is kept, by replication; and the result."""
    goal = Goal(int(customers), None, None, None, is_a_stage=True)
    result = run(make_plan(model, read_settings(goal, 1, replications=128, **options), goal, kernel), goal, 1, False)
    plan, groups = result._paused
    controls = plan.backend.layout.controls
    rows = Sums.of(groups, plan.backend.layout).rows[:, controls.count - controls.weights.size : controls.count]
    return rows[:, (controls.weights.ravel() != 0) & rows.any(axis=0)], result


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("name", MODELS)
def test_they_have_mean_zero_and_save_variance(name, kernel):
    backend, order = KERNELS[kernel]
    first, *others = MODELS[name].queues
    controls, result = own_controls(MODELS[name].replace(queues=[first.replace(order=order), *others]), backend)
    assert np.abs(controls.mean(axis=0) / stats.sem(controls)).max() < TOLERANCE
    assert result.variance_reduction.max() > 1.5


def sharing(relation, **options):
    first, second, third = model(**options).queues
    return ps.Model([first, second.replace(policy=None, switchover=None, **{relation: 0}), third])


FURTHER = {
    "priorities": sharing("behind"),
    "lanes": sharing("beside", first={"policy": ps.Window(2)}),
    "shortest first": model({"order": "sjf"}),
    "longest": model(routing="longest", switchover=EXPONENTIAL),
    "oldest": model(routing="oldest"),
    "controller": model(routing=lambda here, lengths: 0 if lengths[0] > 1 else (here + 1) % 3),
    "drawn limit": model({"policy": ps.TimeLimited(ps.Exponential(2))}),
}


@pytest.mark.parametrize("name", FURTHER)
def test_so_they_have_beside_the_parts_of_the_general_kernel(name):
    controls, result = own_controls(FURTHER[name], General, 2e6)
    assert np.abs(controls.mean(axis=0) / stats.sem(controls)).max() < TOLERANCE
    assert result.variance_reduction.max() > 1.5


def test_the_work_during_switchovers_leaves_them_right():
    controls, _ = own_controls(MODELS["plain"], General, measures="all")
    assert np.abs(controls.mean(axis=0) / stats.sem(controls)).max() < TOLERANCE
