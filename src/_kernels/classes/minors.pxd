# One entry of a Schur complement, worked out afresh when the recursion leaves its sign in doubt.
#
# With pivot rows R = rows[:k] and columns C = cols[:k], the entry at (rows[k], cols[k]) is
# det A[rows[:k + 1], cols[:k + 1]] / det A[R, C].

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, copysign, fabs, frexp, ldexp
from libc.stdint cimport int64_t

from lcpkit._kernels.common.constants cimport REFINED_ERROR


cdef struct Source:
    Py_ssize_t height, width
    const double* values        # the equilibrated matrix, by rows
    const double* doubts        # how far each value may be from the truth
    # For exact data, values[i, j] is integers[i, j] * 2**(row_shifts[i] + col_shifts[j]).
    const int64_t* row_shifts
    const int64_t* col_shifts
    const double* row_bits      # at least log2 of the length of each row of integers
    Py_ssize_t prime_count      # zero when the data is not exact
    const int64_t* primes       # each between 2**30 and 2**31
    const int64_t* residues     # the integers modulo each prime in turn
    double* reals               # scratch: width * (width + 2)
    int64_t* words              # scratch: width * width + prime_count
    double steps                # what is left of the budget
    double work                 # the steps not yet taken from it


cdef struct Ball:
    double value
    double error                # both are zero for an entry known to vanish


cdef inline int64_t inverse_modulo(int64_t a, int64_t prime) noexcept nogil:
    cdef int64_t b = prime, x = 1, y = 0, times
    while b:
        times = a // b
        a, b = b, a - times * b
        x, y = y, x - times * y
    return x + prime if x < 0 else x


cdef inline int64_t minor_modulo(Source* source, Py_ssize_t which, const Py_ssize_t* rows,
                                 const Py_ssize_t* cols, Py_ssize_t k) noexcept nogil:
    """A minor of order k modulo one prime, by elimination that divides only at the end."""
    cdef int64_t prime = source.primes[which], above = 1, below = 1, pivot, factor
    cdef const int64_t* residues = source.residues + which * source.height * source.width
    cdef int64_t* a = source.words
    cdef Py_ssize_t i, j, c
    for i in range(k):
        for j in range(k):
            a[i * k + j] = residues[rows[i] * source.width + cols[j]]
    for c in range(k):
        i = c
        while i < k and a[i * k + c] == 0:
            i += 1
        if i == k:
            return 0
        if i != c:
            above = prime - above
            for j in range(c, k):
                a[i * k + j], a[c * k + j] = a[c * k + j], a[i * k + j]
        pivot = a[c * k + c]
        above = above * pivot % prime
        for i in range(c + 1, k):
            if a[i * k + c]:
                factor = prime - a[i * k + c]
                below = below * pivot % prime
                for j in range(c + 1, k):
                    a[i * k + j] = (a[i * k + j] * pivot + a[c * k + j] * factor) % prime
    return above * inverse_modulo(below, prime) % prime


cdef inline bint exact_minor(Source* source, const Py_ssize_t* rows, const Py_ssize_t* cols,
                             Py_ssize_t k, double* mantissa, int64_t* exponent) noexcept nogil:
    """A minor of the integers, from enough residues to cover Hadamard's bound (Garner)."""
    cdef int64_t* digits = source.words + source.width * source.width
    cdef int64_t prime, known, radix
    cdef double bits = 2
    cdef Py_ssize_t i, j, count
    cdef int power
    for i in range(k):
        bits += source.row_bits[rows[i]]
    count = <Py_ssize_t>(bits / 30) + 1
    if count > source.prime_count:
        return False
    source.work += count * (k * k * (k / 3.0 + 2) + 2 * count + 30)
    for i in range(count):
        prime, known, radix = source.primes[i], 0, 1
        for j in range(i):
            known = (known + digits[j] * radix) % prime
            radix = radix * source.primes[j] % prime
        known = (minor_modulo(source, i, rows, cols, k) - known + prime) % prime
        digits[i] = known * inverse_modulo(radix, prime) % prime if known else 0
        if digits[i] > prime // 2:
            digits[i] -= prime
    mantissa[0], exponent[0] = 0, 0
    for i in range(count - 1, -1, -1):
        mantissa[0] = frexp(
            mantissa[0] * source.primes[i] + ldexp(digits[i], <int>-exponent[0]), &power)
        exponent[0] += power
    return True


