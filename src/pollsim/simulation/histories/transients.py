"""The mean wait of the n-th customer and the queue length at time t, over many replications from one start."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pollsim.arrays import Array, Frame
from pollsim.backends.general.backend import General
from pollsim.backends.general.engine import CHUNK_STEPS, Engine, replication_keys
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.lattice import in_ticks
from pollsim.backends.layout import Observes
from pollsim.backends.monitor import Monitor
from pollsim.checks import checked, limits, list_of, non_negative, whole
from pollsim.errors import ModelError
from pollsim.estimation.statistics import Estimate, Statistic
from pollsim.model import Model, read_model
from pollsim.plain import rows_to_plain
from pollsim.planning import feasibility
from pollsim.simulation import options
from pollsim.simulation.histories.start import lay_out_start
from pollsim.simulation.results.columns import add_names
from pollsim.simulation.results.report import cells
from pollsim.tables import Printed, Table, number, queue_label, shortened
from pollsim.theory.traffic import Traffic
from pollsim.version import __version__
from pollsim.workers.groups import advance_all

# Replications are pooled into so many blocks, whose spread gives the intervals, so memory does not grow with them.
_BLOCKS = 64
_MOST_ESTIMATES, _MOST_REPLICATIONS = 2**18, 10**9
_KEYS_AT_ONCE = 4096
_COST = 5  # of a customer, relative to one in the lockstep kernel
_WORTH_THREADS = 200  # customers; a shorter replication spends most of its time in Python, which threads cannot share


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Printed):
    """Means over replications that all begin alike. Each estimate has one row a queue. `transient` returns it.

    Attributes
    ----------
    model : Model
        What was simulated.
    wait : Estimate
        The mean wait of each queue's first customers, given that they are not lost. Column 0 is the first's.
    times : numpy.ndarray
        When the queues were counted, in rising order.
    queue_length : Estimate
        The mean number waiting at each of those times.
    number_present : Estimate
        The same with the customer in service.
    replications : int
        The number of independent runs.
    confidence : float
        The level of each interval.
    seed : int
        The seed, given or drawn.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> start = ps.transient(ps.Model([queue] * 2), customers=3, waiting=3, replications=100, seed=1)
    >>> start.wait.mean.round(1).tolist()
    [[0.0, 1.0, 2.0], [3.5, 4.5, 5.5]]
    """

    model: Model
    wait: Estimate[Array]
    times: Array
    queue_length: Estimate[Array]
    number_present: Estimate[Array]
    replications: int
    confidence: float
    seed: int

    def to_frame(self) -> Frame:
        """Return a row for each estimate: `measure`, `queue`, the customer's `number` or the `time`, and its parts."""
        import pandas as pd

        frames = []
        for name, estimate in self._estimates().items():
            queue, column = np.indices(estimate.mean.shape).reshape(2, -1)
            blank = np.full(len(queue), np.nan)
            number, time = (column, blank) if name == "wait" else (blank, self.times[column])
            parts = {part: values.ravel() for part, values in vars(estimate).items()}
            frames.append(pd.DataFrame({"measure": name, "queue": queue, "number": number, "time": time, **parts}))
        frame = pd.concat(frames, ignore_index=True).astype({"number": "Int64"})
        add_names(frame, self.model)
        frame.attrs.update(version=__version__, seed=self.seed, confidence=self.confidence)
        return frame

    def to_dict(self) -> dict[str, Any]:
        """Return those rows as JSON's values: NaN becomes None."""
        return rows_to_plain(self.to_frame(), replications=self.replications)

    def _estimates(self) -> dict[str, Estimate[Array]]:
        estimates = {"wait": self.wait, "queue_length": self.queue_length, "number_present": self.number_present}
        return {name: estimate for name, estimate in estimates.items() if estimate.mean.size}

    def _tables(self, most_rows: int | None) -> list[Table]:
        rows, most = [], most_rows and most_rows // 3
        for name, estimate in self._estimates().items():
            places, part = list(np.ndindex(estimate.mean.shape)), []
            for queue, column in places if most is None or len(places) <= most else [*places[:most], *places[-most:]]:
                where = f"customer {column}" if name == "wait" else f"time {number(float(self.times[column]), 6)}"
                label = queue_label(queue, self.model.queues[queue].name)
                part.append([name, label, where, *cells(estimate[queue, column])])
            rows += shortened(part, most)
        header = ["measure", "queue", "at", "estimate", f"{100 * self.confidence:g}% interval", "±"]
        return [Table(header, rows, f"{self.replications:,} replications, seed {self.seed}")]


