"""What the user asks of a run, once it has been checked."""

from dataclasses import dataclass

from pollsim.backends.layout import Observes

# A relative half-width for the mean waits, or one for each estimate that is named.
Precision = float | dict[str, float]
TIME_IN_SYSTEM = "time_in_system"  # a measure that is always asked for where customers move


@dataclass(frozen=True)
class Goal:
    """When a run ends: at `customers`, or else at `precision` or the budget. None leaves a budget to the default.

    A fixed length `is_a_stage` if it is one step on the way to a precision, and so should be planned like one.
    """

    customers: int | None
    precision: Precision | None
    max_customers: int | None
    max_seconds: float | None
    is_a_stage: bool = False

    @property
    def most_customers(self) -> int:
        """The customers that were asked for or allowed; 0 if neither was given."""
        return self.customers or self.max_customers or 0

    @property
    def targets(self) -> dict[str, float]:
        """The relative half-width that each estimate must reach, by its name."""
        return (
            self.precision if isinstance(self.precision, dict) else {"wait": self.precision} if self.precision else {}
        )


@dataclass(frozen=True)
class Settings:
    """The options that stay the same when a run is extended. None leaves one to be chosen."""

    seed: int
    confidence: float
    controls: bool
    replications: int | None
    warmup: int | None
    measures: tuple[str, ...]
    quantiles: tuple[float, ...]
    tails: tuple[float, ...]
    sojourn_quantiles: tuple[float, ...]
    sojourn_tails: tuple[float, ...]
    allow_unstable: bool
    observes: Observes  # what the kernel must sum for the measures, quantiles and tails
    device: str = "cpu"
    lengths: int | None = None  # the last length of the queues' distributions, if those are wanted

    @property
    def has_levels(self) -> bool:
        """Whether any quantile or tail is asked for."""
        return bool(self.quantiles or self.tails or self.sojourn_quantiles or self.sojourn_tails)
