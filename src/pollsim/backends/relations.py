"""Which times are sums of others, as a period is that was worked out from a service and two switchovers.

A relation is a list of small whole coefficients under which the times sum to 0, up to rounding.
"""

import math
from functools import lru_cache

from pollsim.arrays import Array, Mask
from pollsim.checks import TIE

Relation = dict[int, int]  # the coefficients that are not 0, by the index of their time

MOST_TIMES = 32  # among more, a double has too few digits to tell most relations from chance
_EPSILON = 2.0**-52
_CHANCE = 1e-4  # with which unrelated times may seem to have a relation; it then moves them by rounding only


@lru_cache(maxsize=64)
def relations_among(times: tuple[float, ...]) -> list[Relation]:
    """Return the relations among positive times: the short vectors of a lattice that weighs the sum heavily."""
    sums = [round(time / max(times) / _EPSILON / 2) for time in times]
    rows = [[int(row == column) for column in range(len(times))] + [weight] for row, weight in enumerate(sums)]
    found = [row[:-1] for row in _reduced(rows) if _is_relation(row[:-1], times)]
    return [{index: count for index, count in enumerate(counts) if count} for counts in found]


class Dependence:
    """Relations, solved for some of the values in terms of the others. Those that are `fixed` are never solved for.

    Attributes:
        divisor: If the other values are multiples of it, those that were solved for are whole.
    """

    def __init__(self, relations: list[Relation], fixed: Mask) -> None:
        self._solved: dict[int, Relation] = {}
        for relation in relations:
            for index in [index for index in relation if index in self._solved]:
                relation = _without(index, relation, self._solved[index])
            if free := [index for index in relation if not fixed[index]]:
                pivot = min(free, key=lambda index: (abs(relation[index]), -index))
                self._solved = {index: _without(pivot, other, relation) for index, other in self._solved.items()}
                self._solved[pivot] = relation
        self.divisor = math.lcm(*(relation[index] for index, relation in self._solved.items()))

    def rounded(self, values: Array) -> Array:
        """Return the values with those that the relations name made whole, and the relations exact."""
        rounded = values.copy()
        for index, relation in self._solved.items():
            others = {other: self.divisor * round(values[other] / self.divisor) for other in relation if other != index}
            rounded[list(others)] = list(others.values())
            rounded[index] = -sum(relation[other] * value for other, value in others.items()) // relation[index]
        return rounded


def _without(index: int, relation: Relation, other: Relation) -> Relation:
    """Take a value out of a relation, with the help of another that has it."""
    if index not in relation:
        return relation
    counts = {
        key: relation.get(key, 0) * other[index] - other.get(key, 0) * relation[index] for key in relation | other
    }
    common = math.gcd(*counts.values())
    return {key: count // common for key, count in counts.items() if count}


def _is_relation(counts: list[int], times: tuple[float, ...]) -> bool:
    """Tell whether the sum is 0 up to rounding, and too few lists are as short for that to be chance."""
    terms = [count * time for count, time in zip(counts, times, strict=True) if count]
    size, miss = math.fsum(map(abs, terms)) / 2, abs(math.fsum(terms))
    used, total = len(terms), sum(map(abs, counts))
    as_short = math.comb(len(times), used) * math.comb(total, used) * 2**used
    return miss <= TIE * size and as_short * max(miss / size, _EPSILON) < _CHANCE


def _reduced(rows: list[list[int]]) -> list[list[int]]:
    """Reduce a basis by the method of Lenstra, Lenstra and Lovász (1982), in whole numbers (de Weger 1987).

    NumPy and SciPy have no such reduction. `volumes` are the Gram determinants of the first rows, and `overlaps` the
    Gram-Schmidt coefficients times those.
    """
    size = len(rows)
    volumes, overlaps = [1] * (size + 1), [[0] * size for _ in rows]
    for row in range(size):
        for other in range(row + 1):
            product = sum(mine * theirs for mine, theirs in zip(rows[row], rows[other], strict=True))
            for past in range(other):
                product = (volumes[past + 1] * product - overlaps[row][past] * overlaps[other][past]) // volumes[past]
            overlaps[row][other] = product
        volumes[row + 1] = product
    row = 1
    while row < size:
        for other in reversed(range(row)):
            if multiple := (2 * overlaps[row][other] + volumes[other + 1]) // (2 * volumes[other + 1]):
                rows[row] = [mine - multiple * theirs for mine, theirs in zip(rows[row], rows[other], strict=True)]
                overlaps[row][other] -= multiple * volumes[other + 1]
                for past in range(other):
                    overlaps[row][past] -= multiple * overlaps[other][past]
        overlap = overlaps[row][row - 1]
        swapped = (volumes[row - 1] * volumes[row + 1] + overlap**2) // volumes[row]
        if 100 * swapped >= 99 * volumes[row]:
            row += 1
            continue
        rows[row - 1], rows[row] = rows[row], rows[row - 1]
        for past in range(row - 1):
            overlaps[row - 1][past], overlaps[row][past] = overlaps[row][past], overlaps[row - 1][past]
        for later in overlaps[row + 1 :]:
            own = later[row]
            later[row] = (volumes[row + 1] * later[row - 1] - overlap * own) // volumes[row]
            later[row - 1] = (swapped * own + overlap * later[row]) // volumes[row + 1]
        volumes[row], row = swapped, max(row - 1, 1)
    return rows
