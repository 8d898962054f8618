"""The controls that each queue keeps for itself. docs/intervals.md has the method.

A surprise is what a look at a queue finds, less what it was expected to find. The functions here return the work by
which it differs, and the kernel adds that to its replication's `excess`, with that of the services and switchovers.

A look covers the time from `start`, up to which the queue's arrivals were known. If they are memoryless, it ends at
the present, and an arrival that lies ahead counts at a later look. That is right only while nothing but looks depends
on that arrival. Otherwise the look reaches to the next batch, wherever that lies.
"""

from pollsim.kernel.common.primitives import Record

CONTROLS_OF_A_QUEUE = 12


class Expected(Record):
    """What one queue is expected to bring."""

    rate: float  # the batches in a tick
    customers: float  # and the customers
    reach: float  # how far a look sees past the present: 0 or infinity
    grain: float  # a slot, if each brings one batch or none; else 0
    offset: float  # what gives the lateness a mean of 0, if the look reaches to the next batch
    work: float  # of a batch; 0 if its arrivals are left out
    service: float  # the mean, and the mean square
    service_square: float
    batch: float  # the same of a batch's customers
    batch_square: float
    round_batches: float  # what the looks of one empty round of the route expect
    round_lateness: float


class Looks(Record):
    batches: float
    lateness: float  # the same, each weighted by how long ago it came


class Surprises(Record):
    """The controls of one queue come first. Each has a mean of 0."""

    at_polls: Looks
    in_visits: Looks
    exposure: float  # the changes of the `excess`, weighted by the queue's length,
    square_exposure: float  # and by the square of that
    squares: float  # of the work of its services and batches
    sizes: float  # of its batches
    crowding: float  # the work that chance adds to this queue alone, weighted by its length
    growth: float  # of the square of its length
    when_full: float  # the work that came while it was full,
    nearly_full: float  # or had at most one or two places left
    length: float  # as it was last seen, or what the age of its head makes likely
    seen: float  # the time of the last look


def has_come(head: float, now: float) -> float:
    """As a number, so that no branch depends on it."""
    return 1.0 if head <= now else 0.0


def note_look(looks: Looks, expected: Expected, start: float, end: float, now: float, found: float) -> float:
    """Note that `found` batches, 0 or 1, came at the `end` of the time looked at."""
    likely = expected.rate * (end - start)
    surprise = found - likely
    looks.batches += surprise
    looks.lateness += surprise * (now - end) - likely * (end - start - expected.grain) / 2 + found * expected.offset
    return expected.work * surprise


def look_again(looks: Looks, expected: Expected, seen: float, head: float, now: float) -> float:
    """Look for a memoryless batch that had not come when the queue was last `seen`. If it had, nothing is noted."""
    end, found = max(min(head, now), seen), has_come(head, now) - has_come(head, seen)
    return note_look(looks, expected, seen, end, now, found)


def look_ahead_of(looks: Looks, expected: Expected, last: float, head: float, now: float, drawn: float) -> float:
    """Look for the batch after the one that came `last`, if one was `drawn`."""
    horizon = now + expected.reach
    return note_look(looks, expected, last, min(head, horizon), now, drawn * has_come(head, horizon))


def surprise_until(expected: Expected, last: float, head: float, until: float) -> float:
    """Return that of the memoryless batches from the `last` one until some time. It is 0 if no new head was drawn."""
    end = max(until, last)
    return expected.work * (has_come(head, end) - has_come(head, last) - expected.rate * (min(head, end) - last))


def note_room(surprises: Surprises, full: float, one_left: float, two_left: float) -> None:
    """Each is the surprise of the time in which the queue had at most so many places left."""
    surprises.when_full += full
    surprises.nearly_full += one_left + two_left / 2


def note_service(surprises: Surprises, expected: Expected, service: float) -> float:
    surprises.squares += service * service - expected.service_square
    return service - expected.service


def note_size(surprises: Surprises, expected: Expected, size: float, drawn: float) -> float:
    work = drawn * expected.service
    surprises.sizes += drawn * (size - expected.batch)
    surprises.squares += work * expected.service * (size * size - expected.batch_square)
    return work * (size - expected.batch)


def note_coin(surprises: Surprises, expected: Expected, luck: float) -> None:
    """`luck` is whether a coin let the visit go on, less the chance of that."""
    surprises.crowding -= luck * expected.service * surprises.length


def likely_length(expected: Expected, head: float, batch: float, now: float) -> float:
    """Return the number to expect at a queue whose oldest `batch` comes at `head`."""
    return has_come(head, now) * (batch + expected.customers * (now - min(head, now)))


def set_length(surprises: Surprises, length: float, excess: float) -> None:
    """Sum by parts, so that a change of the excess costs the other queues nothing."""
    change = (surprises.length - length) * excess
    surprises.exposure += change
    surprises.square_exposure += change * (surprises.length + length)
    surprises.length = length


def hold_length(surprises: Surprises, excess: float, sign: float) -> None:
    """Call it with 1 to complete the sums, and with -1 to go on."""
    length = sign * surprises.length
    surprises.exposure += length * excess
    surprises.square_exposure += length * surprises.length * excess
    surprises.growth += length * surprises.length


def collect_surprises(
    surprises: Surprises, expected: Expected, excess: float, skipped: float, sums: list[float], place: int
) -> int:
    """Move them to this place in a row of sums, with those of the `skipped` rounds. Return the place that follows."""
    hold_length(surprises, excess, 1.0)
    # Few come to a quiet queue during its visits. So they count with the others, unless the fit finds a difference.
    sums[place] += surprises.at_polls.batches + surprises.in_visits.batches - skipped * expected.round_batches
    sums[place + 1] += surprises.at_polls.lateness + surprises.in_visits.lateness - skipped * expected.round_lateness
    sums[place + 2] += surprises.in_visits.batches
    sums[place + 3] += surprises.in_visits.lateness
    sums[place + 4] += surprises.exposure
    sums[place + 5] += surprises.square_exposure
    sums[place + 6] += surprises.squares
    sums[place + 7] += surprises.sizes
    sums[place + 8] += surprises.crowding
    sums[place + 9] += surprises.growth
    sums[place + 10] += surprises.when_full
    sums[place + 11] += surprises.nearly_full
    surprises.at_polls.batches = surprises.at_polls.lateness = 0.0
    surprises.in_visits.batches = surprises.in_visits.lateness = 0.0
    surprises.exposure = surprises.square_exposure = surprises.squares = 0.0
    surprises.sizes = surprises.crowding = surprises.growth = surprises.when_full = surprises.nearly_full = 0.0
    hold_length(surprises, excess, -1.0)
    return place + CONTROLS_OF_A_QUEUE
