"""What a thread does: one short run from an empty system, whose sums are then added to those of its replication.

Nothing of a thread outlasts its launch. If a ring fills up, the job is simply run again with larger ones.
"""

from typing import Any

from numpy import float64, int64

from pollsim.kernel.common.bins import Bins
from pollsim.kernel.common.controls import Readings, Tracked, collect_controls
from pollsim.kernel.common.primitives import Record, truncate
from pollsim.kernel.general.looks import collect_own
from pollsim.kernel.general.loop import run
from pollsim.kernel.general.parts import CENSUS
from pollsim.kernel.general.rules import Jump, Phase, Rule, Settings, Source, Start, Stop
from pollsim.kernel.general.state import (
    ENOUGH,
    NEEDS_RING,
    Account,
    Census,
    Customer,
    CustomerRow,
    Log,
    Observations,
    Queue,
    Ring,
    Served,
    Server,
    System,
    VisitRow,
    has,
)
from pollsim.kernel.general.stretches import begin, begin_controls, begin_stretch, close_accounts, end_stretch
from pollsim.kernel.gpu.variates import Generator, Sampler, Streams, TableRow

WARP = 32  # threads that run in step
SECTIONS = 16  # of a histogram; neighbouring replications have different ones
ACCOUNT_WORDS = len(Account.__annotations__)


class Shared(Record):
    """Where the arrays lie that all threads of a job read, in bytes from the job's record."""

    settings: int
    rules: int
    starts: int
    stops: int
    by_destination: int
    phases: int
    jumps: int
    leaps: int
    rings: int
    salts: int
    samplers: int
    table: int
    tracked: int
    moves: int
    choices: int
    edges: int
    guide: int
    sojourn_edges: int
    sojourn_guide: int
    times: int


class Own(Record):
    """Where a thread's own arrays lie, in bytes from the start of its memory. All before `customers` start as zeros."""

    queues: int
    accounts: int
    positions: int
    measured: int
    potentials: int
    state: int
    collected: int
    pending: int
    products: int
    unbinned: int
    sums: int  # [slot, column]; or a transient's waits, and then the three below
    served: int
    waiting: int
    serving: int
    customers: int
    end: int


class BinKeys(Record):
    bins: int
    first_key: int
    last_guide: int


class Job(Record):
    """Threads of one model. Thread t belongs to replication t % rows."""

    key: int
    first_thread: int  # the number that sets its first thread's variates apart from all others of the run
    threads: int
    rows: int
    warmup: int  # the customers that a thread discards,
    stretches: int  # and then it counts so many stretches
    stretch: int  # of so many;
    stagger: int  # it lengthens the warm-up and the last stretch by up to this
    slots: int  # stretches beyond these add to the last slot
    width: int  # of a slot
    columns: int  # the accounts of each queue that it holds
    steps: int  # the most in a stretch
    tracks: int
    control_slots: int
    clock: int
    interval: int
    looked_load: float
    waits: BinKeys
    sojourns: BinKeys
    followed: int  # the customers and the times of a census
    times: int
    shared: Shared
    own: Own
    memory: int  # this and the rest are addresses
    output: int  # the statuses of all threads together, the customers counted and discarded, the sums, the histogram
    histogram: int
    output_end: int


class Registers(Record):
    """What a thread keeps out of memory."""

    server: Server
    census: Census
    log: Log
    generator: Generator


RING_WAS_FULL, OUT_OF_STEPS, COUNTED, DISCARDED, HEADER = range(5)  # the first words of a job's output


def array_at(address: int, kind: type) -> Any:
    """Return the array of floats, whole numbers or records that begins there. backends/gpu/pointers.py defines it."""
    raise NotImplementedError


def own_at(address: int, kind: type) -> Any:
    """The same for an array of one thread, whose words lie WARP apart."""
    raise NotImplementedError


def memory_of(job: Job, thread: int) -> int:
    """The threads of a warp have their words side by side, so that one access to memory serves many of them."""
    return job.memory + thread // WARP * WARP * job.own.end + thread % WARP * 8


def add_at(counts: list[int], index: int, value: int) -> None:
    """Add to a count that all threads share, atomically. That module defines this too."""
    raise NotImplementedError


def tally(counts: list[int], index: int) -> None:
    add_at(counts, index, 1)


def bins_at(keys: BinKeys, edges: int, guide: int) -> Bins:
    return Bins(keys.bins, array_at(edges, float64), array_at(guide, int64), keys.first_key, keys.last_guide)


def readings_of(job: Job, address: int, memory: int) -> Readings:
    return Readings(
        job.tracks,
        job.control_slots,
        job.clock,
        job.interval,
        job.looked_load,
        array_at(address + job.shared.tracked, Tracked),
        array_at(address + job.shared.moves, float64),
        array_at(address + job.shared.choices, float64),
        own_at(memory + WARP * job.own.measured, float64),
        own_at(memory + WARP * job.own.potentials, float64),
        own_at(memory + WARP * job.own.state, float64),
        own_at(memory + WARP * job.own.collected, float64),
        own_at(memory + WARP * job.own.pending, float64),
        own_at(memory + WARP * job.own.products, float64),
    )


