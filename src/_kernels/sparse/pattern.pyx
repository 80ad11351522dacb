"""The pattern of a matrix that is stored in full: whether it has one, and its CSR form."""

from libc.stdint cimport uint64_t

import numpy as np

cdef enum:
    # Unknowns up to which compressing a matrix would cost more than its pattern could save.
    COMPRESSED_Z_FROM = 180
    COMPRESSED_FROM = 256   # without the signs of a Z-matrix, more sparse stages are likely
    SAMPLED_LINES = 16
    SPARSE_FROM = 8     # with one entry in this many, an indexed pass costs as much as a full one
    GIANT_TENTHS = 8    # a component with this much of the unknowns leaves too little to split off

SMALL = ALWAYS_DENSE


cdef inline Py_ssize_t sampled_line(Py_ssize_t k, Py_ssize_t n) noexcept nogil:
    """At steps of the golden ratio, so that no period hides from them."""
    return <Py_ssize_t>(n * (k * 0.618034 % 1))


cdef bint shows_positive_coupling(const double* entries, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j, k
    for k in range(SAMPLED_LINES):
        i = sampled_line(k, n)
        for j in range(n):
            if entries[i * n + j] > 0 and j != i:
                return True
    return False


cdef bint is_crowded(const double* entries, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k, j, count = 0
    cdef const double* line
    for k in range(SAMPLED_LINES):
        line = entries + n * sampled_line(k, n)
        for j in range(n):
            count += line[j] != 0
    return SPARSE_FROM * count >= SAMPLED_LINES * n


cdef bint has_giant_component(const double* entries, Py_ssize_t n, double* order) noexcept nogil:
    """Breadth-first search among the unvisited alone, which a crowded matrix ends in O(n)."""
    cdef Py_ssize_t i, j, k, head, first = 0, reached = 0  # order[:reached] have been visited
    for k in range(n):
        order[k] = k
    for head in range(n):
        if head == reached:
            first, reached = head, head + 1
        if 10 * (n - first) < GIANT_TENTHS * n:
            return False
        i = <Py_ssize_t>order[head]
        for k in range(reached, n):
            j = <Py_ssize_t>order[k]
            if entries[i * n + j] != 0 or entries[j * n + i] != 0:
                order[k], order[reached] = order[reached], j
                reached += 1
        if 10 * (reached - first) >= GIANT_TENTHS * n:
            return True
    return False


cdef bint is_full(const double* entries, Py_ssize_t n, double* scratch) noexcept nogil:
    """Whether a square matrix, in either order, plainly has no structure worth using."""
    if n <= COMPRESSED_Z_FROM or n <= COMPRESSED_FROM and shows_positive_coupling(entries, n):
        return True
    return is_crowded(entries, n) and has_giant_component(entries, n, scratch)


def has_no_pattern(const double[:, ::1] matrix not None):
    """`is_full` for a square matrix or its transpose."""
    cdef Py_ssize_t n = matrix.shape[0]
    if matrix.shape[1] != n:
        raise ValueError("the matrix must be square")
    cdef double[::1] scratch = np.empty(n)
    return n == 0 or is_full(&matrix[0, 0], n, &scratch[0])


cdef inline bint is_blank(const double* eight) noexcept nogil:
    cdef const uint64_t* bits = <const uint64_t*>eight
    return not (bits[0] | bits[1] | bits[2] | bits[3] | bits[4] | bits[5] | bits[6] | bits[7])


cdef Py_ssize_t gather(const double[::1] row, double[::1] data, int[::1] indices,
                       Py_ssize_t filled) noexcept nogil:
    cdef Py_ssize_t j, start, n = row.shape[0]
    for start in range(0, n, 8):
        if start + 8 > n or not is_blank(&row[start]):
            for j in range(start, min(start + 8, n)):
                data[filled], indices[filled] = row[j], j
                filled += row[j] != 0
    return filled


def compress(const double[:, ::1] matrix not None):
    """The CSR arrays of a matrix with under 2**31 entries, in one pass over it."""
    cdef Py_ssize_t i = 0, filled = 0, m = matrix.shape[0], n = matrix.shape[1]
    values, columns = np.empty(16 * n + 1), np.empty(16 * n + 1, dtype=np.intc)
    offsets = np.zeros(m + 1, dtype=np.intc)
    cdef double[::1] data
    cdef int[::1] indices, indptr = offsets
    while True:
        data, indices = values, columns
        with nogil:
            while i < m and filled + n < data.shape[0]:
                filled = gather(matrix[i], data, indices, filled)
                i += 1
                indptr[i] = filled
        if i == m:
            return values[:filled], columns[:filled], offsets
        values, columns = np.resize(values, 2 * len(values)), np.resize(columns, 2 * len(values))
