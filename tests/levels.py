"""Exact mean waits close to the critical load, from the matrix-geometric form of a model's Markov chain.

One queue, which is limited or Bernoulli and has single arrivals, may grow without bound: its length is the level.
The others are cut off. The rate matrix comes from the logarithmic reduction of Latouche and Ramaswami (1993).
"""

import numpy as np

from tests.chains import Chain


class Levels(Chain):
    """A chain that remembers its states, but for the length of one queue."""

    def __init__(self, model, queue, room):
        self.queue, self.seen = queue, {}
        super().__init__(model, room)

    def transitions(self, state):  # called once for each state, in their order
        present, *rest = state
        self.seen[state] = (present[: self.queue] + present[self.queue + 1 :], *rest)
        return super().transitions(state)


def waits(model, queue, room, boundary=2):
    """Return the mean waits with `room` at each queue but one. From the level `boundary` on, all levels are alike."""
    rooms = [boundary + 3 if index == queue else room for index in range(len(model["queues"]))]
    chain = Levels(model, queue, rooms)
    generator, level, phases = chain.forward.T.tocsr(), chain.present[:, queue], list(chain.seen.values())
    first, second = (sorted(np.flatnonzero(level == boundary + up), key=phases.__getitem__) for up in (0, 1))
    up, local, down = (
        generator[rows][:, to].toarray() for rows, to in ((first, second), (second, second), (second, first))
    )
    rate = rate_matrix(up, local, down)

    states, size = [*np.flatnonzero(level < boundary), *first], len(first)
    censored = generator[states][:, states].toarray()
    censored[-size:, -size:] += rate @ down
    censored[:, 0] = 1
    weights = np.linalg.solve(censored.T, np.eye(len(states))[0])
    sums = np.linalg.inv(np.eye(size) - rate)
    weights[-size:] = weights[-size:] @ sums
    waiting = weights @ (chain.present - chain.serving)[states]
    waiting[queue] += (weights[-size:] @ rate @ sums).sum()
    return waiting / (weights @ chain.serving[states]) * [each["service"]["mean"] for each in model["queues"]]


def rate_matrix(up, local, down):
    identity = np.eye(len(local))
    rise, fall = np.linalg.solve(-local, up), np.linalg.solve(-local, down)
    passage, reach = fall, rise
    while reach.sum(axis=1).max() > 1e-14:
        stay = np.linalg.inv(identity - rise @ fall - fall @ rise)
        rise, fall = stay @ rise @ rise, stay @ fall @ fall
        passage, reach = passage + reach @ fall, reach @ rise
    return up @ np.linalg.inv(-local - up @ passage)
