from lcpkit._kernels.workspace cimport Workspace

cdef void judge_trial(Workspace* ws) noexcept nogil
cdef bint verify(Workspace* ws) noexcept nogil
cdef bint refutes(Workspace* ws, const double* y) noexcept nogil


cdef inline bint has_solution(const Workspace* ws) noexcept nogil:
    return ws.answer.strict <= ws.tol
