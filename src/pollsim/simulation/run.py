"""A simulation in progress: its groups of replications, and how they were planned."""

import copy
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, ClassVar, Self

import numpy as np

from pollsim import _core
from pollsim.arrays import Array
from pollsim.model import limits
from pollsim.model.system import Model
from pollsim.simulation.engine.group import Group, Sums
from pollsim.simulation.engine.layout import Layout, Observes, is_periodic
from pollsim.simulation.engine.monitor import Monitor
from pollsim.simulation.estimation.histograms import Histogram, choose_edges
from pollsim.simulation.estimation.measures import MEASURES
from pollsim.simulation.general.group import GeneralGroup
from pollsim.simulation.general.layout import GeneralLayout
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.planning import feasibility
from pollsim.simulation.planning.lengths import Lengths, choose_replications, most_replications
from pollsim.simulation.planning.long_gaps import LongGaps
from pollsim.simulation.planning.overload import Overload
from pollsim.simulation.planning.rare_events import RareEvents, longest_event, rare_event_time
from pollsim.simulation.planning.schedule import Schedule, with_free_phases
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.workers import WORTH_SPREADING, advance_all
from pollsim.theory.law import conservation_law
from pollsim.theory.stability import is_below_critical
from pollsim.theory.traffic import Traffic

# In customers of a busy system, of which a core serves over 100 million a second.
DEFAULT_BUDGET = 4e9
_ALWAYS_AFFORDABLE = 3e7
_PILOT, _ENDLESS = 3e5, 1e30
_MOST_ADDED_COUNTS = 2**25  # in the histograms of replications that nobody asked for

# The kernel sums in ticks. These sums are times, or products of two.
_TIME_POWERS = dict.fromkeys(["wait", "ageing", "time", "service"], 1) | dict.fromkeys(
    ["wait_square", "work", "cycle_square", "visit_square", "intervisit_square", "switchover_work"], 2
)


