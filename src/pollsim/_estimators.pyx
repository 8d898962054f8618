"""The arithmetic of estimates. NumPy would spend most of a short run on calling its functions for a few numbers each.

An array has a row for each replication, and its further axes count as columns. Every sum is plain and in a fixed
order, so all processors round alike. estimation/statistics.py says what the quantities mean.
"""

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, fabs, isfinite, isinf, sqrt

# The sums behind an estimate are rounded to about this share of it, so no interval claims to be narrower.
ROUNDING = 1e-10

cdef object empty = np.empty, require = np.require, ndarray = np.ndarray, DOUBLE = np.dtype(np.float64)


@cython.final
@cython.no_gc
cdef class Table:
    """An array of doubles as rows and columns, whatever its strides. `shape` is that of one row."""

    cdef object array
    cdef tuple shape
    cdef char *start
    cdef Py_ssize_t rows, columns, down, across

    cdef inline double *at(self, Py_ssize_t row, Py_ssize_t column) noexcept:
        return <double *>(self.start + row * self.down + column * self.across)


cdef Table table(values, bint has_rows=True):
    """Read an array. Without `has_rows` it is a single row."""
    cdef Table made = Table.__new__(Table)
    cdef Py_buffer view
    if type(values) is not ndarray or values.dtype is not DOUBLE or not values.flags.aligned:
        values = require(values, DOUBLE, "AE")
    shape = <tuple>values.shape
    if has_rows and not shape:
        raise ValueError("a number has no replications")
    made.rows, made.shape, made.columns = shape[0] if has_rows else 1, shape[has_rows:], 1
    for size in made.shape:
        made.columns *= size
    made.array = values.reshape(shape[:has_rows] + (made.columns,)) if len(made.shape) > 1 else values
    PyObject_GetBuffer(made.array, &view, PyBUF_STRIDES)
    made.start = <char *>view.buf
    made.down = view.strides[0] if has_rows else 0
    made.across = view.strides[view.ndim - 1] if made.shape else 0
    PyBuffer_Release(&view)
    return made


cdef Table row_for(Table other, values):
    """Read one number for each column of another table."""
    made = table(values, False)
    return made if made.shape == other.shape else table(np.broadcast_to(values, other.shape), False)


cdef Table new_row(Py_ssize_t columns):
    return table(empty(columns), False)


cdef Table new_like(Table other):
    """Each column lies in one piece, since the work goes column by column."""
    return table(empty((other.rows, other.columns), None, "F"))


cdef shaped(Table made, tuple shape):
    return made.array if made.array.shape == shape else made.array.reshape(shape)


cdef inline double total_of(Table values, Py_ssize_t column) noexcept:
    cdef double total = 0
    for row in range(values.rows):
        total += values.at(row, column)[0]
    return total


cdef inline double witnesses_of(Table values, Py_ssize_t column) noexcept:
    cdef Py_ssize_t count = 0
    for row in range(values.rows):
        count += values.at(row, column)[0] != 0
    return count


cdef double squares_of(Table errors, Py_ssize_t column) noexcept:
    cdef double squares = 0, skewness = 0, unit
    for row in range(errors.rows):
        squares += errors.at(row, column)[0] * errors.at(row, column)[0]
    if not squares > 0:
        return squares
    cdef double scale = 1 / sqrt(squares)  # the cubes of the errors themselves could overflow
    for row in range(errors.rows):
        unit = errors.at(row, column)[0] * scale
        skewness += unit * unit * unit
    cdef double widening = 1 + 0.74 * fabs(skewness)
    return squares * widening * widening


ctypedef double (*Reduction)(Table, Py_ssize_t) noexcept


cdef reduced(values, Reduction reduction):
    given = table(values)
    found = new_row(given.columns)
    for column in range(given.columns):
        found.at(0, column)[0] = reduction(given, column)
    return shaped(found, given.shape)


def totals(values):
    """Sum over the replications."""
    return reduced(values, total_of)


def witnesses(values):
    """Count the replications whose value is not 0."""
    return reduced(values, witnesses_of)


def sum_of_squares(errors):
    """Sum the squares over the replications, and widen the sum for skewness.

    A run that missed the rare long waits has both a low mean and a low spread. Edgeworth's expansion moves a 95%
    interval by 0.74·skewness/√replications of its half-width; this widens it by as much on both sides.
    """
    return reduced(errors, squares_of)


def weighted_sums(values, weights):
    """Sum each row with a weight for each column. A column of weight 0 is left out, though it be infinite or NaN."""
    given = table(values)
    factors, sums = row_for(given, weights), table(np.zeros(given.rows))
    for column in range(given.columns):
        if (factor := factors.at(0, column)[0]) != 0:
            for row in range(given.rows):
                sums.at(row, 0)[0] += factor * given.at(row, column)[0]
    return sums.array


def ratio(numerators, denominators):
    """Return the value, the influence and the witnesses of a ratio of sums. The denominators may lack the last axes."""
    above, below = table(numerators), table(denominators)
    shape = (above.rows,) + above.shape
    if below.rows != above.rows or (below.shape and below.shape != above.shape):
        below = table(np.broadcast_to(np.transpose(denominators), shape[::-1]).T)
    values, influence, seen = new_row(above.columns), new_like(above), new_row(above.columns)
    cdef double total, value, scale
    for column in range(above.columns):
        total = total_of(below, column)
        value, scale = total_of(above, column) / total if total != 0 else NAN, above.rows / total
        values.at(0, column)[0], seen.at(0, column)[0] = value, witnesses_of(below, column)
        for row in range(above.rows):
            influence.at(row, column)[0] = (above.at(row, column)[0] - value * below.at(row, column)[0]) * scale
    return shaped(values, above.shape), shaped(influence, shape), shaped(seen, above.shape)


