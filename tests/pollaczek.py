"""The tail of the M/G/1 wait under Pareto service, from the formula of Pollaczek and Khinchine."""

import numpy as np
from scipy import signal


def pareto_tail(load, shape, time, steps=4000):
    """Return P(W > time) for services of mean 1. The wait is a geometric sum of residual services, here on a grid."""
    scale, edges = (shape - 1) / shape, (np.arange(steps + 1) + 0.5) * time / (steps + 0.5)
    residual = np.where(edges < scale, edges, 1 - (scale / np.maximum(edges, scale)) ** (shape - 1) / shape)
    denominator = -load * np.diff(residual, prepend=0)
    denominator[0] += 1
    return 1 - signal.lfilter([1 - load], denominator, signal.unit_impulse(steps + 1)).sum()
