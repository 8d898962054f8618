"""What comes out of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.backends.group import Group

# The kernels sum in ticks. These sums are times, or products of two.
_TIME_POWERS = dict.fromkeys(["wait", "ageing", "time", "service"], 1) | dict.fromkeys(
    ["wait_square", "work", "cycle_square", "visit_square", "intervisit_square", "switchover_work"], 2
)


@dataclass(frozen=True, eq=False)
class Sums:
    """All that the estimates need of a run, in the model's unit of time. `sums[name]` has one row a replication.

    Attributes:
        early_wait: The sum "wait" over the first stretch after the warm-up.
        early_served: The sum "served" over that stretch.
        waits_below: The number of waits up to each edge of the histograms, by section, queue and edge.
        counted: The customers served or lost since the warm-up.
        discarded: Those of the warm-up.
    """

    by_name: dict[str, Array]
    early_wait: Array
    early_served: Array
    waits_below: NDArray[np.int64]
    counted: int
    discarded: int

    @classmethod
    def of(cls, groups: Sequence[Group], ticks: float) -> Self:
        """Put together the sums of groups whose clocks have so many ticks in a unit of time."""
        parts, counts = [group.sums for group in groups], np.concatenate([group.histogram for group in groups])
        wait, served = map(np.concatenate, zip(*(unit for group in groups for unit in group.early), strict=True))
        return cls(
            {
                name: np.concatenate([part[name] for part in parts]) / ticks ** _TIME_POWERS.get(name, 0)
                for name in parts[0]
            },
            early_wait=wait / ticks,
            early_served=served,
            waits_below=np.cumsum(counts, axis=2, out=counts),
            counted=sum(group.counted for group in groups),
            discarded=sum(group.discarded for group in groups),
        )

    def __getitem__(self, name: str) -> Array:
        return self.by_name[name]

    def __contains__(self, name: str) -> bool:
        return name in self.by_name