class Run(ABC):
    """All replications of one simulation. A subclass for each kernel says how they are planned and grouped.

    Attributes:
        controlled: Whether controls were asked for, and there are any.
        cost: The rough time that a customer takes, relative to one in a busy system.
        doubts: Reasons to distrust the plan.
    """

    group_size: ClassVar[int]
    doubts: tuple[str, ...] = ()
    layout: Layout | GeneralLayout
    groups: Sequence[Group | GeneralGroup]

    def __init__(self, model: Model, settings: Settings, goal: Goal, traffic: Traffic | None = None) -> None:
        feasibility.require_few_replications(settings.replications or 1, len(model.queues))
        self.model, self.settings, self.traffic = model, settings, traffic or Traffic.of(model)
        self._steady = with_free_phases(model)
        # At the critical load the work never changes, so the controls would hold nothing but rounding.
        self.controlled = settings.controls and self.traffic.finite_variances and is_below_critical(self.traffic)
        self.overload, self.lengths = self._survey(goal)
        self.controlled = self.controlled and not self.overload.queues.any()
        self.law = conservation_law(self.traffic)
        remaining, throughput = self.overload.remaining, self.overload.throughput
        self.schedule, self.rare_events = Schedule.of(self._steady, remaining), RareEvents(model, remaining)
        self.long_gaps = LongGaps(model, remaining)
        for_variance = 700 * rare_event_time(model, remaining, power=3) if "wait_variance" in settings.measures else 0
        shortest = min(throughput * max(1000 * self.schedule.beat, for_variance), _ENDLESS)
        self.lengths = self.lengths.at_least(min(throughput * self.schedule.settling, _ENDLESS), shortest)
        self.edges = choose_edges(self.lengths.wait, model.slotted, settings.quantiles, settings.tails)
        needs = [MEASURES[name].observes for name in settings.measures]
        self.layout = self._lay_out(
            controlled=self.controlled and self.law is None,
            observes=max([*needs, Observes.CUSTOMERS if len(self.edges) else Observes.NOTHING]),
            edges=self.edges,
            overloaded=self.overload.queues,
        )
        feasibility.require_few_switchovers(self.overload.remaining, self.layout)
        self.cost = self._cost()

        budget = self.budget(goal)
        if goal.max_seconds:
            budget = min(budget, math.ceil(goal.max_seconds * self.measure_speed()))
        replications = settings.replications or self._choose_replications(goal, budget)
        # A run too short for a second core is faster with all its lanes in one group.
        length = (goal.customers or math.inf) + replications * self.lengths.warmup
        self._least_groups = 1 if length * self.cost < WORTH_SPREADING else 2
        if self._least_groups == 1 and not settings.replications:
            replications = self._fit_short_run(replications)
        # Near the critical load the proper warm-up is astronomical; then the result says that it was cut short.
        affordable = max(budget, int(_ALWAYS_AFFORDABLE / self.cost)) if goal.customers else budget // 2
        warmup = min(replications * self.lengths.warmup, affordable)
        self._form_groups(replications, warmup if settings.warmup is None else settings.warmup)

    def restart(self, replications: int, warmup: int, like: "Run") -> None:
        """Begin again with so many replications and so much warm-up in all, grouped `like` another run's."""
        self._least_groups = like._least_groups
        self._form_groups(replications, warmup)

    def fork(self) -> Self:
        """Return a copy that can go on while this run stays as it is."""
        other = copy.copy(self)
        other.groups = copy.deepcopy(self.groups, {id(self.layout): self.layout})
        return other

    @property
    def replications(self) -> int:
        """The number of independent runs."""
        return sum(group.lanes for group in self.groups)

    @property
    def planned_warmup(self) -> int:
        """The customers that the warm-ups are to discard."""
        return sum(group.warmup for group in self.groups)

    @property
    def counted(self) -> int:
        """The customers counted so far."""
        return sum(group.counted for group in self.groups)

    @property
    def discarded(self) -> int:
        """The customers served in the warm-ups."""
        return sum(group.discarded for group in self.groups)

    def budget(self, goal: Goal) -> int:
        """Return the customers to count, or else the most to serve."""
        default = limits.WHOLE_NUMBER if goal.max_seconds else math.ceil(DEFAULT_BUDGET / self.cost)
        return goal.customers or goal.max_customers or default

    def most_replications(self) -> int:
        """Return the most that may be asked for."""
        most = min(limits.REPLICATIONS, limits.REPLICATED_QUEUES // len(self.model.queues))
        while not feasibility.has_small_histograms(self.layout, self._sections(math.ceil(most / self.group_size))):
            most = most * 9 // 10
        return most

    def burst(self, customers: Array) -> Array:
        """Return how many of each queue's customers one rare episode may cause to be lost, or to wait long."""
        traffic = self.overload.remaining
        if self.schedule.has_free_phases and any(self.model.each(is_periodic)):  # a rare phase lasts a replication
            return customers / self.replications
        longest = longest_event(self.model, traffic, float(customers.sum())) / max(1 - traffic.load, 0.1)
        episode: Array = self.traffic.rate * (self.lengths.relaxation / self.overload.throughput + longest)
        return episode + self.traffic.batch_mean

    def measure_speed(self) -> float:
        """Return the customers that one core serves in a second, from a short run that is thrown away."""
        pilot, started = self._new_group(0, 0, 0, 8, 0, 8), time.perf_counter()
        pilot.advance(math.ceil(_PILOT / self.cost), Monitor())
        return pilot.counted / (time.perf_counter() - started)

    def widest(self, factor: float) -> int:
        """Return the replications that multiplying them by `factor` gives, as far as memory allows."""
        most = min(limits.REPLICATIONS, most_replications(len(self.model.queues)))
        start, size = self.replications, self.group_size
        end = start + int(min(factor * start, most) - start) // size * size
        while (
            end > start and feasibility.histogram_counts(self.layout, self._sections(end // size)) > _MOST_ADDED_COUNTS
        ):
            end = start + (end - start) // 2 // size * size
        return end

    def widen(self, end: int) -> None:
        """Add replications, up to so many in all."""
        first, start, size = self.groups[0], self.replications, self.group_size
        warmup = first.warmup * size // first.lanes
        places = enumerate(range(start, end, size), len(self.groups))
        self.groups = [*self.groups, *(self._new_group(self.settings.seed, *at, size, warmup, end) for at in places)]

    def advance(self, customers: int, n_jobs: int | None, bar: ProgressBar) -> None:
        """Go on until at least `customers` have been counted in all."""
        more = customers - self.counted + max(self.planned_warmup - self.discarded, 0)
        bar.expect(more)
        counts = _split(customers, [group.lanes for group in self.groups])
        self.groups = advance_all(self.groups, counts, more * self.cost, n_jobs, Monitor(bar.advance))

    def shared_error(self, served: Array) -> Array | float:
        """Return the share of each queue's estimates by which the kernel's own ways can tilt all replications."""
        return 0.0

    def sums(self, early: bool = False) -> Sums:
        """Return the sums of all groups, or those of their first stretch, with one row a replication."""
        parts = [group.early if early else group.sums for group in self.groups]
        return {
            name: np.concatenate([part[name] for part in parts]) / self.layout.ticks ** _TIME_POWERS.get(name, 0)
            for name in parts[0]
        }

    def histogram(self) -> Histogram:
        """Return the counted waits of all groups."""
        return Histogram(np.concatenate([group.histogram for group in self.groups]), self.edges, self.model.slotted)

    @abstractmethod
    def _survey(self, goal: Goal) -> tuple[Overload, Lengths]:
        """Find the overloaded queues and the scales of the run, or refuse the model."""

    @abstractmethod
    def _lay_out(self, **options: Any) -> Layout | GeneralLayout: ...

    @abstractmethod
    def _sections(self, groups: int) -> int:
        """Return the sections of the histograms of so many groups."""

    @abstractmethod
    def _new_group(
        self, seed: int, index: int, first: int, lanes: int, warmup: int, replications: int
    ) -> Group | GeneralGroup:
        """Make the group that holds `lanes` of all the `replications`, from number `first` on."""

    def _cost(self) -> float:
        return feasibility.cost_per_customer(self.overload.remaining, self.layout)

    def _fit_short_run(self, replications: int) -> int:
        """Return the replications of a run that is too short for a second core."""
        return replications

    def _form_groups(self, replications: int, warmup: int) -> None:
        # The split depends on the replications alone, never on the workers, so that a seed fixes the result.
        lanes = _split(replications, [1] * max(self._least_groups, math.ceil(replications / self.group_size)))
        feasibility.require_small_histograms(self.layout, self._sections(len(lanes)))
        parts = zip(accumulate(lanes, initial=0), lanes, _split(warmup, lanes), strict=False)
        self.groups = [
            self._new_group(self.settings.seed, index, *part, replications) for index, part in enumerate(parts)
        ]

    def _choose_replications(self, goal: Goal, budget: int) -> int:
        queues, warmup = len(self.model.queues), self.lengths.warmup
        expected, least = float(budget), 16
        if goal.targets:
            # Controls take away most of what the relaxation time adds to the variance.
            variance = min(self.lengths.relaxation, 10) if self.controlled else self.lengths.relaxation
            expected = min(max(self.lengths.shortest, 4 * (1 + variance) / min(goal.targets.values()) ** 2), budget)
            # Stopping once the interval looks narrow favours a variance that came out low; replications curb that.
            if 2 * _core.LANES * warmup <= budget and most_replications(queues) >= _core.LANES:
                least = _core.LANES
        chosen = choose_replications(expected, warmup, queues, least)
        return min(chosen, 2 * _core.LANES) if self.layout.observes else chosen  # or memory would grow with the run


def _split(total: int, weights: list[int]) -> list[int]:
    """Divide a whole number into whole parts, in proportion to the weights."""
    whole = sum(weights)
    ends = [total * reached // whole for reached in accumulate(weights, initial=0)]
    return [end - start for start, end in pairwise(ends)]
