"""Stored points that a fault of an earlier release may have made wrong. CHANGELOG.md lists the faults."""

import re
from collections import defaultdict
from functools import lru_cache

import numpy as np

from pollsim.backends import lattice
from pollsim.backends.rounding import Rounded
from pollsim.checks import snapped
from pollsim.estimation.measures import over_time
from pollsim.model import Model, Queue, discipline_of, overheads_of, process_of
from pollsim.model.distributions import FromSciPy
from pollsim.planning.heavy_tails import HeavyTails
from pollsim.planning.long_gaps import LongGaps
from pollsim.studies.runs import OK, UNCONVERGED, Outcome
from pollsim.theory.cycle import Cycle
from pollsim.theory.stability import has_exact_conditions, is_stable, may_balance, verdict
from pollsim.theory.traffic import Traffic


def mended_in(model: Model, outcome: Outcome, after: str) -> str:
    """Return the first release `after` one that mended a fault which may have touched a stored outcome, or ""."""
    later = (release for release in _FAULTS if max(_release(outcome.version), _release(after)) < _release(release))
    return next((release for release in later if _FAULTS[release](model, Traffic.of(model), outcome)), "")


def is_older(outcome: Outcome) -> bool:
    """Tell whether a release with a known fault made it."""
    return _release(outcome.version) < max(map(_release, _FAULTS))


def _before_the_second_release(model: Model, traffic: Traffic, outcome: Outcome) -> bool:
    return (
        _misjudged_stability(traffic)
        or _missed_long_gaps(model, traffic, outcome)
        or _missed_ties(model)
        or any(model.each(_has_shifted_lattice))
        or (outcome.status == OK and _lacks_an_interval(outcome))
    )


def _before_the_third_release(model: Model, traffic: Traffic, outcome: Outcome) -> bool:
    return outcome.status == UNCONVERGED or (
        outcome.status == OK
        and (
            bool(HeavyTails(model, traffic))
            or verdict(traffic) is None
            or isinstance(lattice.ticks_per_unit(model), Rounded)
            or _has_rising_tails(outcome)
        )
    )


_FAULTS = {"0.2.0": _before_the_second_release, "0.3.0": _before_the_third_release}


@lru_cache(maxsize=64)
def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:3]]


def _misjudged_stability(traffic: Traffic) -> bool:
    if is_stable(traffic):
        return False
    decrements_blindly = traffic.used & np.isfinite(traffic.decrement) & ~traffic.memoryless
    is_balanced = may_balance(traffic) or (has_exact_conditions(traffic) and not Cycle.of(traffic).is_settled)
    return bool(decrements_blindly.any()) or is_balanced


def _missed_long_gaps(model: Model, traffic: Traffic, outcome: Outcome) -> bool:
    """A lone queue's own waits do not depend on its longest gaps."""
    if "customers" not in outcome.columns or not (traffic.used.sum() > 1 or any(map(over_time, outcome.columns))):
        return False
    return bool(LongGaps(model, traffic).has_too_few(outcome.columns["customers"]).any())


def _missed_ties(model: Model) -> bool:
    """Times tied only if they were short decimals or fractions, to 15 digits."""
    if model.slotted or (ticks := lattice.ticks_per_unit(model)) is None:
        return False
    fixed = lattice.fixed_times(model)
    earlier = lattice.decimal_ticks(fixed)

    def was_missed(times: list[float]) -> bool:
        scaled = np.multiply(times, earlier)
        return bool((np.abs(scaled - np.rint(scaled)) > 1e-15 * scaled).any())

    def at_its_limit(queue: Queue) -> bool:
        limit, services = discipline_of(queue).time_limit, lattice.atoms(queue.service)
        if limit == np.inf or not len(services):
            return False
        can_tie = len(services) > 1 or snapped(limit / services[0]).is_integer()
        return can_tie and was_missed([limit, *services])

    times = np.concatenate(fixed)
    at_arrivals = any(model.each(lattice.has_fixed_gaps)) and was_missed(times[lattice.is_whole(times, ticks)].tolist())
    return at_arrivals or any(model.each(at_its_limit))


def _has_shifted_lattice(queue: Queue) -> bool:
    """SciPy cut the fraction off such a time."""
    times = [queue.service, *(time for _, time in overheads_of(queue))]
    lattices = (time for time in [*times, process_of(queue).gaps] if isinstance(time, FromSciPy) and time.is_discrete)
    return any(not snapped(time.support[0] / time.multiplier).is_integer() for time in lattices)


def _lacks_an_interval(outcome: Outcome) -> bool:
    """Only a queue that is overloaded has an infinite estimate by right."""
    columns = outcome.columns
    overloaded = np.isinf(columns.get("wait", 0))
    for name in (name for name in columns if name.startswith(("quantile_", "tail_", "loss"))):
        low, high = columns.get(f"{name}_low", 0), columns.get(f"{name}_high", 0)
        if np.any(~overloaded & (np.isinf(high) if name.startswith("quantile_") else high - low == 1)):
            return True
    return False


def _has_rising_tails(outcome: Outcome) -> bool:
    """The columns of each family of tails stand in the order of their times."""
    highs = defaultdict(list)
    for name, values in outcome.columns.items():
        if name.endswith("_high") and "tail_" in name:
            highs[name.partition("tail_")[0]].append(values)
    return any((np.diff(family, axis=0) > 0).any() for family in highs.values())
