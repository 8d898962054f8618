"""Which controls a plan asks of a kernel."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Tracking(NamedTuple):
    """How a plan wants the state followed.

    Attributes:
        tracks: The track of each queue, from 0; all are -1 if there are none.
        interval: The customers of a replication from one reading of the state to the next.
        window: The least of them in a window, which is one observation for the fit.
        least_customers: The customers, over all replications, that are enough to fit the coefficients.
        own: Whether each queue has controls of its own.
        for_tails: Whether those are to serve quantiles or tails too.
        looks: Whether they may include its polls.
    """

    tracks: NDArray[np.int64]
    interval: int
    window: int
    least_customers: int
    own: bool = False
    for_tails: bool = False
    looks: bool = True
