"""A sparse matrix as the kernels see it, and what a pass over its entries reveals."""

from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.constants cimport CLEAR_MARGIN, ROUNDING
from lcpkit._kernels.common.entries cimport find_root, vector_of

import numpy as np


LOWER = AT_LOWER
UPPER = AT_UPPER


cdef bint is_tridiagonal(const Csr* a) noexcept nogil:
    cdef Py_ssize_t i, k
    for i in range(a.m):
        for k in range(a.indptr[i], a.indptr[i + 1]):
            if a.data[k] != 0 and not -1 <= a.indices[k] - i <= 1:
                return False
    return True


cdef class MatrixSurvey:
    """What `CsrRows.survey` found. A row's own entry is the one in the column of its block."""

    cdef readonly double least_own
    cdef readonly bint is_z             # no entry is positive unless it is own
    cdef readonly Py_ssize_t bandwidth  # counting stored zeros
    cdef readonly bint is_tridiagonal   # not counting them
    cdef readonly bint chained          # each block touches an earlier one, so all are connected


cdef class CsrRows:
    """A view of a CSR array with 32-bit indices, and of the offsets of its blocks of rows."""

    def __init__(self, matrix, const Py_ssize_t[::1] starts=None):
        cdef const int[::1] indptr = matrix.indptr, indices = matrix.indices
        cdef const double[::1] data = matrix.data
        self.arrays = indptr, indices, data, starts
        self.csr.m, self.csr.n = matrix.shape
        self.csr.indptr = &indptr[0]
        self.csr.indices = &indices[0] if indices.shape[0] else NULL
        self.csr.data = &data[0] if data.shape[0] else NULL
        if starts is not None:
            self.csr.starts = &starts[0]

    def survey(self):
        """Everything that the choice of a method needs, in one pass; indices must be sorted."""
        cdef Csr a = self.csr
        cdef MatrixSurvey found = MatrixSurvey()
        cdef double own, least_own = INFINITY, highest = 0
        cdef Py_ssize_t i, j, k, begin, end, bandwidth = 0, links = 0
        cdef bint linked, outside = False
        with nogil:
            for j in range(a.n):
                linked = False
                for i in range(first_row(&a, j), first_row(&a, j + 1)):
                    own, begin, end = 0, a.indptr[i], a.indptr[i + 1]
                    for k in range(begin, end):
                        if a.indices[k] == j:
                            own = a.data[k]
                        else:
                            highest = max(a.data[k], highest)
                    if begin < end:
                        outside |= (a.indices[begin] < 0) | (a.indices[end - 1] >= a.n)
                        linked |= (a.indices[begin] < j) & (a.data[begin] != 0)
                        bandwidth = max(bandwidth, j - a.indices[begin], a.indices[end - 1] - j)
                    least_own = min(own, least_own)
                links += linked
        if outside:
            raise ValueError("the sparse matrix has a column index outside its shape")
        found.least_own, found.is_tridiagonal = least_own, bandwidth <= 1 or is_tridiagonal(&a)
        found.is_z, found.bandwidth, found.chained = highest == 0, bandwidth, links >= a.n - 1
        return found

    def own_entries(self):
        """The entry of each row in the column of its block: for a square matrix, the diagonal."""
        cdef Csr a = self.csr
        cdef Py_ssize_t i, j, k
        entries = np.zeros(a.m)
        cdef double[::1] own = entries
        with nogil:
            for j in range(a.n):
                for i in range(first_row(&a, j), first_row(&a, j + 1)):
                    for k in range(a.indptr[i], a.indptr[i + 1]):
                        if a.indices[k] == j:
                            own[i] = a.data[k]
        return entries

    def scaled_data(self, row_scale, column_scale):
        """The entries of diag(row_scale) @ matrix @ diag(column_scale)."""
        cdef Csr a = self.csr
        cdef const double* left = vector_of(row_scale, a.m)
        cdef const double* right = vector_of(column_scale, a.n)
        cdef Py_ssize_t i, k
        entries = np.empty(a.indptr[a.m])
        cdef double[::1] data = entries
        with nogil:
            for i in range(a.m):
                for k in range(a.indptr[i], a.indptr[i + 1]):
                    data[k] = left[i] * a.data[k] * right[a.indices[k]]
        return entries

    def components(self):
        """The number of connected components, and the one that each variable is in."""
        cdef Csr a = self.csr
        cdef Py_ssize_t k
        cdef int j, root, other, count = 0
        labels = np.arange(a.n, dtype=np.intc)
        cdef int[::1] parent = labels
        with nogil:
            for j in range(a.n):
                root = find_root(&parent[0], j)
                for k in range(a.indptr[first_row(&a, j)], a.indptr[first_row(&a, j + 1)]):
                    if a.data[k] != 0:
                        other = find_root(&parent[0], a.indices[k])
                        parent[max(root, other)] = min(root, other)
                        root = min(root, other)
            # A parent comes before its children, so it has its label by the time they ask.
            for j in range(a.n):
                if parent[j] == j:
                    parent[j] = count
                    count += 1
                else:
                    parent[j] = parent[parent[j]]
        return count, labels

    def is_dominant(self, const int[::1] basis, const double[::1] weights):
        """Whether the block of a basis, a Z-matrix, is weakly chained diagonally dominant.

        That is, with these weights on the columns no row sum is negative, and each row leads to one
        that is clearly positive. Then the block is a K-matrix.
        """
        cdef Csr a = self.csr
        cdef Py_ssize_t j, k, head = 0, tail = 0, free = 0
        cdef double total, size
        if basis.shape[0] != a.n or weights.shape[0] != a.n:
            raise ValueError("the basis and the weights must have one entry for each column")
        cdef int[:, ::1] block = np.zeros((3, a.n), dtype=np.intc)
        cdef int[::1] queue = block[0], reached = block[1], latest = block[2]
        # The entries of each column form a chain, from `latest`, of (1 + earlier entry, variable).
        cdef int[:, ::1] chain = np.empty((a.indptr[a.m], 2), dtype=np.intc)
        for j in range(a.n):
            if basis[j] < 0:
                continue
            total, size, free = 0, 0, free + 1
            for k in range(a.indptr[basis[j]], a.indptr[basis[j] + 1]):
                if basis[a.indices[k]] >= 0 and a.data[k] != 0:
                    total += a.data[k] * weights[a.indices[k]]
                    size += fabs(a.data[k]) * weights[a.indices[k]]
                    chain[k, 0], chain[k, 1] = latest[a.indices[k]], <int>j
                    latest[a.indices[k]] = <int>k + 1
            if not total >= -ROUNDING * size:
                return False
            if total > CLEAR_MARGIN * size:
                queue[tail], reached[j], tail = <int>j, True, tail + 1
        while head < tail < free:
            k, head = latest[queue[head]], head + 1
            while k:
                j, k = chain[k - 1, 1], chain[k - 1, 0]
                if not reached[j]:
                    queue[tail], reached[j], tail = <int>j, True, tail + 1
        return tail == free

    def submatrix(self, const int[::1] basis):
        """The CSR arrays of the rows that a basis holds, in the columns that it leaves free."""
        cdef Csr a = self.csr
        cdef Py_ssize_t j, k, count = 0, room = 0
        cdef int filled = 0
        if basis.shape[0] != a.n:
            raise ValueError("the basis must have one entry for each column")
        cdef int[::1] place = np.empty(a.n, dtype=np.intc)
        for j in range(a.n):
            place[j] = -1
            if basis[j] >= 0:
                place[j] = count
                count += 1
                room += a.indptr[basis[j] + 1] - a.indptr[basis[j]]
        arrays = np.empty(room), np.empty(room, dtype=np.intc), np.zeros(count + 1, dtype=np.intc)
        cdef double[::1] data = arrays[0]
        cdef int[::1] indices = arrays[1], indptr = arrays[2]
        with nogil:
            for j in range(a.n):
                if basis[j] >= 0:
                    for k in range(a.indptr[basis[j]], a.indptr[basis[j] + 1]):
                        if place[a.indices[k]] >= 0 and a.data[k] != 0:
                            data[filled], indices[filled] = a.data[k], place[a.indices[k]]
                            filled += 1
                    indptr[place[j] + 1] = filled
        return arrays[0][:filled], arrays[1][:filled], arrays[2]
