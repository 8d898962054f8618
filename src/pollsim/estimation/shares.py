"""Controls for the shares of long waits, from which tails and quantiles follow.

A histogram has too many counts to correct each. But the corrections of the waits and of their squares have means of 0,
and a section in which they came out high also had many long waits. So those two are the controls of any share.
"""

from typing import Any

import numpy as np

from pollsim.arrays import Array
from pollsim.backends.sums import Sums
from pollsim.estimation.controls import Regression
from pollsim.estimation.statistics import Estimate, Statistic, where


class ShareControls:
    """Those of a run with these `plain` and `corrected` sums: for each queue, or for all together if `is_overall`."""

    def __init__(self, plain: Sums, corrected: Sums, is_overall: bool) -> None:
        served, taken = (_by_section(sums, "served", is_overall) for sums in (plain, corrected))
        controls = []
        for name in ("wait", "wait_square"):
            before, after = (_by_section(sums, name, is_overall) for sums in (plain, corrected))
            mean = Statistic.ratio(before, served).value
            controls.append(Statistic.ratio(before - after - mean * (served - taken), served))
        self._regressions = [Regression([_at(each, queue) for each in controls]) for queue in range(served.shape[1])]

    def narrowest(self, events: Array, totals: Array, confidence: float) -> Estimate[Any]:
        """Estimate a share: with the controls if every section saw both outcomes, and if that is more precise."""
        share, is_seen = Statistic.ratio(events, totals), ((events > 0) & (events < totals)).all(axis=0)
        each = [
            vars(fit.estimate(_at(share, queue), confidence)).values() for queue, fit in enumerate(self._regressions)
        ]
        plain, controlled = share.estimate(confidence), Estimate.of(*zip(*each, strict=True))
        return where(is_seen & (controlled.half_width < plain.half_width), controlled, plain)


def _by_section(sums: Sums, name: str, is_overall: bool) -> Array:
    values = sums[name].sum(axis=1, keepdims=True) if is_overall else sums[name]
    totals = np.zeros((len(sums.waits_below), values.shape[1]))
    np.add.at(totals, sums.sections, values)
    return totals


def _at(statistic: Statistic, queue: int) -> Statistic:
    return Statistic(*(part[..., queue] for part in vars(statistic).values()))