def transient(
    model: Model,
    *,
    customers: float = 0,
    times: float | Iterable[float] = (),
    waiting: int | Sequence[int] | Mapping[Any, int] = 0,
    server_at: int | str | None = None,
    replications: float = 10_000,
    confidence: float = options.DEFAULT_CONFIDENCE,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Transient:
    """Estimate how a system moves from a given start. The model need not be stable.

    Give `customers`, `times` or both.

    Parameters
    ----------
    model : Model
        The polling system.
    customers : int, default 0
        How many of each queue's first customers to find the mean wait of. Those `waiting` come first.
    times : float or iterable of float, optional
        When to count the queues, after every decision of that instant.
    waiting : int, list or dict, default 0
        The customers present at time 0: so many at every queue, a list, or a dictionary by index or name.
    server_at : int or str, optional
        The queue that the server polls at time 0, by index or name; by default the first of its route.
    replications : int, default 10,000
        The number of independent runs.
    confidence : float, default 0.95
        The level of each interval.
    seed : int, optional
        Fixes the result, whatever `n_jobs` is. By default one is drawn, and recorded in the result.
    n_jobs : int, optional
        The number of workers. By default that of `joblib.parallel_config`, or else all cores.

    Returns
    -------
    Transient
        The mean waits of those customers and the mean queue lengths at those times, with their intervals.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> backlog = ps.transient(ps.Model([queue]), times=[0, 5, 20], waiting=10, replications=500, seed=1)
    >>> backlog.number_present.mean.round(1).tolist()
    [[10.0, 6.2, 0.4]]
    """
    model, seed, confidence = read_model(model), options.read_seed(seed), options.read_confidence(confidence)
    count, moments = checked(whole(0), customers, "customers"), checked(_read_times, times, "times")
    replications = checked(whole(2, _MOST_REPLICATIONS), replications, "replications")
    estimates = len(model.queues) * (count + len(moments))
    if not estimates:
        raise ModelError("there is nothing to estimate; give customers, times or both")
    if estimates > _MOST_ESTIMATES:
        problem = f"the queues times the customers and times must be at most {_MOST_ESTIMATES:,}, got {estimates:,}"
        raise ModelError(f"{problem}; ask for fewer", ["customers" if count > len(moments) else "times"])
    traffic = Traffic.of(model)
    layout = lay_out_start(model, traffic, waiting, server_at, observes=Observes.CUSTOMERS, moments=moments)
    if traffic.used.any():
        feasibility.require_few_switchovers(traffic, General(layout))

    parts = min(_BLOCKS, int(replications))
    ends = [int(replications) * index // parts for index in range(parts + 1)]
    blocks = [_Block(layout, seed, first, count, moments) for first in ends[:-1]]
    sizes = [end - first for first, end in itertools.pairwise(ends)]
    rate = sum(model.each(lambda queue: queue.arrivals.customer_rate))
    length = len(model.queues) * count + rate * moments.max(initial=0)
    work = _COST * replications * length if length > _WORTH_THREADS else 0
    blocks = advance_all(blocks, sizes, work, options.read_n_jobs(n_jobs), Monitor())

    waits, served, queued, serving = (np.array(sums) for sums in zip(*(block.sums for block in blocks), strict=True))
    runs = np.array(sizes, np.float64)
    return Transient(
        model=model,
        wait=Statistic.ratio(waits / layout.ticks, served).estimate(confidence),
        times=moments,
        queue_length=Statistic.ratio(queued, runs).estimate(confidence),
        number_present=Statistic.ratio(queued + serving, runs).estimate(confidence),
        replications=int(replications),
        confidence=confidence,
        seed=seed,
    )


def _read_times(value: object) -> Array:
    if isinstance(value, list | tuple) and not value:
        return np.zeros(0)
    return np.unique(list_of(non_negative, "times", _MOST_ESTIMATES)([value] if isinstance(value, Real) else value))


class _Block:
    """Replications from number `first` on, whose censuses are added up."""

    def __init__(self, layout: GeneralLayout, seed: int, first: int, customers: int, times: Array) -> None:
        self._layout, self._seed, self._first, self._times = layout, seed, first, in_ticks(times, layout.ticks)
        self.sums = [np.zeros((len(layout.rules), width)) for width in (customers, customers, len(times), len(times))]
        self.served = 0  # nobody shows its progress

    def advance(self, replications: int, monitor: Monitor, /) -> None:
        kernel = Engine(self._layout, monitor).kernel
        kernel.follow(self._times, *self.sums)
        for done in range(0, replications, _KEYS_AT_ONCE):
            for key in replication_keys(self._seed, self._first + done, min(_KEYS_AT_ONCE, replications - done)):
                kernel.start(key)
                for _ in range(limits.TRANSIENT_STEPS // CHUNK_STEPS):
                    monitor.check()
                    if kernel.run(0, CHUNK_STEPS)[1]:
                        break
                else:
                    problem = f"a replication made {limits.TRANSIENT_STEPS:.2g} visits and services without ending"
                    raise ModelError(f"{problem}; ask for earlier times, or for fewer customers if a queue can starve")
