"""What a simulation found."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.estimation.controls import variance_reduction
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model
from pollsim.planning.request import TIME_IN_SYSTEM, Precision
from pollsim.theory.analysis import Analysis

NOT_ESTIMATED = Estimate.of(*[np.nan] * 4)


def nobody_gave_up(wait: Estimate[Array]) -> Estimate[Array]:
    """Return the abandonment of a result from before there was any."""
    return Estimate.of(*[np.where(np.isnan(wait.mean), np.nan, 0)] * 4)


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The data of a `Result`, which describes them. The modules beside this one show and store them."""

    model: Model
    wait: Estimate[Array]
    overall_wait: Estimate[float]
    uncontrolled_wait: Estimate[Array]
    uncontrolled_overall_wait: Estimate[float]
    law_lhs: Estimate[float] | None
    throughput: Estimate[Array]
    loss: Estimate[Array]
    abandonment: Estimate[Array]
    measures: dict[str, Estimate[Any]]
    quantiles: dict[float, Estimate[Array]]
    tails: dict[float, Estimate[Array]]
    sojourn_quantiles: dict[float, Estimate[Array]]
    sojourn_tails: dict[float, Estimate[Array]]
    overall_quantiles: dict[float, Estimate[float]]
    overall_tails: dict[float, Estimate[float]]
    overall_sojourn_quantiles: dict[float, Estimate[float]]
    overall_sojourn_tails: dict[float, Estimate[float]]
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
    device: str = "cpu"
    device_note: str = ""
    profile: Estimate[Array] | None = None
    lengths: Estimate[Array] | None = None
    lengths_at_polls: Estimate[Array] | None = None

    @property
    def time_in_system(self) -> Estimate[float] | None:
        """The mean time from entering the system to leaving it, if customers move or it was asked for."""
        return self.measures.get(TIME_IN_SYSTEM)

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
