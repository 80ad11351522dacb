# Two shortcuts on the trailing block of one level, which carry most of a long walk.

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from lcpkit._kernels.classes.minors cimport Ball
from lcpkit._kernels.classes.schur cimport SchurStack, is_clear, minus_product, quotient, row_at
from lcpkit._kernels.common.constants cimport FIRST_ORDER, FRESH_PIVOT


cdef enum:
    TAIL = 6    # the largest block that `pivots_are_clear` takes


cdef inline bint pivots_are_clear(const Ball* a, Py_ssize_t stride, Py_ssize_t order,
                                  bint positive) noexcept nogil:
    """Whether every principal minor of a small block is clearly nonzero, or clearly positive."""
    cdef Ball rest[(TAIL - 1) * (TAIL - 1)]
    cdef Ball factor
    cdef Py_ssize_t i, j
    while order:
        if not is_clear(a[0]) or (positive and a[0].value < 0):
            return False
        order -= 1
        for i in range(order):
            factor = quotient(a[(i + 1) * stride], a[0])
            for j in range(order):
                rest[i * order + j] = minus_product(a[(i + 1) * stride + j + 1], factor, a[j + 1])
        if order == 1:
            if not is_clear(rest[0]) or (positive and rest[0].value < 0):
                return False
        elif order and not pivots_are_clear(rest, order, order, positive):
            return False
        a += stride + 1
    return True


cdef inline bint eliminate_stably(double* a, Py_ssize_t k, Py_ssize_t height,
                                  Py_ssize_t width) noexcept nogil:
    """k steps of LU in place, with exchanges among the first k rows; False if ill-conditioned."""
    cdef Py_ssize_t c, i, j, best
    cdef double factor, inverse
    for c in range(k):
        best = c
        for i in range(c + 1, k):
            if fabs(a[i * width + c]) > fabs(a[best * width + c]):
                best = i
        if not fabs(a[best * width + c]) > FRESH_PIVOT:
            return False
        for j in range(width):
            a[best * width + j], a[c * width + j] = a[c * width + j], a[best * width + j]
        inverse = 1 / a[c * width + c]
        for i in range(c + 1, height):
            factor = a[i * width + c] * inverse
            a[i * width + c] = factor
            for j in range(c + 1, width):
                a[i * width + j] -= factor * a[c * width + j]
    return True


cdef inline double substitute(double* x, const double* triangle, Py_ssize_t k, Py_ssize_t step,
                              Py_ssize_t stride, bint unit) noexcept nogil:
    """Solve with an upper triangle in place, and return one plus the 1-norm of the solution."""
    cdef Py_ssize_t i, j
    cdef double length = 1
    for j in range(k - 1, -1, -1):
        if not unit:
            x[j * step] /= triangle[j * (step + stride)]
        length += fabs(x[j * step])
        for i in range(j):
            x[i * step] -= triangle[i * step + j * stride] * x[j * step]
    return length


cdef inline void renew(SchurStack* stack, Py_ssize_t k, Py_ssize_t first_row,
                       Py_ssize_t first_col) noexcept nogil:
    """Work out the trailing block of level k from the source, and keep what is more accurate.

    A small pivot multiplies the running bounds even where the next pivot undoes its effect.
    Elimination with exchanges is exact for a source that is off by some E, and that moves an
    entry by y'Ex, where x and y extend its column and its row to null vectors of the pivots'.
    """
    cdef Py_ssize_t height = k + stack.rows - first_row, width = k + stack.cols - first_col
    cdef Py_ssize_t i, j, place
    cdef double* a = stack.scratch
    cdef double* lengths = a + height * width
    cdef double largest = 1, doubt = 0, reach
    cdef Ball* entries
    stack.source.work += k * height * width / 16.0
    for i in range(height):
        for j in range(width):
            place = ((stack.pivot_rows[i] if i < k else first_row + i - k) * stack.source.width
                     + (stack.pivot_cols[j] if j < k else first_col + j - k))
            a[i * width + j] = stack.source.values[place]
            doubt = max(doubt, stack.source.doubts[place])
    if not eliminate_stably(a, k, height, width):
        return
    for i in range(k * width):
        largest = max(largest, fabs(a[i]))
    doubt += (k + 2) * (k + 2) * DBL_EPSILON * largest
    for j in range(k, width):
        lengths[j] = substitute(a + j, a, k, width, 1, False)
    for i in range(k, height):
        reach = doubt * substitute(a + i * width, a, k, 1, width, True)
        entries = row_at(stack, k, first_row + i - k) + first_col - k
        for j in range(k, width):
            if reach * lengths[j] < min(entries[j].error, FIRST_ORDER * fabs(a[i * width + j])):
                entries[j] = Ball(a[i * width + j], reach * lengths[j])
