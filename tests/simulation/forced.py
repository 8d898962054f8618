"""Runs any model in the general kernel, classical ones too."""

from pollsim.simulation.estimates import Estimates
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.run import Run


def general_run(model, customers, replications=None, warmup=None, *, seed=1, n_jobs=1):
    """Return the run, made without controls, and its estimates."""
    settings = Settings(seed, 0.95, False, replications, warmup, (), (), (), allow_unstable=False)
    run = Run(model, settings, Goal(int(customers), None, None, None), general=True)
    run.advance(int(customers), n_jobs, ProgressBar(False))
    return run, Estimates(run)