def observations_of(job: Job, address: int, memory: int, registers: Registers, section: int) -> Observations:
    bins, queues = job.waits.bins + job.sojourns.bins, array_at(address + job.shared.settings, Settings)[0].queues
    return Observations(
        bins_at(job.waits, address + job.shared.edges, address + job.shared.guide),
        bins_at(job.sojourns, address + job.shared.sojourn_edges, address + job.shared.sojourn_guide),
        1 if bins and section >= 0 else 0,
        own_at(memory + WARP * job.own.unbinned, Served),
        array_at(job.histogram + 8 * section * queues * bins, int64),
        registers.log,
        array_at(0, CustomerRow),
        array_at(0, VisitRow),
        registers.census,
        array_at(address + job.shared.times, float64),
        own_at(memory + WARP * job.own.sums, float64),
        own_at(memory + WARP * job.own.served, float64),
        own_at(memory + WARP * job.own.waiting, float64),
        own_at(memory + WARP * job.own.serving, float64),
        array_at(0, float64),
    )


def system_of(address: int, memory: int, registers: Registers, section: int, parts: int) -> System:
    """The waits go to this section of the histogram, or nowhere if it is -1."""
    job = array_at(address, Job)[0]
    streams: Any = Streams(
        registers.generator,
        own_at(memory + WARP * job.own.positions, int64),
        array_at(address + job.shared.salts, int64),
        array_at(address + job.shared.samplers, Sampler),
        array_at(address + job.shared.table, TableRow),
    )
    return System(
        parts,
        array_at(address + job.shared.settings, Settings)[0],
        array_at(address + job.shared.rules, Rule),
        array_at(address + job.shared.starts, Start),
        array_at(address + job.shared.stops, Stop),
        array_at(address + job.shared.by_destination, Source),
        array_at(address + job.shared.phases, Phase),
        array_at(address + job.shared.jumps, Jump),
        array_at(address + job.shared.leaps, float64),
        registers.server,
        own_at(memory + WARP * job.own.queues, Queue),
        own_at(memory + WARP * job.own.accounts, Account),
        array_at(address + job.shared.rings, Ring),
        own_at(memory + WARP * job.own.customers, Customer),
        streams,
        array_at(0, float64),
        readings_of(job, address, memory),
        observations_of(job, address, memory, registers, section),
    )


def staggered(job: Job, thread: int, step: float) -> int:
    """Of equal length, the threads would all stop at one place in a batch. Multiples of an irrational step differ."""
    return truncate(job.stagger * ((job.first_thread + thread) * step % 1))


def collect(system: System, job: Job, memory: int, slot: int) -> None:
    """Add a stretch's sums to a slot, in the order that the processor has them in, and set them to 0."""
    sums = own_at(memory + WARP * (job.own.sums + 8 * slot * job.width), float64)
    accounts = own_at(memory + WARP * job.own.accounts, float64)
    place = collect_own(system, sums, collect_controls(system.readings, 0, 1, sums) if job.tracks else 0)
    sums[place] += close_accounts(system)
    for queue in range(system.settings.queues):
        for column in range(job.columns):
            sums[place + 1 + queue * job.columns + column] += accounts[queue * ACCOUNT_WORDS + column]
            accounts[queue * ACCOUNT_WORDS + column] = 0


def clear(address: int, words: int) -> None:
    for word in range(words):
        own_at(address, int64)[word] = 0


def run_thread(address: int, thread: int, registers: Registers, parts: int) -> None:
    """Run a thread of the job at this address. The `registers` start as zeros."""
    job, server = array_at(address, Job)[0], registers.server
    if thread >= job.threads:
        return
    memory, output = memory_of(job, thread), array_at(job.output, int64)
    clear(memory, job.own.customers // 8)
    registers.generator.key, registers.generator.thread = job.key, job.first_thread + thread
    registers.census.customers, registers.census.times, server.steps = job.followed, job.times, job.steps
    system = system_of(address, memory, registers, -1, parts)
    begin(system)
    begin_controls(system)
    for stretch in range(-1, job.stretches):  # the first is the warm-up, and all of a transient
        if server.status:
            break
        system = system_of(address, memory, registers, thread % SECTIONS if stretch >= 0 else -1, parts)
        customers = job.stretch if stretch >= 0 else job.warmup + staggered(job, thread, 0.6180339887498949)
        customers += staggered(job, thread, 0.4142135623730951) if stretch == job.stretches - 1 else 0
        begin_stretch(system, customers, job.steps)
        run(system)
        if server.status == ENOUGH and not has(system, CENSUS):
            server.status = 0
            end_stretch(system)
            collect(system, job, memory, min(max(stretch, 0), job.slots - 1))
        if stretch < 0 and not has(system, CENSUS):
            clear(memory + WARP * job.own.sums, job.width)
        add_at(output, COUNTED if stretch >= 0 else DISCARDED, server.counted)
    if server.status & ~ENOUGH:
        output[RING_WAS_FULL if server.status & NEEDS_RING else OUT_OF_STEPS] = 1


def clear_output(address: int, first: int, step: int) -> None:
    """Each of `step` threads takes its share of a job's output."""
    job = array_at(address, Job)[0]
    for word in range(first, (job.output_end - job.output) // 8, step):
        array_at(job.output, int64)[word] = 0


def add_up(address: int, first: int, step: int) -> None:
    """Add the threads' sums to their rows. The order is fixed, so the rounding is too, as atomics would not have it."""
    job = array_at(address, Job)[0]
    words = job.slots * job.width
    for cell in range(first, job.rows * words, step):
        total = 0.0
        for thread in range(cell // words, job.threads, job.rows):
            total += own_at(memory_of(job, thread) + WARP * job.own.sums, float64)[cell % words]
        array_at(job.output, float64)[HEADER + cell] = total
