"""Approximations in which all queues see the same residual cycle, whose length the conservation law then fixes."""

import numpy as np

from pollsim.arrays import Array
from pollsim.model import Model
from pollsim.theory import assumptions
from pollsim.theory.approximations.method import Method
from pollsim.theory.law import require_law
from pollsim.theory.traffic import Traffic


def _groenendijk(model: Model, traffic: Traffic) -> Array:
    assumptions.require_classical(traffic)
    assumptions.require_single_poisson(traffic)
    serves_one, load, spare = traffic.limit == 1, traffic.queue_load, 1 - traffic.load
    assumptions.require_each(traffic, traffic.unlimited | serves_one, "is neither exhaustive, gated nor 1-limited")
    law, ratios = require_law(traffic), np.where(traffic.gated, 1 + load, 1 - load)
    ratios[serves_one] = (spare + load[serves_one]) / (spare - traffic.rate[serves_one] * traffic.total_switchover)
    return ratios * law.rhs / law.lhs(ratios)


def _everitt(model: Model, traffic: Traffic) -> Array:
    assumptions.require_classical(traffic)
    assumptions.require_unlimited(traffic)
    return _groenendijk(model, traffic)


def _boxma_meister(model: Model, traffic: Traffic) -> Array:
    assumptions.require_classical(traffic)
    assumptions.require_each(traffic, traffic.limit == 1, "is not 1-limited")
    return _groenendijk(model, traffic)


GROENENDIJK = Method("groenendijk", "after Groenendijk (1988)", _groenendijk)
EVERITT = Method("everitt", "after Everitt (1986)", _everitt)
BOXMA_MEISTER = Method("boxma-meister", "after Boxma and Meister (1986)", _boxma_meister)
