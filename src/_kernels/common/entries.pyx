"""Passes over the entries of a dense or CSR matrix."""

cimport numpy as cnp
from libc.math cimport fabs

from lcpkit._kernels.common.vector cimport add_sized_dots, add_sized_product, fill

import numpy as np

cnp.import_array()


cdef extern from "common/entries_loops.h" nogil:
    double weighted_peak "lcpkit_weighted_peak"(Py_ssize_t length, const double* line,
                                                const double* weights) noexcept
    void raise_peaks "lcpkit_raise_peaks"(Py_ssize_t length, const double* line, double weight,
                                          double* peaks) noexcept


cdef class Entries:
    """A float64 array, or a CSR array without duplicates. Its memory is shared where it can be."""

    def __init__(self, matrix, *, bint banded=False, bint trusted=False):
        """`trusted` spares the test that the column indices are within the shape."""
        if not isinstance(matrix, np.ndarray):
            indptr, indices = (np.ascontiguousarray(part, dtype=np.intc)
                               for part in (matrix.indptr, matrix.indices))
            if not trusted and len(indices) and indices.view(np.uintc).max() >= matrix.shape[1]:
                raise ValueError("the sparse matrix has a column index outside its shape")
            hold_csr(self, indptr, indices, matrix.data, matrix.shape[1])
            self.view.banded = banded
            return
        if not (cnp.PyArray_TYPE(matrix) == cnp.NPY_DOUBLE and cnp.PyArray_ISBEHAVED_RO(matrix)
                and cnp.PyArray_ISONESEGMENT(matrix)):
            matrix = np.array(matrix, dtype=np.float64, order="C")
        m, n = matrix.shape
        self.arrays = matrix  # a memoryview would add a tenth to a small check
        self.view = dense_view(m, n, <double*>cnp.PyArray_DATA(matrix),
                               cnp.PyArray_IS_C_CONTIGUOUS(matrix))

    @staticmethod
    def from_csr(indptr, indices, data, Py_ssize_t columns):
        """From valid arrays with 32-bit indices."""
        cdef Entries entries = Entries.__new__(Entries)
        hold_csr(entries, indptr, indices, data, columns)
        return entries


cdef int hold_csr(Entries entries, const int[::1] indptr, const int[::1] indices,
                  const double[::1] data, Py_ssize_t columns) except -1:
    entries.arrays = indptr, indices, data
    entries.view = Matrix(indptr.shape[0] - 1, columns, NULL, True, &indptr[0], NULL, False)
    if data.shape[0]:
        entries.view.data, entries.view.indices = &data[0], &indices[0]
    return 0


cdef void add_sized(const Matrix* a, bint transposed, const double* x, double* out,
                    double* size) noexcept nogil:
    cdef Py_ssize_t i, k, length = a.n if a.by_rows else a.m, count = a.m if a.by_rows else a.n
    cdef double term, total, magnitude
    if a.indptr == NULL and (a.by_rows != 0) == (transposed != 0):
        add_sized_product(length, count, a.data, length, x, out, size)
    elif a.indptr == NULL:
        add_sized_dots(length, count, a.data, length, x, out, size)
    elif transposed:
        for i in range(a.m):
            for k in range(a.indptr[i], a.indptr[i + 1]):
                term = a.data[k] * x[i]
                out[a.indices[k]] += term
                size[a.indices[k]] += fabs(term)
    else:
        for i in range(a.m):
            total = magnitude = 0
            for k in range(a.indptr[i], a.indptr[i + 1]):
                term = a.data[k] * x[a.indices[k]]
                total += term
                magnitude += fabs(term)
            out[i] += total
            size[i] += magnitude


cdef void find_maxima(const Matrix* a, bint transposed, const double* x,
                      double* out) noexcept nogil:
    cdef Py_ssize_t i, j, k, length = a.n if a.by_rows else a.m, count = a.m if a.by_rows else a.n
    fill(a.n if transposed else a.m, 0, out)
    if a.indptr == NULL:
        for k in range(count):
            if (a.by_rows != 0) == (transposed != 0):
                raise_peaks(length, a.data + k * length, x[k], out)
            else:
                out[k] = weighted_peak(length, a.data + k * length, x)
        return
    for i in range(a.m):
        for k in range(a.indptr[i], a.indptr[i + 1]):
            j = a.indices[k]
            if transposed:
                out[j] = max(out[j], fabs(a.data[k]) * x[i])
            else:
                out[i] = max(out[i], fabs(a.data[k]) * x[j])
