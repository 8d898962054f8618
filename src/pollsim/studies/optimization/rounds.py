"""Taking looks at candidates, as sweeps that share a store."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pollsim.model import Model
from pollsim.planning.request import Settings
from pollsim.studies.optimization.constraints import Constraints
from pollsim.studies.optimization.costs import Cost, CostLike, cost_of
from pollsim.studies.optimization.looks import Look, Looker
from pollsim.studies.optimization.race import Candidate, Race
from pollsim.studies.runs import FAILED, UNSTABLE, Outcome, exact_outcome
from pollsim.studies.sweeps.grid import ModelLike
from pollsim.studies.sweeps.identity import point_seed
from pollsim.studies.sweeps.job import Job, StorePath
from pollsim.studies.sweeps.points import Point


@dataclass
class Rounds:
    """All that the looks of one race have in common.

    Attributes:
        options: Those of `simulate`, but for the length of a run.
        seed: None until the first round has drawn one, or has taken the store's.
    """

    model: ModelLike
    race: Race
    cost: CostLike
    constraints: Constraints
    options: Mapping[str, Any]
    store: StorePath
    seed: int | None
    n_jobs: int | None
    progress: bool | None
    _has_workers: bool = False

    def start(self, grid: Sequence[dict[str, Any]]) -> list[Candidate]:
        """Take a first look at every point. Theory's is the last."""
        models, points = dict[int, Model](), list[Point]()
        job = self._job(grid, self.race.first, self.seed)
        settings = job.runner.settings

        def settle(point: Point, model: Model) -> Outcome | None:
            models[point.number], outcome = model, exact_outcome(model)
            needs_a_run = settings.measures or settings.has_levels
            return None if outcome and outcome.status != UNSTABLE and needs_a_run else outcome

        job.run(points.extend, settle)
        self.seed, self._has_workers, candidates = job.seed, job.has_workers, []
        for point in sorted(points, key=lambda point: point.number):
            candidates.append(Candidate(grid[point.number], point.labels, models.get(point.number)))
            self._record(candidates[-1], point.outcome, self.race.first, settings)
        return candidates

    def look_at(self, lengths: Mapping[Candidate, int]) -> None:
        """Take further looks."""
        for length in sorted(set(lengths.values())):
            chosen = [candidate for candidate, its in lengths.items() if its == length]
            for candidate, outcome, settings in self._run(chosen, length, "race"):
                self._record(candidate, outcome, length, settings)

    def afresh(
        self, winner: Candidate, precision: float, confidence: float, most: float
    ) -> tuple[Look, Cost] | Outcome:
        """Estimate a cost with random numbers that had no part in the choice. Return the outcome if that fails.

        The run reaches the precision if that takes no more than about `most` customers.
        """
        assert winner.look
        if winner.look.is_exact:
            return winner.look, winner.cost
        allowed = precision * abs(winner.cost.mean)
        growth = 1.5 * (winner.cost.margin((1 - confidence) / 2) / allowed) ** 2 if allowed else 1
        needed = min(max(min(winner.pooled * growth, most), winner.look.needed, self.race.first), self.race.longest)
        length = min(2 ** math.ceil(math.log2(needed)), self.race.longest)
        ((_, outcome, settings),) = self._run([winner], length, "afresh", confidence=confidence)
        if outcome.status in (UNSTABLE, FAILED):
            return outcome
        winner.spent += length
        look = Look(winner.look.model, outcome)
        return look, cost_of(look, self.cost, settings)

    def _run(
        self, chosen: Sequence[Candidate], length: int, purpose: str, **options: Any
    ) -> list[tuple[Candidate, Outcome, Settings]]:
        seed, points = point_seed(self.seed or 0, {purpose: length}), list[Point]()
        job = self._job([each.values for each in chosen], length, seed, **options)
        job.has_workers = self._has_workers
        job.run(points.extend)
        return [(chosen[point.number], point.outcome, job.runner.settings) for point in points]

    def _job(self, grid: Sequence[dict[str, Any]], length: int, seed: int | None, **options: Any) -> Job:
        options = {**self.options, "customers": length, **options}
        return Job(self.model, grid, options, self.store, seed, self.n_jobs, self.progress, Looker)

    def _record(self, candidate: Candidate, outcome: Outcome, length: int, settings: Settings) -> None:
        if outcome.status in (UNSTABLE, FAILED) or not candidate.model:
            candidate.refusal = outcome
            return
        look = Look(candidate.model, outcome)
        self.race.record(candidate, look, length, cost_of(look, self.cost, settings), self.constraints.judge(look))
