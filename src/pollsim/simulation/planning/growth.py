"""Telling a queue that grows without bound from one that is only long, where theory cannot."""

from copy import copy
from dataclasses import dataclass

from pollsim.errors import UnstableError
from pollsim.simulation.general.bench import Bench, Replication

# A backlog that drifts doubles when the run does. Near the critical load it grows by √2 on average, and erratically.
_STEADY_GROWTH = 1.25


@dataclass(frozen=True)
class Watch:
    """How far a suspect replication is followed. All are numbers of customers.

    Attributes:
        ceiling: A backlog far beyond the model's own scales.
        least_age: The age up to which even a stable model may still be filling.
        most_age: The age that can be afforded.
    """

    ceiling: float
    least_age: float
    most_age: float

    def require_no_growth(self, bench: Bench, suspect: Replication) -> None:
        """Double the age of a copy until its backlog stops growing, and raise UnstableError if it never does."""
        replication, doublings = copy(suspect), 0
        bench.take_up(replication)
        backlogs = first = bench.backlogs()
        while doublings < 2 or (backlogs.sum() < self.ceiling and 2 * replication.age * bench.slowdown < self.most_age):
            before = backlogs.sum()
            bench.skip(replication.age)
            backlogs, doublings = bench.backlogs(), doublings + 1
            if backlogs.sum() <= _STEADY_GROWTH * before:
                return
        if backlogs.sum() < self.ceiling and suspect.age < self.least_age:
            return
        queue = int((backlogs - first).argmax())
        problem = (
            f"unstable, as far as a run can tell: the queue grew steadily from {first[queue]:,} to {backlogs[queue]:,} "
            f"while {replication.age - suspect.age:,} customers passed through the system"
        )
        cure = "lower the load, serve more at a visit, or give it a capacity"
        raise UnstableError(f"{problem}; {cure}", ["queues", queue])
