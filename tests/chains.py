"""Exact mean waits and losses of a small polling model, from its Markov chain. Shares no code with pollsim.

    solve(model.to_dict()) -> {"wait": [...], "loss": [...], "throughput": [...], "truncation": ..., "states": ...}

Continuous time. Times are exponential, Erlang or hyperexponential (so no switchover is 0); batches constant or
discrete. Any route, capacity, `switchover_to`, threshold and set-up, but none that is kept; MMPP and MAP arrivals too;
every policy but those with a time limit, a global gate or a report gate.

A state is (numbers present, arrival phases, server). The server is (SERVE, position, todo, phase), (SET_UP, position,
0, phase) or (MOVE, position, next position, phase); `todo` is how many more it may serve, or the queue must shrink by.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

SERVE, MOVE, SET_UP = 0, 1, 2


def phases(time):
    """A time as (starting phases with their probabilities, each phase's rate, each phase's successor or None)."""
    kind, mean = time["type"], time["mean"]
    if kind in ("exponential", "erlang"):
        k = time.get("k", 1)
        return [(0, 1.0)], [k / mean] * k, [*range(1, k), None]
    if kind == "hyperexponential":
        p = (1 + math.sqrt((time["scv"] - 1) / (time["scv"] + 1))) / 2
        return [(0, p), (1, 1 - p)], [2 * p / mean, 2 * (1 - p) / mean], [None, None]
    raise ValueError(f"not a phase-type time: {time}")


def arrival_rates(arrivals):
    """The rates from each phase of the arrivals to each, without a batch and with one."""
    if arrivals["type"] in ("mmpp", "map"):
        silent = np.maximum(arrivals.get("generator") or arrivals["d0"], 0)
        return silent, np.array(arrivals["d1"]) if "d1" in arrivals else np.diag(arrivals["rates"])
    starts, rates, after = phases(arrivals.get("interarrival") or {"type": "exponential", "mean": 1 / arrivals["rate"]})
    silent, bringing = np.zeros((2, len(rates), len(rates)))
    for phase, (rate, successor) in enumerate(zip(rates, after, strict=True)):
        for to, p in starts if successor is None else [(successor, 1)]:
            (bringing if successor is None else silent)[phase, to] = rate * p
    return silent, bringing


def route(routing, size):
    """The queue at each position of the route, and the (next position, probability) pairs after each."""
    kind = routing if isinstance(routing, str) else routing["type"]
    if kind in ("cyclic", "table"):
        order = routing["order"] if kind == "table" else list(range(size))
        return order, [[((at + 1) % len(order), 1.0)] for at in range(len(order))]
    matrix = routing["matrix"] if kind == "markov" else [routing["probabilities"]] * size
    return list(range(size)), [[(j, p) for j, p in enumerate(row) if p > 0] for row in matrix]


class Chain:
    """The chain with at most room[i] customers at queue i. A `saturated` queue never runs out of customers."""

    def __init__(self, model, room, saturated=(), waiting=None):
        self.queues, self.room, self.saturated = model["queues"], room, saturated
        self.order, self.successors = route(model.get("routing", "cyclic"), len(self.queues))
        self.gaps, self.batches, self.policies = [], [], []
        for queue in self.queues:
            arrivals, policy = queue["arrivals"], queue["policy"]
            batch = arrivals.get("batch", 1)
            batch = batch if isinstance(batch, dict) else {"values": [batch], "probabilities": [1.0]}
            pairs = zip(batch["values"], batch["probabilities"], strict=True)
            self.batches.append([(int(size), p) for size, p in pairs])
            self.gaps.append([matrix.tolist() for matrix in arrival_rates(arrivals)])
            self.policies.append({"type": policy} if isinstance(policy, str) else policy)
        self.services = [phases(queue["service"]) for queue in self.queues]
        self.moves = {
            (i, j): phases((queue.get("switchover_to") or {}).get(str(j), queue["switchover"]))
            for i, queue in enumerate(self.queues)
            for j in range(len(self.queues))
        }
        present = tuple(room[i] if i in saturated else waiting[i] if waiting else 0 for i in range(len(room)))
        self.start = [((present, (0,) * len(room), server), p) for server, p in self.poll(present, 0)]
        self.build()

    def leave(self, at):
        return [
            ((MOVE, at, to, phase), p * q)
            for to, p in self.successors[at]
            for phase, q in self.moves[self.order[at], self.order[to]][0]
        ]

    def carry_on(self, present, at, todo, chance=1.0):
        i = self.order[at]
        if todo == 0 or present[i] == 0:
            return self.leave(at)
        serve = [((SERVE, at, todo, phase), chance * p) for phase, p in self.services[i][0]]
        return serve + [(server, (1 - chance) * p) for server, p in self.leave(at) if chance < 1]

    def poll(self, present, at):
        queue = self.queues[self.order[at]]
        if present[self.order[at]] < queue.get("threshold", 1):
            return self.leave(at)
        if "setup" in queue:
            return [((SET_UP, at, 0, phase), p) for phase, p in phases(queue["setup"])[0]]
        return self.begin(present, at)

    def begin(self, present, at):
        found, policy = present[self.order[at]], self.policies[self.order[at]]
        if policy["type"] == "binomial":
            p = policy["p"]
            return [
                (server, q * math.comb(found, m) * p**m * (1 - p) ** (found - m))
                for m in range(found + 1)
                for server, q in self.carry_on(present, at, m)
            ]
        if policy["type"] not in ("exhaustive", "gated", "limited", "decrementing", "bernoulli") or "gate" in policy:
            raise ValueError(f"no chain for {policy}")
        todo = policy.get("k", 1 if policy["type"] == "decrementing" else math.inf)
        if policy["type"] in ("gated", "decrementing") or policy.get("gated"):
            todo = min(todo, found)
        return self.carry_on(present, at, todo)

    def transitions(self, state):
        present, clocks, server = state
        doing, at, todo, phase = server
        here = self.order[at]
        policy = self.policies[here]
        shrinks = policy["type"] == "decrementing" or (policy["type"] == "binomial" and not policy.get("gated", True))
        for i, (silent, bringing) in enumerate(self.gaps):
            if i in self.saturated:
                continue
            for clock, rate in enumerate(silent[clocks[i]]):
                yield (present, put(clocks, i, clock), server), rate
            for size, p in self.batches[i]:
                taken = min(size, self.room[i] - present[i])
                then = (SERVE, at, todo + taken, phase) if doing == SERVE and i == here and shrinks else server
                for clock, rate in enumerate(bringing[clocks[i]]):
                    yield (put(present, i, present[i] + taken), put(clocks, i, clock), then), rate * p
        if doing == SET_UP:
            _, rates, after = phases(self.queues[here]["setup"])
        else:
            _, rates, after = self.services[here] if doing == SERVE else self.moves[here, self.order[todo]]
        if after[phase] is not None:
            options = [((doing, at, todo, after[phase]), 1.0)]
        elif doing == MOVE:
            options = self.poll(present, todo)
        elif doing == SET_UP:
            options = self.begin(present, at)
        else:
            present = put(present, here, present[here] - (here not in self.saturated))
            options = self.carry_on(present, at, todo - 1, policy["p"] if policy["type"] == "bernoulli" else 1.0)
        for then, p in options:
            yield (present, clocks, then), rates[phase] * p

    def build(self):
        states = [state for state, _ in self.start]
        index = {state: n for n, state in enumerate(states)}
        rows, columns, rates = [], [], []
        for n, state in enumerate(states):  # grows as new states are found
            for target, rate in self.transitions(state):
                if rate > 0:
                    m = index.setdefault(target, len(states))
                    if m == len(states):
                        states.append(target)
                    rows.append(n), columns.append(m), rates.append(rate)
        flow = sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)
        self.forward = (flow - sparse.diags_array(flow.sum(axis=1))).T.tocsc()
        self.present = np.array([state[0] for state in states])
        self.clocks = np.array([state[1] for state in states])
        serving = np.array([self.order[s[2][1]] if s[2][0] == SERVE else -1 for s in states])
        self.serving = serving[:, None] == np.arange(len(self.queues))

    def stationary(self):
        """By elimination without pivoting, which keeps tiny probabilities accurate."""
        factors = splu(
            -self.forward[1:, 1:], permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        weights = np.r_[1.0, factors.solve(self.forward[1:, [0]].toarray().ravel())]
        return weights / weights.sum()

    def overflow(self, weights, i):
        """The share of queue i's arrivals that find no room."""
        intensity = weights * np.sum(self.gaps[i][1], axis=1)[self.clocks[:, i]]
        lost = sum(p * np.maximum(self.present[:, i] + size - self.room[i], 0) for size, p in self.batches[i])
        return float(intensity @ lost / (intensity.sum() * sum(size * p for size, p in self.batches[i])))


