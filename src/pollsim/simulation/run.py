"""A simulation in progress: its groups of replications, and how they were planned."""

import math
import time
from dataclasses import replace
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
from pollsim.simulation.general.bench import replication_keys
from pollsim.simulation.general.group import GROUP_SIZE, GeneralGroup
from pollsim.simulation.general.layout import GeneralLayout
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.planning import feasibility
from pollsim.simulation.planning.lengths import Lengths, choose_replications, most_replications
from pollsim.simulation.planning.outlook import Outlook
from pollsim.simulation.planning.overload import Overload
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.workers import WORTH_SPREADING, advance_all
from pollsim.theory.law import conservation_law
from pollsim.theory.traffic import Traffic

# In customers of a busy system, of which a core serves over 100 million a second.
DEFAULT_BUDGET = 4e9
_ALWAYS_AFFORDABLE = 3e7
_PILOT = 3e5
# Of all replications of the general kernel together: the sections of the histograms, and the customers who may wait.
_SECTIONS, _ROOM = 32, 2**25

# The kernel sums in ticks. These sums are times, or products of two.
_TIME_POWERS = dict.fromkeys(["wait", "ageing", "time", "service"], 1) | dict.fromkeys(
    ["wait_square", "work", "cycle_square", "visit_square", "intervisit_square", "switchover_work"], 2
)


