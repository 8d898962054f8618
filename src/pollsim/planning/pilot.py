"""Measuring how long a model takes to forget its state, where no formula tells."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pollsim import _general, tuning
from pollsim.arrays import Array, Mask
from pollsim.backends.general.engine import Engine, Replication, new_sums, replication_keys
from pollsim.planning.growth import Watch

REPLICATIONS, PIECES = tuning.PILOT_REPLICATIONS, tuning.PILOT_PIECES
_WAIT, _SERVED, _AGEING = map(_general.ACCOUNTS.index, ("wait", "served", "ageing"))


@dataclass(frozen=True, eq=False)
class Pilot:
    """What the last window of a trial run showed. Its streams are its own, so it is the same for every seed.

    Attributes:
        window: Its length, and the age at which it began, in customers of one replication.
        settled: Whether the queue lengths in its pieces were close to independent, with no trend.
        doubled: Whether a shorter window was not settled.
        relaxation: The integrated correlation time of the slowest queue's length, in customers.
        wait: The longest of the mean waits, in ticks.
        throughput: The customers served or lost in a tick.
        backlog: The most that any replication had waiting, at queues without a capacity.
        slowdown: How many times longer a customer took for the calls of Python functions.
    """

    window: int
    settled: bool
    doubled: bool
    relaxation: float
    wait: float
    throughput: float
    backlog: int
    slowdown: float

    @classmethod
    def run(cls, engine: Engine, crowded: Engine, warmup: int, most: float, watch: Watch) -> Self:
        """Double the window, from `warmup` on, until it is settled or about `most` customers are spent.

        Half of the replications start as `crowded` has them. Raise UnstableError if a queue grows steadily for as
        long as the `watch` follows it.
        """
        keys = replication_keys(np.random.SeedSequence(0, spawn_key=(0,)), 0, REPLICATIONS)
        replications = [Replication(key) for key in keys]
        for replication in replications[::2] if crowded is not engine else ():
            crowded.resume(replication)
            crowded.pause()
        window, doubled = max(min(warmup, int(most / REPLICATIONS / 64)), tuning.PILOT_WINDOW), False
        while True:
            before = np.mean([replication.backlog for replication in replications])
            levels, served, time, counted = _observe(engine, replications, window, watch)
            backlogs = np.array([replication.backlog for replication in replications])
            settled = _is_settled(levels, served) and _has_mixed(levels, served, engine.layout.phased)
            drifts = backlogs.mean() > max(tuning.SUSPECT_GROWTH * before, tuning.DRIFTING * backlogs.std(ddof=1))
            if drifts and not (settled or engine.layout.known_stable):
                watch.require_no_growth(engine, replications[backlogs.argmax()])
            if (settled and window >= warmup) or 4 * window * REPLICATIONS * engine.slowdown > most:
                break
            window, doubled = 2 * window, doubled or not settled

        level = levels.mean(axis=(0, 1))
        # A length of mean L has a variance of about L(1 + L). Phases set replications apart, but need no warm-up.
        spread = np.divide(levels.var(axis=1, ddof=1).mean(axis=0), level * (1 + level), where=level > 0, out=0 * level)
        return cls(
            window=window,
            settled=settled,
            doubled=doubled or not settled,
            relaxation=float(spread.max()) * counted / (REPLICATIONS * PIECES),
            wait=float(np.max(level * time / np.maximum(served, 1))),
            throughput=counted / time,
            backlog=int(backlogs.max()),
            slowdown=engine.slowdown,
        )


def _observe(
    engine: Engine, replications: list[Replication], window: int, watch: Watch
) -> tuple[Array, Array, float, int]:
    """Return the mean queue lengths by replication, piece and queue, the numbers served, the time and the customers."""
    layout = engine.layout
    levels = np.zeros((REPLICATIONS, PIECES, len(layout.rules)))
    served, time, counted, stable = np.zeros(len(layout.rules)), 0.0, 0, layout.rules["saturated"] == 0
    for replication, rows in zip(replications, levels, strict=True):
        engine.resume(replication)
        engine.skip(window - replication.age)
        accounts, totals = new_sums(layout, PIECES)
        counted += sum(engine.run(window // PIECES, *sums) for sums in zip(accounts, totals, strict=True))
        engine.pause()
        areas = accounts[:, :, _WAIT] + accounts[:, :, _AGEING]
        np.divide(areas, totals[:, :1], out=rows, where=stable & (totals[:, :1] > 0))
        served += accounts[:, :, _SERVED].sum(axis=0)
        time += totals[:, 0].sum()
        if replication.backlog > watch.ceiling and not layout.known_stable:  # one alone can run away
            watch.require_no_growth(engine, replication)
    return levels, served, time, counted


def _is_settled(levels: Array, served: Array) -> bool:
    busy = _is_busy(levels, served)
    in_all, at_each = _von_neumann_ratio(levels.sum(axis=2, keepdims=True)), _von_neumann_ratio(levels)
    return bool(in_all[0] >= tuning.INDEPENDENT_IN_ALL and (at_each[busy] >= tuning.INDEPENDENT_AT_EACH).all())


def _has_mixed(levels: Array, served: Array, phased: bool) -> bool:
    """Tell whether the replications agree. If a full buffer holds the server, each is steady but they differ."""
    level, busy = levels.mean(axis=(0, 1)), _is_busy(levels, served)
    outlasts_waits = level * PIECES * REPLICATIONS <= np.maximum(served, 1)  # a piece's length, by Little's law
    apart = PIECES * levels.mean(axis=1).var(axis=0, ddof=1)
    agree = apart <= tuning.MOST_APART * levels.var(axis=1, ddof=1).mean(axis=0) + (0.01 * level) ** 2
    return bool((outlasts_waits & (agree | phased))[busy].all())


def _is_busy(levels: Array, served: Array) -> Mask:
    # The few customers of a quiet queue make spikes, which say nothing.
    busy: Mask = (served >= REPLICATIONS * PIECES) | (levels.mean(axis=(0, 1)) >= 0.5)
    return busy


def _von_neumann_ratio(levels: Array) -> Array:
    """Return the squared steps from piece to piece over the squared deviations; 2 where the level hardly varies."""
    steps, spread = np.mean(np.diff(levels, axis=1) ** 2, axis=(0, 1)), levels.var(axis=1, ddof=1).mean(axis=0)
    varies = spread > (1e-4 * levels.mean(axis=(0, 1))) ** 2 + 1e-18
    ratio: Array = np.divide(steps, spread, where=varies, out=np.full_like(spread, 2))
    return ratio
