# The sparse back end of direct.pxd: diag(weights) @ A = L D U, permuted, without exchanges.

cimport cython

from lcpkit._kernels.common.clock cimport Clock
from lcpkit._kernels.linalg.assembly cimport AssemblyTree
from lcpkit._kernels.linalg.direct cimport Factorisation, Panel
from lcpkit._kernels.linalg.graph cimport Graph


@cython.final
cdef class SparseFactorisation(Factorisation):
    cdef readonly str ordering
    cdef readonly bint thin
    cdef readonly double nonzeros       # of the factors, without what fronts add
    cdef readonly Py_ssize_t height     # of the tallest front
    cdef Graph graph                    # until `reserve`
    cdef AssemblyTree tree
    cdef int sides                      # 1 if U is L.T, else 2

    # values[sources[p]] joins position k to others[p], for p in the bucket k * sides + side.
    # Side 0 is below the diagonal. In a thin tree k is the later of the two, else the earlier.
    cdef int[::1] buckets, sources, others
    # Each front's rows, pivots first; in a thin tree, the earlier columns that each row needs.
    cdef int[::1] pattern
    cdef Py_ssize_t[::1] pattern_starts

    # The last factor, without the fixed variables. Node s has the rows
    # rows[row_starts[s]:][:heights[s]], and its Panel is at entries[offsets[s]:]. In a thin tree
    # these are the rows below the diagonal, and side 1 is the second half of `entries`.
    cdef unsigned char[::1] skipped     # `fixed`, by position
    cdef int[::1] rows, widths, heights
    cdef Py_ssize_t[::1] row_starts, offsets
    cdef double[::1] entries            # updates wait at its far end until the factor needs that
    cdef double[::1] reciprocals        # of D; zero where skipped
    cdef Py_ssize_t capacity, listed    # the lengths of `entries` and `rows`

    cdef int[::1] local, relative, variables, waiting
    cdef double[::1] permuted, front, scratch

    cdef void measure(self) noexcept nogil
    cdef void sort_entries(self) noexcept nogil
    cdef void list_rows(self) noexcept nogil
    cdef int factor_rows(self, const double[::1] values, const double[::1] diagonal,
                         Clock* clock) noexcept nogil
    cdef int factor_fronts(self, const double[::1] values, const double[::1] diagonal,
                           Clock* clock) noexcept nogil
    cdef bint open_front(self, Py_ssize_t node, const double[::1] values,
                         const double[::1] diagonal, Panel* panel, Clock* clock) noexcept nogil
    cdef const double* extend_add(self, Py_ssize_t child, const double* source, Py_ssize_t node,
                                  double* update, Clock* clock) noexcept nogil
    # x = inv(L) @ x, or inv(U.T) @ x for side 1, over the nodes first:last; x is by position
    cdef void forward(self, double* x, int side, Py_ssize_t first, Py_ssize_t last) noexcept nogil
    # x = inv(U) @ x, or inv(L.T) @ x for side 0
    cdef void backward(self, double* x, int side) noexcept nogil
