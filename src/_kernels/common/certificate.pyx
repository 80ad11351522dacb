"""Judge a Farkas vector on the caller's own data.

Such a y has y'w >= 0 at any feasible point. It refutes the problem if y'w = q'y + (M'y)'z is
negative on the whole box.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, rint, sqrt

from lcpkit._kernels.common.constants cimport (
    ASYMMETRY, DOUBTFUL_PIVOT, EXACT_CURVATURE, LEAST_MARGIN, MODERATE, MOST_NOISE, NOISE_GAIN,
    ROUNDED_CURVATURE, ROUNDED_ZERO, THIN_MARGIN)
from lcpkit._kernels.common.entries cimport (
    Entries, Matrix, add_sized, block_start, column_of, entry, entry_at, row_start, row_stop,
    vector_of)
from lcpkit._kernels.common.verdict cimport view_of

import numpy as np


cdef extern from "linalg/direct_loops.h" nogil:
    void subtract_dot "lcpkit_subtract_dot"(
        Py_ssize_t length, const double* values, const int* indices, const double* x,
        double* total, double* carry) noexcept

cdef enum:
    SAMPLE = 24  # rows and columns, by which the rank of a block is judged


cdef inline double flat_slope(Py_ssize_t terms) noexcept nogil:
    """Of its terms: a slope that counts as zero."""
    return min(terms + 2, 32) * DBL_EPSILON


cdef inline bint multiplier_allowed(double y, double lower, double upper) noexcept nogil:
    """y > 0 needs w >= 0 at every feasible point, and y < 0 needs w <= 0."""
    return y == 0 or (y > 0 and upper == INFINITY) or (y < 0 and lower == -INFINITY)


cdef bint may_curve_back(double margin, Py_ssize_t n, const double* y, const double* slope,
                         const double* size, double precision) noexcept nogil:
    """Whether y'My is lost in the errors, while the margin and most slopes are faint but not zero.

    In a matrix J J' those are as small as J'y, and the curvature that stops z is its square.
    """
    cdef Py_ssize_t j, votes = 0
    cdef double steepest = 0, clear = 0, faint = NOISE_GAIN * sqrt(min(precision, MOST_NOISE))
    for j in range(n if margin < faint else 0):
        clear -= y[j] * slope[j] + precision * fabs(y[j]) * size[j]
        if fabs(slope[j]) > faint * size[j]:
            votes -= 1
        elif fabs(slope[j]) > flat_slope(n) * size[j]:
            votes, steepest = votes + 1, max(steepest, fabs(slope[j]) / size[j])
    return clear < 0 < votes and margin < MODERATE * steepest


cdef double margin_of(double peak, double total, Py_ssize_t n, const double* slope,
                      const double* size, Py_ssize_t terms, const double* lower,
                      const double* upper, double precision, double error) noexcept nogil:
    """`peak` and `total` are q'y and abs(q)'abs(y); each slope is a sum of `terms` products.

    Slopes within the relative `error` count as zero too. The margin must then be above the root of
    that: in J J', rows of J that differ by so much look dependent.
    """
    cdef Py_ssize_t j
    cdef double bound
    for j in range(n):
        bound = upper[j] if slope[j] > 0 else lower[j]
        if -INFINITY < bound < INFINITY:
            peak += slope[j] * bound
            total += size[j] * fabs(bound)
        elif not fabs(slope[j]) <= max(flat_slope(terms), error) * size[j] < INFINITY:
            return 0
        else:  # the slope counts as zero, which must hold from the nearest end of the box on
            total += size[j] * max(lower[j], -upper[j], 0)
    cdef double least = max(LEAST_MARGIN, precision, sqrt(error))
    return -peak / total if peak < -least * total else 0


cdef double curvature_along(const Matrix* a, const double* y) noexcept nogil:
    """y'My, from products in twice the precision."""
    cdef Py_ssize_t i, first
    cdef double total, carry, curvature = 0
    for i in range(a.n):
        if y[i]:
            first, total, carry = i * a.n if a.indptr == NULL else a.indptr[i], 0, 0
            subtract_dot(row_stop(a, i) - row_start(a, i), a.data + first,
                         NULL if a.indptr == NULL else a.indices + first, y, &total, &carry)
            curvature -= y[i] * (total + carry)
    return curvature


cdef bint is_symmetric_on(const Matrix* a, const double* y, bint must_be_whole) noexcept nogil:
    cdef Py_ssize_t i, j, k
    cdef double value
    for i in range(a.n):
        for k in range(row_start(a, i), row_stop(a, i) if y[i] else 0):
            j, value = column_of(a, k), entry(a, i, k)
            if not y[j]:
                continue
            if must_be_whole and not (value == rint(value) and fabs(value) * DBL_EPSILON < 2):
                return False
            if fabs(value - entry_at(a, j, i)) > ASYMMETRY * fabs(value):
                return False
    return True


cdef double last_sound_pivot(double[SAMPLE][SAMPLE] block, Py_ssize_t count) noexcept nogil:
    """Of elimination with complete pivoting, before only rounding is left."""
    cdef Py_ssize_t i, j, row = 0, column = 0
    cdef double most, ratio, last = 1
    for _ in range(count):
        most = 0
        for i in range(count):
            for j in range(count):
                if fabs(block[i][j]) > most:
                    most, row, column = fabs(block[i][j]), i, j
        if most < ROUNDED_ZERO:
            break
        for i in range(count):
            ratio = block[i][column] / block[row][column]
            for j in range(count if i != row and ratio else 0):
                block[i][j] -= ratio * block[row][j]
        for i in range(count):
            block[i][column] = block[row][i] = 0
        last = most
    return last


