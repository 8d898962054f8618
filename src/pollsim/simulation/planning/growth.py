"""Telling a queue that grows without bound from one that is only long, where theory cannot."""

from copy import copy

from pollsim.errors import UnstableError
from pollsim.simulation.general.bench import Bench, Replication

# A backlog that drifts doubles when the run does. Near the critical load it grows by √2 on average, and erratically.
_STEADY_GROWTH = 1.25


def require_no_growth(bench: Bench, suspect: Replication, ceiling: float, most: float) -> None:
    """Follow a copy of a replication, doubling its age until its backlog stops growing.

    Raise UnstableError if instead, after two doublings or more, the backlog passes `ceiling` or the age `most`.
    """
    replication, doublings = copy(suspect), 0
    bench.take_up(replication)
    backlogs = first = bench.backlogs()
    while doublings < 2 or (backlogs.sum() < ceiling and 2 * replication.age * bench.slowdown < most):
        before = backlogs.sum()
        bench.skip(replication.age)
        backlogs, doublings = bench.backlogs(), doublings + 1
        if backlogs.sum() <= _STEADY_GROWTH * before:
            return
    queue = int((backlogs - first).argmax())
    problem = (
        f"unstable, as far as a run can tell: the queue grew steadily from {first[queue]:,} to {backlogs[queue]:,} "
        f"while {replication.age - suspect.age:,} customers passed through the system"
    )
    raise UnstableError(f"{problem}; lower the load, serve more at a visit, or give it a capacity", ["queues", queue])
