"""Passes over the data and the rays of an enumeration, which in NumPy would outlast a small one."""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, M_PI, fabs, rint, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from lcpkit._kernels.common.vector cimport add_sized_product
from lcpkit._kernels.enumeration.tableau cimport FREE

cdef enum:
    KEY_BYTES = 6   # of a float; the other two are left to rounding


def largest_integer(const double[:, ::1] block):
    """The largest magnitude if all entries are whole, and otherwise infinity."""
    cdef Py_ssize_t i, j
    cdef double most = 0
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            if block[i, j] != rint(block[i, j]):
                return INFINITY
            most = max(most, fabs(block[i, j]))
    return most


def keeps_the_rows(const double[:, ::1] columns, const double[::1] constants,
                   const unsigned char[::1] kinds, const unsigned char[:, :] supports,
                   const double[:, ::1] points, double tol):
    """Whether each ray has every row at the sign that its support says, up to that row's size."""
    cdef Py_ssize_t i, k, n = columns.shape[0], m = columns.shape[1]
    cdef double scale, excess
    cdef bint wrong = False
    if not (constants.shape[0] == m and kinds.shape[0] == n + m == supports.shape[1] - 1
            and points.shape[0] == supports.shape[0] and points.shape[1] == n):
        raise ValueError("the rays do not fit the form")
    cdef double[::1] rows = np.empty(2 * m)
    with nogil:
        for k in range(points.shape[0] if m else 0):
            scale = supports[k, n + m]
            for i in range(m):
                rows[i], rows[m + i] = scale * constants[i], scale * fabs(constants[i])
            if n:
                add_sized_product(m, n, &columns[0, 0], m, &points[k, 0], &rows[0], &rows[m])
            for i in range(m):
                excess = max(-rows[i], rows[i] * (not supports[k, n + i]))
                wrong |= (excess > tol * rows[m + i]) & (kinds[n + i] != FREE)
    return not wrong


def has_twins(const double[:, :] vertices, double tol):
    """Whether two vertices agree within `tol`, as those of a broken tie do."""
    cdef Py_ssize_t j, k, count = vertices.shape[0], n = vertices.shape[1]
    cdef double gap, size, key
    if count < 2:
        return False
    array = np.zeros(count + 2 * n)
    cdef double[::1] keys = array, units = keys[count:count + n], weights = keys[count + n:]
    for k in range(count):
        for j in range(n):
            units[j] = max(units[j], fabs(vertices[k, j]))
    for j in range(n):
        units[j], weights[j] = 1 / (units[j] + DBL_MIN), sqrt(M_PI + 2 + j)
    # Twins are neighbours along a direction that no structure is likely to share.
    for k in range(count):
        key = 0
        for j in range(n):
            key += vertices[k, j] * units[j] * weights[j]
        keys[k] = key
    cdef const Py_ssize_t[::1] order = array[:count].argsort()
    for k in range(1, count):
        if keys[order[k]] - keys[order[k - 1]] <= tol * n * n:
            gap = size = 0
            for j in range(n):
                gap = max(gap, units[j] * fabs(vertices[order[k], j] - vertices[order[k - 1], j]))
                size = max(size, units[j] * fabs(vertices[order[k - 1], j]))
            if gap <= tol * size:
                return True
    return False


def sort_keys(const double[:, :] points, const unsigned char[:, :] supports):
    """Strings in the order of the points, and of their supports where only rounding differs."""
    cdef Py_ssize_t j, k, b, n = points.shape[1], flags = supports.shape[1]
    cdef int64_t key
    cdef double size
    if supports.shape[0] != points.shape[0]:
        raise ValueError("each point needs a support")
    array = np.zeros((points.shape[0], KEY_BYTES * n + flags // 8 + 1), np.uint8)
    cdef unsigned char[:, ::1] keys = array
    with nogil:
        for k in range(points.shape[0]):
            for j in range(n):
                size = fabs(points[k, j])
                memcpy(&key, &size, 8)
                key = (key + (1 << 15)) >> 16
                key = (<int64_t>1 << 47) + (-key if points[k, j] < 0 else key)
                for b in range(KEY_BYTES):
                    keys[k, KEY_BYTES * j + b] = <unsigned char>(key >> 8 * (KEY_BYTES - 1 - b))
            for j in range(flags):
                keys[k, KEY_BYTES * n + j // 8] |= supports[k, j] << 7 - j % 8
    return array.view(f"S{keys.shape[1]}").ravel()
