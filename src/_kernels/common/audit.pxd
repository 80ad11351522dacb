# What the check knows of a point so far, and the questions that its stages all ask.

from libc.math cimport fabs

from lcpkit._kernels.common.bits cimport inverse
from lcpkit._kernels.common.constants cimport DROWNED, MODERATE, ROUNDING
from lcpkit._kernels.common.entries cimport (
    Matrix, block_start, column_of, entry, entry_at, row_start, row_stop)
from lcpkit._kernels.common.verdict cimport BoxedLCP, Point


cdef extern from "common/verdict_loops.h" nogil:
    double forgiven "lcpkit_forgiven"(double size, double load, double rounding, double precision,
                                      double moderate) noexcept


# The stages of the check come one after another, so their arrays share their memory.

cdef struct RestingArrays:
    double* z               # where it rests on a bound, else zero
    double* w               # what that adds to each row


cdef struct FloorArrays:
    double* diagonal        # of each row: the coefficient of its own unknown
    double* own             # of each unknown: the largest of those
    double* reach           # the largest unknown that feeds it
    Py_ssize_t* role


cdef struct PartArrays:
    Py_ssize_t* anchor      # of each row: one of the unknowns that tie it, or -1
    double* row_peak        # its largest entry, until the loads take its place
    double* column_peak
    double* share           # of each part, at its root


cdef struct EffectArrays:
    double* weight          # of each row: one over its load
    double* of_step         # of each unknown: the residual that a unit step would cause


cdef struct Audit:
    # The arrays in a point's `work`, and what is known about it so far.
    const BoxedLCP* lcp
    const Matrix* a
    Point* p
    bint paired             # each row belongs to an unknown
    double share
    double* pressure        # of each row
    double* size            # with its floor
    double* load
    Py_ssize_t* parent      # in a forest of unknowns
    RestingArrays resting
    FloorArrays floors
    PartArrays parts
    EffectArrays effects


cdef inline Audit audit_of(const BoxedLCP* lcp, Point* p, bint paired) noexcept nogil:
    cdef Py_ssize_t m = lcp.matrix.m, n = lcp.matrix.n
    cdef double* load = p.work + 3 * m
    cdef double* row = load + m
    cdef double* column = row + m
    p.excess, p.pressure = p.work, lcp.q
    return Audit(lcp, &lcp.matrix, p, paired, 1, p.work + m, p.work + 2 * m, load,
                 <Py_ssize_t*>(column + 3 * n), RestingArrays(column, row),
                 FloorArrays(row, column, column + n, <Py_ssize_t*>(column + 2 * n)),
                 PartArrays(<Py_ssize_t*>row, load, column, column + n), EffectArrays(row, column))


# Walks over a row leave out the zeros at its ends, which are most of a band that is stored dense.

cdef inline Py_ssize_t first_entry(const Audit* s, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t k = row_start(s.a, i)
    while s.a.indptr == NULL and k < s.a.n and entry(s.a, i, k) == 0:
        k += 1
    return k


cdef inline Py_ssize_t past_entries(const Audit* s, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t k = row_stop(s.a, i)
    while s.a.indptr == NULL and k > 0 and entry(s.a, i, k - 1) == 0:
        k -= 1
    return k


cdef inline double unit(const Audit* s, Py_ssize_t j) noexcept nogil:
    """A power of two, as all scales are."""
    return 1 if s.p.units == NULL else s.p.units[j]


cdef inline double magnitude(const Audit* s, Py_ssize_t j) noexcept nogil:
    return fabs(s.p.z[j]) * unit(s, j)


cdef inline double coefficient(const Audit* s, Py_ssize_t i, Py_ssize_t k) noexcept nogil:
    cdef double value = fabs(entry(s.a, i, k))
    return value if s.p.units == NULL else value * inverse(s.p.units[column_of(s.a, k)])


cdef inline double largest_coefficient(const Audit* s, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t k
    cdef double most = 0
    for k in range(first_entry(s, i), past_entries(s, i)):
        most = max(most, coefficient(s, i, k))
    return most


cdef inline bint is_off_bounds(const Audit* s, Py_ssize_t j) noexcept nogil:
    return s.p.z[j] != s.lcp.lower[j] and s.p.z[j] != s.lcp.upper[j]


cdef inline bint has_entry(const Matrix* a, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """By bisection, as this is asked once for each entry. A row need not be sorted, though."""
    cdef Py_ssize_t middle, low = row_start(a, i), high = row_stop(a, i)
    if a.indptr != NULL and high - low > 16:
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if a.indices[middle] <= j else (low, middle)
        if a.indices[low] == j:
            return a.data[low] != 0
    return entry_at(a, i, j) != 0


cdef inline bint depends_on(const Audit* s, Py_ssize_t j, Py_ssize_t other) noexcept nogil:
    """Whether the own rows of one unknown hold another."""
    cdef Py_ssize_t i
    for i in range(block_start(s.lcp.starts, j), block_start(s.lcp.starts, j + 1)):
        if has_entry(s.a, i, other):
            return True
    return False


cdef inline bint is_idle(const Point* p, Py_ssize_t i) noexcept nogil:
    """Whether a row is so slack that its q, however huge, says nothing of the problem's scale."""
    return -2 * p.excess[i] > p.size[i]


cdef inline double row_residual(double excess, double size, double load,
                                double precision) noexcept nogil:
    if load < DROWNED * size:  # rounding may hide a violation as large as the load
        return 0 if excess <= -ROUNDING * size else (max(excess, 0) + ROUNDING * size) / load
    excess -= forgiven(size, load, ROUNDING, precision, MODERATE)
    return excess / load if excess > 0 else 0
