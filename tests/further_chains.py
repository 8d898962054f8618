"""The Markov chain of a small model with priorities, patience or a route that looks at the queues.

It shares no code with the kernels.
Arrivals are Poisson, all times exponential, and service is exhaustive or limited.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import pollsim as ps


def changed(lengths, queue, by):
    return (*lengths[:queue], lengths[queue] + by, *lengths[queue + 1 :])


def mean_waits(model, choose=None, room=60):
    """Return those of all who come, whether they are served or give up.

    `choose(here, lengths)` is the route, or None for the cycle. At most `room` wait in all.
    """
    queues = model.queues
    stops = {index: [index] for index, queue in enumerate(queues) if queue.behind is None}
    for index, queue in enumerate(queues):
        if queue.behind is not None:
            stops[queue.behind].append(index)

    def go_on(here, served, lengths):
        """Return the next state: what the server does, for which queue, at which stop and turn; and the lengths."""
        limit = queues[here].policy.k if isinstance(queues[here].policy, ps.Limited) else math.inf
        busy = [queue for queue in stops[here] if lengths[queue]]
        if busy and served < limit:
            return ("serves", busy[0], here, served + 1 if limit < math.inf else 0), changed(lengths, busy[0], -1)
        return leave(here, lengths)

    def leave(here, lengths):
        chosen = choose(here, lengths) if choose else min(stops, key=lambda stop: (stop <= here, stop))
        if chosen != here or not choose:
            return ("moves", chosen, here, 0), lengths
        return go_on(here, 0, lengths) if lengths[here] else (("rests", here, here, 0), lengths)

    def moves(state):
        (task, target, here, served), lengths = state
        for index, queue in enumerate(queues if sum(lengths) < room else ()):
            more = changed(lengths, index, 1)
            yield queue.arrivals.rate, leave(here, more) if task == "rests" else (state[0], more)
        for index, queue in enumerate(queues):
            if queue.patience and lengths[index]:
                yield lengths[index] / queue.patience.mean, (state[0], changed(lengths, index, -1))
        if task == "serves":
            yield 1 / queues[target].service.mean, go_on(here, served, lengths)
        if task == "moves":
            yield 1 / queues[here].switchover.mean, go_on(target, 0, lengths)

    states, entries = [leave(0, (0,) * len(queues))], []
    numbers = {states[0]: 0}
    for origin, state in enumerate(states):
        for rate, following in moves(state):
            if numbers.setdefault(following, len(states)) == len(states):
                states.append(following)
            entries += [(numbers[following], origin, rate), (origin, origin, -rate)]
    rows, columns, rates = zip(*entries, strict=True)
    flows = sparse.csc_array((rates, (rows, columns)))
    shares = np.append(1, spsolve(flows[1:, 1:], -flows[1:, [0]].toarray()))
    lengths = np.array([lengths for _, lengths in states])
    assert shares[lengths.sum(axis=1) == room].sum() < 1e-7 * shares.sum()
    return shares @ lengths / shares.sum() / [queue.arrivals.rate for queue in queues]
