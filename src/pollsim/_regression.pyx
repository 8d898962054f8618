"""Least squares of a run's sums on its controls. Not by a BLAS, whose rounding depends on the processor.

A row of sums begins with the controls. The `products` of a set of windows have a row for each control and one for the
window's length. Their columns are the same, and then the other sums. Only the upper triangle is filled.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from pollsim.kernel.common.buffers cimport address


def add_windows(sums, before, folds, double length, double weight, products):
    """Add what each row of `sums` has gained since `before` to the products of its fold, and bring `before` up."""
    cdef int64_t rows = sums.shape[0], width = sums.shape[1], count = products.shape[1] - 1, row, first, column
    cdef const double *now = <double *>address(sums)
    cdef const int64_t *fold = <int64_t *>address(folds)
    cdef double *then = <double *>address(before)
    cdef double *start = <double *>address(products)
    scratch = np.empty(width + 1)
    cdef double *window = <double *>address(scratch)
    cdef double *out
    cdef double factor
    with nogil:
        window[count] = length
        for row in range(rows):
            for column in range(width):
                window[column + (column >= count)] = now[row * width + column] - then[row * width + column]
            for first in range(count + 1):
                out, factor = start + (fold[row] * (count + 1) + first) * (width + 1), weight * window[first]
                for column in range(first, width + 1):
                    out[column] += factor * window[column]
        memcpy(then, now, rows * width * sizeof(double))


def correct(sums, products, double ridge):
    """Take from each row of `sums`, in place, what its controls predict by these products, which are used up.

    Each control's own square is raised by the share `ridge`, which shrinks the coefficients. Return the share of the
    windows' lengths that the controls explain. It is small if their means are 0, as they should be.
    """
    cdef int64_t rows = sums.shape[0], width = sums.shape[1], count = products.shape[0] - 1
    cdef int64_t _, pivot, other, column
    cdef double *matrix = <double *>address(products)
    cdef double *values = <double *>address(sums)
    cdef double *top
    cdef double factor, lengths = matrix[count * (width + 1) + count], left = 0
    scratch = np.zeros(count + 1)
    cdef double *solved = <double *>address(scratch)
    with nogil:
        for pivot in range(count):
            matrix[pivot * (width + 2)] *= 1 + ridge
        # Cholesky's method, carried through the other sums. A control that never varied drops out.
        for pivot in range(count + 1):
            top = matrix + pivot * (width + 1)
            left = top[pivot]
            factor = 1 / sqrt(left) if left > 0 else 0
            for column in range(pivot, width + 1):
                top[column] *= factor
            for other in range(pivot + 1, count + 1):
                factor = top[other]
                for column in range(other, width + 1):
                    matrix[other * (width + 1) + column] -= factor * top[column]
        for _ in range(rows):
            memcpy(solved, values, count * sizeof(double))
            solved[count] = 0
            for pivot in range(count + 1):
                top = matrix + pivot * (width + 1)
                factor = solved[pivot] / top[pivot] if top[pivot] > 0 else 0
                for other in range(pivot + 1, count + 1):
                    solved[other] -= factor * top[other]
                for column in range(count, width):
                    values[column] -= factor * top[column + 1]
            values += width
    return 1 - left / lengths
