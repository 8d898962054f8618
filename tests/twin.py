"""The kernel's slow twin: one replication, with explicit queues, written straight from the model's definition.

It shares no code or trick with the kernel: no lanes, heads, shifted clocks, skipped cycles or rebasing.
"""

import math
from collections import deque
from dataclasses import dataclass

import pollsim as ps


@dataclass
class Customer:
    queue: int
    arrival: float
    start: float
    service: float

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
    """`draw(queue, role)` gives the next variate. The first "interarrival" of a queue is its first arrival time."""

    def __init__(self, model, draw):
        self.model, self.draw = model, draw
        self.now, self.at = 0, 0
        self.waiting = [deque() for _ in model.queues]
        self.next_batch = [draw(queue, "interarrival") for queue in range(len(model.queues))]
        self.idles = all(queue.switchover.mean == 0 for queue in model.queues)
        self.customers, self.visits = [], []

    def step(self):
        """Visit one queue, and move to the next."""
        self.admit()
        if self.idles and not any(self.waiting):
            self.now = min(self.arrival_time(queue) for queue in range(len(self.waiting)))
            self.admit()
        waiting, policy = self.waiting[self.at], self.model.queues[self.at].policy
        start, found, served = self.now, len(waiting), 0
        while waiting and self.serves_another(policy, found, served, len(waiting)):
            customer = Customer(self.at, waiting.popleft(), self.now, self.draw(self.at, "service"))
            self.customers.append(customer)
            self.now += customer.service
            served += 1
            self.admit()
        self.visits.append(Visit(self.at, start, self.now, found, served, len(waiting)))
        self.now += self.draw(self.at, "switchover")
        self.at = (self.at + 1) % len(self.waiting)

    def serves_another(self, policy, found, served, present):
        if served == found and (isinstance(policy, ps.Gated) or getattr(policy, "gated", False)):
            return False
        match policy:
            case ps.Limited(k=k):
                return served < k
            case ps.Decrementing(k=k):
                return present > found - k
            case ps.Bernoulli(p=p):
                return served == 0 or p == 1 or (p > 0 and self.draw(self.at, "coin") < p)
        return True

    def admit(self):
        """Let in everyone who has arrived, those of this very instant included."""
        for queue, waiting in enumerate(self.waiting):
            while self.arrival_time(queue) <= self.now:
                waiting.extend([self.arrival_time(queue)] * int(self.draw(queue, "batch")))
                self.next_batch[queue] += self.draw(queue, "interarrival")

    def arrival_time(self, queue):
        """In slotted time, whoever comes during a slot arrives at its end."""
        time = self.next_batch[queue]
        return math.ceil(time) if self.model.slotted and time < math.inf else time
