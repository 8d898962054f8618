"""Least squares of a run's sums on its controls. Not by a BLAS, whose rounding depends on the processor.

A row of sums holds the controls of the tracks, each queue's own controls, the time, and each queue's columns. A queue's
columns are fitted to its own controls and to the shared ones: those of the tracks, and the weighted totals of the own.
So the cost grows only in step with the queues.

A row is first gathered into a vector: the shared controls, the window's length, the time, and then each queue's
controls and columns. The `products` of a set of windows are upper triangles, carried through the rest of the vector or
of the queue: one for the shared controls and the length, and then one for each queue.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from pollsim.kernel.common.buffers cimport address


cdef enum:
    TOGETHER = 4  # windows whose products are added in one pass over the memory
    NEVER_RARE = 2  # a queue's first controls hold all of its arrivals


cdef class Fit:
    """The shapes for so many controls of the tracks and columns of a queue, and these weights of its own controls.

    Those that have no weight at any queue are left out.
    """

    cdef int64_t tracked, queues, summed, own, columns, shared, block, width, row_width
    cdef const double *weights
    cdef const int64_t *kept
    cdef object held
    cdef readonly int64_t size, controls

    def __cinit__(self, int64_t tracked, weights, int64_t columns):
        kept = np.flatnonzero(weights.any(axis=0)).astype(np.int64)
        self.held, self.weights, self.kept = (weights, kept), <double *>address(weights), <int64_t *>address(kept)
        self.tracked, self.columns = tracked, columns
        (self.queues, self.summed), self.own = weights.shape, len(kept)
        self.shared, self.block = tracked + self.own, self.own + columns
        self.width = self.shared + 2 + self.queues * self.block
        self.row_width = tracked + 1 + self.queues * (self.summed + columns)
        self.size = (self.shared + 1) * self.width + self.queues * self.own * self.block
        self.controls = self.shared + self.own

    def __reduce__(self):
        return Fit, (self.tracked, self.held[0], self.columns)

    def add_windows(self, sums, before, folds, double length, double weight, products):
        """Add what each row of `sums` has gained since `before` to the products of its fold, and bring `before` up."""
        cdef int64_t rows = len(sums), row = 0, taken, index
        cdef const double *now = <double *>address(sums)
        cdef const int64_t *fold = <int64_t *>address(folds)
        cdef double *then = <double *>address(before)
        cdef double *start = <double *>address(products)
        scratch = np.empty(TOGETHER * self.width)
        cdef double *vectors = <double *>address(scratch)
        with nogil:
            for index in range(rows * self.row_width):
                then[index] = now[index] - then[index]
            while row < rows:
                taken = 0
                while taken < TOGETHER and row + taken < rows and fold[row + taken] == fold[row]:
                    self.gather(then + (row + taken) * self.row_width, length, vectors + taken * self.width)
                    taken += 1
                memset(vectors + taken * self.width, 0, (TOGETHER - taken) * self.width * sizeof(double))
                self.add_vectors(vectors, weight, start + fold[row] * self.size)
                row += taken
            memcpy(then, now, rows * self.row_width * sizeof(double))

    def correct(self, sums, folds, products, double windows, double ridge, double prior):
        """Take from each row of `sums`, in place, what its controls predict by the `products` of the other folds.

        Each control's own square is raised by the share `ridge`, which shrinks the coefficients. That of a queue
        is also raised by `prior` windows of an average queue, or a few rare events would settle its coefficient.
        Return False, and leave the rows in any state, if the shared controls seem not to have means of 0.
        """
        cdef int64_t rows = len(sums), count = len(products), fold, row, index
        cdef const int64_t *folded = <int64_t *>address(folds)
        cdef const double *each = <double *>address(products)
        cdef double *values = <double *>address(sums)
        scratch = np.zeros(2 * self.size + self.width)
        cdef double *total = <double *>address(scratch)
        cdef double *others = total + self.size
        cdef double *vector = others + self.size
        cdef bint is_sound = True
        with nogil:
            for fold in range(count):
                for index in range(self.size):
                    total[index] += each[fold * self.size + index]
            for fold in range(count):
                for index in range(self.size):
                    others[index] = total[index] - each[fold * self.size + index]
                self.shrink(others, ridge, prior / windows / self.queues)
                is_sound = is_sound and self.solve(others, windows, vector)
                for row in range(rows if is_sound else 0):
                    if folded[row] == fold:
                        self.correct_row(others, values + row * self.row_width, vector)
        return is_sound

    cdef void gather(self, const double *row, double length, double *vector) noexcept nogil:
        cdef const double *time = row + self.tracked + self.queues * self.summed
        cdef double *block = vector + self.shared + 2
        cdef int64_t queue, index, cell
        memcpy(vector, row, self.tracked * sizeof(double))
        memset(vector + self.tracked, 0, self.own * sizeof(double))
        vector[self.shared], vector[self.shared + 1] = length, time[0]
        for queue in range(self.queues):
            for index in range(self.own):
                cell = queue * self.summed + self.kept[index]
                block[index] = self.weights[cell] * row[self.tracked + cell] if self.weights[cell] else 0
                vector[self.tracked + index] += block[index]
            for index in range(self.columns):
                block[self.own + index] = time[1 + queue * self.columns + index]
            block += self.block

    cdef void add_vectors(self, const double *vectors, double weight, double *products) noexcept nogil:
        cdef int64_t queue
        add_products(vectors, self.width, weight, self.shared + 1, self.width, products)
        for queue in range(self.queues if self.own else 0):
            add_products(
                vectors + self.place(queue), self.width, weight, self.own, self.block, self.triangle(products, queue)
            )

    cdef void shrink(self, double *products, double ridge, double share) noexcept nogil:
        cdef double *square
        cdef int64_t queue, index
        for queue in range(self.queues):
            for index in range(self.own):
                square = self.triangle(products, queue) + index * (self.block + 1)
                square[0] *= 1 + ridge
                if self.kept[index] >= NEVER_RARE:
                    square[0] += share * products[(self.tracked + index) * (self.width + 1)]
        for index in range(self.shared):
            products[index * (self.width + 1)] *= 1 + ridge

    cdef bint solve(self, double *products, double windows, double *vector) noexcept nogil:
        """Factorise them. A queue whose own controls seem not to have means of 0 is left with the shared ones."""
        cdef double *lengths = products + self.shared * self.width
        cdef double *triangle
        cdef const double *top
        cdef double squares = lengths[self.shared], explained
        cdef int64_t queue, pivot
        factorise(products, self.shared + 1, self.width)
        if not is_plausible(1 - lengths[self.shared] ** 2 / squares, windows, self.shared):
            return False
        for queue in range(self.queues if self.own else 0):
            triangle = self.triangle(products, queue)
            for pivot in range(self.shared + 1):
                top = products + pivot * self.width + self.place(queue)
                eliminate(triangle, top, 0, self.own, self.block)
            factorise(triangle, self.own, self.block)
            memcpy(vector, lengths + self.place(queue), self.block * sizeof(double))
            explained = take_predicted(triangle, self.own, self.block, vector)
            if not is_plausible(explained / (1 + explained), windows, self.own):
                memset(triangle, 0, self.own * self.block * sizeof(double))
        return True

    cdef void correct_row(self, double *products, double *row, double *vector) noexcept nogil:
        cdef double *time = row + self.tracked + self.queues * self.summed
        cdef double *block
        cdef int64_t queue
        self.gather(row, 0, vector)
        take_predicted(products, self.shared + 1, self.width, vector)
        time[0] = vector[self.shared + 1]
        for queue in range(self.queues):
            block = vector + self.place(queue)
            take_predicted(self.triangle(products, queue), self.own, self.block, block)
            memcpy(time + 1 + queue * self.columns, block + self.own, self.columns * sizeof(double))

    cdef inline int64_t place(self, int64_t queue) noexcept nogil:
        return self.shared + 2 + queue * self.block

    cdef inline double *triangle(self, double *products, int64_t queue) noexcept nogil:
        return products + (self.shared + 1) * self.width + queue * self.own * self.block


cdef inline bint is_plausible(double explained, double windows, int64_t controls) noexcept nogil:
    """Hotelling's test, from the share of the windows' lengths that the controls explain.

    Their means seem not to be 0 if the run has missed a rare long service, say. Correcting for that would spoil all
    replications alike.
    """
    return explained * windows < 3 * controls + 20


cdef inline void add_products(
    const double *vectors, int64_t stride, double weight, int64_t pivots, int64_t width, double *products
) noexcept nogil:
    cdef double[TOGETHER] factors
    cdef double total
    cdef int64_t pivot, column, window
    for pivot in range(pivots):
        for window in range(TOGETHER):
            factors[window] = weight * vectors[window * stride + pivot]
        if factors[0] or factors[1] or factors[2] or factors[3]:
            for column in range(pivot, width):
                total = products[pivot * width + column]
                for window in range(TOGETHER):
                    total += factors[window] * vectors[window * stride + column]
                products[pivot * width + column] = total


cdef inline void factorise(double *products, int64_t pivots, int64_t width) noexcept nogil:
    """Cholesky's method, carried through the other columns. A control that never varied drops out."""
    cdef double *top
    cdef double factor
    cdef int64_t pivot, column
    for pivot in range(pivots):
        top = products + pivot * width
        factor = 1 / sqrt(top[pivot]) if top[pivot] > 0 else 0
        for column in range(pivot, width):
            top[column] *= factor
        eliminate(products, top, pivot + 1, pivots, width)


cdef inline void eliminate(double *products, const double *top, int64_t first, int64_t end,
                           int64_t width) noexcept nogil:
    cdef double factor
    cdef int64_t other, column
    for other in range(first, end):
        factor = top[other]
        for column in range(other, width if factor else 0):
            products[other * width + column] -= factor * top[column]


cdef inline double take_predicted(const double *factors, int64_t pivots, int64_t width, double *vector) noexcept nogil:
    """Take from the rest of a vector what its controls predict. Return their squared length, in the fit's own units."""
    cdef const double *top
    cdef double factor, squares = 0
    cdef int64_t pivot, column
    for pivot in range(pivots):
        top = factors + pivot * width
        if top[pivot] > 0:
            factor = vector[pivot] / top[pivot]
            squares += factor * factor
            for column in range(pivot + 1, width):
                vector[column] -= factor * top[column]
    return squares
