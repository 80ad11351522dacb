"""Chandrasekaran and Saigal's method, which finds the least element for a Z-matrix.

Pivot on the most negative row. A z that has entered never leaves, and a negative row whose
diagonal entry in the tableau is not positive can never be mended.
"""

from libc.math cimport INFINITY, fabs

from lcpkit._kernels.common.constants cimport CANCELLED_PIVOT
from lcpkit._kernels.common.vector cimport dots, fill
from lcpkit._kernels.linalg.basis cimport (
    find_direction, install, is_sound_pivot, pivot, pivot_work, tolerance)
from lcpkit._kernels.linalg.problem cimport column
from lcpkit._kernels.pivoting.block_pivot cimport finish
from lcpkit._kernels.pivoting.farkas cimport refute_by_row
from lcpkit._kernels.pivoting.workspace cimport INFEASIBLE, RUNNING, SINGULAR, spend


cdef Py_ssize_t next_row(const Workspace* ws, const double* diagonal) noexcept nogil:
    """A negative row that cannot be mended, else the most negative in the caller's units."""
    cdef Py_ssize_t i, chosen = -1
    cdef double slack = tolerance(&ws.basis), least = 0
    for i in range(ws.n):
        if ws.w[i] < -slack:
            if diagonal[i] <= CANCELLED_PIVOT * fabs(column(&ws.lcp, i)[i]):
                return i
            if chosen < 0 or ws.w[i] / ws.scaling.rows[i] < least:
                chosen, least = i, ws.w[i] / ws.scaling.rows[i]
    return chosen


cdef void update_diagonal(Workspace* ws, Py_ssize_t j, double* diagonal) noexcept nogil:
    cdef Py_ssize_t i
    cdef double* y = ws.farkas.y
    cdef double* tableau_row = ws.path.tableau_row
    cdef const double* tableau_column = ws.basis.direction + ws.lcp.first_w
    fill(ws.n, 0, y)
    for i in range(ws.active.rank):
        y[ws.active.rows[i]] = -ws.basis.pivot_row[i]
    y[j] = 1
    dots(ws.n, ws.n, ws.lcp.matrix, ws.lcp.stride, y, tableau_row)
    for i in range(ws.n):
        diagonal[i] -= tableau_column[i] * tableau_row[i] / tableau_column[j]


cdef ExitFlag chandrasekaran(Workspace* ws) noexcept nogil:
    cdef Py_ssize_t j, w
    cdef double* diagonal = ws.path.diagonal
    cdef ExitFlag outcome
    for j in range(ws.n):
        ws.z[j], ws.basis.choice[j], diagonal[j] = ws.lcp.lower[j], j, column(&ws.lcp, j)[j]
    install(&ws.basis)
    while True:
        j = next_row(ws, diagonal)
        if j < 0:
            return finish(ws)
        w = ws.lcp.first_w + j
        if find_direction(&ws.basis, j, 1) == INFINITY:
            return SINGULAR
        if not (is_sound_pivot(&ws.basis, w) and ws.basis.direction[w] > 0):
            return INFEASIBLE if refute_by_row(ws, j) else SINGULAR
        outcome = spend(ws, pivot_work(&ws.basis) + <double>ws.n * ws.n)
        if outcome != RUNNING:
            return outcome
        update_diagonal(ws, j, diagonal)
        pivot(&ws.basis, j, 1, w, -ws.w[j] / ws.basis.direction[w], 0)
        ws.basis.choice[j] = w
