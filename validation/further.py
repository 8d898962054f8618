"""The same check as chains.py, for priorities and for routes that look at the queues."""

import sys

import pollsim as ps
from tests.further_chains import mean_waits
from validation.chains import Case, queue, report


def longest(here, lengths):
    return 1 - here if lengths[1 - here] >= max(lengths[here], 1) else here


def by_thresholds(here, lengths):
    return 1 - here if lengths[1 - here] > (2 if lengths[here] else 0) else here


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
    return {
        f"{name}, to ±{precision:.0%}": Case(model, {"precision": precision}, mean_waits(model, route, room))
        for name, (model, route, room) in chains.items()
        for precision in (0.05, 0.02)
    }


if __name__ == "__main__":
    sys.exit(report(cases()))
