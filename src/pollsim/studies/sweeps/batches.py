"""What a worker does with a batch of points."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from pollsim import tuning
from pollsim.backends.gpu.packing import side_by_side
from pollsim.backends.monitor import Monitor
from pollsim.model import Model
from pollsim.studies.runs import Outcome, Runner
from pollsim.studies.sweeps.identity import Keys
from pollsim.studies.sweeps.store import encoded


class Finished(NamedTuple):
    """A point's outcome, with what the store needs. Working that out would cost a cluster's client much.

    Attributes:
        key: None if there is no store, or the model holds the user's code.
        text: The numbers, as the store keeps them.
    """

    outcome: Outcome
    key: str | None = None
    text: str = ""


class Batch(NamedTuple):
    """The first points of a batch, or all, and the seconds that they took."""

    finished: list[Finished]
    seconds: float


def run_batch(points: Sequence[tuple[Model, int]], runner: Runner, n_jobs: int, keys: Keys | None) -> Batch:
    """Simulate models with their seeds, each with so many workers. `keys` is None if there is no store."""
    finished: dict[int, Finished] = {}
    started, waiting = time.monotonic(), iter(list(enumerate(points)))  # threads can share it

    def work() -> None:
        for index, (model, seed) in waiting:
            Monitor().check()
            outcome = runner.run(model, seed, n_jobs)
            for_store = (keys.of(model, seed), encoded(outcome.columns)) if keys else (None, "")
            finished[index] = Finished(outcome, *for_store)
            if time.monotonic() - started > tuning.sweeps.MOST_BATCH_SECONDS:
                break

    if runner.uses_gpu:
        side_by_side(work, min(len(points), tuning.gpu.POINTS_AT_ONCE))
    else:
        work()
    return Batch([finished[index] for index in range(len(finished))], time.monotonic() - started)
