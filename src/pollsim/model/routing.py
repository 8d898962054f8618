"""Routes: the order in which the server visits the queues."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from pollsim.checks import limits, show
from pollsim.checks.fields import accepts, checked, list_of, probability, require_sum_of_one, schema_of, whole
from pollsim.errors import ModelError
from pollsim.model.descriptions import Route
from pollsim.model.matrices import require_irreducible, square
from pollsim.model.part import Part
from pollsim.model.queue_names import require_no_labels, require_one_each

_shares = list_of(probability, "probabilities", limits.QUEUES)


@accepts(schema_of(_shares))
def _read_shares(value: object) -> tuple[float, ...]:
    require_no_labels(value)
    shares = _shares(value)
    require_sum_of_one(shares)
    return shares


_read_matrix = square(_read_shares, math.isqrt(limits.TABLE_ENTRIES))
_index = whole(0, limits.QUEUES)


@accepts(schema_of(_index))
def _read_stop(value: object) -> int:
    if isinstance(value, str) and value.strip()[:1].isalpha():
        raise ModelError(f"must be a queue's index, counted from 0, and not its name; got {show(value)}")
    return _index(value)


class Routing(Part):
    """A route other than the cyclic one. Queues are numbered from 0."""

    @abstractmethod
    def _describe(self, count: int) -> Route:
        """Say where the server goes among `count` queues."""


class TableRouting(Routing):
    """A polling table: visit the queues in this `order`, and start again.

    Parameters
    ----------
    order : iterable of int
        The queues' indices, counted from 0. Every queue that has a stop of its own must appear, and may do so more
        than once.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> star = ps.Model([queue] * 3, routing=ps.TableRouting([0, 1, 0, 2]))
    >>> ps.trace(star, seed=1).visits["queue"].head(6).tolist()
    [0, 1, 0, 2, 0, 1]
    """

    type: Literal["table"] = "table"
    order: Annotated[tuple[int, ...], BeforeValidator(list_of(_read_stop, "queue indices", limits.TABLE_ENTRIES))]

    if TYPE_CHECKING:

        def __init__(self, order: Iterable[int]) -> None: ...

    def _describe(self, count: int) -> Route:
        if (last := max(self.order)) >= count:
            problem = f"must be at most {count - 1}, since queues are numbered from 0; got {last}"
            raise ModelError(problem, ["order", self.order.index(last)])
        return Route(self.type, order=self.order)


class RandomRouting(Routing):
    """Go next to queue j with `probabilities[j]`, wherever the server is. The next queue may be the same one.

    Parameters
    ----------
    probabilities : iterable of float
        One for each queue. All are positive, and they sum to 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> ps.Model([queue] * 2, routing=ps.RandomRouting([0.75, 0.25])).routing
    RandomRouting(probabilities=(0.75, 0.25))
    """

    type: Literal["random"] = "random"
    probabilities: Annotated[tuple[float, ...], BeforeValidator(_read_shares)]

    if TYPE_CHECKING:

        def __init__(self, probabilities: Iterable[float]) -> None: ...

    def _describe(self, count: int) -> Route:
        checked(lambda shares: require_one_each(shares, count, "an entry"), self.probabilities, "probabilities")
        if 0 in self.probabilities:
            problem = "is 0, so that queue is never reached; make it positive, or remove the queue"
            raise ModelError(problem, ["probabilities", self.probabilities.index(0)])
        return Route(self.type, rows=[self.probabilities])


class MarkovRouting(Routing):
    """Go from queue i to queue j with probability `matrix[i][j]`.

    Parameters
    ----------
    matrix : 2-D array-like of float
        A row and a column for each queue. Each row sums to 1, and every queue must lead to every other.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> ps.Model([queue] * 2, routing=ps.MarkovRouting([[0.5, 0.5], [1, 0]])).routing
    MarkovRouting(matrix=((0.5, 0.5), (1.0, 0.0)))
    """

    type: Literal["markov"] = "markov"
    matrix: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(_read_matrix)]

    if TYPE_CHECKING:

        def __init__(self, matrix: Iterable[Iterable[float]]) -> None: ...

    def _describe(self, count: int) -> Route:
        checked(lambda rows: require_one_each(rows, count, "a row"), self.matrix, "matrix")
        moves, cure = np.array(self.matrix) > 0, "every queue must lead to every other"
        checked(lambda moves: require_irreducible(moves, "queue", cure), moves, "matrix")
        return Route(self.type, rows=self.matrix)
