"""The lockstep kernel as a back end."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pollsim import _core, tuning
from pollsim.arrays import Array, Mask, any_of, greatest, least
from pollsim.backends import lattice
from pollsim.backends.costs import all_polls, in_lockstep, jumps, search_polls
from pollsim.backends.group import Share
from pollsim.backends.interface import Backend
from pollsim.backends.layout import Observes
from pollsim.backends.lockstep.group import LockstepGroup
from pollsim.backends.lockstep.layout import LockstepLayout
from pollsim.model import CLASSICAL, Coverage, Model, Queue, discipline_of, order_of, uncovered
from pollsim.model.descriptions import BLIND_ORDERS, MODULATED, VARIANTS
from pollsim.theory.cycle import Cycle
from pollsim.theory.stability import is_stable
from pollsim.theory.traffic import Traffic

_CLASSICAL = CLASSICAL._replace(options=("switchover_to",), order=BLIND_ORDERS)  # only these may be overloaded
# Without switchovers, the kernel lets an idle server cycle on. With these parts, that is the same as resting.
_WHILE_RESTING = Coverage(
    (*CLASSICAL.policy, "report"), (*CLASSICAL.arrivals, *MODULATED), ("cyclic",), ("threshold", "setup"), BLIND_ORDERS
)


@dataclass(frozen=True, eq=False)
class Lockstep(Backend):
    """It cannot watch for a queue that grows, so theory must know which queues are stable."""

    covers = Coverage(
        policy=(*CLASSICAL.policy, "time-limited", "binomial", "globally-gated", "window", *VARIANTS),
        arrivals=(*CLASSICAL.arrivals, *MODULATED),
        routing=("cyclic", "table", "random", "markov"),
        options=("capacity", "switchover_to", "threshold", "setup"),
        order=BLIND_ORDERS,
    )
    group_size = _core.LANES
    layout: LockstepLayout

    @classmethod
    def of(cls, model: Model, traffic: Traffic, **options: Any) -> Self:
        return cls(LockstepLayout.of(model, traffic, **options))

    @classmethod
    def suits(cls, model: Model, traffic: Traffic, observes: Observes, sees_order: bool) -> bool:
        """Tell whether it can run a model for these sums. It serves in order of arrival, which changes no mean."""
        is_classical = not uncovered(model, _CLASSICAL)
        if not is_classical and uncovered(model, cls.covers):
            return False
        if sees_order and not all(model.each(lambda queue: order_of(queue).by_arrival)):
            return False
        rests = traffic.empty_cycle == 0 and is_stable(traffic)  # then there are no visits to measure
        if observes >= Observes.VISITS and not rests:
            return False
        if is_classical:
            return is_stable(traffic) or Cycle.of(traffic).is_settled
        return is_stable(traffic) and _can_combine(model, traffic) and _is_within_limits(model, traffic)

    def new_group(self, seed: int, share: Share, allowed: int) -> LockstepGroup:
        return LockstepGroup(self.layout, seed, share, allowed)

    def sections(self, groups: int) -> int:
        return _core.HISTOGRAM_SECTIONS * groups

    def polls(self, traffic: Traffic) -> float:
        if self.layout.draws_switchovers:
            return all_polls(traffic)
        return search_polls(traffic, self.layout) if least(traffic.fraction) < 1 else 0.0

    def cost(self, traffic: Traffic) -> float:
        layout = self.layout
        return in_lockstep(traffic, layout, layout.skips, layout.is_drawn, layout.external.values())

    def least_group(self, traffic: Traffic) -> int:
        """The lanes share the cost of each poll, which matters little where visits are long."""
        # The memory for counting queues is bounded for each group, so more groups could take more of it.
        if any_of(_is_counted(traffic)) or traffic.chain or not any_of(traffic.used):
            return self.group_size // 2
        by_limits = float(np.add.reduce(traffic.rate / traffic.limit)) / traffic.total_rate
        by_load = all_polls(traffic) if traffic.total_switchover else len(traffic.rate) * abs(1 - traffic.load)
        return min(math.ceil(tuning.CUSTOMERS_A_POLL * max(by_limits, by_load, 1e-9)), self.group_size // 2)

    def in_short_run(self, replications: int) -> int:
        return replications if self.layout.phased else min(replications, self.group_size)

    def shared_error(self, traffic: Traffic, replications: int, warmup: int, served: Array) -> Array | float:
        """Where empty cycles are skipped, the lanes work through equal batches in step, and stop at one place in them.

        Waits rise along a batch, so a part of one is off by less than half of the whole. If each skip waits for an
        empty cycle, a lane falls out of step whenever two batches meet, and the `warmup` leaves few in step.
        """
        if not (self.layout.skips or self.layout.rests or traffic.chain) or not any_of(self.layout.in_step):
            return 0.0
        in_step = self.layout.in_step * 1.0
        if self.layout.skips and self.layout.controls.looked_load:
            meetings = warmup / replications * traffic.total_batch_rate / traffic.total_rate * traffic.load
            in_step *= math.exp(-meetings * min(16 / (greatest(traffic.batch_mean) + 1) ** 2, 1))
        return in_step * traffic.batch_mean / 2 * replications / np.maximum(served, 1)


def _is_counted(traffic: Traffic) -> Mask:
    return np.isfinite(traffic.decrement) | (traffic.fraction < 1) | (traffic.threshold > 1)


def _can_combine(model: Model, traffic: Traffic) -> bool:
    """Tell whether the model has none of the pairs of parts that the kernel runs only one at a time."""
    has_threshold = traffic.used & (traffic.threshold > 1)
    pairs = (
        traffic.empty_cycle == 0 and bool(uncovered(model, _WHILE_RESTING)),
        bool(traffic.chain) and any(model.destinations),
        (traffic.buffered & _is_counted(traffic)).any(),
        (has_threshold & (traffic.reports | (traffic.window > 0))).any(),
        (traffic.reports & (traffic.fraction < 1)).any(),
        traffic.globally_gated and (has_threshold | (traffic.setup_mean > 0)).any(),
        _has_uneven_pace(model, traffic) and _needs_even_pace(traffic),
    )
    return not any(pairs)


def _has_uneven_pace(model: Model, traffic: Traffic) -> bool:
    """Lasting phases give each lane a pace of its own, and one full buffer can hold a lane's server for ages."""
    holds = traffic.buffered & ~traffic.gated & np.isinf(traffic.limit) & (traffic.queue_load > 0.8)
    return bool(any(model.each(lattice.keeps_phase)) or holds.any() or traffic.load > 4)


