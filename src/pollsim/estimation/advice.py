"""How to get a longer run, in words that can be followed: no advice asks for more than the options allow."""

from pollsim.checks import limits
from pollsim.estimation.needs import Need
from pollsim.planning.plan import Plan
from pollsim.planning.replications import most_allowed
from pollsim.planning.request import Goal
from pollsim.tables import rounded_up

_PHASES = "the phases of fixed schedules differ only from one to the next"


def to_count_more(goal: Goal) -> str:
    """Name the option that ended the run."""
    if goal.precision is None:
        return "count more customers"
    budgets = [name for name in ("max_customers", "max_seconds") if getattr(goal, name)]
    return f"raise {' and '.join(budgets) or 'max_customers'}"


def is_allowed(customers: float) -> bool:
    """Tell whether a run may be asked to count so many."""
    return customers <= limits.WHOLE_NUMBER


def to_reach_precision(plan: Plan, goal: Goal, need: Need, needed: float, counted: int) -> str:
    """Say how to give a run the `needed` customers, or else to ask for less."""
    has_precision = goal.targets[need.name] < need.reached < 0.99
    less = f"ask for less, such as ±{100 * rounded_up(need.reached):g}%" if has_precision else "ask for less"
    if not is_allowed(needed):
        return less if need.customers >= needed else "lower the load"
    if not plan.fixed_phases.has_free_phases:
        return f"{to_count_more(goal)}, or {less}"
    wanted, most = plan.replications * needed / counted, most_allowed(plan)
    if wanted > most:
        return f"{less}, since at most {most:,} replications are allowed, and {_PHASES}"
    return f"{to_count_more(goal)}, and set replications to {min(rounded_up(wanted), most):.0f} ({_PHASES}), or {less}"
