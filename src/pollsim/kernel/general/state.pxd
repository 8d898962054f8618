# What the general kernel is told about a model, and what it remembers of a replication.
#
# There is no event list. A queue changes only by arrivals while the server is away, so they are let in when somebody
# looks: the server, at a polling instant and after each service, or an observer.

from libc.stdint cimport int64_t, uint64_t

from ..common.controls cimport Controls
from ..common.observing cimport Bins
from ..common.phases cimport Phase
from ..common.variates cimport InstructionSet, Sampler, TableRow


cdef extern from * nogil:
    bint unlikely(bint condition)  # Cython's hint to the compiler, which then keeps rare paths out of the hot loop


cdef enum:
    FCFS, LCFS, RANDOM


cdef enum:
    # Whom a visit may serve: anyone, or those who came by its start, by the start of the last one at queue 0, or
    # by the end of the last one here.
    NO_GATE, OWN_GATE, GLOBAL_GATE, REPORT_GATE


cdef enum:
    # What the server does next.
    POLLING, SERVING, LEAVING, RESTING


cdef struct Source:
    # A random variable: the variates of a stream times `scale`, or the constant `scale` if the stream is -1.
    int64_t stream
    double scale, mean


cdef struct Rule:
    # One queue, as `backends.general.layout` describes it.
    Source interarrival, batch, service
    Source coin                   # uniform; one for each service, if a visit can end by chance
    Source pick                   # uniform; one for each service in random order
    Source trials                 # under binomial service, the customers from one who is chosen to the next; else 0
    Source setup
    Source jump                   # uniform; one for each change of phase
    double continuing             # the probability of serving another, unless a function gives it
    double time_limit             # a little less than it is, so that a sum that ties with it is never below it
    double fit_limit              # a little more, if a service must end by then; else infinite
    double window                 # the time for which the server stays, or 0
    int64_t threshold
    int64_t least_found           # the number for which a visit begins: the threshold, or 0 if a window needs nobody
    int64_t sets_up
    int64_t phases                # where those of its arrivals begin in System.phases, or -1
    int64_t function              # the number of that function, or -1
    int64_t limit                 # the most that a visit serves
    int64_t decrement             # the most by which it shortens the queue
    int64_t gate, order, capacity
    int64_t counts_ageing         # whether its sum of waits includes those of the customers who still wait
    int64_t in_slots              # Poisson arrivals, which count as coming at the end of their slot
    int64_t dated                 # whether `interarrival` gives the times themselves
    # At an overloaded queue, somebody who has always been there is always waiting. Its arrivals are not stored, and are
    # drawn only to lengthen a decrementing visit.
    int64_t saturated


cdef struct Start:
    # One queue at time 0. Its first batch comes at `fixed` + `uniform` * U, rounded up to a multiple of `grain`, or
    # after an ordinary interarrival time if `fixed` is negative. A `lead` moves the whole stream back by so much.
    # For modulated arrivals, that is when the first phase begins.
    double fixed, uniform, grain, lead
    int64_t waiting


cdef struct Stop:
    # A place on the route: an entry of the polling table, or else a queue.
    int64_t queue
    Source following              # the next stop
    Source switchover
    int64_t by_destination        # where its switchovers by the next stop begin in System.by_destination, or -1
    int64_t onward                # the next stop, if it and its move are fixed and empty visits do nothing; else -1


cdef struct Customer:
    double arrival, service
    int64_t number                # among all who came to the queue, from 0


cdef struct QueueState:
    # One queue. Its customers lie in a ring, from `first` on: `present` of them, and a `gap` (see queues.pxd).
    double due                    # when the next batch comes
    int64_t present, first, gap
    double undelayed              # `due` before it is put off to the end of a slot
    int64_t arrived
    int64_t reported              # the number present when the server last left
    int64_t phase                 # that of modulated arrivals when the next batch comes,
    double phase_end              # and when it ends
    double busy_until             # the end of its latest service
    double polled_at, left_at
    double excess                 # of its services over their mean
    double luck                   # the coins that let a visit go on, or the customers chosen, less their mean
    double age, weighted_age      # of those waiting at the end of the last stretch: the sum, and the sum times service


cdef struct Ring:
    Customer *customers
    int64_t size                  # 0 or a power of two


cdef struct Account:
    # One queue's sums since they were last collected, which Python gets under these names.
    double wait, served, lost, cycles
    double served_pairs           # Z(Z - 1) over the visits, Z being the number that a visit serves
    double ageing                 # the change in QueueState.age
    # The rest are summed only when observed.
    double wait_square, service, work, weighted_ageing
    double overhead               # the time that its visits spend in set-ups, or idle in a window
    double cycle_square, visit_square, intervisit_square, found, found_square, left_behind, switchover_work


