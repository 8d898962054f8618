"""The mean number of services that start within a time limit at an endless queue: a renewal function."""

import math

import numpy as np

from pollsim import tuning
from pollsim.checks import snapped
from pollsim.model import Distribution, distributions as laws


def services_within(limit: float, service: Distribution) -> tuple[float, float]:
    """Return a lower and an upper bound on that number. They are equal where it is known."""
    exact = _exactly(limit, service)
    if exact is not None:
        return exact, exact
    # By Wald's identity it is (limit + overshoot)/b. Lorden's inequality bounds the mean overshoot by b₂/b.
    shortest, longest = service.support
    least, most = limit / service.mean, limit / service.mean + 1 + service.scv
    if math.isfinite(longest):
        least, most = max(least, _starts(limit, longest)), min(most, (limit + longest) / service.mean)
    if shortest > 0:
        most = min(most, _starts(limit, shortest))
    return min(max(least, 1.0), most), most


def services_fitting(limit: float, service: Distribution) -> tuple[float, float]:
    """Return bounds on the mean number that end within the limit. The first that would not is kept for the next visit.

    So no service is favoured in the long run, and each visit leaves less than the longest service unused.
    """
    shortest, longest = service.support
    least = max(math.floor(snapped(limit / longest)), (limit - longest) / service.mean, 1)
    most = min(math.floor(snapped(limit / shortest)) if shortest else math.inf, limit / service.mean)
    return float(min(least, max(most, 1))), float(max(most, 1))


def longest_overrun(service: Distribution, starts: float, slotted: bool) -> float:
    """Bound the mean time by which a service outlasts a window, in which at most `starts` begin on average."""
    if isinstance(service, laws.Exponential):
        return service.mean
    # The longest of them is at most the root of the sum of their squares.
    longest = min(service.support[1], math.sqrt(starts * (1 + service.scv)) * service.mean)
    return longest - 1 if slotted else longest  # its first slot lies within the window


def _starts(limit: float, length: float) -> float:
    return float(max(math.ceil(snapped(limit / length)), 1))


def _exactly(limit: float, service: Distribution) -> float | None:
    mean = service.mean
    if limit == 0 or service.is_constant:
        return _starts(limit, mean)
    if isinstance(service, laws.Exponential):
        return 1 + limit / mean
    if isinstance(service, laws.Geometric):
        return 1 + (_starts(limit, 1) - 1) / mean
    if isinstance(service, laws.Hyperexponential):
        (rare, long), (common, short) = service.phases
        return 1 + limit / mean - (service.scv - 1) / 2 * math.expm1(-(rare / short + common / long) * limit)
    if isinstance(service, laws.PhaseType):
        return _phase_type_starts(limit, service)
    if isinstance(service, laws.Erlang | laws.Gamma):
        return _gamma_starts(limit / mean, service.scv)
    if isinstance(service, laws.Tabulated) and service.is_whole and limit <= tuning.theory.TIME_LIMIT_TERMS:
        return _whole_starts(int(_starts(limit, 1)), service)
    return None


def _gamma_starts(services: float, scv: float) -> float | None:
    from scipy import special

    terms = services + 10 * math.sqrt(services * scv) + 40 * scv + 2  # later ones are below 1e-16
    if terms > tuning.theory.TIME_LIMIT_TERMS:
        return None
    return 1 + math.fsum(special.gammainc(np.arange(1, terms + 1) / scv, services / scv))


def _phase_type_starts(limit: float, service: laws.PhaseType) -> float | None:
    """Services that follow each other make one chain. A further column of its generator counts their ends."""
    from scipy import linalg

    initial, generator, exits = laws.chain_of(service)
    if -limit * generator.min() > tuning.theory.TIME_LIMIT_TERMS:  # the exponential loses digits
        return None
    counting = np.pad(np.column_stack([generator + np.outer(exits, initial), exits]), ((0, 1), (0, 0)))
    return 1 + float(initial @ linalg.expm(limit * counting)[:-1, -1])


def _whole_starts(limit: int, service: laws.Tabulated) -> float:
    values, probabilities = service.table()
    chances = np.bincount(np.minimum(values, limit).astype(int), probabilities, minlength=limit + 1)
    starts = np.zeros(limit)  # the mean number of services that start at each whole time
    for time in range(limit):
        starts[time] = ((time == 0) + (starts[:time] * chances[time:0:-1]).sum()) / chances[1:].sum()
    return math.fsum(starts)
