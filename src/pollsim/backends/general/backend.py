"""The general kernel as a back end."""

from dataclasses import dataclass
from typing import Any, Self

from pollsim import tuning
from pollsim.backends import costs
from pollsim.backends.general.group import GeneralGroup
from pollsim.backends.general.layout import COVERED, GeneralLayout
from pollsim.backends.group import Share
from pollsim.backends.interface import Backend
from pollsim.backends.streams import Drawn
from pollsim.model import Model
from pollsim.theory.traffic import Traffic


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
        return GeneralGroup(
            self.layout, seed, share, min(max(tuning.kernels.SECTIONS * share.size // share.among, 1), share.size)
        )

    def sections(self, groups: int) -> int:
        return max(tuning.kernels.SECTIONS, groups)

    def least_group(self, traffic: Traffic) -> int:
        return self.group_size if self.layout.functions or self.layout.controller else 1

    def polls(self, traffic: Traffic) -> float:
        return costs.general_polls(traffic, self.layout)

    def cost(self, traffic: Traffic) -> float:
        by_scipy = (supply for supply, _ in self.layout.supplied.values() if isinstance(supply, Drawn))
        return costs.in_general(traffic, self.layout, self.layout.follows_work, by_scipy)
