"""Where a server without switchovers rests, in slotted time.

It rests just past the last queue it served. Several queues can fill in one slot, and then that place decides which is
served first. So, unlike all else about the mean waits, this depends on whole distributions and not on two moments.
"""

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.model import Model
from pollsim.theory.branching import Branching
from pollsim.theory.traffic import Traffic


def resting_shares(model: Model, traffic: Traffic) -> Array:
    """Return the share of idle slots spent just past each queue, under exhaustive and gated service."""
    branching, count = Branching(model, traffic, tuning.theory.RESTING_BUDGET), len(model.queues)
    # Column j is the event that all is empty after a visit to queue j, followed back in time: first, no arrivals.
    weights = np.zeros((count, count))
    for index in np.flatnonzero(traffic.used).tolist():
        weights[index] = branching.exponent(index, np.ones(1))
    # busy[i, j]: the chance that one slot's arrivals, with the server just past i, still keep it busy just past j.
    busy = np.full((count, count), -np.expm1(-weights[:, 0].sum()))
    moves, shares, cycles = np.zeros((count, count)), np.full(count, np.inf), 0
    while True:
        still_busy = busy[:, -1].copy()
        total = weights.sum(axis=0)
        for index in reversed(range(count)):
            busy[index] = -np.expm1(-total)
            ends = slice(0 if cycles else index, None)
            others = np.maximum(total[ends] - weights[index, ends], 0)
            weights[index, ends] = branching.before_visit(index, weights[index, ends], others)
            total[ends] = others + weights[index, ends]
        ending = np.maximum(-np.diff(busy, prepend=still_busy[:, None]), 0)
        moves += ending
        cycles += 1
        if cycles >= 4 and cycles.bit_count() == 1:
            # Busy periods that last longer are taken to end where those of the latest cycle did.
            latest = ending.sum(axis=1, keepdims=True)
            longer = busy[:, -1:] * np.divide(ending, latest, out=np.zeros_like(ending), where=latest > 0)
            earlier, shares = shares, _stationary(moves + longer)
            # Idle slots, and with them their effect on the waits, fade with 1 − ρ.
            if np.abs(shares - earlier).sum() * (1 - traffic.load) < 1e-10:
                return shares


def _stationary(moves: Array) -> Array:
    chain = moves / moves.sum(axis=1, keepdims=True)
    shares = np.linalg.solve((np.eye(len(chain)) - chain + 1).T, np.ones(len(chain)))
    return np.maximum(shares, 0)
