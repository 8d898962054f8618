"""What comes out of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends.group import Group
from pollsim.backends.layout import Layout
from pollsim.backends.products import folds_of

# The kernels sum in ticks. These sums are times, or products of two.
_TIME_POWERS = dict.fromkeys(["wait", "ageing", "time", "service", "overhead"], 1) | dict.fromkeys(
    ["wait_square", "work", "cycle_square", "visit_square", "intervisit_square", "switchover_work"], 2
)


@dataclass(frozen=True, eq=False)
class Sums:
    """All that the estimates need of a run. `sums[name]` has a row for each replication, in the model's unit of time.

    Attributes:
        rows: The sums as the layout has them.
        early: The same over the first stretch after the warm-up.
        waits_below: The number of waits up to each edge of the histograms, by section, queue and edge.
        sojourns_below: The same for the sojourns.
        folds: The fold of each replication.
        products: What the coefficients of the controls are found from, by fold; empty if there are none.
        windows: The number of windows in those.
        counted: The customers served or lost since the warm-up.
        discarded: Those of the warm-up.
    """

    layout: Layout
    rows: Array
    early: Array
    waits_below: NDArray[np.int64]
    sojourns_below: NDArray[np.int64]
    folds: NDArray[np.int64]
    products: Array
    windows: int
    counted: int
    discarded: int

    @classmethod
    def of(cls, groups: Sequence[Group], layout: Layout) -> Self:
        """Put together the sums of the groups of a run."""
        counts = np.concatenate([group.histogram for group in groups])
        parts = [group.products for group in groups if group.products]
        products = np.zeros((tuning.FOLDS, *parts[0].by_fold.shape[1:])) if parts else np.zeros(0)
        for part in parts:
            products[part.folds] += part.by_fold
        waits, sojourns = counts[:, :, : layout.bins.size], counts[:, :, layout.bins.size :]
        return cls(
            layout,
            rows=np.concatenate([group.sums for group in groups]),
            early=np.concatenate([group.early for group in groups]),
            waits_below=np.cumsum(waits, axis=2, out=waits),
            sojourns_below=np.cumsum(sojourns, axis=2, out=sojourns),
            folds=np.concatenate([folds_of(each.share.replications, each.share.among) for each in groups]),
            products=products,
            windows=sum(part.windows for part in parts),
            counted=sum(group.counted for group in groups),
            discarded=sum(group.discarded for group in groups),
        )

    def __getitem__(self, name: str) -> Array:
        values, ticks = self.rows[:, self.layout.place_of(name)], self.layout.ticks
        return values if ticks == 1 else values / ticks ** _TIME_POWERS.get(name, 0)

    def __contains__(self, name: str) -> bool:
        return name in self.layout.columns
