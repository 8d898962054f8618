"""What the general kernel remembers of a replication.

There is no event list. A queue changes only by arrivals while the server is away, so they are let in when somebody
looks: the server, at a polling instant and after each service, or an observer.
"""

from typing import NamedTuple

from pollsim.kernel.common.bins import Bins
from pollsim.kernel.common.controls import Readings
from pollsim.kernel.common.primitives import Record
from pollsim.kernel.common.surprises import Surprises
from pollsim.kernel.general.rules import Jump, Phase, Rule, Settings, Source, Start, Stop

# What the server does next.
LEAVING, APPROACHING, POLLING, OPENING, SERVING, DECIDING = range(6)

# The bits of a status, which say why the kernel has returned. It asks for room and for variates as it takes the last,
# so the step that it is making can always be finished. The caller provides them, clears the bits and calls again.
NEEDS_VARIATES = 1  # for the streams from `Server.spent` on
NEEDS_ANSWER = 2  # of the policy's function, in `Visit.chance`
NEEDS_RING = 4  # at the queue `Server.full`
NEEDS_LOG = 8
PAUSED = 16  # the steps are used up
ENOUGH = 32  # the customers are counted, the census is complete, or nobody will ever be served again
NEEDS_ROUTE = 64  # from the controller, in `Server.destination`


class Customer(Record):
    arrival: float
    service: float
    number: int  # among all who came to the queue, from 0
    row: int  # in the log
    deadline: float  # when it gives up
    rank: int  # its entry in the heap of deadlines
    leaver: int  # not its own: see heaps.py


class Ring(Record):
    start: int  # in `System.customers`
    mask: int  # its size, a power of two, less 1


class Alarm(Record):
    time: float
    queue: int


class Queue(Record):
    due: float  # when the next batch comes, or the phase changes
    present: int  # of those let in. They lie in its ring from `first` on, with a `gap` that orders.py explains
    first: int
    gap: int
    gated: int  # those of them who came before the gate closed
    heaped: int  # those who are in order of their services
    served: int  # in this visit, if stops are shared
    free_at: float  # when a lane's service ends, counted from the start of the visit
    moving: int  # one more than the queue that its latest customer is still to move to, or 0
    polls: int
    arrived: int
    undelayed: float  # `due` before it is put off to the end of a slot
    coming: int  # those of the next batch who are not let in yet; 0 if the phase changes first
    excess: float  # of its services over their mean, if there are time limits
    luck: float  # the coins that let a visit go on, or the customers chosen, less their mean
    busy_until: float  # the end of its latest service
    changed_at: float  # when its length was last noted
    polled_at: float
    left_at: float
    reported: int  # the number present then
    phase: int
    phase_end: float
    polls_collected: int
    age: float  # of those waiting at the end of the last stretch: the sum,
    weighted_age: float  # and the sum times their services
    alarm: Alarm  # not its own: see alarms.py
    surprises: Surprises


class Account(Record):
    """One queue's sums since they were last collected, which Python gets under these names."""

    wait: float
    served: float
    lost: float
    cycles: float
    served_pairs: float  # Z(Z - 1) over the visits, Z being the number that a visit serves
    ageing: float  # the change in `Queue.age`
    # The rest are summed only when observed.
    wait_square: float
    service: float
    work: float
    weighted_ageing: float
    overhead: float  # the time that its visits spend in set-ups, or idle in a window
    cycle_square: float
    visit_square: float
    intervisit_square: float
    found: float
    found_square: float
    left_behind: float
    switchover_work: float
    abandoned: float
    abandoned_wait: float
    moved: float  # those who were let in after a service


class Visit(Record):
    found: int
    served: int
    quota: int  # it ends when this many are served,
    floor: int  # or only this many wait
    gate: float  # when that closed, if there are no rings
    tried: float  # under binomial service, the customers who were looked at,
    chosen: int  # and how many of them count
    chance: float  # of serving another; -1 until a function has been asked
    time_limit: float  # this and the next two are as in `Rule`
    fit_limit: float
    window: float
    began: float  # after any set-up
    spent: float  # since then: the sum of its services, and any idle time
    spent_error: float  # what rounding has added to that sum


