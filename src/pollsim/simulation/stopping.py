"""Running to a length or to a precision."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable

from pollsim.simulation.diagnostics import customers_to_remove_doubts
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.needs import greatest_need
from pollsim.simulation.options import Goal
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.run import Run


class Stages(ABC):
    """Takes one run, or several of one length, to a goal."""

    def __init__(self, goal: Goal, n_jobs: int | None, bar: ProgressBar) -> None:
        self._goal, self._n_jobs, self._bar = goal, n_jobs, bar

    def reach_goal(self) -> None:
        """Count the customers asked for; or go on until every interval is narrow enough, or the budget is spent."""
        goal = self._goal
        if goal.precision is None:
            self._advance(goal.allowance)
            return
        started, served_before = time.monotonic(), self._served
        target = min(self._shortest // 3, self._worth(self._shortest))  # a pilot: too short to stop at
        if goal.max_seconds:
            seconds_each = sum(1 / run.measure_speed() for run in self._runs())
            target = min(target, self._counted + math.ceil(goal.max_seconds / seconds_each / 4))
        while True:
            self._advance(target)
            needed, counted = self._needed(), self._counted
            most = self._worth(enough := max(needed, self._shortest))
            if counted >= min(enough, most):
                return
            # Aim well past the need. Looks at an interval that is nearly narrow enough would stop on a lucky one.
            target = math.ceil(min(max(1.4 * needed, self._shortest), 10 * counted, most))
            if goal.max_seconds:
                if (spent := time.monotonic() - started) > 0.9 * goal.max_seconds:
                    return
                speed = (self._served - served_before) / spent
                target = min(target, counted + math.ceil(speed * (goal.max_seconds - spent)))
            if counted >= self._shortest:
                self._widen(target)

    @abstractmethod
    def _runs(self) -> Iterable[Run]: ...

    @abstractmethod
    def _advance(self, customers: int) -> None:
        """Go on until each run has counted so many in all."""

    @abstractmethod
    def _needed(self) -> float:
        """Return the customers that each run must count to be precise and free of doubt, by the latest stage."""

    def _widen(self, target: int) -> None:
        """Take more replications for the next stage, if nothing else averages out the phases of fixed schedules."""
        runs = list(self._runs())
        is_free = runs[0].settings.replications is None and runs[0].settings.warmup is None
        if is_free and 2 * target < self._most and any(run.schedule.has_free_phases for run in runs):
            factor = target / self._counted
            factor = math.sqrt(factor) if any(run.schedule.beat for run in runs) else factor
            replications = min(run.widest(factor) for run in runs)
            for run in runs:
                run.widen(replications)

    def _worth(self, enough: float) -> int:
        """Return the most to count. Nobody chose the default budget, so a hopeless run gets only a little of it."""
        is_hopeless = not (self._goal.max_customers or self._goal.max_seconds) and enough > 10 * self._most
        return math.ceil(self._most / 20) if is_hopeless else self._most

    @property
    def _counted(self) -> int:
        return min(run.counted for run in self._runs())

    @property
    def _served(self) -> int:
        return min(run.counted + run.discarded for run in self._runs())

    @property
    def _shortest(self) -> int:
        return max(run.lengths.shortest for run in self._runs())

    @property
    def _most(self) -> int:
        return max(min(run.budget(self._goal) - run.planned_warmup for run in self._runs()), 1)


class SingleRun(Stages):
    """The stages of one simulation.

    Attributes:
        estimates: Those of the latest stage.
    """

    estimates: Estimates

    def __init__(self, run: Run, goal: Goal, n_jobs: int | None, bar: ProgressBar) -> None:
        super().__init__(goal, n_jobs, bar)
        self._run = run

    def _runs(self) -> Iterable[Run]:
        return [self._run]

    def _advance(self, customers: int) -> None:
        self._run.advance(customers, self._n_jobs, self._bar)
        self.estimates = Estimates(self._run)

    def _needed(self) -> float:
        need = greatest_need(self._run, self.estimates, self._goal.targets, self.estimates.named)
        return max(need.customers, customers_to_remove_doubts(self._run, self._goal, self.estimates))
