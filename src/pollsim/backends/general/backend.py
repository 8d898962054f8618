"""The general kernel as a back end."""

import math
from dataclasses import dataclass
from typing import Any, Self

from pollsim.backends.general.group import GeneralGroup
from pollsim.backends.general.layout import COVERED, GeneralLayout
from pollsim.backends.group import Share
from pollsim.backends.interface import Backend, all_polls, cost_of_scipy, jumps, search_polls
from pollsim.backends.streams import Drawn
from pollsim.model import Model
from pollsim.theory.traffic import Traffic

_SECTIONS = 32  # of the histograms of a whole run


@dataclass(frozen=True, eq=False)
class General(Backend):
    """Replication r of any two models with one seed draws the same variates for each queue and role.

    So with equal replications and warm-up, and advanced to the same counts, the rows of their sums are paired.
    """

    covers = COVERED
    group_size = 8  # small groups can use more cores, but each learns a Python function's values for itself
    warmup_batches = 10  # the staggered warm-ups must differ by several batches, however light the traffic is
    layout: GeneralLayout

    @classmethod
    def of(cls, model: Model, traffic: Traffic, **options: Any) -> Self:
        return cls(GeneralLayout.of(model, traffic, **options))

    def new_group(self, seed: int, share: Share, allowed: int) -> GeneralGroup:
        return GeneralGroup(self.layout, seed, share, min(max(_SECTIONS * share.size // share.among, 1), share.size))

    def sections(self, groups: int) -> int:
        return max(_SECTIONS, groups)

    def least_group(self, traffic: Traffic) -> int:
        return self.group_size if traffic.custom.any() else 1

    def polls(self, traffic: Traffic) -> float:
        if self.layout.draws_switchovers or not traffic.used.any():
            return all_polls(traffic)
        return min(search_polls(traffic, self.layout), math.inf if self.layout.rests else all_polls(traffic))

    def steps(self, traffic: Traffic) -> float:
        """Return the services, polls and changes of phase that the kernel makes for each customer."""
        return 1 + self.polls(traffic) + jumps(traffic)

    def cost(self, traffic: Traffic) -> float:
        layout = self.layout
        drawn = (supply for supply, _ in layout.supplied.values() if isinstance(supply, Drawn))
        poll = (2 if layout.draws_switchovers or layout.margin else 0.3) + 0.05 * len(
            traffic.rate
        ) * layout.follows_work
        return 4 + layout.observes + poll * self.polls(traffic) + 2 * jumps(traffic) + cost_of_scipy(drawn)
