"""The kernels' slow twin: one replication, with explicit queues, written straight from the model's definition.

It shares no code or trick with the kernels: no lanes, heads, late admission, skipped cycles or rebasing.
"""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

import pollsim as ps


@dataclass(eq=False)
class Customer:
    queue: int
    number: int
    arrival: float
    start: float = math.nan
    service: float = math.nan

    @property
    def wait(self):
        return self.start - self.arrival


@dataclass
class Visit:
    queue: int
    start: float
    end: float
    found: int
    served: int
    left_behind: int
    setup: float = 0


def rate_in(arrivals, phase):
    if isinstance(arrivals, ps.OnOff):
        return [arrivals.rate, 0][phase]
    return arrivals.rates[phase] if isinstance(arrivals, ps.MMPP) else arrivals.d1[phase][phase]


class Twin:
    """`draw(queue, role)` gives the next variate. The first "interarrival" of a queue is its first arrival time.

    A "route" variate is the next queue, and `switchover(origin, destination)` may give the time to get there. The n-th
    "service" belongs to the n-th arrival. A "coin" is tossed when needed or, if `always_tosses`, after every service.

    For modulated arrivals, the first "interarrival" is when the first phase begins, and the others have mean 1. A
    "jump" is the next phase and whether a batch comes with it, and a "stay" the time spent there.
    """

    def __init__(self, model, draw, *, switchover=None, always_tosses=False, ticks=1, waiting=None):
        self.model, self.draw, self.always_tosses, self.ticks = model, draw, always_tosses, ticks
        self.switchover = switchover or (lambda origin, _: draw(origin, "switchover"))
        size, is_table = len(model.queues), isinstance(model.routing, ps.TableRouting)
        self.table = itertools.cycle(model.routing.order if is_table else range(size))
        self.misfit_after = set()  # the numbers of services after which a visit found that the next did not fit
        self.now, self.at, self.global_gate = 0, next(self.table), -math.inf
        self.lines, self.arrived, self.services = [[] for _ in range(size)], [0] * size, defaultdict(list)
        self.batches = [self.batch_times(queue) for queue in range(size)]
        self.next_batch = [next(times) for times in self.batches]
        self.idles = all(model.switchover(*move).mean == 0 for move in self.possible_moves())
        self.idles &= not any(map(self.always_stays, range(size)))
        self.reported, self.set_up_for = [set() for _ in range(size)], None
        self.customers, self.lost, self.visits = [], [], []
        for queue, count in enumerate(waiting or ()):
            for _ in range(count):
                self.arrive(queue, 0)

    @property
    def waiting(self):
        """The arrival times of those waiting at each queue."""
        return [[customer.arrival for customer in line] for line in self.lines]

    def always_stays(self, queue):
        return isinstance(self.model.queues[queue].policy, ps.Window) and self.model.queues[queue].threshold == 1

    def is_ready(self, queue):
        return len(self.lines[queue]) >= self.model.queues[queue].threshold

    def step(self):
        """Visit one queue, and move to the next."""
        self.admit()
        queues = range(len(self.lines))
        while self.idles and not any(map(self.is_ready, queues)):
            self.now = min(map(self.arrival_time, queues))
            self.admit()
        if self.at == 0:
            self.global_gate = self.now
        line = self.lines[self.at]
        visit = Visit(self.at, self.now, self.now, len(line), 0, len(line))
        if self.is_ready(self.at) or self.always_stays(self.at):
            visit.setup = self.set_up()
            visit.served = self.serve_visit(line, self.model.queues[self.at].policy)
        visit.end, visit.left_behind, self.reported[self.at] = self.now, len(line), set(line)
        self.visits.append(visit)
        is_random = isinstance(self.model.routing, ps.RandomRouting | ps.MarkovRouting)
        destination = int(self.draw(self.at, "route")) if is_random else next(self.table)
        self.now += self.switchover(self.at, destination)
        self.at = destination

    def set_up(self):
        if self.model.queues[self.at].setup is None or (self.model.keep_setup and self.set_up_for == self.at):
            return 0
        length, self.set_up_for = self.draw(self.at, "setup"), self.at
        self.pass_time(self.now + length)
        if self.at == 0:
            self.global_gate = self.now
        return length

    def serve_visit(self, line, policy):
        """Return the number served."""
        gate, found, served, began, self.spent = self.gate_of(line, policy), len(line), 0, self.now, 0
        if isinstance(policy, ps.Binomial):
            self.chosen = self.binomial(found if gate is None else len(gate), policy.p)
        is_window = isinstance(policy, ps.Window)
        length = Fraction(repr(policy.length if is_window else getattr(policy, "limit", 0))) * self.ticks
        while True:
            if is_window and not line and self.spent < length and self.arrival_time(self.at) < began + length:
                self.pass_time(self.arrival_time(self.at))
                self.spent = self.now - began
            allowed = [customer for customer in line if gate is None or customer in gate]
            if not allowed or not self.serves_another(policy, found, served, len(line)):
                break
            customer = self.choose(line, allowed)
            if not getattr(policy, "overrun", True) and self.spent + self.service_of(customer) > length:
                self.misfit_after |= {len(self.customers)} if served else set()
                break
            if self.model.queues[self.at].order == "random":  # it first changes places with the first in line
                line[line.index(customer)], line[0] = line[0], customer
            line.remove(customer)
            self.serve(customer)
            served += 1
            if self.always_tosses and isinstance(policy, ps.Bernoulli | ps.CustomPolicy):
                self.coin = self.draw(self.at, "coin")
        if is_window:
            self.pass_time(max(self.now, began + float(length)))
        return served

    def gate_of(self, line, policy):
        if isinstance(policy, ps.GloballyGated):
            return {customer for customer in line if customer.arrival <= self.global_gate}
        if getattr(policy, "gate", "poll") == "report":
            return self.reported[self.at]
        return set(line) if isinstance(policy, ps.Gated) or getattr(policy, "gated", False) else None

    def pass_time(self, until):
        self.now = until
        self.admit()

    def serves_another(self, policy, found, served, present):
        match policy:
            case ps.Limited(k=k):
                return served < k
            case ps.Decrementing(k=k):
                return present > found - k
            case ps.Bernoulli(p=p):
                return served == 0 or self.happens(p)
            case ps.TimeLimited(limit=limit):
                return served == 0 or self.spent < Fraction(repr(limit)) * self.ticks
            case ps.Window(length=length):
                return self.spent < Fraction(repr(length)) * self.ticks
            case ps.Binomial(gated=gated):
                return served < self.chosen if gated else present > found - self.chosen
            case ps.CustomPolicy(function=function):
                return served == 0 or self.happens(function(present, served, found))
        return True

    def happens(self, p):
        return p == 1 or (p > 0 and (self.coin if self.always_tosses else self.draw(self.at, "coin")) < p)

    def binomial(self, trials, p):
        """A "trials" variate is the number of trials up to the next success."""
        if p == 1:
            return trials
        successes = itertools.accumulate(self.draw(self.at, "trials") for _ in itertools.count())
        return len(list(itertools.takewhile(lambda trial: trial <= trials, successes)))

    def choose(self, line, allowed):
        order = self.model.queues[self.at].order
        if order == "random":
            return line[int(self.draw(self.at, "pick") * len(allowed))]
        return allowed[0 if order == "fcfs" else -1]

    def service_of(self, customer):
        services = self.services[self.at]
        while len(services) <= customer.number:
            services.append(self.draw(self.at, "service"))
        return services[customer.number]

    def serve(self, customer):
        customer.start, customer.service = self.now, self.service_of(customer)
        self.customers.append(customer)
        self.now += customer.service
        self.spent += customer.service
        self.admit(in_service=self.at)

    def admit(self, in_service=None):
        """Let in all who have come, those of this very instant included. A service that ends now frees a place."""
        for queue in range(len(self.lines)):
            while (time := self.arrival_time(queue)) <= self.now:
                for _ in range(int(self.draw(queue, "batch"))):
                    self.arrive(queue, time, busy=queue == in_service and time < self.now)
                self.next_batch[queue] = next(self.batches[queue])

    def batch_times(self, queue):
        arrivals, time = self.model.queues[queue].arrivals, self.draw(queue, "interarrival")
        while not isinstance(arrivals, ps.MMPP | ps.MAP | ps.OnOff) or time == math.inf:
            yield time
            time += self.draw(queue, "interarrival")
        while time < math.inf:
            phase, brings = self.draw(queue, "jump")
            end, rate = time + self.draw(queue, "stay"), rate_in(arrivals, phase)
            if brings:
                yield time
            while (gap := self.draw(queue, "interarrival") * self.ticks) < rate * (end - time):
                time += gap / rate
                yield time
            time = end
        yield time

    def arrive(self, queue, time, busy=False):
        is_full = len(self.lines[queue]) + busy == self.model.queues[queue].capacity
        (self.lost if is_full else self.lines[queue]).append(Customer(queue, self.arrived[queue], time))
        self.arrived[queue] += 1

    def arrival_time(self, queue):
        """In slotted time, whoever comes during a slot arrives at its end."""
        time = self.next_batch[queue]
        return math.ceil(time) if self.model.slotted and time < math.inf else time

    def possible_moves(self):
        routing, queues = self.model.routing, range(len(self.model.queues))
        if isinstance(routing, ps.RandomRouting):
            return itertools.product(queues, queues)
        if isinstance(routing, ps.MarkovRouting):
            return [(origin, to) for origin, to in itertools.product(queues, queues) if routing.matrix[origin][to]]
        order = routing.order if isinstance(routing, ps.TableRouting) else queues
        return itertools.pairwise([*order, order[0]])
