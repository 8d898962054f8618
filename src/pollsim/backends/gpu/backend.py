"""The general kernel on a GPU as a back end."""

import math
from dataclasses import dataclass
from typing import Any, Self

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends import costs
from pollsim.backends.general.backend import General
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.gpu.group import GpuGroup, Lengths
from pollsim.backends.gpu.jobs import Program
from pollsim.backends.group import Share
from pollsim.backends.interface import Backend
from pollsim.checks import limits
from pollsim.kernel.gpu.threads import SECTIONS
from pollsim.model import Model
from pollsim.theory.traffic import Traffic

NO_FUNCTIONS = "a GPU cannot call a function of your own"


@dataclass(frozen=True, eq=False)
class Gpu(Backend):
    """A replication pools the sums of many threads, each of which has its own warm-up.

    Attributes:
        steps: The services, polls and changes of phase that a customer is expected to take.
    """

    covers, warmup_batches = General.covers, General.warmup_batches
    device, replications, group_size = "gpu", tuning.gpu.REPLICATIONS, limits.REPLICATIONS
    overhead = 2 / tuning.gpu.COUNTED_PER_DISCARDED  # the warm-ups, and rounding up to whole threads
    is_paired = False
    layout: GeneralLayout
    steps: float

    @classmethod
    def of(cls, model: Model, traffic: Traffic, **options: Any) -> Self:
        layout = GeneralLayout.of(model, traffic, **options)
        return cls(layout, costs.general_steps(traffic, layout))

    def new_group(self, seed: int, share: Share, allowed: int) -> GpuGroup:
        return GpuGroup(Program.of(self.layout, self.is_paired, share.warmup / share.size), seed, share, self.steps)

    def sections(self, groups: int) -> int:
        return SECTIONS

    def polls(self, traffic: Traffic) -> float:
        return costs.general_polls(traffic, self.layout)

    def cost(self, traffic: Traffic) -> float:
        return General(self.layout).cost(traffic) / tuning.costs.GPU_SPEEDUP

    def shared_error(self, traffic: Traffic, replications: int, warmup: int, served: Array) -> Array | float:
        """What is left of the threads' starts. Those of the earlier stages were allowed more, hence the factor."""
        return 2 * tuning.gpu.START_BIAS / math.sqrt(max(served.sum(), 1))

    def least_customers(self, warmup: int, customers: float) -> int:
        """Return the fewest that a stage counts, in a run of so many whose plan has this warm-up."""
        return self.replications * Lengths.of(warmup, customers, 0).counted


class PairedGpu(Gpu):
    """Thread t of any two models with one seed draws the same variates for each queue and role."""

    is_paired = True


def obstacle(layout: GeneralLayout) -> str:
    """Return what a GPU cannot do for this model, if anything."""
    if layout.functions or layout.controller:
        return NO_FUNCTIONS
    if layout.lengths:
        return "a GPU does not observe the distributions of the lengths"
    if layout.steps:
        return "a schedule is measured over whole periods, which needs long runs"
    return "a GPU cannot draw from SciPy's distributions" if layout.supplied else ""
