"""The waits that a log records itself, if it says when each service began. They judge the server, not the arrivals."""

import math
from typing import NamedTuple, Self

import numpy as np

from pollsim import tuning
from pollsim.checks import checked
from pollsim.fitting.ladder import Attempt
from pollsim.fitting.rows import Calendar, shifts_of
from pollsim.io.logs import Log, Times


class OwnWaits(NamedTuple):
    """The mean wait in a log, beside that in its replay.

    Attributes:
        differ: Whether they are further apart than rounding and chance explain, and far enough to matter.
        overtime: The share of the services that began in closed hours.
    """

    logged: float
    replayed: float
    differ: bool
    overtime: float

    @classmethod
    def of(cls, log: Log, arrivals: Times, attempt: Attempt, calendar: Calendar) -> Self | None:
        """Return None if there is nothing to compare. A row of several customers has the start of the first only."""
        verdict = attempt.verdict
        if "start" not in log.columns or "batch" in log.columns or verdict is None or np.isnan(verdict.replayed[-1]):
            return None
        starts = checked(lambda log: log.instants("start"), log, "log")
        is_served = ~np.isnan(starts.values)
        if not is_served.any():
            return None
        origin = arrivals.values.min() - shifts_of(arrivals, log.unit)
        came, began = ((times.values - origin)[is_served] for times in (arrivals, starts))
        opening, replayed = calendar.opening, float(verdict.replayed[-1])
        logged = max(float(np.mean(opening.clock(began) - opening.clock(came))), 0)
        share = math.expm1(max(tuning.fit.OWN_WAITS_MATTER, tuning.fit.OWN_WAITS_SURE * verdict.errors[-1]))
        bound = share * min(logged, replayed)
        differ = abs(logged - replayed) > bound + max(arrivals.step, starts.step)
        overtime = np.mean(np.searchsorted(opening.closed.T.ravel(), began) % 2)
        return cls(logged, replayed, differ, float(overtime))