cdef bint has_clear_rank(const Matrix* a, const double* y, const double* slope,
                         const double* size) noexcept nogil:
    """False if the pivots of the block that y annuls fade into rounding, as Hilbert's do.

    In a Z-matrix, small pivots only show weak links.
    """
    cdef double block[SAMPLE][SAMPLE]
    cdef Py_ssize_t chosen[SAMPLE]
    cdef Py_ssize_t i, j, count = 0
    cdef double most
    cdef bint is_z = True
    for j in range(a.n):
        if count < SAMPLE and y[j] and fabs(slope[j]) < flat_slope(a.m) * size[j]:
            chosen[count] = j
            count += 1
    for i in range(count):
        most = 0
        for j in range(count):
            block[i][j] = entry_at(a, chosen[i], chosen[j]) / size[chosen[j]]
            most, is_z = max(most, fabs(block[i][j])), is_z and (i == j or block[i][j] <= 0)
        for j in range(count if most else 0):
            block[i][j] /= most
    return is_z or last_sound_pivot(block, count) > DOUBTFUL_PIVOT


cdef bint may_be_regular(const Matrix* a, const double* y, const double* slope,
                         const double* size) noexcept nogil:
    """Whether a square matrix is only ill-conditioned, though y's slopes pass for rounded zeros.

    In a symmetric block the rounding of y is squared in y'My, so that of the entries alone must
    explain it. Whole numbers have none.
    """
    cdef Py_ssize_t j
    cdef double terms = 0, curvature = curvature_along(a, y)
    for j in range(a.n):
        terms += fabs(y[j]) * size[j]
    if not fabs(curvature) > EXACT_CURVATURE * terms:
        return False
    return not has_clear_rank(a, y, slope, size) or (
        curvature > 0 and is_symmetric_on(a, y, curvature <= ROUNDED_CURVATURE * terms))


cdef double margin_within(const BoxedLCP* lcp, const double* y, double error, double* slope,
                          double* size) noexcept nogil:
    cdef Py_ssize_t i, j, n = lcp.matrix.n
    cdef double peak = 0, total = 0
    for j in range(n):
        slope[j] = size[j] = 0
        for i in range(block_start(lcp.starts, j), block_start(lcp.starts, j + 1)):
            if not multiplier_allowed(y[i], lcp.lower[j], lcp.upper[j]):
                return 0
            peak += y[i] * lcp.q[i]
            total += fabs(y[i] * lcp.q[i])
    add_sized(&lcp.matrix, True, y, slope, size)
    cdef double found = margin_of(peak, total, n, slope, size, lcp.matrix.m, lcp.lower, lcp.upper,
                                  lcp.precision, error)
    if found and lcp.starts == NULL and (
            may_curve_back(found, n, y, slope, size, lcp.precision)
            or not error and may_be_regular(&lcp.matrix, y, slope, size)):
        return 0
    return found


cdef double farkas_margin(const BoxedLCP* lcp, const double* y, double* slope,
                          double* size) noexcept nogil:
    return margin_within(lcp, y, 0, slope, size)


def margin(Entries entries not None, q, lower, upper, y, starts=None, double precision=0,
           double error=0):
    """By what share of its terms y proves infeasibility; 0 if it is no Farkas vector."""
    cdef BoxedLCP lcp = view_of(entries, q, lower, upper, starts, precision)
    y = np.ascontiguousarray(y, dtype=np.float64)
    cdef const double* multipliers = vector_of(y, lcp.matrix.m)
    cdef double[:, ::1] work = np.empty((2, lcp.matrix.n + 1))
    return margin_within(&lcp, multipliers, error, &work[0, 0], &work[1, 0])


def refutes(entries, q, lower, upper, y, starts=None, precision=0):
    """Whether y, one multiplier for each row, is a Farkas vector."""
    return margin(entries, q, lower, upper, y, starts, precision) > 0


def stays_negative(double offset, double offset_size, const double[::1] slope, size,
                   Py_ssize_t terms, lower, upper, double precision=0, double error=0):
    """The margin by which offset + slope @ z is negative on the whole box; 0 if it is not clear."""
    cdef Py_ssize_t n = slope.shape[0]
    return margin_of(offset, offset_size, n, vector_of(slope, n), vector_of(size, n), terms,
                     vector_of(lower, n), vector_of(upper, n), precision, error)


def rests_on_rounding(Entries entries not None, y):
    """Whether a square matrix may be regular, however nearly y @ matrix vanishes."""
    cdef Py_ssize_t n = entries.view.n
    if entries.view.m != n:
        raise ValueError("expected a square matrix")
    cdef double[:, ::1] work = np.zeros((2, n + 1))
    add_sized(&entries.view, True, vector_of(y, n), &work[0, 0], &work[1, 0])
    return may_be_regular(&entries.view, vector_of(y, n), &work[0, 0], &work[1, 0])


def thin_margin_note(double margin):
    """What to add to the message of an infeasible problem."""
    if not 0 < margin < THIN_MARGIN:
        return ""
    return (f" The margin is thin, {margin:.1e} of the terms: if the data has fewer correct digits "
            "than that, pass its precision as tol.")
