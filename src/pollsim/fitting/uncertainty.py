"""How far the waits would move with another log of the same length: Rubin's (1981) Bayesian bootstrap."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.errors import ModelError
from pollsim.fitting.bursts import as_arrivals
from pollsim.fitting.families import Atoms, Choice
from pollsim.fitting.histories import Histories
from pollsim.fitting.queues import QueueFit
from pollsim.fitting.streams import Stream, whole_sizes
from pollsim.model import Model, Queue
from pollsim.model.arrivals import Arrivals, Poisson
from pollsim.model.distributions import Distribution, Gamma, Hyperexponential, Lognormal
from pollsim.model.queue import longest_allowed
from pollsim.studies.runs import OK, UNCONVERGED, UNSTABLE, Outcome, Runner, exact_outcome
from pollsim.studies.sweeps.job import Job
from pollsim.studies.sweeps.points import Point

_PROPER: dict[str, Any] = {"precision": 0.05, "max_customers": 5_000_000}


class Waits(NamedTuple):
    """The mean wait at each queue, and last over all customers.

    Attributes:
        mean: That of the fitted model.
        half_width: That of its simulation's interval; 0 if the wait is exact.
        low: The lower end of the interval that allows for the log's sampling error.
        high: Its upper end.
        unstable: The share of the drawn models that have no steady state.
        doubt: The reason to doubt the fitted model's own simulation, if there is one.
    """

    mean: Array
    half_width: Array
    low: Array
    high: Array
    unstable: float
    doubt: str


class _OneRun(Runner):
    """Simulates a draw without a plan, since a pilot for each would cost more than all the rest."""

    def run(self, model: Model, seed: int, n_jobs: int) -> Outcome:
        try:
            waits = Histories(model, int(self.goal.most_customers), seed=seed).make(1)[0][0]
        except ModelError as error:
            return Outcome.of_error(error)
        return Outcome(OK, columns={"wait": waits[:-1], "overall_wait": waits[-1]})


def waits_of(
    model: Model,
    fits: Sequence[QueueFit],
    confidence: float,
    seed: int,
    n_jobs: int | None,
    progress: bool | None,
    ratios: Array | float = 1.0,
) -> Waits:
    """Work out the waits of the fitted model, and of many others that the log supports as well.

    The intervals are stretched to hold `ratios` times themselves too.
    """

    def drawn(draw: int) -> Model:
        random = np.random.default_rng([seed, draw])
        queues = [_redrawn(queue, fit, random) for queue, fit in zip(model.queues, fits, strict=True)]
        return model.replace(queues=queues)

    def outcomes(
        make: Callable[[int], Model], numbers: Sequence[int], runner: type[Runner] = Runner, **options: Any
    ) -> list[Outcome]:
        points: list[Point] = []
        job = Job(make, {"draw": numbers}, options, None, seed, n_jobs, progress if len(numbers) > 1 else False, runner)
        job.run(points.extend, lambda _, made: exact_outcome(made))
        return [point.outcome for point in sorted(points, key=lambda point: point.number)]

    own = exact_outcome(model)
    is_quick = own and own.status == OK and len(model.queues) <= tuning.fit.FEW_QUEUES
    beyond = tuning.fit.BEYOND_QUICK if is_quick else tuning.fit.BEYOND_SLOW
    logged = sum(fit.stream.batches.counts @ fit.stream.batches.values for fit in fits if fit.stream)
    count = math.ceil(2 * beyond / (1 - confidence) - 1e-9) - 1
    customers = int(np.clip(tuning.fit.DRAW_LENGTH * logged, *tuning.fit.DRAW_CUSTOMERS))
    draws = outcomes(drawn, range(count), _OneRun, customers=customers)
    waits = np.array([_waits(draw, model) for draw in draws])
    lows = np.sort(np.nan_to_num(waits, nan=0, posinf=np.inf), axis=0)
    highs = np.where(np.isnan(waits), np.inf, waits)  # a draw that fails might have had any wait
    half_width = np.zeros(len(model.queues) + 1)
    if own is None:
        low, middle, high = lows[[beyond - 1, count // 2, -beyond], -1]
        if tuning.fit.WIDE * middle < high < np.inf:
            # The highest draws may lie so near the critical load that they need a proper run, or have no end.
            highest = np.argsort(np.nan_to_num(waits[:, -1], posinf=0))[-2 * beyond :].tolist()
            for number, draw in zip(highest, outcomes(drawn, highest, **_PROPER), strict=True):
                draws[number], highs[number] = draw, np.fmax(highs[number], _at_most(draw, model))
        # The model's own run is made several times as precise as the log.
        precision = np.clip((1 - low / middle) / 4 if 0 < middle < np.inf else 1, *tuning.fit.PRECISIONS)
        (own,) = outcomes(lambda draw: model, [0], precision=float(precision), confidence=confidence)
        if own.status != UNSTABLE:
            half_width = _waits(own, model, "high", "overall_wait_high") - _waits(own, model)
    mean = _waits(own, model)
    low = np.maximum(np.minimum(lows[beyond - 1], mean - half_width), 0) * np.minimum(ratios, 1)
    high = np.maximum(np.sort(highs, axis=0)[-beyond], mean + half_width) * np.maximum(ratios, 1)
    unstable = sum(draw.status == UNSTABLE for draw in draws) / count
    return Waits(mean, half_width, low, high, unstable, "" if own.status == UNSTABLE else own.reason)


def no_waits(model: Model) -> Waits:
    """Stand in for the waits of a model that the log speaks against."""
    missing = np.full(len(model.queues) + 1, np.nan)
    return Waits(missing, missing, missing, missing, 0.0, "")


def _waits(outcome: Outcome, model: Model, each: str = "wait", overall: str = "overall_wait") -> Array:
    missing, count = np.inf if outcome.status == UNSTABLE else np.nan, len(model.queues)
    waits = np.broadcast_to(outcome.columns.get(each, missing), count)
    return np.append(waits, np.ravel(outcome.columns.get(overall, missing))[0])


def _at_most(draw: Outcome, model: Model) -> Array:
    """Return a draw's waits, or infinity where its run was too short to bound them."""
    waits, ends = _waits(draw, model), _waits(draw, model, "high", "overall_wait_high")
    is_open = np.isnan(waits) | ((draw.status == UNCONVERGED) & (ends > tuning.fit.WIDE * waits))
    return np.where(is_open, np.inf, waits)


