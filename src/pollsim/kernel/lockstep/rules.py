"""What the lockstep kernel is told about a model, and what it observes. Times are in ticks."""

from pollsim.kernel.common.primitives import Record
from pollsim.kernel.general.rules import Source

# What a queue's visits need of the service loop. Where these flags are constants, the compiler leaves out the rest.
BATCHED = 1 << 0
LIMITED = 1 << 1  # a visit can end with customers inside its gate
IN_SLOTS = 1 << 2  # Poisson arrivals, which count as coming at the end of their slot
TIMED = 1 << 3
COUNTED = 1 << 4  # the queue keeps a backlog
GATED = 1 << 5  # it has a gate of its own
BUFFERED = 1 << 6  # it has a capacity
MODULATED = 1 << 7
FITTED = 1 << 8  # a service starts only if it would end in time
WINDOW = 1 << 9
WATCHED = 1 << 10  # its customers are observed
SURPRISED = 1 << 11  # the queue keeps controls of its own
TRACED = 1 << 12


class Rule(Record):
    """One queue. Even a constant has a stream here; it is -1 only where the queue has no use for the source."""

    flags: int
    interarrival: Source
    batch: Source
    service: Source
    coin: Source  # uniform; under binomial service, the trials up to a success
    setup: Source
    jump: Source  # uniform; one for each change of phase
    restart: Source  # exponential; for the first gap in a phase
    limit: int  # the most that a visit serves
    decrement: int  # k under decrementing service, else 0
    continuing: float  # p under Bernoulli service
    fraction: float  # p under binomial service, else 1
    time_limit: float  # infinite if there is none
    tie: float  # times that differ from it by less are equal to it
    threshold: int  # 0 if a window needs nobody
    phases: int  # where those of its arrivals begin in `System.phases`, or -1
    reports: bool  # whether its gate closed when the server last left
    capacity: int  # 0 if there is none
    departures: int  # the capacities of the queues before it, together
    visits: float  # in a cycle
    saturated: bool  # overloaded: its head stays at -infinity, so somebody always waits
    backlogs: int  # the number of its row of backlogs, or -1 if it needs none


class Stop(Record):
    """A visit of the route, and the switchover after it. A random route has one for each queue."""

    queue: int
    switchover: Source  # if that is random
    step: float  # what is added to the clocks besides
    choices: int  # on a random route, where its alias table of the next queue begins


class Observed(Record):
    """One queue in one lane: further sums, which Python gets under these names."""

    wait_square: float
    service: float
    overhead: float  # the time that its visits spend in set-ups, or idle in a window
    work: float  # the time integral of the work of the customers served
