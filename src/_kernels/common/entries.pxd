# A view of the caller's matrix, so that the check and the scaling are each written once.

cdef struct Matrix:
    Py_ssize_t m
    Py_ssize_t n
    const double* data
    bint by_rows            # dense, in C order
    const int* indptr       # CSR; NULL if dense
    const int* indices
    bint banded             # known to be tridiagonal, with every entry of the band stored


cdef class Entries:
    cdef Matrix view
    cdef object arrays      # keeps the pointers of `view` alive


# out += A @ x and size += abs(A) @ abs(x), or the same with A.T
cdef void add_sized(const Matrix* a, bint transposed, const double* x, double* out,
                    double* size) noexcept nogil
# out = (abs(A) * x).max(axis=1), or the same with A.T
cdef void find_maxima(const Matrix* a, bint transposed, const double* x, double* out) noexcept nogil


cdef inline Matrix dense_view(Py_ssize_t m, Py_ssize_t n, const double* data,
                              bint by_rows) noexcept nogil:
    return Matrix(m, n, data, by_rows, NULL, NULL, False)


# Row i is entry(a, i, k) in column_of(a, k), for k in range(row_start(a, i), row_stop(a, i)).

cdef inline Py_ssize_t row_start(const Matrix* a, Py_ssize_t i) noexcept nogil:
    return 0 if a.indptr == NULL else a.indptr[i]


cdef inline Py_ssize_t row_stop(const Matrix* a, Py_ssize_t i) noexcept nogil:
    return a.n if a.indptr == NULL else a.indptr[i + 1]


cdef inline Py_ssize_t column_of(const Matrix* a, Py_ssize_t k) noexcept nogil:
    return k if a.indptr == NULL else a.indices[k]


cdef inline double entry(const Matrix* a, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    return a.data[k if a.indptr != NULL else i * a.n + k if a.by_rows else k * a.m + i]


cdef inline double entry_at(const Matrix* a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t k
    if a.indptr == NULL:
        return entry(a, i, j)
    for k in range(a.indptr[i], a.indptr[i + 1]):
        if a.indices[k] == j:
            return a.data[k]
    return 0


cdef inline Py_ssize_t block_start(const Py_ssize_t* starts, Py_ssize_t j) noexcept nogil:
    """The first row that is complementary to z[j]; `starts` is NULL if that is row j alone."""
    return j if starts == NULL else starts[j]


ctypedef fused Link:
    int
    Py_ssize_t


cdef inline Py_ssize_t find_root(Link* parent, Py_ssize_t node) noexcept nogil:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


cdef inline void join(Py_ssize_t* parent, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    a, b = find_root(parent, a), find_root(parent, b)
    parent[max(a, b)] = min(a, b)


cdef inline const double* vector_of(const double[::1] vector, Py_ssize_t length) except? NULL:
    """The data of a vector that must have this length; NULL for None or an empty one."""
    if vector is None:
        return NULL
    if vector.shape[0] != length:
        raise ValueError(f"expected a vector of length {length}, not {vector.shape[0]}")
    return &vector[0] if length else NULL


cdef inline const Py_ssize_t* blocks_of(const Matrix* a, const Py_ssize_t[::1] starts) except? NULL:
    """The data of `starts`, which must cut the rows into one block for each column."""
    if starts is None and a.m == a.n:
        return NULL
    if starts is None or starts.shape[0] != a.n + 1 or starts[0] or starts[a.n] != a.m:
        raise ValueError("the blocks do not fit the matrix")
    return &starts[0]
