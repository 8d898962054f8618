"""The most that some estimates may be."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pollsim.checks import checked, non_negative, show
from pollsim.errors import ModelError
from pollsim.estimation.measures import MEASURES
from pollsim.estimation.names import THROUGHPUT, level_options
from pollsim.planning.request import Settings
from pollsim.simulation.options import read_estimate_name
from pollsim.studies.optimization.costs import per_queue
from pollsim.studies.optimization.looks import Look

# No run can tell on which side of its bound a value lies that is equal to it. So close to it, the race gives up.
BORDER = 0.05
MET, BROKEN, BORDERLINE, OPEN = "met", "broken", "borderline", "open"


class Verdict(NamedTuple):
    """What a look says of the constraints.

    Attributes:
        state: MET or BROKEN beyond doubt, BORDERLINE, or still OPEN.
        seem_met: Whether the estimates themselves meet them.
        worst: Each estimate at the queue that is closest to its bound, or furthest beyond it.
    """

    state: str
    seem_met: bool
    worst: dict[str, float]


class Constraints:
    """Upper bounds by the names of estimates. Each is one number for every queue, a list, or a table by name."""

    def __init__(self, given: object) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise ModelError(f"must give the most that estimates may be, as in {{'loss': 0.01}}; got {show(given)}")
        self.bounds: dict[str, Any] = {read_estimate_name(key): bound for key, bound in (given or {}).items()}
        if THROUGHPUT in self.bounds:
            raise ModelError("a constraint is an upper bound, so set one on the loss instead", [THROUGHPUT])

    def options(self, settings: Settings) -> dict[str, Any]:
        """Return the measures, quantiles and tails that the settings ask for, with those that the constraints need."""
        names = list(self.bounds)
        return {
            "measures": [name for name in MEASURES if name in (*settings.measures, *names)],
            **level_options(settings, names),
        }

    def judge(self, look: Look) -> Verdict:
        """Go by the ends of the look's intervals."""
        states, seem_met, worst = set(), True, {}
        for name, given in self.bounds.items():
            estimate = look.estimate(name)
            read = (lambda value: per_queue(value, look.model, np.inf)) if np.ndim(estimate.mean) else non_negative
            bound = checked(read, given, "constraints", name)
            mean, _, low, high = np.nan_to_num([np.atleast_1d(part) for part in vars(estimate).values()], posinf=np.inf)
            is_close = high <= low + BORDER * bound
            states |= set(np.select([high <= bound, low > bound, is_close], [MET, BROKEN, BORDERLINE], OPEN).tolist())
            seem_met &= bool((mean <= bound).all())
            worst[name] = float(mean[np.argmax(mean / np.maximum(bound, 1e-100))])
        return Verdict(next((state for state in (BROKEN, BORDERLINE, OPEN) if state in states), MET), seem_met, worst)
