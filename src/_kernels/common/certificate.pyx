"""Judge a Farkas vector on the caller's own data.

Such a y has y'w >= 0 at any feasible point. It refutes the problem if y'w = q'y + (M'y)'z is
negative on the whole box.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.constants cimport LEAST_MARGIN, THIN_MARGIN
from lcpkit._kernels.common.entries cimport Entries, add_sized, block_start, vector_of
from lcpkit._kernels.common.verdict cimport view_of

import numpy as np


cdef inline bint multiplier_allowed(double y, double lower, double upper) noexcept nogil:
    """y > 0 needs w >= 0 at every feasible point, and y < 0 needs w <= 0."""
    return y == 0 or (y > 0 and upper == INFINITY) or (y < 0 and lower == -INFINITY)


cdef double margin_of(double peak, double total, Py_ssize_t n, const double* slope,
                      const double* size, Py_ssize_t terms, const double* lower,
                      const double* upper, double precision) noexcept nogil:
    """`peak` and `total` are q'y and abs(q)'abs(y); each slope is a sum of `terms` products."""
    cdef Py_ssize_t j
    cdef double bound
    for j in range(n):
        bound = upper[j] if slope[j] > 0 else lower[j]
        if -INFINITY < bound < INFINITY:
            peak += slope[j] * bound
            total += size[j] * fabs(bound)
        elif not fabs(slope[j]) <= min(terms + 2, 32) * DBL_EPSILON * size[j] < INFINITY:
            return 0
        else:  # the slope counts as zero, which must hold from the nearest end of the box on
            total += size[j] * max(lower[j], -upper[j], 0)
    return -peak / total if peak < -max(LEAST_MARGIN, precision) * total else 0


cdef double farkas_margin(const BoxedLCP* lcp, const double* y, double* slope,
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
    return margin_of(peak, total, n, slope, size, lcp.matrix.m, lcp.lower, lcp.upper, lcp.precision)


def margin(Entries entries not None, q, lower, upper, y, starts=None, double precision=0):
    """By what share of its terms y proves infeasibility; 0 if it is no Farkas vector."""
    cdef BoxedLCP lcp = view_of(entries, q, lower, upper, starts, precision)
    y = np.ascontiguousarray(y, dtype=np.float64)
    cdef const double* multipliers = vector_of(y, lcp.matrix.m)
    cdef double[:, ::1] work = np.empty((2, lcp.matrix.n + 1))
    return farkas_margin(&lcp, multipliers, &work[0, 0], &work[1, 0])


def refutes(entries, q, lower, upper, y, starts=None, precision=0):
    """Whether y, one multiplier for each row, is a Farkas vector."""
    return margin(entries, q, lower, upper, y, starts, precision) > 0


def stays_negative(double offset, double offset_size, const double[::1] slope, size,
                   Py_ssize_t terms, lower, upper, double precision=0):
    """The margin by which offset + slope @ z is negative on the whole box; 0 if it is not clear."""
    cdef Py_ssize_t n = slope.shape[0]
    return margin_of(offset, offset_size, n, vector_of(slope, n), vector_of(size, n), terms,
                     vector_of(lower, n), vector_of(upper, n), precision)


def thin_margin_note(double margin):
    """What to add to the message of an infeasible problem."""
    if not 0 < margin < THIN_MARGIN:
        return ""
    return (f" The margin is thin, {margin:.1e} of the terms: if the data has fewer correct digits "
            "than that, pass its precision as tol.")
