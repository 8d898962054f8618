"""The general kernel: any model, one replication at a time. It trusts `backends.general` for its input."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from pollsim.kernel.common.buffers cimport address, records
from pollsim.kernel.common.controls cimport begin_readings, collect_controls, link_controls
from pollsim.kernel.common.guards cimport GUARD
from pollsim.kernel.common.observing cimport VISITS, read_bins
from pollsim.kernel.common.phases cimport Phase
from pollsim.kernel.common.variates cimport PIECE, InstructionSet, Sampler, TableRow
from pollsim.kernel.general.arrivals cimport pass_phases
from pollsim.kernel.general.control cimport hold_potentials, measure
from pollsim.kernel.general.draws cimport draw, refill
from pollsim.kernel.general.overheads cimport stays_for_another
from pollsim.kernel.general.queues cimport admit_all, close_gap, grow, place
from pollsim.kernel.general.records cimport LOG_WIDTH
from pollsim.kernel.general.state cimport (
    Account, Census, Customer, PolicyFunction, QueueState, Ring, Rule, Server, Source, Start, Stop, Stream, System
)
from pollsim.kernel.general.stretches cimport begin, end_stretch
from pollsim.kernel.general.visits cimport is_done, run_chunk

# The structs and enums of kernel/general/, for Python.
cdef Rule blank_rule
cdef Start blank_start
cdef Stop blank_stop
cdef Account blank_account
STRUCTS = {"Rule": blank_rule, "Start": blank_start, "Stop": blank_stop, "Account": blank_account}
ACCOUNTS = tuple(STRUCTS["Account"])
ORDERS = ("fcfs", "lcfs", "random")
GATES = ("none", "own", "global", "report")
EVENTS = ("arrival", "service", "visit")


cdef class Kernel:
    """Runs the replications of one model, one at a time. The others are paused, and kept as bytes."""

    cdef System system
    cdef object layout, hooks
    cdef const Start *starts
    cdef const double *visits_in_round
    cdef Source phase
    cdef int64_t stream_count, first_stop, columns
    cdef list held  # the arrays that the system points into
    cdef object histogram, census

    def __cinit__(self, layout, hooks, InstructionSet instructions):
        cdef System *system = &self.system
        cdef int64_t size = len(layout.rules), streams = len(layout.samplers)
        self.layout, self.hooks, self.held, self.stream_count = layout, hooks, [], streams
        self.starts, self.first_stop = <Start *>records(layout.first_arrivals, sizeof(Start)), layout.first_stop
        self.visits_in_round = <double *>address(layout.route.visits)
        self.phase.stream, self.phase.scale, self.phase.mean = layout.phase
        system.rules = <Rule *>records(layout.rules, sizeof(Rule))
        system.stops = <Stop *>records(layout.route.stops, sizeof(Stop))
        system.by_destination = <Source *>records(layout.route.by_destination, sizeof(Source))
        system.samplers = <Sampler *>records(layout.samplers, sizeof(Sampler))
        system.table, system.instructions = <TableRow *>records(layout.table, sizeof(TableRow)), instructions
        system.salts, system.hooks = <uint64_t *>address(layout.salts), <void *>hooks
        system.refill, system.grow, system.admit_all = refill, grow, admit_all
        system.pass_phases, system.stays_for_another = pass_phases, stays_for_another
        system.phases = <Phase *>records(layout.phases, sizeof(Phase))
        system.most_idle, system.keep_setup = layout.most_idle, layout.keep_setup
        system.functions = <PolicyFunction *>self._hold(hooks.addresses())
        system.round_time, system.rests, system.horizon = layout.round_time, layout.rests, layout.horizon
        system.patience, system.margin, controls = layout.patience, layout.margin, layout.controls
        link_controls(&system.controls, controls, <double *>self._hold(np.zeros(controls.memory)), 1)
        system.hurries = layout.observes != VISITS
        system.observes, system.follows_work, self.columns = layout.observes, layout.follows_work, len(layout.columns)
        system.logs, system.logs_empty_visits, system.log.visit = layout.logs, layout.logs_empty_visits, -1
        system.log.most_empty, system.leaps.choice = layout.most_empty, self.phase
        if layout.leaps is not None:
            system.leaps.times, system.leaps.stop = <double *>address(layout.leaps.times), layout.leaps.stop
            system.leaps.rows, system.leaps.width = layout.leaps.times.shape
        read_bins(&system.bins, layout.bins)
        read_bins(&system.sojourn_bins, layout.sojourn_bins)
        system.pieces = <double *>self._hold(np.empty(streams * (PIECE + GUARD)))
        system.streams = <Stream *>self._hold(np.zeros(streams * sizeof(Stream), np.uint8))
        system.queues = <QueueState *>self._hold(np.zeros(size * sizeof(QueueState), np.uint8))
        system.accounts = <Account *>self._hold(np.zeros(size * sizeof(Account), np.uint8))
        # Not held like the others: __dealloc__ reads it, and the garbage collector may have emptied that list by then.
        system.rings = <Ring *>calloc(size, sizeof(Ring))
        if system.rings == NULL:
            raise MemoryError
        system.size = size
        self.count_into(np.zeros((size, layout.bin_count), np.int64))

    def __dealloc__(self):
        cdef int64_t queue
        for queue in range(self.system.size):
            free(self.system.rings[queue].customers)
        free(self.system.rings)
        free(self.system.memo.entries)
        free(self.system.log.rows)

    def start(self, key):
        """Begin the replication that has this key."""
        self._set_key(key)
        self.system.census.pending, self.system.census.taken = self._followed(), 0
        begin(&self.system, self.starts, self.first_stop, &self.phase, self.stream_count)
        self._begin_readings()

    def run(self, int64_t customers, int64_t steps):
        """Go on until `customers` more are served or lost, or for `steps` steps if that is sooner.

        Return the number served or lost, and whether the end was reached. If so, the sums include every arrival. It is
        also the end when nobody will ever be served again.
        """
        cdef bint done
        self.system.counted = 0
        with nogil:
            if self.system.server.now < INFINITY:
                run_chunk(&self.system, customers, steps)
            done = is_done(&self.system, customers) or self.system.server.now == INFINITY
            if done and self.system.server.now < INFINITY:
                end_stretch(&self.system)
        return self.system.counted, done

    def collect(self, sums):
        """Add the sums since the last call to a row: the controls, the time, and each queue's leading ACCOUNTS."""
        cdef System *system = &self.system
        cdef Server *server = &system.server
        cdef double *row = collect_controls(&system.controls, 0, 1, <double *>address(sums))
        cdef Account *account
        cdef int64_t queue, column
        hold_potentials(system, 1)
        row[0] += server.elapsed + server.now
        for queue in range(system.size):
            account = &system.accounts[queue]
            account.cycles += server.skipped * self.visits_in_round[queue]
            if system.rules[queue].least_found == 0:
                account.overhead += server.skipped * self.visits_in_round[queue] * system.rules[queue].window
            # Out of order, or behind a full buffer that holds the server, a few customers wait for very long. So there
            # the time spent waiting is summed as it passes, not when service starts. By Little's law it is the same.
            if system.rules[queue].counts_ageing:
                account.wait += account.ageing
                account.work += account.weighted_ageing
            for column in range(self.columns):
                row[1 + queue * self.columns + column] += (<double *>account)[column]
        memset(system.accounts, 0, system.size * sizeof(Account))
        server.elapsed, server.skipped = -server.now, 0
        hold_potentials(system, -1)

    def count_into(self, histogram):
        """Count the waits from now on into this array, by queue and bin."""
        self.histogram, self.system.histogram = histogram, <int64_t *>address(histogram)

    def waiting(self):
        """Return the number waiting at each queue."""
        return np.array([self.system.queues[queue].present for queue in range(self.system.size)], np.int64)

    def log(self):
        """Return the rows that kernel/general/records.pxd describes."""
        rows = np.empty((self.system.log.used, LOG_WIDTH))
        if len(rows):
            memcpy(address(rows), self.system.log.rows, rows.nbytes)
        return rows

    def follow(self, times, waits, served, waiting, serving):
        """Take a census of every replication from now on, and add it to these arrays, which have one row a queue."""
        cdef Census *census = &self.system.census
        self.system.hurries &= len(times) == 0
        self.census = times, waits, served, waiting, serving
        census.times, census.count, census.customers = <double *>address(times), len(times), waits.shape[1]
        census.waits, census.served = <double *>address(waits), <double *>address(served)
        census.waiting, census.serving = <double *>address(waiting), <double *>address(serving)

    def pause(self):
        """Return the replication as bytes. Collect its sums first."""
        cdef System *system = &self.system
        cdef int64_t queue, position
        cdef Py_ssize_t queues = system.size * sizeof(QueueState), streams = self.stream_count * sizeof(Stream)
        state = bytearray(sizeof(Server) + queues + streams + system.server.waiting * sizeof(Customer))
        cdef char *out = state
        close_gap(system, system.stops[system.server.stop].queue)
        memcpy(out, &system.server, sizeof(Server))
        memcpy(out + sizeof(Server), system.queues, queues)
        memcpy(out + sizeof(Server) + queues, system.streams, streams)
        out += sizeof(Server) + queues + streams
        for queue in range(system.size):
            for position in range(system.queues[queue].present):
                memcpy(out, place(system, queue, position), sizeof(Customer))
                out += sizeof(Customer)
        return bytes(state)

    def resume(self, key, bytes state):
        """Go on with a replication that any kernel of this layout has paused."""
        cdef System *system = &self.system
        cdef int64_t index, position
        cdef Py_ssize_t queues = system.size * sizeof(QueueState), streams = self.stream_count * sizeof(Stream)
        cdef const char *content = state
        self._set_key(key)
        memcpy(&system.server, content, sizeof(Server))
        memcpy(system.queues, content + sizeof(Server), queues)
        memcpy(system.streams, content + sizeof(Server) + queues, streams)
        content += sizeof(Server) + queues + streams
        for index in range(self.stream_count):
            system.streams[index].length = 0
        system.census.next_time = INFINITY
        for index in range(system.size):
            while system.rings[index].size < system.queues[index].present:
                system.grow(system, index, 0)
            for position in range(system.queues[index].present):
                memcpy(place(system, index, position), content, sizeof(Customer))
                content += sizeof(Customer)
        self._begin_readings()

    def variates(self, key, source, int64_t count):
        """Return the first values that a replication draws from a source. This ends the one that is running."""
        cdef Source chosen = Source(source[0], source[1], source[2])
        self._set_key(key)
        memset(self.system.streams, 0, self.stream_count * sizeof(Stream))
        return np.array([draw(&self.system, &chosen) for _ in range(count)])

    cdef void _begin_readings(self) noexcept:
        if self.system.controls.tracks:
            measure(&self.system)
            begin_readings(&self.system.controls, 1)

    cdef int _set_key(self, key) except -1:
        memcpy(self.system.key, address(key), sizeof(self.system.key))
        self.hooks.key = key
        return 0

    cdef int64_t _followed(self) noexcept:
        """Return how many customers the census waits for. A queue without arrivals has only those it starts with."""
        cdef int64_t queue, total = 0, wanted = self.system.census.customers
        cdef bint has_arrivals
        for queue in range(self.system.size):
            has_arrivals = self.system.rules[queue].interarrival.mean > 0
            total += wanted if has_arrivals else min(wanted, self.starts[queue].waiting)
        return total

    cdef void *_hold(self, array) except? NULL:
        self.held.append(array)
        return address(array)
