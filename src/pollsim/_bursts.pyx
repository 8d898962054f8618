"""The one loop in the likelihood of an MMPP that NumPy cannot do at once, since each step needs the last."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

from pollsim.kernel.common.buffers cimport address


def propagate(first, weights, matrix):
    """Multiply a vector by each column of `weights`, entry by entry, and then by `matrix`.

    Return the vector before each step, as columns, and the size by which it was divided after the step.
    """
    first, weights, matrix = [np.ascontiguousarray(each, np.float64) for each in (first, weights, matrix)]
    cdef int64_t size = weights.shape[0], steps = weights.shape[1], step, row, column
    vectors, sizes, present = np.empty((size, steps)), np.empty(steps), first.copy()
    cdef const double *weight = <double *>address(weights)
    cdef const double *entry = <double *>address(matrix)
    cdef double *vector = <double *>address(present)
    cdef double *kept = <double *>address(vectors)
    cdef double *totals = <double *>address(sizes)
    cdef double total = 1, value
    with nogil:
        for step in range(steps):
            for row in range(size):
                kept[row * steps + step] = vector[row] / total
            total = 0
            for column in range(size):
                value = 0
                for row in range(size):
                    value += kept[row * steps + step] * weight[row * steps + step] * entry[row * size + column]
                vector[column] = value
                total += fabs(value)
            totals[step] = total
    return vectors, sizes
