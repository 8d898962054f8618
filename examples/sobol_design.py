"""Score an approximation of your own at 64 models that fill a space evenly.

python examples/sobol_design.py
"""

import pandas as pd
from scipy.stats import qmc

import pollsim as ps


def two_queues(balance, switchover):
    """Two 1-limited queues; the first has the share `balance` of the arrivals."""
    rates = balance, 1 - balance
    return ps.Model([ps.Queue(ps.Poisson(rate), ps.Exponential(1), switchover, ps.Limited(1)) for rate in rates])


def as_if_gated(model):
    return ps.analyze(model.replace(queues=[queue.replace(policy="gated") for queue in model.queues])).wait


if __name__ == "__main__":
    ranges = {"balance": (0.2, 0.5), "switchover": (0.05, 1), "critical_share": (0.1, 0.9)}
    sample = qmc.scale(qmc.Sobol(len(ranges), seed=1).random(64), *zip(*ranges.values(), strict=True))
    design = pd.DataFrame(sample, columns=list(ranges))
    print(ps.accuracy(two_queues, design, methods=["all", as_if_gated], seed=1))
