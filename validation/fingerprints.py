"""Prints a digest of the seeded results of varied models and of each kind of study.

A change that is meant to move no number must leave every line as it was. Run this before and after, and compare. The
digests depend on the build, so none is kept.
"""

import hashlib
import json
import warnings

import numpy as np
from scipy import stats

import pollsim as ps
from tests.cases import CHAINS, MIXED
from tests.examples import pair

EXPONENTIAL = ps.Exponential(1)
STATION = ps.Queue(ps.Poisson(0.2), EXPONENTIAL, 0.3, "gated")
EVERYTHING = {"measures": "all", "quantiles": [0.5, 0.95], "tails": [1, 30]}


def three(routing="cyclic", **changes):
    return ps.Model([STATION.replace(**changes)] * 3, routing=routing)


def beside(**changes):
    return ps.Model([STATION.replace(**changes), STATION])


def fairly(waiting, served, found):
    return min(waiting / (served + found), 1)


PERIODIC, IN_PHASE = three(arrivals=ps.Renewal(5), service=1), three(arrivals=ps.Renewal(5, first_arrival=1), service=1)
FURTHER = {
    "every measure": (pair(), EVERYTHING),
    "every measure, general": (pair(capacity=6, order="lcfs"), EVERYTHING),
    "slotted, every measure": (
        ps.Model([ps.Queue(ps.Poisson(0.1, 2), ps.Geometric(1.5), 1, ps.Limited(3))] * 2, "slotted"),
        EVERYTHING,
    ),
    "no controls": (pair(0.8), {"controls": False, "confidence": 0.9}),
    "given lengths": (pair(), {"customers": 2e5, "replications": 70, "warmup": 3e4}),
    "given lengths, general": (pair(order="random"), {"customers": 2e5, "replications": 21, "warmup": 3e4}),
    "long": (pair(0.9), {"customers": 4e7}),
    "too short": (pair(0.99), {"customers": 1e4}),
    "out of budget": (pair(), {"precision": 1e-4, "max_customers": 1e6}),
    "named precisions": (pair(capacity=9), {"precision": {"loss": 0.2, "quantile_0.99": 0.05, "sojourn": 0.02}}),
    "time limits": (three(policy=ps.TimeLimited(2), service=ps.Lognormal(1, 1)), {}),
    "gated time limits": (three(policy=ps.TimeLimited(0.9, gated=True), service=0.3), {}),
    "binomial": (three(policy=ps.Binomial(0.6)), {}),
    "binomial, not gated": (three(policy=ps.Binomial(0.6, gated=False)), {}),
    "a global gate": (three(policy="globally-gated"), {}),
    "a function": (three(policy=fairly), {}),
    "a function with a buffer": (three(policy=fairly, capacity=4), {}),
    "times by destination": (three(ps.RandomRouting([0.5, 0.3, 0.2]), switchover_to={0: EXPONENTIAL}), {}),
    "a table with times": (three(ps.TableRouting([0, 1, 0, 2]), switchover_to={0: 1}), {}),
    "no switchovers": (three(switchover=0, policy=ps.Limited(2)), {}),
    "light traffic": (three(arrivals=ps.Poisson(1e-4, 3), policy=ps.Limited(1)), {}),
    "hardly a wait": (ps.Model([ps.Queue(ps.Renewal(30), EXPONENTIAL, 0, "gated")]), {"customers": 1e5}),
    "random phases": (PERIODIC, {"precision": 0.1}),
    "random phases, general": (ps.Model([each.replace(capacity=9) for each in PERIODIC.queues]), {"precision": 0.1}),
    "fixed phases": (IN_PHASE, {}),
    "jitter": (three(arrivals=ps.Renewal(ps.Uniform(4.9, 5.1), first_arrival=0)), {}),
    "a rare service": (beside(service=ps.Discrete([1, 200], [1 - 1e-5, 1e-5])), {"customers": 3e5}),
    "heavy-tailed gaps": (beside(arrivals=ps.Renewal(ps.Pareto(5, 1.5))), {"customers": 1e6, "measures": "cycle"}),
    "a heavy-tailed service": (beside(service=ps.Pareto(1, 3)), {"customers": 1e6}),
    "SciPy": (beside(service=stats.triang(0.3, scale=2), arrivals=ps.Poisson(0.1, stats.poisson(1, loc=1))), {}),
    "SciPy, general": (beside(switchover=stats.poisson(1, loc=0.1), order="lcfs"), {}),
    "overload": (beside(arrivals=ps.Poisson(2), policy=ps.Limited(2)), {"allow_unstable": True, **EVERYTHING}),
    "overload, general": (beside(arrivals=ps.Poisson(2), policy=ps.TimeLimited(2)), {"allow_unstable": True}),
    "full load": (ps.Model([ps.Queue(ps.Renewal(2), 1, 0, ps.Limited(2))] * 2), {"precision": 0.1}),
    "unstable": (pair(1.2), {}),
    "unstable by the pilot": (three(policy=lambda q, s, c: 0, switchover=2), {}),
    "sixty queues": (ps.Model([STATION] * 60).with_load(0.5), {}),
}


