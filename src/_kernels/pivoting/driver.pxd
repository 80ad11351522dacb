# The entry to the dense kernels, shared by `solve`, `Solver`, batches and the C API.
#
#     ws = create(m, n, starts)                 workspace.pxd; then set tol, max_iter, ...
#     load_matrix(ws, M, by_rows)               again whenever M changes
#     load_problem(&ws.scaling, q, lower, upper)   for each solve, as is start_clock(&ws.clock, ...)
#     outcome = run(ws, method, guess)          or resume(ws, method)
#
# Afterwards ws.answer holds a checked point, and ws.certificate is set if outcome is INFEASIBLE.
# Nothing is allocated. A method must fit its matrix: see _forms/demands.py.
#
# `auto` first tries `solve_if_small`, which needs nothing loaded; `resume` does that itself.

from lcpkit._kernels.common.verdict cimport reported_residual
from lcpkit._kernels.linalg.scaling cimport Given
from lcpkit._kernels.pivoting.workspace cimport ExitFlag, Method, Workspace

cdef bint solve_if_small(Workspace* ws, const Given* given, const double* guess) noexcept nogil
cdef ExitFlag run(Workspace* ws, Method method, const double* guess) noexcept nogil
cdef ExitFlag resume(Workspace* ws, Method method) noexcept nogil
cdef void remember(Workspace* ws, const double* z, const double* w) noexcept nogil


cdef inline double final_residual(const Workspace* ws) noexcept nogil:
    return reported_residual(ws.answer.residual, ws.answer.strict, ws.settings.tol)
