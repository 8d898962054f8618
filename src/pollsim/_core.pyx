"""The lockstep kernel: plain arrays in, sums out. It trusts `backends.lockstep` for its input."""

import numpy as np

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from pollsim.kernel.common cimport variates
from pollsim.kernel.common.guards cimport ALIGNMENT, GUARD, lift_guards, set_guard
from pollsim.kernel.common.observing cimport GUIDE_SHIFT
from pollsim.kernel.common.variates cimport PIECE, PORTABLE, Generator, InstructionSet, Sampler, TableRow
from pollsim.kernel.lockstep.backlogs cimport new_node
from pollsim.kernel.lockstep.control cimport weigh_heads
from pollsim.kernel.lockstep.lanes cimport MOST_LANES, Account, lane_operations
from pollsim.kernel.lockstep.state cimport BATCH, INTERARRIVAL, SECTIONS, Backlog, Node, Observed, Rule, Server, System
from pollsim.kernel.lockstep.streams cimport Stream, take
from pollsim.kernel.lockstep.trace cimport record
from pollsim.kernel.lockstep.visits cimport run_chunk

# Cython turns a struct into a dictionary of its fields. Python makes its dtypes from those, so they cannot differ.
cdef Rule blank_rule
cdef Sampler blank_sampler
cdef TableRow blank_row
cdef Observed blank_observed
STRUCTS = {"Rule": blank_rule, "Sampler": blank_sampler, "TableRow": blank_row, "Observed": blank_observed}

LANES = MOST_LANES
PIECE_LENGTH = PIECE
ROLES = ("interarrival", "batch", "service", "switchover", "coin")
EVENTS = (*ROLES, "wait")
OBSERVED = tuple(name for name in STRUCTS["Observed"] if name not in ("polled_at", "left_at", "switched"))
HISTOGRAM_SECTIONS = SECTIONS
KEY_SHIFT = GUIDE_SHIFT
# The enums of variates.h by name. The instruction sets are those that this processor has, narrowest first.
FAMILIES = (
    "constant", "uniform", "exponential", "erlang", "gamma", "lognormal", "hyperexponential", "geometric", "weibull",
    "pareto", "table", "external",
)
INSTRUCTION_SETS = ("portable", "avx2", "avx512")[:variates.widest_instruction_set() + 1]


cdef enum:
    MOST_NODES = 1 << 24


class BacklogOverflowError(Exception):
    """More batches wait, at queues whose length must be counted, than the kernel will store."""


