"""Running the variants side by side, on common random numbers."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from pollsim.errors import ModelError, UnstableError
from pollsim.model import limits
from pollsim.model.messages import show
from pollsim.model.system import Model
from pollsim.simulation.estimation.statistics import Estimate, where
from pollsim.simulation.kernels import GeneralRun
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.planning.lengths import most_replications
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.run import Run
from pollsim.simulation.stopping import Stages, customers_needed
from pollsim.studies.comparison.differences import Pair
from pollsim.studies.comparison.samples import WAIT, Sample


class Pairing(Stages):
    """A run for each distinct variant. All have the same replications, warm-up and length.

    Attributes:
        samples: What each stable variant had measured at the latest stage.
        unstable: The reason, for each variant that has no steady state.
    """

    def __init__(
        self,
        models: dict[str, Model],
        baseline: str,
        settings: Settings,
        goal: Goal,
        n_jobs: int | None,
        bar: ProgressBar,
    ) -> None:
        super().__init__(goal, n_jobs, bar)
        self._baseline, self._settings = baseline, settings
        self._by_name: dict[str, Run] = {}
        self.samples: dict[str, Sample] = {}
        self.unstable: dict[str, str] = {}
        each = replace(goal, max_seconds=goal.max_seconds and goal.max_seconds / len(models))
        for name, model in models.items():
            with self._blaming(name):
                self._by_name[name] = GeneralRun(model, settings, each)
        slowest = max(self._runs(), key=lambda run: run.lengths.warmup)
        self._warmup = math.ceil(slowest.planned_warmup / slowest.replications)
        queues = max(len(model.queues) for model in models.values())
        self._most_replications = min(most_replications(queues), limits.REPLICATIONS)
        self._restart(settings.replications or min(slowest.replications, self._most_replications))

    def shortfall(self) -> list[str]:
        """Return a sentence if the precision was not reached."""
        if (precision := self._goal.precision) is None:
            return []
        needed, name, queue = max(self._needs(precision))
        if not self._counted < (needed := max(needed, self._shortest)) < math.inf:  # else that variant says why
            return []
        budget = "max_seconds" if self._goal.max_seconds else "max_customers"
        return [
            f"The budget ran out before the precision of ±{100 * precision:.2g}% was reached, at queues[{queue}] of "
            f"{show(name)}. That needs about {needed:.2g} customers for each variant, {needed / self._counted:.3g} "
            f"times as many; raise {budget}{' and replications' * self._phased}, or ask for less."
        ]

    def _runs(self) -> Iterable[Run]:
        return self._by_name.values()

    def _advance(self, customers: int) -> None:
        length = Goal(math.ceil(max(customers, 1) / self._replications) * self._replications, None, None, None)
        self.samples = {}
        for name, run in list(self._by_name.items()):
            with self._blaming(name):
                run.advance(length.allowance, self._n_jobs, self._bar)
                self.samples[name] = Sample.of(run, length)

    def _needed(self, precision: float) -> float:
        return max(self._needs(precision))[0]

    def _widen(self, target: int) -> None:
        """All variants begin again, so that their replications stay paired."""
        given = self._settings
        is_free = given.replications is None and given.warmup is None and not (given.quantiles or given.tails)
        if is_free and self._phased and not self._goal.max_seconds:
            factor = (target / self._counted) ** (0.5 if any(run.schedule.beat for run in self._runs()) else 1)
            affordable = (self._most - target) // (2 * self._warmup or 1)
            wider = min(int(self._replications * factor), self._most_replications, affordable)
            if wider > self._replications:
                self._restart(wider)

    @property
    def _phased(self) -> bool:
        return any(run.schedule.has_free_phases for run in self._runs())

    def _restart(self, replications: int) -> None:
        self._replications = replications
        for run in self._runs():
            run.restart(replications, replications * self._warmup)

    def _needs(self, precision: float) -> Iterator[tuple[float, str, int]]:
        """Yield the customers that each variant needs, with its name and its neediest queue."""
        for name, sample in self.samples.items():
            wait = sample.result.wait
            if len(self.samples) > 1:  # the difference stands in for the wait, wherever there is one
                gap = Pair(sample, self.samples[self._baseline]).difference(WAIT)
                half_width = np.asarray(gap.absolute.half_width)
                with np.errstate(invalid="ignore"):
                    stand_in = gap.scale, gap.absolute.stderr, gap.scale - half_width, gap.scale + half_width
                wait = where(np.isfinite(gap.scale), Estimate.of(*stand_in), wait)
            each = customers_needed(self._by_name[name], sample.estimates, wait, precision)
            yield float(each.max()), name, int(each.argmax())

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
            self._by_name.pop(name, None)
        except ModelError as error:
            raise error.within("variants", name) from error.__cause__
