"""The one model of what a run costs. Its unit is a customer of a busy system in the lockstep kernel."""

from pollsim import tuning


def customers_for(precision: float, queues: int, gap: float) -> float:
    """Guess the customers that a precision needs without a plan. `gap` is 1 less the share of the critical load."""
    return 4000 / gap**2 + 10 * queues / precision**2 / gap if gap > 0 else 0


def point_seconds(customers: float, on_gpu: bool) -> float:
    """Guess the time of a point of a sweep."""
    return 0.01 + customers / tuning.SPEED / 100 if on_gpu else 0.003 + customers / tuning.SPEED