cdef inline bint exact_entry(Source* source, const Py_ssize_t* rows, const Py_ssize_t* cols,
                             Py_ssize_t k, Ball* entry) noexcept nogil:
    cdef double above = 0, below = 1
    cdef int64_t power = 0, below_power = 0
    if not exact_minor(source, rows, cols, k + 1, &above, &power):
        return False
    entry.value, entry.error = 0, 0
    if above != 0:
        exact_minor(source, rows, cols, k, &below, &below_power)
        power += source.row_shifts[rows[k]] + source.col_shifts[cols[k]] - below_power
        entry.value = ldexp(above / below, <int>power)
        entry.error = (2 * source.prime_count + 8) * DBL_EPSILON * fabs(entry.value)
        if not DBL_MIN < fabs(entry.value) < INFINITY:  # only the sign fits in a double
            entry.value, entry.error = copysign(1, above / below), INFINITY
    return True


cdef inline bint solve_bordered(Source* source, const Py_ssize_t* rows, const Py_ssize_t* cols,
                                Py_ssize_t k, bint transposed, double* x) noexcept nogil:
    """The x with x[k] = 1 that the first k rows (or columns) of the submatrix annihilate."""
    cdef double* a = source.reals
    cdef Py_ssize_t i, j, c, best, m = k + 1
    cdef double factor
    for i in range(k):
        for j in range(m):
            a[i * m + j] = (source.values[rows[j] * source.width + cols[i]] if transposed
                            else source.values[rows[i] * source.width + cols[j]])
    for c in range(k):
        best = c
        for i in range(c + 1, k):
            if fabs(a[i * m + c]) > fabs(a[best * m + c]):
                best = i
        for j in range(c, m):
            a[best * m + j], a[c * m + j] = a[c * m + j], a[best * m + j]
        if a[c * m + c] == 0:
            return False
        for i in range(c + 1, k):
            factor = a[i * m + c] / a[c * m + c]
            for j in range(c + 1, m):
                a[i * m + j] -= factor * a[c * m + j]
    x[k] = 1
    for i in range(k - 1, -1, -1):
        factor = 0
        for j in range(i + 1, m):
            factor -= a[i * m + j] * x[j]
        x[i] = factor / a[i * m + i]
    return True


cdef inline bint rounded_entry(Source* source, const Py_ssize_t* rows, const Py_ssize_t* cols,
                               Py_ssize_t k, Ball* entry) noexcept nogil:
    """The entry as y'Ax; it counts as zero if the data's own rounding, |y|'doubts|x|, covers it."""
    cdef double* x = source.reals + source.width * source.width
    cdef double* y = x + source.width
    cdef long double total = 0
    cdef double reach = 0, x_length = 0, y_length = 0
    cdef Py_ssize_t i, j, place
    source.work += k * k * (k / 4.0 + 3) + 20
    if not (solve_bordered(source, rows, cols, k, False, x)
            and solve_bordered(source, rows, cols, k, True, y)):
        return False
    for i in range(k + 1):
        for j in range(k + 1):
            place = rows[i] * source.width + cols[j]
            total += <long double>source.values[place] * x[j] * y[i]
            reach += source.doubts[place] * fabs(x[j] * y[i])
    for i in range(k):
        x_length += fabs(x[i])
        y_length += fabs(y[i])
    # The errors of x and y enter at second order, which matters where the first vanishes.
    if x_length > 0 and y_length > 0:
        reach += REFINED_ERROR ** 2 * (1 + x_length) * (1 + y_length)
    entry.value, entry.error = <double>total, reach
    if fabs(entry.value) <= reach:
        entry.value, entry.error = 0, 0
    return reach < INFINITY


cdef inline bint fresh_entry(Source* source, const Py_ssize_t* rows, const Py_ssize_t* cols,
                             Py_ssize_t k, Ball* entry) noexcept nogil:
    """Fill in `entry`, whose value then has the right sign, or return False."""
    if source.prime_count:
        return exact_entry(source, rows, cols, k, entry)
    return rounded_entry(source, rows, cols, k, entry)
