"""Scale the rows and columns of a dense or sparse matrix."""

from libc.math cimport fabs, sqrt

from lcpkit._kernels.common.bits cimport mixed
from lcpkit._kernels.common.clock cimport must_stop, raise_interrupt, start_clock
from lcpkit._kernels.common.constants cimport ALIKE, NEAR_OVERFLOW, SAFE_DIVISOR, STRAY_ENTRY
from lcpkit._kernels.common.entries cimport (
    Entries, add_sized, block_start, blocks_of, entry_at, find_maxima, vector_of)
from lcpkit._kernels.common.vector cimport clip, fill, largest

import numpy as np


cdef extern from "common/entries_loops.h" nogil:
    double count_line "lcpkit_count_line"(Py_ssize_t length, const double* line, double scale,
                                          const double* scales, double least,
                                          double* counts) noexcept

cdef double SETTLED = 0.03      # the change of a scale in one round, at which it is near enough


cdef inline double reciprocal(double size, double count=1) noexcept nogil:
    """Of the mean of so many terms."""
    return clip(max(count, 1) / size, SAFE_DIVISOR, NEAR_OVERFLOW) if size > 0 else 1


cdef bint balance_diagonal(const Matrix* a, const Py_ssize_t* starts, double* rows,
                           double* columns) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef int64_t half = 0
    cdef double own
    for j in range(a.n):
        for i in range(block_start(starts, j), block_start(starts, j + 1)):
            own = entry_at(a, i, j)
            if own == 0:
                return False
            if i == block_start(starts, j):
                half = (exponent(own) + 1) >> 1
                columns[j] = power_of_two(-half)
            rows[i] = power_of_two(half - ((exponent(own) + 1) & ~1))
    return True


cdef void balance_maxima(const Matrix* a, double* rows, double* columns) noexcept nogil:
    cdef Py_ssize_t i, j
    fill(a.n, 1, columns)
    find_maxima(a, False, columns, rows)
    for i in range(a.m):
        rows[i] = reciprocal(rows[i])
    find_maxima(a, True, rows, columns)
    for j in range(a.n):
        columns[j] = reciprocal(columns[j])


cdef void sum_lines(const Matrix* a, bint transposed, const double* weights, double* sums,
                    double* spare) noexcept nogil:
    cdef Py_ssize_t i, k
    cdef double total
    if a.indptr != NULL and not transposed:
        for i in range(a.m):
            total = 0
            for k in range(a.indptr[i], a.indptr[i + 1]):
                total += fabs(a.data[k]) * weights[a.indices[k]]
            sums[i] = total
        return
    fill(a.n if transposed else a.m, 0, sums)
    fill(a.n if transposed else a.m, 0, spare)
    add_sized(a, transposed, weights, spare, sums)


cdef bint has_symmetric_sizes(const Matrix* a, double* work) noexcept nogil:
    """Whether abs(A) acts like its transpose on one vector."""
    cdef Py_ssize_t j, n = a.n
    for j in range(n):
        work[j] = (1024 + mixed(j, 0) % 1024) / 4096.0 / n
    sum_lines(a, False, work, work + n, work + 3 * n)
    sum_lines(a, True, work, work + 2 * n, work + 3 * n)
    for j in range(n):
        if not fabs(work[n + j] - work[2 * n + j]) <= ALIKE * work[n + j]:
            return False
    return True


cdef void count_entries(const Matrix* a, const double* rows, const double* columns, double* across,
                        double* down) noexcept nogil:
    """The entries in each row and in each column that are more than rounding noise."""
    cdef Py_ssize_t i, k, length = a.n if a.by_rows else a.m, count = a.m if a.by_rows else a.n
    cdef double counts
    fill(a.m, 0, across)
    fill(a.n, 0, down)
    if a.indptr != NULL:
        for i in range(a.m):
            for k in range(a.indptr[i], a.indptr[i + 1]):
                counts = fabs(a.data[k]) * rows[i] * columns[a.indices[k]] > STRAY_ENTRY
                across[i] += counts
                down[a.indices[k]] += counts
        return
    if not a.by_rows:
        rows, columns, across, down = columns, rows, down, across
    for i in range(count):
        across[i] = count_line(length, a.data + i * length, rows[i], columns, STRAY_ENTRY, down)