def put(values, i, value):
    return (*values[:i], value, *values[i + 1 :])


def solve(model, saturated=(), tolerance=2e-8, room=None):
    """Queues without a capacity are cut off, ever further out, until overflow times room is below `tolerance`.

    That product, `truncation`, is about the waits' relative error. `saturated` lists overloaded limited or
    (ungated) Bernoulli queues, whose wait is infinite.
    """
    queues = model["queues"]
    cut = [i for i, queue in enumerate(queues) if not queue.get("capacity") and i not in saturated]
    room = list(room or [10**6 if i in saturated else queue.get("capacity") or 16 for i, queue in enumerate(queues)])
    while True:
        chain = Chain(model, room, saturated)
        weights = chain.stationary()
        errors = {i: chain.overflow(weights, i) * room[i] for i in cut}
        if all(error < tolerance for error in errors.values()):
            break
        for i in (i for i in cut if errors[i] > tolerance / 2):
            levels, step = np.bincount(chain.present[:, i], weights), room[i] // 4
            decay = max(math.log(levels[step : 2 * step].sum() / levels[2 * step : 3 * step].sum()) / step, 1e-9)
            room[i] += min(math.ceil(1.1 * math.log(8 * errors[i] / tolerance) / decay), 3 * room[i])
    throughput = weights @ chain.serving / [queue["service"]["mean"] for queue in queues]
    wait = weights @ (chain.present - chain.serving) / throughput
    return {
        "wait": [math.inf if i in saturated else float(w) for i, w in enumerate(wait)],
        "loss": [chain.overflow(weights, i) if queue.get("capacity") else 0.0 for i, queue in enumerate(queues)],
        "throughput": throughput.tolist(),
        "truncation": max(errors.values(), default=0.0),
        "room": room,
        "states": len(weights),
    }
