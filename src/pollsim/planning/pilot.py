"""Measuring how long a model takes to forget its state, where no formula tells."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends.general.engine import Engine, Replication, replication_keys
from pollsim.kernel.general.rules import FCFS
from pollsim.planning.growth import Watch
from pollsim.planning.scales import Scales

REPLICATIONS, PIECES = tuning.PILOT_REPLICATIONS, tuning.PILOT_PIECES


class Pilot(NamedTuple):
    """What the last window of a trial run showed. Its streams are its own, so it is the same for every seed.

    Attributes:
        unsettled_after: The customers of each replication, if the queues had not settled by then; else 0.
        throughput: The customers served or lost in a unit of time.
        backlog: The most that any replication had waiting, at queues without a capacity.
        lengths: The mean number waiting at each queue.
    """

    scales: Scales
    unsettled_after: int
    throughput: float
    backlog: int
    lengths: Array

    @classmethod
    def run(cls, engine: Engine, crowded: Engine, least: Scales, most: float, watch: Watch) -> "Pilot":
        """Double the window, from the `least` warm-up on, until it is settled or about `most` customers are spent.

        Half of the replications start as `crowded` has them. Raise UnstableError if a queue grows steadily for as
        long as the `watch` follows it.
        """
        keys = replication_keys(np.random.SeedSequence(0, spawn_key=(0,)), 0, REPLICATIONS)
        replications = [Replication(key) for key in keys]
        for replication in replications[::2] if crowded is not engine else ():
            crowded.resume(replication)
            crowded.pause()
        window, doubled = max(min(least.warmup, int(most / REPLICATIONS / 64)), tuning.PILOT_WINDOW), False
        ages = np.zeros(len(engine.layout.rules))  # the sum over all who wait, in all replications
        while True:
            before = np.mean([replication.backlog for replication in replications])
            levels, served, time, counted, age = _observe(engine, replications, window, watch, ages)
            backlogs = np.array([replication.backlog for replication in replications])
            is_steady = _von_neumann_ratio(levels.sum(axis=2)) >= tuning.INDEPENDENT
            settled = is_steady and _has_mixed(levels, served, age / time, engine.layout.phased)
            drifts = backlogs.mean() > max(tuning.SUSPECT_GROWTH * before, tuning.DRIFTING * backlogs.std(ddof=1))
            if drifts and not (settled or engine.layout.known_stable):
                watch.require_no_growth(engine, replications[backlogs.argmax()])
            if (settled and window >= least.warmup) or 4 * window * REPLICATIONS * engine.slowdown > most:
                break
            window, doubled = 2 * window, doubled or not settled

        level = levels.mean(axis=(0, 1))
        # A length of mean L has a variance of about L(1 + L). Phases set replications apart, but need no warm-up.
        spread = np.divide(levels.var(axis=1, ddof=1).mean(axis=0), level * (1 + level), where=level > 0, out=0 * level)
        relaxation = float(spread.max()) * counted / (REPLICATIONS * PIECES)
        wait, ticks = float(np.max(level * time / np.maximum(served, 1))), engine.layout.ticks
        # A window settles when it spans 5 to 20 correlation times, or just after a long drift has ended.
        drift = window * doubled if settled else 4 * window
        lag = 2 * (counted / time) * max(wait, age.max())  # those being served tell of the queue as it was a wait ago
        scales = replace(least, wait=wait / ticks or least.wait, relaxation=max(least.relaxation, relaxation)).at_least(
            warmup=max(tuning.WARMUP_DIFFUSIONS * relaxation, tuning.WARMUP_DRIFTS * drift + lag),
            shortest=tuning.SHORTEST_DIFFUSIONS * tuning.WITHOUT_CONTROLS * relaxation,
        )
        return cls(scales, 0 if settled else 2 * window, counted / time * ticks, int(backlogs.max()), level)


def _observe(
    engine: Engine, replications: list[Replication], window: int, watch: Watch, ages: Array
) -> tuple[Array, Array, float, int, Array]:
    """Return the mean queue lengths by replication, piece and queue, the numbers served, the time and the customers.

    Bring `ages` up to date, and also return the mean age of those who wait at each queue. It is far above the mean
    wait if a few wait for very long, and no run counts their waits before it has lasted as long.
    """
    layout = engine.layout
    levels = np.zeros((REPLICATIONS, PIECES, len(layout.rules)))
    served, time, counted, stable = np.zeros(len(layout.rules)), 0.0, 0, layout.rules["saturated"] == 0
    in_order = layout.rules["order"] == FCFS
    lacks_ageing = layout.rules["counts_ageing"] == 0
    for replication, rows in zip(replications, levels, strict=True):
        engine.resume(replication)
        engine.run(window - replication.age, skipped := layout.new_sums())
        pieces = layout.new_sums(PIECES)
        counted += sum(engine.run(window // PIECES, piece) for piece in pieces)
        engine.pause()
        times = pieces[:, layout.place_of("time"), np.newaxis]
        areas = pieces[:, layout.place_of("wait")] + pieces[:, layout.place_of("ageing")] * lacks_ageing
        areas += pieces[:, layout.place_of("abandoned_wait")] if "abandoned_wait" in layout.columns else 0
        np.divide(areas, times, out=rows, where=stable & (times > 0))
        served += pieces[:, layout.place_of("served")].sum(axis=0)
        if "abandoned" in layout.columns:
            served += pieces[:, layout.place_of("abandoned")].sum(axis=0)
        time += times.sum()
        ages += skipped[layout.place_of("ageing")] + pieces[:, layout.place_of("ageing")].sum(axis=0)
        if replication.backlog > watch.ceiling and not layout.known_stable:  # one alone can run away
            watch.require_no_growth(engine, replication)
    return levels, served, time, counted, ages * in_order * stable / np.maximum(levels[:, -1].sum(axis=0), REPLICATIONS)


def _has_mixed(levels: Array, served: Array, age: Array, phased: bool) -> bool:
    """Tell whether the replications agree. If a full buffer holds the server, each is steady but they differ.

    `age` is a share of the time that all pieces took.
    """
    level = levels.mean(axis=(0, 1))
    busy = (served >= REPLICATIONS * PIECES) | (level >= 0.5)  # a quiet queue's few customers only make spikes
    outlasts_waits = level * PIECES * REPLICATIONS <= np.maximum(served, 1)  # a piece's length, by Little's law
    outlasts_waits &= age * PIECES * REPLICATIONS <= 1
    apart = PIECES * levels.mean(axis=1).var(axis=0, ddof=1)
    agree = apart <= tuning.MOST_APART * levels.var(axis=1, ddof=1).mean(axis=0) + (0.01 * level) ** 2
    return bool((outlasts_waits & (agree | phased))[busy].all())


def _von_neumann_ratio(totals: Array) -> float:
    """Return the squared steps from piece to piece over the squared deviations; 2 if the level hardly varies."""
    steps, spread = np.mean(np.diff(totals, axis=1) ** 2), totals.var(axis=1, ddof=1).mean()
    return float(steps / spread) if spread > (1e-4 * totals.mean()) ** 2 + 1e-18 else 2.0
