"""Telling a queue that grows without bound from one that is only long, where theory cannot."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

from pollsim import tuning
from pollsim.backends.general.engine import Engine, Replication
from pollsim.backends.general.group import GeneralGroup
from pollsim.backends.group import Group
from pollsim.backends.monitor import Monitor
from pollsim.errors import UnstableError


@dataclass(frozen=True)
class Watch:
    """How far a suspect replication is followed. All are numbers of customers.

    Attributes:
        ceiling: A backlog far beyond the model's own scales.
        least_age: The age up to which even a stable model may still be filling.
        most_age: The age that can be afforded.
        alarm: The backlog that makes a replication of the run itself a suspect.
    """

    ceiling: float
    least_age: float
    most_age: float
    alarm: float = math.inf

    def require_no_runaway(self, groups: Sequence[Group]) -> None:
        """Raise UnstableError if a replication of a run has run away, though none of the pilot's did."""
        watched = [group for group in groups if isinstance(group, GeneralGroup)]
        longest = max((each for group in watched for each in group.replications), key=lambda each: each.backlog)
        if longest.backlog > self.alarm:
            self.require_no_growth(Engine(watched[0].layout, Monitor()), longest)

    def require_no_growth(self, engine: Engine, suspect: Replication) -> None:
        """Double the age of a copy until its backlog stops growing, and raise UnstableError if it never does."""
        replication, doublings = copy(suspect), 0
        engine.resume(replication)
        backlogs = first = engine.backlogs()
        while doublings < 2 or (
            backlogs.sum() < self.ceiling and 2 * replication.age * engine.slowdown < self.most_age
        ):
            before = backlogs.sum()
            engine.skip(replication.age)
            backlogs, doublings = engine.backlogs(), doublings + 1
            if backlogs.sum() <= tuning.STEADY_GROWTH * before:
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
