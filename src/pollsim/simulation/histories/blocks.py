"""Running the replications of a transient, within a budget."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends import costs
from pollsim.backends.general.backend import General
from pollsim.backends.general.engine import CHUNK_STEPS, Engine, replication_keys
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.gpu.backend import Gpu, obstacle
from pollsim.backends.gpu.census import GpuBlocks
from pollsim.backends.gpu.jobs import Program
from pollsim.backends.lattice import in_ticks
from pollsim.backends.layout import UNLIMITED
from pollsim.backends.monitor import Monitor
from pollsim.checks import limits
from pollsim.errors import ModelError
from pollsim.simulation.progress import ProgressBar
from pollsim.tables import rounded_up
from pollsim.theory.traffic import Traffic
from pollsim.tuning import histories as tuned
from pollsim.workers.groups import advance_all


@dataclass(frozen=True, eq=False)
class Census:
    """What each replication is to record, and about how long it is.

    Attributes:
        customers: How many of each queue's first to follow.
        length: The customers that it has to let in for that, at least.
        start: The customers that would take as long as all the rest of its work.
        cost: That of a customer, in the unit of `tuning.SPEED`.
        cause: The keyword that makes it so long.
        steps: The services, polls and changes of phase that a customer takes.
        on_gpu: Whether it runs there.
    """

    layout: GeneralLayout
    customers: int
    times: Array
    length: float
    start: float
    cost: float
    cause: str
    steps: float
    on_gpu: bool = False

    @classmethod
    def of(cls, layout: GeneralLayout, traffic: Traffic, customers: int, times: Array) -> Self:
        """Work out the length."""
        waiting, rate = layout.first_arrivals["waiting"], float(traffic.rate.sum())
        until_last = (np.maximum(customers - waiting, 0)[traffic.used] / traffic.rate[traffic.used]).max(initial=0)
        parts = {"times": rate * times.max(initial=0), "customers": rate * until_last, "waiting": waiting.sum()}
        length = float(max(parts["times"], parts["customers"]) + parts["waiting"])
        gaps = np.sum(layout.first_arrivals["lead"] / layout.ticks * np.maximum(traffic.batch_rate, traffic.jump_rate))
        start = costs.of_start(len(layout.samplers), len(waiting) * len(times), float(gaps))
        cause = max(parts, key=parts.__getitem__)
        cost, steps = General(layout).cost(traffic), costs.general_steps(traffic, layout)
        return cls(layout, customers, times, length, start, cost, cause, steps)

    def for_gpu(self, traffic: Traffic, replications: int) -> tuple[Self, str]:
        """Return the same on a GPU; or itself, with the reason why it stays on the processor."""
        if problem := obstacle(self.layout):
            return self, problem
        if replications < tuning.gpu.LEAST_THREADS or (self.length + self.start) * self.steps > tuning.gpu.MOST_LENGTH:
            return self, "the replications are too few or too long for a GPU to gain anything"
        return replace(self, cost=Gpu(self.layout, self.steps).cost(traffic), on_gpu=True), ""

    def take(
        self, replications: int, max_customers: int | None, seed: int, n_jobs: int | None, progress: bool | None
    ) -> tuple[list[Array], Array]:
        """Return each block's sums of the waits, those served, those waiting and those in service; and its size."""
        budget = max_customers or tuning.DEFAULT_BUDGET / self.cost
        self._require_affordable(replications, budget)
        parts = min(tuned.BLOCKS, replications)
        if self.on_gpu:
            return self._take_on_gpu(replications, parts, seed, n_jobs, progress)
        ends = [replications * index // parts for index in range(parts + 1)]
        sizes = [end - first for first, end in itertools.pairwise(ends)]
        most_chunks = math.inf if max_customers else limits.TRANSIENT_STEPS // CHUNK_STEPS
        blocks = [_Block(self, seed, first, tuned.LEEWAY * budget / parts, most_chunks) for first in ends[:-1]]
        work = self.cost * replications * self.length if self.length > tuned.WORTH_THREADS else 0
        with ProgressBar(progress) as bar:
            bar.expected = replications * self.length
            blocks = advance_all(blocks, sizes, work, n_jobs, Monitor(bar.advance))
        sums = [np.array(each) for each in zip(*(block.sums for block in blocks), strict=True)]
        return sums, np.array(sizes, np.float64)

    def _take_on_gpu(
        self, replications: int, parts: int, seed: int, n_jobs: int | None, progress: bool | None
    ) -> tuple[list[Array], Array]:
        times = in_ticks(self.times, self.layout.ticks)
        program = Program.of(self.layout, False, self.length, followed=self.customers, times=times)
        blocks = GpuBlocks(program, seed, parts, (self.length + self.start) * self.steps)
        with ProgressBar(progress) as bar:
            bar.expected = replications * self.length
            (blocks,) = advance_all([blocks], [replications], 0, n_jobs, Monitor(bar.advance))
        return blocks.sums(), (replications - 1 - np.arange(parts, dtype=np.float64)) // parts + 1

    def _require_affordable(self, replications: int, budget: float) -> None:
        # Empty visits make a customer dear, but add nothing to the start.
        each = self.length + self.start * min((tuning.costs.CUSTOMER + 1) / self.cost, 1)
        if (needed := replications * each) <= budget:
            return
        cures = []
        if (affordable := int(budget / each)) >= tuned.BLOCKS:
            cures.append(f"lower replications to {affordable}")
        if self.length > self.start:
            cures.append(f"lower {self.cause}")
        if needed < limits.WHOLE_NUMBER / 2:
            cures.append(f"raise max_customers to {rounded_up(needed):g}")
        seconds = needed * self.cost / tuning.SPEED
        problem = (
            f"{replications:,} replications would be as much work as {needed:.2g} customers, or about "
            f"{seconds / 60:.2g} minutes of {'a GPU' if self.on_gpu else 'one core'}, "
            f"and the budget is {budget:.2g} customers"
        )
        place = self.cause if self.length > replications else "replications"
        raise ModelError(f"{problem}; {', or '.join(cures) or 'lower replications'}", [place])


class _Block:
    """Replications from number `first` on, whose censuses are added up."""

    def __init__(self, census: Census, seed: int, first: int, allowed: float, most_chunks: float) -> None:
        self._layout, self._cost, self._seed, self._first = census.layout, census.cost, seed, first
        self._times, self._allowed, self._most_chunks = (
            in_ticks(census.times, census.layout.ticks),
            allowed,
            most_chunks,
        )
        widths = census.customers, census.customers, len(census.times), len(census.times)
        self.sums = [np.zeros((len(census.layout.rules), width)) for width in widths]
        self.served = self._shown = 0

    def advance(self, replications: int, monitor: Monitor, /) -> None:
        engine = Engine(self._layout, monitor)
        engine.memory.follow(self._times, *self.sums)
        (kernel := engine.kernel).link()
        (key,) = replication_keys(self._seed, self._first, 1)
        for replication in range(replications):
            kernel.start(None if replication else key)  # a short one would spend most of its time on new streams
            for chunk in itertools.count(1):
                monitor.check()
                served, is_over = kernel.run(UNLIMITED, CHUNK_STEPS)
                self.served += served
                if not is_over:
                    self._allowed -= (CHUNK_STEPS - served) / self._cost  # the rest were empty visits
                if not is_over or self.served > self._shown + CHUNK_STEPS:
                    self._report(monitor)
                    self._require_within_budget(chunk, engine)
                if is_over:
                    break
        self._report(monitor)

    def _report(self, monitor: Monitor) -> None:
        monitor.advance(self.served - self._shown)
        self._shown = self.served

    def _require_within_budget(self, chunks: int, engine: Engine) -> None:
        if self.served > self._allowed or chunks >= self._most_chunks:
            engine.require_no_flood(self.served * 9 // 10)
            problem = "the replications are far longer than foreseen, as they are if a queue starves"
            raise ModelError(f"{problem}; lower customers or times, or raise max_customers")
