from lcpkit._kernels.enumeration.budget cimport Budget, Buffer


cpdef enum Kind:
    NONNEGATIVE
    FREE
    ZERO
    POSITIVE    # nonnegative, and the search wants only points where it is not zero


cdef struct Basis:
    double log_determinant  # of the basis in the integer data; kept in exact mode only
    bint rebuilt            # no exchange since the table was computed from the data
    bint literal            # no exchange since it was computed in rational arithmetic
    bint strained           # it has passed near a singular basis, which leaves large errors


cdef class Tableau:
    # Variables 0..n-1 are the unknowns, n + i is row i of the data, and n + m is the scale t,
    # which multiplies the constants and always has the last column. Basic variable i equals
    # the sum over j of table[j * height + i] times nonbasic variable j.
    cdef readonly Py_ssize_t m, n
    cdef Py_ssize_t scale, height, breadth
    cdef Budget budget
    cdef unsigned char* kind
    cdef readonly long long pivots  # of the simplex method
    cdef public long long pivot_limit

    # The data in equilibrated units, where variable v counts multiples of 2 ** exponent[v].
    cdef double* columns
    cdef double* rows
    cdef int* exponent
    cdef Py_ssize_t* lone   # for each row, its only unknown, or -1

    # These lie in one block of `block_size` bytes, which `save` and `load` copy.
    cdef Py_ssize_t block_size
    cdef double* table
    cdef Basis* basis
    cdef int* basic
    cdef int* nonbasic
    cdef int* place         # a variable's row, or ~column
    cdef unsigned char* settled  # for each column, whether all its signs are certain

    cdef char* root         # a saved block in which free variables are basic
    cdef double* scratch
    cdef double* log_unit   # exact mode: log2 of each variable's unit in the integer data
    cdef unsigned char* wanted
    cdef Buffer memory

    cdef void allocate(self) noexcept
    cdef void read(self, const double* matrix, const double* constants) noexcept nogil
    cdef void reset(self) noexcept nogil
    cdef void save(self, char* block) noexcept nogil
    cdef void load(self, const char* block) noexcept nogil
    cdef void exchange(self, Py_ssize_t row, Py_ssize_t column) noexcept nogil
    cdef bint rebuild(self) noexcept nogil


cdef inline double* column_of(Tableau tableau, Py_ssize_t column) noexcept nogil:
    return tableau.table + column * tableau.height


cdef inline bint is_live(Tableau tableau, Py_ssize_t column) noexcept nogil:
    """Whether the column's variable may move."""
    return tableau.kind[tableau.nonbasic[column]] != ZERO