class Server(Record):
    status: int
    steps: int  # the services, polls, losses and changes of phase that are left before it pauses
    counted: int  # the customers served, lost or gone since it was called,
    wanted: int  # of so many
    next_reading: int
    until: float  # the end of the period in which they were, counted from time 0; else 0
    unbinned: int
    spent: int  # the last stream that ran out, or -1
    full: int
    begun: int  # the queues whose start is made,
    beginning: int  # and how far that of the next has got
    now: float
    origin: float  # what the clock has been set back by in all
    elapsed: float  # the time since the sums were collected, less `now`
    stop: int
    queue: int
    stage: int
    destination: int  # one more than the queue that a controller has chosen, or 0
    visit: Visit
    global_gate: float
    set_up_for: int  # the queue of the last set-up, or -1
    ready: int  # the queue that was last found to meet its threshold
    waiting: int  # at all queues, of those let in
    waiting_work: float  # their mean services, if the work during switchovers is summed
    earliest: float  # nobody who is not yet let in comes before this
    idle_polls: int  # since the last service
    skipped: float  # empty rounds of the route, since the sums were collected
    excess: float  # of all services, switchovers and set-ups over their means
    excess_arrivals: float  # the same of the work that looks have found


class Stream(Record):
    """Variates come in numbered pieces, each seeded on its own. So a paused replication needs no generators."""

    value: float  # the next one, fetched early since a branch often waits for it
    position: int  # this and the next two are places in `System.variates`
    end: int
    start: int
    piece: int
    spent: int  # the stream that ran out before it, or -1


class Served(Record):
    queue: int
    wait: float
    service: float
    wait_bin: int  # this and the next are places in the histogram
    sojourn_bin: int


class CustomerRow(Record):
    queue: int
    number: int
    arrival: float
    service: float
    lost: bool
    came_from: int  # a queue, or -1
    gave_up: float  # the time, or NaN
    start: float  # this and the next are NaN until it is served
    wait: float
    visit: int  # the row of the visit that serves it, or -1


class VisitRow(Record):
    queue: int
    start: float
    end: float
    found: int
    served: int
    left_behind: int
    switchover: float
    setup: float


class Log(Record):
    """The rows of a trace that are in use, and those that there is room for."""

    customers: int
    customer_room: int
    visits: int
    visit_room: int
    visit: int  # the row of the present one, or -1
    has_empty_visits: bool
    empty_visits: int  # those that served nobody, recorded or not


class Census(Record):
    """What a transient still has to see of a replication."""

    customers: int  # how many of each queue's first customers to follow
    pending: int  # those who are neither served nor lost yet
    times: int
    taken: int
    next_time: float  # on the clock; infinite if there is none


class Observations(NamedTuple):
    """Where the kernel notes what is not a sum of one replication."""

    bins: Bins
    sojourn_bins: Bins
    batch: int  # how many are binned at once; 0 if there are no bins
    unbinned: list[Served]
    histogram: list[int]  # [queue, bin]: the waits, and then the sojourns
    log: Log
    customer_rows: list[CustomerRow]
    visit_rows: list[VisitRow]
    census: Census
    times: list[float]  # when to count the queues
    waits: list[float]  # [queue, customer]
    served: list[float]
    waiting: list[float]  # [queue, time]
    serving: list[float]
    tallies: list[float]  # by queue: the waits and the numbers served by step; the time and the polls by length


class System(NamedTuple):
    parts: int
    settings: Settings
    rules: list[Rule]
    starts: list[Start]
    stops: list[Stop]
    by_destination: list[Source]
    phases: list[Phase]
    jumps: list[Jump]
    leaps: list[float]
    server: Server
    queues: list[Queue]
    accounts: list[Account]
    rings: list[Ring]
    customers: list[Customer]
    streams: list[Stream]
    variates: list[float]
    readings: Readings
    observations: Observations


def has(system: System, parts: int) -> bool:
    """Tell whether the model has any of these parts."""
    return (system.parts & parts) != 0


def place(system: System, queue: int, position: int) -> Customer:
    """Return a place in a queue, counted from its front."""
    ring = system.rings[queue]
    return system.customers[ring.start + ((system.queues[queue].first + position) & ring.mask)]


def take_steps(server: Server, steps: int) -> None:
    server.steps -= steps
    if server.steps <= 0:
        server.status |= PAUSED
