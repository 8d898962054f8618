"""The sums behind the optional measures."""

from pollsim.kernel.common.bins import find_bin
from pollsim.kernel.common.primitives import tally, truncate
from pollsim.kernel.general.parts import LENGTHS
from pollsim.kernel.general.state import System, has


def observe_service(system: System, wait: float, service: float) -> None:
    server, observations, account = system.server, system.observations, system.accounts[system.server.queue]
    account.wait_square += wait * wait
    account.service += service
    account.work += service * (wait + service / 2)
    if observations.batch:
        served = observations.unbinned[server.unbinned]
        served.queue, served.wait, served.service = server.queue, wait, service
        server.unbinned += 1
        if server.unbinned == observations.batch:
            fill_bins(system)


def observe_step(system: System, wait: float) -> None:
    """Add the wait of a customer whose service starts now to the step of the schedule in which it came."""
    server, settings = system.server, system.settings
    step = truncate((server.origin + server.now - wait - settings.lag) / settings.step) % settings.steps
    first = first_tally(system, server.queue)
    system.observations.tallies[first + step] += wait
    system.observations.tallies[first + settings.steps + step] += 1


def observe_length(system: System, queue: int, time: float) -> None:
    """Call it before a queue's length changes at this time."""
    state = system.queues[queue]
    if has(system, LENGTHS) and not system.rules[queue].saturated:
        system.observations.tallies[length_tally(system, queue)] += time - state.changed_at
        state.changed_at = time


def observe_found(system: System, queue: int) -> None:
    system.observations.tallies[length_tally(system, queue) + system.settings.lengths] += 1


def first_tally(system: System, queue: int) -> int:
    return 2 * queue * (system.settings.steps + system.settings.lengths)


def length_tally(system: System, queue: int) -> int:
    length = min(system.queues[queue].present, system.settings.lengths - 1)
    return first_tally(system, queue) + 2 * system.settings.steps + length


def fill_bins(system: System) -> None:
    """The counts are raised in a loop of their own. Else each would hold up all that follows until its bin is known."""
    observations, bins, sojourn_bins = system.observations, system.observations.bins, system.observations.sojourn_bins
    for index in range(system.server.unbinned):
        served = observations.unbinned[index]
        first = served.queue * (bins.size + sojourn_bins.size)
        if bins.size:
            served.wait_bin = first + find_bin(bins, served.wait)
        if sojourn_bins.size:
            served.sojourn_bin = first + bins.size + find_bin(sojourn_bins, served.wait + served.service)
    for index in range(system.server.unbinned):
        if bins.size:
            tally(observations.histogram, observations.unbinned[index].wait_bin)
        if sojourn_bins.size:
            tally(observations.histogram, observations.unbinned[index].sojourn_bin)
    system.server.unbinned = 0


def observe_poll(system: System, queue: int) -> None:
    now, state, account = system.server.now, system.queues[queue], system.accounts[queue]
    account.cycle_square += (now - state.polled_at) * (now - state.polled_at)
    account.intervisit_square += (now - state.left_at) * (now - state.left_at)
    account.found += state.present
    account.found_square += state.present * state.present
    state.polled_at = now


def observe_departure(system: System, queue: int) -> None:
    now, state, account = system.server.now, system.queues[queue], system.accounts[queue]
    account.visit_square += (now - state.polled_at) * (now - state.polled_at)
    account.left_behind += state.present


def observe_switchover(system: System, length: float) -> None:
    """Integrate the work that waits through it; `arrive` adds those who come. Only the sum over queues has meaning."""
    system.accounts[system.server.queue].switchover_work += system.server.waiting_work * length
