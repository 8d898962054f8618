"""Runs any model in the general kernel, classical ones too."""

import zlib

import numpy as np
from scipy import stats

import pollsim as ps
from pollsim.backends.general.backend import General
from pollsim.backends.sums import Sums
from pollsim.estimation.estimates import Estimates
from pollsim.planning.planner import make_plan
from pollsim.simulation.options import read_goal, read_settings
from pollsim.simulation.result import run


def general_plan(model, customers, seed=1, **options):
    goal = read_goal(int(customers), None, None, None)
    return make_plan(model, read_settings(goal, seed, **options), goal, General), goal


def general_run(model, customers, replications=None, warmup=None, *, seed=1):
    """Return the result of a run without controls."""
    return run(
        *general_plan(model, customers, seed, controls=False, replications=replications, warmup=warmup), 1, False
    )


def estimates_of(result):
    plan, groups = result._paused
    return Estimates(plan, Sums.of(groups, plan.backend.layout))


def control_errors(result):
    """Return the mean of each control, the law's and the kernel's, in standard errors."""
    estimates = estimates_of(result)
    by_law = [control.estimate(0.95) for control in estimates.versions[0].controls]
    controls = estimates.sums.layout.controls
    is_kept = np.append(np.ones(controls.count - controls.weights.size), controls.weights) != 0
    by_kernel = estimates.sums.rows[:, : controls.count][:, is_kept]
    by_kernel = by_kernel[:, by_kernel.any(axis=0)]
    return np.array([*(each.mean / each.stderr for each in by_law), *by_kernel.mean(axis=0) / stats.sem(by_kernel)])


def reference_errors(case, customers):
    """Return the error of each wait of a reference model, in combined standard errors."""
    result = general_run(ps.Model.from_dict(case["model"]), customers, seed=zlib.crc32(case["name"].encode()))
    return (result.wait.mean - case["wait"]) / np.hypot(result.wait.stderr, case["stderr"])
