"""Taking one plan, or several paired ones, to a length or to a precision."""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from pollsim import tuning
from pollsim.arrays import greatest
from pollsim.backends.group import Group
from pollsim.backends.monitor import Monitor
from pollsim.backends.sums import Sums
from pollsim.checks import show
from pollsim.estimation.diagnostics import customers_to_remove_doubts, doubts, shortfall
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.needs import Need, customers_for_batches, customers_for_levels, greatest_need
from pollsim.estimation.statistics import Estimate
from pollsim.planning.plan import Plan
from pollsim.planning.replications import for_cores, split, widened, with_longer_warmup
from pollsim.planning.request import Goal
from pollsim.simulation.progress import ProgressBar
from pollsim.workers.groups import advance_all


class Driver:
    """Runs plans in stages, all to the same length. Its attributes are by the name of the plan.

    Attributes:
        plans: They are replaced if replications are added.
        groups: The replications so far. Set them beforehand to go on with an earlier run.
        estimates: Those of the latest stage.
    """

    def __init__(self, plans: Mapping[str, Plan], goal: Goal, n_jobs: int | None, progress: bool | None) -> None:
        self.plans, self._goal, self._n_jobs, self._bar = dict(plans), goal, n_jobs, ProgressBar(progress)
        self.groups: dict[str, Sequence[Group]] = dict.fromkeys(plans, ())
        self.estimates: dict[str, Estimates] = {}
        self._started = time.monotonic()
        self._need: tuple[Need, str] | None = None  # that of the latest look

    def reach_goal(self) -> None:
        """Count the customers asked for; or go on until every interval is narrow enough, or the budget is spent."""
        with self._bar:
            self._run()
            while any(each.shortcomings.rise for each in self.estimates.values()) and self._lengthen_warmup():
                self._run()

    def shortfall(self) -> str | None:
        """Return a sentence if the precision was not reached."""
        if not self._goal.targets:
            return None
        need, name = self._need or self._greatest_need()
        return shortfall(self.estimates[name], self._goal, need, self._shortest, name and f" of {show(name)}")

    def _guarding(self, name: str) -> AbstractContextManager[None]:
        """Return the context in which a plan is run. It may handle an error by dropping the plan."""
        return nullcontext()

    def _governing(self, name: str, measure: str) -> Estimate[Any]:
        """Return the estimate whose half-width must reach the precision that was asked of a measure."""
        return self.estimates[name].so_far.named(measure)

    def _run(self) -> None:
        if self._goal.customers:
            self._advance(self._goal.customers)
        else:
            self._reach_precision()

    def _reach_precision(self) -> None:
        seconds, served_before, target = self._goal.max_seconds, self._served, self._first_stage
        if seconds:
            seconds_each = sum(1 / plan.measure_speed() for plan in self.plans.values())
            target = min(target, self._counted + math.ceil(seconds / seconds_each / 4))
        while True:
            self._advance(target)
            needed, counted, shortest = self._needed(), self._counted, self._shortest
            if counted >= (enough := max(needed, shortest)) or counted >= (most := self._worth(enough)):
                return
            target = math.ceil(min(max(self._aim(needed, counted), shortest), tuning.MOST_GROWTH * counted, most))
            if seconds:
                if (spent := time.monotonic() - self._started) > 0.9 * seconds:
                    return
                target = min(target, counted + math.ceil((self._served - served_before) / spent * (seconds - spent)))
            if counted >= shortest and 2 * target < self._most:
                self._add_replications(target, target / counted)

    def _needed(self) -> float:
        """Return the customers to count in all, as far as the latest estimates tell."""
        self._need = self._greatest_need()
        needed = self._need[0].customers
        for each in self.estimates.values():
            needed = max(needed, customers_to_remove_doubts(each, self._goal))
            # No precision was asked of these levels, so they get only the budget of a run that cannot converge.
            if for_levels := customers_for_levels(each, self._goal.targets):
                needed = max(needed, min(for_levels, self._worth(math.inf)))
        return needed

    def _lengthen_warmup(self) -> bool:
        """Start again and discard all that was run so far, or more, if the warm-up was left open and that fits."""
        plans = {name: with_longer_warmup(plan, self._goal, self._counted) for name, plan in self.plans.items()}
        is_late = self._goal.max_seconds and time.monotonic() - self._started > self._goal.max_seconds / 4
        is_spent = self._goal.max_customers and self._served > self._goal.max_customers / 4
        if is_late or is_spent or any(plan is self.plans[name] for name, plan in plans.items()):
            return False
        self.plans, self.groups = plans, dict.fromkeys(plans, ())
        return True

    def _advance(self, customers: int) -> None:
        """Go on until each plan has counted so many in all."""
        self.estimates, self._need = {}, None
        for name, plan in list(self.plans.items()):
            groups = [*self.groups[name], *map(plan.new_group, plan.shares[len(self.groups[name]) :])]
            more = customers + sum(max(each.share.warmup - each.discarded, 0) - each.counted for each in groups)
            self._bar.expected = self._bar.done + more
            counts = split(customers, [share.size for share in plan.shares])
            with self._guarding(name):
                groups = advance_all(groups, counts, more * plan.cost, self._n_jobs, Monitor(self._bar.advance))
                if plan.watch:
                    plan.watch.require_no_runaway(groups)
                self.groups[name] = groups
                self.estimates[name] = Estimates(plan, Sums.of(groups, plan.backend.layout))

    def _greatest_need(self) -> tuple[Need, str]:
        needs = (
            (greatest_need(estimates, self._goal.targets, partial(self._governing, name)), name)
            for name, estimates in self.estimates.items()
        )
        return max(needs, key=lambda pair: pair[0].customers)

    def _expected(self, plan: Plan) -> float:
        """Guess the need. In a run that is no dearer than a few looks, it pays to guess high."""
        expected = plan.expected(self._goal)
        if plan.fixed_phases.has_free_phases:  # the budget is better spent on the replications that a look adds
            return expected
        batches = tuning.FIRST_BATCHES / plan.saving / min(self._goal.targets.values()) ** 2
        high = greatest(customers_for_batches(plan, batches))
        return max(expected, min(high, tuning.FIRST_LOOKS * tuning.LOOK / plan.cost))

    def _aim(self, needed: float, counted: int) -> float:
        """Return the customers to count by the end of the next stage."""
        # A short run overstates the need now and then, most of all with controls. So look again on the way.
        if needed > tuning.LEAST_GROWTH * counted:
            return max(tuning.APPROACH * needed, tuning.LEAST_GROWTH * counted)
        # Aim past the need by more than its own error, or the run would stop on an interval that is narrow by luck.
        return needed * (1 + tuning.OVERSHOOT * math.sqrt(2 / min(plan.replications for plan in self.plans.values())))

    def _add_replications(self, target: int, growth: float) -> None:
        """Only more replications average out the random phases of periodic arrivals. They also bring in more cores."""
        plans = list(self.plans.values())
        if plans[0].settings.replications is not None or plans[0].settings.warmup is not None:
            return
        if any(plan.fixed_phases.has_free_phases for plan in plans):
            # Fixed phases need longer replications as well.
            factor = math.sqrt(growth) if any(plan.fixed_phases.beat for plan in plans) else growth
            plans = widened(plans, factor, plans[0].backend.group_size)
        elif (factor := math.floor(min(growth, *(for_cores(plan, target) / plan.replications for plan in plans)))) > 1:
            plans = widened(plans, factor, plans[0].shares[0].size)
        self.plans = dict(zip(self.plans, plans, strict=True))

    def _worth(self, enough: float) -> int:
        """Return the most to count. Nobody chose the default budget, so a hopeless run gets only a little of it."""
        most = self._most
        is_hopeless = not (self._goal.max_customers or self._goal.max_seconds) and enough > 10 * most
        return math.ceil(most / 20) if is_hopeless else most

    @property
    def _counted(self) -> int:
        return min(sum(group.counted for group in self.groups[name]) for name in self.plans)

    @property
    def _served(self) -> int:
        return min(sum(group.served for group in self.groups[name]) for name in self.plans)

    @property
    def _shortest(self) -> int:
        return max(plan.scales.shortest for plan in self.plans.values())

    @property
    def _first_stage(self) -> int:
        """The customers to count before the first look: those worth one, or fewer if so many may not be needed."""
        shortest, plans = self._shortest, self.plans.values()
        worth = tuning.WORTH_A_LOOK / max(plan.cost for plan in plans)
        first = max(shortest // tuning.FIRST_STAGE, int(min(worth, *map(self._expected, plans))))
        # No run ends before the shortest, so a look just before that would be wasted.
        return min(shortest if first < shortest < first + worth else first, self._worth(shortest))

    @property
    def _most(self) -> int:
        plans = self.plans.values()
        return max(min(int((each.budget(self._goal) - each.warmup) / (1 + each.backend.overhead)) for each in plans), 1)


def estimate(plan: Plan, goal: Goal, n_jobs: int | None) -> tuple[Estimates, list[str]]:
    """Take a plan to its goal, and return its estimates with the reasons to doubt them."""
    driver = Driver({"": plan}, goal, n_jobs, progress=False)
    driver.reach_goal()
    return driver.estimates[""], doubts(driver.estimates[""], goal, driver.shortfall())
