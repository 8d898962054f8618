"""The second moments of a system of exhaustive and gated queues with memoryless arrivals.

A queue's age is the time since the server left it (exhaustive) or last came to it (gated). A visit is a multiple of
the age plus uncorrelated noise, so one cycle maps the N ages linearly, and their covariance solves a discrete
Lyapunov equation. That replaces the N³ equations (4.11) of Takagi (1986).

All variances here are divided by the mean cycle, which keeps them finite when the switchovers vanish.
"""

from functools import cached_property

import numpy as np

from pollsim.arrays import Array
from pollsim.theory import assumptions
from pollsim.theory.traffic import Traffic


class Ages:
    """One stationary cycle. A row holds a time's coefficients: N first ages, N visit noises, N switchovers."""

    def __init__(self, traffic: Traffic, resting: Array | None = None) -> None:
        """`resting` is the share of its idle slots that a server without switchovers spends just past each queue."""
        count = len(traffic.rate)
        assumptions.require_few_queues(traffic)
        self._traffic = traffic
        self.share: Array = np.where(traffic.gated, 1, 1 - traffic.queue_load)  # mean age over mean cycle
        self.growth: Array = traffic.queue_load / self.share  # mean visit for each unit of age
        self.visit_noise: Array = traffic.work_variance / self.share**2
        if traffic.total_switchover > 0:
            switchover_noise = traffic.switchover_variance / traffic.total_switchover
        else:
            # Idle slots act as switchovers of one slot that are rare enough never to meet a customer.
            switchover_noise = np.zeros(count) if resting is None else resting
        self._noise = np.concatenate([self.visit_noise, switchover_noise * (1 - traffic.load)])

        self._polled, self._visit = np.zeros((count, 3 * count)), np.zeros((count, 3 * count))
        now = np.zeros(3 * count)
        for index in range(count):
            self._polled[index] = now
            visit = self._visit[index]
            visit += self.growth[index] * now
            visit[index] += self.growth[index]
            visit[count + index] += 1
            now += visit
            now[2 * count + index] += 1

        # From each departure to the end of the cycle. Summing backwards needs no subtraction, so nothing cancels.
        self._rest = np.cumsum(np.eye(count, 3 * count, 2 * count)[::-1], axis=0)[::-1]
        self._rest[:-1] += np.cumsum(self._visit[:0:-1], axis=0)[::-1]
        self._next_ages = np.where(traffic.gated[:, None], self._rest + self._visit, self._rest)
        spread = self._next_ages[:, count:]
        self._covariance = _solve_lyapunov(self._next_ages[:, :count], spread * self._noise @ spread.T)

    @cached_property
    def variance(self) -> Array:
        """The variance of each queue's age when it is polled."""
        return self._variance_of(self._polled + np.eye(*self._polled.shape))

    def waits(self) -> Array:
        """Return the mean waits."""
        traffic = self._traffic
        load, slot = traffic.queue_load, traffic.slot
        age = self.share * traffic.total_switchover / (1 - traffic.load)
        residual = (self.variance / self.share + age - slot) / 2
        own_batch = traffic.companions * traffic.service_mean
        backlog = (traffic.rate * traffic.service_second_moment - slot * load) / 2 + own_batch
        return np.where(traffic.gated, (1 + load) * residual + own_batch, residual + backlog / (1 - load))

    def gap_variance(self, *, first_visit: bool = False, second_visit: bool = False) -> Array:
        """Return the variance of the time between two visits to a queue, counting in those that are asked for."""
        count = len(self._polled)
        next_cycle = self._polled + self._visit if second_visit else self._polled
        rest = self._rest + self._visit if first_visit else self._rest
        this_cycle = rest + next_cycle[:, :count] @ self._next_ages
        variance: Array = self._variance_of(this_cycle) + next_cycle[:, count:] ** 2 @ self._noise
        return variance

    def _variance_of(self, rows: Array) -> Array:
        ages, noises = rows[:, : len(rows)], rows[:, len(rows) :]
        variance: Array = (ages @ self._covariance * ages).sum(axis=1) + noises**2 @ self._noise
        return variance


def _solve_lyapunov(step: Array, noise: Array) -> Array:
    """Sum X = Q + A·Q·Aᵀ + A²·Q·A²ᵀ + ..., doubling the number of terms each time.

    No term is negative, so small entries stay accurate beside large ones, which SciPy's Schur method does not ensure.
    """
    total = noise
    # A load 1e-12 below 1, the nearest that counts as stable, needs 45 doublings.
    for _ in range(64):
        more = step @ total @ step.T
        total = total + more
        if (more <= 1e-17 * total).all():
            break
        step = step @ step
    return total
