"""What a worker does with a batch of points."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from pollsim.backends.monitor import Monitor
from pollsim.model import Model
from pollsim.studies.runs import Outcome, Runner
from pollsim.studies.sweeps.store import encoded

USUAL_SECONDS = 0.5
# A finished point is safe only once its batch is back. So a batch that has taken this long begins no further point.
MOST_SECONDS = 1.5


class Finished(NamedTuple):
    """A point's outcome, with its numbers as the store keeps them. Writing those would cost the client much."""

    outcome: Outcome
    text: str


class Batch(NamedTuple):
    """The first points of a batch, or all, and the seconds that they took."""

    finished: list[Finished]
    seconds: float


def run_batch(points: Sequence[tuple[Model, int]], runner: Runner, n_jobs: int, is_stored: bool) -> Batch:
    """Simulate models with their seeds, each with so many workers."""
    finished, started = [], time.monotonic()
    for model, seed in points:
        Monitor().check()
        outcome = runner.run(model, seed, n_jobs)
        finished.append(Finished(outcome, encoded(outcome.columns) if is_stored else ""))
        if time.monotonic() - started > MOST_SECONDS:
            break
    return Batch(finished, time.monotonic() - started)
