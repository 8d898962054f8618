"""What a trace notes: a row for each customer, and one for each visit."""

from pollsim.kernel.common.primitives import NAN
from pollsim.kernel.general.state import NEEDS_LOG, Customer, System
from pollsim.kernel.general.stops import waiting_at_stop


def log_arrival(system: System, queue: int, customer: Customer, is_lost: bool, origin: int) -> None:
    log = system.observations.log
    row = system.observations.customer_rows[log.customers]
    row.queue, row.number, row.lost = queue, customer.number, is_lost
    row.arrival, row.service = system.server.origin + customer.arrival, customer.service
    row.start, row.wait, row.visit = NAN, NAN, -1
    row.came_from, row.gave_up = origin, NAN
    customer.row = log.customers
    log.customers += 1
    if log.customers == log.customer_room:
        system.server.status |= NEEDS_LOG


def log_service(system: System, customer: Customer, wait: float) -> None:
    row = system.observations.customer_rows[customer.row]
    row.start, row.wait, row.visit = system.server.origin + system.server.now, wait, system.observations.log.visit


def log_poll(system: System, begins: bool) -> None:
    server, log = system.server, system.observations.log
    log.visit = -1
    if begins or log.has_empty_visits:
        log.visit, row = log.visits, system.observations.visit_rows[log.visits]
        row.queue, row.start, row.found = server.queue, server.origin + server.now, waiting_at_stop(system)
        row.switchover, row.setup = NAN, 0.0
        log_progress(system)
        log.visits += 1
        if log.visits == log.visit_room:
            server.status |= NEEDS_LOG


def log_progress(system: System) -> None:
    """Keep a visit's row true at every moment, since the trace may end first."""
    server, log = system.server, system.observations.log
    if log.visit >= 0:
        row = system.observations.visit_rows[log.visit]
        row.end, row.served = server.origin + server.now, server.visit.served
        row.left_behind = waiting_at_stop(system)


def log_departure(system: System) -> None:
    log = system.observations.log
    log_progress(system)
    if system.server.visit.served == 0:
        log.empty_visits += 1
        if log.visit >= 0 and not log.has_empty_visits:  # a window or a gate can begin a visit that serves nobody
            log.visits, log.visit = log.visit, -1


def log_setup(system: System, length: float) -> None:
    if system.observations.log.visit >= 0:
        system.observations.visit_rows[system.observations.log.visit].setup = length


def log_switchover(system: System, length: float) -> None:
    if system.observations.log.visit >= 0:
        system.observations.visit_rows[system.observations.log.visit].switchover = length
