"""What a simulation gives back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pollsim.model import files
from pollsim.model.system import Model
from pollsim.simulation import report, result_format
from pollsim.simulation.statistics import Estimate
from pollsim.theory.analysis import Analysis
from pollsim.theory.traffic import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The estimates of one simulation, and all that is needed to repeat it.

    Attributes:
        model: What was simulated.
        wait: The mean wait at each queue; NaN where nobody was served.
        overall_wait: The mean wait over all customers.
        uncontrolled_wait: `wait` without control variates. Use this to test theory.
        uncontrolled_overall_wait: The same for `overall_wait`.
        law_lhs: The left side of the pseudo-conservation law, from uncontrolled estimates; None if there is no law.
        queue_customers: The number counted at each queue.
        customers: The number counted, over all queues and replications.
        warmup: The number discarded before that, over all replications.
        replications: The number of independent runs.
        confidence: The level of the intervals.
        precision: The relative half-width that was asked for; None for a run of fixed length.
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
    queue_customers: NDArray[np.int64]
    customers: int
    warmup: int
    replications: int
    confidence: float
    precision: float | None
    controls: bool
    converged: bool
    warnings: tuple[str, ...]
    seed: int
    version: str

    @cached_property
    def theory(self) -> Analysis:
        """What `analyze` says about the model."""
        return Analysis(self.model)

    def to_frame(self) -> pd.DataFrame:
        """Return a pandas frame with one row a queue."""
        return report.frame(self)

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        return result_format.encode(self)

    def to_json(self) -> str:
        """Return `to_dict` as strict JSON."""
        return result_format.dumps(self.to_dict())

    def save(self, path: str | PathLike[str]) -> None:
        """Write `to_json` to a file, which `Result.load` reads."""
        files.write_text(path, self.to_json() + "\n", result_format.MOST_BYTES)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Result:
        """Read what `to_dict` returned, in this release or an earlier one."""
        return cls(**result_format.decode(data))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Result:
        """Read a file that `save` or `pollsim run --json` wrote."""
        return cls.from_dict(files.read(path, result_format.MOST_BYTES))

    def __repr__(self) -> str:
        return str(report.table(self, most_rows=60))

    def _repr_html_(self) -> str:
        return report.table(self, most_rows=60).to_html()
