"""The interior-point method in the dense workspace."""

from libc.math cimport INFINITY

from lcpkit._kernels.common.clock cimport must_stop
from lcpkit._kernels.common.constants cimport ANY_PIVOT
from lcpkit._kernels.common.vector cimport add_product, copy, fill
from lcpkit._kernels.common.verdict cimport known_to
from lcpkit._kernels.interior.newton cimport KKTSystem
from lcpkit._kernels.interior.path cimport ACCEPTED, REFUTED, PathEnding, follow_path
from lcpkit._kernels.linalg.factor cimport factor_block, list_active, solve_block
from lcpkit._kernels.pivoting.block_pivot cimport settle
from lcpkit._kernels.pivoting.check cimport verify
from lcpkit._kernels.pivoting.farkas cimport refute_by_direction
from lcpkit._kernels.pivoting.point cimport start_at
from lcpkit._kernels.pivoting.workspace cimport (
    DIVERGED, INFEASIBLE, RUNNING, SOLVED, TIME_LIMIT, is_final, spend)


cdef struct DenseKKT:
    Workspace* ws
    ExitFlag limit  # the one that was reached, or RUNNING


cdef void multiply(void* data, const double* x, double* out) noexcept nogil:
    cdef Workspace* ws = (<DenseKKT*>data).ws
    fill(ws.n, 0, out)
    add_product(ws.n, ws.n, ws.lcp.matrix, ws.lcp.stride, x, out)


cdef bint factor(void* data, const double* diagonal) noexcept nogil:
    cdef Workspace* ws = (<DenseKKT*>data).ws
    cdef Py_ssize_t c, j
    for j in range(ws.n):
        ws.basis.choice[j] = j if diagonal[j] == INFINITY else ws.lcp.first_w + j
    list_active(&ws.active, ws.basis.choice)
    for c in range(ws.active.rank):
        ws.blocks.step[c] = diagonal[ws.active.columns[c]]
    return factor_block(&ws.active, ANY_PIVOT, ws.blocks.step)


cdef void solve(void* data, double* x) noexcept nogil:
    cdef Workspace* ws = (<DenseKKT*>data).ws
    cdef Py_ssize_t c
    for c in range(ws.active.rank):
        ws.blocks.step[c] = x[ws.active.columns[c]]
    if ws.active.rank:
        solve_block(&ws.active, ws.blocks.step)
    for c in range(ws.active.rank):
        x[ws.active.columns[c]] = ws.blocks.step[c]


cdef bint offer(void* data, const double* z) noexcept nogil:
    cdef Workspace* ws = (<DenseKKT*>data).ws
    copy(ws.n, z, ws.z)
    return verify(ws)


cdef bint refute(void* data, const double* dz) noexcept nogil:
    return refute_by_direction((<DenseKKT*>data).ws, dz)


cdef bint count(void* data, int iterations) noexcept nogil:
    cdef DenseKKT* self = <DenseKKT*>data
    cdef double n = self.ws.n
    if self.limit == RUNNING and iterations:
        self.limit = spend(self.ws, n * n * n)
    elif self.limit == RUNNING and must_stop(&self.ws.clock, n * n * n):
        self.limit = TIME_LIMIT
    return self.limit == RUNNING


cdef ExitFlag interior_point(Workspace* ws) noexcept nogil:
    cdef DenseKKT dense = DenseKKT(ws, RUNNING)
    cdef double precision = known_to(ws.settings.precision, ws.settings.tol)
    # A factorisation takes n / 3 times the work of a solve, at about six times its speed.
    cdef KKTSystem kkt = KKTSystem(
        ws.n, ws.lcp.q, ws.lcp.lower, ws.lcp.upper, NULL, precision, ws.n / 18.0,
        &dense, multiply, factor, solve, offer, refute, count)
    start_at(ws, ws.z, False)
    if verify(ws):
        return SOLVED
    cdef PathEnding ending = follow_path(&kkt, ws.interior, ws.interior_sides)
    if ending == ACCEPTED or ending == REFUTED:
        start_at(ws, ws.z if ending == ACCEPTED else ws.interior, False)
        return SOLVED if ending == ACCEPTED else INFEASIBLE
    start_at(ws, ws.interior, dense.limit == RUNNING)
    if dense.limit != RUNNING:
        return dense.limit
    cdef ExitFlag outcome = settle(ws)
    return outcome if is_final(outcome) else DIVERGED
