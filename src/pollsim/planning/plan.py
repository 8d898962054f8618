"""All that is decided about a run before it begins."""

import math
import time

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends.group import Group, Share
from pollsim.backends.interface import Backend
from pollsim.backends.monitor import Monitor
from pollsim.caching import frozen
from pollsim.checks import limits
from pollsim.model import Model
from pollsim.planning.fixed_phases import FixedPhases
from pollsim.planning.growth import Watch
from pollsim.planning.heavy_tails import HeavyTails
from pollsim.planning.long_gaps import LongGaps
from pollsim.planning.overload import Overload
from pollsim.planning.rare_events import RareEvents
from pollsim.planning.request import Goal, Settings
from pollsim.planning.scales import Scales
from pollsim.theory.law import Law
from pollsim.theory.symmetry import Labels
from pollsim.theory.traffic import Traffic


@frozen
class Plan:
    """With its seed, a plan fixes a run's sums at any length. It holds nothing that a run changes.

    Attributes:
        law: The pseudo-conservation law, if the model has one.
        controlled: Whether controls were asked for, and there are any.
        pools: A label for each queue. Those that share one are equal by symmetry, and share their estimates.
        edges: Those of the bins of the histograms of waits.
        sojourn_edges: The same for the sojourns.
        cost: The rough time that a customer takes, relative to one in a busy system.
        allowed: The customers that the user asked for or allowed; 0 if that was left open.
        doubts: Reasons to think that the queues may grow far longer than a run sees.
        watch: How to tell a queue that runs away; None if theory knows that none can.
        device_note: Why the run is on the processor, if a GPU was asked for.
        least_groups: The groups to make, even if one could hold all replications.
        shares: How the replications are grouped.
    """

    model: Model
    settings: Settings
    traffic: Traffic
    law: Law | None
    overload: Overload
    scales: Scales
    fixed_phases: FixedPhases
    rare_events: RareEvents
    long_gaps: LongGaps
    heavy_tails: HeavyTails
    controlled: bool
    pools: Labels
    edges: Array
    sojourn_edges: Array
    backend: Backend
    cost: float
    allowed: int
    doubts: tuple[str, ...]
    watch: Watch | None
    device_note: str = ""
    least_groups: int = 1
    shares: tuple[Share, ...] = ()

    @property
    def replications(self) -> int:
        """The number of independent runs."""
        return sum(share.size for share in self.shares)

    @property
    def warmup(self) -> int:
        """The customers that their warm-ups are to discard."""
        return sum(share.warmup for share in self.shares)

    @property
    def pool_sizes(self) -> Labels:
        """How many queues stand behind the estimates of each."""
        return np.bincount(self.pools)[self.pools]

    @property
    def saving(self) -> float:
        """A cautious guess at the variance that the queues' own controls save."""
        return tuning.OWN_SAVING if self.backend.layout.controls.own else 1

    def expected(self, goal: Goal) -> float:
        """Guess how many customers a run to this goal counts."""
        if goal.customers:
            return goal.customers
        saved = max(self.scales.expected(goal, controlled=False) / self.saving, self.scales.shortest)
        return min(self.scales.expected(goal, self.controlled), saved if self.can_guess(goal) else math.inf)

    def can_guess(self, goal: Goal) -> bool:
        """Tell whether that guess is of use. Anything but a mean wait may be rare, and need far more customers."""
        return goal.targets.keys() <= {"wait"} and not (goal.targets and self.settings.has_levels)

    def budget(self, goal: Goal) -> int:
        """Return the customers to count, or else the most to serve."""
        default = limits.WHOLE_NUMBER if goal.max_seconds else math.ceil(tuning.DEFAULT_BUDGET / self.cost)
        return goal.most_customers or default

    def new_group(self, share: Share) -> Group:
        """Make a group that has not begun."""
        return self.backend.new_group(self.settings.seed, share, self.allowed)

    def measure_speed(self) -> float:
        """Return the customers that one core serves in a second, from a few milliseconds that are thrown away."""
        if self.backend.device != "cpu":  # so short a run would show nothing of a GPU
            return tuning.SPEED / self.cost
        group, started = self.new_group(Share(0, 0, 8, 0, 8)), time.perf_counter()
        group.advance(math.ceil(0.003 * tuning.SPEED / self.cost), Monitor())
        return group.counted / (time.perf_counter() - started)
