"""What a simulation gives back."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.errors import ModelError, warn_caller
from pollsim.model import files
from pollsim.model.system import Model
from pollsim.plain import to_json
from pollsim.simulation.diagnostics import doubts, shortfall
from pollsim.simulation.engine.layout import keeps_phase
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.estimation.controls import variance_reduction
from pollsim.simulation.estimation.statistics import Estimate
from pollsim.simulation.kernels import plan_run
from pollsim.simulation.options import Goal, Precision, PrecisionLike, Settings, read_goal, read_n_jobs, read_progress
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.results import columns, report, result_format
from pollsim.simulation.run import Run
from pollsim.simulation.stopping import SingleRun
from pollsim.tables import Printed, Table
from pollsim.theory.analysis import Analysis
from pollsim.version import __version__

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result(Printed):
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

    model: Model
    wait: Estimate[Array]
    overall_wait: Estimate[float]
    uncontrolled_wait: Estimate[Array]
    uncontrolled_overall_wait: Estimate[float]
    law_lhs: Estimate[float] | None
    throughput: Estimate[Array]
    loss: Estimate[Array]
    measures: dict[str, Estimate[Any]]
    quantiles: dict[float, Estimate[Array]]
    tails: dict[float, Estimate[Array]]
    queue_customers: NDArray[np.int64]
    customers: int
    warmup: int
    replications: int
    confidence: float
    precision: Precision | None
    controls: bool
    converged: bool
    warnings: tuple[str, ...]
    seed: int
    version: str
    _run: Run | None = None

    @property
    def variance_reduction(self) -> Array:
        """How many times longer a run without controls must be to be as precise, at each queue.

        It is infinite where the conservation law alone fixes the wait, which is then exact.
        """
        return variance_reduction(self.uncontrolled_wait, self.wait)

    @property
    def overall_variance_reduction(self) -> float:
        """The same for the overall wait, which the law fixes in a symmetric system."""
        return float(variance_reduction(self.uncontrolled_overall_wait, self.overall_wait))

    @cached_property
    def theory(self) -> Analysis:
        """What `analyze` says about the model."""
        return Analysis(self.model)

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
        settings = self._settings() if self._run is None else self._run.settings
        if self._run is not None and settings.including(goal) == settings:
            run = self._run.fork()
        else:
            run = plan_run(self.model, settings.including(goal), goal)
            if (goal.customers or 0) < self.customers:  # never less than it had
                finish(run, Goal(self.customers, None, None, None), workers, shows_progress)
        result = finish(run, goal, workers, shows_progress)
        warn_caller(result.warnings)
        return result

    def to_frame(self) -> pd.DataFrame:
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
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"_run": None}

    def _settings(self) -> Settings:
        # Only more replications make fixed schedules more precise, so their number is left free.
        replications = None if any(self.model.each(keeps_phase)) else self.replications
        asked = tuple(self.measures), tuple(self.quantiles), tuple(self.tails)
        return Settings(self.seed, self.confidence, self.controls, replications, None, *asked, allow_unstable=True)

    def _tables(self, most_rows: int | None) -> list[Table]:
        return report.tables(self, most_rows)


def finish(run: Run, goal: Goal, n_jobs: int | None, progress: bool | None) -> Result:
    """Take a run to its goal. The warnings are in the result, and are not issued."""
    with ProgressBar(progress) as bar:
        stages = SingleRun(run, goal, n_jobs, bar)
        stages.reach_goal()
    found = doubts(run, goal, stages.estimates, shortfall(run, goal, stages.estimates))
    return result_of(run, goal.precision, stages.estimates, found)


def result_of(run: Run, precision: Precision | None, estimates: Estimates, found: list[str]) -> Result:
    """Report a run as it stands."""
    return Result(
        model=run.model,
        **estimates.fields(),
        customers=run.counted,
        warmup=run.discarded,
        replications=run.replications,
        confidence=run.settings.confidence,
        precision=precision,
        controls=run.settings.controls,
        converged=not found,
        warnings=tuple(found),
        seed=run.settings.seed,
        version=__version__,
        _run=run,
    )