cdef void balance(const Matrix* a, const double* constants, int rounds, double* rows,
                  double* columns, double* work, Clock* clock) noexcept nogil:
    """Sinkhorn's iteration, until each row and column has mean entry one.

    Its limit does not depend on the caller's units, and one stray entry barely moves it. Equal
    sums would have no limit for many patterns of zeros; equal means always do.
    """
    cdef Py_ssize_t i, j, m = a.m, n = a.n
    cdef double* across = work
    cdef double* down = work + m
    cdef double* sums = down + n
    cdef double* spare = sums + max(m, n)
    cdef double scale, total, last = 1, loaded = 0
    cdef double entries = <double>m * n if a.indptr == NULL else a.indptr[m] + m
    cdef bint moved, symmetric = m == n and constants == NULL and has_symmetric_sizes(a, work)
    balance_maxima(a, rows, columns)
    if rounds:
        count_entries(a, rows, columns, across, down)
    if constants != NULL:
        total = 0
        for i in range(m):
            total = max(total, fabs(constants[i]) * rows[i])
            across[i] += constants[i] != 0
            loaded += constants[i] != 0
        last = reciprocal(total)

    for _ in range(rounds):
        if clock != NULL and must_stop(clock, 4 * entries):
            break
        sum_lines(a, False, columns, sums, spare)
        total, moved = 0, False
        for i in range(m):
            if loaded:
                sums[i] += fabs(constants[i]) * last
            rows[i] = reciprocal(sums[i], across[i])
            if loaded:
                total += fabs(constants[i]) * rows[i]
        if loaded:
            scale = reciprocal(total / loaded)
            moved, last = fabs(scale - last) >= SETTLED * last, scale
        sum_lines(a, not (symmetric and a.indptr != NULL), rows, sums, spare)
        for j in range(n):
            scale = reciprocal(sums[j], down[j])
            moved |= fabs(scale - columns[j]) >= SETTLED * columns[j]
            columns[j] = scale
        if not moved:
            break

    for j in range(n if symmetric else 0):
        rows[j] = columns[j] = sqrt(rows[j]) * sqrt(columns[j])
    for i in range(m):
        rows[i] = power_of_two(exponent(1.4 * rows[i] * last))
    for j in range(n):
        columns[j] = power_of_two(exponent(1.4 * columns[j] / last))


def equilibrate(Entries entries not None, starts, bint paired, constants, double seconds):
    """The scales of the rows and of the columns."""
    cdef Matrix a = entries.view
    cdef const Py_ssize_t* blocks = blocks_of(&a, starts) if paired else NULL
    cdef const double* last = vector_of(constants, a.m)
    cdef double[::1] work = np.empty(3 * (a.m + a.n) + 1)
    scales = np.empty(a.m), np.empty(a.n)
    cdef double* rows = <double*>vector_of(scales[0], a.m)
    cdef double* columns = <double*>vector_of(scales[1], a.n)
    cdef Py_ssize_t i
    cdef Clock clock
    start_clock(&clock, seconds, True)
    with nogil:
        paired = paired and last == NULL and balance_diagonal(&a, blocks, rows, columns)
        if paired:
            find_maxima(&a, False, columns, &work[0])
            for i in range(a.m):
                work[i] *= rows[i]
        if not paired or largest(a.m, &work[0]) > LARGEST_BALANCED_ENTRY:
            balance(&a, last, BALANCING_ROUNDS, rows, columns, &work[0], &clock)
    raise_interrupt(&clock)
    return scales
