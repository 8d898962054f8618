"""Running the variants side by side, on common random numbers."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from pollsim.backends.general.backend import General
from pollsim.checks import show
from pollsim.errors import ModelError, UnstableError
from pollsim.estimation.statistics import Estimate, where
from pollsim.model import Model
from pollsim.planning.planner import make_plan, on_the_processor
from pollsim.planning.replications import paired
from pollsim.simulation.driver import Driver
from pollsim.studies.comparison.differences import Pair
from pollsim.studies.runs import Runner


class Pairing(Driver):
    """A plan for each distinct variant. All have the same replications, warm-up and length.

    Attributes:
        unstable: The reason, for each variant that has no steady state.
    """

    def __init__(
        self, models: dict[str, Model], baseline: str, runner: Runner, n_jobs: int | None, progress: bool | None
    ) -> None:
        self._baseline, self.plans, goal = baseline, {}, runner.goal
        self.unstable: dict[str, str] = {}
        each = replace(goal, max_seconds=goal.max_seconds and goal.max_seconds / len(models))
        for name, model in models.items():
            with self._guarding(name):
                self.plans[name] = make_plan(model, runner.settings, each, General)
        # Only on one device can variants share their random numbers.
        if note := next(
            (f"for {show(name)}, {plan.device_note}" for name, plan in self.plans.items() if plan.device_note), ""
        ):
            for name, plan in self.plans.items():
                if not plan.device_note:
                    self.plans[name] = on_the_processor(plan.model, runner.settings, each, General, note)
        super().__init__(dict(zip(self.plans, paired([*self.plans.values()]), strict=True)), goal, n_jobs, progress)

    def _governing(self, name: str, measure: str) -> Estimate[Any]:
        """The difference stands in for a variant's own estimate, wherever there is one."""
        own = super()._governing(name, measure)
        if len(self.estimates) == 1:
            return own
        base_so_far = self.estimates[self._baseline].so_far
        own_so_far = base_so_far if name == self._baseline else self.estimates[name].so_far
        gap = Pair(own_so_far, base_so_far).difference(measure)
        half_width = np.asarray(gap.absolute.half_width)
        with np.errstate(invalid="ignore"):
            stand_in = Estimate.of(gap.scale, gap.absolute.stderr, gap.scale - half_width, gap.scale + half_width)
        return where(np.isfinite(gap.scale), stand_in, own)

    @contextmanager
    def _guarding(self, name: str) -> Iterator[None]:
        """Name the variant in an error. An unstable one is reported and dropped, unless it is the baseline."""
        try:
            yield
        except UnstableError as error:
            if name == self._baseline:
                problem = f"{error.problem}; or choose another baseline"
                raise UnstableError(problem, ["variants", name, *error.place]) from None
            self.unstable[name] = str(error)
            self.plans.pop(name, None)
        except ModelError as error:
            raise error.within("variants", name) from error.__cause__
