"""Bounds that stand for infinity: 1e20 or more, and also far above the load.

The load is the largest push off the origin. It is read in the caller's units, with the largest
entry of each row and column made one, which settles all but strange cases. A bound that is left is
read again in balanced units, which are the same however the caller scaled the problem.
"""

from libc.math cimport fabs

from lcpkit._kernels.common.constants cimport FAR
from lcpkit._kernels.common.entries cimport (
    Entries, Matrix, block_start, column_of, entry, find_root, join, row_start, row_stop, vector_of)
from lcpkit._kernels.common.vector cimport clip, copy, fill
from lcpkit._kernels.common.verdict cimport view_of
from lcpkit._kernels.linalg.equilibration cimport BALANCING_ROUNDS, balance, balance_maxima

import numpy as np

REMOTE, FAR_ABOVE = INFINITE_BOUND, FAR


cdef void join_by_entries(const Matrix* a, Py_ssize_t* parent) noexcept nogil:
    """Balance leaves one factor free in each part, so loads do not compare across parts."""
    cdef Py_ssize_t i, k
    for i in range(a.m + a.n):
        parent[i] = i
    for i in range(a.m):
        for k in range(row_start(a, i), row_stop(a, i)):
            if entry(a, i, k) != 0:
                join(parent, i, a.m + column_of(a, k))


cdef Py_ssize_t drop_far(const BoxedLCP* lcp, const double* rows, const double* columns,
                         Py_ssize_t* parent, double* loads, double* lower,
                         double* upper) noexcept nogil:
    """Drop those that are far in these units, and count the huge ones that are left."""
    cdef Py_ssize_t i, j, part, left = 0, m = lcp.matrix.m, n = lcp.matrix.n
    cdef double reach
    fill(m + n, 0, loads)
    for j in range(n):
        part = find_root(parent, m + j)
        loads[part] = max(loads[part], fabs(clip(0, lower[j], upper[j])) / columns[j])
        for i in range(block_start(lcp.starts, j), block_start(lcp.starts, j + 1)):
            if (lcp.q[i] < 0 and upper[j] > 0) or (lcp.q[i] > 0 and lower[j] < 0):
                part = find_root(parent, i)
                loads[part] = max(loads[part], fabs(lcp.q[i]) * rows[i])
    for j in range(n):
        reach = FAR * loads[find_root(parent, m + j)] * columns[j]
        if may_be_remote(lower[j], 0) and lower[j] < -reach:
            lower[j] = -INFINITY
        if may_be_remote(0, upper[j]) and upper[j] > reach:
            upper[j] = INFINITY
        left += may_be_remote(lower[j], upper[j])
    return left


cdef bint drop_remote(const BoxedLCP* lcp, double* lower, double* upper, double* rows,
                      double* columns, double* work) noexcept nogil:
    cdef Py_ssize_t j, m = lcp.matrix.m, n = lcp.matrix.n
    cdef Py_ssize_t* parent = <Py_ssize_t*>(work + m + n)
    copy(n, lcp.lower, lower)
    copy(n, lcp.upper, upper)
    balance_maxima(&lcp.matrix, rows, columns)
    for j in range(m + n):
        parent[j] = 0
    if drop_far(lcp, rows, columns, parent, work, lower, upper):
        balance(&lcp.matrix, NULL, BALANCING_ROUNDS, rows, columns, work, NULL)
        join_by_entries(&lcp.matrix, parent)
        drop_far(lcp, rows, columns, parent, work, lower, upper)
    for j in range(n):
        if lower[j] != lcp.lower[j] or upper[j] != lcp.upper[j]:
            return True
    return False


def without_remote(matrix, q, const double[::1] lower, const double[::1] upper, starts=None):
    """The bounds, with infinity for those that stand for it; None if there are none."""
    cdef Py_ssize_t j, n = lower.shape[0]
    cdef const double* high = vector_of(upper, n)
    cdef bint found = False
    for j in range(n):
        found |= may_be_remote(lower[j], high[j])
    if not found:
        return None
    cdef Entries entries = matrix if isinstance(matrix, Entries) else Entries(matrix)
    cdef BoxedLCP lcp = view_of(entries, q, lower, upper, starts, 0)
    bounds = np.empty((2, n))
    cdef double[:, ::1] near = bounds
    cdef double[:, ::1] work = np.empty((4, lcp.matrix.m + n))
    found = drop_remote(&lcp, &near[0, 0], &near[1, 0], &work[0, n], &work[0, 0], &work[1, 0])
    return tuple(bounds) if found else None
