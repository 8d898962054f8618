"""A long run has groups for many cores, whatever machine it is planned on."""

import pytest

import pollsim as ps
from pollsim import tuning
from pollsim.planning.planner import make_plan
from pollsim.simulation.options import read_goal, read_settings
from tests.examples import ROOT, assert_agrees, pair


def plan_of(model, customers=None, precision=None, **options):
    goal = read_goal(customers, precision, None if customers else 4e10, None)
    return make_plan(model, read_settings(goal, 1, **options), goal)


@pytest.mark.parametrize(
    ("model", "options", "least"),
    [
        (pair(0.8), {"customers": 1e10}, 128),
        (pair(0.8), {"customers": 1e10, "quantiles": 0.99}, 64),
        (pair(0.8, policy="decrementing", capacity=9), {"customers": 1e9}, 128),
        (ps.load(ROOT / "examples" / "heavy_traffic.toml").with_load(0.999), {}, 32),
        (pair(0.999), {"customers": 3e10}, 128),
    ],
)
def test_long_runs_have_many_groups(model, options, least):
    assert len(plan_of(model, **options).shares) >= least


def test_groups_are_not_split_where_lanes_share_their_polls():
    model = pair(policy=ps.Limited(2))
    plan = plan_of(model.with_load(0.999 * ps.analyze(model).critical_load), customers=1e10)
    assert min(share.size for share in plan.shares) >= 32


def test_a_run_that_proves_long_adds_groups_alike_for_any_workers(monkeypatch):
    monkeypatch.setattr(tuning, "GROUP_WORK", 1e6)
    model = pair(0.8, service=ps.Hyperexponential(1, 20))
    options = {"precision": {"wait_variance": 0.02}, "seed": 1}
    alone, spread = (ps.simulate(model, n_jobs=n_jobs, **options) for n_jobs in (1, 3))
    assert alone.to_dict() == spread.to_dict()
    assert alone.replications > plan_of(model, precision=options["precision"]).replications
    assert_agrees(alone.wait, alone.theory.wait)
