"""The likelihood of a Markov-modulated Poisson process, and the process that makes it greatest.

The sums that give the slope are those of Rydén's (1996) EM algorithm. The chain is taken to be reversible, as every
chain of two phases is. Its matrix exponentials then follow from the eigenvalues of one symmetric matrix.
"""

from typing import NamedTuple

import numpy as np
import scipy

from pollsim import _bursts, tuning
from pollsim.arrays import Array


class Chain(NamedTuple):
    """An MMPP.

    Attributes:
        size: The number of phases.
        logarithms: Those of the rates, of the shares of time over that of the first phase, and of the flow between each
            pair of phases on the same scale.
    """

    size: int
    logarithms: Array

    @property
    def rates(self) -> Array:
        """The rate of arrivals in each phase."""
        return np.exp(self.logarithms[: self.size])

    @property
    def shares(self) -> Array:
        """The share of time in each phase."""
        weights = np.exp(np.append(0, self.logarithms[self.size : 2 * self.size - 1]))
        return np.asarray(weights / weights.sum())

    @property
    def moves(self) -> Array:
        """The rate of moves from each phase to each other."""
        flows = np.zeros((self.size, self.size))
        flows[np.triu_indices(self.size, 1)] = np.exp(self.logarithms[2 * self.size - 1 :])
        return np.asarray((flows + flows.T) * self.shares[0] / self.shares[:, None])

    def modes(self) -> tuple[Array, Array, Array]:
        """Diagonalise the generator of the time without an arrival: its eigenvalues, eigenvectors and their inverse."""
        root, moves = np.sqrt(self.shares), self.moves
        values, vectors = np.linalg.eigh((moves - np.diag(moves.sum(axis=1) + self.rates)) * root[:, None] / root)
        return values, vectors / root[:, None], vectors.T * root

    def gap_shares(self, times: Array) -> Array:
        """Return the share of the gaps that are at most each of these times."""
        values, right, left = self.modes()
        after_arrival = self.shares * self.rates / (self.shares @ self.rates)
        return np.asarray(1 - np.exp(np.outer(times, values)) @ ((after_arrival @ right) * left.sum(axis=1)))


class Filter:
    """What a chain makes of some gaps. Its vectors are in the basis of the modes, with a column for each gap."""

    def __init__(self, chain: Chain, gaps: Array) -> None:
        self._chain, self._gaps = chain, gaps
        self._values, self._right, self._left = chain.modes()
        # Relative to the slowest decay, so that they do not all underflow.
        self._decays = np.exp(np.outer(self._values - self._values[-1], gaps))
        self._arrival, self._ones = self._left * chain.rates @ self._right, self._left.sum(axis=1)
        self._before, sizes = _bursts.propagate(self._right.mean(axis=0), self._decays, self._arrival)
        self._after = self._before * self._decays
        last = self._after[:, -1] @ self._arrival @ self._ones
        self.log_likelihood = float(np.log(sizes[:-1]).sum() + np.log(last) + self._values[-1] * gaps.sum())

    def surprises(self) -> Array:
        """Return minus the logarithm of each gap's chance of being so long. The right chain makes them independent."""
        chances = (self._ones @ self._after) / (self._ones @ self._before)
        return np.asarray(-np.log(chances) - self._values[-1] * self._gaps)

    def phases(self) -> Array:
        """Return the chance of each phase at each arrival, given all the gaps."""
        return np.asarray((self._left.T @ self._after) * (self._right @ self._future()))

    def slope(self) -> Array:
        """Return the derivatives of the log-likelihood by the chain's logarithms."""
        chain, future = self._chain, self._future()
        apart = np.subtract.outer(self._values, self._values) + np.eye(chain.size)
        sums = (self._after @ future.T - self._before @ (self._decays * future).T) / apart
        np.fill_diagonal(sums, (self._after * future) @ self._gaps)
        by_entry = self._left.T @ sums @ self._right.T
        spent = by_entry.diagonal()
        arrivals = (self._left.T @ (self._after @ future.T) @ self._right.T).diagonal()
        by_move = chain.moves * (by_entry - spent[:, None])
        by_flow = (by_move + by_move.T)[np.triu_indices(chain.size, 1)]
        return np.concatenate([arrivals - chain.rates * spent, -by_move.sum(axis=1)[1:], by_flow])

    def _future(self) -> Array:
        """Return the likelihood of each arrival and all later gaps, over that of the whole log."""
        future = _bursts.propagate(self._arrival @ self._ones, self._decays[:, ::-1], self._arrival.T)[0][:, ::-1]
        return np.asarray(future / (self._after * future).sum(axis=0))


def likeliest(gaps: Array, size: int) -> Chain | None:
    """Return the chain of so many phases that makes these gaps most likely; None if they are too few to try."""
    guesses = [_guess(gaps, size, length) for length in tuning.fit.BLOCKS if 8 * size * length <= len(gaps)]
    if not guesses:
        return None
    first = max(guesses, key=lambda chain: Filter(chain, gaps).log_likelihood)
    # A logarithm is known to about one over the root of the number of its events, so this makes all steps alike.
    flows = first.shares[:, None] * first.moves
    events = np.concatenate([first.shares * first.rates, flows.sum(axis=1)[1:], flows[np.triu_indices(size, 1)]])
    scales = 1 / np.sqrt(events * gaps.sum() + 1)

    def loss(steps: Array) -> tuple[float, Array]:
        found = Filter(Chain(size, first.logarithms + scales * steps), gaps)
        return -found.log_likelihood, -scales * found.slope()

    best = scipy.optimize.minimize(
        loss,
        np.zeros(len(scales)),
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(-tuning.fit.SEARCH_REACH / scales, tuning.fit.SEARCH_REACH / scales),
        options={"maxfun": tuning.fit.SEARCH_STEPS, "gtol": 0.01, "ftol": 0},
    )
    return Chain(size, first.logarithms + scales * best.x)


def errors_of(chain: Chain, gaps: Array) -> Array:
    """Return the matrix that turns standard normal variates into errors of the likeliest chain's logarithms."""
    step, slope = 1e-4, Filter(chain, gaps).slope()
    moved = [Chain(chain.size, chain.logarithms + step * unit) for unit in np.eye(len(slope))]
    information = np.array([slope - Filter(each, gaps).slope() for each in moved]) / step
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    return np.asarray(vectors / np.sqrt(np.maximum(values, 0) + tuning.fit.VAGUE))


def _guess(gaps: Array, size: int, length: int) -> Chain:
    """Sort blocks of so many successive gaps into phases, by how long they take."""
    blocks = gaps[: len(gaps) // length * length].reshape(-1, length).sum(axis=1)
    ordered = np.sort(blocks[blocks > 0])
    # Most blocks lie in the bursts, and most of the time between them.
    short, long = ordered[len(ordered) // 10], ordered[np.searchsorted(np.cumsum(ordered), 0.9 * ordered.sum())]
    bounds = np.geomspace(short, long, size + 1)[1:-1]
    phases = np.digitize(blocks, bounds)
    spent = np.bincount(phases, blocks, size) + blocks.mean()
    rates = length * (np.bincount(phases, minlength=size) + 1) / spent
    moves = np.bincount(phases[:-1] * size + phases[1:], minlength=size**2).reshape(size, size)
    flows = (moves + moves.T + 1)[np.triu_indices(size, 1)] / 2
    return Chain(size, np.log(np.concatenate([rates, spent[1:] / spent[0], flows / spent[0]])))
