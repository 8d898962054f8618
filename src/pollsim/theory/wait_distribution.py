"""The distribution of the wait under exhaustive and gated service, from its transform."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.checks import show
from pollsim.errors import ModelError
from pollsim.model import Model
from pollsim.model.distributions import Geometric, Tabulated
from pollsim.theory import assumptions
from pollsim.theory.branching import Branching
from pollsim.theory.exact import exact_waits
from pollsim.theory.inversion import Inverse, Tail
from pollsim.theory.route import cyclic_switchovers
from pollsim.theory.traffic import Traffic
from pollsim.theory.transforms import Points, transform_of

_SMALL = 0.01  # a smaller probability would lose digits as 1 less the tail


class WaitDistribution:
    """The wait at one queue. Each method takes a number or an array, and returns the same.

    Probabilities are right to about 1e-8, and small ones to about six digits. Where constant times give the
    distribution a kink, they are right to 1e-4 and to two digits.

    Attributes:
        queue: The queue's index.
        mean: The exact mean wait.
    """

    def __init__(self, model: Model, traffic: Traffic, queue: int) -> None:
        assumptions.require_classical(traffic)
        assumptions.require(traffic.by_arrival[queue], f"queues[{queue}] is not served in order of arrival")
        assumptions.require_continuous(traffic)
        assumptions.require_memoryless(traffic)
        assumptions.require_unlimited(traffic)
        assumptions.require_steady_state(traffic)
        assumptions.require(traffic.used[queue], f"queues[{queue}] has no arrivals")
        visits, most = len(model.queues) / (1 - traffic.load), tuning.theory.DISTRIBUTION_VISITS
        reason = f"it would take too long: N/(1 - load) must be at most {most:,}, got {visits:,.0f}"
        # A lone exhaustive queue starts afresh after each visit, so its recursion ends at once.
        forgets = traffic.used.sum() == 1 and not traffic.gated[queue]
        assumptions.require(round(visits) <= most or forgets, reason)
        self._branching = Branching(model, traffic, tuning.theory.DISTRIBUTION_BUDGET)
        self._switchovers = [
            transform_of(time, f"queues[{index}].switchover") for index, time in enumerate(cyclic_switchovers(model))
        ]
        self._traffic, self.queue = traffic, queue
        self._rests = traffic.total_switchover == 0
        service = model.queues[queue].service
        has_atoms = service.is_constant or isinstance(service, Tabulated | Geometric)
        self._jumps = self._rests and has_atoms and queue in self._branching.batch
        waits = exact_waits(model, traffic)
        self.mean = float(waits[queue])
        self._longest_mean = float(np.nanmax(waits))
        self._tail = Tail(self._transform, self.mean)
        self._cdf = Inverse(lambda points: self._transform(points) / points)

    def transform(self, s: ArrayLike) -> Any:
        """Return E[exp(-s·W)], for real or complex s with no negative real part."""
        points = _read(s, "s", complex if np.iscomplexobj(s) else float)
        _check(points, np.isfinite(points) & (points.real >= 0), "s", "finite, with a real part of at least 0")
        self._branching.budget = tuning.theory.DISTRIBUTION_BUDGET
        flat = points.ravel()
        blocks = np.array_split(np.where(flat == 0, 1, flat), 1 + flat.size // 4096)
        values = np.concatenate([self._transform(block) for block in blocks])
        return np.where(flat == 0, 1, values).reshape(points.shape)[()]

    def tail(self, time: ArrayLike) -> Any:
        """Return P(W > time)."""
        return self._each(self._tail_at, _read(time, "time", float))

    def cdf(self, time: ArrayLike) -> Any:
        """Return P(W ≤ time)."""
        return self._each(self._cdf_at, _read(time, "time", float))

    def quantile(self, level: ArrayLike) -> Any:
        """Return the least time by which the share `level` of all waits have ended."""
        levels = _read(level, "level", float)
        _check(levels, (levels >= 0) & (levels < 1), "level", "at least 0 and below 1")
        return self._each(self._quantile_at, levels)

    def __repr__(self) -> str:
        return f"WaitDistribution(queue={self.queue}, mean={self.mean:.6g})"

    def _each(self, function: Callable[[float], float], values: Array) -> Any:
        reason = "batches of services of fixed lengths, with no switchover, give the distribution jumps"
        assumptions.require(not self._jumps, reason)
        self._branching.budget = tuning.theory.DISTRIBUTION_BUDGET
        results = np.array([function(value) for value in values.ravel().tolist()]).reshape(values.shape)
        return results if results.ndim else float(results)

    def _tail_at(self, time: float, beside: float = 0.0) -> float:
        if time < 0:
            return 1.0
        if time == 0:
            # Only the first of a batch that finds the server resting does not wait.
            resting = 1 - self._traffic.load if self._rests else 0.0
            return 1 - resting / float(self._traffic.batch_mean[self.queue])
        return self._tail(max(time, 1e-50 * self.mean), beside)

    def _cdf_at(self, time: float, beside: float = 0.0) -> float:
        if (complement := 1 - self._tail_at(time, beside=1)) >= _SMALL or time <= 0:
            return complement
        return self._cdf(max(time, 1e-50 * self.mean), beside).known_at(time)

    def _quantile_at(self, level: float) -> float:
        from scipy.optimize import brentq

        def excess(time: float) -> float:
            if level < _SMALL:
                return level - self._cdf_at(time, beside=level)
            return self._tail_at(time, beside=1 - level) - (1 - level)

        if excess(0) <= 0:
            return 0.0
        low, high = 0.0, self.mean
        while excess(high) > 0:
            low, high = high, 2 * high
        return float(brentq(excess, low, high, xtol=1e-9 * high * min(level / _SMALL, 1)))

    def _transform(self, points: Points) -> Points:
        """Takagi (1986), (4.32), and its gated counterpart, times the transform of the work ahead in the batch."""
        branching, index = self._branching, self.queue
        service = branching.evaluate(branching.service[index], points)
        batch = branching.batch_work(index, service)
        exponent = branching.exponent(index, batch)
        if self._traffic.gated[index]:
            whole, offspring = np.split(self._age_complement(np.concatenate([points, exponent])), 2)
            ages = whole - offspring
        else:
            ages = self._age_complement(points)
        ahead = np.divide(batch, self._traffic.batch_mean[index] * service, out=np.ones_like(batch), where=service != 0)
        values = ages / (points - exponent) * ahead
        # On the left of the imaginary axis, the formula goes on beyond the pole at which the transform ends.
        return np.where((points.real < 0) & (points.imag == 0) & (points.real >= exponent.real), np.nan, values)

    def _age_complement(self, points: Points) -> Points:
        """Return (1 − E[exp(−s·T)])/c, with T the queue's age when it is polled. It has a limit as c falls to 0."""
        traffic, branching, count = self._traffic, self._branching, len(self._switchovers)
        cycle = traffic.total_switchover / (1 - traffic.load)
        order = (self.queue - 1 - np.arange(count)) % count
        switching = np.full(count, (1 - traffic.load) / count) if self._rests else traffic.switchover_mean / cycle
        weights = np.zeros((count, len(points)), points.dtype)
        weights[self.queue] = points
        complement = np.zeros_like(points)
        # Once the weights are this small, the mean ages give the rest with a relative error of 1e-13.
        negligible = np.sqrt(1e-13 * np.minimum(np.abs(points) * self._longest_mean, 1)) / self._longest_mean
        while (np.abs(total := weights.sum(axis=0)) > negligible).any():
            for index in order.tolist():
                if self._rests:
                    complement += switching[index] * total
                elif switching[index]:
                    complement += branching.evaluate(self._switchovers[index], total) * (1 / cycle - complement)
                others = total - weights[index]
                weights[index] = branching.before_visit(index, weights[index], others)
                total = others + weights[index]
        load = traffic.queue_load[order]
        rest = (np.cumsum(switching[order] + load) - np.where(traffic.gated[order], 0, load)) @ weights[order]
        complement += rest if self._rests else -np.expm1(-cycle * rest) * (1 / cycle - complement)
        return complement


def _read(values: ArrayLike, place: str, kind: type) -> Points:
    try:
        points: Points = np.asarray(values).astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        raise ModelError(f"must be a number or an array of numbers, got {show(values)}", [place]) from None
    _check(points, ~np.isnan(points), place, "a number")
    return points


def _check(values: Points, valid: Points, place: str, wanted: str) -> None:
    if not valid.all():
        raise ModelError(f"must be {wanted}, got {show(values[~valid][0].item())}", [place])
