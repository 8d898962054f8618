"""The general kernel on the processor: its source compiled, and a caller that provides what it asks for."""

import numpy as np

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from pollsim._core cimport fill_stream
from pollsim.kernel.common.buffers cimport address
from pollsim.kernel.common.controls cimport collect_controls
from pollsim.kernel.common.guards cimport set_guard
from pollsim.kernel.common.variates cimport EXTERNAL, PIECE, InstructionSet, Sampler, TableRow
from pollsim.kernel.general.answers cimport CONTROLLING, MOST_BITS, Answer, AnswerTable, find_answer, key_of, mixed
from pollsim.kernel.general.looks cimport collect_own
from pollsim.kernel.general.loop cimport run
from pollsim.kernel.general.parts cimport (
    BATCHES, CAPACITIES, CENSUS, COINS, CONTROLS, CUSTOMER_SUMS, DATES, DECREMENTS, DRAWN_SWITCHOVERS, FUNCTIONS,
    FURTHER, GATES, GLOBAL_GATES, LOGS, MOVES, NEEDING_RINGS, OBSERVERS, ORDERS, PATIENCE, PERIODS, PHASES,
    RANDOM_ROUTES, REPORT_GATES, RINGS, SATURATION, SETUPS, SHARED_STOPS, SLOTS, STEERING, SURPRISES, SWITCHOVER_WORK,
    TABLES, THRESHOLDS, TIME_LIMITS, VISIT_SUMS, WARPS, WINDOWS,
)
from pollsim.kernel.general.state cimport (
    ENOUGH, NEEDS_ANSWER, NEEDS_LOG, NEEDS_RING, NEEDS_ROUTE, NEEDS_VARIATES, PAUSED, Account, Customer, Queue, Server,
    Stream, System, has, link_System, place,
)
from pollsim.kernel.general.stretches cimport begin, begin_controls, begin_stretch, close_accounts, end_stretch

ctypedef double (*PolicyFunction)(int64_t waiting, int64_t served, int64_t found) noexcept nogil
ctypedef bint (*Loop)(System *system, Supply *supply) noexcept nogil
ctypedef void (*Entry)(System *system, Supply *supply) noexcept nogil


cdef struct Supply:
    # What can be provided without Python.
    const Sampler *samplers
    const TableRow *table
    const uint64_t *salts         # what sets each stream's key apart
    uint64_t key[4]               # the replication's
    InstructionSet instructions
    const PolicyFunction *functions  # NULL for one in Python
    const AnswerTable *answers


cdef enum:
    CONTROLLED = CONTROLS | SURPRISES
    PLAIN = CONTROLLED | GATES
    CLASSICAL = PLAIN | BATCHES | DRAWN_SWITCHOVERS | CUSTOMER_SUMS | COINS
    ALL = ~(RINGS | WARPS)


cdef void make_piece(Supply *supply, int64_t index, Stream *stream, double *variates) noexcept nogil:
    cdef uint64_t[4] key
    for word in range(4):
        key[word] = supply.key[word] ^ supply.salts[index]
    fill_stream(
        supply.instructions, &supply.samplers[index], supply.table, key, stream.piece, variates + stream.start, PIECE
    )
    stream.end, stream.value = stream.start + PIECE, variates[stream.position]
    set_guard(variates + stream.end + 1)


cdef inline bint answer(System *system, Supply *supply) noexcept nogil:
    """Tell whether the value of the policy's function was at hand."""
    cdef Server *server = system.server
    cdef int64_t function = system.rules[server.queue].function, waiting = system.queues[server.queue].present
    cdef Answer *found
    cdef double chance
    if supply.functions[function] != NULL:
        chance = server.visit.chance = supply.functions[function](waiting, server.visit.served, server.visit.found)
        return 0 <= chance <= 1
    found = find_answer(supply.answers, function, key_of(waiting, server.visit.served, server.visit.found))
    server.visit.chance = found.value
    return found.key != 0


cdef inline uint64_t key_of_lengths(System *system) noexcept nogil:
    cdef uint64_t key = mixed(0, system.server.queue)
    for queue in range(system.settings.queues):
        key = mixed(key, system.queues[queue].present)
    return key


