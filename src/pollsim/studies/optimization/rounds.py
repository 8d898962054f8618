"""Taking looks at candidates, as sweeps that share a store."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pollsim.arrays import Array
from pollsim.estimation.names import WAIT
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model
from pollsim.planning.request import Settings
from pollsim.studies.optimization.constraints import Constraints
from pollsim.studies.optimization.costs import Objective
from pollsim.studies.optimization.looks import Look, Looker
from pollsim.studies.optimization.losses import LossWatch
from pollsim.studies.optimization.race import Candidate, Race
from pollsim.studies.runs import FAILED, UNSTABLE, Devices, Outcome, exact_outcome
from pollsim.studies.sweeps.grid import ModelLike
from pollsim.studies.sweeps.identity import point_seed
from pollsim.studies.sweeps.job import Job, StorePath
from pollsim.studies.sweeps.points import Point


class Fresh(NamedTuple):
    """A look that had no part in any choice, and the cost that it gives. One that is not trusted may be too low."""

    look: Look
    cost: Estimate[float]
    is_trusted: bool = True

    def estimate(self, name: str, most: float = math.inf) -> Estimate[Array]:
        """Return an estimate that is no greater than `most`, by queue."""
        found = self.look.estimate(name)
        high = found.high if self.is_trusted else np.where(found.stderr > 0, most, found.high)
        return Estimate.of(found.mean, found.stderr, found.low, high)


@dataclass
class Rounds:
    """All that the looks of one race have in common.

    Attributes:
        losses: None if points may lose customers for nothing.
        options: Those of `simulate`, but for the length of a run.
        seed: None until the first round has drawn one, or has taken the store's.
    """

    model: ModelLike
    race: Race
    objective: Objective
    constraints: Constraints
    losses: LossWatch | None
    options: Mapping[str, Any]
    store: StorePath
    seed: int | None
    n_jobs: int | None
    progress: bool | None
    devices: Devices = field(default_factory=Devices)
    _has_workers: bool = False

    def start(self, grid: Sequence[dict[str, Any]]) -> list[Candidate]:
        """Take a first look at every point. Theory's is the last."""
        models, candidates = dict[int, Model](), dict[int, Candidate]()
        job = self._job(grid, self.race.first, self.seed)
        settings = job.runner.settings

        def settle(point: Point, model: Model) -> Outcome | None:
            models[point.number], outcome = model, exact_outcome(model)
            needs_a_run = settings.measures or settings.has_levels
            return None if outcome and outcome.status != UNSTABLE and needs_a_run else outcome

        def take(points: list[Point]) -> None:  # as they come, so that a large grid with a wrong cost fails early
            for point in sorted(points, key=lambda point: point.number):
                candidates[point.number] = Candidate(grid[point.number], point.labels, models.get(point.number))
                self._record(candidates[point.number], point.outcome, self.race.first, settings)

        job.run(take, settle)
        self.seed, self._has_workers = job.seed, self._has_workers or job.has_workers
        return [candidates[number] for number in range(len(grid))]

    def look_at(self, lengths: Mapping[Candidate, int]) -> None:
        """Take further looks."""
        for length in sorted(set(lengths.values())):
            chosen = [candidate for candidate, its in lengths.items() if its == length]
            for candidate, outcome, settings in self._run(chosen, length, "race"):
                self._record(candidate, outcome, length, settings)

    def afresh(self, candidate: Candidate, precision: float, confidence: float, most: float) -> Fresh | Outcome:
        """Estimate a cost with random numbers that had no part in the choice. Return the outcome if that fails.

        The run reaches the precision, and is long enough to be trusted, if that takes about `most` customers or less.
        """
        look, cost, race = candidate.look, candidate.cost, self.race
        assert look
        if look.is_exact:
            return Fresh(look, cost.estimate(confidence))
        margin = cost.noise((1 - confidence) / 2) + (cost.above if math.isfinite(cost.above) else 0)
        growth = 1.5 * (margin / (precision * cost.mean)) ** 2 if cost.mean else 1
        most = min(most, race.patience if race.is_hopeless(candidate) else race.longest)
        needed = max(min(max(candidate.pooled * growth, look.needed), most), race.first)
        length = min(2 ** math.ceil(math.log2(needed)), race.longest)
        while True:
            ((_, outcome, settings),) = self._run([candidate], length, "afresh", confidence=confidence)
            if outcome.status in (UNSTABLE, FAILED):
                return outcome
            candidate.spent += length
            look = Look(look.model, outcome)
            if not length < look.needed or 2 * length > most:
                break
            length *= 2
        cost = self.objective.of(look, settings)
        # A look whose waits have no upper end has already allowed for its doubt.
        is_trusted = length >= look.needed and (not look.doubt or bool(np.isinf(look.estimate(WAIT).high).any()))
        if cost.stderr and not is_trusted:
            cost = cost._replace(below=cost.below if cost.is_rising else math.inf, above=math.inf)
        return Fresh(look, cost.estimate(confidence), is_trusted)

    def _run(
        self, chosen: Sequence[Candidate], length: int, purpose: str, **options: Any
    ) -> list[tuple[Candidate, Outcome, Settings]]:
        seed, points = point_seed(self.seed or 0, {purpose: length}), list[Point]()
        job = self._job([each.values for each in chosen], length, seed, **options)
        job.run(points.extend)
        return [(chosen[point.number], point.outcome, job.runner.settings) for point in points]

    def _job(self, grid: Sequence[dict[str, Any]], length: int, seed: int | None, **options: Any) -> Job:
        options = {**self.options, "customers": length, **options}
        job = Job(self.model, grid, options, self.store, seed, self.n_jobs, self.progress, Looker)
        job.has_workers, job.devices = self._has_workers, self.devices
        return job

    def _record(self, candidate: Candidate, outcome: Outcome, length: int, settings: Settings) -> None:
        if outcome.status in (UNSTABLE, FAILED) or not candidate.model:
            candidate.refusal = outcome
            return
        look = Look(candidate.model, outcome)
        if self.losses:
            self.losses.see(look, candidate.labels)
        verdict = self.constraints.judge(look, is_short=length < look.needed)
        self.race.record(candidate, look, length, self.objective.of(look, settings), verdict)
