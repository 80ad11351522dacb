"""What a pass or two over a dense or CSR matrix shows about its signs and its least element."""

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.entries cimport Entries, Matrix, add_sized, vector_of
from lcpkit._kernels.common.vector cimport fill, largest

import numpy as np


def is_z(Entries entries not None):
    """Whether no entry off the diagonal of a square matrix is positive."""
    cdef Matrix a = entries.view
    cdef Py_ssize_t i, k, positive = 0
    if a.m != a.n:
        raise ValueError("expected a square matrix")
    with nogil:
        for i in range(a.n):
            if a.indptr == NULL:
                positive += count_positive(a.n, a.data + i * a.n) - (a.data[i * (a.n + 1)] > 0)
            else:
                for k in range(a.indptr[i], a.indptr[i + 1]):
                    positive += (a.data[k] > 0) & (a.indices[k] != i)
    return positive == 0


cdef inline Py_ssize_t count_positive(Py_ssize_t length, const double* line) noexcept nogil:
    cdef Py_ssize_t k, count = 0
    for k in range(length):
        count += line[k] > 0
    return count


cdef double least_margin(const Matrix* a, bint transposed, double[:, ::1] room) noexcept nogil:
    """The least sum of a row, or of a column, as a share of its size; 0 unless all are positive."""
    cdef Py_ssize_t i
    cdef double least = 1
    fill(a.n, 1, &room[0, 0])
    fill(2 * a.n, 0, &room[1, 0])
    add_sized(a, transposed, &room[0, 0], &room[1, 0], &room[2, 0])
    for i in range(a.n):
        if not 0 < room[1, i] <= room[2, i] < INFINITY:
            return 0
        least = min(least, room[1, i] / room[2, i])
    return least


def is_sharp(Entries entries not None, q, z, double error):
    """Whether dominance proves z >= 0 to be the least element of a Z-matrix, to this error.

    A strictly dominant Z-matrix has one solution. That moves by no more than the relative
    violation of the rows over the margin of the diagonal.
    """
    cdef Matrix a = entries.view
    cdef const double* constants = vector_of(q, a.m)
    cdef const double* point = vector_of(z, a.n)
    cdef Py_ssize_t i
    cdef double margin, size, underflow
    cdef bint sharp = True
    if not a.m == a.n > 0:
        raise ValueError("expected a square matrix that is not empty")
    cdef double[:, ::1] room = np.zeros((5, a.n))
    cdef double[::1] w = room[3], sizes = room[4], unit_sizes = room[2]
    with nogil:
        margin = least_margin(&a, False, room)
        if error * margin < DBL_EPSILON:
            margin = least_margin(&a, True, room)
        if error * margin < DBL_EPSILON:
            sharp = False
        else:
            add_sized(&a, False, point, &w[0], &sizes[0])
            # The far tail of a decaying solution has no digits left.
            underflow = min(DBL_MIN / DBL_EPSILON ** 2, DBL_EPSILON * largest(a.n, point))
            for i in range(a.n):
                w[i] += constants[i]
                size = sizes[i] + fabs(constants[i]) + underflow * unit_sizes[i]
                sharp &= (fabs(w[i]) if point[i] else -w[i]) <= error * margin * size
    return sharp
