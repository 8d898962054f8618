"""The cost of a look, and its error."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.checks import checked, non_negative, show
from pollsim.errors import ModelError
from pollsim.estimation.names import BASIC, LOSS, OVERALL_WAIT, WAIT, level_fields, levels_of
from pollsim.estimation.statistics import Estimate, student_quantile, sum_of_squares
from pollsim.model import Model, can_lose, names_of, rates_of
from pollsim.planning.request import Settings
from pollsim.simulation.result import Result
from pollsim.studies.optimization.looks import JOINT, Look
from pollsim.version import __version__

PerQueue = float | Sequence[float] | Mapping[Any, float] | Array
CostLike = PerQueue | Callable[[Result], float] | None


class Cost(NamedTuple):
    """An estimate of a cost.

    Attributes:
        below, above: What its lower and its upper bound must allow for besides noise. Either may be infinite.
        freedom: The degrees of freedom of its standard error.
        is_rising: Whether longer waits and greater losses make it no lower.
    """

    mean: float
    stderr: float
    below: float
    above: float
    freedom: int
    is_rising: bool = True

    def noise(self, chance: float) -> float:
        """Return how far to one side noise takes the mean with this chance."""
        return self.stderr * float(student_quantile(np.array(self.freedom), 1 - 2 * chance))

    def pooled_with(self, other: "Cost", share: float) -> "Cost":
        """Return the mean of two independent estimates, in which the other has this share."""
        return self._replace(
            mean=self.mean + share * (other.mean - self.mean),
            stderr=math.hypot((1 - share) * self.stderr, share * other.stderr),
            below=(1 - share) * self.below + share * other.below,
            above=(1 - share) * self.above + share * other.above,
        )

    def estimate(self, confidence: float) -> Estimate[float]:
        """Return it with an interval."""
        noise = self.noise((1 - confidence) / 2)
        return Estimate.of(self.mean, self.stderr, self.mean - noise - self.below, self.mean + noise + self.above)


def per_queue(value: object, model: Model, missing: float | None = None) -> Array:
    """Read one number for all queues, a list, or a table by name. It may leave queues out if there is a `missing`."""
    count = len(model.queues)
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return np.full(count, non_negative(value))
    given = names_of(model).by_queue(value, "numbers")
    if missing is None and (absent := sorted(set(range(count)) - given.keys())):
        raise ModelError(_no_entry(model, absent[0]))
    return np.array(
        [checked(non_negative, given[index], index) if index in given else missing for index in range(count)]
    )


def weights_of(cost: PerQueue | None, model: Model, may_be_free: bool = False) -> Array:
    """Return what each queue's mean wait is multiplied by: its cost and its rate."""
    costs: Array = checked(lambda value: per_queue(value, model), 1 if cost is None else cost, "cost")
    if not (costs.any() or may_be_free):
        raise ModelError("must be positive for some queue", ["cost"])
    return np.multiply(costs, rates_of(model))


def loss_weights_of(loss_cost: PerQueue | None, model: Model) -> Array:
    """Return what each queue's loss is multiplied by. A table may leave out the queues that lose nobody."""
    if loss_cost is None:
        return np.zeros(len(model.queues))
    costs: Array = checked(lambda value: per_queue(value, model, math.nan), loss_cost, "loss_cost")
    rates = np.where(model.each(can_lose), rates_of(model), 0)
    if (is_absent := np.isnan(costs) & (rates > 0)).any():
        raise ModelError(_no_entry(model, int(is_absent.argmax())), ["loss_cost"])
    return np.asarray(np.nan_to_num(costs) * rates)


def _no_entry(model: Model, index: int) -> str:
    return f"has no entry for queue {show(model.queues[index].name or index)}; give it, if only 0"


@dataclass(frozen=True)
class Objective:
    """What a race minimises: a weighted sum of the waits or the user's function, and a weighted sum of the losses."""

    cost: CostLike
    loss_cost: PerQueue | None = None

    def weights(self, model: Model) -> dict[str, Array]:
        """Return what each queue's mean wait and its loss are multiplied by."""
        of_losses = loss_weights_of(self.loss_cost, model)
        if callable(self.cost):
            return {WAIT: np.zeros_like(of_losses), LOSS: of_losses}
        return {WAIT: weights_of(self.cost, model, may_be_free=bool(of_losses.any())), LOSS: of_losses}

    def of(self, look: Look, settings: Settings) -> Cost:
        """Estimate the cost of a look."""
        slopes, rest = self.weights(look.model), Cost(0, 0, 0, 0, 0)
        means = {name: np.nan_to_num(look.estimate(name).mean, posinf=np.inf) for name in slopes}
        mean = sum(_weighted(slopes[name], means[name]) for name in slopes)
        if callable(self.cost):
            rest, further = _of_function(look, self.cost, settings)
            slopes = {name: slopes[name] + further[name] for name in slopes}
        if math.isinf(mean := mean + rest.mean):
            return Cost(mean, 0, 0, 0, 1)
        errors, below, above = np.zeros(look.batches), rest.below, rest.above
        for name, slope in slopes.items():
            if slope.any():
                spread = look.spread(name)
                errors += (spread.errors * slope).sum(axis=1)
                below += _weighted(np.abs(slope), np.where(slope > 0, spread.below, spread.above))
                above += _weighted(np.abs(slope), np.where(slope > 0, spread.above, spread.below))
        stderr = math.sqrt(sum_of_squares(errors)) + rest.stderr
        return Cost(mean, stderr, below, above, look.batches - 2, rest.is_rising)