def draw(const Sampler[::1] sampler, const TableRow[::1] table, const uint64_t[::1] key, uint64_t identity,
         int64_t count, InstructionSet instructions):
    """Return the first `count` variates of one stream, just as a kernel with this key gets them."""
    cdef Generator generator
    values = np.empty((count // PIECE + 1) * PIECE)
    cdef double[::1] out = values
    variates.seed_generator(&generator, &key[0], identity)
    variates.fill_variates(instructions, &sampler[0], &table[0], &generator, &out[0], len(out))
    return values[:count]


cdef extern from *:
    """
    #include "instructions.h"
    #if HAS_AVX
    FOR_AVX2 static int64_t run_wide(void *system, int64_t customers, int64_t steps);
    #endif
    """


# The main loop is inlined into both. The declaration above compiles the second for AVX2, whose
# three-operand and bit instructions shorten the service loop.
cdef int64_t run_portable(void *system, int64_t customers, int64_t steps) except -1 nogil:
    return run_chunk(<System *>system, customers, steps, False)


cdef int64_t run_wide "run_wide"(void *system, int64_t customers, int64_t steps) except -1 nogil:
    return run_chunk(<System *>system, customers, steps, True)


cdef class Kernel:
    """Up to LANES replications that run side by side. It can be pickled between calls."""

    cdef System system
    cdef object layout, source
    cdef dict memory  # all that changes, as arrays of bytes

    def __cinit__(self, layout, int lanes):
        self.layout = layout
        self.system.size, self.system.lanes, self.system.width = len(layout.rules), lanes, (lanes + 7) // 8 * 8

    def start(self, const uint64_t[::1] key, const double[:, ::1] first_arrivals, InstructionSet instructions, source,
              int64_t trace_length=0):
        """Seed the streams, and put the servers at queue 0 of empty systems. Arguments are as for `run`."""
        cdef System *system = &self.system
        cdef const Sampler[::1] samplers = self.layout.samplers
        cdef const int64_t[::1] capacities = self.layout.capacities
        cdef int64_t index, lane, cell, cells = system.size * system.width
        cdef const Rule *rule
        cdef Backlog *backlog
        cdef double size
        self.memory = {
            "server": zeros(sizeof(Server)),
            "heads": zeros(cells * sizeof(double)),
            "batch_left": zeros(cells * sizeof(int64_t)),
            "accounts": zeros(cells * sizeof(Account)),
            "backlogs": zeros((self.layout.rules["backlogs"].max() + 1) * system.width * sizeof(Backlog)),
            "observed": zeros(cells * sizeof(Observed) * (self.layout.observes > 0)),
            "histogram": zeros(system.size * SECTIONS * len(self.layout.bins) * sizeof(int64_t)),
            "nodes": zeros(0),
            "streams": zeros(len(samplers) * sizeof(Stream)),
            "values": zeros((self.layout.capacities.sum() + len(samplers) * (MOST_LANES + GUARD)) * sizeof(double)),
            "trace": zeros(trace_length * 4 * sizeof(double)),
        }
        self._link()
        self._connect(instructions, source)
        for index in range(len(samplers)):
            system.streams[index].sampler, system.streams[index].capacity = samplers[index], capacities[index]
            variates.seed_generator(&system.streams[index].generator, &key[0], index)
        for lane in range(system.width):
            system.server.now[lane], system.server.gate[lane] = 0 if lane < system.lanes else NAN, INFINITY
        for index in range(system.size):
            system.server.at, rule = index, &system.rules[index]
            for lane in range(system.lanes):
                cell = index * system.width + lane
                system.server.last[lane] = system.size - 1
                system.heads[cell] = first_arrivals[index, lane]
                record(system, INTERARRIVAL, lane, system.heads[cell])
                size = take(&system.supply, &system.streams[rule.streams[BATCH]]) if rule.streams[BATCH] >= 0 else 1
                record(system, BATCH, lane, size)
                system.batch_left[cell] = <int64_t>size
                if rule.backlogs >= 0:
                    backlog = &system.backlogs[rule.backlogs * system.width + lane]
                    if not system.server.free_nodes:
                        add_nodes(<void *>self)
                    backlog.next_time = system.heads[cell]
                    backlog.first = backlog.last = new_node(system, backlog.next_time, <int64_t>size)
                if rule.saturated:
                    system.heads[cell] = -INFINITY
        system.server.at = 0
        if system.controlled:
            weigh_heads(system)

    def run(self, int64_t customers, int64_t steps, InstructionSet instructions, source):
        """Run to the end of the cycle in which `customers` more are served, or for about `steps` steps if sooner.

        `source(stream)` returns further variates for an external stream: from LANES to the stream's capacity.
        The result is the number served, and whether the run reached its end.
        """
        cdef int64_t served
        self._connect(instructions, source)
        try:
            with nogil:
                served = (run_portable if instructions == PORTABLE else run_wide)(&self.system, customers, steps)
        finally:
            self.source = None  # it belongs to this kernel's group, and a cycle would delay freeing both
        return served, self.system.server.between_cycles

    def collect(self):
        """Return the sums since the last call, by name, each with one row a lane."""
        cdef Server *server = self.system.server
        lanes = self.system.lanes
        sums = self._drain_cells("accounts", ("wait", "served", "served_pairs"))
        sums["served_pairs"] *= 2
        sums["cycles"], sums["time"] = server.cycles + drain(server.skipped, lanes), drain(server.elapsed, lanes)
        server.cycles = 0
        if self.system.controlled:
            sums["innovation"] = drain(server.innovation, lanes)
            sums["weighted_innovation"] = drain(server.weighted_innovation, lanes)
            # The clocks stand at 0, so the work is minus the weighted heads.
            squares = np.square(<double[:lanes]>server.weighted_heads)
            sums["work_square_change"] = squares - drain(server.work_square, lanes)
            np.asarray(<double[:lanes]>server.work_square)[:] = squares
        if self.system.observes:
            sums |= self._drain_cells("observed", OBSERVED)
        return sums

    def histogram(self):
        """Return the counts of waits themselves, not a copy, by section, queue and bin."""
        counts = self.memory["histogram"].view(np.int64).reshape(self.system.size, SECTIONS, self.system.bins.count)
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

    cdef dict _drain_cells(self, part, names):
        """Return the leading fields of a struct that each queue has in each lane, and set them to 0."""
        cells = self.memory[part].view(np.float64).reshape(self.system.size, self.system.width, -1)[..., :len(names)]
        sums = dict(zip(names, cells[:, :self.system.lanes].T.copy()))
        cells[:] = 0
        return sums

    cdef int _link(self) except -1:
        """Set every pointer, and copy in the layout's settings."""
        cdef System *system = &self.system
        cdef const Rule[::1] rules = self.layout.rules
        cdef const TableRow[::1] table = self.layout.table
        cdef double *values = <double *>address(self.memory["values"])
        cdef double horizon = self.layout.horizon
        cdef int64_t index, capacity
        system.rules, system.supply.table = &rules[0], &table[0]
        system.cycle, system.skips, system.rests = self.layout.cycle, self.layout.skips, self.layout.rests
        for index in range(MOST_LANES):
            system.cycles[index], system.horizons[index], system.infinities[index] = system.cycle, horizon, INFINITY
        system.supply.owner, system.supply.draw_external, system.add_nodes = <void *>self, draw_external, add_nodes
        system.phased = self.layout.phased
        system.controlled, system.load = self.layout.controlled, self.layout.load
        system.observes, bins = self.layout.observes, self.layout.bins
        system.bins.count, system.bins.first_key, system.bins.last_key = len(bins), bins.first_key, len(bins.guide) - 1
        system.bins.edges = <double *>address(bins.edges.view(np.uint8))
        system.bins.guide = <int64_t *>address(bins.guide.view(np.uint8))
        system.observed = <Observed *>address(self.memory["observed"])
        system.histogram = <int64_t *>address(self.memory["histogram"])
        system.server = <Server *>address(self.memory["server"])
        system.heads = <double *>address(self.memory["heads"])
        system.batch_left = <int64_t *>address(self.memory["batch_left"])
        system.accounts = <Account *>address(self.memory["accounts"])
        system.backlogs = <Backlog *>address(self.memory["backlogs"])
        system.nodes = <Node *>address(self.memory["nodes"])
        system.trace = <double *>address(self.memory["trace"])
        system.trace_capacity = len(self.memory["trace"]) // (4 * sizeof(double))
        system.streams = <Stream *>address(self.memory["streams"])
        for index, capacity in enumerate(self.layout.capacities):
            system.streams[index].values = values
            values += MOST_LANES + capacity + GUARD
            set_guard(values - GUARD)
        return 0

    cdef void _connect(self, InstructionSet instructions, source) noexcept:
        self.system.supply.instructions, self.system.vectors = instructions, lane_operations(instructions)
        self.source = source


cdef object zeros(Py_ssize_t size):
    """Return bytes that start on a cache line, so that no vector straddles two."""
    padded = np.zeros(size + ALIGNMENT - 1, np.uint8)
    cdef Py_ssize_t start = (ALIGNMENT - <size_t>address(padded) % ALIGNMENT) % ALIGNMENT
    return padded[start:start + size]


cdef void *address(const unsigned char[::1] content) noexcept:
    return <void *>&content[0] if len(content) else NULL


cdef object drain(double *values, int count):
    cdef double[::1] view = <double[:count]>values
    copy = np.array(view)
    view[:] = 0
    return copy


cdef int64_t draw_external(void *owner, Stream *stream, double *out) except -1 with gil:
    cdef Kernel kernel = <Kernel>owner
    cdef const double[::1] values = kernel.source(stream - kernel.system.streams)
    memcpy(out, &values[0], len(values) * sizeof(double))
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
