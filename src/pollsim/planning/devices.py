"""Which runs stay on the processor, though a GPU was asked for. Each function returns the reason, or nothing."""

from pollsim import tuning
from pollsim.backends.gpu.backend import NO_FUNCTIONS, Gpu, obstacle
from pollsim.model import Model, discipline_of, route_of
from pollsim.planning.plan import Plan
from pollsim.planning.request import Goal, Settings

_LEAST_STAGES = 4  # that must fit a budget, which is then not overshot


def against_the_request(model: Model, settings: Settings) -> str:
    """These are known without a plan."""
    if settings.replications is not None or settings.warmup is not None:
        return "replications or warmup was given, and a GPU chooses its own"
    has_function = route_of(model).kind == "custom" or any(model.each(lambda queue: discipline_of(queue).custom))
    return NO_FUNCTIONS if has_function else ""


def against_the_plan(plan: Plan, goal: Goal) -> str:
    """A GPU makes many short runs, so the model must forget its start soon, and surely."""
    backend = plan.backend
    assert isinstance(backend, Gpu)
    if problem := obstacle(backend.layout):
        return problem
    if plan.watch or plan.doubts or plan.overload.queues.any():
        return "theory does not know the model to be stable, so long runs must watch its queues"
    if backend.layout.phased:
        return "arrivals that keep their phase need long runs"
    if plan.heavy_tails or plan.long_gaps.has_power_law:
        return "a heavy tail needs long runs"
    least = backend.least_customers(plan.scales.warmup, plan.scales.expected(goal, plan.controlled))
    if least / backend.replications * max(backend.steps / 4, 1) > tuning.gpu.MOST_LENGTH:
        return "the model needs a few very long runs, in which a GPU gains nothing"
    if least > (max(goal.customers, tuning.gpu.UNASKED) if goal.customers else plan.budget(goal) / _LEAST_STAGES):
        return f"the run is too short for a GPU, which counts at least {least:,} customers at once"
    return ""