cdef inline bint recall_route(System *system, Supply *supply) noexcept nogil:
    """Tell whether the controller's choice was at hand."""
    cdef Answer *found = find_answer(supply.answers, CONTROLLING, key_of_lengths(system))
    system.server.destination = <int64_t>found.value + 1
    return found.key != 0


cdef inline bint provide_variates(System *system, Supply *supply) noexcept nogil:
    """Tell whether that is done. It stops at a stream that Python draws."""
    cdef Server *server = system.server
    cdef Stream *stream
    while server.spent >= 0:
        if supply.samplers[server.spent].family == EXTERNAL:
            return False
        stream = system.streams[server.spent]
        stream.piece, stream.position = stream.piece + 1, stream.start
        make_piece(supply, server.spent, stream, system.variates)
        server.spent = stream.spent
    return True


cdef inline bint run_with(System *shared, Supply *supply, int64_t certain, int64_t possible) noexcept nogil:
    """If the model has the `certain` parts and else only `possible` ones, run until Python is needed, and tell so.

    The compiler keeps the copies in registers, and leaves out all other parts.
    """
    if shared.parts & ~possible != certain:
        return False
    cdef System system = shared[0]
    cdef Server server = shared.server[0]
    system.server, system.parts = &server, shared.parts & possible | certain
    while not server.status:
        run(&system)
        if has(&system, FUNCTIONS) and server.status & NEEDS_ANSWER and answer(&system, supply):
            server.status ^= NEEDS_ANSWER
        if has(&system, STEERING) and server.status & NEEDS_ROUTE and recall_route(&system, supply):
            server.status ^= NEEDS_ROUTE
        if server.status & NEEDS_VARIATES and provide_variates(&system, supply):
            server.status ^= NEEDS_VARIATES
    shared.server[0] = server
    return True


# The loop is compiled once for each of these sets of parts, and the first that suits a model runs it. Each needs a
# function of its own: put into one, they all ran a third slower.

cdef bint run_plain(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, 0, PLAIN)


cdef bint run_classical(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, 0, CLASSICAL)


cdef bint run_modulated(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, PHASES, PLAIN)


cdef bint run_routed(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, 0, PLAIN | TABLES | RANDOM_ROUTES | GLOBAL_GATES)


cdef bint run_timed(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, 0, PLAIN | TIME_LIMITS | WINDOWS | SETUPS | REPORT_GATES)


cdef bint run_without_rings(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, 0, ALL & ~(NEEDING_RINGS | FURTHER))


cdef bint run_shared(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, SHARED_STOPS, PLAIN | TABLES | TIME_LIMITS | WINDOWS)


cdef bint run_steered(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, STEERING, PLAIN)


cdef bint run_any_without_rings(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, 0, ALL & ~NEEDING_RINGS)


cdef bint run_steered_by_lengths(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS | STEERING, PLAIN)


cdef bint run_scheduled(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, PHASES | PERIODS, GATES)


cdef bint run_impatient(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS | ORDERS | PATIENCE, PLAIN)


cdef bint run_moving(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS | MOVES | CUSTOMER_SUMS, GATES)


cdef bint run_ordered(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS | ORDERS, CONTROLLED | CUSTOMER_SUMS)


cdef bint run_buffered(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS | CAPACITIES, CONTROLLED)


cdef bint run_decrementing(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS | DECREMENTS, PLAIN)


cdef bint run_with_thresholds(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS | THRESHOLDS, PLAIN)


cdef bint run_custom(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS | FUNCTIONS | COINS, CONTROLLED)


cdef bint run_counted(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS, CLASSICAL | ORDERS | CAPACITIES | FUNCTIONS)


cdef bint run_observed(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS, CLASSICAL | SLOTS | DECREMENTS | SATURATION | VISIT_SUMS | SWITCHOVER_WORK)


cdef bint run_recorded(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS, CLASSICAL | DATES | LOGS | CENSUS)


cdef bint run_unobserved(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS, ALL & ~(FURTHER | OBSERVERS | SATURATION))


cdef bint run_any(System *system, Supply *supply) noexcept nogil:
    return run_with(system, supply, RINGS, ALL)


cdef Loop[23] LOOPS = [
    run_plain, run_classical, run_modulated, run_routed, run_timed, run_without_rings, run_shared, run_steered,
    run_scheduled, run_any_without_rings, run_steered_by_lengths, run_impatient, run_moving, run_ordered, run_buffered,
    run_decrementing, run_with_thresholds, run_custom, run_counted, run_observed, run_recorded, run_unobserved, run_any,
]


