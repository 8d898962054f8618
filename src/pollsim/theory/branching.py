"""The transform of the queues' ages, one visit back in time, under exhaustive and gated service.

E[exp(−Σ uⱼ·Tⱼ)] after a visit is the same function before it, with a new u at the visited queue. This is the
recursion (4.8) of Takagi (1986), written for ages instead of queue lengths, and with batches.
"""

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.model import Distribution, Model
from pollsim.theory import assumptions
from pollsim.theory.traffic import Traffic
from pollsim.theory.transforms import Points, Transform, compound, log1p, reach, transform_of


class Branching:
    """The recursion for one model. It slows without bound near load 1, so it stops when its budget is spent.

    Attributes:
        budget: The work still allowed, in exponentials. It is counted, not timed, so that answers are repeatable.
    """

    def __init__(self, model: Model, traffic: Traffic, budget: float) -> None:
        assumptions.require_few_queues(traffic)
        self.budget = budget
        self._traffic = traffic
        self._batch_rate = traffic.batch_rate
        used = [(index, queue) for index, queue in enumerate(model.queues) if traffic.used[index]]
        self.service = {index: _at(index, "service", queue.service) for index, queue in used}
        self.batch = {
            index: _at(index, "arrivals.batch", queue.arrivals.batch)
            for index, queue in used
            if traffic.batch_mean[index] > 1
        }
        self._branches: dict[int, tuple[float, float]] = {}
        self._geom = traffic.slotted & (traffic.interarrival_scv < 1)

    def evaluate(self, transform: Transform, points: Points) -> Points:
        """Return a complement, and pay for it."""
        self._pay(transform, points)
        return transform.complement(points)

    def batch_work(self, index: int, service: Points) -> Points:
        """Return the complement of the work in a batch, from that of one service."""
        if index not in self.batch:
            return service
        self._pay(self.batch[index], service)
        return compound(self.batch[index], service)

    def exponent(self, index: int, batch_work: Points) -> Points:
        """Return −log of the transform of the work that reaches a queue in one unit of time."""
        complement: Points = self._batch_rate[index] * batch_work
        return -log1p(-complement) if self._geom[index] else complement

    def work_exponent(self, index: int, points: Points) -> Points:
        """Return the same at `points`."""
        return self.exponent(index, self.batch_work(index, self.evaluate(self.service[index], points)))

    def before_visit(self, index: int, own: Points, others: Points) -> Points:
        """Return a queue's u before its visit, from its `own` u after the visit and the sum of the `others`."""
        if not self._traffic.used[index]:
            return np.zeros_like(own)
        if self._traffic.gated[index]:
            return self.work_exponent(index, own + others)
        # The busy period's equation (4.3a). Iteration contracts by r; secant steps are kept only where they can be
        # right, in the half-plane that holds no other root.
        least, steepest = np.zeros(own.shape), self._traffic.queue_load[index]
        if (others.real < 0).any():
            (edge, branch_point), steepest = self._branch(index), 1 - 1e-9
            least, others = edge - others.real, np.where(others.real > branch_point, others, np.nan)
        guess = np.zeros_like(own)
        image = self.work_exponent(index, others)
        slope: Points | float = 0.0
        while (np.abs(image - guess) > 1e-14 * np.abs(others + image)).any():
            better = guess + (image - guess) / (1 - slope)
            better = np.where(better.real >= least, better, image)
            better_image = self.work_exponent(index, others + better)
            moved = better != guess
            slope = (better_image - image) / np.where(moved, better - guess, 1)
            slope = np.where(np.abs(slope) <= steepest, slope, 0)
            guess, image = better, better_image
        return image

    def _branch(self, index: int) -> tuple[float, float]:
        """Return where the work's exponent has the slope 1, and the edge of the busy period's transform."""

        def contracts(rates: Array) -> Mask:
            return np.asarray(self.work_exponent(index, -rates + 1e-20j * rates).imag < 1e-20 * rates)

        if index not in self._branches:
            point = -reach(contracts, 1 / self._traffic.service_mean[index])
            self._branches[index] = point, point - float(self.work_exponent(index, np.array([point]))[0])
        return self._branches[index]

    def _pay(self, transform: Transform, points: Points) -> None:
        self.budget -= tuning.theory.CALL_COST + points.size * transform.cost
        reason = "it would take too long: the load is too near 1 for this many queues, or a table of values too long"
        assumptions.require(self.budget >= 0, reason)


def _at(index: int, key: str, distribution: Distribution) -> Transform:
    return transform_of(distribution, f"queues[{index}].{key}")
