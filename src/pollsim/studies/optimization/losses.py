"""A point that turns customers away has short waits, so a race must be told what losses are worth."""

import numpy as np

from pollsim import tuning
from pollsim.errors import ModelError
from pollsim.estimation.names import LOSS
from pollsim.studies.optimization.constraints import Constraints
from pollsim.studies.optimization.costs import Objective
from pollsim.studies.optimization.looks import Look
from pollsim.studies.sweeps.frame import describe
from pollsim.studies.sweeps.labels import Label
from pollsim.tables import queue_label


class LossWatch:
    """Refuses a race whose points lose customers, unless the cost or the constraints take account of that."""

    def __init__(self, objective: Objective, constraints: Constraints) -> None:
        self._is_priced = objective.loss_cost is not None or callable(objective.cost)
        self._constraints = constraints
        self._capacities: dict[int, set[object]] = {}
        self._losing: dict[int, str] = {}

    def see(self, look: Look, labels: dict[str, Label]) -> None:
        """Take note of a look. A bound on the loss may leave a queue out, unless the race chooses its capacity."""
        if self._is_priced:
            return
        model, has_bound = look.model, LOSS in self._constraints.bounds
        is_free = np.isinf(self._constraints.at_queues(LOSS, model)) if has_bound else look.rates > 0
        losses = look.estimate(LOSS).mean if look.may_lose else np.zeros_like(look.rates)
        for index in np.flatnonzero(is_free).tolist():
            queue = model.queues[index]
            self._capacities.setdefault(index, set()).add((queue.capacity, queue.patience))
            if losses[index] > tuning.race.NEGLIGIBLE_LOSS and index not in self._losing:
                share = f"{100 * losses[index]:.3g}% of its customers"
                self._losing[index] = f"at {describe(labels)}, queue {queue_label(index, queue.name)} loses {share}"
            if index in self._losing and (not has_bound or len(self._capacities[index]) > 1):
                cure = "say what one lost customer costs (0 if nothing), or bound that loss by a constraint"
                raise ModelError(f"is needed, because {self._losing[index]}; {cure}", ["loss_cost"])
