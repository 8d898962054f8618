"""What the general kernel is told about a model. Times are in ticks."""

from pollsim.kernel.common.primitives import Record

# Whom a visit may serve: anyone, or those who came by its start, by the start of the last one at queue 0, or by the
# end of the last one here.
NO_GATE, OWN_GATE, GLOBAL_GATE, REPORT_GATE = range(4)
FCFS, LCFS, RANDOM_ORDER, SHORTEST_FIRST = range(4)
LONGEST, OLDEST, NEXT_BUSY, CONTROLLER = range(4)


class Source(Record):
    """A random variable: the variates of a stream times `scale`, or the constant `scale` if the stream is -1."""

    stream: int
    scale: float
    average: float


class Rule(Record):
    """One queue."""

    interarrival: Source
    service: Source
    batch: Source
    coin: Source  # uniform; one for each service, if a visit can end by chance
    pick: Source  # uniform; one for each service in random order
    trials: Source  # under binomial service, the customers from one who is chosen to the next; else 0
    setup: Source
    jump: Source  # uniform; one for each change of phase
    patience: Source
    onward: Source  # one more than the queue that a customer moves to after its service, or 0
    later_service: Source  # for those who have moved here
    length: Source  # one for each visit; it scales `time_limit`, `fit_limit` and `window`
    limit: int  # the most that a visit serves
    decrement: int  # the most by which it shortens the queue
    continuing: float  # the probability of serving another; -1 if a function gives it
    time_limit: float  # a little less than it is, so that a sum that ties with it is never below it
    fit_limit: float  # a little more, if a service must end by then; else infinite
    window: float  # the time for which the server stays, or 0
    threshold: int
    least_found: int  # the number for which a visit begins: the threshold, or 0 if a window needs nobody
    gate: int
    order: int
    is_impatient: bool
    is_sorted: bool  # whether its customers are kept as heaps.py says
    capacity: int
    sets_up: bool
    phases: int  # where those of its arrivals begin in `System.phases`, or -1
    function: int  # the number of its function, or -1
    counts_ageing: bool  # whether its sum of waits includes those of the customers who still wait
    in_slots: bool  # whether its arrivals are put off to the end of their slot
    dated: bool  # whether `interarrival` gives the times themselves
    # At an overloaded queue, somebody who has always been there is always waiting. Its arrivals are not stored, and
    # are drawn only to lengthen a decrementing visit.
    saturated: bool
    stops: int  # how many the route has here
    leader: int  # the first queue of its stop, whose policy it has
    follower: int  # the next queue of that stop, or -1
    is_lane: bool  # whether the stop serves its queues side by side
    weight: float  # of its length, on the way to the longest queue


class Start(Record):
    """One queue at time 0.

    Its first batch comes at `fixed` + `uniform` * U, rounded up to a multiple of `grain`, or after an ordinary gap if
    `fixed` is negative. For modulated arrivals, that is when the first phase begins.
    """

    fixed: float
    uniform: float
    grain: float
    lead: float  # moves the whole stream back by so much; those who come before time 0 are left out
    waiting: int


class Stop(Record):
    """A place on the route: an entry of the polling table, or else a queue."""

    queue: int
    switchover: Source
    following: Source  # the next stop
    by_destination: int  # where its switchovers by the next stop begin in `System.by_destination`, or -1


class Phase(Record):
    """A phase of modulated arrivals. A queue's first is no real one: it leads to the phase that a run starts in."""

    gap: float  # the mean time between its batches; huge if none come
    stay: Source
    first_jump: int  # in `System.jumps`
    jumps: int
    surplus: float  # the work that comes in a tick, above the queue's mean
    outlook: float  # the same for all the time after it ends


class Jump(Record):
    """A row of Walker's alias table, for `choose_jump`."""

    share: float
    choice: int
    alias: int


class Settings(Record):
    """The model as a whole."""

    queues: int
    stops: int
    first_stop: int
    chance: Source  # uniform; for the first arrivals and the leaps
    keep_setup: bool
    steering: int
    step: float  # of a schedule, which has so many `steps`
    steps: int
    lengths: int  # how many of each queue's are told apart; the last stands for all longer ones too
    lag: float  # half a slot, since an arrival at the end of one belongs to it; else 0
    horizon: float  # the clock is set back to 0 when it passes this
    idle_polls: int  # how many to make before looking whether to rest or skip
    most_idle: int  # the most who can wait while no queue meets its threshold
    rests: bool  # whether there are no switchovers, so that an idle server waits
    round_time: float  # the mean for the whole route, if empty rounds can be skipped; else 0
    margin: float  # how long before an arrival the skipping ends, if switchovers are random
    leap_stop: int  # row k of `System.leaps` holds rising times in which an idle server comes back here 2^k times
    leap_rows: int
    leap_width: int
