"""Turn the place where a method got stuck into a Farkas vector that passes the check."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, frexp, ldexp

from lcpkit._kernels.common.vector cimport add_sized_dots, copy, fill, largest
from lcpkit._kernels.linalg.basis cimport complete_multipliers
from lcpkit._kernels.linalg.factor cimport ActiveBlock, fit_block, invert_block
from lcpkit._kernels.linalg.farkas cimport NEGATIVE, POSITIVE, Polishing, polish
from lcpkit._kernels.linalg.problem cimport column
from lcpkit._kernels.pivoting.check cimport refutes


cdef void find_slopes(void* data) noexcept nogil:
    cdef Workspace* ws = <Workspace*>data
    fill(ws.n, 0, ws.farkas.slope)
    fill(ws.n, 0, ws.farkas.size)
    add_sized_dots(ws.m, ws.n, ws.lcp.matrix, ws.lcp.stride, ws.farkas.trial, ws.farkas.slope,
                   ws.farkas.size)


cdef void flatten(void* data, Py_ssize_t held) noexcept nogil:
    cdef Workspace* ws = <Workspace*>data
    cdef Py_ssize_t i, j, c, flat = 0, free = 0
    cdef double* y = ws.farkas.trial
    cdef double* step = ws.farkas.step
    cdef Py_ssize_t* rows = ws.farkas.support
    for i in range(ws.m):
        if y[i] != 0 and i != held and free <= ws.n:  # the active block has no room for more
            rows[free] = i
            free += 1
    for j in range(ws.n):
        flat += ws.farkas.is_flat[j]
    c = 0
    for j in range(ws.n):
        if ws.farkas.is_flat[j]:
            step[c] = -ws.farkas.slope[j] / ws.farkas.size[j]
            for i in range(free):
                ws.active.factor[i * flat + c] = (y[rows[i]] * column(&ws.lcp, j)[rows[i]]
                                                  / ws.farkas.size[j])
            c += 1
    if free:
        fit_block(&ws.active, flat, free, step)
    for i in range(free):
        y[rows[i]] += y[rows[i]] * step[i]


cdef bint accept(void* data) noexcept nogil:
    cdef Workspace* ws = <Workspace*>data
    cdef Py_ssize_t i
    cdef int exponent
    for i in range(ws.m):
        ws.certificate[i] = ws.farkas.trial[i] * ws.scaling.rows[i]
    frexp(largest(ws.m, ws.certificate), &exponent)
    for i in range(ws.m):
        ws.certificate[i] = ldexp(ws.certificate[i], 1 - exponent)
    return refutes(ws, ws.certificate)


cdef bint refute(Workspace* ws, double* y) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef Polishing polishing = Polishing(
        ws.m, ws.n, ws.lcp.q, ws.lcp.lower, ws.lcp.upper, ws.farkas.signs, ws.farkas.trial,
        ws.farkas.slope, ws.farkas.size, ws.farkas.is_flat, ws, find_slopes, flatten, accept)
    for i in range(ws.m):
        j = ws.lcp.block[ws.lcp.first_w + i]
        ws.farkas.signs[i] = ((POSITIVE if ws.scaling.given.upper[j] == INFINITY else 0)
                              + (NEGATIVE if ws.scaling.given.lower[j] == -INFINITY else 0))
    return polish(&polishing, y)


cdef bint refute_by_direction(Workspace* ws, const double* dz) noexcept nogil:
    """If the caller's M is copositive-plus, a direction in which z runs away is a proof."""
    cdef Py_ssize_t j
    cdef double* y = ws.farkas.y
    if ws.lcp.vertical:
        return False
    for j in range(ws.n):
        y[j] = (dz[j] * (ws.scaling.columns[j] / ws.scaling.columns[0])
                * (ws.scaling.rows[0] / ws.scaling.rows[j]))
    return refute(ws, y)


cdef bint refute_by_null_vector(Workspace* ws) noexcept nogil:
    """Inverse iteration from the answer, in case only rounding makes its block regular."""
    cdef ActiveBlock* block = &ws.active
    cdef Py_ssize_t j
    cdef double z
    if ws.lcp.vertical:
        return False
    block.rank = 0
    for j in range(ws.n):
        z = ws.answer.z[j]
        if ws.scaling.given.lower[j] < z < ws.scaling.given.upper[j]:
            block.rows[block.rank] = block.columns[block.rank] = j
            ws.farkas.costs[block.rank] = z / ws.scaling.columns[j]
            block.rank += 1
    for j in range(ws.n):  # or it may be exactly singular
        ws.saved.diagonal[j] = column(&ws.lcp, j)[j]
        column(&ws.lcp, j)[j] *= 1 + DBL_EPSILON
    cdef bint is_regular = block.rank and invert_block(block, 0)
    for j in range(ws.n):
        column(&ws.lcp, j)[j] = ws.saved.diagonal[j]
    if not is_regular:
        return False
    for _ in range(2):  # the second step leaves each slope the same share of its terms
        fill(ws.m, 0, ws.farkas.y)
        complete_multipliers(&ws.basis, ws.farkas.costs, ws.farkas.y)
        copy(ws.m, ws.farkas.y, ws.farkas.trial)
        find_slopes(ws)
        for j in range(block.rank):
            ws.farkas.costs[j] = copysign(ws.farkas.size[block.columns[j]], ws.farkas.costs[j])
    block.has_inverse = False  # it is not that of the basis
    if refute(ws, ws.farkas.y):
        return True
    for j in range(ws.m):  # its sign is that of a pivot which is all rounding
        ws.farkas.y[j] = -ws.farkas.y[j]
    return refute(ws, ws.farkas.y)


cdef bint refute_by_ray(Workspace* ws) noexcept nogil:
    """Where Lemke's path stops: t may be as low as it can go, or the ray may be a proof."""
    cdef double* y = ws.farkas.y
    cdef double* costs = ws.farkas.costs
    if ws.basis.slot[ws.n] < 0:
        return False
    fill(ws.m, 0, y)
    fill(ws.active.rank, 0, costs)
    costs[ws.basis.slot[ws.n]] = 1
    for _ in range(2):
        complete_multipliers(&ws.basis, costs, y)
    return refute(ws, y) or refute_by_direction(ws, ws.basis.direction)


cdef bint refute_by_row(Workspace* ws, Py_ssize_t row) noexcept nogil:
    """A negative w that no nonbasic variable can raise."""
    cdef double* y = ws.farkas.y
    fill(ws.m, 0, y)
    y[row] = 1
    for _ in range(2):
        complete_multipliers(&ws.basis, NULL, y)
    return refute(ws, y)
