"""The lockstep kernel as a back end."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pollsim import _core
from pollsim.arrays import Array
from pollsim.backends.group import Share
from pollsim.backends.interface import Backend, all_polls, cost_of_scipy
from pollsim.backends.lockstep.group import LockstepGroup
from pollsim.backends.lockstep.layout import LockstepLayout
from pollsim.model import CLASSICAL, Model
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True, eq=False)
class Lockstep(Backend):
    """It cannot watch for a queue that grows, so theory must know which queues are stable."""

    covers, group_size = CLASSICAL, _core.LANES
    layout: LockstepLayout

    @classmethod
    def of(cls, model: Model, traffic: Traffic, **options: Any) -> Self:
        return cls(LockstepLayout.of(model, traffic, **options))

    def new_group(self, seed: int, share: Share, allowed: int) -> LockstepGroup:
        return LockstepGroup(self.layout, seed, share, allowed)

    def sections(self, groups: int) -> int:
        return _core.HISTOGRAM_SECTIONS * groups

    def polls(self, traffic: Traffic) -> float:
        return all_polls(traffic) * self.layout.draws_switchovers

    def cost(self, traffic: Traffic) -> float:
        layout, polls = self.layout, all_polls(traffic)
        if layout.skips or layout.rests:
            polls = min(polls, 2 * len(traffic.rate))
        polls *= 0.3 if layout.draws_switchovers else 0.05
        return 1 + 2 * layout.observes + polls + cost_of_scipy(layout.external.values())

    def in_short_run(self, replications: int) -> int:
        return replications if self.layout.phased else min(replications, self.group_size)

    def shared_error(self, traffic: Traffic, replications: int, served: Array) -> Array | float:
        """Where empty cycles are skipped, the lanes work through equal batches in step, and stop at one place in them.

        Waits rise along a batch, so a part of one is off by less than half of the whole.
        """
        if not (self.layout.skips or self.layout.rests):
            return 0.0
        return self.layout.in_step * traffic.batch_mean / 2 * replications / np.maximum(served, 1)
