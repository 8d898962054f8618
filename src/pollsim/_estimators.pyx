"""The arithmetic of estimates. NumPy would spend most of a short run on calling its functions for a few numbers each.

An array has a row for each replication, and its further axes count as columns. Every sum is plain and in a fixed
order, so all processors round alike. estimation/statistics.py says what the quantities mean.
"""

import math

import numpy as np

cimport cython
from cpython.buffer cimport PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, fabs, fmin, isfinite, isinf, sqrt
from libc.string cimport strcmp

from pollsim import tuning

# The sums behind an estimate are rounded to about this share of it, so no interval claims to be narrower.
ROUNDING = 1e-10

cdef object empty = np.empty, zeros = np.zeros, ndarray = np.ndarray


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Table:
    """An array of doubles as rows and columns, whatever its strides. `shape` is that of one row."""

    cdef object array
    cdef tuple shape
    cdef char *start
    cdef Py_ssize_t rows, columns, down, across

    cdef inline double *place(self, Py_ssize_t row, Py_ssize_t column) noexcept:
        return <double *>(self.start + row * self.down + column * self.across)

    cdef inline double at(self, Py_ssize_t row, Py_ssize_t column) noexcept:
        return self.place(row, column)[0]

    cdef inline void put(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept:
        self.place(row, column)[0] = value

    cdef inline void add(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept:
        self.place(row, column)[0] += value


cdef Table table(values, bint has_rows=True):
    """Read an array. Without `has_rows` it is a single row."""
    cdef Table made = Table.__new__(Table)
    cdef Py_buffer view
    made.array = values if type(values) is ndarray else np.asarray(values)
    PyObject_GetBuffer(made.array, &view, PyBUF_RECORDS_RO)
    cdef int axes = view.ndim - has_rows
    cdef bint is_plain = strcmp(view.format, "d") == 0  # NumPy spells unaligned or swapped doubles otherwise
    made.start, made.shape, made.rows, made.columns = <char *>view.buf, (), 1, 1
    if has_rows and view.ndim:
        made.rows, made.down = view.shape[0], view.strides[0]
    if axes == 1:
        made.columns, made.across = view.shape[has_rows], view.strides[has_rows]
        made.shape = (made.columns,)
    PyBuffer_Release(&view)
    if axes < 0:
        raise ValueError("a number has no replications")
    if not is_plain:
        return table(np.array(made.array, float), has_rows)
    if axes > 1:
        shape = made.array.shape
        made = table(made.array.reshape(*shape[:has_rows], math.prod(shape[has_rows:])), has_rows)
        made.shape = shape[has_rows:]
    return made


cdef Table row_for(Table other, values):
    """Read one number for each column of another table."""
    made = table(values, False)
    if not made.shape:  # one number stands for all
        made.shape, made.columns = other.shape, other.columns
    return made if made.shape == other.shape else table(np.broadcast_to(values, other.shape), False)


cdef Table beside(Table other, values):
    """Read a number for each entry of another table. The last axes may be missing."""
    made = table(values)
    if made.rows == other.rows and (not made.shape or made.shape == other.shape):
        return made
    return table(np.broadcast_to(np.transpose(values), (other.rows, *other.shape)[::-1]).T)


cdef Table new_row(Table other):
    return table(empty(other.shape), False)


cdef Table new_like(Table other):
    """Each column lies in one piece, since the work goes column by column."""
    if not other.shape:
        return table(empty(other.rows))
    return table(empty((other.rows, other.columns), None, "F"))


cdef shaped(Table made, Table other):
    """Give a new table's array the axes of another, if that had more than one in a row."""
    if len(other.shape) < 2:
        return made.array
    return made.array.reshape(made.array.shape[: made.array.ndim - 1] + other.shape)


cdef inline void put_estimate(Table found, Py_ssize_t column, double mean, double stderr, double low, double high):
    found.put(0, column, mean)
    found.put(1, column, stderr)
    found.put(2, column, low)
    found.put(3, column, high)


cdef list parts_of(Table found, Table other):
    """Return the four rows of an estimate in the shape of another table's: as floats, or as read-only arrays."""
    if not other.shape:
        return [found.at(part, 0) for part in range(4)]
    found.array.setflags(False)
    parts = shaped(found, other)
    return [parts[part] for part in range(4)]


cdef inline double total_of(Table values, Py_ssize_t column) noexcept:
    cdef double total = 0
    for row in range(values.rows):
        total += values.at(row, column)
    return total


cdef inline double witnesses_of(Table values, Py_ssize_t column) noexcept:
    cdef Py_ssize_t count = 0
    for row in range(values.rows):
        count += values.at(row, column) != 0
    return count


cdef double squares_of(Table errors, Py_ssize_t column) noexcept:
    cdef double squares = 0, skewness = 0, unit
    for row in range(errors.rows):
        squares += errors.at(row, column) * errors.at(row, column)
    if not squares > 0:
        return squares
    cdef double scale = 1 / sqrt(squares)  # the cubes of the errors themselves could overflow
    for row in range(errors.rows):
        unit = errors.at(row, column) * scale
        skewness += unit * unit * unit
    cdef double widening = 1 + 0.74 * fabs(skewness)
    return squares * widening * widening


ctypedef double (*Reduction)(Table, Py_ssize_t) noexcept


cdef reduced(values, Reduction reduction):
    given = table(values)
    found = new_row(given)
    for column in range(given.columns):
        found.put(0, column, reduction(given, column))
    return shaped(found, given)


def totals(values):
    """Sum over the replications."""
    return reduced(values, total_of)


def sum_of_squares(errors):
    """Sum the squares over the replications, and widen the sum for skewness.

    A run that missed the rare long waits has both a low mean and a low spread. Edgeworth's expansion moves a 95%
    interval by 0.74·skewness/√replications of its half-width; this widens it by as much on both sides.
    """
    return reduced(errors, squares_of)


def are_enough(witnesses, double replications):
    """Tell whether so many of the replications show an error by their spread. Every interval obeys this rule."""
    return witnesses >= enough_of(replications)


cdef inline double enough_of(double replications) except? -1:
    return min(replications / 2, <double>tuning.ENOUGH_WITNESSES)


def is_well_seen(sums, trials):
    """Tell where enough replications saw something, of those that had `trials`, for their spread to show the error."""
    given = table(sums)
    chances, found = beside(given, trials), bytearray(given.columns)
    for column in range(given.columns):
        if witnesses_of(given, column) >= enough_of(witnesses_of(chances, column)):
            found[column] = 1
    return ndarray(given.shape, bool, found)


def over_queues(sums, skipped=0.0):
    """Add up each replication's sums at all queues but those `skipped`."""
    given = table(sums)
    is_skipped, found = row_for(given, skipped), table(zeros(given.rows))
    for column in range(given.columns):
        if not is_skipped.at(0, column):
            for row in range(given.rows):
                found.add(row, 0, given.at(row, column))
    return found.array


def weighted_sum(statistic, weights):
    """Return the value and the influence of a sum over the columns that have a weight and a witness."""
    given = table(statistic.influence)
    values, seen = row_for(given, statistic.value), row_for(given, statistic.witnesses)
    factors, influence = row_for(given, weights), table(zeros(given.rows))
    cdef double value = 0
    for column in range(given.columns):
        if (factor := factors.at(0, column)) != 0 and seen.at(0, column) > 0:
            value += factor * values.at(0, column)
            for row in range(given.rows):
                influence.add(row, 0, factor * given.at(row, column))
    return np.float64(value), influence.array


def ratio(numerators, denominators):
    """Return the value, the influence and the witnesses of a ratio of sums. The denominators may lack the last axes."""
    above = table(numerators)
    below = beside(above, denominators)
    values, influence, seen = new_row(above), new_like(above), new_row(above)
    cdef double total, value, scale
    for column in range(above.columns):
        total = total_of(below, column)
        value, scale = total_of(above, column) / total if total != 0 else NAN, above.rows / total
        values.put(0, column, value)
        seen.put(0, column, witnesses_of(below, column))
        for row in range(above.rows):
            influence.put(row, column, (above.at(row, column) - value * below.at(row, column)) * scale)
    return shaped(values, above), shaped(influence, above), shaped(seen, above)


cdef double overlap(Table basis, Py_ssize_t one, Py_ssize_t other) noexcept:
    cdef double total = 0
    for row in range(1, basis.rows):
        total += basis.at(row, one) * basis.at(row, other)
    return total


def orthonormal(tuple controls not None):
    """Return the `basis` of an estimator, by Gram-Schmidt; None if no control is of use."""
    if not controls:
        return None
    basis = table(empty((table(controls[0].influence).rows + 1, len(controls)), None, "F"))
    cdef Py_ssize_t count = 0
    cdef double whole, part, length
    for control in controls:
        basis.array[0, count], basis.array[1:, count] = control.value, control.influence
        whole = sqrt(overlap(basis, count, count))
        for earlier in range(count):
            part = overlap(basis, count, earlier)
            for row in range(basis.rows):
                basis.add(row, count, -part * basis.at(row, earlier))
        length = sqrt(overlap(basis, count, count))
        # A control that does not vary, or that repeats another, cannot lower the variance.
        if length > 1e-6 * whole and length > 1e-3 * fabs(basis.at(0, count)):
            for row in range(basis.rows):
                basis.put(row, count, basis.at(row, count) / length)
            count += 1
    return basis.array[:, :count] if count else None


@cython.final
cdef class Estimator:
    """The estimates of a statistic: plain, or by least squares on orthonormal controls.

    The controls' values are the first row of `basis`, and their influences the others.
    """

    cdef Table influence, values, seen, basis, weights, shifts
    cdef double least, mean, variance, freedom

    def __cinit__(self, statistic, basis=None):
        self.influence = table(statistic.influence)
        self.values, self.seen = row_for(self.influence, statistic.value), row_for(self.influence, statistic.witnesses)
        if basis is None:
            return
        rows, self.basis = self.influence.rows, table(basis)
        if self.basis.rows != rows + 1:
            raise ValueError("the controls and the statistic have different replications")
        self.least = max(enough_of(rows), <double>tuning.LEAST_CONTROLLED)
        # The jackknife's weights allow for the estimated slopes, and for busier replications being noisier.
        self.weights, self.shifts = table(empty(rows)), table(empty(rows))
        cdef double weight, leverage, unit
        for row in range(rows):
            weight = leverage = 1.0 / rows
            for control in range(self.basis.columns):
                unit = self.basis.at(row + 1, control)
                weight, leverage = weight - self.basis.at(0, control) * unit, leverage + unit * unit
            self.weights.put(row, 0, weight / (1 - leverage))

    cdef bint evaluate(self, Py_ssize_t column) noexcept:
        """Set the mean, the variance and the freedom of a column. Return whether it is controlled, and has `shifts`."""
        cdef double seen = self.seen.at(0, column), rows = self.influence.rows
        if self.basis is not None and seen >= self.least:
            self.jackknife(column)
            self.variance, self.freedom = squares_of(self.shifts, 0), seen - 1 - self.basis.columns
            if isfinite(self.variance):
                return True
        self.mean, self.freedom = self.values.at(0, column), seen - 1
        self.variance = squares_of(self.influence, column) * seen / (seen - 1) / (rows * rows)
        return False

    cdef void jackknife(self, Py_ssize_t column) noexcept:
        """Set the controlled mean, and the `shifts` by which each replication moves it."""
        influence, basis, shifts = self.influence, self.basis, self.shifts
        cdef double slope
        self.mean = self.values.at(0, column)
        for row in range(shifts.rows):
            shifts.put(row, 0, influence.at(row, column))
        for control in range(basis.columns):
            slope = 0
            for row in range(shifts.rows):
                slope += influence.at(row, column) * basis.at(row + 1, control)
            self.mean -= slope * basis.at(0, control)
            for row in range(shifts.rows):
                shifts.add(row, 0, -slope * basis.at(row + 1, control))
        for row in range(shifts.rows):
            shifts.put(row, 0, shifts.at(row, 0) * self.weights.at(row, 0))

    def variances(self):
        """Return the variance of each estimate."""
        found = new_row(self.values)
        for column in range(found.columns):
            self.evaluate(column)
            found.put(0, column, self.variance)
        return shaped(found, self.values)

    def errors(self):
        """Return each replication's part in the error of each estimate."""
        influence, found = self.influence, new_like(self.influence)
        for column in range(found.columns):
            is_controlled = self.evaluate(column)
            for row in range(found.rows):
                plain = influence.at(row, column) / (found.rows - 1)
                found.put(row, column, self.shifts.at(row, 0) if is_controlled else plain)
        return shaped(found, influence)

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
            put_estimate(found, column, self.mean, stderr, self.mean - half_width, self.mean + half_width)
        return parts_of(found, self.values)


def where(condition, chosen, other):
    """Return the parts of an estimate that takes each entry from one of two."""
    widest = table(condition, False)
    for mean in chosen.mean, other.mean:
        given = table(mean, False)
        if len(given.shape) > len(widest.shape):
            widest = given
    is_chosen, found = row_for(widest, condition), table(empty((4, widest.columns)))
    cdef Py_ssize_t part
    for part, name in enumerate(("mean", "stderr", "low", "high")):
        first, second = row_for(widest, getattr(chosen, name)), row_for(widest, getattr(other, name))
        for column in range(widest.columns):
            found.put(part, column, (first if is_chosen.at(0, column) else second).at(0, column))
    return parts_of(found, widest)


cdef inline double clipped(double value, double least, double most) noexcept:
    return least if value < least else most if value > most else value


def widened(estimate, below, above, double least, double most):
    """Return the parts of an estimate whose ends are moved apart, within bounds. Its standard error grows in step."""
    means = table(estimate.mean, False)
    stderrs, lows, highs = row_for(means, estimate.stderr), row_for(means, estimate.low), row_for(means, estimate.high)
    downs, ups, found = row_for(means, below), row_for(means, above), table(empty((4, means.columns)))
    cdef double mean, stderr, low, high, down, up, slack
    for column in range(means.columns):
        mean, stderr, low, high = means.at(0, column), stderrs.at(0, column), lows.at(0, column), highs.at(0, column)
        down, up = downs.at(0, column), ups.at(0, column)
        slack = down if down > up else up
        stderr = INFINITY if isinf(slack) and isfinite(mean) else stderr + slack * fmin(2 * stderr / (high - low), 0.5)
        put_estimate(found, column, mean, stderr, clipped(low - down, least, most), clipped(high + up, least, most))
    return parts_of(found, means)


def relative_half_widths(estimate):
    """Return each half-width over its mean: 0 if there is nothing to estimate, and infinite if nothing was seen."""
    means = table(estimate.mean, False)
    lows, highs, found = row_for(means, estimate.low), row_for(means, estimate.high), new_row(means)
    for column in range(means.columns):
        half_width = (highs.at(0, column) - lows.at(0, column)) / 2
        found.put(0, column, half_width / fabs(means.at(0, column)) if half_width > 0 else 0)
    return shaped(found, means)
