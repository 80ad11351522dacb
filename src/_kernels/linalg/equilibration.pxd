# The one scaling for the methods: powers of two, `rows` and `columns`, that bring the entries of
# rows[:, None] * A * columns near one. The check does not depend on it.

from libc.stdint cimport int64_t, uint64_t

from lcpkit._kernels.common.bits cimport Bits
from lcpkit._kernels.common.clock cimport Clock
from lcpkit._kernels.common.entries cimport Matrix

cdef enum:
    BALANCING_ROUNDS = 100
    LARGEST_BALANCED_ENTRY = 16  # beside a unit diagonal: beyond it the units are unrelated

# The first choice, as it keeps symmetry and reads only the diagonal. False if that has a zero.
cdef bint balance_diagonal(const Matrix* a, const Py_ssize_t* starts, double* rows,
                           double* columns) noexcept nogil
# Makes the largest entry of each row one, and then that of each column.
cdef void balance_maxima(const Matrix* a, double* rows, double* columns) noexcept nogil
# For any matrix, with `constants` as one more column of scale one unless it is NULL. It makes at
# most `rounds` passes, and fewer if the clock, which may be NULL, stops. `work` is 3 (m + n) long.
cdef void balance(const Matrix* a, const double* constants, int rounds, double* rows,
                  double* columns, double* work, Clock* clock) noexcept nogil


cdef inline int64_t exponent(double x) noexcept nogil:
    cdef Bits bits
    bits.number = x
    return <int64_t>((bits.word >> 52) & 0x7FF) - 1023


cdef inline double power_of_two(int64_t exponent) noexcept nogil:
    cdef Bits bits
    bits.word = <uint64_t>(1023 + min(max(exponent, -1020), 1020)) << 52
    return bits.number
