"""The lockstep kernel: plain arrays in, sums out. It trusts `backends.lockstep` for its input."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from pollsim.kernel.common cimport variates
from pollsim.kernel.common.bins cimport link_Bins
from pollsim.kernel.common.buffers cimport address, records
from pollsim.kernel.common.controls cimport collect_controls, link_Readings
from pollsim.kernel.common.guards cimport ALIGNMENT, GUARD, lift_guards, set_guard
from pollsim.kernel.common.surprises cimport Surprises
from pollsim.kernel.common.variates cimport PIECE, PORTABLE, Generator, InstructionSet, Sampler, TableRow
from pollsim.kernel.general.rules cimport Jump, Phase
from pollsim.kernel.lockstep.control cimport hold_potentials
from pollsim.kernel.lockstep.lanes cimport MOST_LANES, Account, lane_operations
from pollsim.kernel.lockstep.looks cimport collect_own
from pollsim.kernel.lockstep.backlogs cimport count_present
from pollsim.kernel.lockstep.rounds cimport serve_counted
from pollsim.kernel.lockstep.rules cimport FITTED, TRACED, WATCHED, Observed, Rule, Stop
from pollsim.kernel.lockstep.start cimport begin
from pollsim.kernel.lockstep.state cimport SECTIONS, Backlog, Node, Server, System
from pollsim.kernel.lockstep.streams cimport Stream
from pollsim.kernel.lockstep.visits cimport run_chunk

LANES = MOST_LANES
PIECE_LENGTH, GUARD_LENGTH = PIECE, GUARD
EVENTS = ("interarrival", "batch", "service", "coin", "switchover", "setup", "stay", "jump", "route", "wait")
ACCOUNTS = ("wait", "served", "served_pairs", "cycles", "lost")
HISTOGRAM_SECTIONS = SECTIONS
# The enums of variates.h by name. The instruction sets are those that this processor has, narrowest first.
FAMILIES = (
    "constant", "uniform", "exponential", "erlang", "gamma", "lognormal", "hyperexponential", "geometric", "weibull",
    "pareto", "table", "phase-type", "external",
)
INSTRUCTION_SETS = ("portable", "avx2", "avx512")[:variates.widest_instruction_set() + 1]


cdef enum:
    MOST_NODES = 1 << 24


class BacklogOverflowError(Exception):
    """More batches wait, at queues whose length must be counted, than the kernel will store."""


cdef void fill_stream(
    InstructionSet instructions, const Sampler *sampler, const TableRow *table, const uint64_t *key, uint64_t identity,
    double *out, int64_t count,
) noexcept nogil:
    cdef Generator generator
    variates.seed_generator(&generator, key, identity)
    variates.fill_variates(instructions, sampler, table, &generator, out, count)


def draw(sampler, table, key, uint64_t identity, int64_t count, InstructionSet instructions):
    """Return the first `count` variates of one stream, just as a kernel with this key gets them."""
    values = np.empty((count // PIECE + 1) * PIECE)
    fill_stream(instructions, <Sampler *>address(sampler), <TableRow *>address(table), <uint64_t *>address(key),
                identity, <double *>address(values), len(values))
    return values[:count]


cdef extern from *:
    """
    #include "instructions.h"
    #if HAS_AVX
    FOR_AVX2 static int64_t run_wide(void *system, int64_t customers, int64_t steps);
    FOR_AVX2 static int64_t counted_wide(void *system, const void *rule, int64_t steps);
    #endif
    """


# The main loop is inlined into both. The declaration above compiles the second for AVX2, whose
# three-operand and bit instructions shorten the service loop.
cdef int64_t run_portable(void *system, int64_t customers, int64_t steps) except -1 nogil:
    return run_chunk(<System *>system, customers, steps, False)


cdef int64_t run_wide "run_wide"(void *system, int64_t customers, int64_t steps) except -1 nogil:
    return run_chunk(<System *>system, customers, steps, True)


# Inlined with all else, the loops that count a queue ran out of registers, and took nearly twice as long.
cdef int64_t counted_portable(void *system, const void *rule, int64_t steps) except -1 nogil:
    return serve_counted(<System *>system, <Rule *>rule, steps, False)


cdef int64_t counted_wide "counted_wide"(void *system, const void *rule, int64_t steps) except -1 nogil:
    return serve_counted(<System *>system, <Rule *>rule, steps, True)


cdef int count_at_poll(void *system, const void *rule, uint64_t lanes) except -1 nogil:
    return count_present(<System *>system, <Rule *>rule, lanes)


cdef class Kernel:
    """Up to LANES replications that run side by side. It can be pickled between calls."""

    cdef System system
    cdef object layout, source
    cdef dict memory  # all that changes, as arrays of bytes

    def __cinit__(self, layout, int lanes):
        self.layout = layout
        self.system.size, self.system.lanes, self.system.width = len(layout.rules), lanes, (lanes + 7) // 8 * 8

    def start(self, key, first_arrivals, InstructionSet instructions, source, int64_t trace_length=0):
        """Seed the streams, and put the servers at the first stop of empty systems. Arguments are as for `run`."""
        cdef System *system = &self.system
        cdef const Sampler *samplers = <Sampler *>records(self.layout.samplers, sizeof(Sampler))
        cdef const int64_t *capacities = <int64_t *>address(self.layout.capacities)
        cdef int64_t streams = len(self.layout.samplers)
        cdef int64_t index, cells = system.size * system.width
        cdef const Rule *rules = <Rule *>records(self.layout.rules, sizeof(Rule))
        cdef int64_t times = cells * sizeof(double), flags = 0, backlogs = 0, places = 0, values = 0
        cdef bint has_triggers = False, has_reports = False
        for index in range(system.size):
            has_triggers, has_reports = has_triggers or rules[index].threshold != 1, has_reports or rules[index].reports
            flags, places = flags | rules[index].flags, places + rules[index].capacity
            backlogs = max(backlogs, rules[index].backlogs + 1)
        for index in range(streams):
            values += capacities[index] + MOST_LANES + GUARD
        self.memory = {
            "server": zeros(sizeof(Server)),
            "heads": zeros(times),
            "triggers": zeros(times if has_triggers else 0),
            "left_at": zeros(times if has_reports else 0),
            "next_services": zeros(times if flags & FITTED else 0),
            "phases": zeros(3 * times if len(self.layout.phases) else 0),
            "batch_left": zeros(cells * sizeof(int64_t)),
            "accounts": zeros(cells * sizeof(Account)),
            "backlogs": zeros(backlogs * system.width * sizeof(Backlog)),
            "departures": np.full(places * system.width, -INFINITY).view(np.uint8) if places else zeros(0),
            "oldest": zeros(cells * sizeof(int64_t) if places else 0),
            "observed": zeros(cells * sizeof(Observed) if self.layout.observes else 0),
            "histogram": zeros(system.size * SECTIONS * self.layout.bin_count * sizeof(int64_t)),
            "stopped": zeros(system.size * sizeof(uint64_t)),
            "polls": zeros(times if self.layout.route_stream >= 0 else 0),
            "nodes": zeros(sizeof(Node)),
            "controls": zeros(self.layout.controls.memory * system.width * sizeof(double)),
            "surprises": zeros(cells * (sizeof(Surprises) + 3 * sizeof(double)) if self.layout.controls.own else 0),
            "streams": zeros(streams * sizeof(Stream)),
            "values": zeros(values * sizeof(double)),
            "trace": zeros(trace_length * 4 * sizeof(double)),
        }
        self._link()
        self._connect(instructions, source)
        for index in range(streams):
            system.streams[index].sampler, system.streams[index].capacity = samplers[index], capacities[index]
            variates.seed_generator(&system.streams[index].generator, <uint64_t *>address(key), index)
        begin(system, <double *>address(first_arrivals))

    def run(self, int64_t customers, int64_t steps, InstructionSet instructions, source):
        """Run to the end of the cycle in which `customers` more are served or lost, or for about `steps` steps.

        `source(stream)` returns further variates for an external stream: from LANES to the stream's capacity.
        The result is their number, and whether the run reached its end.
        """
        cdef int64_t served
        self._connect(instructions, source)
        try:
            with nogil:
                self.system.serve_counted = counted_portable if instructions == PORTABLE else counted_wide
                served = (run_portable if instructions == PORTABLE else run_wide)(&self.system, customers, steps)
        finally:
            self.source = None  # it belongs to this kernel's group, and a cycle would delay freeing both
        return served, self.system.server.between_cycles

    def collect(self, sums):
        """Add the sums since the last call to a row for each lane.

        A row holds the controls, the time, and for each queue the columns: the ACCOUNTS, then any `Observed`.
        """
        cdef System *system = &self.system
        cdef Server *server = system.server
        cdef double *row = <double *>address(sums)
        cdef int64_t lane, queue, field, observed = sizeof(Observed) // sizeof(double) if system.observes else 0
        cdef int64_t columns = len(self.layout.columns)
        cdef Account *account
        cdef double *further
        hold_potentials(system, 1)
        for lane in range(system.lanes):
            row += collect_controls(&system.controls, lane, system.width, row)
            row += collect_own(system, lane, row)
            row[0] += server.elapsed[lane]
            row += 1
            for queue in range(system.size):
                account = &system.accounts[queue * system.width + lane]
                row[0] += account.wait
                row[1] += account.served
                row[2] += 2 * account.served_pairs
                if system.route_stream < 0:
                    row[3] += (server.cycles + server.skipped[lane]) * system.rules[queue].visits
                else:
                    row[3] += system.polls[queue * system.width + lane]
                    system.polls[queue * system.width + lane] = 0
                row[4] += account.lost
                further = <double *>&system.observed[queue * system.width + lane] if observed else NULL
                for field in range(observed):
                    row[5 + field] += further[field]
                    further[field] = 0
                row += columns
            server.elapsed[lane] = server.skipped[lane] = 0
        server.cycles = 0
        memset(system.accounts, 0, system.size * system.width * sizeof(Account))
        hold_potentials(system, -1)

    def histogram(self):
        """Return the counts of waits themselves, not a copy, by section, queue and bin."""
        counts = self.memory["histogram"].view(np.int64).reshape(self.system.size, SECTIONS, self.layout.bin_count)
        return counts.swapaxes(0, 1)[:self.system.lanes]

    def trace(self):
        """Return what was recorded, as rows of the event's position in EVENTS, the queue, the lane and the value."""
        return self.memory["trace"].view(np.float64).reshape(-1, 4)[:self.system.server.trace_length].copy()

    def __reduce__(self):
        lift_guards(address(self.memory["values"]), len(self.memory["values"]))
        state = {name: bytes(part) for name, part in self.memory.items()}
        self._link()  # which sets them again
        return Kernel, (self.layout, self.system.lanes), state

    def __setstate__(self, state):
        self.memory = {name: zeros(len(content)) for name, content in state.items()}
        for name, content in state.items():
            self.memory[name][:] = np.frombuffer(content, np.uint8)
        self._link()

    cdef int _link(self) except -1:
        """Set every pointer, and copy in the layout's settings."""
        cdef System *system = &self.system
        cdef double *values = <double *>address(self.memory["values"])
        cdef double horizon = self.layout.horizon
        cdef int64_t index, capacity
        system.rules = <Rule *>records(self.layout.rules, sizeof(Rule))
        system.stops, system.stop_count = <Stop *>records(self.layout.stops, sizeof(Stop)), len(self.layout.stops)
        system.supply.table = <TableRow *>records(self.layout.table, sizeof(TableRow))
        system.global_gate, system.margin = self.layout.global_gate, self.layout.margin
        system.cycle, system.skips, system.rests = self.layout.cycle, self.layout.skips, self.layout.rests
        for index in range(MOST_LANES):
            system.ones[index], system.horizons[index] = 1, horizon
        system.count_present = count_at_poll
        system.supply.owner, system.supply.draw_external, system.add_nodes = <void *>self, draw_external, add_nodes
        system.phased = self.layout.phased
        link_Readings(&system.controls, self.layout.controls.readings(self.memory["controls"].view(np.float64)))
        system.surprises = <Surprises *>address(self.memory["surprises"]) if self.layout.controls.own else NULL
        system.looks = <double *>(system.surprises + system.size * system.width) if system.surprises else NULL
        system.route_stream, system.draws_switchovers = self.layout.route_stream, self.layout.is_drawn
        system.stopped = <uint64_t *>address(self.memory["stopped"])
        system.polls = <double *>address(self.memory["polls"])
        system.observes = self.layout.observes
        link_Bins(&system.bins, self.layout.bins)
        link_Bins(&system.sojourn_bins, self.layout.sojourn_bins)
        system.observed = <Observed *>address(self.memory["observed"])
        system.histogram = <int64_t *>address(self.memory["histogram"])
        system.server = <Server *>address(self.memory["server"])
        system.heads = <double *>address(self.memory["heads"])
        system.triggers = <double *>address(self.memory["triggers"]) if len(self.memory["triggers"]) else system.heads
        system.left_at = <double *>address(self.memory["left_at"])
        system.closes_visits = len(self.memory["triggers"]) + len(self.memory["left_at"]) > 0
        system.next_services = <double *>address(self.memory["next_services"])
        system.phases, system.keep_setup = <Phase *>records(self.layout.phases, sizeof(Phase)), self.layout.keep_setup
        system.jumps = <Jump (*)[1]>records(self.layout.jumps, sizeof(Jump))
        system.phase_ends = <double *>address(self.memory["phases"])
        system.gaps = system.phase_ends + len(self.memory["phases"]) // (3 * sizeof(double))
        system.phase = <int64_t *>system.gaps + len(self.memory["phases"]) // (3 * sizeof(double))
        system.batch_left = <int64_t *>address(self.memory["batch_left"])
        system.accounts = <Account *>address(self.memory["accounts"])
        system.backlogs = <Backlog *>address(self.memory["backlogs"])
        system.departures = <double *>address(self.memory["departures"])
        system.oldest = <int64_t *>address(self.memory["oldest"])
        system.nodes = <Node *>address(self.memory["nodes"])
        system.trace = <double *>address(self.memory["trace"]) if len(self.memory["trace"]) else NULL
        system.trace_capacity = len(self.memory["trace"]) // (4 * sizeof(double))
        system.watched = WATCHED | TRACED if system.trace != NULL else WATCHED if system.observes else 0
        system.streams = <Stream *>address(self.memory["streams"])
        for index, capacity in enumerate(self.layout.capacities.tolist()):
            system.streams[index].values = values
            values += MOST_LANES + capacity + GUARD
            set_guard(values - GUARD)
        return 0

    cdef void _connect(self, InstructionSet instructions, source) noexcept:
        self.system.supply.instructions, self.system.vectors = instructions, lane_operations(instructions)
        self.source = source


