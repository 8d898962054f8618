"""A simulation in progress: its groups of replications, and how far to take them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pollsim import _core
from pollsim.model.system import Model
from pollsim.simulation import feasibility
from pollsim.simulation.group import Group, Sums
from pollsim.simulation.layout import Layout
from pollsim.simulation.lengths import Lengths, choose_replications
from pollsim.simulation.monitor import Monitor
from pollsim.simulation.options import Goal
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.workers import advance_all
from pollsim.theory.law import conservation_law
from pollsim.theory.stability import require_stable
from pollsim.theory.traffic import Traffic

# In customers of a busy system, of which a core serves about 100 million a second.
DEFAULT_BUDGET = 4e9
_ALWAYS_AFFORDABLE = 3e7


@dataclass(frozen=True)
class Settings:
    """The options that stay the same when a run is extended. None leaves one to be chosen."""

    seed: int
    confidence: float
    controls: bool
    replications: int | None
    warmup: int | None


class Run:
    """All replications of one simulation."""

    def __init__(self, model: Model, settings: Settings, goal: Goal) -> None:
        self.model, self.settings, self.traffic = model, settings, Traffic.of(model)
        require_stable(model, self.traffic)
        feasibility.require_measurable(model, self.traffic)
        self.law = conservation_law(model, self.traffic)
        self.layout = Layout.of(model, self.traffic)
        self.lengths = Lengths.of(model, self.traffic, float(self.traffic.rate.sum()))
        self.cost = feasibility.cost_per_customer(self.traffic, self.layout)

        budget = self.budget(goal)
        self.replications = settings.replications or self._choose_replications(goal, budget)
        feasibility.require_short_cycles(self.traffic, self.replications, budget)
        # Near the critical load the proper warm-up is astronomical; then the result says that it was cut short.
        affordable = max(budget, int(_ALWAYS_AFFORDABLE / self.cost)) if goal.customers else budget // 2
        proper = self.replications * self.lengths.warmup
        self.planned_warmup = min(proper, affordable) if settings.warmup is None else settings.warmup

        # The split depends on the replications alone, never on the workers, so that a seed fixes the result.
        self._lanes = _split(self.replications, [1] * max(2, math.ceil(self.replications / _core.LANES)))
        seeds = np.random.SeedSequence(settings.seed).spawn(len(self._lanes))
        parts = zip(seeds, self._lanes, _split(self.planned_warmup, self._lanes), strict=True)
        self.groups = [Group(self.layout, *part) for part in parts]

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
        return goal.customers or goal.max_customers or math.ceil(DEFAULT_BUDGET / self.cost)

    def advance(self, customers: int, n_jobs: int | None, bar: ProgressBar) -> None:
        """Go on until at least `customers` have been counted in all."""
        more = customers - self.counted + max(self.planned_warmup - self.discarded, 0)
        bar.expect(more)
        counts = [max(count, 1) for count in _split(customers, self._lanes)]
        self.groups = advance_all(self.groups, counts, more * self.cost, n_jobs, Monitor(bar.advance))

    def sums(self) -> Sums:
        """Return the sums of all groups, with one row a replication and times in the model's unit."""
        sums = {name: np.concatenate([group.sums[name] for group in self.groups]) for name in self.groups[0].sums}
        for name in ("wait", "time"):
            sums[name] /= self.layout.ticks
        return sums

    def _choose_replications(self, goal: Goal, budget: int) -> int:
        queues, warmup = len(self.model.queues), self.lengths.warmup
        if goal.precision is None:
            return choose_replications(budget, warmup, queues, least=16)
        # Controls take away most of what the relaxation time adds to the variance.
        variance = min(self.lengths.relaxation, 10) if self.settings.controls else self.lengths.relaxation
        expected = min(max(self.lengths.shortest, 4 * (1 + variance) / goal.precision**2), budget)
        # Stopping when the interval looks narrow favours runs whose variance came out low; many replications curb that.
        affordable = 2 * _core.LANES * warmup <= budget and _core.LANES * queues <= 2**21
        return choose_replications(expected, warmup, queues, least=_core.LANES if affordable else 16)


def _split(total: int, weights: list[int]) -> list[int]:
    """Divide a whole number into whole parts, in proportion to the weights."""
    ends = [total * int(reached) // sum(weights) for reached in np.cumsum([0, *weights])]
    return [end - start for start, end in pairwise(ends)]
