# A stack of Schur complements with running error bounds, and their certain signs.
#
# Level k holds the complement after k pivots, each entry at its place in the source matrix, so
# nothing is ever permuted. Only the rows and columns still in play are kept up to date.

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from lcpkit._kernels.classes.minors cimport Ball, Source, fresh_entry
from lcpkit._kernels.common.clock cimport Clock, must_stop
from lcpkit._kernels.common.constants cimport BLURRED, COARSEST_GRAIN, SAFE_FACTOR


cdef struct SchurStack:
    Source source
    Py_ssize_t rows, cols       # the part of the source that is eliminated
    Ball* entries           # level, row, column
    Py_ssize_t* pivot_rows
    Py_ssize_t* pivot_cols
    const double* row_scales    # at most 2**row_shifts
    const double* col_scales
    double* grains              # at most 1 / |the integer pivot minor|, or 0 for rounded data
    double* scratch             # (rows + 1) * source.width
    bint failed                 # some sign could not be settled
    Clock clock


cdef struct Trailing:
    # The rows and columns in play: `count` listed ones of each, and all from the firsts on.
    Py_ssize_t* rows
    Py_ssize_t* cols
    Py_ssize_t count, first_row, first_col


cdef inline Ball* row_at(SchurStack* stack, Py_ssize_t k, Py_ssize_t row) noexcept nogil:
    return stack.entries + (k * stack.rows + row) * stack.source.width


cdef inline bint is_clear(Ball entry) noexcept nogil:
    return fabs(entry.value) > 4 * entry.error


cdef inline bint must_give_up(SchurStack* stack) noexcept nogil:
    cdef double work = stack.source.work
    stack.source.work = 0
    stack.source.steps -= work
    return stack.failed or stack.source.steps < 0 or must_stop(&stack.clock, work)


cdef inline Ball afresh(SchurStack* stack, Py_ssize_t k, Py_ssize_t row,
                        Py_ssize_t col) noexcept nogil:
    """An entry of level k from the source itself; the row and column need not be in play."""
    cdef Ball entry = Ball(0, 0)
    cdef Py_ssize_t kept_row = stack.pivot_rows[k], kept_col = stack.pivot_cols[k]
    stack.pivot_rows[k], stack.pivot_cols[k] = row, col
    if must_give_up(stack) or not fresh_entry(
            &stack.source, stack.pivot_rows, stack.pivot_cols, k, &entry):
        stack.failed = True
    stack.pivot_rows[k], stack.pivot_cols[k] = kept_row, kept_col
    return entry


cdef inline Ball settled(SchurStack* stack, Py_ssize_t k, Py_ssize_t row, Py_ssize_t col,
                         Ball entry) noexcept nogil:
    """A running estimate made certain in sign."""
    if is_clear(entry) or entry.error == 0:
        return entry
    # The entry times the pivot minor is an integer, so it is zero if it is below one.
    if (2 * (fabs(entry.value) + entry.error)
            < stack.grains[k] * stack.row_scales[row] * stack.col_scales[col]):
        return Ball(0, 0)
    return afresh(stack, k, row, col)


cdef inline double floored(double error) noexcept nogil:
    """Keeps products of errors from underflowing, which would pass for a true zero."""
    return error + (1 / SAFE_FACTOR if error > 0 else 0.0)


cdef inline Ball quotient(Ball above, Ball below) noexcept nogil:
    cdef double value = above.value / below.value
    cdef double error = (above.error + fabs(value) * below.error) / max(
        fabs(below.value) - below.error, 0.0)
    return Ball(value, floored(error + 2 * DBL_EPSILON * fabs(value)))


cdef inline Ball minus_product(Ball a, Ball factor, Ball b) noexcept nogil:
    """a - factor * b, where `factor` is a quotient, whose error covers the product's rounding."""
    cdef double value = a.value - factor.value * b.value
    return Ball(value, floored(
        a.error + factor.error * (fabs(b.value) + b.error) + fabs(factor.value) * b.error
        + DBL_EPSILON * fabs(value)))


cdef inline Py_ssize_t live_row(const Trailing* live, Py_ssize_t i) noexcept nogil:
    return live.rows[i] if i < live.count else live.first_row + i - live.count


cdef inline Py_ssize_t live_col(const Trailing* live, Py_ssize_t j) noexcept nogil:
    return live.cols[j] if j < live.count else live.first_col + j - live.count


cdef inline void refresh(SchurStack* stack, Py_ssize_t k, const Trailing* live) noexcept nogil:
    """Start the error bounds of level k anew, once they have outgrown the true errors."""
    cdef Py_ssize_t i, j
    cdef Ball fresh
    cdef Ball* entry
    for i in range(live.count + stack.rows - live.first_row):
        for j in range(live.count + stack.cols - live.first_col):
            entry = row_at(stack, k, live_row(live, i)) + live_col(live, j)
            if not entry.error <= BLURRED * fabs(entry.value):
                fresh = afresh(stack, k, live_row(live, i), live_col(live, j))
                if fresh.value != 0 or not is_clear(entry[0]):
                    entry[0] = fresh


cdef inline void eliminate(SchurStack* stack, Py_ssize_t k, const Trailing* live) noexcept nogil:
    """Make level k + 1 from level k and its pivot, which is no longer in `live`."""
    cdef Py_ssize_t i, j, row = stack.pivot_rows[k], col = stack.pivot_cols[k]
    cdef Py_ssize_t height = live.count + stack.rows - live.first_row
    cdef const Ball* top = row_at(stack, k, row)
    cdef const Ball* old
    cdef Ball* new
    cdef Ball factor
    for i in range(height):
        old, new = row_at(stack, k, live_row(live, i)), row_at(stack, k + 1, live_row(live, i))
        factor = quotient(old[col], top[col])
        for j in range(live.count):
            new[live.cols[j]] = minus_product(old[live.cols[j]], factor, top[live.cols[j]])
        for j in range(live.first_col, stack.cols):
            new[j] = minus_product(old[j], factor, top[j])
    stack.source.work += height * (live.count + stack.cols - live.first_col)


cdef inline void record_pivot(SchurStack* stack, Py_ssize_t k, Py_ssize_t row,
                              Py_ssize_t col) noexcept nogil:
    cdef Ball pivot = row_at(stack, k, row)[col]
    stack.pivot_rows[k], stack.pivot_cols[k] = row, col
    if stack.grains[0] > 0:
        stack.grains[k + 1] = min(COARSEST_GRAIN, stack.grains[k] * stack.row_scales[row]
                                  * stack.col_scales[col] / (fabs(pivot.value) + pivot.error))
