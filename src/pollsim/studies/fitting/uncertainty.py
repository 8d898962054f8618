"""How far the waits would move with another log of the same length: Rubin's (1981) Bayesian bootstrap."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pollsim.arrays import Array
from pollsim.model import Model, Queue
from pollsim.model.arrivals import Arrivals, Poisson, Renewal
from pollsim.model.distributions import Distribution, Gamma, Hyperexponential, Lognormal
from pollsim.studies.fitting.families import Atoms, Choice
from pollsim.studies.fitting.queues import QueueFit
from pollsim.studies.fitting.streams import Stream
from pollsim.studies.runs import OK, UNCONVERGED, UNSTABLE, Outcome, exact_outcome
from pollsim.studies.sweeps.job import Job
from pollsim.studies.sweeps.points import Point

# So many draws lie beyond each end of the interval, if they must be simulated and if they need not.
_BEYOND_SIMULATED, _BEYOND_EXACT = 2, 10
_BUDGET = 5_000_000  # customers for a draw, or as many as ten times the log's rows
_TOO_ROUGH = 0.1  # a relative half-width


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


def waits_of(
    model: Model, fits: Sequence[QueueFit], confidence: float, seed: int, n_jobs: int | None, progress: bool | None
) -> Waits:
    """Work out the waits of the fitted model, and of many others that the log supports as well."""
    # The simulation of a draw adds its own noise, so it is made several times as precise as the log.
    precision = float(np.clip(2 / math.sqrt(max(fit.rows for fit in fits)), 0.003, 0.05))

    def outcomes(count: int, options: dict[str, Any]) -> list[Outcome]:
        def drawn(draw: int) -> Model:
            random = np.random.default_rng([seed, draw])
            queues = [_redrawn(queue, fit, random) for queue, fit in zip(model.queues, fits, strict=True)]
            return model.replace(queues=queues) if count else model

        points: list[Point] = []
        job = Job(drawn, {"draw": range(count or 1)}, options, None, seed, n_jobs, progress if count else False)
        job.run(points.extend, lambda _, made: exact_outcome(made))
        return [point.outcome for point in points]

    (own,) = outcomes(0, {"precision": min(precision, 0.01), "confidence": confidence})
    mean, is_exact = _waits(own, model), "stderr" not in own.columns
    beyond = _BEYOND_EXACT if is_exact and own.status == OK else _BEYOND_SIMULATED
    options = {"precision": precision, "max_customers": max(_BUDGET, 10 * sum(fit.rows for fit in fits))}
    draws = outcomes(math.ceil(2 * beyond / (1 - confidence) - 1e-9) - 1, options)
    # A draw that fails might have had any wait, and one too close to the critical load for its run any higher wait.
    waits = np.array([_waits(draw, model) for draw in draws])
    is_open = np.array([[draw.status == UNCONVERGED and own.status == OK] for draw in draws])
    ends = np.array([_waits(draw, model, "high", "overall_wait_high") for draw in draws])
    is_open = is_open & (waits > mean) & (ends > (1 + _TOO_ROUGH) * waits)
    lows = np.sort(np.nan_to_num(waits, nan=0, posinf=np.inf), axis=0)
    highs = np.sort(np.where(np.isnan(waits) | is_open, np.inf, waits), axis=0)
    half_width = np.zeros_like(mean) if is_exact else _waits(own, model, "high", "overall_wait_high") - mean
    low, high = np.minimum(lows[beyond - 1], mean - half_width), np.maximum(highs[-beyond], mean + half_width)
    unstable = sum(draw.status == UNSTABLE for draw in draws) / len(draws)
    return Waits(mean, half_width, low, high, unstable, "" if own.status == UNSTABLE else own.reason)


def _waits(outcome: Outcome, model: Model, each: str = "wait", overall: str = "overall_wait") -> Array:
    missing, count = np.inf if outcome.status == UNSTABLE else np.nan, len(model.queues)
    waits = np.broadcast_to(outcome.columns.get(each, missing), count)
    return np.append(waits, np.ravel(outcome.columns.get(overall, missing))[0])


def _redrawn(queue: Queue, fit: QueueFit, random: np.random.Generator) -> Queue:
    fields: dict[str, Any] = {part: _another(choice, random) for part, choice in fit.times.items()}
    return queue.replace(**fields, **({"arrivals": _another_stream(fit.stream, random)} if fit.stream else {}))


def _another_stream(stream: Stream, random: np.random.Generator) -> Arrivals:
    batches = _reweighted(stream.batches, random)
    batch = batches._replace(values=np.rint(batches.values)).distribution()
    if stream.gaps and not stream.is_poisson:
        return Renewal(_another(stream.gaps, random), batch)
    return Poisson(stream.arrivals.batch_rate * batches.counts.sum() / stream.batches.counts.sum(), batch)


def _another(choice: Choice, random: np.random.Generator) -> Distribution:
    """The variance is drawn too, about the data's own, even where the chosen family fixes it."""
    atoms = _reweighted(choice.atoms, random)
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
