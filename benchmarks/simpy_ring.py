"""The `ring` workload as a SimPy user would write it."""

import random
from collections import deque

import simpy


def mean_wait(customers, *, load=0.8, count=10, switchover=0.1, seed=1):
    environment, generator = simpy.Environment(), random.Random(seed)
    queues = [deque() for _ in range(count)]

    def arrivals(queue):
        while True:
            yield environment.timeout(generator.expovariate(load / count))
            queue.append(environment.now)

    def server():
        total, served = 0.0, 0
        while served < customers:
            for queue in queues:
                while queue:
                    total += environment.now - queue.popleft()
                    served += 1
                    yield environment.timeout(generator.expovariate(1))
                yield environment.timeout(switchover)
        return total / served

    for queue in queues:
        environment.process(arrivals(queue))
    return environment.run(environment.process(server()))
