"""The sums behind the optional measures."""

from pollsim.kernel.common.bins import find_bin
from pollsim.kernel.common.primitives import tally
from pollsim.kernel.general.state import System


def observe_service(system: System, wait: float, service: float) -> None:
    queue, observations = system.server.queue, system.observations
    account, bins, sojourn_bins = system.accounts[queue], observations.bins, observations.sojourn_bins
    account.wait_square += wait * wait
    account.service += service
    account.work += service * (wait + service / 2)
    first = queue * (bins.size + sojourn_bins.size)
    if bins.size:
        tally(observations.histogram, first + find_bin(bins, wait))
    if sojourn_bins.size:
        tally(observations.histogram, first + bins.size + find_bin(sojourn_bins, wait + service))


def observe_poll(system: System) -> None:
    now, state, account = system.server.now, system.queues[system.server.queue], system.accounts[system.server.queue]
    account.cycle_square += (now - state.polled_at) * (now - state.polled_at)
    account.intervisit_square += (now - state.left_at) * (now - state.left_at)
    account.found += state.present
    account.found_square += state.present * state.present
    state.polled_at = now


def observe_departure(system: System) -> None:
    now, state, account = system.server.now, system.queues[system.server.queue], system.accounts[system.server.queue]
    account.visit_square += (now - state.polled_at) * (now - state.polled_at)
    account.left_behind += state.present


def observe_switchover(system: System, length: float) -> None:
    """Integrate the work that waits through it; `arrive` adds those who come. Only the total over queues has meaning."""
    work = 0.0
    for queue in range(system.settings.queues):
        work += system.rules[queue].service.average * system.queues[queue].present
    system.accounts[system.server.queue].switchover_work += work * length
