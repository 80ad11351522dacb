"""Tridiagonal Z-matrices in linear time, whatever the number of free boundaries.

`bands` is the data of a full tridiagonal CSR matrix: row i has its entries at 3i - 1, 3i, 3i + 1.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.constants cimport ROUNDING
from lcpkit._kernels.common.entries cimport vector_of
from lcpkit._kernels.sparse.rows cimport AT_LOWER, AT_UPPER

import numpy as np

cdef enum:
    FLUSH_EVERY = 16    # rows; at each one it would double the wait for the next


cdef struct Chain:
    Py_ssize_t n
    const double* bands
    const double* q
    const double* near      # the bounds that this scan lifts variables from
    const double* far       # the other bounds, where a variable that is `pinned` stays
    int* basis
    int pinned
    double sign             # 1 if `near` is the lower bound, else -1
    bint plain              # `near` is finite and `far` infinite throughout, which spares tests


cdef struct Node:
    # A row of the tridiagonal system that is left once the free variables are eliminated.
    Py_ssize_t index
    Py_ssize_t previous     # the nearest variable on its left that is still there, or -1
    double left
    double diagonal
    double right
    double w                # times `sign`, with every remaining variable at rest


cdef inline double flushed(double x) noexcept nogil:
    """Couplings decay geometrically, and subnormal numbers are a hundred times slower."""
    return 0 if fabs(x) < DBL_MIN else x


cdef inline bint is_unbounded(const Chain* c, Py_ssize_t i) noexcept nogil:
    return fabs(c.near[i]) == INFINITY and c.basis[i] != c.pinned


cdef inline double rest(const Chain* c, Py_ssize_t i) noexcept nogil:
    if c.basis[i] == c.pinned:
        return c.far[i]
    return c.near[i] if fabs(c.near[i]) < INFINITY else 0


cdef inline Node read_node(const Chain* c, Py_ssize_t i) noexcept nogil:
    """Row i as given; the rows just outside the matrix are empty."""
    cdef Node node = Node(i, i - 1, 0, 0, 0, 0)
    if c.plain and 0 < i < c.n - 1:
        node.left, node.diagonal = c.bands[3 * i - 1], c.bands[3 * i]
        node.right = c.bands[3 * i + 1]
        node.w = c.sign * (node.diagonal * c.near[i] + node.left * c.near[i - 1]
                           + node.right * c.near[i + 1] + c.q[i])
    elif 0 <= i < c.n:
        node.diagonal = c.bands[3 * i]
        node.w = node.diagonal * rest(c, i)
        if i > 0:
            node.left = c.bands[3 * i - 1]
            node.w += node.left * rest(c, i - 1)
        if i < c.n - 1:
            node.right = c.bands[3 * i + 1]
            node.w += node.right * rest(c, i + 1)
        node.w = c.sign * (node.w + c.q[i])
    return node


cdef inline bint must_leave(const Chain* c, const Node* node, Py_ssize_t following) noexcept nogil:
    """Whether the variable is sure to be off its bound, and has a pivot clear of rounding."""
    cdef Py_ssize_t i = node.index
    if i < 0:
        return False
    if c.plain:
        if not node.w < 0:
            return False
    elif not is_unbounded(c, i):
        if not node.w < 0 or c.basis[i] == c.pinned or c.near[i] == c.far[i]:
            return False
        if following < c.n and is_unbounded(c, following):  # w means nothing until that one goes
            return False
    return node.diagonal > ROUNDING * (following - node.previous) * fabs(c.bands[3 * i])


cdef Py_ssize_t scan(Chain c, Node* stack) noexcept nogil:
    """Chandrasekaran's method, in the order of a convex hull scan; it counts the eliminations.

    A variable with negative w leaves its bound for good, so it is eliminated, which changes only
    its two remaining neighbours. The stack holds the remaining rows that have been changed.
    """
    cdef Node top = read_node(&c, -1), ahead
    cdef Py_ssize_t i, previous, depth = 0, freed = 0
    cdef double left, right, w
    cdef bint changed = False, ahead_changed
    for i in range(c.n + 1):
        ahead, ahead_changed = read_node(&c, i), False
        while must_leave(&c, &top, i):
            c.basis[top.index] = <int>top.index
            freed += 1
            right, w = top.right / top.diagonal, flushed(top.w / top.diagonal)
            left, previous = top.left / top.diagonal, top.previous
            ahead.diagonal -= ahead.left * right
            ahead.w -= ahead.left * w
            ahead.left = flushed(-ahead.left * left)
            ahead.previous = previous
            if depth and stack[depth - 1].index == previous:
                depth -= 1
                top = stack[depth]
            else:
                top = read_node(&c, previous)
            top.diagonal -= top.right * left
            top.w -= top.right * w
            top.right = flushed(-top.right * right)
            changed = ahead_changed = True
        if changed:
            stack[depth] = top
            depth += 1
        top, changed = ahead, ahead_changed
    return freed


def release(bands, q, lower, upper, int[::1] basis not None, bint from_lower, bint plain):
    """Solve the problem with the bounds of one side only, and count the variables left free.

    Those that `basis` has on the other side stay there; the rest of it is overwritten.
    `plain` promises that this side is finite and the other infinite throughout.
    """
    cdef Py_ssize_t i, freed, n = basis.shape[0]
    cdef Chain c = Chain(n, vector_of(bands, 3 * n - 2), vector_of(q, n),
                         vector_of(lower if from_lower else upper, n),
                         vector_of(upper if from_lower else lower, n), &basis[0],
                         AT_UPPER if from_lower else AT_LOWER, 1 if from_lower else -1, plain)
    # A changed row lies beside an eliminated one, so two rows in three at most are stacked.
    cdef double[::1] stack = np.empty((2 * n // 3 + 3) * (sizeof(Node) // sizeof(double) + 1))
    cdef int resting = AT_LOWER if from_lower else AT_UPPER
    with nogil:
        for i in range(n):
            c.basis[i] = c.pinned if c.basis[i] == c.pinned else resting
        freed = scan(c, <Node*>&stack[0])
    return freed


def solve_basis(bands, q, lower, upper, const int[::1] basis not None):
    """The z of a basis, clipped to its bounds, by the Thomas algorithm for a K-matrix.

    With it comes the most by which a pivot magnifies relative errors in the diagonal. That does
    not depend on units, and is huge if the block is nearly singular, even where no pivot is small.
    """
    cdef Py_ssize_t i, n = basis.shape[0]
    cdef const double* band = vector_of(bands, 3 * n - 2)
    cdef const double* offset = vector_of(q, n)
    cdef const double* low = vector_of(lower, n)
    cdef const double* high = vector_of(upper, n)
    solution = np.empty(n)
    cdef double[::1] z = solution, ratios = np.empty(n)
    cdef double left, pivot, coupling, inverse, ratio = 0, value = 0, growth = 0, worst = 0
    with nogil:
        for i in range(n):
            if basis[i] < 0:
                ratio, value = 0, low[i] if basis[i] == AT_LOWER else high[i]
            else:
                left = band[3 * i - 1] if i > 0 else 0
                pivot = band[3 * i] - left * ratio
                coupling, ratio = left * ratio, band[3 * i + 1] / pivot if i < n - 1 else 0
                inverse = 1 / pivot  # so that only `ratio` waits for a division
                growth = (band[3 * i] + coupling * growth) * fabs(inverse)
                worst = max(growth, worst)
                value = flushed(-(offset[i] + left * value) * inverse)
                ratios[i] = ratio
            z[i] = value
        value = 0
        for i in range(n - 1, -1, -1):
            value = z[i] if basis[i] < 0 else z[i] - ratios[i] * value
            z[i] = min(max(flushed(value), low[i]), high[i])
            if i % FLUSH_EVERY == 0:
                value = flushed(value)
    return solution, worst
