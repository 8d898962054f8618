"""What a simulation gives back."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any

from pollsim.arrays import Frame
from pollsim.backends.group import Group
from pollsim.backends.lattice import keeps_phase
from pollsim.backends.layout import Observes
from pollsim.errors import ModelError, warn_caller
from pollsim.estimation.diagnostics import doubts
from pollsim.io import files
from pollsim.plain import to_json
from pollsim.planning.plan import Plan
from pollsim.planning.planner import make_plan
from pollsim.planning.request import Goal, Precision, Settings
from pollsim.simulation.driver import Driver
from pollsim.simulation.options import PrecisionLike, including, read_goal, read_n_jobs, read_progress
from pollsim.simulation.results import columns, report, result_format
from pollsim.simulation.results.findings import Findings
from pollsim.tables import Printed, Table
from pollsim.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Result(Findings, Printed):
    """The estimates of one simulation, and all that is needed to repeat it.

    Attributes:
        model: What was simulated.
        wait: The mean wait at each queue; NaN where nobody was served.
        overall_wait: The mean wait over all customers.
        uncontrolled_wait: `wait` without control variates. Use this to test theory.
        uncontrolled_overall_wait: The same for `overall_wait`.
        law_lhs: The left side of the pseudo-conservation law, from uncontrolled estimates; None if there is no law.
        throughput: The customers served at each queue in a unit of time.
        loss: The share of each queue's arrivals that find it full; 0 at a queue without a capacity.
        measures: The further measures that were asked for, by name.
        quantiles: The quantiles of the wait at each queue, by their probability.
        tails: P(wait > t) at each queue, by t.
        queue_customers: The number counted at each queue: served or lost.
        customers: The number counted, over all queues and replications.
        warmup: The number discarded before that, over all replications.
        replications: The number of independent runs.
        confidence: The level of the intervals.
        precision: The relative half-width that was asked for, or a dictionary of them; None for a run of fixed length.
        controls: Whether control variates were asked for.
        converged: False if the precision was not reached, or there is any other warning.
        warnings: The reasons why not.
        seed: The seed, given or drawn.
        version: The release of pollsim. The same seed may give other numbers in another.
    """

    _paused: tuple[Plan, Sequence[Group]] | None = None

    def extend(
        self,
        *,
        customers: float | None = None,
        precision: PrecisionLike | None = None,
        max_customers: float | None = None,
        max_seconds: float | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Continue the same replications to a finer precision, or to more customers in all, and return a new result.

        The arguments are those of `simulate`. A result that was stored or pickled starts again from its seed, as
        does one whose new precision names a measure, a quantile or a tail that it lacks.
        """
        precision = self.precision if customers is None and precision is None else precision
        goal = read_goal(customers, precision, max_customers, max_seconds)
        workers, shows_progress = read_n_jobs(n_jobs), read_progress(progress)
        if self._paused and including(self._paused[0].settings, goal) == self._paused[0].settings:
            plan, groups = self._paused
            groups = copy.deepcopy(groups, {id(plan.backend.layout): plan.backend.layout})  # this result stays as it is
        else:
            plan, groups = make_plan(self.model, including(self._settings(), goal), goal), ()
            if (goal.customers or 0) < self.customers:  # never less than it had
                driver = Driver({"": plan}, Goal(self.customers, None, None, None), workers, shows_progress)
                driver.reach_goal()
                groups = driver.groups[""]
        result = run(plan, goal, workers, shows_progress, groups)
        warn_caller(result.warnings)
        return result

    def to_frame(self) -> Frame:
        """Return a pandas frame with one row a queue."""
        return columns.frame(self)

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        return result_format.encode(self)

    def to_json(self) -> str:
        """Return `to_dict` as strict JSON."""
        return to_json(self.to_dict())

    def save(self, path: str | PathLike[str]) -> None:
        """Write `to_json` to a .json file, which `Result.load` reads."""
        if files.as_path(path).suffix.lower() != ".json":
            raise ModelError(f"{path}: the name must end in .json; `to_frame` gives the rows for other formats")
        files.write_text(path, self.to_json() + "\n", result_format.MOST_BYTES)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Result:
        """Read what `to_dict` returned, in this release or an earlier one."""
        return cls(**result_format.decode(data))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a file that `save` or `pollsim run --json` wrote."""
        return cls.from_dict(files.read(path, result_format.MOST_BYTES))

    def __getstate__(self) -> dict[str, Any]:
        # The kernel's state has a meaning only in the build that made it.
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"_paused": None}

    def _settings(self) -> Settings:
        if self._paused:
            return self._paused[0].settings
        # Only more replications make fixed schedules more precise, so their number is left free.
        replications = None if any(self.model.each(keeps_phase)) else self.replications
        asked = tuple(self.measures), tuple(self.quantiles), tuple(self.tails)
        return Settings(self.seed, self.confidence, self.controls, replications, None, *asked, True, Observes.NOTHING)

    def _tables(self, most_rows: int | None) -> list[Table]:
        return report.tables(self, most_rows)


def run(plan: Plan, goal: Goal, n_jobs: int | None, progress: bool | None, groups: Sequence[Group] = ()) -> Result:
    """Take a plan to its goal, from the start or with these groups. The warnings are in the result, and not issued."""
    driver = Driver({"": plan}, goal, n_jobs, progress)
    driver.groups[""] = groups
    driver.reach_goal()
    return result_of(driver, "", goal.precision, doubts(driver.estimates[""], goal, driver.shortfall()))


def result_of(driver: Driver, name: str, precision: Precision | None, warnings: list[str]) -> Result:
    """Report one of a driver's plans as it stands."""
    plan, estimates = driver.plans[name], driver.estimates[name]
    return Result(
        model=plan.model,
        **estimates.fields(),
        customers=estimates.sums.counted,
        warmup=estimates.sums.discarded,
        replications=plan.replications,
        confidence=plan.settings.confidence,
        precision=precision,
        controls=plan.settings.controls,
        converged=not warnings,
        warnings=tuple(warnings),
        seed=plan.settings.seed,
        version=__version__,
        _paused=(plan, driver.groups[name]),
    )
