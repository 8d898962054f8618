"""The mean wait of the n-th customer and the queue length at time t, over many replications from one start."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pollsim.arrays import Array, Frame, Mask
from pollsim.backends.general.backend import General
from pollsim.checks import checked, limits, list_of, non_negative, whole
from pollsim.errors import ModelError
from pollsim.estimation.statistics import Estimate, Statistic, where
from pollsim.model import Model, read_model
from pollsim.plain import rows_to_plain
from pollsim.planning import feasibility
from pollsim.simulation import options
from pollsim.simulation.histories.blocks import Census
from pollsim.simulation.histories.certain import Certain
from pollsim.simulation.histories.start import lay_out_start
from pollsim.simulation.histories.unseen import Unseen, has_no_spread
from pollsim.simulation.results.columns import add_names
from pollsim.simulation.results.report import cells, device_notes
from pollsim.tables import Printed, Table, number, queue_label, shortened
from pollsim.theory.traffic import Traffic
from pollsim.version import __version__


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
    device : str
        Where it ran: "cpu" or "gpu".
    device_note : str
        Why it ran on the processor, if a GPU was asked for; else empty.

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
    device: str = "cpu"
    device_note: str = ""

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
                at = f"customer {column}" if name == "wait" else f"time {number(float(self.times[column]), 6)}"
                label = queue_label(queue, self.model.queues[queue].name)
                own = estimate[queue, column]
                part.append([name, label, at, *cells(own, exact=own.stderr == 0)])
            rows += shortened(part, most)
        header = ["measure", "queue", "at", "estimate", f"{100 * self.confidence:g}% interval", "±"]
        title = f"{self.replications:,} replications, seed {self.seed}"
        return [Table(header, rows, title, device_notes(self.device, self.device_note))]


def transient(
    model: Model,
    *,
    customers: float = 0,
    times: float | Iterable[float] = (),
    waiting: int | Sequence[int] | Mapping[Any, int] = 0,
    server_at: int | str | None = None,
    replications: float = 10_000,
    confidence: float = options.DEFAULT_CONFIDENCE,
    device: str = "cpu",
    seed: int | None = None,
    n_jobs: int | None = None,
    max_customers: float | None = None,
    progress: bool | None = None,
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
    device : {"cpu", "gpu"}, default "cpu"
        Where to run. What a GPU cannot run, or would gain nothing on, stays on the processor; the result says so.
    seed : int, optional
        Fixes the result, whatever `n_jobs` is. By default one is drawn, and recorded in the result.
    n_jobs : int, optional
        The number of workers. By default that of `joblib.parallel_config`, or else all cores.
    max_customers : int, optional
        The budget, over all replications. By default it is about 40 seconds of one core. A longer run is refused.
    progress : bool, optional
        Whether to show a progress bar. By default a long run does, if standard error is a terminal.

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
    [[10.0, 6.3, 0.4]]
    """
    model, seed, confidence = read_model(model), options.read_seed(seed), options.read_confidence(confidence)
    count, moments = checked(whole(0), customers, "customers"), checked(_read_times, times, "times")
    replications = checked(whole(2, limits.TRANSIENT_REPLICATIONS), replications, "replications")
    estimates = len(model.queues) * (count + len(moments))
    if not estimates:
        raise ModelError("there is nothing to estimate; give customers, times or both")
    if estimates > (most := limits.TRANSIENT_ESTIMATES):
        problem = f"the queues times the customers and times must be at most {most:,}, got {estimates:,}"
        raise ModelError(f"{problem}; ask for fewer", ["customers" if count > len(moments) else "times"])
    traffic = Traffic.of(model)
    layout = lay_out_start(model, traffic, waiting, server_at, counts_queues=True, moments=moments)
    if traffic.used.any():
        feasibility.require_few_switchovers(traffic, General(layout))

    budget = options.optional(whole(1), max_customers, "max_customers")
    census, note = Census.of(layout, traffic, count, moments), ""
    options.require_device(device := options.read_device(device))
    if device == "gpu":
        census, note = census.for_gpu(traffic, int(replications))
    (waits, served, queued, serving), runs = census.take(
        int(replications), budget, seed, options.read_n_jobs(n_jobs), options.read_progress(progress)
    )

    unseen = Unseen(model, traffic, layout, confidence)
    certain = Certain(model, traffic, layout)

    def counted(sums: Array, is_certain: Mask) -> Estimate[Array]:
        seen = Statistic.ratio(sums, runs).estimate(confidence)
        widened = unseen.of_counts(seen, moments, int(replications), certain.most_present(moments))
        return _exact_where(is_certain, seen, widened)

    wait = Statistic.ratio(waits / layout.ticks, served).estimate(confidence)
    return Transient(
        model=model,
        wait=_exact_where(certain.waits(wait.mean), wait, unseen.of_waits(wait, served.sum(axis=0))),
        times=moments,
        queue_length=counted(queued, certain.queue_lengths(moments)),
        number_present=counted(queued + serving, certain.numbers_present(moments)),
        replications=int(replications),
        confidence=confidence,
        seed=seed,
        device="gpu" if census.on_gpu else "cpu",
        device_note=note,
    )


def _exact_where(is_certain: Mask, seen: Estimate[Array], widened: Estimate[Array]) -> Estimate[Array]:
    exact = Estimate.of(seen.mean, np.zeros_like(seen.mean), seen.mean, seen.mean)
    return where(is_certain & has_no_spread(seen), exact, widened)


def _read_times(value: object) -> Array:
    if isinstance(value, list | tuple) and not value:
        return np.zeros(0)
    read = list_of(non_negative, "times", limits.TRANSIENT_ESTIMATES)
    return np.unique(read([value] if isinstance(value, Real) else value))
