"""Models whose traces are written as a planner's log, for the tests and the validation of `fit`."""

import pandas as pd

import pollsim as ps

COLUMNS = {"queue": "product", "arrival": "timestamp", "service": "minutes"}


def shop(first, second):
    queues = {"bolts": (first, ps.Lognormal(2, 0.5)), "nuts": (second, ps.Exponential(1))}
    return ps.Model([ps.Queue(*parts, 1, "exhaustive", name=name) for name, parts in queues.items()])


SHOPS = {
    "Poisson": shop(ps.Poisson(0.2), ps.Poisson(0.35)),
    "batches": shop(ps.Poisson(0.1, ps.Discrete([1, 2, 3], [0.3, 0.4, 0.3])), ps.Poisson(0.1, ps.Geometric(3))),
    "regular": shop(ps.Renewal(5.3), ps.Renewal(ps.Erlang(4, 3))),
}


def log_of(model, rows, seed, rounding="s"):
    customers = ps.trace(model, rows, seed=seed, empty_visits=False).customers
    times = pd.Timestamp("2026-03-02 08:00") + pd.to_timedelta(customers["arrival"], unit="min")
    columns = customers["name"], times.dt.floor(rounding), customers["service"].round(2)
    return pd.DataFrame(dict(zip(COLUMNS.values(), columns, strict=True)))


def fitted(log, **options):
    return ps.fit(log, **{"columns": COLUMNS, "unit": "min", "switchover": 1, "seed": 1} | options)