cdef void run_compiled(System *system, Supply *supply) noexcept nogil:
    for loop in LOOPS:
        if loop(system, supply):
            return


cdef void begin_compiled(System *system, Supply *supply) noexcept nogil:
    begin(system)


cdef void end_compiled(System *system, Supply *supply) noexcept nogil:
    end_stretch(system)


cdef class Answers:
    """The values of a model's Python functions that are known so far. Kernels may share them, but not at once."""

    cdef AnswerTable table
    cdef int64_t room
    cdef object entries

    def __cinit__(self):
        self._clear(4)

    cdef remember(self, int64_t function, uint64_t key, double value):
        """A full table is moved to a larger one. If none is allowed, it starts again: what matters is soon learnt."""
        cdef const Answer *old = self.table.entries
        cdef int64_t bits = 64 - self.table.shift
        if not self.room:
            held = self.entries
            self._clear(min(bits + 2, MOST_BITS))
            for index in range(len(held) if bits < MOST_BITS else 0):
                if old[index].key:
                    self.remember(old[index].function, old[index].key, old[index].value)
        find_answer(&self.table, function, key)[0] = Answer(key, function, value)
        self.room -= 1

    cdef _clear(self, int64_t bits):
        self.entries, self.room = np.zeros((1 << bits, sizeof(Answer)), np.uint8), 1 << bits - 1
        self.table = AnswerTable(<Answer *>address(self.entries), 64 - bits)