def calls():
    """Yield each name, with the call that gives its result."""
    for case in [*MIXED[:18], *CHAINS]:
        model = ps.Model.from_dict(case["model"])
        yield case["name"], lambda model=model: ps.simulate(model, precision=0.05, max_customers=2e7, seed=1)
        yield f"{case['name']}, theory", lambda model=model: ps.analyze(model)
    for name, (model, options) in FURTHER.items():
        options = options if options.keys() & {"customers", "precision"} else {"precision": 0.03, **options}
        yield name, lambda model=model, options=options: ps.simulate(model, seed=2, **options)
        yield f"{name}, theory", lambda model=model: ps.analyze(model)
    quick, policies = {"precision": 0.05, "seed": 3}, {"policy": ["gated", ps.Limited(2), ps.Bernoulli(0)]}
    yield "extend", lambda: ps.simulate(pair(), **quick).extend(precision=0.005)
    yield "extend, stored", lambda: ps.Result.from_dict(ps.simulate(pair(capacity=5), **quick).to_dict()).extend()
    yield "sweep", lambda: ps.sweep(pair(), {"load": [0.3, 0.9], **policies}, tails=2, **quick)
    yield "compare", lambda: ps.compare(pair(0.7), policies, **quick)
    yield "compare, everything", lambda: ps.compare(pair(), {"capacity": [4, 7]}, customers=2e5, seed=3, **EVERYTHING)
    yield "compare, named", lambda: ps.compare(pair(), {"capacity": [4, 7]}, precision={"loss": 0.05}, seed=3)
    yield "compare, phases", lambda: ps.compare(PERIODIC, {"switchover": [0.3, 0.4]}, precision=0.08, seed=3)
    yield "compare, out of budget", lambda: ps.compare(pair(), policies, precision=1e-3, max_customers=3e5, seed=3)
    yield "heavy traffic", lambda: ps.heavy_traffic(pair(), [0.8, 0.9, 0.95], **quick)
    yield "accuracy", lambda: ps.accuracy(three(policy=ps.Limited(2)), {"load": [0.2, 0.5]}, **quick)
    yield "trace", lambda: ps.trace(three(policy=fairly, order="random"), 300, waiting=2, seed=3)
    yield "replay", lambda: ps.replay(pair(), [np.arange(50) * 0.7, np.arange(30) * 1.1], seed=3)
    yield "transient", lambda: ps.transient(PERIODIC, customers=5, times=[1, 9], replications=500, seed=3)


def main():
    for name, call in calls():
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                result = call()
                found = result.to_dict(), str(result)
            except ps.ModelError as error:
                found = repr(error)
        text = json.dumps([found, [str(warning.message) for warning in caught]], default=str)
        print(hashlib.sha256(text.encode()).hexdigest()[:16], name)


if __name__ == "__main__":
    main()
