"""Control variates from innovations that are weighted by the state. docs/intervals.md has the method.

An innovation is a variate less its mean. Every few customers a kernel takes a reading of the state: the backlog of
each track, which is a set of queues. The innovations up to the next reading have mean 0 whatever that state is, and
so have their products with it. Those products are the controls, together with the changes in the state's squares.

Innovations are summed in slots. Most need not be added one by one, since clocks and counts already hold their sum:
a kernel's `measure` gives a potential for each slot, whose change is that sum.

Every array of readings has a row for each entry, and `width` numbers in a row: one for each replication that runs.
"""

from typing import NamedTuple

from pollsim.kernel.common.primitives import Record
from pollsim.kernel.common.surprises import Expected


class Tracked(Record):
    """One queue. A slot that equals `Readings.slots` is thrown away."""

    track: int  # from 1; row 0 of the state is the constant 1
    arrivals: int  # the slot of the work that arrives
    chances: int  # that of the luck by which its visits serve more or fewer
    service: float  # the mean work of a customer,
    load: float  # of a tick,
    batch: float  # and of a batch
    most: float  # the work that fills it
    coin: float  # what a coin that lets a visit go on is worth
    timed: bool  # whether longer services leave time for fewer
    expected: Expected


class Readings(NamedTuple):
    tracks: int  # this and the next are 0 if there are no controls
    slots: int
    clock: int  # the slot of the services and switchovers
    interval: int  # the customers from one reading to the next
    looked_load: float  # that of the queues which are looked at when they are polled
    queues: list[Tracked]
    moves: list[float]  # [queue, slot]: what a visit on a random route adds, less what its choice is expected to add
    choices: list[float]  # [queue, slot]: the second of those
    measured: list[float]  # the state, as `measure` last found it
    potentials: list[float]  # and each slot's potential
    state: list[float]  # at the last reading
    collected: list[float]  # the state when the sums were last collected
    pending: list[float]  # the innovations added since the last reading, less the potentials then
    products: list[float]  # [entry of the state, slot], since the sums were last collected


def clear_measure(readings: Readings, width: int) -> None:
    for index in range((readings.tracks + 1) * width):
        readings.measured[index] = 0
    for index in range((readings.slots + 1) * width):
        readings.potentials[index] = 0


def begin_readings(readings: Readings, width: int) -> None:
    """Start from what has just been measured."""
    for lane in range(width):
        readings.state[lane] = 1
    keep_measure(readings, width)
    for index in range((readings.tracks + 1) * width):
        readings.collected[index] = readings.state[index]


def keep_measure(readings: Readings, width: int) -> None:
    for index in range(width, (readings.tracks + 1) * width):
        readings.state[index] = readings.measured[index]
    for index in range(readings.slots * width):
        readings.pending[index] = -readings.potentials[index]


def add_potentials(readings: Readings, sign: float, width: int) -> None:
    """Before a clock or a count is set back, add what has been measured; afterwards, take it away again."""
    for index in range(readings.slots * width):
        readings.pending[index] += sign * readings.potentials[index]


def take_reading(readings: Readings, width: int) -> None:
    """Weight the innovations by the state before them, and go on from what has just been measured."""
    add_potentials(readings, 1.0, width)
    products, state, pending, slots = readings.products, readings.state, readings.pending, readings.slots
    for entry in range(readings.tracks + 1):
        for slot in range(slots):
            row = (entry * slots + slot) * width
            for lane in range(width):
                products[row + lane] += state[entry * width + lane] * pending[slot * width + lane]
    keep_measure(readings, width)


def collect_controls(readings: Readings, lane: int, width: int, sums: list[float]) -> int:
    """Move one replication's controls to the start of its row of sums, and return their number."""
    state, before, count = readings.state, readings.collected, (readings.tracks + 1) * readings.slots
    for index in range(count):
        sums[index] += readings.products[index * width + lane]
        readings.products[index * width + lane] = 0
    for track in range(1, readings.tracks + 1):
        for other in range(track + 1):
            first, second = track * width + lane, other * width + lane
            sums[count] += state[first] * state[second] - before[first] * before[second]
            count += 1
    for track in range(1, readings.tracks + 1):
        before[track * width + lane] = state[track * width + lane]
    return count