cdef object BYTE = np.dtype(np.uint8), NO_BYTES = np.zeros(ALIGNMENT, BYTE)[:0]


cdef object zeros(Py_ssize_t size):
    """Return bytes that start on a cache line, so that no vector straddles two."""
    if size == 0:
        return NO_BYTES
    padded = np.zeros(size + ALIGNMENT - 1, BYTE)
    cdef Py_ssize_t start = (ALIGNMENT - <size_t>address(padded) % ALIGNMENT) % ALIGNMENT
    return padded[start:start + size]


cdef int64_t draw_external(void *owner, Stream *stream, double *out) except -1 with gil:
    cdef Kernel kernel = <Kernel>owner
    values = kernel.source(stream - kernel.system.streams)
    memcpy(out, address(values), len(values) * sizeof(double))
    return len(values)


cdef int add_nodes(void *owner) except -1 with gil:
    """Double the nodes, and put the new ones on the list of those unused."""
    cdef Kernel kernel = <Kernel>owner
    cdef Server *server = kernel.system.server
    old = kernel.memory["nodes"]
    cdef int64_t index, count = len(old) // sizeof(Node), larger = max(2 * count, 1024)
    if count >= MOST_NODES:
        raise BacklogOverflowError(MOST_NODES)
    kernel.memory["nodes"] = zeros(larger * sizeof(Node))
    kernel.memory["nodes"][:len(old)] = old
    kernel._link()
    for index in range(larger - 1, count - 1, -1):
        kernel.system.nodes[index].following, server.free_node = server.free_node, index
    server.free_nodes += larger - count
    return 0
