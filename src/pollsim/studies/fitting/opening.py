"""When a log's system was open."""

from typing import NamedTuple

import numpy as np

from pollsim.arrays import Array
from pollsim.errors import ModelError
from pollsim.io.logs import Times


class Opening(NamedTuple):
    """A log's clock, from which the closed periods have been cut.

    Attributes:
        times: Each row's arrival on that clock.
        span: The time that the log covers.
        closed: Two rows, with the start and the end of each closed period on the log's own clock.
    """

    times: Array
    span: float
    closed: Array

    @classmethod
    def of(cls, arrivals: Times, closed_after: float | None) -> "Opening":
        """Count every silence that is longer than `closed_after` as a gap of the usual length."""
        instants, places = np.unique(arrivals.values, return_inverse=True)
        gaps = np.diff(instants)
        is_closed = gaps > (closed_after or np.inf)
        if not len(gaps):
            raise ModelError("has all its arrivals at one time, which gives no rate; give a longer log", ["log"])
        if is_closed.mean() > 0.5:
            problem = f"is shorter than most gaps between arrivals, whose median is {np.median(gaps):.3g}"
            raise ModelError(f"{problem}; give the shortest closed period, in the model's unit", ["closed_after"])
        usual = float(gaps[~is_closed].mean())
        cut = gaps - (round(usual / arrivals.step) * arrivals.step if arrivals.step else usual)
        times = instants - np.append(0, np.cumsum(cut * is_closed))
        # The log starts and ends with an arrival, so it covers one gap more than lies between those.
        return cls(times[places], float(np.ptp(times)) + usual, np.array([instants[:-1], instants[1:]])[:, is_closed])