def _needs_even_pace(traffic: Traffic) -> bool:
    return bool(traffic.chain or (traffic.buffered | traffic.has_overhead | (traffic.threshold > 1)).any())


def _is_within_limits(model: Model, traffic: Traffic) -> bool:
    """All lanes start empty, so they first meet a threshold of N together. That takes some N / 2 drains to wear off."""
    return bool(
        traffic.capacity[traffic.buffered].sum() <= tuning.kernels.MOST_PLACES
        and (traffic.threshold <= 2 * tuning.WARMUP_DRAINS * np.maximum(traffic.dispersion, 1))[traffic.used].all()
        and jumps(traffic) <= tuning.kernels.MOST_JUMPS
        and (not traffic.window.any() or all_polls(traffic) <= tuning.kernels.MOST_WINDOWS)
        and (model.slotted or not any(model.each(_may_miss_a_tie)))
    )


def _may_miss_a_tie(queue: Queue) -> bool:
    """Only the general kernel adds up a visit's services so that any number of them can tie with its limit."""
    discipline, service = discipline_of(queue), queue.service
    is_summed = len(lattice.atoms(service)) > 0 and (discipline.stays or not service.is_constant)
    return is_summed and tuning.kernels.MOST_TIED * service.mean < discipline.time_limit < np.inf
