"""Iterative refinement with residuals in twice the precision.

A solve leaves a small residual, but an error in z of the condition number times eps. The check
cannot see that error, so it is taken out before the check wherever it could be large.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from lcpkit._kernels.common.bits cimport mixed
from lcpkit._kernels.common.constants cimport ANY_PIVOT, FEW_DIGITS, ILL_CONDITIONED, ROUNDED_ZERO
from lcpkit._kernels.common.vector cimport add_product, add_scaled, copy, fill, largest
from lcpkit._kernels.linalg.basis cimport compute_w
from lcpkit._kernels.linalg.factor cimport ActiveBlock, factor_block, solve_block
from lcpkit._kernels.linalg.problem cimport column
from lcpkit._kernels.pivoting.check cimport forget_answer, has_solution, precision_of, verify


cdef extern from "linalg/direct_loops.h" nogil:
    void subtract_exactly "lcpkit_subtract_scaled"(
        Py_ssize_t length, const double* values, const int* indices, double weight, double* totals,
        double* carries) noexcept

cdef enum:
    MOST_STEPS = 16
    PROBE_FROM = 200    # unknowns, from which one more solve is little beside a factorisation


cdef double amplification(const ActiveBlock* block) noexcept nogil:
    """The condition number from below, by the diagonal of the factor or of the inverse."""
    cdef Py_ssize_t c
    cdef double entry, least = INFINITY, most = 0
    for c in range(block.rank):
        entry = fabs(block.factor[c * (block.stride + 1)])
        least, most = min(least, entry), max(most, entry)
    return most if block.has_inverse else 1 / (least * least if block.cholesky else least)


cdef bint is_ill_conditioned(Workspace* ws) noexcept nogil:
    """Entries and loads are about one. A discretised operator has no small pivot to show."""
    cdef Py_ssize_t c, k = ws.active.rank
    if max(amplification(&ws.active), largest(ws.n, ws.z)) > ILL_CONDITIONED:
        return True
    if k < PROBE_FROM or ws.active.has_inverse:
        return False
    for c in range(k):
        ws.blocks.step[c] = (mixed(c, 0) % 4096) / 2048.0
    solve_block(&ws.active, ws.blocks.step)
    return largest(k, ws.blocks.step) > ILL_CONDITIONED


cdef double find_error(Workspace* ws) noexcept nogil:
    """Put the error of the active z in blocks.step, and return its size."""
    cdef ActiveBlock* block = &ws.active
    cdef Py_ssize_t j, c, k = block.rank
    cdef double* carries = ws.carries
    cdef double* step = ws.blocks.step
    cdef double* residual = ws.basis.residual if block.has_inverse else step
    copy(ws.m, ws.lcp.q, ws.w)
    fill(ws.m, 0, carries)
    for j in range(ws.n):
        if ws.z[j]:
            subtract_exactly(ws.m, column(&ws.lcp, j), NULL, -ws.z[j], ws.w, carries)
    add_scaled(ws.m, 1, carries, ws.w)
    for c in range(k):
        residual[c] = ws.w[block.rows[c]]
    if block.has_inverse:
        fill(k, 0, step)
        add_product(k, k, block.factor, block.stride, residual, step)
    else:
        solve_block(block, step)
    return largest(k, step)


cdef bint refine(Workspace* ws) noexcept nogil:
    """Whether the steps shrink. If they do not, z stays where it was."""
    cdef Py_ssize_t c, steps
    cdef double error, last = INFINITY
    cdef bint converges = False
    cdef double* start = ws.saved.unrefined
    copy(ws.n, ws.z, start)
    for steps in range(MOST_STEPS):
        error = find_error(ws)
        ws.check.near_singular |= error > FEW_DIGITS * largest(ws.n, ws.z)
        if not error < last / 2:
            break
        for c in range(ws.active.rank):
            ws.z[ws.active.columns[c]] -= ws.blocks.step[c]
        converges = steps > 0
        if error * (error / last if steps else 1) <= DBL_EPSILON * largest(ws.n, ws.z):
            converges = True  # the next step would be lost in rounding
            break
        last = error
    if not converges:
        copy(ws.n, start, ws.z)
    compute_w(&ws.basis)
    return converges


cdef void refine_if_needed(Workspace* ws) noexcept nogil:
    if ws.active.rank and (has_no_bounds(ws) or (not precision_of(ws) and is_ill_conditioned(ws))):
        refine(ws)


cdef bint solve_nearly_singular(Workspace* ws) noexcept nogil:
    """Proximal steps would end at a small residual, with z wrong in its first digit."""
    cdef Py_ssize_t c
    if precision_of(ws) or not factor_block(&ws.active, ANY_PIVOT, NULL):
        return False
    fill(ws.n, 0, ws.z)
    find_error(ws)
    for c in range(ws.active.rank):
        ws.z[ws.active.columns[c]] = -ws.blocks.step[c]
    # Where the matrix may be singular after all, a huge z is its noise, and no solution.
    if (amplification(&ws.active) * ROUNDED_ZERO > 1 and largest(ws.n, ws.z) > ILL_CONDITIONED
            or not refine(ws)):
        return False
    ws.check.near_singular = True
    forget_answer(ws)
    verify(ws)
    return has_solution(ws)
