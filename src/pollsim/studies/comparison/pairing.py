"""Running the variants side by side, on common random numbers."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pollsim.errors import ModelError, UnstableError
from pollsim.model import limits
from pollsim.model.messages import show
from pollsim.model.system import Model
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.estimation.statistics import Estimate
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.planning.lengths import most_replications
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.run import Run
from pollsim.simulation.simulate import result_of
from pollsim.simulation.stopping import customers_needed
from pollsim.studies.comparison.differences import Pair
from pollsim.studies.comparison.samples import WAIT, Sample


class Pairing:
    """A run for each distinct variant. All have the same replications, warm-up and length.

    Attributes:
        unstable: The reason, for each variant that has no steady state.
        warnings: Where the precision was not reached.
    """

    def __init__(self, models: dict[str, Model], baseline: str, settings: Settings, goal: Goal) -> None:
        self._baseline, self._settings, self._goal, self._started = baseline, settings, goal, time.monotonic()
        self._runs: dict[str, Run] = {}
        self.unstable: dict[str, str] = {}
        self.warnings: list[str] = []
        each = replace(goal, max_seconds=goal.max_seconds and goal.max_seconds / len(models))
        for name, model in models.items():
            with self._blaming(name):
                self._runs[name] = Run(model, settings, each, general=True)
        slowest = max(self._runs.values(), key=lambda run: run.lengths.warmup)
        self._warmup = math.ceil(slowest.planned_warmup / slowest.replications)
        queues = max(len(model.queues) for model in models.values())
        self._most_replications = min(most_replications(queues), limits.REPLICATIONS)
        self._restart(settings.replications or min(slowest.replications, self._most_replications))

    def run(self, n_jobs: int | None, bar: ProgressBar) -> dict[str, Sample]:
        """Reach the goal, or spend the budget, in stages as `simulate` does."""
        goal = self._goal
        if goal.precision is None:
            return self._advance(goal.allowance, n_jobs, bar)
        target = min(self._shortest // 3, self._most)
        if goal.max_seconds:
            seconds_each = sum(1 / run.measure_speed() for run in self._runs.values())
            target = min(target, math.ceil(goal.max_seconds / seconds_each / 4))
        while True:
            samples = self._advance(target, n_jobs, bar)
            needed, name, queue = max(self._needs(samples, goal.precision))
            enough = max(needed, self._shortest)
            if self._counted >= enough:
                return samples
            target = self._next_target(needed)
            if target <= self._counted:
                self.warnings.append(self._shortfall(goal.precision, enough, name, queue))
                return samples
            self._widen(target)

    @property
    def _shortest(self) -> int:
        return max(run.lengths.shortest for run in self._runs.values())

    @property
    def _most(self) -> int:
        budget = min(run.budget(self._goal) for run in self._runs.values())
        return max(budget - self._warmup * self._replications, 1)

    @property
    def _phased(self) -> bool:
        return any(run.layout.phased for run in self._runs.values())

    def _restart(self, replications: int) -> None:
        self._replications, self._counted = replications, 0
        for run in self._runs.values():
            run.restart(replications, replications * self._warmup)
            run.settings = replace(run.settings, warmup=self._settings.warmup)  # a warning's cure depends on it

    def _advance(self, customers: int, n_jobs: int | None, bar: ProgressBar) -> dict[str, Sample]:
        self._counted = math.ceil(max(customers, 1) / self._replications) * self._replications
        samples = {}
        for name, run in list(self._runs.items()):
            with self._blaming(name):
                run.advance(self._counted, n_jobs, bar)
                samples[name] = Sample.of(run, result_of(run, Goal(self._counted, None, None, None), Estimates(run)))
        return samples

    def _needs(self, samples: dict[str, Sample], precision: float) -> Iterator[tuple[float, str, int]]:
        """Yield the customers that each variant needs, with its name and its neediest queue."""
        for name, sample in samples.items():
            run, estimates = self._runs[name], Estimates(self._runs[name])
            if len(samples) > 1:  # the difference stands in for the wait, wherever there is one
                gap = Pair(sample, samples[self._baseline]).difference(WAIT)
                half_width = np.asarray(gap.absolute.half_width)
                with np.errstate(invalid="ignore"):
                    stand_in = gap.scale, gap.absolute.stderr, gap.scale - half_width, gap.scale + half_width
                parts = zip(stand_in, vars(estimates.wait).values(), strict=True)
                estimates.wait = Estimate.of(*(np.where(np.isfinite(gap.scale), *both) for both in parts))
            each = customers_needed(run, estimates, precision)
            yield float(each.max()), name, int(each.argmax())

    def _next_target(self, needed: float) -> int:
        """Return the length of the next stage; no more than the present one if the budget is spent."""
        goal, counted, most = self._goal, self._counted, self._most
        if not (goal.max_customers or goal.max_seconds) and max(needed, self._shortest) > 10 * most < 200 * counted:
            return counted
        target = min(max(1.4 * needed, self._shortest), 10 * counted, most)
        if goal.max_seconds:
            spent, served = time.monotonic() - self._started, counted + self._warmup * self._replications
            target = min(target, counted + served * (0.9 * goal.max_seconds / spent - 1))
        return math.ceil(target)

    def _widen(self, target: int) -> None:
        """Begin again with more replications, if nothing else averages out the phases of fixed schedules."""
        given, goal = self._settings, self._goal
        is_free = given.replications is None and given.warmup is None and not (given.quantiles or given.tails)
        if is_free and self._phased and self._counted >= self._shortest and not goal.max_seconds:
            affordable = (self._most - target) // (2 * self._warmup or 1)
            wider = min(self._replications * target // self._counted, self._most_replications, affordable)
            if wider > self._replications:
                self._restart(wider)

    def _shortfall(self, precision: float, needed: float, name: str, queue: int) -> str:
        budget = "max_seconds" if self._goal.max_seconds else "max_customers"
        return (
            f"The budget ran out before the precision of ±{100 * precision:.2g}% was reached, at queues[{queue}] of "
            f"{show(name)}. That needs about {needed:.2g} customers for each variant, {needed / self._counted:.3g} "
            f"times as many; raise {budget}{' and replications' * self._phased}, or ask for less."
        )

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        """Name the variant in an error. That one is unstable is a finding, unless all depends on it."""
        try:
            yield
        except UnstableError as error:
            if name == self._baseline:
                problem = f"{error.problem}; or choose another baseline"
                raise UnstableError(problem, ["variants", name, *error.place]) from None
            self.unstable[name] = str(error)
            self._runs.pop(name, None)
        except ModelError as error:
            raise error.within("variants", name) from error.__cause__
