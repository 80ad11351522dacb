"""Gauss-Seidel sweeps, with bounds and without."""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.entries cimport vector_of
from lcpkit._kernels.sparse.rows cimport AT_LOWER, AT_UPPER, Csr, CsrRows, first_row


cdef inline double remainder(const Csr* a, Py_ssize_t i, const double* z, double total,
                             bint backwards) noexcept nogil:
    """total - row @ z. The neighbour that has just moved comes late, which shortens the wait."""
    cdef Py_ssize_t k
    if backwards:
        for k in range(a.indptr[i], a.indptr[i + 1]):
            total -= a.data[k] * z[a.indices[k]]
    else:
        for k in range(a.indptr[i + 1] - 1, a.indptr[i] - 1, -1):
            total -= a.data[k] * z[a.indices[k]]
    return total


def project(CsrRows rows not None, reciprocal, q, lower, upper, double[::1] x not None,
            int[::1] basis not None, Py_ssize_t sweeps, double relaxation, bint alternate):
    """Sweep over x in place, moving each variable to where the least w of its block is zero.

    `reciprocal` holds one over each row's own entry. With `alternate`, every other sweep runs
    backwards. The last one leaves its choices in `basis`; the sum of its squared moves is returned.
    """
    cdef Csr a = rows.csr
    cdef const double* inverse = vector_of(reciprocal, a.m)
    cdef const double* offset = vector_of(q, a.m)
    cdef const double* low = vector_of(lower, a.n)
    cdef const double* high = vector_of(upper, a.n)
    cdef double* z = <double*>vector_of(x, a.n)
    cdef Py_ssize_t sweep, _, i, j, stride, held
    cdef double move, best, value, moved = 0
    if basis.shape[0] != a.n:
        raise ValueError("the basis must have one entry for each column")
    with nogil:
        for sweep in range(sweeps):
            stride = -1 if alternate and sweep % 2 else 1
            j, moved = 0 if stride > 0 else a.n - 1, 0
            for _ in range(a.n):
                held, best = first_row(&a, j), -INFINITY
                for i in range(first_row(&a, j), first_row(&a, j + 1)):
                    move = remainder(&a, i, z, -offset[i], stride < 0) * (relaxation * inverse[i])
                    if not move <= best:
                        held, best = i, move
                value = z[j] + best
                if fabs(value) < DBL_MIN:  # subnormal numbers are a hundred times slower
                    value = 0
                if value <= low[j]:
                    held, value = AT_LOWER, low[j]
                elif value >= high[j]:
                    held, value = AT_UPPER, high[j]
                moved += (value - z[j]) * (value - z[j])
                z[j], basis[j] = value, held
                j += stride
    return moved


def smooth(CsrRows rows not None, reciprocal, b, double[::1] x not None, bint backwards):
    """One sweep over x, in place, for the square system matrix @ x = b."""
    cdef Csr a = rows.csr
    cdef const double* inverse = vector_of(reciprocal, a.n)
    cdef const double* right = vector_of(b, a.m)
    cdef double* z = <double*>vector_of(x, a.n)
    cdef Py_ssize_t _, i = a.n - 1 if backwards else 0
    cdef double total
    with nogil:
        for _ in range(a.n):
            total = z[i] + remainder(&a, i, z, right[i], backwards) * inverse[i]
            z[i] = 0 if fabs(total) < DBL_MIN else total
            i += -1 if backwards else 1