@cython.final
cdef class Estimator:
    """The estimates of a statistic: plain, or by least squares on orthonormal controls.

    The controls' values are the first row of `basis`, and their influences the others. A column is controlled only if
    it has `least` witnesses.
    """

    cdef Table influence, values, seen, basis, weights, errors
    cdef double least, mean, variance, freedom

    def __cinit__(self, statistic, basis=None, double least=0):
        self.influence, self.least = table(statistic.influence), least
        self.values, self.seen = row_for(self.influence, statistic.value), row_for(self.influence, statistic.witnesses)
        if basis is None:
            return
        rows, self.basis = self.influence.rows, table(basis)
        if self.basis.rows != rows + 1:
            raise ValueError("the controls and the statistic have different replications")
        # The jackknife's weights allow for the estimated slopes, and for busier replications being noisier.
        self.weights, self.errors = table(empty(rows)), table(empty(rows))
        cdef double weight, leverage, unit
        for row in range(rows):
            weight = leverage = 1.0 / rows
            for control in range(self.basis.columns):
                unit = self.basis.at(row + 1, control)[0]
                weight, leverage = weight - self.basis.at(0, control)[0] * unit, leverage + unit * unit
            self.weights.at(row, 0)[0] = weight / (1 - leverage)

    cdef bint evaluate(self, Py_ssize_t column) noexcept:
        """Set the mean, the variance and the freedom of a column. Return whether it is controlled, and has `errors`."""
        cdef double seen = self.seen.at(0, column)[0], rows = self.influence.rows
        if self.basis is not None and seen >= self.least:
            self.jackknife(column)
            self.variance, self.freedom = squares_of(self.errors, 0), seen - 1 - self.basis.columns
            if isfinite(self.variance):
                return True
        self.mean, self.freedom = self.values.at(0, column)[0], seen - 1
        self.variance = squares_of(self.influence, column) * seen / (seen - 1) / (rows * rows)
        return False

    cdef void jackknife(self, Py_ssize_t column) noexcept:
        influence, basis, errors = self.influence, self.basis, self.errors
        cdef double slope
        self.mean = self.values.at(0, column)[0]
        for row in range(errors.rows):
            errors.at(row, 0)[0] = influence.at(row, column)[0]
        for control in range(basis.columns):
            slope = 0
            for row in range(errors.rows):
                slope += influence.at(row, column)[0] * basis.at(row + 1, control)[0]
            self.mean -= slope * basis.at(0, control)[0]
            for row in range(errors.rows):
                errors.at(row, 0)[0] -= slope * basis.at(row + 1, control)[0]
        for row in range(errors.rows):
            errors.at(row, 0)[0] *= self.weights.at(row, 0)[0]

    def variances(self):
        """Return the variance of each estimate."""
        found = new_row(self.values.columns)
        for column in range(found.columns):
            self.evaluate(column)
            found.at(0, column)[0] = self.variance
        return shaped(found, self.values.shape)

    def parts(self):
        """Return each replication's part in the error of each estimate."""
        influence, found = self.influence, new_like(self.influence)
        for column in range(found.columns):
            is_controlled = self.evaluate(column)
            for row in range(found.rows):
                plain = influence.at(row, column)[0] / (found.rows - 1)
                found.at(row, column)[0] = self.errors.at(row, 0)[0] if is_controlled else plain
        return shaped(found, (found.rows,) + influence.shape)

    def intervals(self, quantile, confidence):
        """Return the means, their standard errors, and the ends of their intervals: floats, or read-only arrays.

        `quantile(freedom, confidence)` gives the standard errors in a half-width.
        """
        found = table(empty((4, self.values.columns)))
        cdef double rounding = ROUNDING, freedom = 0, factor = 1, stderr, half_width
        for column in range(found.columns):
            self.evaluate(column)
            if not isfinite(self.mean):
                stderr = NAN
            elif not self.freedom >= 1:
                stderr = INFINITY
            else:
                stderr = sqrt(self.variance)
                if stderr < rounding * fabs(self.mean):
                    stderr = rounding * fabs(self.mean)
                if self.freedom != freedom:
                    freedom, factor = self.freedom, quantile(self.freedom, confidence)
            half_width = 0 if isinf(self.mean) else stderr * factor
            found.at(0, column)[0], found.at(1, column)[0] = self.mean, stderr
            found.at(2, column)[0], found.at(3, column)[0] = self.mean - half_width, self.mean + half_width
        if not self.values.shape:
            return [found.at(part, 0)[0] for part in range(4)]
        found.array.setflags(False)
        parts = shaped(found, (4,) + self.values.shape)
        return [parts[part] for part in range(4)]


def relative_half_widths(mean, low, high):
    """It is 0 where there is nothing to estimate, and infinite where an event was never seen."""
    means = table(mean, False)
    lows, highs, found = row_for(means, low), row_for(means, high), new_row(means.columns)
    for column in range(means.columns):
        half_width = (highs.at(0, column)[0] - lows.at(0, column)[0]) / 2
        found.at(0, column)[0] = half_width / fabs(means.at(0, column)[0]) if half_width > 0 else 0
    return shaped(found, means.shape)
