"""Running the variants side by side, on common random numbers."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pollsim.errors import ModelError, UnstableError
from pollsim.model.messages import show
from pollsim.model.system import Model
from pollsim.simulation.diagnostics import customers_to_remove_doubts, describe_shortfall
from pollsim.simulation.estimation.statistics import Estimate, where
from pollsim.simulation.kernels import GeneralRun
from pollsim.simulation.needs import Need, greatest_need
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.planning.lengths import most_replications
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.run import Run
from pollsim.simulation.stopping import Stages
from pollsim.studies.comparison.differences import Pair
from pollsim.studies.comparison.samples import Sample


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
        warmup = math.ceil(slowest.planned_warmup / slowest.replications)
        queues = max(len(model.queues) for model in models.values())
        replications = settings.replications or min(slowest.replications, most_replications(queues))
        for run in self._runs():
            run.restart(replications, replications * warmup, slowest)

    def shortfall(self) -> list[str]:
        """Return a sentence if the precision was not reached."""
        if not self._goal.targets:
            return []
        need, name = max(self._needs(), key=lambda pair: pair[0].customers)
        run, estimates = self._by_name[name], self.samples[name].estimates
        missed = describe_shortfall(run, self._goal, estimates, need, self._shortest, f" of {show(name)}")
        return [missed] if missed else []

    def _runs(self) -> Iterable[Run]:
        return self._by_name.values()

    def _advance(self, customers: int) -> None:
        self.samples = {}
        for name, run in list(self._by_name.items()):
            with self._blaming(name):
                run.advance(customers, self._n_jobs, self._bar)
                self.samples[name] = Sample.of(run, self._goal)

    def _needed(self) -> float:
        for_doubts = (
            customers_to_remove_doubts(self._by_name[name], self._goal, sample.estimates)
            for name, sample in self.samples.items()
        )
        return max(*(need.customers for need, _ in self._needs()), *for_doubts)

    def _needs(self) -> Iterator[tuple[Need, str]]:
        """Yield each variant's need, with its name."""
        for name, sample in self.samples.items():
            governing = partial(self._governing, sample, Pair(sample, self.samples[self._baseline]))
            yield greatest_need(self._by_name[name], sample.estimates, self._goal.targets, governing), name

    def _governing(self, sample: Sample, pair: Pair, measure: str) -> Estimate[Any]:
        """The difference stands in for a variant's own estimate, wherever there is one."""
        own = sample.estimates.named(measure)
        if len(self.samples) == 1:
            return own
        gap = pair.difference(measure)
        half_width = np.asarray(gap.absolute.half_width)
        with np.errstate(invalid="ignore"):
            stand_in = Estimate.of(gap.scale, gap.absolute.stderr, gap.scale - half_width, gap.scale + half_width)
        return where(np.isfinite(gap.scale), stand_in, own)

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
