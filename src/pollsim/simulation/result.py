"""What a simulation gives back."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any

from pollsim import older
from pollsim.arrays import Frame
from pollsim.backends.group import Group
from pollsim.backends.lattice import keeps_phase
from pollsim.backends.layout import Observes
from pollsim.checks import limits
from pollsim.errors import ModelError, warn_caller
from pollsim.estimation.diagnostics import doubts
from pollsim.estimation.names import FAMILIES, level_options
from pollsim.io import files
from pollsim.plain import to_json
from pollsim.planning.plan import Plan
from pollsim.planning.planner import make_plan
from pollsim.planning.request import Goal, Precision, Settings
from pollsim.simulation.driver import Driver
from pollsim.simulation.options import PrecisionLike, including, read_goal, read_n_jobs, read_progress
from pollsim.simulation.results import columns, report, result_format
from pollsim.simulation.results.findings import NOT_ESTIMATED, Findings, nobody_gave_up
from pollsim.tables import Printed, Table
from pollsim.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Result(Findings, Printed):
    """The estimates of one simulation, and all that is needed to repeat it.

    Attributes
    ----------
    model : Model
        What was simulated.
    wait : Estimate
        The mean wait at each queue; NaN where nobody was served.
    overall_wait : Estimate
        The mean wait over all customers.
    uncontrolled_wait, uncontrolled_overall_wait : Estimate
        The same two without control variates. Use these to test theory.
    variance_reduction : numpy.ndarray
        How many times longer a run without controls must be to be as precise, at each queue.
    overall_variance_reduction : float
        The same for the overall wait.
    law_lhs : Estimate or None
        The left side of the pseudo-conservation law, from uncontrolled estimates; None if there is no law.
    throughput : Estimate
        The customers served at each queue in a unit of time.
    loss : Estimate
        The share of each queue's arrivals that find it full; 0 at a queue without a capacity.
    abandonment : Estimate
        The share of each queue's arrivals that give up; 0 at a queue without a patience.
    time_in_system : Estimate or None
        The mean time from entering the system to leaving it, served or not. It is there if customers move.
    profile : Estimate or None
        The mean wait by queue and by the step of arrival, if the model has a schedule. NaN where nobody came.
    lengths, lengths_at_polls : Estimate or None
        By queue, the shares of the time and of its polls at which 0, 1, 2, ... wait, if they were asked for. The last
        column holds all longer queues too.
    measures : dict of str to Estimate
        The further measures that were asked for, by name.
    quantiles, sojourn_quantiles : dict of float to Estimate
        The quantiles of the wait, and of the wait plus the service, at each queue, by their probability.
    tails, sojourn_tails : dict of float to Estimate
        P(wait > t) and P(sojourn > t) at each queue, by t.
    overall_quantiles, overall_sojourn_quantiles, overall_tails, overall_sojourn_tails : dict of float to Estimate
        The same over all customers who are admitted. All who come to an overloaded queue count as waiting for ever.
        NaN if one queue is overloaded and another has a capacity, or if the result was stored without them.
    queue_customers : numpy.ndarray
        The number counted at each queue: served, lost or gone.
    customers : int
        The number counted, over all queues and replications.
    warmup : int
        The number discarded before that, over all replications.
    replications : int
        The number of independent runs.
    confidence : float
        The level of the intervals.
    precision : float, dict or None
        The relative half-width that was asked for, or a dictionary of them; None for a run of fixed length.
    controls : bool
        Whether control variates were asked for.
    converged : bool
        False if the precision was not reached, or there is any other warning.
    warnings : tuple of str
        The reasons why not.
    seed : int
        The seed, given or drawn.
    version : str
        The release of pollsim. The same seed may give other numbers in another.
    device : str
        Where it ran: "cpu" or "gpu". The same seed gives other numbers on the other.
    device_note : str
        Why it ran on the processor, if a GPU was asked for; else empty.
    theory : Analysis
        What `analyze` says about the model.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), ps.Exponential(1), switchover=0.5, policy="exhaustive")
    >>> result = ps.simulate(ps.Model([queue, queue]), tails=[5], seed=1)
    >>> result.wait.mean.round(2).tolist(), round(result.overall_tails[5].mean, 1)
    ([1.75, 1.75], 0.1)
    >>> ps.Result.from_dict(result.to_dict()).wait == result.wait
    True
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

        A result that was stored or pickled starts again from its seed, as does one whose new precision names a
        measure, a quantile or a tail that it lacks.

        Parameters
        ----------
        customers : int, optional
            How many customers to count at least, with those counted so far.
        precision : float or dict, optional
            The relative half-width to reach, as in `simulate`. By default the result's own.
        max_customers : int, optional
            The most to serve for a precision, warm-up included.
        max_seconds : float, optional
            The most time to take for a precision.
        n_jobs : int, optional
            The number of workers.
        progress : bool, optional
            Whether to show a progress bar.

        Returns
        -------
        Result
            The longer run. This one stays as it is.
        """
        precision = self.precision if customers is None and precision is None else precision
        goal = read_goal(customers, precision, max_customers, max_seconds)
        workers, shows_progress = read_n_jobs(n_jobs), read_progress(progress)
        if self._paused and including(self._paused[0].settings, goal) == self._paused[0].settings:
            plan, groups = self._paused
            groups = copy.deepcopy(groups, {id(plan.backend.layout): plan.backend.layout})  # this result stays as it is
        else:
            planned = replace(goal, is_a_stage=self.precision is not None)  # it keeps the controls that it had
            plan, groups = make_plan(self.model, including(self._settings(), goal), planned), ()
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
        """Write `to_json` to a .json file, which `Result.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file's name, which must end in .json.
        """
        if files.as_path(path).suffix.lower() != ".json":
            raise ModelError(f"{path}: the name must end in .json; `to_frame` gives the rows for other formats")
        files.write_text(path, self.to_json() + "\n", limits.RESULT_BYTES)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Result:
        """Read what `to_dict` returned, in this release or an earlier one.

        Parameters
        ----------
        data : dict
            The stored result.

        Returns
        -------
        Result
            The result as it was stored.
        """
        return cls(**result_format.decode(data))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a file that `save` or `pollsim run --json` wrote.

        Parameters
        ----------
        path : str or path-like
            The file's name.

        Returns
        -------
        Result
            The result as it was stored.
        """
        return cls.from_dict(files.read(path, limits.RESULT_BYTES))

    def __getstate__(self) -> dict[str, Any]:
        # The kernel's state has a meaning only in the build that made it.
        return {field.name: getattr(self, field.name) for field in fields(self)} | {"_paused": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(abandonment=nobody_gave_up(state["wait"]))
        vars(self).update(older.with_all_levels(state, FAMILIES.values(), NOT_ESTIMATED))

    def _settings(self) -> Settings:
        if self._paused:
            return self._paused[0].settings
        # Only more replications make fixed schedules more precise, so their number is left free.
        replications = None if self.device == "gpu" or any(self.model.each(keeps_phase)) else self.replications
        return Settings(
            seed=self.seed,
            confidence=self.confidence,
            controls=self.controls,
            replications=replications,
            warmup=None,
            measures=tuple(self.measures),
            **level_options(self),
            allow_unstable=True,
            observes=Observes.NOTHING,
            device=self.device,
            lengths=None if self.lengths is None else self.lengths.mean.shape[1] - 1,
        )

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
        device=plan.backend.device,
        device_note=plan.device_note,
        _paused=(plan, driver.groups[name]),
    )
