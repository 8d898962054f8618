"""Fuhrmann and Wang's approximation: guess the ratios of the waits, and take their scale from the law."""

from dataclasses import replace

import numpy as np

from pollsim.arrays import Array
from pollsim.model import Model
from pollsim.theory import assumptions
from pollsim.theory.approximations.method import Method
from pollsim.theory.law import require_law
from pollsim.theory.traffic import Traffic


def _waits(model: Model, traffic: Traffic) -> Array:
    assumptions.require_classical(traffic)
    assumptions.require_single_poisson(traffic)
    assumptions.require_exhaustive_kind(traffic)
    # A limit of k is taken as Bernoulli service with 1 − p = 1/k, whose law holds nothing but waits.
    law = require_law(replace(traffic, bernoulli=np.ones_like(traffic.used), gated=np.zeros_like(traffic.used)))
    load, spare = traffic.queue_load, 1 - traffic.load
    unused_limit = 1 - traffic.rate * traffic.total_switchover / (spare * traffic.limit)
    ratios: Array = (1 - load + load / traffic.limit * (1 + 1 / spare)) / unused_limit
    return ratios * law.rhs / float(law.weights @ ratios)


# In a symmetric system the ratios are right, and what is left out of the law can only lower the wait.
FUHRMANN_WANG = Method(
    "fuhrmann-wang",
    "Fuhrmann and Wang, as given by Tedijanto (1990), (6.53), (6.54)",
    _waits,
    assumptions.is_symmetric,
)
