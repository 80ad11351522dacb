# A CSR matrix whose rows come in blocks, one block for each column.

cdef struct Csr:
    Py_ssize_t m
    Py_ssize_t n
    const int* indptr
    const int* indices
    const double* data
    const Py_ssize_t* starts    # block j is rows starts[j]:starts[j + 1]; NULL if it is row j
    bint banded                 # known to be tridiagonal, with every entry of the band stored


cdef class CsrRows:
    cdef Csr csr
    cdef object arrays          # keeps the pointers of `csr` alive


# A basis holds, for each variable, the row that it keeps at zero or else one of these.
cdef enum:
    AT_LOWER = -1
    AT_UPPER = -2


cdef inline Py_ssize_t first_row(const Csr* a, Py_ssize_t block) noexcept nogil:
    return block if a.starts == NULL else a.starts[block]
