"""A run in each of the two kernels, and the choice between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pollsim import _core
from pollsim.arrays import Array
from pollsim.model.system import Model
from pollsim.simulation.engine.group import Group
from pollsim.simulation.engine.layout import Layout
from pollsim.simulation.general.group import GROUP_SIZE, GeneralGroup
from pollsim.simulation.general.layout import GeneralLayout
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.planning import feasibility
from pollsim.simulation.planning.lengths import Lengths
from pollsim.simulation.planning.outlook import Outlook
from pollsim.simulation.planning.overload import Overload
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.run import Run
from pollsim.theory.cycle import Cycle
from pollsim.theory.stability import has_exact_margins, is_stable
from pollsim.theory.traffic import Traffic

# Of all replications of the general kernel together: the sections of the histograms, and the customers who may wait.
_SECTIONS, _ROOM = 32, 2**25


def plan_run(model: Model, settings: Settings, goal: Goal) -> Run:
    """Return a run that has not begun, in the faster kernel if the model allows."""
    traffic = Traffic.of(model)
    # Only the general kernel can watch for a queue that grows.
    in_lockstep = model.is_classical and (is_stable(traffic) or Cycle.of(traffic).is_settled)
    return (LockstepRun if in_lockstep else GeneralRun)(model, settings, goal, traffic)


class LockstepRun(Run):
    """A run of a classical model in which theory knows which queues are stable."""

    group_size = _core.LANES
    layout: Layout

    def shared_error(self, served: Array) -> Array | float:
        """Where empty cycles are skipped, the lanes work through equal batches in step, and stop at one place in them.

        Waits rise along a batch, so a part of one is off by less than half of the whole.
        """
        if not (self.layout.skips or self.layout.rests):
            return 0.0
        in_step = ~self.traffic.unlimited & self.model.each(lambda queue: queue.arrivals.batch.support[0] > 1)
        return in_step * self.traffic.batch_mean / 2 * self.replications / np.maximum(served, 1)

    def _survey(self, goal: Goal) -> tuple[Overload, Lengths]:
        overload = Overload.of(self._steady, self.traffic, self.settings.allow_unstable)
        feasibility.require_measurable(self._steady, self.traffic)
        feasibility.require_short_cycles(self.traffic, overload, self.settings.replications or 16, goal.allowance)
        self._overrun = feasibility.longest_overrun(goal.allowance)
        controlled = self.controlled and not overload.queues.any()
        if has_exact_margins(self.traffic).all():
            return overload, Lengths.of(self._steady, overload.remaining, overload.throughput, controlled)
        outlook = Outlook.of(self._steady, self.traffic, goal, allow_unstable=False, controlled=controlled)
        self.doubts = outlook.doubts
        return overload, outlook.lengths

    def _lay_out(self, **options: Any) -> Layout:
        return Layout.of(self._steady, self.traffic, **options)

    def _sections(self, groups: int) -> int:
        return _core.HISTOGRAM_SECTIONS * groups

    def _new_group(self, seed: int, index: int, first: int, lanes: int, warmup: int, replications: int) -> Group:
        return Group(self.layout, np.random.SeedSequence(seed, spawn_key=(index,)), lanes, warmup, self._overrun)

    def _fit_short_run(self, replications: int) -> int:
        return replications if self.layout.phased else min(replications, self.group_size)


class GeneralRun(Run):
    """A run of any model, planned with a pilot where formulas do not tell.

    Replication r of any two models with one seed draws the same variates for each queue and role. With equal
    replications and warm-up, and advanced to the same counts, the rows of their `sums` are paired.
    """

    group_size = GROUP_SIZE
    layout: GeneralLayout
    groups: Sequence[GeneralGroup]

    def advance(self, customers: int, n_jobs: int | None, bar: ProgressBar) -> None:
        super().advance(customers, n_jobs, bar)
        self._outlook.require_no_growth(self.layout, [each for group in self.groups for each in group.replications])

    def _survey(self, goal: Goal) -> tuple[Overload, Lengths]:
        self._outlook = Outlook.of(self._steady, self.traffic, goal, self.settings.allow_unstable, self.controlled)
        self.doubts = self._outlook.doubts
        # The staggered warm-ups must differ by several batches, however light the traffic is.
        batches = self.traffic.batch_mean[self.traffic.used]
        return self._outlook.overload, self._outlook.lengths.at_least(10 * batches.max(initial=0), 0)

    def _lay_out(self, **options: Any) -> GeneralLayout:
        follows_work = "switchover_workload" in self.settings.measures
        return GeneralLayout.of(self._steady, self.traffic, follows_work=follows_work, **options)

    def _cost(self) -> float:
        return super()._cost() * self._outlook.slowdown

    def _sections(self, groups: int) -> int:
        return max(_SECTIONS, groups)

    def _new_group(self, seed: int, index: int, first: int, lanes: int, warmup: int, replications: int) -> GeneralGroup:
        sections, room = min(max(_SECTIONS * lanes // replications, 1), lanes), _ROOM * lanes // replications
        return GeneralGroup(self.layout, seed, range(first, first + lanes), warmup, sections, room)
