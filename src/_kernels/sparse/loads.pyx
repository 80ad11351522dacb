"""The load of each connected component of a sparse problem, and what is measured by it.

`labels` has the component of each variable, and is None if there is only one.
"""

from libc.math cimport INFINITY, exp2, fabs, log2, rint

import numpy as np

from lcpkit._kernels.common.constants cimport FAR, IDLE_LOAD
from lcpkit._kernels.common.entries cimport vector_of
from lcpkit._kernels.common.vector cimport clip
from lcpkit._kernels.sparse.rows cimport Csr, CsrRows, first_row


cdef const int* labels_of(const int[::1] labels, Py_ssize_t n) except? NULL:
    if labels is not None and labels.shape[0] != n:
        raise ValueError("expected a label for each variable")
    return NULL if labels is None or not n else &labels[0]


def in_units_of_load(CsrRows rows not None, labels, Py_ssize_t components, row_scale, column_scale,
                     q, lower, upper):
    """q and the bounds in units where each load is about one, and the units of z and of y."""
    cdef Csr a = rows.csr
    cdef const int* label = labels_of(labels, a.n)
    cdef const double* by_row = vector_of(row_scale, a.m)
    cdef const double* by_column = vector_of(column_scale, a.n)
    cdef const double* given = vector_of(q, a.m)
    cdef const double* low = vector_of(lower, a.n)
    cdef const double* high = vector_of(upper, a.n)
    found = np.empty(a.m), np.empty(a.n), np.empty(a.n), np.empty(a.n), np.empty(a.m)
    cdef double[::1] constants, floors, ceilings, z_unit, y_unit
    constants, floors, ceilings, z_unit, y_unit = found
    cdef double[::1] maxima = np.zeros(2 * max(components, 1))  # what presses, and the load
    cdef Py_ssize_t i, j, c
    cdef double nearest, forced, size, inverse
    cdef bint is_slack
    with nogil:
        for j in range(a.n):
            c, nearest = 2 * label[j] if label else 0, clip(0, low[j], high[j])
            forced = fabs(nearest) / by_column[j] if nearest else 0
            for i in range(first_row(&a, j), first_row(&a, j + 1)):
                is_slack = nearest == (low[j] if given[i] > 0 else high[j])
                constants[i] = given[i] * by_row[i]
                y_unit[i] = max(fabs(constants[i]), forced)  # for now, the size of the row
                size = forced if is_slack else y_unit[i]
                if size > maxima[c]:
                    maxima[c] = size
        for j in range(a.n):
            c = 2 * label[j] if label else 0
            for i in range(first_row(&a, j), first_row(&a, j + 1)):
                if y_unit[i] > maxima[c + 1] and not 0 < IDLE_LOAD * maxima[c] < y_unit[i]:
                    maxima[c + 1] = y_unit[i]
        for c in range(0, maxima.shape[0], 2):  # to the unit and its inverse
            maxima[c] = exp2(clip(rint(log2(maxima[c + 1] or 1)), -1000, 1000))
            maxima[c + 1] = 1 / maxima[c]
        for j in range(a.n):
            c = 2 * label[j] if label else 0
            z_unit[j], inverse = by_column[j] * maxima[c], maxima[c + 1]
            floors[j], ceilings[j] = low[j] / z_unit[j], high[j] / z_unit[j]
            for i in range(first_row(&a, j), first_row(&a, j + 1)):
                constants[i], y_unit[i] = constants[i] * inverse, by_row[i] * inverse
    return found


def near_bounds(labels, Py_ssize_t components, row_scale, column_scale, q, lower, upper):
    """The bounds of a square problem without those far above its load; None if there are none."""
    cdef Py_ssize_t j, c, n = len(q)
    cdef const int* label = labels_of(labels, n)
    cdef const double* by_row = vector_of(row_scale, n)
    cdef const double* by_column = vector_of(column_scale, n)
    cdef const double* given = vector_of(q, n)
    cdef const double* low = vector_of(lower, n)
    cdef const double* high = vector_of(upper, n)
    cdef double[::1] loads = np.zeros(max(components, 1))
    cdef double load, reach
    cdef double[:, ::1] near = None
    for j in range(n):
        c = label[j] if label else 0
        load = max(given[j] * (low[j] < 0), -given[j] * (high[j] > 0)) * by_row[j]
        load = max(load, max(low[j], -high[j]) / by_column[j])
        if load > loads[c]:
            loads[c] = load
    for j in range(n):
        reach = by_column[j] * FAR * (loads[label[j] if label else 0] or 1)
        if -INFINITY < low[j] < -reach or reach < high[j] < INFINITY:
            if near is None:
                near = np.array([lower, upper])
            near[0, j] = -INFINITY if low[j] < -reach else low[j]
            near[1, j] = INFINITY if high[j] > reach else high[j]
    return None if near is None else tuple(near.base)
