"""The same check as chains.py, for priorities, impatience and routes that look at the queues."""

import sys

import pollsim as ps
from tests.further_chains import mean_waits
from validation.chains import Case, queue, report


def longest(here, lengths):
    return 1 - here if lengths[1 - here] >= max(lengths[here], 1) else here


def by_thresholds(here, lengths):
    return 1 - here if lengths[1 - here] > (2 if lengths[here] else 0) else here


def impatient():
    """The chain gives the wait at the patient queue. At the other, customers give up at a rate of 1 in 4."""
    model = ps.Model([queue(0.6, ps.Limited(2), patience=ps.Exponential(4)), queue(0.2, ps.Limited(1))])
    waiting, wait = mean_waits(model, room=90)
    known = {"wait": [float("nan"), wait], "abandonment": [waiting / 4, 0]}
    precisions = {"±5%": 0.05, "±1% in the abandonment": {"abandonment": 0.01}}
    return {f"Impatience, to {name}": Case(model, {"precision": each}, **known) for name, each in precisions.items()}


def cases():
    low = ps.Queue(ps.Poisson(0.2), ps.Exponential(1.2), behind=0)
    pair = [queue(0.3, ps.Limited(2)), queue(0.25, ps.Limited(1))]
    chains = {
        "Priorities share a limit": (ps.Model([queue(0.25, ps.Limited(2), 0.5), low]), None, 60),
        "Priorities beside a limited queue": (
            ps.Model([queue(0.1, "exhaustive"), low, queue(0.1, ps.Limited(1))]),
            None,
            24,
        ),
        "Longest queue": (ps.Model(pair, routing="longest"), longest, 60),
        "A controller": (ps.Model(pair, routing=by_thresholds), by_thresholds, 60),
    }
    return impatient() | {
        f"{name}, to ±{precision:.0%}": Case(model, {"precision": precision}, mean_waits(model, route, room))
        for name, (model, route, room) in chains.items()
        for precision in (0.05, 0.02)
    }


if __name__ == "__main__":
    sys.exit(report(cases()))
