# A basis of w = M z + q + p t, dense or sparse, as a parametric path needs it.
#
# Variables are numbered as in problem.pxd: z[j] is j, t is n, and w[i] is first_w + i. The rows
# whose w is nonbasic are `tight`: they stay zero, and fix the basic z and t.

from libc.stdint cimport uint8_t

from lcpkit._kernels.common.clock cimport Clock


cdef class PathBasis:
    cdef Py_ssize_t n, first_w
    cdef double[::1] value, direction   # of every variable
    cdef const double[::1] q
    cdef double precision               # the relative error of the data, beyond a double's
    cdef public bint is_fine            # no entry is a rounded zero, however small it is
    cdef double work                    # operations since the walk last read this
    cdef Clock clock
    cdef object error                   # raised by Python code that a method called

    # Make t nonbasic, and z[j] basic where active[j]; `value` stays. A dense basis unmarks the
    # dependent columns. A sparse one returns False for a singular block, and stays as it was.
    cdef bint install(self, uint8_t[::1] active) noexcept nogil
    # Whether so many pivots have been made that `install` would pay
    cdef bint is_worn(self) noexcept nogil
    # Set `direction` for `entering` moving by `sign`; return its noise, or infinity on failure
    cdef double find_direction(self, Py_ssize_t entering, double sign) noexcept nogil
    # Whether the rate of a basic variable is more than errors in the data and the solve explain
    cdef bint is_sound(self, Py_ssize_t variable) noexcept nogil
    # Take `step`, which brings `leaving` to `rest`; `is_sound(leaving)` must come just before
    cdef void pivot(self, Py_ssize_t entering, double sign, Py_ssize_t leaving, double step,
                    double rest) noexcept nogil
    # Refine the basic z and t in `value`, for these constants
    cdef void refine(self, const double[::1] q) noexcept nogil
