# A CSR matrix whose rows come in blocks, one block for each column.

cdef struct Csr:
    Py_ssize_t m
    Py_ssize_t n
    const int* indptr
    const int* indices
    const double* data
    const Py_ssize_t* starts    # block j is rows starts[j]:starts[j + 1]; NULL if it is row j
    bint banded                 # known to be tridiagonal, with every entry of the band stored


cdef class Rows:
    cdef Csr csr
    cdef object arrays          # keeps the pointers of `csr` alive


# A basis holds, for each variable, the row that it keeps at zero or else one of these.
cdef enum:
    AT_LOWER = -1
    AT_UPPER = -2


cdef inline Py_ssize_t first_row(const Csr* a, Py_ssize_t block) noexcept nogil:
    return block if a.starts == NULL else a.starts[block]


cdef inline const double* floats(const double[::1] vector, Py_ssize_t length) except? NULL:
    """The data of a vector that must have this length; NULL for None or an empty one."""
    if vector is None:
        return NULL
    if vector.shape[0] != length:
        raise ValueError(f"expected a vector of length {length}, not {vector.shape[0]}")
    return &vector[0] if length else NULL
