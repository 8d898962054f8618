"""Runs any model in the general kernel, classical ones too."""

import zlib

import numpy as np

import pollsim as ps
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.kernels import GeneralRun
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.progress import ProgressBar


def general_run(model, customers, replications=None, warmup=None, *, seed=1):
    """Return the run, made without controls, and its estimates."""
    settings = Settings(seed, 0.95, False, replications, warmup, (), (), (), allow_unstable=False)
    run = GeneralRun(model, settings, Goal(int(customers), None, None, None))
    run.advance(int(customers), 1, ProgressBar(False))
    return run, Estimates(run)


def reference_errors(case, customers):
    """Return the error of each wait of a reference model, in combined standard errors."""
    _, estimates = general_run(ps.Model.from_dict(case["model"]), customers, seed=zlib.crc32(case["name"].encode()))
    return (estimates.wait.mean - case["wait"]) / np.hypot(estimates.wait.stderr, case["stderr"])
