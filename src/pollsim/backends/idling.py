"""Passing over the empty cycles of a server whose switchovers are random.

While the system is empty, the server's rounds are a renewal process. Given long enough, it forgets where it began. So
a kernel may move the clock on by whole mean cycles, if it stops a margin before the next arrival and makes the rest of
the switchovers one by one: the arrival then finds the server as it would have.
"""

import math
from collections.abc import Sequence

from pollsim.backends import lattice
from pollsim.model import Distribution, Model
from pollsim.theory.route import switchover_counts
from pollsim.theory.traffic import Traffic

FORGOTTEN = 1e-6  # what may be left of the server's start after the margin


def skip_margin(model: Model, traffic: Traffic) -> float:
    """Return the margin for a fixed route with a random switchover. It is infinite if skipping is unsafe or useless."""
    cycle, rate = traffic.total_switchover, float(traffic.batch_rate.sum())
    is_plain = not (model.slotted or traffic.chain or traffic.always_stays.any())
    if not is_plain or rate * cycle > 0.2 or any(model.each(lattice.has_fixed_gaps)):
        return math.inf
    times = switchover_counts(model, traffic.visits)
    # Only a switchover with a density blurs the server's phase, and slowly if its variance comes from rare values.
    smooth = [(time, count) for time, count in times if not len(lattice.atoms(time)) and time.moment(4) < math.inf]
    rounds = min(
        (
            -math.log(FORGOTTEN) / (2 * math.pi**2 * count) * max(cycle**2 / time.variance, 3 * _kurtosis(time))
            for time, count in smooth
        ),
        default=math.inf,
    )
    margin = max(rounds * cycle, longest_switchover(model, traffic, powers=[8]))
    return margin if rate * margin < 1 else math.inf


def longest_switchover(model: Model, traffic: Traffic, powers: Sequence[int] = range(2, 9)) -> float:
    """Return a time such that a longer switchover is under way at less than FORGOTTEN of the time.

    It is the best of Markov's inequalities for these moments.
    """

    def longest(time: Distribution, count: float) -> float:
        scale = count / traffic.empty_cycle / FORGOTTEN
        return min(time.support[1], *((scale * time.moment(power)) ** (1 / (power - 1)) for power in powers))

    return max(longest(time, count) for time, count in switchover_counts(model, traffic.visits))


def _kurtosis(time: Distribution) -> float:
    return time.moment(4) / time.moment(2) ** 2
