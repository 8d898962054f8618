"""What comes out of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends.group import Group
from pollsim.backends.layout import Layout
from pollsim.backends.products import folds_of

# The kernels sum in ticks. These sums are times, or products of two.
_TIME_POWERS = dict.fromkeys(["wait", "ageing", "time", "service", "overhead", "abandoned_wait"], 1) | dict.fromkeys(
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
        sections: The section of each replication.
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
    sections: NDArray[np.int64]
    folds: NDArray[np.int64]
    products: Array
    windows: int
    counted: int
    discarded: int

    @classmethod
    def of(cls, groups: Sequence[Group], layout: Layout) -> Self:
        """Put together the sums of the groups of a run."""
        parts = [group.products for group in groups if group.products]
        products = np.zeros((tuning.FOLDS, layout.fit.size if parts else 0))
        for part in parts:
            products[part.folds] += part.by_fold
        counts, sections = _histograms(groups, layout)
        return cls(
            layout,
            rows=np.concatenate([group.sums for group in groups]),
            early=np.concatenate([group.early for group in groups]),
            waits_below=counts[:, :, : layout.bins.size],
            sojourns_below=counts[:, :, layout.bins.size :],
            sections=sections,
            folds=np.concatenate([folds_of(each.share.replications, each.share.among) for each in groups]),
            products=products,
            windows=sum(part.windows for part in parts),
            counted=sum(group.counted for group in groups),
            discarded=sum(group.discarded for group in groups),
        )

    def __getitem__(self, name: str) -> Array:
        values, ticks = self.rows[:, self.layout.place_of(name)], self.layout.ticks
        return values if ticks == 1 else values / ticks ** _TIME_POWERS.get(name, 0)

    def optional(self, name: str) -> Array | float:
        """Return sums that only some parts of a model bring, or 0."""
        return self[name] if name in self.layout.columns else 0.0

    def tallies(self, name: str, count: int) -> Array:
        """Return sums that are split by the step of a schedule or by a queue's length: a table for each of those."""
        first, by_queue = self.layout.columns.index(f"{name}_0"), self.rows[:, self.layout.controls.count + 1 :]
        values = by_queue.reshape(len(self.rows), len(self.layout.rules), -1)[:, :, first : first + count]
        return np.ascontiguousarray(np.moveaxis(values, 2, 0) / self.layout.ticks ** _TIME_POWERS.get(name, 0))

    def __contains__(self, name: str) -> bool:
        return name in self.layout.columns


def _histograms(groups: Sequence[Group], layout: Layout) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return their counts up to each edge, and the section of each replication. A group deals its own out in turn."""
    histograms = [group.histogram for group in groups] if layout.bin_count else []
    starts = list(accumulate(map(len, histograms), initial=0))
    below, sections = np.empty((starts[-1], len(layout.rules), layout.bin_count), np.int64), [np.zeros(0, np.int64)]
    for group, counts, start in zip(groups, histograms, starts, strict=False):
        for bins in (slice(layout.bins.size), slice(layout.bins.size, None)):
            np.cumsum(counts[:, :, bins], axis=2, out=below[start : start + len(counts), :, bins])
        sections.append(start + np.arange(group.share.size) % len(counts))
    return below, np.concatenate(sections)
