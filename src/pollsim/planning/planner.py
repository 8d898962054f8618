"""Making a plan."""

from dataclasses import replace

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, any_of, greatest
from pollsim.backends.bins import choose_edges
from pollsim.backends.general.backend import General
from pollsim.backends.general.layout import require_covered
from pollsim.backends.gpu.backend import Gpu, PairedGpu
from pollsim.backends.interface import Backend
from pollsim.backends.layout import Observes
from pollsim.backends.lockstep.backend import Lockstep
from pollsim.model import Model, as_offered, steps_of
from pollsim.planning import devices, feasibility
from pollsim.planning.fixed_phases import FixedPhases, with_free_phases
from pollsim.planning.heavy_tails import HeavyTails
from pollsim.planning.long_gaps import LongGaps
from pollsim.planning.plan import Plan
from pollsim.planning.rare_events import RareEvents, rare_event_time
from pollsim.planning.replications import with_replications
from pollsim.planning.request import TIME_IN_SYSTEM, Goal, Settings
from pollsim.planning.survey import Survey
from pollsim.planning.tracking import Wants, choose_tracking, pools_of
from pollsim.theory.law import conservation_law
from pollsim.theory.stability import is_below_critical
from pollsim.theory.traffic import Traffic

_ENDLESS = 1e30  # customers


def make_plan(model: Model, settings: Settings, goal: Goal, kernel: type[Backend] | None = None) -> Plan:
    """Plan a run, in the faster kernel if the model allows and none is named. Refuse a model that cannot be run.

    On a GPU, naming the general kernel asks for its common random numbers.
    """
    if settings.device == "cpu":
        return _plan(model, settings, goal, kernel)
    if not (note := devices.against_the_request(model, settings)):
        plan = _plan(model, settings, goal, PairedGpu if kernel else Gpu)
        if not (note := devices.against_the_plan(plan, goal)):
            return plan
    return on_the_processor(model, settings, goal, kernel, note)


def on_the_processor(model: Model, settings: Settings, goal: Goal, kernel: type[Backend] | None, note: str) -> Plan:
    """Plan a run there whatever the settings ask for, and note why."""
    return replace(_plan(model, settings, goal, kernel), device_note=note)


def _plan(model: Model, settings: Settings, goal: Goal, kernel: type[Backend] | None) -> Plan:
    require_covered(model)
    feasibility.require_few_replications(settings.replications or 1, len(model.queues))
    traffic, steady, offered = Traffic.of(model), with_free_phases(model), as_offered(model)
    if traffic.has_moves and TIME_IN_SYSTEM not in settings.measures:
        measures, observes = (*settings.measures, TIME_IN_SYSTEM), max(settings.observes, Observes.CUSTOMERS)
        settings = replace(settings, measures=measures, observes=observes)
    sees_order = settings.has_levels or "wait_variance" in settings.measures
    kernel = kernel or (General if settings.lengths else None)
    kernel = kernel or (Lockstep if Lockstep.suits(model, traffic, settings.observes, sees_order) else General)
    # At the critical load the work never changes, so the controls would hold nothing but rounding.
    controlled = settings.controls and traffic.finite_variances and is_below_critical(traffic)
    # They would take those who move for arrivals from outside, and a fit has too few windows of whole periods.
    controlled = controlled and not (traffic.has_moves or steps_of(model)[1])
    # Fitted to the long events that a run has met, they could err either way for those that it has missed.
    heavy_tails = HeavyTails(offered, traffic)
    controlled = controlled and heavy_tails.index > 4
    # A GPU's bound on what is left of a start does not count on the controls.
    survey = Survey.of(steady, traffic, goal, settings, controlled and kernel.device == "cpu")
    law = conservation_law(traffic)
    overloaded, remaining, throughput = survey.overload
    controlled = controlled and not any_of(overloaded)

    fixed_phases, batch = FixedPhases.of(steady, remaining), greatest(traffic.batch_mean[traffic.used])
    for_variance = rare_event_time(model, remaining, power=3) if "wait_variance" in settings.measures else 0
    shortest = tuning.SHORTEST_RARE_EVENTS * for_variance
    warmup = max(throughput * fixed_phases.settling, kernel.warmup_batches * batch)
    scales = survey.scales.at_least(min(warmup, _ENDLESS), min(throughput * shortest, _ENDLESS))
    edges, sojourn_edges = _edges(traffic, scales.wait, settings)
    pools = pools_of(steady, traffic) if settings.controls else np.arange(len(model.queues))
    wants = Wants(goal, has_law=law is not None, has_levels=settings.has_levels, has_heavy_tails=bool(heavy_tails))
    if tracking := choose_tracking(traffic, pools, scales, wants) if controlled and not settings.lengths else None:
        scales = scales.at_least(0, tracking.least_customers)
    backend = kernel.of(
        steady,
        traffic,
        tracking=tracking,
        observes=settings.observes,
        edges=edges,
        sojourn_edges=sojourn_edges,
        overloaded=overloaded,
        **({"lengths": settings.lengths + 1} if settings.lengths else {}),
    )
    feasibility.require_few_switchovers(remaining, backend)
    plan = Plan(
        model=model,
        settings=settings,
        traffic=traffic,
        law=law,
        overload=survey.overload,
        scales=scales,
        fixed_phases=fixed_phases,
        rare_events=RareEvents(model, remaining),
        long_gaps=LongGaps(model, remaining),
        heavy_tails=heavy_tails,
        controlled=controlled,
        pools=pools,
        edges=edges,
        sojourn_edges=sojourn_edges,
        backend=backend,
        cost=backend.cost(remaining) * survey.slowdown,
        allowed=goal.most_customers,
        doubts=survey.doubts,
        watch=survey.watch,
    )
    return with_replications(plan, goal)


def _edges(traffic: Traffic, wait: float, settings: Settings) -> tuple[Array, Array]:
    """Return those of the histograms of the waits and of the sojourns, from a guess at the mean wait."""
    if not settings.has_levels:
        return np.zeros(0), np.zeros(0)
    sojourn = wait + traffic.load / (traffic.total_rate or 1)
    return (
        choose_edges(wait, traffic.slotted, settings.quantiles, settings.tails),
        choose_edges(sojourn, traffic.slotted, settings.sojourn_quantiles, settings.sojourn_tails),
    )
