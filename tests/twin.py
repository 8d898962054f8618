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
    deadline: float = math.inf
    outsider: int = 0  # its number among those who came from outside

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


STEERED = ps.LongestRouting, ps.OldestRouting, ps.NextBusyRouting, ps.CustomRouting


def stops_of(model):
    """Return the queues of each stop, by the first of them. Neighbours must be given by index."""
    stops = {}
    for index, queue in enumerate(model.queues):
        other = next((other for other in (queue.behind, queue.beside) if other is not None), index)
        stops.setdefault(next((first for first in stops if other in stops[first]), index), []).append(index)
    return stops


class Twin:
    """`draw(queue, role)` gives the next variate. The first "interarrival" of a queue is its first arrival time.

    A "route" variate is the next queue, and `switchover(origin, destination)` may give the time to get there. The n-th
    "service" belongs to the n-th arrival. A "coin" is tossed when needed or, if `always_tosses`, after every service.

    One who has moved takes a "later_service" instead. An "onward" variate is one more than its next queue, or 0.
    A "length" is the time limit or the window of a visit, if that is drawn.

    For modulated arrivals, the first "interarrival" is when the first phase begins, and the others have mean 1. A
    "jump" is the next phase and whether a batch comes with it, and a "stay" the time spent there.
    """

    def __init__(self, model, draw, *, switchover=None, always_tosses=False, ticks=1, waiting=None):
        self.model, self.draw, self.always_tosses, self.ticks = model, draw, always_tosses, ticks
        self.switchover = switchover or (lambda origin, _: draw(origin, "switchover"))
        size, is_table = len(model.queues), isinstance(model.routing, ps.TableRouting)
        self.stops = stops_of(model)
        self.is_steered = isinstance(model.routing, STEERED)
        self.table = itertools.cycle(model.routing.order if is_table else self.stops)
        self.busy_until = [-math.inf] * size
        self.misfit_after = set()  # the numbers of services after which a visit found that the next did not fit
        self.now, self.at, self.global_gate = 0, next(self.table), -math.inf
        self.lines, self.arrived, self.services = [[] for _ in range(size)], [0] * size, defaultdict(list)
        self.batches = [self.batch_times(queue) for queue in range(size)]
        self.next_batch = [next(times) for times in self.batches]
        self.idles = all(model.switchover(*move).mean == 0 for move in self.possible_moves())
        self.idles &= not any(map(self.always_stays, range(size)))
        self.reported, self.set_up_for = [set() for _ in range(size)], None
        self.customers, self.lost, self.gone, self.visits = [], [], [], []
        self.outsiders, self.onward = [0] * size, {}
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
        """Visit one stop, and move to the next."""
        self.admit()
        queues = range(len(self.lines))
        while self.idles and not self.is_steered and not any(map(self.is_ready, queues)):
            self.rest()
        if self.at == 0:
            self.global_gate = self.now
        stop, policy = self.stops[self.at], self.model.queues[self.at].policy
        visit = Visit(self.at, self.now, self.now, self.count(stop), 0, self.count(stop))
        if any(map(self.is_ready, stop)) or self.always_stays(self.at):
            visit.setup = self.set_up()
            has_lanes = self.model.queues[stop[-1]].beside is not None
            visit.served = (self.serve_lanes if has_lanes else self.serve_visit)(stop, policy)
        visit.end, visit.left_behind = self.now, self.count(stop)
        self.reported[self.at] = set(self.everyone(stop))
        self.visits.append(visit)
        if self.is_steered:
            while (destination := self.steer()) == self.at and not self.count(stop) and self.now < math.inf:
                self.rest()
        else:
            is_random = isinstance(self.model.routing, ps.RandomRouting | ps.MarkovRouting)
            destination = int(self.draw(self.at, "route")) if is_random else next(self.table)
        if not (self.is_steered and destination == self.at):
            self.now += self.switchover(self.at, destination)
        self.at = destination

    def rest(self):
        self.pass_time(min(map(self.arrival_time, range(len(self.lines)))))

    def everyone(self, stop):
        return [customer for queue in stop for customer in self.lines[queue]]

    def count(self, stop):
        return len(self.everyone(stop))

    def steer(self):
        routing, lengths = self.model.routing, tuple(map(len, self.lines))
        if isinstance(routing, ps.CustomRouting) and (any(lengths) or not self.idles):
            return next(first for first, stop in self.stops.items() if routing.function(self.at, lengths) in stop)
        in_turn = sorted(self.stops, key=lambda first: (first <= self.at, first))
        busy = [first for first in in_turn if self.count(self.stops[first])] or [self.at]
        if isinstance(routing, ps.LongestRouting):
            weights = routing.weights or [1] * len(lengths)
            return max(busy, key=lambda first: sum(weights[queue] * lengths[queue] for queue in self.stops[first]))
        if isinstance(routing, ps.OldestRouting) and any(lengths):
            return min(busy, key=lambda first: min(each.arrival for each in self.everyone(self.stops[first])))
        return busy[0]

    def set_up(self):
        if self.model.queues[self.at].setup is None or (self.model.keep_setup and self.set_up_for == self.at):
            return 0
        length, self.set_up_for = self.draw(self.at, "setup"), self.at
        self.pass_time(self.now + length)
        if self.at == 0:
            self.global_gate = self.now
        return length

    def length_of(self, policy):
        length = policy.length if isinstance(policy, ps.Window) else getattr(policy, "limit", 0)
        return Fraction(repr(length)) * self.ticks if isinstance(length, int | float) else self.draw(self.at, "length")

    def allowed(self, queue, gate):
        return [customer for customer in self.lines[queue] if gate is None or customer in gate]

    def serve_visit(self, stop, policy):
        """Return the number served."""
        gate, found, served, began, self.spent = self.gate_of(stop, policy), self.count(stop), 0, self.now, 0
        if isinstance(policy, ps.Binomial):
            self.chosen = self.binomial(found if gate is None else len(gate), policy.p)
        is_window, length = isinstance(policy, ps.Window), self.length_of(policy)
        while True:
            arrival = min(map(self.arrival_time, stop))
            if is_window and not self.count(stop) and self.spent < length and arrival < began + length:
                self.pass_time(arrival)
                self.spent = self.now - began
            allowed = next(filter(None, (self.allowed(queue, gate) for queue in stop)), None)
            if not allowed or not self.serves_another(policy, found, served, self.count(stop), length):
                break
            customer = self.choose(allowed)
            if not getattr(policy, "overrun", True) and self.spent + self.service_of(customer) > length:
                self.misfit_after |= {len(self.customers)} if served else set()
                break
            self.spent += self.start(customer)
            self.pass_time(self.busy_until[customer.queue])
            self.pass_on(customer.queue)
            served += 1
            if self.always_tosses and isinstance(policy, ps.Bernoulli | ps.CustomPolicy):
                self.coin = self.draw(self.at, "coin")
        if is_window:
            self.pass_time(max(self.now, began + float(length)))
        return served

    def serve_lanes(self, stop, policy):
        """The same with a server for each lane. Times since the start are exact fractions."""
        gate, length, began, spent = self.gate_of(stop, policy), self.length_of(policy), self.now, Fraction(0)
        served, ends, closed = dict.fromkeys(stop, 0), dict.fromkeys(stop, spent), set()
        while True:
            for lane in stop:
                if ends[lane] <= spent:
                    self.pass_on(lane)
            for lane in stop:
                while ends[lane] <= spent and lane not in closed and (allowed := self.allowed(lane, gate)):
                    if not self.lane_may_start(policy, served[lane], spent, length):
                        break
                    service = self.service_of(customer := self.choose(allowed))
                    if not getattr(policy, "overrun", True) and spent + Fraction(service) > length:
                        closed.add(lane)
                        break
                    ends[lane], served[lane] = spent + Fraction(self.start(customer)), served[lane] + 1
            later = [end for end in [*ends.values(), length * isinstance(policy, ps.Window)] if end > spent]
            if not later:
                return sum(served.values())
            end, arrival = min(later), min(map(self.arrival_time, stop))
            if arrival < began + float(end):
                spent = Fraction(arrival) - Fraction(began)
                self.pass_time(arrival)
            else:
                spent = Fraction(end)
                self.pass_time(began + float(end))

    def lane_may_start(self, policy, served, spent, length):
        if isinstance(policy, ps.TimeLimited | ps.Window):
            return spent < length or spent == served == 0
        return served < getattr(policy, "k", math.inf)

    def gate_of(self, stop, policy):
        if isinstance(policy, ps.GloballyGated):
            return {customer for customer in self.everyone(stop) if customer.arrival <= self.global_gate}
        if getattr(policy, "gate", "poll") == "report":
            return self.reported[self.at]
        return set(self.everyone(stop)) if isinstance(policy, ps.Gated) or getattr(policy, "gated", False) else None

    def pass_time(self, until):
        self.now = until
        self.admit()

    def serves_another(self, policy, found, served, present, length):
        match policy:
            case ps.Limited(k=k):
                return served < k
            case ps.Decrementing(k=k):
                return present > found - k
            case ps.Bernoulli(p=p):
                return served == 0 or self.happens(p)
            case ps.TimeLimited():
                return served == 0 or self.spent < length
            case ps.Window():
                return self.spent < length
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

    def choose(self, allowed):
        queue = allowed[0].queue
        match self.model.queues[queue].order:
            case "random":
                return self.lines[queue][int(self.draw(queue, "pick") * len(allowed))]
            case "sjf":
                return min(allowed, key=self.service_of)
            case order:
                return allowed[0 if order == "fcfs" else -1]

    def service_of(self, customer):
        services = self.services[customer.queue]
        while len(services) <= customer.outsider and math.isnan(customer.service):
            services.append(self.draw(customer.queue, "service"))
        return services[customer.outsider] if math.isnan(customer.service) else customer.service

    def pass_on(self, queue):
        if following := self.onward.pop(queue, 0):
            self.arrive(following - 1, self.now, busy=self.now < self.busy_until[following - 1], has_moved=True)

    def start(self, customer):
        """Return the length of its service."""
        line = self.lines[customer.queue]
        if self.model.queues[customer.queue].order == "random":  # it first changes places with the first in line
            line[line.index(customer)], line[0] = line[0], customer
        line.remove(customer)
        customer.start, customer.service = self.now, self.service_of(customer)
        self.customers.append(customer)
        self.busy_until[customer.queue] = self.now + customer.service
        if self.model.queues[customer.queue].then:
            self.onward[customer.queue] = int(self.draw(customer.queue, "onward"))
        return customer.service

    def give_up(self, queue, time):
        self.gone += [customer for customer in self.lines[queue] if customer.deadline < time - 1e-9]
        self.lines[queue] = [customer for customer in self.lines[queue] if customer.deadline >= time - 1e-9]

    def admit(self):
        """Let in all who have come, those of this very instant included. A service that ends now frees a place."""
        for queue in range(len(self.lines)):
            while (time := self.arrival_time(queue)) <= self.now and time < math.inf:
                self.give_up(queue, time)
                for _ in range(int(self.draw(queue, "batch"))):
                    self.arrive(queue, time, busy=time < self.busy_until[queue])
                self.next_batch[queue] = next(self.batches[queue])
            self.give_up(queue, self.now)

    def batch_times(self, queue):
        arrivals, time = self.model.queues[queue].arrivals, self.draw(queue, "interarrival")
        while not isinstance(arrivals, ps.MMPP | ps.MAP | ps.OnOff | ps.Schedule) or time == math.inf:
            yield time
            time += self.draw(queue, "interarrival")
        steps = itertools.count()
        while time < math.inf:
            step = next(steps)
            if isinstance(arrivals, ps.Schedule):
                brings, end, rate = (
                    False,
                    (step + 1) * arrivals.step * self.ticks,
                    arrivals.rates[step % len(arrivals.rates)],
                )
            else:
                phase, brings = self.draw(queue, "jump")
                end, rate = time + self.draw(queue, "stay"), rate_in(arrivals, phase)
            if brings:
                yield time
            while (gap := self.draw(queue, "interarrival") * self.ticks) < rate * (end - time):
                time += gap / rate
                yield time
            time = end
        yield time

    def arrive(self, queue, time, busy=False, has_moved=False):
        customer = Customer(queue, self.arrived[queue], time, outsider=self.outsiders[queue])
        if has_moved:
            customer.service = self.draw(queue, "later_service")
        if self.model.queues[queue].patience:
            customer.deadline = time + self.draw(queue, "patience")
        is_full = len(self.lines[queue]) + busy == self.model.queues[queue].capacity
        (self.lost if is_full else self.lines[queue]).append(customer)
        self.arrived[queue] += 1
        self.outsiders[queue] += not has_moved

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
        if self.is_steered:
            return itertools.permutations(self.stops, 2)
        order = routing.order if isinstance(routing, ps.TableRouting) else list(self.stops)
        return itertools.pairwise([*order, order[0]])