def _redrawn(queue: Queue, fit: QueueFit, random: np.random.Generator) -> Queue:
    fields: dict[str, Any] = {}
    for part, choice in fit.times.items():
        longest = longest_allowed(queue) if part == "service" else math.inf
        fields[part] = _another(choice, _with_unseen(choice, longest, random))
    if fit.stream:
        fields["arrivals"] = _another_stream(queue.arrivals, fit.stream, random)
    return queue.replace(**fields)


def _another_stream(arrivals: Arrivals, stream: Stream, random: np.random.Generator) -> Arrivals:
    batches = _reweighted(stream.batches, random)
    if bursts := stream.bursts:
        errors = bursts.errors @ random.standard_normal(len(bursts.errors))
        return as_arrivals(bursts.chain._replace(logarithms=bursts.chain.logarithms + errors), whole_sizes(batches))
    if stream.gaps and not stream.is_poisson:
        gaps = _another(stream.gaps, _reweighted(stream.gaps.atoms, random))
        return arrivals.replace(interarrival=gaps, batch=whole_sizes(batches))
    factor = batches.counts.sum() / stream.batches.counts.sum()
    if stream.dispersion != 1:
        return arrivals.scaled(factor ** math.sqrt(stream.dispersion))
    return Poisson(arrivals.batch_rate * factor, whole_sizes(batches))


def _another(choice: Choice, atoms: Atoms) -> Distribution:
    """Fit other atoms as the choice fits its own. The variance is theirs, even where the chosen family fixes it."""
    if not choice.is_tested:
        return atoms.distribution()
    (mean, variance), (old_mean, old_variance) = atoms.moments(), choice.atoms.moments()
    scv = max(choice.scv * variance / old_variance * (old_mean / mean) ** 2, 1e-6)
    if choice.family == "lognormal":
        return Lognormal(mean=mean, scv=scv)
    if choice.family == "hyperexponential" and scv > 1:
        return Hyperexponential(mean=mean, scv=scv)
    # A bounded time must stay bounded, since a policy may need that.
    return Gamma(mean=mean, scv=scv) if math.isinf(choice.distribution.support[1]) else atoms.distribution()


def _reweighted(atoms: Atoms, random: np.random.Generator) -> Atoms:
    return atoms._replace(counts=np.maximum(random.gamma(atoms.counts), 1e-9))


def _with_unseen(choice: Choice, longest: float, random: np.random.Generator) -> Atoms:
    """Reweight some times, and add one that is longer than all, since a sample seldom holds its rare long times.

    It comes from a power law through the longest times (Hill 1975), so it is far out only if their tail is long.
    """
    (values, counts), atoms = choice.atoms, _reweighted(choice.atoms, random)
    longer = np.cumsum(counts[::-1])[::-1] - counts
    first = int(np.argmax(longer <= math.sqrt(counts.sum())))
    if not (longer[first] and values[first]):
        return atoms
    tail = np.average(np.log(values[first + 1 :] / values[first]), weights=counts[first + 1 :])
    unseen = min(values[-1] * math.exp(min(tail * random.exponential(), 20)), longest)
    if unseen <= values[-1]:
        return atoms
    return Atoms(np.append(values, unseen), np.append(atoms.counts, max(random.gamma(tuning.fit.UNSEEN), 1e-9)))
