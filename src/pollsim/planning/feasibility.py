"""Valid models that cannot be simulated soundly, or not in any reasonable time."""

import math

import numpy as np

from pollsim.arrays import any_of, least
from pollsim.backends.interface import Backend
from pollsim.backends.layout import time_scale
from pollsim.backends.phases import phases_of
from pollsim.checks import limits
from pollsim.errors import ModelError
from pollsim.model import Model, Queue, steps_of
from pollsim.planning.overload import Overload
from pollsim.tables import rounded_up
from pollsim.theory.traffic import Traffic


def require_measurable(model: Model, traffic: Traffic) -> None:
    """Refuse a model without customers, or one too lightly loaded to resolve."""
    if not any_of(traffic.used):
        raise ModelError("no queue has arrivals, so nobody waits; give one a positive rate", ["queues"])
    require_passable_phases(model, traffic)
    require_resolvable(traffic)


def require_resolvable(traffic: Traffic) -> None:
    """Refuse traffic so light that a wait would be lost in the rounding of the clock."""
    gap = np.count_nonzero(traffic.used) / traffic.total_batch_rate / time_scale(traffic)
    if gap > limits.TIME_RATIO:
        problem = f"arrivals are {gap:.2g} times as far apart as a wait is long, which a double cannot resolve"
        raise ModelError(f"{problem}; raise the rates at least {gap / limits.TIME_RATIO:.2g} times", ["queues"])


def require_passable_phases(model: Model, traffic: Traffic) -> None:
    """Refuse modulated arrivals whose next batch a kernel would look for without end, phase after phase."""
    if not any_of(traffic.jump_rate):
        return
    longest = max(traffic.service_mean[traffic.used].max(), traffic.switchover_mean.max(), traffic.setup_mean.max())
    for index, problem in enumerate(model.each(lambda queue: _problem_of_phases(queue, longest))):
        if problem:
            raise ModelError(problem, ["queues", index, "arrivals"])


def _problem_of_phases(queue: Queue, longest: float) -> str:
    if not (phases := phases_of(queue)):
        return ""
    if (changes := phases.frequencies.sum() / phases.rate) > limits.POLLS_PER_BATCH:
        problem = f"the phases would change {changes:.2g} times for each arrival"
        return f"{problem}; phases that are so short make Poisson arrivals, so use those"
    # A short phase next to a far longer time is lost in the clock's rounding, and its arrivals with it.
    shortest = phases.means[phases.rates > 0].min(initial=math.inf)
    if (ratio := max(longest, phases.means.max()) / shortest) > limits.TIME_RATIO:
        problem = f"the model's longest mean time is {ratio:.2g} times that of a phase with arrivals"
        return f"{problem}; a burst that is so short is a batch, so use batches"
    return ""


def require_few_switchovers(traffic: Traffic, backend: Backend) -> None:
    """Refuse a model in which nearly all the time would go into empty visits that cannot be skipped."""
    layout, batch_rate = backend.layout, traffic.total_batch_rate
    switchovers = batch_rate and backend.polls(traffic) * traffic.total_rate / batch_rate
    if switchovers > limits.POLLS_PER_BATCH:
        problem = f"the server would make {switchovers:.2g} switchovers for each arrival"
        cure = "they are skipped only if all are constant or one has a density, and no measure needs each visit"
        cure += "; or raise the rates"
        if traffic.chain is not None or traffic.fraction.min() < 1:
            cure = "none is skipped on a random route or while anybody waits; raise the rates or the least probability"
        raise ModelError(f"{problem}; {cure}", ["queues"])
    first, start = int(layout.starts.fixed.argmin()), least(layout.starts.fixed) / layout.ticks
    if layout.draws_switchovers and len(layout.rules) * start > limits.POLLS_PER_BATCH * traffic.empty_cycle > 0:
        problem = f"the server would make too many switchovers before {start:g}, when the first customer comes"
        raise ModelError(f"{problem}; make it earlier", ["queues", first, "arrivals", "first_arrival"])


def require_few_replications(replications: int, queues: int) -> None:
    """Refuse replications that would fill the memory."""
    if replications > (most := limits.REPLICATED_QUEUES // queues):
        raise ModelError(f"must be at most {most:,} with {queues:,} queues, got {replications:,}", ["replications"])


def require_short_cycles(traffic: Traffic, overload: Overload, replications: int, budget: int) -> None:
    """Refuse a run whose first few cycles would be far longer than all of it was meant to be."""
    # An overloaded decrementing queue serves few of its arrivals, but must count them all.
    counted = traffic.rate[overload.queues & np.isfinite(traffic.decrement)].sum() if any_of(overload.queues) else 0
    cycle = float(overload.throughput + counted) * overload.remaining.cycle_overhead / (1 - overload.remaining.load)
    if cycle * replications > max(budget, limits.CYCLE):
        problem = f"about {cycle:.2g} customers come in one cycle, and runs count whole cycles"
        cure = f"lower the load or the switchovers{_or_allow(100 * cycle * replications)}"
        raise ModelError(f"{problem}; {cure}", ["queues"])


def require_few_losses(traffic: Traffic, stretches: int, budget: int) -> None:
    """Refuse a run of so many stretches, each of whole services, if those would lose far more than it is to count."""
    # A queue that is served too seldom to be met within the run does not lengthen it.
    most = max(budget, limits.CYCLE)
    met = traffic.rate * most > traffic.rate.sum()
    flood = float(traffic.rate[traffic.lossy].sum() * traffic.service_mean[met].max(initial=0))
    if flood * stretches > most:
        problem = f"about {flood:.2g} customers come to the queues with a capacity during one service"
        raise ModelError(f"{problem}; lower the load{_or_allow(flood * stretches)}", ["queues"])


def require_short_periods(model: Model, traffic: Traffic, stretches: int, budget: int) -> None:
    """The same for stretches of whole periods of a schedule."""
    period = traffic.total_rate * math.prod(steps_of(model))
    if period * stretches > max(budget, limits.CYCLE):
        problem = f"about {period:.2g} customers come in one period of the schedule, and runs count whole periods"
        raise ModelError(f"{problem}; shorten the period{_or_allow(period * stretches)}", ["queues"])


def _or_allow(customers: float) -> str:
    return f", or allow {rounded_up(customers):g} customers" if customers <= limits.WHOLE_NUMBER else ""
