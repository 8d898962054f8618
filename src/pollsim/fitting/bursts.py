"""Arrivals in bursts: an MMPP for a queue whose gaps are correlated."""

import math

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.fitting import patterns
from pollsim.fitting.families import Atoms, exactly, tidy
from pollsim.fitting.phases import Chain, Filter, errors_of, likeliest
from pollsim.fitting.rounding import Tally, spread
from pollsim.fitting.rows import Rows
from pollsim.fitting.streams import Bursts, Stream, in_batches, whole_sizes
from pollsim.model import Model, Queue
from pollsim.model.distributions import DistributionLike
from pollsim.model.modulated import MMPP
from pollsim.simulation.histories.traces import trace


def fit_bursts(rows: Rows, simpler: Stream, size: int) -> Stream | None:
    """Fit an MMPP with so many phases, if it is clearly likelier than the `simpler` stream and the log can show it."""
    if size != (simpler.bursts.chain.size if simpler.bursts else 1) + 1:
        return None
    if not simpler.bursts and patterns.dependence(unexplained(simpler), 0, tuning.fit.BURSTS_LEVEL) <= 1:
        return None
    times, batches, replayed = spread(rows.times, rows.step), Atoms.of(rows.sizes), None
    if _has_batches(rows):
        replayed = in_batches(rows, len(np.unique(rows.times)))
        times, totals = Tally.of(replayed, rows.sizes)
        batches = Atoms.of(totals)
    gaps = rows.gaps(times)
    if (chain := likeliest(gaps, size)) is None:
        return None
    likelihood = Filter(chain, gaps).log_likelihood
    to_beat = simpler.bursts.log_likelihood if simpler.bursts else -len(gaps) * (1 + math.log(gaps.mean()))
    leaving = chain.moves.sum(axis=1)
    stays = rows.span * chain.shares * leaving
    is_seen = stays.min() >= tuning.fit.LEAST_STAYS and leaving.max() * rows.step * tuning.fit.LEAST_STEPS < 1
    if not (is_seen and likelihood > to_beat + tuning.fit.LEAST_GAIN):
        return None
    choice = exactly(Atoms.of(gaps))
    choice = choice._replace(curve=np.array([*choice.curve[:2], chain.gap_shares(choice.curve[0])]), process="mmpp")
    arrivals = as_arrivals(chain, whole_sizes(batches), 1 / gaps.mean() / (chain.shares @ chain.rates))
    bursts = Bursts(chain, errors_of(chain, gaps), gaps, likelihood)
    return Stream(arrivals, choice, batches, times, replayed=replayed, bursts=bursts)


def unexplained(stream: Stream) -> Array:
    """Return a rank for each gap. They are independent if the stream's model is right."""
    bursts = stream.bursts
    return patterns.ranks_of(Filter(bursts.chain, bursts.gaps).surprises() if bursts else np.diff(stream.times))


def has_other_stays(bursts: Bursts, level: float) -> bool:
    """Tell whether the bursts or the lulls in the log have other lengths than those in a log of the chain's own."""
    queue = Queue(as_arrivals(bursts.chain, 1), bursts.gaps.mean() / 1000, 0, "exhaustive")
    most = tuning.fit.MOST_COMPARED
    own = trace(Model([queue]), min(4 * len(bursts.gaps), most), empty_visits=False, seed=0).customers
    found, expected = (_stays(bursts.chain, gaps) for gaps in (bursts.gaps[:most], np.diff(own["arrival"])))
    return any(patterns.differ_in_shape(*pair, level / 2) for pair in zip(found, expected, strict=True))


def _stays(chain: Chain, gaps: Array) -> tuple[Array, Array]:
    """Return the lengths of the stretches in which the busiest phase is the likely one, and of those between them."""
    is_busy = Filter(chain, gaps).phases()[chain.rates.argmax()] > 0.5
    ends = np.flatnonzero(np.diff(is_busy))
    lengths = np.diff(np.cumsum(gaps)[ends])
    return lengths[is_busy[ends[1:]]], lengths[~is_busy[ends[1:]]]


def as_arrivals(chain: Chain, batch: DistributionLike, factor: float = 1.0) -> MMPP:
    """Write a chain with its quietest phase first, and its rates times `factor`."""
    order = np.argsort(chain.rates)
    moves = np.vectorize(tidy)(chain.moves[np.ix_(order, order)])
    leaving = [float(f"{total:.12g}") for total in moves.sum(axis=1)]
    return MMPP([tidy(rate) for rate in factor * chain.rates[order]], moves - np.diag(leaving), batch)


def _has_batches(rows: Rows) -> bool:
    """Tell whether rows share their times too often for rounding, even in a burst. Coarse steps can show no batches."""
    tally = Tally.of(rows.times)
    if not rows.step:
        return len(tally.instants) < len(rows.times)
    pairs = float(tally.totals @ (tally.totals - 1))
    return tally.dispersion(rows.step) > 1 and pairs > 2 * tally.neighbours(rows.step)
