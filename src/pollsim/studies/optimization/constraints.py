"""The most that some estimates may be."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.checks import checked, non_negative, show
from pollsim.errors import ModelError
from pollsim.estimation.measures import MEASURES
from pollsim.estimation.names import QUANTILE, TAIL, THROUGHPUT, Level, level_named, level_options
from pollsim.estimation.statistics import ROUNDING, Estimate
from pollsim.model import Model
from pollsim.planning.request import Settings
from pollsim.simulation.options import read_estimate_name
from pollsim.studies.optimization.costs import per_queue
from pollsim.studies.optimization.looks import Look
from pollsim.tables import estimate_cells, queue_label

# From the worst to the best. A BORDERLINE interval holds its bound, and is no wider than the precision.
BROKEN, OPEN, BORDERLINE, MET = STATES = "broken", "open", "borderline", "met"
# A value that theory puts exactly on its bound meets it, however the two were rounded.
_TOLERANCE = 100 * ROUNDING


class Verdict(NamedTuple):
    """What a look says of the constraints.

    Attributes:
        state: The worst of the STATES, over all bounds and queues.
        seem_met: Whether the estimates themselves meet them.
        worst: Each estimate at the queue that is closest to its bound, or furthest beyond it.
        reason: The estimate that keeps them from being MET, in words.
        narrowing: How many times narrower the OPEN intervals must become; infinite if one has no upper end.
    """

    state: str
    seem_met: bool
    worst: dict[str, float]
    reason: str = ""
    narrowing: float = 0.0


class Constraints:
    """Upper bounds by the names of estimates. Each is one number for every queue, a list, or a table by name."""

    def __init__(self, given: object, precision: float) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise ModelError(f"must give the most that estimates may be, as in {{'loss': 0.01}}; got {show(given)}")
        self.bounds: dict[str, Any] = {read_estimate_name(key): bound for key, bound in (given or {}).items()}
        self._precision = precision
        if THROUGHPUT in self.bounds:
            raise ModelError("a constraint is an upper bound, so set one on the loss instead", [THROUGHPUT])

    def options(self, settings: Settings) -> dict[str, Any]:
        """Return the measures, quantiles and tails that the settings ask for, with those that the constraints need."""
        names = [*self.bounds, *(tail for name in self.bounds for tail in self._tails_around(name))]
        return {
            "measures": [name for name in MEASURES if name in (*settings.measures, *names)],
            **level_options(settings, names),
        }

    def at_queues(self, name: str, model: Model) -> Array:
        """Return the bound on an estimate at each queue, which is infinite where there is none."""
        bounds: Array = checked(lambda value: per_queue(value, model, np.inf), self.bounds[name], "constraints", name)
        return bounds

    def judge(self, look: Look, is_short: bool = False) -> Verdict:
        """Go by the ends of the look's intervals. The spread of a short look says too little, so it counts double."""
        verdicts = [self._judge(name, look, is_short) for name in self.bounds]
        gravest = min(verdicts, key=lambda each: STATES.index(each.state), default=Verdict(MET, True, {}))
        return gravest._replace(
            seem_met=all(each.seem_met for each in verdicts),
            worst={name: value for each in verdicts for name, value in each.worst.items()},
            narrowing=max((each.narrowing for each in verdicts), default=0.0),
        )

    def _tails_around(self, name: str) -> list[str]:
        """A quantile is read from bins that may be wider than the precision. Each tail puts an edge at its time."""
        if not (level := level_named(name)) or level.family.kind != QUANTILE:
            return []
        given, times = self.bounds[name], set[float]()
        for value in given.values() if isinstance(given, Mapping) else np.ravel(np.array(given, dtype=object)):
            with suppress(ModelError):  # it is named later, with its queue
                times.add(non_negative(value))
        tail, steps = level.family._replace(kind=TAIL), np.array([-0.4, 0, 0.4]) * self._precision
        edged = sorted(times)[: tuning.race.MOST_EDGED]
        return [Level(tail, time * (1 + step)).name for time in edged for step in steps]

    def _judge(self, name: str, look: Look, is_short: bool) -> Verdict:
        estimate, model = look.estimate(name), look.model
        if is_by_queue := bool(np.ndim(estimate.mean)):
            bound, is_idle = self.at_queues(name, model), look.rates == 0
        else:
            bound, is_idle = np.array([checked(non_negative, self.bounds[name], "constraints", name)]), np.array(False)
        mean, low, high = _parts(estimate, is_idle)
        if is_short:
            low = np.maximum(low - np.subtract(mean, low, out=np.zeros_like(low), where=mean > low), 0)
        most = bound * (1 + _TOLERANCE)
        tests = {MET: high <= most, BROKEN: low > most, BORDERLINE: high <= low + self._precision * bound}
        ranks = np.select(list(tests.values()), [STATES.index(state) for state in tests], STATES.index(OPEN))
        shares = np.divide(mean, np.maximum(bound, 1e-100), out=np.zeros_like(mean), where=np.isfinite(bound))
        index = int(np.lexsort((-shares, ranks))[0])
        state, reason = STATES[ranks[index]], ""
        if state != MET:
            place = f" at queue {queue_label(index, model.queues[index].name)}" if is_by_queue else ""
            reason = f"{name}{place} {_value(mean[index], low[index], high[index])}, and its bound is {bound[index]:g}"
        with np.errstate(invalid="ignore", divide="ignore"):
            towards = np.where((mean <= bound) | np.isinf(high), high - mean, mean - low)
            narrowings = towards / np.maximum(np.abs(bound - mean), self._precision * bound / 2)
        narrowing = float(narrowings[ranks == STATES.index(OPEN)].max(initial=0))
        return Verdict(state, bool((mean <= most).all()), {name: float(mean[shares.argmax()])}, reason, narrowing)


def _parts(estimate: Estimate[Any], is_idle: Mask) -> tuple[Array, Array, Array]:
    """Return the mean and the ends. What has no value is 0 at a queue without arrivals, and unknown at any other."""
    mean, low, high = np.atleast_1d(estimate.mean, estimate.low, estimate.high)
    high = np.where(np.isnan(high), np.where(is_idle, 0, np.inf), high)
    return np.where(np.isnan(mean), 0, mean), np.where(np.isnan(low), 0, low), high


def _value(mean: float, low: float, high: float) -> str:
    if np.isclose(low, high, rtol=_TOLERANCE, atol=0):
        return f"is {mean:.6g}"
    if np.isinf(high):
        return "has no upper end"
    return f"lies in the range {estimate_cells(mean, low, high)[1]}"
