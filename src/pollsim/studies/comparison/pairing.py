"""Running the variants side by side, on common random numbers."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pollsim import tuning
from pollsim.backends.general.backend import General
from pollsim.checks import show
from pollsim.errors import ModelError, UnstableError
from pollsim.estimation.diagnostics import shortfall
from pollsim.estimation.needs import Need
from pollsim.estimation.statistics import Estimate, where
from pollsim.model import Model
from pollsim.planning.planner import make_plan, on_the_processor
from pollsim.planning.replications import paired
from pollsim.simulation.driver import Driver
from pollsim.simulation.options import differences_in
from pollsim.studies.comparison.differences import Pair, by_theory
from pollsim.studies.comparison.precision import Target
from pollsim.studies.runs import Runner
from pollsim.theory.analysis import Analysis


class Pairing(Driver):
    """A plan for each distinct variant. All have the same replications, warm-up and length.

    `table` is the precision as it was given, if that is a table. The runner's goal lacks those of the differences.

    Attributes:
        unstable: The reason, for each variant that has no steady state.
    """

    def __init__(
        self,
        models: dict[str, Model],
        baseline: str,
        runner: Runner,
        table: dict[str, float],
        n_jobs: int | None,
        progress: bool | None,
    ) -> None:
        self._baseline, self.plans, goal = baseline, {}, runner.goal
        self.unstable: dict[str, str] = {}
        self._table, self._differences = table, differences_in(table)
        self._theories = {name: Analysis(model) for name, model in models.items()}
        each = replace(goal, max_seconds=goal.max_seconds and goal.max_seconds / len(models))
        if self._differences:
            likely = {measure: share * tuning.comparison.USUAL_SHARE for measure, share in self._differences.items()}
            each = replace(each, precision={key: min(share, likely.get(key, 1)) for key, share in goal.targets.items()})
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

    def shortfalls(self) -> list[str]:
        """Return a sentence for each precision that was not reached."""
        missed = [(name, target) for name, target in self._targets(has_ended=True) if target.is_missed.any()]
        sentences = [target.shortfall(name, self._goal) for name, target in missed]
        if not self._goal.targets:
            return sentences
        need, name = super()._greatest_need()
        is_told = need.name not in self._table and any(target.measure == need.name for _, target in missed)
        other = shortfall(self.estimates[name], self._goal, need, self._shortest, f" of {show(name)}")
        return [*sentences, other] if other and not is_told else sentences

    def _greatest_need(self) -> tuple[Need, str]:
        needs = [super()._greatest_need()]
        for name, target in self._targets(has_ended=False):
            customers = target.customers(self._most_for_differences, patience=self._worth(math.inf))
            at = int(customers.argmax())
            needs.append((Need(float(customers[at]), target.measure, at, float(target.reached[at])), name))
        return max(needs, key=lambda pair: pair[0].customers)

    def _worth(self, enough: float) -> int:
        is_in_reach = self._differences and self._most < enough <= self._most_for_differences
        return self._most_for_differences if is_in_reach else super()._worth(enough)

    @property
    def _most_for_differences(self) -> int:
        is_chosen = self._goal.max_customers or self._goal.max_seconds
        return self._most if is_chosen else tuning.comparison.BUDGETS * self._most

    def _targets(self, has_ended: bool) -> Iterator[tuple[str, Target]]:
        runs = {name: each if has_ended else each.so_far for name, each in self.estimates.items()}
        base = runs.pop(self._baseline)
        for name, own in runs.items():
            pair = Pair(own, base)
            for measure, precision in self._differences.items():
                exact = partial(by_theory, self._theories[name], self._theories[self._baseline], measure)
                yield name, Target(measure, precision, pair.difference(measure), (own, base), exact)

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
