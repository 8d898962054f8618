"""Single runs of a model from an empty system, on its own random times or on a log's. They need no plan or pilot."""

from dataclasses import replace
from functools import partial

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends import costs
from pollsim.backends.general.engine import Engine, Replication, replication_keys
from pollsim.backends.general.layout import GeneralLayout, Given
from pollsim.backends.general.leaps import with_leaps
from pollsim.backends.layout import Observes
from pollsim.backends.monitor import Monitor
from pollsim.model import Model
from pollsim.planning import feasibility
from pollsim.theory.traffic import Traffic


class Histories:
    """Independent runs, each until so many customers have left.

    Attributes:
        cost: About as many customers of a busy system take as long as one run.
    """

    def __init__(self, model: Model, customers: int, given: Given | None = None, seed: int = 0) -> None:
        traffic = Traffic.of(model)
        feasibility.require_passable_phases(model, traffic)
        lay_out = partial(GeneralLayout.of, model, traffic, given=given, stationary=not given)
        layout, polls = lay_out(observes=Observes.CUSTOMERS), 0.0
        if layout.draws_switchovers and traffic.empty_cycle:
            polls = traffic.polls_in(max(1 - traffic.load, 0) / traffic.rate.sum())
        if polls > tuning.costs.LEAP and customers * polls > tuning.costs.WORTH_LEAPING:
            layout, polls = replace(with_leaps(lay_out(logs=True), model, traffic, seed), logs=False), tuning.costs.LEAP
        settling = layout.first_arrivals["lead"] @ traffic.batch_rate / layout.ticks  # gaps that are drawn before 0
        self.cost = costs.of_history(customers, polls, float(settling))
        self._engine, self._customers, self._seed = Engine(layout, Monitor()), customers, seed
        self._sums = layout.new_sums(0)

    def make(self, count: int) -> tuple[Array, Array]:
        """Go on until there are so many runs. Return the mean waits of each, the last over all queues, and its load."""
        layout, made = self._engine.layout, len(self._sums)
        more = layout.new_sums(count - made)
        for key, sums in zip(replication_keys(self._seed, made, len(more)), more, strict=True):
            self._engine.resume(Replication(key))
            self._engine.run(self._customers, sums)
        self._sums = np.vstack([self._sums, more])
        lengths = self._sums[:, layout.controls.count]
        accounts = self._sums[:, layout.controls.count + 1 :].reshape(count, -1, len(layout.columns))

        def summed(name: str) -> Array:
            each = accounts[:, :, layout.columns.index(name)]
            return np.column_stack([each, each.sum(axis=1)])

        return summed("wait") / layout.ticks / np.maximum(summed("served"), 1), summed("service")[:, -1] / lengths
