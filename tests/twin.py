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


class Twin:
    """`draw(queue, role)` gives the next variate. The first "interarrival" of a queue is its first arrival time.

    A "route" variate is the next queue, and `switchover(origin, destination)` may give the time to get there. The n-th
    "service" belongs to the n-th arrival. A "coin" is tossed when needed or, if `always_tosses`, after every service.
    """

    def __init__(self, model, draw, *, switchover=None, always_tosses=False, ticks=1, waiting=None):
        self.model, self.draw, self.always_tosses, self.ticks = model, draw, always_tosses, ticks
        self.switchover = switchover or (lambda origin, _: draw(origin, "switchover"))
        size, is_table = len(model.queues), isinstance(model.routing, ps.TableRouting)
        self.table = itertools.cycle(model.routing.order if is_table else range(size))
        self.now, self.at, self.global_gate = 0, next(self.table), -math.inf
        self.lines, self.arrived, self.services = [[] for _ in range(size)], [0] * size, defaultdict(list)
        self.next_batch = [draw(queue, "interarrival") for queue in range(size)]
        self.idles = all(model.switchover(*move).mean == 0 for move in self.possible_moves())
        self.customers, self.lost, self.visits = [], [], []
        for queue, count in enumerate(waiting or ()):
            for _ in range(count):
                self.arrive(queue, 0)

    @property
    def waiting(self):
        """The arrival times of those waiting at each queue."""
        return [[customer.arrival for customer in line] for line in self.lines]

    def step(self):
        """Visit one queue, and move to the next."""
        self.admit()
        if self.idles and not any(self.lines):
            self.now = min(self.arrival_time(queue) for queue in range(len(self.lines)))
            self.admit()
        if self.at == 0:
            self.global_gate = self.now
        line, policy = self.lines[self.at], self.model.queues[self.at].policy
        visit = Visit(self.at, self.now, self.now, len(line), 0, len(line))
        if isinstance(policy, ps.GloballyGated):
            gate = {customer for customer in line if customer.arrival <= self.global_gate}
        else:
            gate = set(line) if isinstance(policy, ps.Gated) or getattr(policy, "gated", False) else None
        self.chosen = self.binomial(len(line), policy.p) if line and isinstance(policy, ps.Binomial) else None
        self.spent = 0
        while allowed := [customer for customer in line if gate is None or customer in gate]:
            if not self.serves_another(policy, visit.found, visit.served, len(line)):
                break
            self.serve(self.take(line, allowed))
            visit.served += 1
            if self.always_tosses and isinstance(policy, ps.Bernoulli | ps.CustomPolicy):
                self.coin = self.draw(self.at, "coin")
        visit.end, visit.left_behind = self.now, len(line)
        self.visits.append(visit)
        is_random = isinstance(self.model.routing, ps.RandomRouting | ps.MarkovRouting)
        destination = int(self.draw(self.at, "route")) if is_random else next(self.table)
        self.now += self.switchover(self.at, destination)
        self.at = destination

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

    def take(self, line, allowed):
        order = self.model.queues[self.at].order
        if order == "random":  # the first in line takes the place of the one chosen
            place = int(self.draw(self.at, "pick") * len(allowed))
            line[0], line[place] = line[place], line[0]
            return line.pop(0)
        return line.pop(line.index(allowed[0 if order == "fcfs" else -1]))

    def serve(self, customer):
        services = self.services[self.at]
        while len(services) <= customer.number:
            services.append(self.draw(self.at, "service"))
        customer.start, customer.service = self.now, services[customer.number]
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
                self.next_batch[queue] += self.draw(queue, "interarrival")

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
