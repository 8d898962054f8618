"""The exact mean waits that are known with set-ups, thresholds and windows."""

import numpy as np

from pollsim.arrays import Array
from pollsim.checks import TIE
from pollsim.model import Model
from pollsim.theory import assumptions
from pollsim.theory.cycle import has_fixed_overhead
from pollsim.theory.law import policy_free_terms
from pollsim.theory.traffic import Traffic
from pollsim.theory.transforms import transform_of


def waits_with_overheads(model: Model, traffic: Traffic) -> Array:
    """Return the waits of a stable model that has such a part: NaN where none is known, or raise if none is at all."""
    assumptions.require_each(traffic, ~traffic.buffered | traffic.always_stays, "has a finite buffer")
    return _in_a_frame(traffic) if traffic.window.any() else _after_a_setup(model, traffic)


def _after_a_setup(model: Model, traffic: Traffic) -> Array:
    """Add to the wait of M^X/G/1 the mean number waiting while the server does not serve, over the rate of arrival.

    That is the decomposition of Fuhrmann and Cooper (1985).
    """
    assumptions.require(traffic.used.sum() == 1, "set-ups and thresholds are solved only for a single queue")
    assumptions.require_policies(traffic, ["exhaustive"])
    assumptions.require_continuous(traffic)
    assumptions.require_memoryless(traffic)
    assumptions.require_finite_variances(traffic)
    index = int(traffic.used.argmax())
    rate, least, setup = traffic.batch_rate[index], traffic.threshold[index], traffic.setup_mean[index]
    setup_square, vacation = setup**2 + traffic.setup_variance[index], traffic.total_switchover
    assumptions.require(least == 1 or traffic.batch_mean[index] == 1, "a threshold is solved only without batches")
    if vacation:
        assumptions.require(least == 1, "a threshold is solved only without switchover time")
        assumptions.require(len(model.queues) == 1, "a set-up is solved only for one queue, or without switchover time")
        transform = transform_of(model.switchover(0, 0), "queues[0].switchover")
        chance_of_work = float(transform.complement(np.array([rate]))[0])
        squares = vacation**2 + traffic.switchover_variance[0] + 2 * vacation * setup + chance_of_work * setup_square
        delay = squares / (2 * (vacation + chance_of_work * setup))
    else:
        delay = (least * (least - 1) / rate + 2 * least * setup + rate * setup_square) / (2 * (least + rate * setup))
    terms = policy_free_terms(traffic)
    return np.where(traffic.used, (terms["service"] + terms["arrivals"]) / traffic.load + delay, np.nan)


def _in_a_frame(traffic: Traffic) -> Array:
    """Solve each queue that starts one service at a fixed place in a frame: M^X/D/1 with vacations of one frame."""
    is_fixed = has_fixed_overhead(traffic) and traffic.always_stays[traffic.used].all() and traffic.cyclic
    is_fixed = is_fixed and not (traffic.switchover_variance.any() or traffic.setup_variance.any())
    assumptions.require(is_fixed, "a window is solved only where every cycle takes the same time")
    is_slot = (traffic.service_scv == 0) & (np.abs(traffic.window - traffic.service_mean) <= TIE * traffic.window)
    is_solved = traffic.used & is_slot & traffic.memoryless & ~traffic.buffered
    reason = "a window is solved only if it holds exactly one constant service, with Poisson or Geom arrivals"
    assumptions.require(is_solved.any(), reason)
    frame, arrivals = traffic.empty_cycle, np.where(is_solved, traffic.rate * traffic.empty_cycle, np.nan)
    waits: Array = (frame - traffic.slot) / 2 + frame * (traffic.dispersion - 1 + arrivals) / (2 * (1 - arrivals))
    return waits
