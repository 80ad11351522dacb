# The one check behind `infeasible`, for dense and sparse data; see docs/statuses.md.

from lcpkit._kernels.common.verdict cimport BoxedLCP


# By what share of its terms the Farkas vector y proves infeasibility; 0 if it does not, or not by
# more than the precision of the data. `slope` and `size` are room for n numbers each.
cdef double farkas_margin(const BoxedLCP* lcp, const double* y, double* slope,
                          double* size) noexcept nogil