def _weighted(weights: Array, values: Array) -> float:
    """A value that has no weight may be infinite."""
    return float(weights[weights != 0] @ values[weights != 0])


def _of_function(look: Look, function: Callable[[Result], float], settings: Settings) -> tuple[Cost, dict[str, Array]]:
    """The delta method. Return the slopes in the JOINT estimates, and a cost with all other errors in full."""
    estimates = {name: look.estimate(name) for name in (*BASIC, *settings.measures, *levels_of(settings))}

    def moved(name: str, index: tuple[int, ...], value: float) -> float:
        means = np.array(estimates[name].mean)
        means[index] = value
        changed = replace(estimates[name], mean=means if index else value)
        return _called(function, _as_result(look, estimates | {name: changed}, settings))

    mean = _called(function, _as_result(look, estimates, settings))
    if math.isnan(mean):
        raise ModelError("gave NaN; leave out the queues without arrivals, whose waits are NaN", ["cost"])
    slopes = {name: np.zeros_like(look.rates) for name in JOINT}
    stderr, below, above, is_rising = 0.0, 0.0, 0.0, True
    for name, estimate in estimates.items():
        is_random = (np.asarray(estimate.stderr) > 0) & np.isfinite(estimate.mean) & math.isfinite(mean)
        for index in map(tuple, np.argwhere(is_random).tolist()):
            middle, error, low, high = (float(np.asarray(part)[index]) for part in vars(estimate).values())
            if math.isfinite(error):
                low = max(middle - tuning.race.SLOPE_REACH * error, min(middle, 0))
                high = middle + tuning.race.SLOPE_REACH * error if math.isfinite(high) else high
            at_low, at_high = moved(name, index, low), moved(name, index, high)
            if at_low == mean == at_high:
                continue
            is_rising &= at_high >= at_low
            if not math.isfinite(error + high + at_high - at_low):  # there is no slope, so the ends must do
                changes = np.array([0, at_low - mean, at_high - mean])
                below += float(np.nan_to_num(-changes, nan=np.inf, posinf=np.inf).max())
                above += float(np.nan_to_num(changes, nan=np.inf, posinf=np.inf).max())
                continue
            slope = (at_high - at_low) / (high - low)
            bend = abs(at_low + slope * (middle - low) - mean)  # a kink or a jump nearby, as in a maximum
            below, above = below + bend, above + bend
            if name in JOINT:
                slopes[name][index] = slope
            else:
                stderr += abs(slope) * error
    return Cost(mean, stderr, below, above, 0, is_rising), slopes


def _called(function: Callable[[Result], float], result: Result) -> float:
    try:
        value: Any = function(result)
        return float(value.mean if isinstance(value, Estimate) else value)
    except Exception as error:
        cure = "it must return one number, and any measures, quantiles or tails that it reads must be asked for"
        raise ModelError(f"raised {type(error).__name__}: {error}; {cure}", ["cost"]) from error


def _as_result(look: Look, estimates: dict[str, Estimate[Any]], settings: Settings) -> Result:
    return Result(
        model=look.model,
        **{name: estimates[name] for name in BASIC},  # type: ignore[arg-type]
        uncontrolled_wait=estimates[WAIT],
        uncontrolled_overall_wait=estimates[OVERALL_WAIT],
        law_lhs=None,
        measures={name: estimates[name] for name in settings.measures},
        **level_fields(settings, estimates.__getitem__),
        queue_customers=look.customers,
        customers=int(look.customers.sum()),
        warmup=0,
        replications=look.batches,
        confidence=settings.confidence,
        precision=None,
        controls=settings.controls,
        converged=not look.doubt,
        warnings=(look.doubt,) if look.doubt else (),
        seed=settings.seed,
        version=__version__,
    )
