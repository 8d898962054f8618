"""Customers who give up. Like arrivals, they are noticed only when somebody looks at the queue."""

from pollsim.kernel.general.census import note_fate
from pollsim.kernel.general.heaps import deadline_at, is_impatient
from pollsim.kernel.general.measures import observe_length
from pollsim.kernel.general.orders import remove
from pollsim.kernel.general.parts import CENSUS, LOGS, PATIENCE
from pollsim.kernel.general.state import System, has, place, take_steps


def is_overdue(system: System, queue: int, time: float) -> bool:
    """Tell whether somebody gives up before this time. A service may start at a deadline, up to rounding."""
    if not is_impatient(system, system.rules[queue]) or system.queues[queue].present == 0:
        return False
    deadline = deadline_at(system, queue, 0)
    return deadline + 1e-13 * abs(deadline) < time


def give_up(system: System, queue: int) -> None:
    """Take out the customer with the first deadline."""
    position, account = place(system, queue, 0).leaver, system.accounts[queue]
    customer = place(system, queue, position)
    account.abandoned += 1
    account.abandoned_wait += customer.deadline - customer.arrival
    account.work += customer.service * (customer.deadline - customer.arrival)
    if has(system, LOGS):
        system.observations.customer_rows[customer.row].gave_up = system.server.origin + customer.deadline
    if has(system, CENSUS):
        note_fate(system, customer)
    observe_length(system, queue, customer.deadline)
    remove(system, queue, position)
    system.server.counted += 1
    take_steps(system.server, 1)


def give_up_everywhere(system: System, time: float) -> None:
    """Do so for all who are overdue, at queues that have nobody to let in."""
    for queue in range(system.settings.queues if has(system, PATIENCE) else 0):
        while is_overdue(system, queue, time):
            give_up(system, queue)
