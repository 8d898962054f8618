"""The log is the judge: replayed through the fitted server, it must give the waits that the fitted model gives.

The model makes logs of its own, as long as the real one. Their waits show how far the replay's may be off by chance.
"""

from typing import NamedTuple

import numpy as np
import scipy

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.backends.general.layout import Given
from pollsim.fitting.histories import Histories
from pollsim.fitting.lacks import Seen
from pollsim.model import Model
from pollsim.model.queue import longest_allowed


class Verdict(NamedTuple):
    """How a replay compares with a model. Each array has an entry for each queue, and last one for all customers.

    Attributes:
        replayed: The mean wait in the replay; NaN where there are too few customers.
        expected: That which the model gives for a log of this length and load.
        errors: The standard error of the logarithm of their ratio.
        is_off: Where they differ by more than chance explains, and by enough to matter.
    """

    replayed: Array
    expected: Array
    errors: Array
    is_off: Mask

    @property
    def differences(self) -> Array:
        """The logarithm of the replayed wait over the expected one; 0 where it is not known."""
        return np.nan_to_num(np.log(self.replayed / self.expected))

    @property
    def is_notable(self) -> Mask:
        """Where the difference is more than a common accident."""
        return np.abs(self.differences) > tuning.fit.NOTABLE * self.errors

    @property
    def is_suspect(self) -> Mask:
        """Where it is that, and large enough to matter."""
        return self.is_notable & (np.abs(self.differences) > tuning.fit.HARMLESS)

    @property
    def is_close(self) -> bool:
        """Whether the log is long enough to show that the model is nearly right, and does show it."""
        return bool(abs(self.differences[-1]) + self.errors[-1] <= tuning.fit.TOLERATED and not self.is_suspect.any())

    @property
    def distance(self) -> float:
        """One number by which to rank models."""
        return float(np.abs(self.differences).max())


def judge(model: Model, queues: list[Seen]) -> Verdict:
    """Replay the log, and compare. The seeds are fixed, so that a log always gets the same verdict."""
    given, span = _history(model, queues)
    counts = np.array([queue.arrivals.customer_rate * span for queue in model.queues]).astype(np.int64)
    is_judged = np.zeros(len(counts) + 1, bool)
    for queue in queues:
        counts[queue.number] = len(given[queue.number, "arrivals"])
        is_judged[queue.number] = counts[queue.number] >= tuning.fit.JUDGED_CUSTOMERS
    count = int(counts.sum())
    is_judged[-1] = count >= tuning.fit.JUDGED_CUSTOMERS
    replayed = np.where(is_judged, Histories(model, count, given).make(1)[0][0], np.nan)
    own = Histories(model, count)
    for budget, least, most in tuning.fit.FIRST_LOOK, tuning.fit.CLOSE_LOOK:
        waits, loads = own.make(int(np.clip(budget // own.cost, least, most)))
        # The model has the log's load, so the luck in the load of its own logs is taken out.
        load = sum(model.each(lambda queue: queue.load))  # that of all lanes
        luck = loads - load if span == queues[0].rows.span else np.zeros_like(loads)
        verdict = _compared(replayed, waits, luck, 1e-6 * model.load * span / count, max(map(_blur, queues)))
        sizes = np.abs(verdict.differences)
        is_near = sizes > np.maximum(tuning.fit.NEAR * verdict.errors, tuning.fit.HARMLESS)
        if not is_near.any() or np.any(verdict.is_off & (sizes > tuning.fit.PLAIN * verdict.errors)):
            break
    return verdict


def _blur(queue: Seen) -> float:
    """Return the share by which rounding makes even gaps vary more in the replay. It raises the waits by less."""
    stream = queue.stream
    if stream.is_poisson or stream.gaps is None or not stream.gaps.is_tested:
        return 0.0
    return min(queue.rows.step**2 / 3 / stream.gaps.distribution.variance, 1)


def _history(model: Model, queues: list[Seen]) -> tuple[Given, float]:
    """Return the times of each customer, and the time that they cover. Of very many, the first will do."""
    total, span = sum(queue.rows.sizes.sum() for queue in queues), queues[0].rows.span
    span *= min(tuning.fit.MOST_REPLAYED / total, 1)
    given = {}
    for queue in queues:
        times = queue.stream.times if queue.stream.replayed is None else queue.stream.replayed
        sizes = queue.rows.sizes.astype(np.int64)
        if total > tuning.fit.MOST_REPLAYED:
            sizes[times > span] = 0
        given[queue.number, "arrivals"] = np.repeat(times, sizes)
        if queue.services is not None and sizes.any():
            services = np.minimum(queue.services, longest_allowed(model.queues[queue.number]))
            given[queue.number, "services"] = np.repeat(services, sizes)
    return given, span


def _compared(replayed: Array, waits: Array, luck: Array, tiny: float, blur: float) -> Verdict:
    """Regress the logarithms of the model's waits on the luck of its logs, and see where the replay lies among them."""
    least = waits.mean(axis=0) / 100 + tiny  # a short log may have no wait at all
    logarithms, design = np.log(np.maximum(waits, least)), np.column_stack([np.ones(len(luck)), luck])
    coefficients = np.linalg.lstsq(design, logarithms, rcond=1e-9)[0]
    residuals, freedom = logarithms - design @ coefficients, len(luck) - 2
    errors = np.sqrt((residuals**2).sum(axis=0) / freedom * (1 + 1 / len(luck)))
    verdict = Verdict(np.maximum(replayed, least), np.exp(coefficients[0]), errors, np.zeros(len(errors), bool))
    differences = verdict.differences
    bound = scipy.stats.t.isf(tuning.fit.JUDGE_LEVEL / 2 / max(np.isfinite(replayed).sum() - 1, 1), freedom)
    # The waits are skewed upwards, so Student's bound is raised on that side, by Cornish and Fisher's first term.
    skewness = np.clip(np.mean(residuals**3, axis=0) / np.maximum(errors, 1e-9) ** 3, 0, 2)
    bounds = bound + np.where(differences > 0, skewness * (bound**2 - 1) / 6, 0)
    is_beyond = (differences > residuals.max(axis=0)) | (differences < residuals.min(axis=0))
    allowed = np.where(differences > 0, tuning.fit.TOLERATED + blur, tuning.fit.TOLERATED)
    return verdict._replace(is_off=is_beyond & (np.abs(differences) > np.maximum(bounds * errors, allowed)))
