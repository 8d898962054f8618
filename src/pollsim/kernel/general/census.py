"""What a transient notes: the waits of each queue's first customers, and the queues at given times."""

from pollsim.kernel.common.primitives import INFINITY, add_to
from pollsim.kernel.general.state import ENOUGH, Customer, System


def begin_census(system: System) -> None:
    """A queue without arrivals has only those whom it starts with."""
    census = system.observations.census
    census.pending = census.taken = 0
    for queue in range(system.settings.queues):
        has_arrivals = system.rules[queue].interarrival.average + system.rules[queue].later_service.average > 0
        census.pending += census.customers if has_arrivals else min(census.customers, system.starts[queue].waiting)
    plan_census(system)


def plan_census(system: System) -> None:
    census, times = system.observations.census, system.observations.times
    census.next_time = times[census.taken] - system.server.origin if census.taken < census.times else INFINITY
    end_if_complete(system)


def end_if_complete(system: System) -> None:
    census = system.observations.census
    if census.pending == 0 and census.taken == census.times:
        system.server.status |= ENOUGH


def count_queues(system: System) -> None:
    """Count them as they are once every decision of that instant is taken."""
    observations, census = system.observations, system.observations.census
    for queue in range(system.settings.queues):
        state, cell = system.queues[queue], queue * census.times + census.taken
        add_to(observations.waiting, cell, state.present)
        add_to(observations.serving, cell, 1.0 if census.next_time < state.busy_until else 0.0)
    census.taken += 1
    plan_census(system)


def note_fate(system: System, customer: Customer) -> None:
    """It is served or lost, or has given up."""
    census = system.observations.census
    if customer.number < census.customers:
        census.pending -= 1
        end_if_complete(system)


def note_wait(system: System, customer: Customer, wait: float) -> None:
    observations, followed = system.observations, system.observations.census.customers
    if customer.number < followed:
        add_to(observations.waits, system.server.queue * followed + customer.number, wait)
        add_to(observations.served, system.server.queue * followed + customer.number, 1.0)
    note_fate(system, customer)
