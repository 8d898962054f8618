# Everything that a group of replications remembers. It can be stopped after any round of services, and resumed.
#
# Under first-come-first-served no queue need be stored: its head, the arrival time of the oldest customer not yet
# served, says whether anyone waits. It may lie in the future. So empty slots cost nothing.
#
# Each queue's times are kept less the constant switchover time from the start of the route to it. Waits are the same,
# and all constant switchovers of a cycle become one step of the clock at its end. Only a queue that the route visits
# twice, or a gate that closes on all queues, needs further steps.

from libc.stdint cimport int64_t, uint64_t

from ..common.bins cimport Bins
from ..common.controls cimport Readings
from ..common.surprises cimport Surprises
from ..general.rules cimport Jump, Phase
from .lanes cimport MOST_LANES, Account, LaneOperations
from .rules cimport Observed, Rule, Stop
from .streams cimport Stream, Supply


cdef enum:
    SECTIONS = 16  # lanes share this many histograms a queue
    MOST_PENDING = 256


cdef struct Backlog:
    # One queue in one lane, where the number present must be known.
    int64_t present
    int64_t first, last           # its nodes; the last is the batch that has not been counted
    double next_time              # when that one comes


cdef struct Node:
    double time
    int64_t size
    int64_t following


cdef struct Served:
    double wait, service
    int queue, lane


cdef struct Server:
    double now[MOST_LANES]
    double gate[MOST_LANES]       # when it closed, if the visit has one
    double time_left[MOST_LANES]  # of a time limit or a window; kept apart from the clock, whose rounding breaks ties
    double deadline[MOST_LANES]   # when a window ends
    int64_t set_up_for[MOST_LANES]  # the queue of the last set-up, or -1
    int64_t floor[MOST_LANES]     # the number present at which the visit ends: 0, unless it is decrementing
    int64_t quota[MOST_LANES]     # the most that it serves, at a queue with a backlog
    int64_t place[MOST_LANES]     # on a random route, the queue that was last polled
    int64_t found[MOST_LANES]     # and the queues at which lanes have stopped, to be served
    int64_t found_count
    int64_t lost                  # in this chunk
    int64_t last[MOST_LANES]      # the stop that last served, where a server without switchovers rests
    double cycles                 # that all lanes made together in this chunk
    double skipped[MOST_LANES]    # further, empty ones
    double elapsed[MOST_LANES]    # what the clock was set back by in this chunk
    double lead[MOST_LANES]       # the time set back in all, less that of lane 0
    double expected               # the mean of what switchovers have added to the clocks since they were set back
    double excess[MOST_LANES]     # of all work and switchovers over what was expected, if queues keep surprises
    int64_t stop, at              # the stop being visited, or else the next to be polled; and its queue
    uint64_t held                 # the lanes that must not skip ahead in this cycle
    uint64_t busy                 # those that have begun a visit in it
    uint64_t polled, active       # the lanes that met the threshold there, and those still serving
    int64_t round                 # how many each of the latter has served in this visit, or how many batches
    double served_here[MOST_LANES]  # in the second case, how many customers
    bint between_cycles
    int64_t free_node, free_nodes  # the first of the unused nodes, and their number
    int64_t trace_length
    Served pending[MOST_PENDING]  # those who are yet to be observed
    int64_t pending_length


cdef struct System:
    int64_t size
    int lanes, width              # `width` is `lanes` rounded up to whole vectors; the spare lanes' clocks are NaN
    const Rule *rules
    const Stop *stops
    int64_t stop_count
    int64_t route_stream          # the uniform variates of a random route; -1 if the route is fixed
    bint draws_switchovers
    uint64_t *stopped             # [queue]: the lanes that have stopped there
    double *polls                 # [queue, lane]: in this chunk, on a random route
    bint global_gate              # whether one gate closes on all queues, as a cycle begins
    double cycle                  # the mean switchover time of a cycle
    bint skips                    # whether to look for empty cycles to skip
    double margin                 # how long before an arrival the skipping ends, if switchovers are random
    bint phased                   # whether arrivals keep their phase, so that lanes differ for good
    bint rests                    # whether an idle server's place matters: no switchovers, and arrivals that can tie
    double ones[MOST_LANES]
    double horizons[MOST_LANES]   # the clocks are set back to 0 when one passes this
    Readings controls
    Surprises *surprises          # NULL, or [queue, lane]
    double *looks                 # see looks.pxd
    bint observes
    int watched                   # the flags WATCHED and TRACED, which all queues share
    Observed *observed            # [queue, lane]
    Bins bins, sojourn_bins       # a histogram has those of the waits, and then those of the sojourns
    int64_t *histogram            # [queue, section, bin]
    Server *server
    double *heads                 # [queue, lane]
    double *triggers              # [queue, lane]: from when a poll begins a visit; `heads` itself if that says so
    bint closes_visits            # whether the end of a visit has to be noted
    bint keep_setup
    # These are [queue, lane] too, and are there only if some queue needs them.
    double *left_at               # under a report gate, when the server last left with anybody waiting
    double *next_services         # where a service must fit the time left, it is drawn before its turn
    int64_t *phase                # that of modulated arrivals, at the last batch that was drawn
    double *phase_ends
    double *gaps                  # the mean gap in that phase
    Phase *phases
    Jump (*jumps)[1]
    int64_t *batch_left           # [queue, lane]: customers of the head's batch who have not been served
    Account *accounts             # [queue, lane]
    double *departures            # [queue with a capacity, lane, place in the ring]
    int64_t *oldest               # [queue, lane]: the place of the earliest of those
    Backlog *backlogs
    Node *nodes
    int64_t (*serve_counted)(void *system, const void *rule, int64_t steps) except -1 nogil
    int (*count_present)(void *system, const void *rule, uint64_t lanes) except -1 nogil
    int (*add_nodes)(void *owner) except -1 nogil
    Stream *streams
    Supply supply
    LaneOperations vectors
    double *trace                 # NULL, or rows of (event, queue, lane, value)
    int64_t trace_capacity