cdef struct Visit:
    int64_t found, served
    int64_t quota                 # it ends when this many are served,
    int64_t floor                 # or only this many wait
    int64_t gated                 # how many of those waiting came before the gate closed
    double began                  # after any set-up
    double spent                  # since then: the sum of its services, and any idle time
    double spent_error            # what rounding has added to that sum


cdef struct Server:
    double now
    double origin                 # what the clock has been set back by in all
    double elapsed                # the time since the sums were collected, less `now`
    int64_t stop, stage
    Visit visit
    double global_gate
    int64_t set_up_for            # the queue of the last set-up, or -1
    int64_t ready                 # the queue that was last found to meet its threshold
    int64_t waiting               # at all queues, of those let in
    double earliest               # no batch that is not yet let in comes before this
    int64_t idle_polls            # since the last service
    double skipped                # empty rounds of the route, since the sums were collected
    double excess                 # of all switchovers and set-ups over their means


cdef struct Stream:
    # Variates come in numbered pieces, each seeded on its own. So two numbers say where a stream stands.
    int64_t piece, position
    int64_t length                # of the piece; 0 until it is made
    const double *values


cdef struct Remembered:
    int64_t function, waiting, served, found  # `served` is 0 in an unused entry
    double probability


cdef struct Memo:
    Remembered *entries
    int64_t size, used


cdef struct Log:
    # Rows of LOG_WIDTH numbers; records.pxd says what they hold.
    double *rows
    int64_t size, used
    int64_t visit                 # the row of the present visit, or -1
    int64_t empty, most_empty     # the visits that served nobody, recorded or not


cdef struct Leaps:
    # Row k holds `width` times, in rising order, in which an idle server comes back to `stop` 2^k times.
    const double *times
    int64_t rows, width, stop
    Source choice                 # uniform


cdef struct Census:
    # For transients. Sums have one row a queue.
    int64_t customers             # how many of each queue's first customers to follow
    int64_t pending               # those who are neither served nor lost yet
    double *waits
    double *served
    const double *times           # when to count the queues
    int64_t count, taken
    double next_time              # on the clock; infinite if there is none
    double *waiting
    double *serving


ctypedef double (*PolicyFunction)(int64_t waiting, int64_t served, int64_t found) noexcept nogil


cdef struct System:
    int64_t size
    const Rule *rules
    const Stop *stops
    const Source *by_destination
    const Phase *phases
    const PolicyFunction *functions  # NULL for one in Python
    double round_time             # the mean for the whole route, if empty rounds can be skipped
    double margin                 # how long before an arrival the skipping ends, if switchovers are random
    int64_t patience              # how many idle polls to make before looking whether to rest or skip
    int64_t most_idle             # the most who can wait while no queue meets its threshold
    bint keep_setup
    bint hurries                  # whether nobody watches the empty visits
    bint rests                    # whether there are no switchovers, so that an idle server waits
    double horizon                # the clock is set back to 0 when it passes this
    Controls controls
    int observes
    bint follows_work             # whether to sum Account.switchover_work
    bint logs, logs_empty_visits
    Bins bins, sojourn_bins       # a histogram has those of the waits, and then those of the sojourns
    int64_t *histogram            # [queue, bin]

    const Sampler *samplers
    const TableRow *table
    const uint64_t *salts         # what sets each stream's key apart
    uint64_t key[4]               # the replication's
    InstructionSet instructions
    double *pieces                # room for one of each stream

    Server server
    QueueState *queues
    Stream *streams
    Ring *rings
    int64_t stored                # the sizes of the rings together
    Account *accounts
    int64_t counted               # the customers served or lost in this chunk
    bint switching                # whether those being let in came during a switchover whose work is followed
    int64_t pieces_made
    Memo memo
    Log log
    Leaps leaps
    Census census
    # Everything is inlined, except these: they are called rarely, but from many places.
    int (*refill)(System *system, Stream *stream) except -1 nogil
    int (*grow)(System *system, int64_t queue, int64_t kept) except -1 nogil
    int (*admit_all)(System *system, double time) except -1 nogil
    int (*pass_phases)(System *system, int64_t queue, double time) except -1 nogil
    bint (*stays_for_another)(System *system, int64_t queue) except -1 nogil
    void *hooks                   # a backends.general.hooks.Hooks
