"""What theory knows of a model's way to its critical load."""

import numpy as np

from pollsim.arrays import Array
from pollsim.errors import ModelError
from pollsim.model import Model
from pollsim.theory.analysis import Analysis
from pollsim.theory.stability import critical_loads, least_critical_loads
from pollsim.theory.traffic import Traffic

_TIE = 1e-9
_TINY_GAP = 1e-8


def exact_limit(model: Model, critical_load: float) -> Array:
    """Return the limit of each queue's scaled wait, or NaN."""
    limit = Analysis(model).heavy_traffic
    if np.isnan(limit).all():
        try:  # a model may have exact waits, but no formula for their limit
            limit = _TINY_GAP * Analysis(model.with_load(critical_load * (1 - _TINY_GAP))).wait
        except ModelError:
            return limit
    if model.is_classical and (traffic := Traffic.of(model)).finite_variances:
        # A queue that stays stable when another fails keeps a finite wait.
        limit = np.where(traffic.used & (least_critical_loads(traffic) > critical_load * (1 + _TIE)), 0.0, limit)
    return limit


def crossover(model: Model, critical_load: float) -> float:
    """Return the share by which the next critical load, another queue's or a load of 1, lies beyond the first.

    At wider gaps than that, the system behaves as if the two were one, and heads for another limit.
    """
    loads = np.append(critical_loads(Traffic.of(model)), 1)
    beyond = loads / critical_load - 1
    return float(beyond[beyond > _TIE].min(initial=1))
