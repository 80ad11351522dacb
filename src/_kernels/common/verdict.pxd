# The one check behind `solved`, for dense and sparse data. docs/statuses.md states the formula.
# It does not need the problem to be scaled.

from libc.math cimport INFINITY

from lcpkit._kernels.common.entries cimport Entries, Matrix, blocks_of, vector_of


cdef extern from *:
    const double DEFAULT_TOL "1e-9"


cdef struct BoxedLCP:
    Matrix matrix
    const Py_ssize_t* starts    # of the blocks of rows; NULL if it is square
    const double* q
    const double* lower
    const double* upper
    double precision            # the relative error of the data, beyond a double's


cdef struct Point:
    # A point to be judged, and room for that.
    const double* z
    const double* units         # in the caller's units it is z * units; NULL if it is so already
    double* w
    double* size                # of each row: abs(M) @ abs(z) + abs(q)
    double* work                # `work_length` long
    const double* pressure      # of each row: its q, with the terms that rest on a bound
    double* excess              # of each row, if the verdict is not 0


cdef struct Verdict:
    double residual             # a z near its bound counts as off by that distance at most
    double strict               # a z off its bound, however little, needs w = 0; `solved` needs it
    double share                # the typical load of a row beside its size; small where z is huge
    bint floored                # it passes only because some rows are taken for noise


cdef inline Py_ssize_t work_length(Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    return 5 * m + 4 * n + 8


# Fills in w. Figures above `tol` are only known to be above it, so pass infinity to have them
# exactly. A `share` above `faint` is reported as 1 where nothing else is in doubt.
cdef Verdict judge(const BoxedLCP* lcp, Point* point, double tol, double faint) noexcept nogil
# After a verdict that is not 0: the largest violation beside the largest load, with these weights
# on the rows (NULL for ones). Methods aim for this too, in their own units.
cdef double normwise_error(const BoxedLCP* lcp, const Point* point,
                           const double* weights) noexcept nogil


cdef inline double reported_residual(double residual, double strict, double tol) noexcept nogil:
    """The residual to report: at most `tol` exactly when the point is a solution."""
    return strict if residual <= tol < strict else residual


cdef inline double known_to(double precision, double tol) noexcept nogil:
    """The precision of the data, or a `tol` that the caller has made coarser than the default."""
    return max(precision, tol if tol > DEFAULT_TOL else 0)


cdef inline BoxedLCP view_of(Entries entries, q, lower, upper, starts, double precision):
    cdef Matrix a = entries.view
    return BoxedLCP(a, blocks_of(&a, starts), vector_of(q, a.m), vector_of(lower, a.n),
                    vector_of(upper, a.n), precision)
