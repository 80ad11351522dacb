from libc.math cimport INFINITY

from lcpkit._kernels.common.constants cimport INFINITE_BOUND
from lcpkit._kernels.common.verdict cimport BoxedLCP


# Writes the bounds, less those that stand for infinity, and says whether there were any. `rows`
# and `columns` are room for scales, and `work` is 3 (m + n) long.
cdef bint drop_remote(const BoxedLCP* lcp, double* lower, double* upper, double* rows,
                      double* columns, double* work) noexcept nogil


cdef inline bint may_be_remote(double lower, double upper) noexcept nogil:
    return (((lower <= -INFINITE_BOUND) & (lower > -INFINITY))
            | ((upper >= INFINITE_BOUND) & (upper < INFINITY)))
