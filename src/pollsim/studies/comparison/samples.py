"""What one variant has measured, in a form that can be paired with another's."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pollsim.arrays import Array
from pollsim.simulation.diagnostics import doubts
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.estimation.histograms import edge_of
from pollsim.simulation.estimation.measures import MEASURES, over_time
from pollsim.simulation.estimation.names import OVERALL_WAIT, QUANTILE, WAIT, level_name
from pollsim.simulation.estimation.statistics import Estimate, Statistic, student_quantile
from pollsim.simulation.options import Goal
from pollsim.simulation.results.result import Result, result_of
from pollsim.simulation.run import Run


@dataclass(frozen=True, eq=False)
class Quantity:
    """One measure of one variant.

    Attributes:
        estimate: As its result gives it.
        statistic: Its error by replication or by section; None if that is not close to linear.
        takes_controls: Whether the controls apply to it.
        slack: What its half-width holds besides noise: the width of a histogram's bin, or the run's allowance.
    """

    estimate: Estimate[Any]
    statistic: Statistic | None
    takes_controls: bool = False
    slack: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Sample:
    """A variant's result, with the replications behind it."""

    result: Result
    estimates: Estimates
    quantities: dict[str, Quantity]

    @classmethod
    def of(cls, run: Run, goal: Goal) -> Self:
        """Take a run as it stands."""
        estimates = Estimates(run)
        result, sums, ratio = (
            result_of(run, None, estimates, doubts(run, goal, estimates)),
            estimates.sums,
            Statistic.ratio,
        )
        wait, served, lost = sums["wait"], sums["served"], sums["lost"]
        with np.errstate(invalid="ignore"):  # the sums of an overloaded queue are infinite
            quantities = {
                WAIT: Quantity(result.wait, ratio(wait, served), True),
                OVERALL_WAIT: Quantity(result.overall_wait, ratio(wait.sum(axis=1), served.sum(axis=1)), True),
                "throughput": Quantity(result.throughput, ratio(served, sums["time"])),
                "loss": Quantity(result.loss, ratio(lost, lost + served)),
            }
            for name, estimate in result.measures.items():
                quantities[name] = Quantity(estimate, MEASURES[name].statistic(sums), True)
        if result.quantiles or result.tails:
            quantities |= _of_histograms(run, result)
        for name, quantity in quantities.items():
            if not name.startswith(QUANTILE):  # whose slack holds the allowance already
                quantities[name] = replace(
                    quantity, slack=estimates.allowance.slack(quantity.estimate, over_time(name))
                )
        return cls(result, estimates, quantities)


def _of_histograms(run: Run, result: Result) -> dict[str, Quantity]:
    below = np.concatenate([group.histogram for group in run.groups]).cumsum(axis=2)
    totals, queues = below[:, :, -1].astype(np.float64), np.arange(below.shape[1])

    def share_beyond(times: Array | float) -> Statistic:
        return Statistic.ratio(totals - below[:, queues, np.searchsorted(run.edges, times)], totals)

    found = {}
    for level, estimate in result.quantiles.items():
        # A quantile errs as the share of waits beyond it does, over their density. In whole slots it jumps instead.
        share = share_beyond(estimate.mean)
        with np.errstate(invalid="ignore", divide="ignore"):
            influence = share.influence * np.nan_to_num(estimate.stderr / share.estimate(result.confidence).stderr)
            slack = estimate.half_width - estimate.stderr * student_quantile(share.witnesses - 1, result.confidence)
        statistic = None if result.model.slotted else Statistic(estimate.mean, influence, share.witnesses)
        found[level_name("quantile", level)] = Quantity(estimate, statistic, slack=np.fmax(slack, 0))
    return found | {
        level_name("tail", time): Quantity(tail, share_beyond(edge_of(time))) for time, tail in result.tails.items()
    }
