"""A simulation in progress: its groups of replications, and how they were planned."""

import math
import time
from itertools import accumulate, pairwise

import numpy as np

from pollsim import _core
from pollsim.model import limits
from pollsim.model.system import Model
from pollsim.simulation.engine.group import Group, Sums
from pollsim.simulation.engine.layout import Layout, Observes
from pollsim.simulation.engine.monitor import Monitor
from pollsim.simulation.estimation.histograms import Histogram, choose_edges
from pollsim.simulation.estimation.measures import MEASURES
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.planning import feasibility
from pollsim.simulation.planning.lengths import Lengths, choose_replications, most_replications
from pollsim.simulation.planning.overload import Overload
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.workers import advance_all
from pollsim.theory.law import conservation_law
from pollsim.theory.traffic import Traffic

# In customers of a busy system, of which a core serves over 100 million a second.
DEFAULT_BUDGET = 4e9
_ALWAYS_AFFORDABLE = 3e7
_PILOT = 3e5

# The kernel sums in ticks. These sums are times, or products of two.
_TIME_POWERS = dict.fromkeys(["wait", "time", "service"], 1) | dict.fromkeys(
    ["wait_square", "work", "cycle_square", "visit_square", "intervisit_square", "switchover_work"], 2
)


class Run:
    """All replications of one simulation.

    Attributes:
        controlled: Whether controls were asked for, and there are any.
        cost: The rough time that a customer takes, relative to one in a busy system.
    """

    def __init__(self, model: Model, settings: Settings, goal: Goal) -> None:
        self.model, self.settings, self.traffic = model, settings, Traffic.of(model)
        self.overload = Overload.of(model, self.traffic, settings.allow_unstable)
        feasibility.require_measurable(model, self.traffic)
        self.law = conservation_law(self.traffic)
        self.controlled = settings.controls and self.traffic.finite_variances and not self.overload.queues.any()
        self.lengths = Lengths.of(model, self.overload.remaining, self.overload.throughput, self.controlled)
        self.edges = choose_edges(self.lengths.wait, model.slotted, settings.quantiles, settings.tails)
        self.layout = self._lay_out()
        feasibility.require_few_switchovers(self.overload.remaining, self.layout)
        self.cost = feasibility.cost_per_customer(self.overload.remaining, self.layout)
        feasibility.require_short_cycles(
            self.traffic, self.overload, settings.replications or 16, goal.customers or goal.max_customers or 0
        )

        budget = self.budget(goal)
        if goal.max_seconds:
            budget = min(budget, math.ceil(goal.max_seconds * self.measure_speed()))
        replications = settings.replications or self._choose_replications(goal, budget)
        # Near the critical load the proper warm-up is astronomical; then the result says that it was cut short.
        affordable = max(budget, int(_ALWAYS_AFFORDABLE / self.cost)) if goal.customers else budget // 2
        proper = replications * self.lengths.warmup
        warmup = min(proper, affordable) if settings.warmup is None else settings.warmup

        # The split depends on the replications alone, never on the workers, so that a seed fixes the result.
        lanes = _split(replications, [1] * max(2, math.ceil(replications / _core.LANES)))
        feasibility.require_small_histograms(self.layout, len(lanes))
        self.groups: list[Group] = []
        for count, share in zip(lanes, _split(warmup, lanes), strict=True):
            self._add_group(count, share)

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

    def measure_speed(self) -> float:
        """Return the customers that one core serves in a second, from a short run that is thrown away."""
        pilot, started = Group(self.layout, np.random.SeedSequence(0), 8, 0), time.perf_counter()
        pilot.advance(math.ceil(_PILOT / self.cost), Monitor())
        return pilot.counted / (time.perf_counter() - started)

    def widen(self, factor: float) -> None:
        """Multiply the replications, if nothing else averages out the phases of fixed schedules and memory allows."""
        if not self.layout.phased or self.settings.replications or self.settings.warmup is not None or self.layout.bins:
            return
        first, most = self.groups[0], min(limits.REPLICATIONS, most_replications(len(self.model.queues)))
        for _ in range(int(min(factor * self.replications, most) - self.replications) // _core.LANES):
            self._add_group(_core.LANES, first.warmup * _core.LANES // first.lanes)

    def advance(self, customers: int, n_jobs: int | None, bar: ProgressBar) -> None:
        """Go on until at least `customers` have been counted in all."""
        more = customers - self.counted + max(self.planned_warmup - self.discarded, 0)
        bar.expect(more)
        counts = _split(customers, [group.lanes for group in self.groups])
        self.groups = advance_all(self.groups, counts, more * self.cost, n_jobs, Monitor(bar.advance))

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

    def _add_group(self, lanes: int, warmup: int) -> None:
        seed = np.random.SeedSequence(self.settings.seed, spawn_key=(len(self.groups),))
        self.groups.append(Group(self.layout, seed, lanes, warmup))

    def _lay_out(self) -> Layout:
        needs = [MEASURES[name].observes for name in self.settings.measures]
        needs.append(Observes.CUSTOMERS if len(self.edges) else Observes.NOTHING)
        law_uses_visits = self.law is not None and self.law.uses_visits
        return Layout.of(
            self.model,
            self.traffic,
            controlled=self.controlled and self.law is None,
            observes=max(needs),
            edges=self.edges,
            paired="served_factorial_moment" in self.settings.measures or law_uses_visits,
            overloaded=self.overload.queues,
        )

    def _choose_replications(self, goal: Goal, budget: int) -> int:
        queues, warmup = len(self.model.queues), self.lengths.warmup
        expected, least = float(budget), 16
        if goal.precision is not None:
            # Controls take away most of what the relaxation time adds to the variance.
            variance = min(self.lengths.relaxation, 10) if self.controlled else self.lengths.relaxation
            expected = min(max(self.lengths.shortest, 4 * (1 + variance) / goal.precision**2), budget)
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
