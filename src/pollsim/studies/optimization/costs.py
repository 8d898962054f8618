"""The cost of a look, and its error."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pollsim.arrays import Array
from pollsim.checks import checked, non_negative, show
from pollsim.errors import ModelError
from pollsim.estimation.names import BASIC, OVERALL_WAIT, WAIT, level_fields, levels_of
from pollsim.estimation.statistics import Estimate, student_quantile, sum_of_squares
from pollsim.model import Model, names_of
from pollsim.planning.request import Settings
from pollsim.simulation.result import Result
from pollsim.studies.optimization.looks import Look
from pollsim.version import __version__

PerQueue = float | Sequence[float] | Mapping[Any, float] | Array
CostLike = PerQueue | Callable[[Result], float] | None
_REACH = 3  # standard errors, over which a function's slopes are taken


class Cost(NamedTuple):
    """An estimate of a cost.

    Attributes:
        slack: What its bounds must allow for besides noise.
        freedom: The degrees of freedom of its standard error.
        is_rising: Whether longer waits make it no lower.
    """

    mean: float
    stderr: float
    slack: float
    freedom: int
    is_rising: bool = True

    def margin(self, chance: float) -> float:
        """Return how far to one side of the mean the true cost lies with this chance."""
        return self.stderr * float(student_quantile(np.array(self.freedom), 1 - 2 * chance)) + self.slack

    def pooled_with(self, other: "Cost", share: float) -> "Cost":
        """Return the mean of two independent estimates, in which the other has this share."""
        return self._replace(
            mean=self.mean + share * (other.mean - self.mean),
            stderr=math.hypot((1 - share) * self.stderr, share * other.stderr),
            slack=(1 - share) * self.slack + share * other.slack,
        )

    def estimate(self, confidence: float) -> Estimate[float]:
        """Return it with an interval."""
        margin = self.margin((1 - confidence) / 2)
        return Estimate.of(self.mean, self.stderr, self.mean - margin, self.mean + margin)


def per_queue(value: object, model: Model, missing: float | None = None) -> Array:
    """Read one number for all queues, a list, or a table by name. It may leave queues out if there is a `missing`."""
    count = len(model.queues)
    if isinstance(value, str) or not hasattr(value, "__len__"):
        return np.full(count, non_negative(value))
    given = names_of(model).by_queue(value, "numbers")
    if missing is None and (absent := sorted(set(range(count)) - given.keys())):
        raise ModelError(
            f"has no entry for queue {show(model.queues[absent[0]].name or absent[0])}; give it, if only 0"
        )
    return np.array(
        [checked(non_negative, given[index], index) if index in given else missing for index in range(count)]
    )


def weights_of(cost: PerQueue | None, model: Model) -> Array:
    """Return what each queue's mean wait is multiplied by: its cost and its rate."""
    costs: Array = checked(lambda value: per_queue(value, model), 1 if cost is None else cost, "cost")
    if not costs.any():
        raise ModelError("must be positive for some queue", ["cost"])
    return np.multiply(costs, model.each(lambda queue: queue.arrivals.customer_rate))


def cost_of(look: Look, cost: CostLike, settings: Settings) -> Cost:
    """Estimate the cost: a weighted sum of the waits, or the user's function."""
    if callable(cost):
        return _of_function(look, cost, settings)
    weights, wait = weights_of(cost, look.model), look.estimate(WAIT)
    counts = weights > 0
    is_bounded = np.isfinite(wait.high[counts]).all()
    mean = float(weights[counts] @ np.nan_to_num(wait.mean[counts], posinf=np.inf))
    found = _linear(look, mean, weights)
    return found if is_bounded else found._replace(slack=math.inf)


def _linear(look: Look, mean: float, slopes: Array) -> Cost:
    with np.errstate(invalid="ignore", divide="ignore"):
        stderr = math.sqrt(sum_of_squares((look.errors * slopes).sum(axis=1)))
    slack = float(np.abs(slopes[slopes != 0]) @ look.slack[slopes != 0])
    return Cost(mean, stderr, slack, len(look.errors) - 2, bool((slopes >= 0).all()))


def _of_function(look: Look, function: Callable[[Result], float], settings: Settings) -> Cost:
    """The delta method. Only the waits' errors are known together, so those of other estimates count in full."""
    estimates = {name: look.estimate(name) for name in (*BASIC, *settings.measures, *levels_of(settings))}

    def moved(name: str, index: tuple[int, ...], value: float) -> float:
        means = np.array(estimates[name].mean)
        means[index] = value
        changed = replace(estimates[name], mean=means if index else value)
        return _called(function, _as_result(look, estimates | {name: changed}, settings))

    mean = _called(function, _as_result(look, estimates, settings))
    if math.isnan(mean):
        raise ModelError("gave NaN; leave out the queues without arrivals, whose waits are NaN", ["cost"])
    slopes, stderr, slack, is_rising = np.zeros(len(look.slack)), 0.0, 0.0, True
    for name, estimate in estimates.items():
        for index in map(tuple, np.argwhere(np.asarray(estimate.stderr) > 0).tolist()):
            middle, error, low, high = (float(np.asarray(part)[index]) for part in vars(estimate).values())
            if math.isfinite(error):
                low, high = max(middle - _REACH * error, min(middle, 0)), middle + _REACH * error
            below, above = moved(name, index, low), moved(name, index, high)
            if below == mean == above:
                continue
            is_rising &= above >= below
            if not math.isfinite(error + above - below):
                slack += abs(above - mean) + abs(below - mean)
                continue
            slope = (above - below) / (high - low)
            slack += abs(below + slope * (middle - low) - mean)  # a kink or a jump nearby, as in a maximum
            if name == WAIT:
                slopes[index] = slope
            else:
                stderr += abs(slope) * error
    linear = _linear(look, mean, slopes)
    slack = math.inf if math.isnan(slack) else slack + linear.slack
    return Cost(mean, linear.stderr + stderr, slack, linear.freedom, is_rising)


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
        replications=len(look.errors),
        confidence=settings.confidence,
        precision=None,
        controls=settings.controls,
        converged=not look.doubt,
        warnings=(look.doubt,) if look.doubt else (),
        seed=settings.seed,
        version=__version__,
    )
