"""From a run's sums to its estimates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim.simulation.controls import Regression, law_left_side
from pollsim.simulation.run import Run
from pollsim.simulation.statistics import Estimate, Statistic
from pollsim.theory.traffic import Array


@dataclass(frozen=True)
class Estimates:
    """What a run has measured so far; `Result` describes the fields."""

    wait: Estimate[Array]
    overall_wait: Estimate[float]
    uncontrolled_wait: Estimate[Array]
    uncontrolled_overall_wait: Estimate[float]
    law_lhs: Estimate[float] | None
    queue_customers: NDArray[np.int64]

    @classmethod
    def of(cls, run: Run) -> Self:
        """Estimate from the customers counted so far."""
        sums, confidence = run.sums(), run.settings.confidence
        wait = Statistic.ratio(sums["wait"], sums["served"])
        overall = Statistic.ratio(sums["wait"].sum(axis=1), sums["served"].sum(axis=1))
        left_side = None if run.law is None else law_left_side(run.law, sums)
        controls = [left_side + -run.law.rhs] if left_side and run.law and run.settings.controls else []
        regression = Regression(controls)
        plain, plain_overall = wait.estimate(confidence), overall.estimate(confidence)
        return cls(
            wait=regression.estimate(wait, plain, confidence),
            overall_wait=regression.estimate(overall, plain_overall, confidence),
            uncontrolled_wait=plain,
            uncontrolled_overall_wait=plain_overall,
            law_lhs=None if left_side is None else left_side.estimate(confidence),
            queue_customers=np.sum(sums["served"], axis=0).astype(np.int64),
        )