class Run:
    """All replications of one simulation.

    With `general`, a classical model too runs in the general kernel. There, replication r of any two models with one
    seed draws the same variates for each queue and role; with equal `replications` and `warmup`, and advanced to the
    same counts, the rows of their `sums` are paired.

    Attributes:
        controlled: Whether controls were asked for, and there are any.
        cost: The rough time that a customer takes, relative to one in a busy system.
        outlook: The plan of a run in the general kernel; None in the lockstep one.
    """

    def __init__(self, model: Model, settings: Settings, goal: Goal, *, general: bool = False) -> None:
        self.model, self.settings, self.traffic = model, settings, Traffic.of(model)
        self.controlled = settings.controls and self.traffic.finite_variances
        self.outlook: Outlook | None = None
        self.groups: list[Group | GeneralGroup] = []
        self._overrun = feasibility.longest_overrun(goal.allowance)
        if general or not model.is_classical:
            self.outlook = Outlook.of(model, self.traffic, goal, settings.allow_unstable, self.controlled)
            self.overload = self.outlook.overload
        else:
            self.overload = Overload.of(model, self.traffic, settings.allow_unstable)
            feasibility.require_measurable(model, self.traffic)
        self.law = conservation_law(self.traffic)
        self.controlled = self.controlled and not self.overload.queues.any()
        if self.outlook:
            self.lengths = self.outlook.lengths
        else:
            self.lengths = Lengths.of(model, self.overload.remaining, self.overload.throughput, self.controlled)
        self.edges = choose_edges(self.lengths.wait, model.slotted, settings.quantiles, settings.tails)
        self.layout = self._lay_out()
        feasibility.require_few_switchovers(self.overload.remaining, self.layout)
        self.cost = feasibility.cost_per_customer(self.overload.remaining, self.layout)
        if self.outlook:
            self.cost *= self.outlook.slowdown
        else:
            feasibility.require_short_cycles(self.traffic, self.overload, settings.replications or 16, goal.allowance)

        budget = self.budget(goal)
        if goal.max_seconds:
            budget = min(budget, math.ceil(goal.max_seconds * self.measure_speed()))
        replications = settings.replications or self._choose_replications(goal, budget)
        # Near the critical load the proper warm-up is astronomical; then the result says that it was cut short.
        affordable = max(budget, int(_ALWAYS_AFFORDABLE / self.cost)) if goal.customers else budget // 2
        proper = replications * self.lengths.warmup
        # A run too short for a second core is faster with all its lanes in one group.
        is_short = goal.customers is not None and (goal.customers + proper) * self.cost < WORTH_SPREADING
        self._least_groups = 1 if is_short else 2
        if is_short and not (settings.replications or self.outlook or self.layout.phased):
            replications = min(replications, _core.LANES)
            proper = replications * self.lengths.warmup
        self._form_groups(replications, min(proper, affordable) if settings.warmup is None else settings.warmup)

    def restart(self, replications: int, warmup: int) -> None:
        """Begin again with so many replications and so much warm-up in all, without planning anew."""
        self.settings = replace(self.settings, replications=replications, warmup=warmup)
        self._form_groups(replications, warmup)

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
        pilot, started = self._new_group(0, 0, 0, 8, 0, 8), time.perf_counter()
        pilot.advance(math.ceil(_PILOT / self.cost), Monitor())
        return pilot.counted / (time.perf_counter() - started)

    def widen(self, factor: float) -> None:
        """Multiply the replications, if nothing else averages out the phases of fixed schedules and memory allows."""
        if not self.layout.phased or self.settings.replications or self.settings.warmup is not None or self.layout.bins:
            return
        first, most = self.groups[0], min(limits.REPLICATIONS, most_replications(len(self.model.queues)))
        start, size = self.replications, self._group_size
        end = start + int(min(factor * start, most) - start) // size * size
        warmup = first.warmup * size // first.lanes
        for lane in range(start, end, size):
            self.groups.append(self._new_group(self.settings.seed, len(self.groups), lane, size, warmup, end))

    def advance(self, customers: int, n_jobs: int | None, bar: ProgressBar) -> None:
        """Go on until at least `customers` have been counted in all."""
        more = customers - self.counted + max(self.planned_warmup - self.discarded, 0)
        bar.expect(more)
        counts = _split(customers, [group.lanes for group in self.groups])
        self.groups = advance_all(self.groups, counts, more * self.cost, n_jobs, Monitor(bar.advance))
        if self.outlook and isinstance(self.layout, GeneralLayout):
            general = (group for group in self.groups if isinstance(group, GeneralGroup))
            self.outlook.require_no_growth(self.layout, [each for group in general for each in group.replications])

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

    @property
    def _group_size(self) -> int:
        return GROUP_SIZE if self.outlook else _core.LANES

    def _form_groups(self, replications: int, warmup: int) -> None:
        # The split depends on the replications alone, never on the workers, so that a seed fixes the result.
        lanes = _split(replications, [1] * max(self._least_groups, math.ceil(replications / self._group_size)))
        sections = max(_SECTIONS, len(lanes)) if self.outlook else _core.HISTOGRAM_SECTIONS * len(lanes)
        feasibility.require_small_histograms(self.layout, sections)
        parts = zip(accumulate(lanes, initial=0), lanes, _split(warmup, lanes), strict=False)
        self.groups = [
            self._new_group(self.settings.seed, index, *part, replications) for index, part in enumerate(parts)
        ]

    def _new_group(
        self, seed: int, index: int, first: int, lanes: int, warmup: int, replications: int
    ) -> Group | GeneralGroup:
        """Make the group that holds `lanes` of all the `replications`, from number `first` on."""
        if isinstance(self.layout, Layout):
            return Group(self.layout, np.random.SeedSequence(seed, spawn_key=(index,)), lanes, warmup, self._overrun)
        sections, room = min(max(_SECTIONS * lanes // replications, 1), lanes), _ROOM * lanes // replications
        return GeneralGroup(self.layout, replication_keys(seed, first, lanes), warmup, sections, room)

    def _lay_out(self) -> Layout | GeneralLayout:
        needs = [MEASURES[name].observes for name in self.settings.measures]
        needs.append(Observes.CUSTOMERS if len(self.edges) else Observes.NOTHING)
        if self.outlook:
            return GeneralLayout.of(
                self.model,
                self.traffic,
                controlled=self.controlled and self.law is None,
                observes=max(needs),
                edges=self.edges,
                follows_work="switchover_workload" in self.settings.measures,
                overloaded=self.overload.queues,
            )
        return Layout.of(
            self.model,
            self.traffic,
            controlled=self.controlled and self.law is None,
            observes=max(needs),
            edges=self.edges,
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