cdef class Kernel:
    """Runs the replications of one model, one at a time. The others are paused, and kept as bytes.

    If there is a `source`, its `begin`, `run` and `end_stretch` are called in place of the compiled ones.
    """

    cdef System system
    cdef Supply supply
    cdef int64_t stream_count, columns
    cdef object memory, hooks, source, key, functions
    cdef Answers answers

    def __cinit__(self, layout, memory, hooks, InstructionSet instructions, Answers answers, source):
        self.memory, self.hooks, self.source, self.functions = memory, hooks, source, hooks.addresses()
        self.stream_count, self.columns = len(layout.samplers), len(layout.columns)
        self.supply.samplers, self.supply.table = <Sampler *>address(layout.samplers), <TableRow *>address(layout.table)
        self.supply.salts, self.supply.instructions = <uint64_t *>address(layout.salts), instructions
        self.supply.functions = <PolicyFunction *>address(self.functions)
        self.answers, self.supply.answers = answers, &answers.table
        self.link()

    cpdef link(self):
        """Call it whenever the memory has a new array."""
        link_System(&self.system, self.memory.system)

    def start(self, key):
        """Begin the replication that has this key. Given None, it takes the variates that the last one left."""
        cdef System *system = &self.system
        memset(system.server, 0, sizeof(Server))
        memset(system.queues, 0, system.settings.queues * sizeof(Queue))
        system.server.spent = -1
        if key is not None:
            for index in range(self.stream_count):
                system.streams[index].piece, system.streams[index].position = 0, system.streams[index].start
            self._make_pieces(key)
        self._complete(begin_compiled, "begin")
        begin_controls(system)

    def run(self, int64_t customers, int64_t steps):
        """Go on until `customers` more are served or lost, or for `steps` steps if that is sooner.

        Return the number served or lost, and whether the end was reached. If so, the sums include every arrival.
        """
        cdef Server *server = self.system.server
        if not server.status & ENOUGH:  # else only the end of the stretch is left
            begin_stretch(&self.system, customers, steps)
            self._complete(run_compiled, "run")
            if not server.status & ENOUGH:
                return server.counted, False
        else:
            server.counted = 0
        server.status, server.steps = 0, steps
        self._complete(end_compiled, "end_stretch")
        server.status = ENOUGH if server.status & PAUSED else 0
        return server.counted, not server.status

    def collect(self, sums):
        """Add the sums since the last call to a row: the controls, the time, and each queue's columns."""
        cdef System *system = &self.system
        cdef double *row = <double *>address(sums)
        cdef double *tallies = system.observations.tallies
        cdef int64_t width = 2 * (system.settings.steps + system.settings.lengths)
        row += collect_own(system, row, collect_controls(system.readings, 0, 1, row))
        row[0] += close_accounts(system)
        for queue in range(system.settings.queues):
            for column in range(self.columns - width):
                row[1 + queue * self.columns + column] += (<double *>system.accounts[queue])[column]
            for column in range(width):
                row[1 + (queue + 1) * self.columns - width + column] += tallies[queue * width + column]
                tallies[queue * width + column] = 0
        memset(system.accounts, 0, system.settings.queues * sizeof(Account))

    def pause(self):
        """Return the replication as bytes. Collect its sums first."""
        cdef System *system = &self.system
        cdef int64_t places = system.server.waiting
        for queue in range(system.settings.queues):
            places += system.queues[queue].gap
        content = bytearray(self.memory.state.nbytes + places * sizeof(Customer))
        memcpy(<char *>content, address(self.memory.state), self.memory.state.nbytes)
        cdef Customer *out = <Customer *>(<char *>content + <size_t>self.memory.state.nbytes)
        for queue in range(system.settings.queues):
            for position in range(system.queues[queue].present + system.queues[queue].gap):
                out[0] = place(system, queue, position)[0]
                out += 1
        return bytes(content)

    def resume(self, key, bytes content):
        """Go on with a replication that any kernel of this layout has paused."""
        cdef System *system = &self.system
        cdef const Customer *customer = <Customer *>(<char *>content + <size_t>self.memory.state.nbytes)
        memcpy(address(self.memory.state), <char *>content, self.memory.state.nbytes)
        for queue in range(system.settings.queues):
            places = system.queues[queue].present + system.queues[queue].gap
            while places > system.rings[queue].mask:
                self.hooks.grow_ring(queue)
                self.link()
            for position in range(places):
                place(system, queue, position)[0] = customer[0]
                customer += 1
        self._make_pieces(key)
        begin_controls(system)

    cdef _make_pieces(self, key):
        self.key = key
        memcpy(self.supply.key, address(key), sizeof(self.supply.key))
        for index in range(self.stream_count):
            if self.supply.samplers[index].family == EXTERNAL:
                self.hooks.make_piece(key, index)
            else:
                make_piece(&self.supply, index, self.system.streams[index], self.system.variates)

    cdef _complete(self, Entry entry, str name):
        """Call an entry of the kernel until it asks for nothing more."""
        cdef Server *server = self.system.server
        cdef int64_t ending = server.status & (PAUSED | ENOUGH)
        while not ending:
            if self.source is None:
                with nogil:
                    entry(&self.system, &self.supply)
            else:
                getattr(self.source, name)(self.memory.system)
            if not server.status:
                break
            self._provide()
            ending = server.status = server.status & (PAUSED | ENOUGH)

    cdef _provide(self):
        cdef Server *server = self.system.server
        cdef Stream *stream
        while not provide_variates(&self.system, &self.supply):
            stream = self.system.streams[server.spent]
            stream.piece, stream.position = stream.piece + 1, stream.start
            self.hooks.make_piece(self.key, server.spent)
            server.spent = stream.spent
        if server.status & NEEDS_ANSWER and not answer(&self.system, &self.supply):
            self._ask()
        if server.status & NEEDS_ROUTE and not recall_route(&self.system, &self.supply):
            self._ask_controller()
        if server.status & NEEDS_RING:
            self.hooks.grow_ring(server.full)
        if server.status & NEEDS_LOG:
            self.hooks.grow_log()
        if server.status & (NEEDS_RING | NEEDS_LOG):
            self.link()

    cdef _ask_controller(self):
        cdef System *system = &self.system
        lengths = tuple([system.queues[queue].present for queue in range(system.settings.queues)])
        cdef int64_t chosen = self.hooks.destination(system.server.queue, lengths)
        system.server.destination = chosen + 1
        self.answers.remember(CONTROLLING, key_of_lengths(system), chosen)

    cdef _ask(self):
        cdef Server *server = self.system.server
        cdef int64_t function = self.system.rules[server.queue].function
        cdef int64_t waiting = self.system.queues[server.queue].present
        cdef uint64_t key = key_of(waiting, server.visit.served, server.visit.found)
        state = waiting, server.visit.served, server.visit.found
        if self.supply.functions[function] != NULL:
            raise self.hooks.bad_probability(server.queue, state, server.visit.chance)
        server.visit.chance = self.hooks.probability(server.queue, state)
        self.answers.remember(function, key, server.visit.chance)
