"""The limits that the steps support, or the reason why they support none."""

import math
from typing import NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.estimation.statistics import Estimate, where
from pollsim.studies.heavy_traffic.extrapolation import LEAST_STEPS, extrapolate
from pollsim.studies.heavy_traffic.known import Crossover, Saturation

LEAST_GAP = 1e-9


class Limits(NamedTuple):
    """Each queue's limit; or NaN, and why."""

    estimate: Estimate[Array]
    reason: str = ""


def gap_needed(crossover: Crossover) -> float:
    """Return the gap that the nearest step must reach."""
    return min(crossover.gap / tuning.heavy_traffic.PAST_CROSSOVER, tuning.heavy_traffic.WIDEST_GAP)


def limits_of(saturation: Saturation, gaps: Array, scaled: Estimate[Array]) -> Limits:
    """Extrapolate the steps that converged. Their gaps fall, and their scaled waits have a row each."""
    candidates, crossover = saturation.candidates, saturation.crossover
    nothing = Estimate.of(*[np.full(len(candidates), np.nan)] * 4)
    widths = scaled.half_width[:, candidates]
    is_bounded = ((widths > 0) & np.isfinite(widths)).all(axis=1)
    if is_bounded.sum() < LEAST_STEPS <= len(gaps):
        return Limits(nothing, "too few steps have waits that vary, and whose intervals have an upper end")
    gaps, scaled = gaps[is_bounded], scaled[is_bounded]
    if len(gaps) < LEAST_STEPS or gaps[-1] > gap_needed(crossover):
        return Limits(nothing, _too_far(gaps, crossover))
    bend = crossover.gap
    if not saturation.is_sure:
        distances = _distances_to_saturation(gaps, scaled)
        is_growing = candidates & (distances < tuning.heavy_traffic.PAST_CROSSOVER * gaps[-1])
        if is_growing.any() and not saturation.are_alike(is_growing):
            cause = "theory cannot tell which queues saturate first, and the waits of several unlike ones still grow"
            return Limits(nothing, f"{cause}; if only some of them saturate, closer shares will show it")
        bend = distances[candidates & ~is_growing].min(initial=bend)

    each = [vars(extrapolate(gaps, scaled[:, index], bend)).values() for index in range(len(candidates))]
    limit = where(saturation.stable, Estimate.of(0, 0, 0, 0), Estimate.of(*np.transpose(list(map(list, each)))))
    exact, cure = saturation.exact_limit, "add shares closer to 1"
    if (is_off := np.abs(limit.mean - exact) > tuning.heavy_traffic.DISAGREEMENT * limit.half_width).any():
        index = int(is_off.argmax())
        heading = f"the steps at {saturation.name(index)} head for {limit.mean[index]:.4g}"
        return Limits(nothing, f"{heading}, but theory says {exact[index]:.4g}, so they still change course; {cure}")
    reach = np.abs(limit.mean - scaled.mean[-1])[candidates & np.isnan(exact)]
    if (reach > tuning.heavy_traffic.LONGEST_REACH * np.nanmax(limit.mean)).any():
        return Limits(nothing, f"the scaled waits are far from settled; {cure}, and check any critical_load you gave")
    return Limits(limit)


def _too_far(gaps: Array, crossover: Crossover) -> str:
    needed, problems = gap_needed(crossover), []
    if len(gaps) < LEAST_STEPS:
        problems.append("fewer than three steps can be used")
    if gaps.min(initial=1) <= needed:
        return f"{problems[0]}; add shares"
    if needed < tuning.heavy_traffic.WIDEST_GAP:
        within = f"within {100 * crossover.gap:.2g}% of the critical load"
        problems.append(f"{crossover.cause}, so the scaled waits may change course {within}")
    else:
        problems.append("the steps end too far from the critical load")
    digit = 10.0 ** math.floor(math.log10(needed := max(needed, LEAST_GAP)))
    return f"{', and '.join(problems)}; add shares up to {1 - digit * math.floor(needed / digit):.12g}"


def _distances_to_saturation(gaps: Array, scaled: Estimate[Array]) -> Array:
    """Pass wait = c/(gap + distance) through the two nearest steps, rising as fast as their intervals allow."""
    near, far = scaled.high[-1] / gaps[-1], scaled.low[-2] / gaps[-2]
    return np.asarray(np.divide(scaled.low[-2] - scaled.high[-1], near - far, out=np.ones_like(far), where=near > far))
